"""The analyses' sweeps: the columns that go in, and the decisions and warnings that are read out of the table."""

import collections
import json
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fastjpm.case import Case
from fastjpm.parameters import paths
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.paths import FACTOR
from fastjpm.protocol import AnyModel, Model, Ranges, SolverModel, model_of
from fastjpm.protocol.search import MOST_ENUMERATED
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.scenarios import spelled_for
from fastjpm.sweeps.table import Table, coded, varied_in


def scenarios_at(table: Table, rows: np.ndarray) -> dict[str, Column]:
    return {name: coded(table, name)[rows] for name in varied_in(table)}


def decision_at(table: Table, row: int) -> Choices | None:
    """A row's decision, as `evaluate` takes it. None if the row failed."""
    if math.isnan(table["value"][row]):
        return None
    model = model_of(table.case)
    numbers = {decision.name: decision.check(table[decision.name][row].item()) for decision in model.axis_decisions}
    return numbers | {name: json.loads(table[name][row]) for name in model.text_decisions}


def failures(table: Table) -> list[str]:
    """The commonest reasons why rows failed, with their counts."""
    failed = np.isnan(table["value"])
    reasons = collections.Counter(table["reason"][failed].tolist() if failed.any() else ())
    return [f"{number:,} of {len(table):,} scenarios failed: {reason}" for reason, number in reasons.most_common(5)]


def is_search_unproven(case: Case) -> bool:
    """Whether the case's optimum comes from the general search, with too many decisions for it to try them all."""
    model = model_of(case)
    is_general = type(model).optimize is Model.optimize and type(model).optimize_rows is Model.optimize_rows
    return is_general and not can_be_listed(model, model.search_ranges(case))


def can_be_listed(model: AnyModel, ranges: Ranges) -> bool:
    ends = [(decision.kind, *ranges[decision.name]) for decision in model.decisions]
    sizes = [high - low + 1 if kind == "integer" or low == high else math.inf for kind, low, high in ends]
    return bool(math.prod(sizes) <= MOST_ENUMERATED)


def unvaried_warnings(case: Case) -> list[str]:
    domains = paths.field_domains(type(case))
    names = [name for name in domains if isinstance(getattr(case, name), float) and domains[name] is None]
    return [f"{name} cannot be varied, since its model declares no domain for it, such as Real." for name in names]


def cautions(case: Case, *tables: Table) -> list[str]:
    """What every analysis warns of: its inputs, and rows with a doubtful value. A swept copy may lack the caveats."""
    found = [*case.caveats, *unvaried_warnings(case)]
    doubts = {
        "feasible": "were not proven optimal" + " in time" * isinstance(model_of(case), SolverModel),
        "at_bound": "ended at an end of the search range" + ", unproven even within it" * is_search_unproven(case),
    }
    for table in tables:
        counts = table.status_counts()
        found += table.warnings
        found += [f"{counts[key]:,} of {len(table):,} scenarios {doubts[key]}." for key in doubts if key in counts]
    return list(dict.fromkeys(found))


def with_outputs(case: Case, names: Sequence[str]) -> list[str] | None:
    """What a sweep must be asked for, so that its table has these columns."""
    own = ["value", *(each.name for model in model_of(case).of_all_policies(case) for each in model.axis_decisions)]
    return [name for name in names if name not in own] or None


def base_size(case: Case, path: str) -> float:
    """A parameter's value; the mean, for a product column or a list."""
    return float(np.mean([leaf.value for leaf in paths.find(paths.respelled(case, [path]), path)]))


def holding_scales(case: Case, given: Mapping[str, Numbers]) -> tuple[Case, dict[str, Numbers]]:
    """The case and columns of a sweep in which a Weibull law keeps its scale while its shape moves.

    H = coefficient * t^shape, so a fixed coefficient would pin H at t = 1, in whatever unit the case happens to use.
    A factor on the coefficient still multiplies H. A column that sets the coefficient is taken as it is.
    """
    case = spelled_for(case, list(given))
    columns = dict(given)
    for name, law in paths.laws_and_parts(case).items():
        shape, coefficient = f"{name}.shape", f"{name}.coefficient"
        shape_moves = shape in columns or FACTOR + shape in columns
        is_replaced = any(f"{coefficient}.".startswith(f"{column}.") for column in columns)
        if law.coefficient is None or not shape_moves or is_replaced:
            continue
        case = paths.respelled(case, [f"{name}.scale"])
        if FACTOR + coefficient in columns:
            _, own_shape, _ = law.numbers()
            shapes = np.asarray(columns.get(shape, own_shape)) * columns.get(FACTOR + shape, 1.0)
            with np.errstate(all="ignore"):  # the sweep gives the reason for a row that makes no law
                columns[f"{FACTOR}{name}.scale"] = columns.pop(FACTOR + coefficient) ** (-1 / shapes)
    return case, columns


def unit_warnings(columns: Iterable[str]) -> list[str]:
    """A warning for each `mu` that the user asked to scale."""
    scaled = [name.removeprefix(FACTOR) for name in columns if name.startswith(FACTOR) and name.endswith(".mu")]
    return [
        f"{path} is a logarithm, so the effect of scaling it depends on the unit of time. "
        f"Scale {path.removesuffix('.mu')}.median instead."
        for path in scaled
    ]
