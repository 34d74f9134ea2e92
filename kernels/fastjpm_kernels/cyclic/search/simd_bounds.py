"""How the SIMD search guesses, and how it applies the bounds of `relaxation` to every lane."""

import math

import numpy as np

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.cyclic.lanes import Lanes, price_hard_bounds
from fastjpm_kernels.cyclic.machine import CLEAR_LEAD, MOST_STOPS, SearchRange
from fastjpm_kernels.cyclic.search.branch_and_bound import economic_n, nearest_n
from fastjpm_kernels.cyclic.search.relaxation import (
    LeftRight,
    balancing_step,
    best_real_m,
    bounds_beyond,
    hard_slopes,
    log_best_interval,
    soft_slopes,
)
from fastjpm_kernels.vector_math import exp


@kernel
def relax(lane: Lanes, count: int, resets: float, ranges: SearchRange) -> None:
    """The best real m, and the cost rate of the premium there."""
    for i in range(count):
        premium = lane.least_premium[i] * lane.per_scale[i]  # per scale, as `hard_cost` is
        lane.log_interval[i] = log_best_interval(premium, lane.hard_cost[i], lane.hard_shape[i], resets)
    for i in range(count):
        m = best_real_m(lane.log_interval[i], lane.cycle[i] * lane.per_scale[i], lane.hard_shape[i], resets, ranges)
        lane.real_m[i] = m
        lane.overhauls[i] = lane.least_premium[i] * lane.per_cycle[i] / m


@inline
def failure_rate_slope(lane: Lanes, i: int) -> float:
    """In z, per unit of defect rate."""
    return float(lane.failed[i] * lane.per_cycle[i] - lane.failing[i])


@kernel
def first_guess(lane: Lanes, count: int, ranges: SearchRange) -> None:
    for i in range(count):
        lane.n[i] = economic_n(lane.span[i], lane.holding[i], lane.fixed[i], ranges)


@kernel
def better_guess(lane: Lanes, count: int, resets: float, ranges: SearchRange) -> None:
    for i in range(count):
        lane.tried_m[i] = lane.real_m[i]
    price_hard_bounds(lane, count, resets)
    for i in range(count):
        hard, overhauls = lane.hard_bound[i], lane.overhauls[i]
        is_pinned = (lane.real_m[i] == ranges.least_m) | (lane.real_m[i] == ranges.most_m)
        lane.step[i] = balancing_step(
            lane.fixed[i] * lane.per_cycle[i] + (overhauls if is_pinned else 0.0),
            lane.holding[i] * lane.cycle[i],
            (lane.failure[i] - lane.defect[i]) * failure_rate_slope(lane, i),
            hard if is_pinned else 0.0,
            lane.hard_shape[i],
        )
    for i in range(count):
        lane.n[i] = lane.leftmost[i] = lane.rightmost[i] = nearest_n(lane.n[i] * exp(lane.step[i]), ranges)


@inline
def _flag_if_it_might_win(lane: Lanes, count: int, offset: int, resets: float, ranges: SearchRange) -> None:
    """The m at this offset from the real optimum bounds all those beyond it."""
    for i in range(count):
        lane.tried_m[i] = np.floor(lane.real_m[i]) + offset
    price_hard_bounds(lane, count, resets)
    for i in range(count):
        m = lane.tried_m[i]
        bound = lane.base_rate[i] + lane.least_premium[i] * lane.per_cycle[i] / m + lane.hard_bound[i]
        is_allowed = (m >= ranges.least_m) & (m <= min(ranges.most_m, MOST_STOPS))
        might_win = is_allowed & (bound <= lane.best[i] * (1.0 + CLEAR_LEAD))
        lane.unproven[i] += 1.0 if might_win else 0.0


@kernel
def check_window(lane: Lanes, count: int, k: int, resets: float, ranges: SearchRange) -> None:
    """Flag the lanes where the bounds do not hold, or where an m outside the priced window might win."""
    for i in range(count):
        is_concave, is_vast = lane.least_premium[i] < 0.0, lane.real_m[i] >= MOST_STOPS - k
        lane.unproven[i] = 1.0 if (is_concave if lane.hard_shape[i] <= 1.0 else is_vast) else 0.0
    if k > 1:  # with one stop, the two neighbours of the real optimum are enough
        _flag_if_it_might_win(lane, count, -k, resets, ranges)
        _flag_if_it_might_win(lane, count, k + 1, resets, ranges)


@inline
def _slopes(lane: Lanes, i: int, most_overhauls_per_cycle: float) -> LeftRight:
    rising = lane.fixed[i] * lane.per_cycle[i] + lane.overhauls[i]
    extra, failure_rate = lane.failure[i] - lane.defect[i], lane.failed[i] * lane.per_cycle[i]
    soft = soft_slopes(extra, failure_rate, failure_rate_slope(lane, i), 1.0)
    hard = hard_slopes(lane.hard[i], lane.hard_shape[i])
    premium = lane.defect[i] * lane.fastest[i] * most_overhauls_per_cycle
    return LeftRight(rising + soft.left + hard.left + premium, rising + soft.right + hard.right)


@inline
def step_outward(lane: Lanes, i: int, left: float, right: float, is_sound: bool) -> None:
    """Toward the lower of the two bounds. Close the lane if both clear its best cost, or if its proof has failed."""
    leftmost, rightmost, goes_left = lane.leftmost[i], lane.rightmost[i], left < right
    lane.leftmost[i] = leftmost - 1.0 if goes_left else leftmost
    lane.rightmost[i] = rightmost if goes_left else rightmost + 1.0
    lane.n[i] = leftmost - 1.0 if goes_left else rightmost + 1.0

    is_sound &= (left == left) & (right == right)  # NaN is not equal to itself
    target = lane.best[i] * (1.0 + CLEAR_LEAD)
    lane.unproven[i] += 0.0 if is_sound & (lane.runner_up[i] > target) else 1.0
    is_done = ((left > target) & (right > target)) | (lane.unproven[i] > 0.0)
    lane.is_open[i] = 0.0 if is_done else 1.0


@kernel
def bound_and_step(lane: Lanes, count: int, k: int, ranges: SearchRange) -> None:
    """Bound all n beyond those that were searched, and step toward the lower bound."""
    most_overhauls_per_cycle = k / ranges.least_m
    for i in range(count):
        n, leftmost, rightmost = lane.n[i], lane.leftmost[i], lane.rightmost[i]
        known = LeftRight(lane.left_bound[i], lane.right_bound[i])
        relaxed = lane.base_rate[i] + lane.overhauls[i] + lane.hard[i]
        slopes = _slopes(lane, i, most_overhauls_per_cycle)
        fresh = bounds_beyond(relaxed, lane.holding[i] * lane.cycle[i], slopes, n, ranges)
        left = fresh.left if n == leftmost else known.left
        right = fresh.right if n == rightmost else known.right
        lane.left_bound[i] = left
        lane.right_bound[i] = right
        step_outward(lane, i, left, right, abs(relaxed) < math.inf)
