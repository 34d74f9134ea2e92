"""A lower bound on the cost rate between two thresholds, at one tau.

Give two machines the same slope and the same noise. The one with the higher threshold runs at least as long, and breaks
down whenever the other does. So every moment rises with c, and between two thresholds it lies between its values at
them. A cycle's cost and length are both linear in the moments, so their ratio is least at a corner of that box.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.cost import cycle_costs, total
from fastjpm_kernels.condition.layout import BATCHES, CUT_OFF, DROPPED, LIMIT, MOMENTS, WORN


class Prices(NamedTuple):
    """What one unit of a moment adds to a cycle, as [tau, moment]; and a cycle's cost with all moments at 0."""

    costs: Floats
    lengths: Floats
    fixed_cost: float


@allocating
def prices_at(plant: Floats, taus: Floats) -> Prices:
    """Read off the cost formula itself, by pricing one moment at a time."""
    alone = np.zeros((MOMENTS, MOMENTS))
    parts, _ = cycle_costs(plant, taus[0], alone, 0)
    prices = Prices(np.empty((taus.size, MOMENTS)), np.empty((taus.size, MOMENTS)), total(parts))
    for moment in range(MOMENTS):
        alone[moment, moment] = 1.0
    for j in range(taus.size):
        for moment in range(MOMENTS):
            parts, length = cycle_costs(plant, taus[j], alone, moment)
            prices.costs[j, moment] = total(parts) - prices.fixed_cost
            prices.lengths[j, moment] = length
    return prices


@kernel
def _lost_with_a_cycle(plant: Floats, moment: int) -> float:
    """The most that a moment loses when the cut-off drops one more cycle. Apart from that, it still rises with c."""
    if moment == BATCHES:
        return plant[CUT_OFF]
    return plant[CUT_OFF] * plant[LIMIT] if moment == WORN else 0.0


@kernel
def least_cost_rate(plant: Floats, prices: Prices, one: Floats, other: Floats, j: int, rate: float) -> float:
    """The bound at tau number j, from the moments at two thresholds. `rate` is the cost rate at either.

    This is Dinkelbach's method: move each moment to the end at which it pays at the present rate, until none moves.
    """
    dropped = abs(one[DROPPED, j] - other[DROPPED, j])
    while rate < math.inf:
        cost, length = prices.fixed_cost, 0.0
        for moment in range(MOMENTS):
            lost = dropped * _lost_with_a_cycle(plant, moment)
            if prices.costs[j, moment] < rate * prices.lengths[j, moment]:
                amount = max(one[moment, j], other[moment, j]) + lost
            else:
                amount = max(min(one[moment, j], other[moment, j]) - lost, 0.0)
            cost += amount * prices.costs[j, moment]
            length += amount * prices.lengths[j, moment]
        if cost <= 0.0:
            return 0.0
        if not cost / length < rate:
            break
        rate = cost / length
    return rate
