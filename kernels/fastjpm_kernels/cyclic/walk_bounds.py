"""How `walk` guesses, and how it bounds every n beyond the ones that it has priced. With z = n' / n:

- Relax m to a real number, put Jensen's k H(m T / k) for the hard failures and freeze the premium. For a shape of
  at least 1 that overhaul term is convex in n, so it lies above its tangent. Below 1 it is concave and rising, so it
  lies above its level to the right and above its chord from 0 to the left.
- Soft failures per unit time, n G(W / n) / W, are the perspective of a convex function, so convex in n. They take
  the tangent, or the level and the chord where a defect costs more than a failure.
- To the right the premium only grows. To the left it falls no faster than along the tangent of the concave U.

So the cost at n' is at least relaxed + holding * (1 / z - 1) + slope * (z - 1), which has a closed-form minimum.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.cyclic.search import MOST_STOPS, TOLERANCE, Limits
from fastjpm_kernels.cyclic.walk_lanes import (
    BASE,
    BEST,
    CYCLE,
    DEFECT,
    FAILED,
    FAILING,
    FAILURE,
    FASTEST,
    FIXED,
    HARD,
    HARD_COST,
    HOLDING,
    LEAST_PREMIUM,
    LEFT,
    LEFT_BOUND,
    OPEN,
    OVERHAULS,
    PER_CYCLE,
    PER_SCALE,
    REAL_M,
    RIGHT,
    RIGHT_BOUND,
    SHAPE,
    SPAN,
    UNPROVEN,
    N,
    hard_floor,
)
from fastjpm_kernels.vector_math import exp, log


@kernel
def relax(lane: Floats, count: int, resets: float, limits: Limits) -> None:
    """The best real m, and the cost rate of the premium there."""
    for i in range(count):
        bend, premium = lane[SHAPE + i] - 1.0, max(lane[LEAST_PREMIUM + i], 0.0)
        lane[REAL_M + i] = (
            log(premium * lane[PER_SCALE + i] / (resets * lane[HARD_COST + i] * abs(bend))) / lane[SHAPE + i]
        )
    for i in range(count):
        m = resets * exp(lane[REAL_M + i]) * lane[PER_CYCLE + i] / lane[PER_SCALE + i]
        m = lane[REAL_M + i] = min(max(m if lane[SHAPE + i] > 1.0 else math.inf, limits[2]), limits[3])
        lane[OVERHAULS + i] = lane[LEAST_PREMIUM + i] * lane[PER_CYCLE + i] / m


@inline
def _soft_slope(lane: Floats, i: int) -> float:
    """n times the slope in n of the cost rate of defects and soft failures."""
    return (lane[FAILURE + i] - lane[DEFECT + i]) * (lane[FAILED + i] * lane[PER_CYCLE + i] - lane[FAILING + i])


@inline
def _whole_n(n: float, limits: Limits) -> float:
    return min(np.rint(n), limits[1]) if n > limits[0] else limits[0]


@kernel
def first_guess(lane: Floats, count: int, limits: Limits) -> None:
    """The classical economic cycle."""
    for i in range(count):
        lane[N + i] = _whole_n(lane[SPAN + i] * math.sqrt(lane[HOLDING + i] / lane[FIXED + i]), limits)


@kernel
def better_guess(lane: Floats, count: int, resets: float, limits: Limits) -> None:
    """A Newton step in log n that balances the costs that fall with n against those that rise."""
    for i in range(count):
        lane[HARD + i] = hard_floor(lane, i, lane[REAL_M + i], resets)
    for i in range(count):
        soft, bend = _soft_slope(lane, i), lane[SHAPE + i] - 1.0
        pinned = (lane[REAL_M + i] == limits[2]) | (lane[REAL_M + i] == limits[3])
        hard, overhauls = (bend * lane[HARD + i], lane[OVERHAULS + i]) if pinned else (0.0, 0.0)
        falling = lane[HOLDING + i] * lane[CYCLE + i] + max(-soft, 0.0) + max(hard, 0.0)
        rising = lane[FIXED + i] * lane[PER_CYCLE + i] + max(soft, 0.0) + max(-hard, 0.0) + overhauls
        step = log(falling / max(rising, 1e-300)) * falling / (2.0 * falling + (bend - 1.0) * max(hard, 0.0))
        lane[N + i] = lane[LEFT + i] = lane[RIGHT + i] = _whole_n(lane[N + i] * exp(step), limits)


@kernel
def check_window(lane: Floats, count: int, k: int, resets: float, limits: Limits) -> None:
    """Flag the lanes where the bounds do not hold, or where an m outside the priced window might win."""
    for i in range(count):
        unbounded = lane[LEAST_PREMIUM + i] < 0.0 if lane[SHAPE + i] <= 1.0 else lane[REAL_M + i] >= MOST_STOPS - k
        lane[UNPROVEN + i] = 1.0 if unbounded else 0.0
    for side in range(2 if k > 1 else 0):  # with one stop, the two neighbours of the real optimum are enough
        for i in range(count):
            m = np.floor(lane[REAL_M + i]) + (k + 1 if side else -k)
            floor = lane[BASE + i] + lane[LEAST_PREMIUM + i] * lane[PER_CYCLE + i] / m + hard_floor(lane, i, m, resets)
            might_win = (m >= limits[2]) & (m <= limits[3]) & (floor < lane[BEST + i] * (1.0 - TOLERANCE))
            lane[UNPROVEN + i] += 1.0 if might_win else 0.0


@inline
def _tail_bound(holding: float, slope: float, low: float, high: float) -> float:
    """The least of holding * (1 / z - 1) + slope * (z - 1) over low <= z <= high."""
    z = min(max(math.sqrt(holding / slope), low), high) if slope > 0.0 else high
    return (1.0 - z) * (holding / z - slope) if low <= high else math.inf


@kernel
def bound_and_step(lane: Floats, count: int, k: int, limits: Limits) -> None:
    """Bound all n beyond the ends of the walk, and step toward the lower bound."""
    overhauls_per_stop = k / limits[2]
    for i in range(count):
        n, hard, spread = lane[N + i], lane[HARD + i], lane[FAILURE + i] - lane[DEFECT + i]
        relaxed = lane[BASE + i] + lane[OVERHAULS + i] + hard
        slope = lane[FIXED + i] * lane[PER_CYCLE + i] + lane[OVERHAULS + i] - max(lane[SHAPE + i] - 1.0, 0.0) * hard
        soft, chord = _soft_slope(lane, i), spread * (lane[FAILED + i] * lane[PER_CYCLE + i] - 1.0)
        right_slope = slope + (soft if spread >= 0.0 else 0.0)
        left_slope = slope + (soft if spread >= 0.0 else chord) + (hard if lane[SHAPE + i] < 1.0 else 0.0)
        left_slope += lane[DEFECT + i] * lane[FASTEST + i] * overhauls_per_stop
        holding, step = lane[HOLDING + i] * lane[CYCLE + i], 1.0 / n
        left = relaxed + _tail_bound(holding, left_slope, limits[0] * step, (n - 1.0) * step)
        right = relaxed + _tail_bound(holding, right_slope, (n + 1.0) * step, limits[1] * step)
        first, last, old_left, old_right = lane[LEFT + i], lane[RIGHT + i], lane[LEFT_BOUND + i], lane[RIGHT_BOUND + i]
        left, right = (left if n == first else old_left), (right if n == last else old_right)
        lane[LEFT_BOUND + i], lane[RIGHT_BOUND + i] = left, right
        lane[LEFT + i] = first - 1.0 if left < right else first
        lane[RIGHT + i] = last if left < right else last + 1.0
        lane[N + i] = first - 1.0 if left < right else last + 1.0
        target, sound = (
            lane[BEST + i] * (1.0 - TOLERANCE),
            (abs(relaxed) < math.inf) & (left == left) & (right == right),
        )
        unproven = lane[UNPROVEN + i] = lane[UNPROVEN + i] + (0.0 if sound else 1.0)
        lane[OPEN + i] = 0.0 if ((left >= target) & (right >= target)) | (unproven > 0.0) else 1.0
