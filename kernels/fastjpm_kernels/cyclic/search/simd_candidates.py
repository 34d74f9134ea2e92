"""What the SIMD search prices at each lane's n: every m that can win."""

import math

import numpy as np

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.cyclic.lanes import Lanes, Room, price_hard_floors
from fastjpm_kernels.cyclic.machine import CLEAR_LEAD, MOST_STOPS, Limits, stop_count, stride_of
from fastjpm_kernels.laws.lanes import padded
from fastjpm_kernels.vector_math import exp, log


@inline
def _keep_if_best(lane: Lanes, i: int, cost: float, m: float) -> None:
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
def _exact_hard(lane: Lanes, room: Room, i: int, m: float) -> float:
    """The cost rate of hard failures in one lane. The vector runs over the times between overhauls."""
    k, intervals = stop_count(room.marks), room.intervals
    whole, residue = divmod(int(m), k)
    stride = stride_of(residue, k)
    count = k // stride
    for term in range(count):
        start = term * stride
        intervals[term] = whole + (room.marks[start + residue, i] - room.marks[start, i])
    shape, cycle_in_scales = lane.hard_shape[i], lane.cycle[i] * lane.per_scale[i]
    for term in range(padded(count)):
        intervals[term] = exp(shape * log(intervals[term] * cycle_in_scales))
    failures = 0.0
    for term in range(count):
        failures += intervals[term]
    return float(lane.hard_cost[i] * stride * failures / (m * cycle_in_scales))


@kernel
def _settle_floors(lane: Lanes, room: Room, count: int) -> None:
    """Price candidates exactly, least floor first, while one may tie with the lane's best. Few get that far."""
    k, floors = stop_count(room.marks), room.floors
    for i in range(count):
        slot, least = int(lane.least_slot[i]), lane.least_floor[i]
        while least < lane.best[i] * (1.0 + CLEAR_LEAD):
            m = _candidate(lane.real_m[i], k, slot)
            premium = room.premiums[stride_of(slot // 2, k) - 1, i]
            _keep_if_best(
                lane, i, lane.base_rate[i] + premium * lane.per_cycle[i] / m + _exact_hard(lane, room, i, m), m
            )
            floors[slot, i] = least = math.inf
            for other in range(2 * k):
                if floors[other, i] < least:
                    slot, least = other, floors[other, i]


@inline
def _price_real_optimum(lane: Lanes, count: int) -> None:
    """`hard` where the real m is free or infinite. If it is a finite end of its range, it is among the candidates."""
    for i in range(count):
        bend, never = lane.hard_shape[i] - 1.0, lane.real_m[i] == math.inf
        stationary = math.inf if never else lane.overhauls[i] / bend  # there the two costs are in this ratio
        settled = lane.hard_cost[i] if bend == 0.0 else 0.0
        lane.hard[i] = stationary if bend > 0.0 else settled
        lane.least_floor[i] = lane.second_floor[i] = math.inf
        _keep_if_best(lane, i, lane.base_rate[i] + lane.hard[i] if never else math.inf, math.inf)


@inline
def _price_floors(lane: Lanes, room: Room, slot: int, count: int, resets: float, limits: Limits) -> None:
    k, most_m = stop_count(room.marks), min(limits.most_m, MOST_STOPS)
    premium, floor = room.premiums[stride_of(slot // 2, k) - 1], room.floors[slot]
    for i in range(count):
        lane.tried_m[i] = _candidate(lane.real_m[i], k, slot)
    price_hard_floors(lane, count, resets)
    for i in range(count):
        m, hard, relaxed_hard = lane.tried_m[i], lane.hard_floor[i], lane.hard[i]
        is_allowed = (m >= limits.least_m) & (m <= most_m)
        lane.hard[i] = hard if is_allowed & (m == lane.real_m[i]) else relaxed_hard
        floor[i] = lane.base_rate[i] + premium[i] * lane.per_cycle[i] / m + hard if is_allowed else math.inf
    for i in range(count):
        least, least_slot = lane.least_floor[i], lane.least_slot[i]
        is_lower = floor[i] < least
        lane.second_floor[i] = min(lane.second_floor[i], least if is_lower else floor[i])
        lane.least_floor[i] = floor[i] if is_lower else least
        lane.least_slot[i] = slot if is_lower else least_slot


@kernel
def price_candidates(lane: Lanes, room: Room, count: int, resets: float, limits: Limits) -> None:
    """Price every m within k of the real optimum, and complete the relaxation with its `hard`."""
    k, wide = stop_count(room.marks), padded(count)
    _price_real_optimum(lane, wide)
    for slot in range(2 * k):
        _price_floors(lane, room, slot, wide, resets, limits)
    if resets > 1.0:
        _settle_floors(lane, room, count)
        return
    for i in range(wide):  # the floors are exact
        _keep_if_best(lane, i, lane.least_floor[i], _candidate(lane.real_m[i], k, int(lane.least_slot[i])))
        lane.runner_up[i] = min(lane.runner_up[i], lane.second_floor[i])
