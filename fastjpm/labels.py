"""Plain names, with the case's own units, for sentences, the axes of plots and the heads of tables."""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.dimensions import MONEY, QUANTITY, Dimension
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.units import dimension_at
from fastjpm.text import words

BREAKDOWN = "breakdown."  # the start of the name of an output that is a part of the value


class Subject(Protocol):
    """What labels and results need from a case. Its class and its model lie above them."""

    @property
    def model(self) -> str: ...

    @property
    def product_names(self) -> list[str]: ...

    @property
    def time_unit(self) -> str | None: ...

    @property
    def currency(self) -> str | None: ...

    @property
    def quantity_unit(self) -> str | None: ...

    @property
    def __model__(self) -> Any: ...


class Labels:
    """A model's own words. This one serves a model that has none."""

    dimensions: ClassVar[Mapping[str, Dimension]] = {}  # of the details that have one

    def decision(self, case: Any, decision: Choices) -> str:
        """A decision as `evaluate` takes it, with whatever makes it plainer to a reader."""
        return words.decision(decision)

    def policy(self, case: Any) -> str:
        """The end of a phrase that names the case's policy; empty for a model with only one."""
        policies = case.__model__.policies
        return "" if policies is None else f", under the policy {getattr(case, policies.key)}"

    def searched(self, case: Any) -> str:
        """What `optimize` covers, limits aside, as a phrase that can follow "with"."""
        return words.ranges(case.__model__.search_ranges(case)) + self.policy(case)


def labels_of(case: Subject) -> Labels:
    labels: Labels = case.__model__.labels
    return labels


def value_noun(case: Subject) -> str:
    return "profit" if case.__model__.maximises else "cost"


def value_label(case: Subject) -> str:
    return f"{value_noun(case)} {words.per(case.time_unit)}" if case.__model__.is_rate else f"total {value_noun(case)}"


def money_words(case: Subject, value: float) -> str:
    """An amount in the unit of the value."""
    return f"{words.money(value, case.currency)} {words.per(case.time_unit) if case.__model__.is_rate else 'in all'}"


def value_words(case: Subject, value: float) -> str:
    return f"{value_noun(case)} of {money_words(case, value)}"


def output_label(case: Subject, output: str) -> str:
    """The value, a decision or an output, in words."""
    key, _, item = output.partition(".")
    if output == "value":
        return value_label(case)
    if key + "." == BREAKDOWN:
        return f"{words.label(item)} part of the {value_label(case)}"
    names = case.product_names
    product = names[int(item)] if item.isdecimal() and int(item) < len(names) else item
    return f"{words.label(key.removesuffix('s'))} of {product}" if item else words.label(key)


def unit_of(case: Subject, dimension: Dimension) -> str:
    return dimension.words(case.time_unit, case.currency, case.quantity_unit)


def _named_unit(case: Subject, dimension: Dimension) -> str:
    """Empty where it would only say "money", "items" or "time"."""
    unit = unit_of(case, dimension)
    return "" if unit in (MONEY.words(), QUANTITY.words(), "time", "wear") else unit


def decision_label(case: Subject, name: str) -> str:
    decision = next(decision for decision in case.__model__.decisions if decision.name == name)
    return words.with_unit(f"{decision.meaning}, {name}", _named_unit(case, decision.dimension))


def parameter_label(case: Any, path: str, name: str | None = None) -> str:
    """`name` takes the place of the path's own words."""
    if path.startswith(FACTOR):
        return f"factor on the {words.parameter(path)}"
    return words.with_unit(name or words.parameter(path), _named_unit(case, dimension_at(case, path)))


def detail_unit(case: Subject, key: str) -> str:
    """Empty unless the case names it."""
    dimension = labels_of(case).dimensions.get(key, Dimension())
    return "" if unit_of(case, dimension) == dimension.words() else unit_of(case, dimension)


def column_label(case: Subject, name: str) -> str:
    """For the value, a decision or an output."""
    if any(name == decision.name for decision in case.__model__.decisions):
        return decision_label(case, name)
    is_money = name == "value" or name.startswith(BREAKDOWN)
    unit = case.currency if is_money else detail_unit(case, name.partition(".")[0])
    return words.with_unit(output_label(case, name), unit)
