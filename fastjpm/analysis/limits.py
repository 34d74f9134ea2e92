"""What a limit costs over its whole range: from the least that can be reached, to the optimum without it."""

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown, suggest
from fastjpm.grids import allowed_values
from fastjpm.parameters.domains import Domain
from fastjpm.parameters.paths import FACTOR, field_domains
from fastjpm.parameters.schema import Record
from fastjpm.protocol import model_of
from fastjpm.protocol.limits import limits_in, without_limits
from fastjpm.results import Result
from fastjpm.sweeps.running import sweep
from fastjpm.sweeps.table import Table

_STEP_POINTS = 241  # a curve of steps needs many points, or it would miss a short step
_SMOOTH_POINTS = 41  # a smooth curve needs few, and each of its optima takes longer
_MARGIN = 0.1  # of the range, added at each end to show where nothing meets the limit and where it is free


def limits_table(case: Case) -> Record:
    table = vars(case).get("limits")
    if not isinstance(table, Record):
        raise InputError(f"the {case.model} model takes no limits")
    return table


def limit_domain(case: Case, name: str) -> Domain:
    return field_domains(type(limits_table(case)))[name] or Domain()


def chosen_limit(case: Case, name: str | None) -> str:
    """By default the first limit that the case sets, or else the first that its model takes."""
    known = list(type(limits_table(case)).model_fields)
    if name is None:
        return next(iter(limits_in(case)), known[0])
    if name not in known:
        raise InputError(f"limit = {shown(name)}: {suggest(name, known)}")
    return name


def swept_limit(columns: list[str]) -> str | None:
    """The limit that a sweep's columns vary, if they vary nothing else."""
    owner, _, name = columns[0].removeprefix(FACTOR).partition(".")
    return name if len(columns) == 1 and owner == "limits" else None


def has_steps(case: Case) -> bool:
    """Whole-number decisions make the best value jump from one limit to the next."""
    return all(decision.kind == "integer" for decision in model_of(case).axis_decisions)


def optimum_without(case: Case, name: str) -> Result[Case]:
    """The case's other limits still hold."""
    return model_of(case).optimize(without_limits(case, [name]))


def safest_decisions(case: Case) -> list[dict[str, float]]:
    """For each limit of the case, the decision with the least of its detail, within the other limits."""
    outcomes = (model_of(case).least(without_limits(case, [name]), name) for name in limits_in(case))
    return [outcome.decision for outcome in outcomes if outcome is not None]


def sweep_of_limit(case: Case, name: str, workers: int | None) -> Table:
    """The optimum at each of many limits, the case's own among them if it lies in the range."""
    top: float = optimum_without(case, name).details[name]
    free = without_limits(case, [name])
    least = model_of(case).least(free, name)
    if least is None:  # the model cannot tell, so the least on its grid stands in
        on_grid = allowed_values(free.grid(output=name, workers=workers))
        bottom = float(np.nanmin([top, limits_in(case).get(name, top), *on_grid.flat]))
    else:
        bottom = min(least.value, top)
    margin = _MARGIN * (top - bottom or top)
    points = np.linspace(bottom - margin, top + margin, _STEP_POINTS if has_steps(case) else _SMOOTH_POINTS)
    own = min(float(limits_in(case).get(name, top)), top + margin)
    domain = limit_domain(case, name)
    points = np.unique(np.clip([*points, bottom, top, own], domain.low, domain.high))
    return sweep(case, {f"limits.{name}": points}, workers=workers)
