"""The cost rate, from the moments of a cycle."""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.condition.layout import (
    BAD_ITEM,
    BAD_PER_WEAR,
    BATCHES,
    BROKEN,
    DEMAND,
    DROPPED,
    FAILURE,
    HOLDING,
    MONITORING,
    PART,
    PART_SQUARED,
    PM,
    PRODUCTION,
    SETUP,
    SHORT,
    SHORTAGE,
    WORN,
)

MOST_DROPPED = 1.0 - 1e-5  # if the cut-off drops more, what remains is rounding error

Costs = tuple[float, float, float, float, float, float, float]


@inline
def cycle_costs(plant: Floats, tau: float, moments: Floats, j: int) -> tuple[Costs, float]:
    """A cycle's set-up, monitoring, PM, failure, holding, nonconforming and shortage costs, and its length."""
    batches, broken, dropped = moments[BATCHES, j], moments[BROKEN, j], moments[DROPPED, j]
    lot, idle_per_run = plant[PRODUCTION] * tau, plant[PRODUCTION] / plant[DEMAND] - 1.0
    made, short = batches + moments[PART, j], moments[SHORT, j] * tau * idle_per_run
    costs = (
        plant[SETUP] * (batches + broken),
        plant[MONITORING] * batches,
        plant[PM] * (1.0 - dropped - broken),
        plant[FAILURE] * broken,
        plant[HOLDING] * 0.5 * lot * tau * idle_per_run * (batches + moments[PART_SQUARED, j]),
        lot * (plant[BAD_ITEM] * made + plant[BAD_PER_WEAR] * moments[WORN, j]),
        plant[SHORTAGE] * short,
    )
    return costs, made * tau * (1.0 + idle_per_run) + short


@inline
def total(costs: Costs) -> float:
    summed = 0.0
    for part in costs:
        summed += part
    return summed


@kernel
def cost_rates(plant: Floats, taus: Floats, moments: Floats, out: Floats) -> None:
    """out[j] = the cost rate at taus[j], whose moments are column j."""
    for j in range(taus.size):
        costs, length = cycle_costs(plant, taus[j], moments, j)
        has_rate = (length > 0.0) & (moments[DROPPED, j] < MOST_DROPPED)
        out[j] = total(costs) / length if has_rate else math.nan
