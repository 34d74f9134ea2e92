"""The cost rate, from the moments of a cycle."""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.condition.cycle import Moments, by_name
from fastjpm_kernels.condition.plant import ConditionPlant

MOST_DROPPED = 1.0 - 1e-5  # if the cut-off drops more, what remains is rounding error


class ConditionCosts(NamedTuple):
    setup: float
    monitoring: float
    pm: float
    failure: float
    holding: float
    nonconforming: float
    shortage: float


class RenewalCycle(NamedTuple):
    """Expected values for one cycle."""

    costs: ConditionCosts
    length: float
    time_out_of_stock: float


@inline
def cycle_at(plant: ConditionPlant, tau: float, moments: Moments, j: int) -> RenewalCycle:
    """The cycle whose moments are number j. It is linear in them."""
    batches = moments.batches[j]
    broken = moments.broken[j]
    lot = plant.production_rate * tau
    wait = tau * (plant.production_rate / plant.demand_rate - 1.0)  # until a lot's stock is gone
    lots_made = batches + moments.part[j]
    out_of_stock = moments.short[j] * wait
    costs = ConditionCosts(
        setup=plant.setup_cost * (batches + broken),
        monitoring=plant.monitoring_cost * batches,
        pm=plant.pm_cost * (1.0 - moments.dropped[j] - broken),
        failure=plant.failure_cost * broken,
        holding=plant.holding_cost * 0.5 * lot * wait * (batches + moments.part_squared[j]),
        nonconforming=lot * (plant.bad_item_cost * lots_made + plant.bad_item_cost_per_wear * moments.worn[j]),
        shortage=plant.shortage_cost * out_of_stock,
    )
    return RenewalCycle(costs, lots_made * (tau + wait) + out_of_stock, out_of_stock)


@inline
def total(costs: ConditionCosts) -> float:
    maintenance = costs.monitoring + costs.pm + costs.failure
    production = costs.setup + costs.holding + costs.nonconforming + costs.shortage
    return maintenance + production


@inline
def excess_risk(plant: ConditionPlant, moments: Moments, j: int) -> float:
    """By how much the chance of a breakdown exceeds its limit, or 0."""
    return float(max(moments.broken[j] / (1.0 - moments.dropped[j]) - plant.most_broken, 0.0))


@kernel
def first_cycle(plant: ConditionPlant, tau: float, table: Floats) -> RenewalCycle:
    """`cycle_at` for Python, which hands a table over more quickly than a named tuple."""
    return cycle_at(plant, tau, by_name(table), 0)


@kernel
def cost_rates(plant: ConditionPlant, taus: Floats, table: Floats, out: Floats) -> None:
    """out[j] = the cost rate at taus[j], whose moments are column j of the table; NaN if it has none.

    The limit on breakdowns does not count here.
    """
    moments = by_name(table)
    for j in range(taus.size):
        cycle = cycle_at(plant, taus[j], moments, j)
        has_rate = (cycle.length > 0.0) & (moments.dropped[j] < MOST_DROPPED)
        out[j] = total(cycle.costs) / cycle.length if has_rate else math.nan


@kernel
def allowed_cost_rates(plant: ConditionPlant, taus: Floats, table: Floats, out: Floats) -> None:
    """As `cost_rates`, and NaN past the limit on breakdowns too."""
    cost_rates(plant, taus, table, out)
    if plant.most_broken < 1.0:
        for j in range(taus.size):
            if excess_risk(plant, by_name(table), j) > 0.0:
                out[j] = math.nan
