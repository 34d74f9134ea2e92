"""One scenario, as the condition kernels take it."""

from fastjpm_kernels.compiling import inline
from fastjpm_kernels.laws import Law
from fastjpm_kernels.records import Record


class Plant(Record):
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
def slope_of(plant: Plant) -> Law:
    return Law(plant.slope_family, plant.slope_shape, plant.slope_scale)
