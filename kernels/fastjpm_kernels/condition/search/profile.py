"""The profile: the bottom of one trough in tau, at one margin."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.condition.cost import cost_rates, excess_risk
from fastjpm_kernels.condition.cycle import by_name
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.search.interpolation import Bottom, bottom_near, downhill
from fastjpm_kernels.condition.search.lattice import WINDOW
from fastjpm_kernels.condition.search.memo import LEVELS, REFINEMENT, Memo, Points, point_count, points_at

TIE = 1e-11  # relative; a smaller difference in the cost rate may be the quadrature's own error
_STEEPNESS = 1e9  # far more than any limit is worth, as a share of the cost for a share of the risk


class Trough(NamedTuple):
    bottom: Bottom  # its x is log tau
    priced: float  # the least cost rate that was really priced
    place: float  # where that was, in steps of the lattice


@inline
def penalty(plant: ConditionPlant, table: Floats, j: int) -> float:
    """The factor on a cost rate that is past the limit on breakdowns.

    Unlike a wall of inf, a steep slope leads the search into a narrow pocket that meets the limit. Where nothing
    meets it, it leads to the least risk.
    """
    return 1.0 + _STEEPNESS * excess_risk(plant, by_name(table), j) / plant.most_broken


@allocating
def costs_of(plant: ConditionPlant, points: Points) -> Floats:
    """The cost rates with their penalties, and inf where there is none."""
    costs = np.empty(points.taus.size)
    cost_rates(plant, points.taus, points.moments, costs)
    for j in range(costs.size):
        if math.isnan(costs[j]):
            costs[j] = math.inf
        elif plant.most_broken < 1.0:
            costs[j] *= penalty(plant, points.moments, j)
    return costs


@kernel
def window_start(centre: int, count: int) -> int:
    """The first of `WINDOW` points around one of `count` points."""
    return max(min(centre - WINDOW // 2, count - WINDOW), 0)


@allocating
def trough_near(plant: ConditionPlant, memo: Memo, margin: float, place: float, tolerance: float) -> Trough:
    """Descend from a place on the lattice, on ever finer levels, until the bottom's error is within the tolerance."""
    level = 1
    centre = int(place * REFINEMENT + 0.5)
    while True:
        count = point_count(memo, level)
        first = window_start(centre, count)
        points = points_at(plant, memo, margin, level, first, WINDOW)
        costs = costs_of(plant, points)
        best = downhill(costs, centre - first)
        gained = costs[best] < costs[centre - first] * (1.0 - TIE)
        centre = first + best
        # A polynomial is good only near the middle of its points.
        off_centre = abs(window_start(centre, count) - first) > 2
        if gained and off_centre:
            continue
        bottom = bottom_near(points.log_taus, costs, best)
        if bottom.error <= tolerance or costs[best] == math.inf or level == LEVELS - 1:
            return Trough(bottom, costs[best], centre / REFINEMENT**level)
        level += 1
        centre *= REFINEMENT
