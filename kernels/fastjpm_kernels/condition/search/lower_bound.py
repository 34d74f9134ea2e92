"""A lower bound on the cost rate between two thresholds, at one tau.

Give two machines the same slope and the same noise. The one with the higher threshold runs at least as long, and breaks
down whenever the other does. So every moment rises with c, and between two thresholds it lies between its values at
them. A cycle's cost and length are both linear in the moments, so their ratio is least at a corner of that box.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.cost import cycle_at, total
from fastjpm_kernels.condition.cycle import MOMENTS, by_name
from fastjpm_kernels.condition.plant import ConditionPlant


class MomentPrices(NamedTuple):
    costs: Floats  # [tau, moment]: what one unit of the moment adds to a cycle
    lengths: Floats
    fixed_cost: float  # a cycle's cost with all moments at 0
    # The most that each moment loses when the cut-off drops one more cycle. Apart from that, it still rises with c.
    lost_when_dropped: Floats


@allocating
def prices_at(plant: ConditionPlant, taus: Floats) -> MomentPrices:
    """Read off the cost formula itself, by pricing one moment at a time."""
    alone, lost = np.zeros((MOMENTS, MOMENTS)), np.zeros((MOMENTS, 1))
    by_name(lost).batches[0] = plant.cut_off
    by_name(lost).worn[0] = plant.cut_off * plant.limit
    fixed_cost = total(cycle_at(plant, taus[0], by_name(alone), 0).costs)
    prices = MomentPrices(np.empty((taus.size, MOMENTS)), np.empty((taus.size, MOMENTS)), fixed_cost, lost[:, 0])
    for moment in range(MOMENTS):
        alone[moment, moment] = 1.0
    for j in range(taus.size):
        for moment in range(MOMENTS):
            cycle = cycle_at(plant, taus[j], by_name(alone), moment)
            prices.costs[j, moment] = total(cycle.costs) - fixed_cost
            prices.lengths[j, moment] = cycle.length
    return prices


@kernel
def least_cost_rate(prices: MomentPrices, one: Floats, other: Floats, j: int, rate: float) -> float:
    """The bound at tau number j, from the moments at two thresholds. `rate` is the cost rate at either.

    This is Dinkelbach's method: move each moment to the end at which it pays at the present rate, until none moves.
    """
    dropped = abs(by_name(one).dropped[j] - by_name(other).dropped[j])
    while rate < math.inf:
        cost, length = prices.fixed_cost, 0.0
        for moment in range(MOMENTS):
            lost = dropped * prices.lost_when_dropped[moment]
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
