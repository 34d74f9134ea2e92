"""Plain names, with the case's own units, for the axes of plots and the heads of tables."""

from fastjpm.parameters.dimensions import MONEY, QUANTITY, Dimension
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.units import dimension_at
from fastjpm.protocol.model import CaseData
from fastjpm.protocol.outputs import BREAKDOWN
from fastjpm.text import words

_QUANTITIES = ("lot_size", "lot_sizes", "nominal_lots", "surplus", "shortage")
_TIMES = ("cycle_length", "time_between_overhauls", "run_times", "slack")


def unit_of(case: CaseData, dimension: Dimension) -> str:
    return dimension.words(case.time_unit, case.currency, case.quantity_unit)


def _named_unit(case: CaseData, dimension: Dimension) -> str:
    """Empty where it would only say "money", "items" or "time"."""
    unit = unit_of(case, dimension)
    return "" if unit in (MONEY.words(), QUANTITY.words(), "time", "wear") else unit


def decision_label(case: CaseData, name: str) -> str:
    meaning = next(decision.meaning for decision in case.__model__.decisions if decision.name == name)
    has_range = name in type(vars(case)["search"]).model_fields
    unit = _named_unit(case, dimension_at(case, f"search.{name}")) if has_range else ""
    return words.with_unit(f"{meaning}, {name}", unit)


def parameter_label(case: CaseData, path: str, name: str | None = None) -> str:
    """`name` takes the place of the path's own words."""
    if path.startswith(FACTOR):
        return f"factor on the {words.parameter(path)}"
    return words.with_unit(name or words.parameter(path), _named_unit(case, dimension_at(case, path)))


def detail_unit(case: CaseData, key: str) -> str | None:
    if key in _QUANTITIES:
        return case.quantity_unit
    if key == "failure_rate":
        return case.time_unit and f"per {case.time_unit}"
    return words.plural(case.time_unit) if key in _TIMES else None


def column_label(case: CaseData, name: str) -> str:
    """For the value, a decision or an output."""
    model = case.__model__
    if any(name == decision.name for decision in model.decisions):
        return decision_label(case, name)
    is_money = name == "value" or name.startswith(BREAKDOWN)
    unit = case.currency if is_money else detail_unit(case, name.partition(".")[0])
    return words.with_unit(model.output_label(case, name), unit)
