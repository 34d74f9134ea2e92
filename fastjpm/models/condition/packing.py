"""A condition case as the records that its kernels take."""

import math

import numpy as np

from fastjpm.models.condition import slopes
from fastjpm.models.condition.case import ConditionCase, run_time_range, run_time_to_cover, threshold_range
from fastjpm.parameters.domains import Numbers
from fastjpm.protocol.limits import KERNEL_ALLOWANCE
from fastjpm_kernels.condition.plant import FAINTEST_NOISE, ConditionPlant
from fastjpm_kernels.records import Records

# A change in any of these changes the moments or the search range. The other parameters are costs or limits.
_WEAR_KEYS = (
    "production_rate",
    "demand_rate",
    "growth_rate",
    "initial_level",
    "failure_level",
    "noise_sd",
    "pm_time",
    "repair_time",
)


def same_moments(batch: ConditionCase) -> bool:
    """Whether its scenarios can share their moments."""
    ranges = (*(batch.search.tau or ()), *(batch.search.C or ()))
    return not any(map(np.ndim, (*(getattr(batch, key) for key in _WEAR_KEYS), *batch.slope.numbers(), *ranges)))


def most_risk(case: ConditionCase) -> Numbers:
    limit = case.limits.breakdown_probability
    return math.inf if limit is None else np.where(limit < 1, limit * (1 + KERNEL_ALLOWANCE), math.inf)


def plants(case: ConditionCase, rows: int) -> Records:
    """A `ConditionPlant` for each scenario."""
    limit = case.failure_level - case.initial_level
    run_times, thresholds = run_time_range(case), threshold_range(case)
    slope = slopes.features_of(case.slope, case.path)
    fields = {
        "limit": limit,
        "noise": case.noise_sd * (case.noise_sd > FAINTEST_NOISE * limit),
        "growth": 0.0 if case.growth_rate is None else case.growth_rate,
        "cut_off": case.max_batches or 0,
        "cover": run_time_to_cover(case, case.repair_time),
        "tracks_wear": np.any(case.nonconforming_per_wear),
        **case.slope.fields("slope"),
        "slope_lowest": slope.lowest,
        "slope_slow": slope.slow,
        "slope_quick": slope.quick,
        "slope_sharpness": slope.sharpness,
        "least_tau": np.minimum(run_times.low, run_times.high),
        "most_tau": run_times.high,
        "least_c": thresholds.low - case.initial_level,
        "most_c": thresholds.high - case.initial_level,
        "most_broken": most_risk(case),
        "production_rate": case.production_rate,
        "demand_rate": case.demand_rate,
        "holding_cost": case.holding_cost,
        "setup_cost": case.setup_cost,
        "monitoring_cost": case.monitoring_cost,
        "pm_cost": case.pm_cost,
        "failure_cost": case.failure_cost,
        "shortage_cost": case.shortage_cost,
        "bad_item_cost": case.nonconforming_cost * case.nonconforming_fraction,
        "bad_item_cost_per_wear": case.nonconforming_cost * case.nonconforming_per_wear,
    }
    return ConditionPlant.array(fields, rows)
