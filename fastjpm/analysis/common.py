"""What the analyses share: reading decisions and failures out of a sweep, and default ranges."""

import collections
import json
import math

import numpy as np

from fastjpm.analysis.units import holding_scales
from fastjpm.case import Case, model_of
from fastjpm.errors import InputError
from fastjpm.parameters import paths
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.paths import FACTOR
from fastjpm.protocol import KernelModel
from fastjpm.sweeps.designs import sobol_shares
from fastjpm.sweeps.scenarios import Variation
from fastjpm.sweeps.solving import rows_per_task
from fastjpm.sweeps.table import Table

_SPREADS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.001)  # tried from the widest down
_CORNERS = 512  # of the box of ranges, sampled because there are too many to try
_TASKS_PER_SAMPLE = 16  # keeps a default analysis to seconds


def decision_at(table: Table, row: int) -> Choices | None:
    """A row's decision, as `evaluate` takes it. None if the row failed."""
    if math.isnan(table["value"][row]):
        return None
    model = model_of(table.case)
    numbers = {decision.name: decision.check(table[decision.name][row].item()) for decision in model.axis_decisions}
    return numbers | {name: json.loads(table[name][row]) for name in model.text_decisions}


def table_warnings(table: Table) -> list[str]:
    """Failed and unproven rows, with their counts."""
    counts, warnings = table.status_counts(), []
    if "invalid" in counts or "infeasible" in counts:
        reasons = collections.Counter(table["reason"][np.isnan(table["value"])].tolist())
        warnings = [
            f"{number:,} of {len(table):,} scenarios failed: {reason}" for reason, number in reasons.most_common(5)
        ]
    for status, meaning in (
        ("feasible", "were not proven optimal in time"),
        ("at_bound", "ended at an end of the search range"),
    ):
        if status in counts:
            warnings.append(f"{counts[status]:,} of {len(table):,} scenarios {meaning}.")
    return warnings


def base_size(case: Case, path: str) -> float:
    """A parameter's value; the mean, for a product column or a list."""
    return float(np.mean([leaf.value for leaf in paths.find(paths.respelled(case, [path]), path)]))


def _all_valid(case: Case, factors: dict[str, np.ndarray]) -> bool:
    case, columns = holding_scales(case, {FACTOR + path: column for path, column in factors.items()})
    variation = Variation(case, list(columns))
    with np.errstate(all="ignore"):
        changes = variation.changes(columns)
        view, model = variation.view(changes), variation.model
        rules = [*variation.rules(changes, view), *(model.search_rules(view) if isinstance(model, KernelModel) else ())]
    return all(np.all(rule.holds) for rule in rules)


def default_factors(case: Case) -> dict[str, tuple[float, float]]:
    """Every nonzero parameter, 20 % either way. Those that would break a rule of the model get less."""
    nonzero = [path for path in paths.groups(case) if base_size(case, path) != 0]
    ends = np.array([-1.0, 1.0])
    free = {path: _all_valid(case, {path: 1 + _SPREADS[0] * ends}) for path in nonzero}
    movable = [path for path in nonzero if free[path] or _all_valid(case, {path: 1 + _SPREADS[-1] * ends})]
    corners = np.where(sobol_shares(len(movable), 0, 0, _CORNERS) < 0.5, -1.0, 1.0)
    for wide, narrow in [*((_SPREADS[0], spread) for spread in _SPREADS), *zip(_SPREADS, _SPREADS, strict=True)]:
        spreads = {path: wide if free[path] else narrow for path in movable}
        if _all_valid(
            case, {path: 1 + spread * signs for (path, spread), signs in zip(spreads.items(), corners, strict=True)}
        ):
            return {path: (1 - spread, 1 + spread) for path, spread in spreads.items()}
    raise InputError("this case is too close to its limits for default ranges; name the parameters and their ranges")


def affordable_rows(case: Case, names: list[str], most: int) -> int:
    """A default sample size, a power of two, that suits how long a scenario of this model takes."""
    rows = _TASKS_PER_SAMPLE * rows_per_task(Variation(case, names))
    power_of_two = 1 << (rows.bit_length() - 1)
    return min(power_of_two, most)
