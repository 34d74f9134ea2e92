"""How the quick searches bound every n beyond those that they have priced, under a power law. The bounds hold for any
convex H too, with its elasticity at the best m for the shape. With z = n' / n:

- Relax m to a real number, put Jensen's k H(m T / k) for the hard failures, and freeze the *premium*: what k overhauls
  cost beyond the PMs that they replace, less what they save. For a shape of at least 1 that overhaul term is convex in
  n, so it lies above its tangent. Below 1 it is concave and rising, so it lies above its level to the right and above
  its chord from 0 to the left.
- Soft failures per unit time, n G(W / n) / W, are the perspective of a convex function, so convex in n. They take
  the tangent, or the level and the chord where a defect costs more than a failure.
- To the right the premium only grows. To the left it falls no faster than along its tangent.

So the cost at n' is at least relaxed + holding * (1 / z - 1) + slope * (z - 1), which has a closed-form minimum.
These functions have no branches that a vector cannot take.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import inline
from fastjpm_kernels.cyclic.lanes import log_least_hard_rate
from fastjpm_kernels.cyclic.machine import SearchRange
from fastjpm_kernels.vector_math import exp, log


class MeasureTerms(NamedTuple):
    """One measure at one n. All are rates."""

    base: float  # if every stop were a PM, and nothing failed hard
    holding: float
    fixed: float  # set-ups and PMs
    soft_slope: float  # the tangent, in z
    left_slope: float  # under the soft costs and the premium
    right_slope: float
    premium: float  # over m; the least of any stride and depth
    hard_price: float  # per scale of the hazard


class LeftRight(NamedTuple):
    """For the n below the present one, and for those above it."""

    left: float
    right: float


@inline
def log_best_interval(premium: float, hard_cost: float, shape: float, resets: float) -> float:
    """The log of the best real time between overhauls, in scales of the hazard. `hard_cost` is that of one failure."""
    return log(max(premium, 0.0) / (resets * hard_cost * abs(shape - 1.0))) / shape


@inline
def best_real_m(log_interval: float, cycle_in_scales: float, shape: float, resets: float, ranges: SearchRange) -> float:
    m = resets * exp(log_interval) / cycle_in_scales
    return min(max(m if shape > 1.0 else math.inf, ranges.least_m), ranges.most_m)


@inline
def least_hard_rate(m: float, cycle_in_scales: float, shape: float, resets: float) -> float:
    return exp(log_least_hard_rate(m, cycle_in_scales, shape, resets))


@inline
def soft_slopes(extra: float, failure_rate: float, tangent: float, defect_rate: float) -> LeftRight:
    """Slopes in z under the cost rate of soft failures, each of which costs `extra` more than a found defect."""
    chord = failure_rate - defect_rate  # as n falls to 0, every defect fails
    return LeftRight(extra * (tangent if extra >= 0.0 else chord), extra * tangent if extra >= 0.0 else 0.0)


@inline
def hard_slopes(hard: float, shape: float) -> LeftRight:
    """Slopes in z under `hard`, the cost rate of hard failures at the best real m."""
    tangent = -max(shape - 1.0, 0.0) * hard
    return LeftRight(hard if shape < 1.0 else tangent, tangent)


@inline
def least_between(holding: float, slope: float, low: float, high: float) -> float:
    """The least of holding * (1 / z - 1) + slope * (z - 1) over low <= z <= high."""
    z = min(max(math.sqrt(holding / slope), low), high) if slope > 0.0 else high
    return (1.0 - z) * (holding / z - slope) if low <= high else math.inf


@inline
def bounds_beyond(relaxed: float, holding: float, slopes: LeftRight, n: float, ranges: SearchRange) -> LeftRight:
    """`relaxed` and `holding` are cost rates at n."""
    per_n = 1.0 / n
    return LeftRight(
        relaxed + least_between(holding, slopes.left, ranges.least_n * per_n, (n - 1.0) * per_n),
        relaxed + least_between(holding, slopes.right, (n + 1.0) * per_n, ranges.most_n * per_n),
    )


@inline
def balancing_step(rising: float, falling: float, soft: float, hard: float, shape: float) -> float:
    """A Newton step in log n that balances the cost rates that fall with n against those that rise.

    `soft` is the slope of the soft costs. `hard` is the cost rate of hard failures if m is pinned to an end of its
    range. If m is free, the time between overhauls does not depend on n, and `hard` is 0.
    """
    hard_slope = (1.0 - shape) * hard
    falling += max(-soft, 0.0) + max(-hard_slope, 0.0)
    rising += max(soft, 0.0) + max(hard_slope, 0.0)
    steepness = 2.0 + (shape - 2.0) * max(-hard_slope, 0.0) / falling
    return log(falling / max(rising, 1e-300)) / steepness
