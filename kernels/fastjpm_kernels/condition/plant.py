"""One scenario, as the condition kernels take it."""

import math

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.slopes import typical
from fastjpm_kernels.records import Record

# The numbers for which the sums over batches keep their digits.
LEAST_LOG_GROWTH = 0.1  # gives a time scale even where most machines break at once
PRICEABLE_LIVES = 1e9  # beyond this factor from a typical life, the sum over batches loses its digits
LEAST_GROWTH = 1e-5  # of the exponential path, in one batch: the sum has about 30 / growth terms
FAINTEST_NOISE = 1e-12  # of the range of wear; less is lost in rounding, and counts as none


class ConditionPlant(Record):
    # What the moments depend on.
    limit: float  # L
    noise: float
    growth: float  # 0 on the linear path
    cut_off: float  # the most batches in a cycle that counts, or 0 for the complete sum
    cover: float  # a repair outlasts the stock if the breakdown comes before f = delta = cover / tau
    tracks_wear: float  # 1 if the moment `worn` is needed
    slope_family: float
    slope_shape: float
    slope_scale: float
    # Only for a tabulated slope, as in `tabulated.features`.
    slope_lowest: float
    slope_slow: float
    slope_quick: float
    slope_sharpness: float
    # The search range.
    least_tau: float
    most_tau: float
    least_c: float
    most_c: float
    most_broken: float  # the limit on the chance of a breakdown; inf for none
    # What turns moments into money.
    production_rate: float
    demand_rate: float
    holding_cost: float
    setup_cost: float
    monitoring_cost: float
    pm_cost: float
    failure_cost: float
    shortage_cost: float
    bad_item_cost: float  # per item made
    bad_item_cost_per_wear: float


@inline
def slope_of(plant: ConditionPlant) -> Law:
    return Law(plant.slope_family, plant.slope_shape, plant.slope_scale)


@kernel
def typical_life(slope: Law, limit: float, growth: float) -> float:
    """The running time to a breakdown at a slope in the bulk of its law."""
    ratio = limit / typical(slope)
    return max(math.log(ratio), LEAST_LOG_GROWTH) / growth if growth > 0.0 else ratio
