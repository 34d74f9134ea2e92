"""What the SIMD search prices at each lane's n: every m that can win."""

import math

import numpy as np

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.cyclic.lanes import Lanes, LaneWorkspace, price_hard_bounds
from fastjpm_kernels.cyclic.machine import CLEAR_LEAD, MOST_STOPS, SearchRange, stop_count, stride_of
from fastjpm_kernels.laws.lanes import padded
from fastjpm_kernels.vector_math import exp, log


@inline
def keep_if_best(lane: Lanes, i: int, cost: float, m: float) -> None:
    # All are read first, so that the compiler makes selections of them, and not branches.
    n, best_n, best_m, best = lane.n[i], lane.best_n[i], lane.best_m[i], lane.best[i]
    is_better = cost < best
    lane.runner_up[i] = min(lane.runner_up[i], best if is_better else cost)
    lane.best[i] = cost if is_better else best
    lane.best_n[i] = n if is_better else best_n
    lane.best_m[i] = m if is_better else best_m


@inline
def _candidate(real_m: float, k: int, slot: int) -> float:
    """Slots 2r and 2r + 1 are the two m with m mod k = r that lie around the real optimum."""
    residue, is_above = slot // 2, slot % 2
    cycles = np.floor((np.floor(real_m) - residue + 0.5) * (1.0 / k))  # the half keeps rounding out of the floor
    return float((cycles + is_above) * k + residue)


@kernel
def _exact_hard(lane: Lanes, workspace: LaneWorkspace, i: int, m: float) -> float:
    """The cost rate of hard failures in one lane. The vector runs over the times between overhauls."""
    k, intervals = stop_count(workspace.marks), workspace.intervals
    whole, residue = divmod(int(m), k)
    stride = stride_of(residue, k)
    count = k // stride
    for term in range(count):
        start = term * stride
        intervals[term] = whole + (workspace.marks[start + residue, i] - workspace.marks[start, i])
    shape, cycle_in_scales = lane.hard_shape[i], lane.cycle[i] * lane.per_scale[i]
    for term in range(padded(count)):
        intervals[term] = exp(shape * log(intervals[term] * cycle_in_scales))
    failures = 0.0
    for term in range(count):
        failures += intervals[term]
    return float(lane.hard_cost[i] * stride * failures / (m * cycle_in_scales))


@kernel
def _settle_bounds(lane: Lanes, workspace: LaneWorkspace, count: int) -> None:
    """Price candidates exactly, least bound first, while one may tie with the lane's best. Few get that far."""
    k, bounds = stop_count(workspace.marks), workspace.bounds
    for i in range(count):
        slot, least = int(lane.least_slot[i]), lane.least_bound[i]
        while least < lane.best[i] * (1.0 + CLEAR_LEAD):
            m = _candidate(lane.real_m[i], k, slot)
            premium = workspace.premiums[stride_of(slot // 2, k) - 1, i]
            keep_if_best(
                lane, i, lane.base_rate[i] + premium * lane.per_cycle[i] / m + _exact_hard(lane, workspace, i, m), m
            )
            bounds[slot, i] = least = math.inf
            for other in range(2 * k):
                if bounds[other, i] < least:
                    slot, least = other, bounds[other, i]


@inline
def _price_real_optimum(lane: Lanes, count: int) -> None:
    """`hard` where the real m is free or infinite. If it is a finite end of its range, it is among the candidates."""
    for i in range(count):
        bend, never = lane.hard_shape[i] - 1.0, lane.real_m[i] == math.inf
        stationary = math.inf if never else lane.overhauls[i] / bend  # there the two costs are in this ratio
        settled = lane.hard_cost[i] if bend == 0.0 else 0.0
        lane.hard[i] = stationary if bend > 0.0 else settled
        lane.least_bound[i] = lane.second_bound[i] = math.inf
        keep_if_best(lane, i, lane.base_rate[i] + lane.hard[i] if never else math.inf, math.inf)


@inline
def _price_bounds(
    lane: Lanes, workspace: LaneWorkspace, slot: int, count: int, resets: float, ranges: SearchRange
) -> None:
    k, most_m = stop_count(workspace.marks), min(ranges.most_m, MOST_STOPS)
    premium, bound = workspace.premiums[stride_of(slot // 2, k) - 1], workspace.bounds[slot]
    for i in range(count):
        lane.tried_m[i] = _candidate(lane.real_m[i], k, slot)
    price_hard_bounds(lane, count, resets)
    for i in range(count):
        m, hard, relaxed_hard = lane.tried_m[i], lane.hard_bound[i], lane.hard[i]
        is_allowed = (m >= ranges.least_m) & (m <= most_m)
        lane.hard[i] = hard if is_allowed & (m == lane.real_m[i]) else relaxed_hard
        bound[i] = lane.base_rate[i] + premium[i] * lane.per_cycle[i] / m + hard if is_allowed else math.inf
    for i in range(count):
        least, least_slot = lane.least_bound[i], lane.least_slot[i]
        is_lower = bound[i] < least
        lane.second_bound[i] = min(lane.second_bound[i], least if is_lower else bound[i])
        lane.least_bound[i] = bound[i] if is_lower else least
        lane.least_slot[i] = slot if is_lower else least_slot


@kernel
def price_candidates(lane: Lanes, workspace: LaneWorkspace, count: int, resets: float, ranges: SearchRange) -> None:
    """Price every m within k of the real optimum, and complete the relaxation with its `hard`."""
    k, wide = stop_count(workspace.marks), padded(count)
    _price_real_optimum(lane, wide)
    for slot in range(2 * k):
        _price_bounds(lane, workspace, slot, wide, resets, ranges)
    if resets > 1.0:
        _settle_bounds(lane, workspace, count)
        return
    for i in range(wide):  # the bounds are exact
        keep_if_best(lane, i, lane.least_bound[i], _candidate(lane.real_m[i], k, int(lane.least_slot[i])))
        lane.runner_up[i] = min(lane.runner_up[i], lane.second_bound[i])
