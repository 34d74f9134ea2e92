"""The optimum of each scenario, from the kernels' coordinates back into the case's own."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.condition import slopes
from fastjpm.models.condition.case import LEAST_RISK, ConditionCase, lowest_threshold, run_time_range, threshold_range
from fastjpm.models.condition.packing import most_risk, plants
from fastjpm.parameters.paths import Path, with_values
from fastjpm.protocol import Outcome
from fastjpm.results import STATUSES
from fastjpm_kernels.condition.search import optimum

# The search keeps this far inside a limit, so that the quadrature's own error cannot carry its answer past it.
_SHARE_INSIDE, _CHANCE_INSIDE = 1e-8, 1e-11


class ConditionOptima(NamedTuple):
    """One number for each scenario."""

    cost_rates: np.ndarray  # NaN if no decision has one, or none meets the limit
    taus: np.ndarray
    thresholds: np.ndarray
    statuses: np.ndarray  # positions in `STATUSES`
    risks: np.ndarray  # the chance of a breakdown where the limit cannot be met, and elsewhere a ceiling on it


def optima(batch: ConditionCase, rows: int, same_moments: bool = False) -> ConditionOptima:
    scenarios, found = plants(batch, rows), np.empty(rows, optimum.OptimumRecord.dtype)
    scenarios["most_broken"] = scenarios["most_broken"] * (1 - _SHARE_INSIDE) - _CHANCE_INSIDE
    optimum.optimize_scenarios(scenarios, slopes.method_for_many(batch.slope, batch.path), same_moments, found)
    risks = scenarios["most_broken"] + found["excess_risk"]
    cost_rates = np.where(risks > most_risk(batch), math.nan, found["cost_rate"])
    allowed, level = threshold_range(batch), batch.initial_level
    # Adding the level back must not move a threshold off an end of its range, or past it.
    thresholds = np.clip(found["c"] + level, allowed.low, allowed.high)
    for end in allowed:
        thresholds = np.where(found["c"] == end - level, end, thresholds)
    at_bound = run_time_range(batch).ends_at(found["tau"]) | allowed.ends_at(thresholds)
    # The lattice is shown to find every valley only for a smooth law with one peak.
    statuses = np.where(at_bound, STATUSES.index("at_bound"), STATUSES.index("optimal"))
    statuses = np.where(slopes.features_of(batch.slope, batch.path).is_plain, statuses, STATUSES.index("feasible"))
    return ConditionOptima(cost_rates, found["tau"], thresholds, statuses, risks)


def _outcome(found: ConditionOptima, values: np.ndarray) -> Outcome:
    return Outcome({"tau": found.taus.item(), "C": found.thresholds.item()}, values.item())


def safest(case: ConditionCase) -> Outcome:
    """The least chance of a breakdown.

    Where the only cost is that of bad items, and repairs take no time, every decision costs the same. Then the search
    follows the penalty of an unreachable limit alone.
    """
    changes: dict[Path, float] = {(key,): 0.0 for key in type(case).model_fields if key.endswith("_cost")}
    changes |= {("nonconforming_cost",): 1.0, ("nonconforming_fraction",): 1.0, ("nonconforming_per_wear",): 0.0}
    changes |= {("repair_time",): 0.0, ("limits", "breakdown_probability"): LEAST_RISK}
    found = optima(with_values(case, changes), 1)
    return _outcome(found, found.risks)


def with_pm_after_every_batch(case: ConditionCase) -> Outcome:
    """With no noise, the lowest threshold means just that."""
    lowest = lowest_threshold(case)
    found = optima(with_values(case, {("noise_sd",): 0.0, ("search", "C"): (lowest, lowest)}), 1)
    return _outcome(found, found.cost_rates)
