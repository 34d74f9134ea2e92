"""What `walk` prices at each lane's n: the soft failures, and every m that can win."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.cyclic.pricing import stop_count, stride_of
from fastjpm_kernels.cyclic.search import MOST_STOPS, Limits
from fastjpm_kernels.cyclic.walk_lanes import (
    BASE,
    BEST,
    BEST_M,
    BEST_N,
    CYCLE,
    DEFECT,
    DELAY_SCALE,
    DELAY_SHAPE,
    FAILED,
    FAILING,
    FAILURE,
    FASTEST,
    FIXED,
    HARD,
    HARD_COST,
    HOLDING,
    LEAST_PREMIUM,
    OVERHAULS,
    PER_CYCLE,
    PER_SCALE,
    PREMIUM,
    RATE,
    REAL_M,
    SHAPE,
    SPAN,
    M,
    N,
    hard_floor,
)
from fastjpm_kernels.laws import lanes
from fastjpm_kernels.records import Records
from fastjpm_kernels.vector_math import exp, log


@kernel
def price_cycle(kind: float, lane: Floats, stops: Floats, count: int, premiums: Floats, delay: Records) -> None:
    """The running cost, what its slope needs, and premiums[stride - 1] for each stride that divides k."""
    k = stop_count(stops)
    for i in range(count):
        lane[CYCLE + i], lane[PER_CYCLE + i] = lane[SPAN + i] / lane[N + i], lane[N + i] / lane[SPAN + i]
        lane[FAILED + i] = lane[FAILING + i] = lane[FASTEST + i] = 0.0
    for j in range(k):
        start, end, waiting = stops[j], stops[j + 1], premiums[j]
        for i in range(count):
            delay[0].x[i] = (end[i] - start[i]) * lane[CYCLE + i] / lane[DELAY_SCALE + i]
        lanes.integrals_in_lanes(kind, lane[DELAY_SHAPE:], delay[0], count)
        for i in range(count):
            share, cdf = end[i] - start[i], delay[0].cdf[i]
            lane[FAILED + i] += lane[DELAY_SCALE + i] * delay[0].failed[i]
            lane[FAILING + i] += share * cdf
            lane[FASTEST + i] = max(lane[FASTEST + i], share * (1.0 - cdf))
        for i in range(count):
            waiting[i] = lane[DELAY_SCALE + i] * delay[0].waiting[i]
    for i in range(count):
        soft = lane[DEFECT + i] * (lane[CYCLE + i] - lane[FAILED + i]) + lane[FAILURE + i] * lane[FAILED + i]
        lane[BASE + i] = lane[HOLDING + i] * lane[CYCLE + i] + (lane[FIXED + i] + soft) * lane[PER_CYCLE + i]
        lane[LEAST_PREMIUM + i] = math.inf
    # In place: a stride reads only rows from its own on, and strides rise.
    for stride in range(1, k + 1):
        row = premiums[stride - 1]
        for j in range(2 * stride - 1, k if k % stride == 0 else 0, stride):
            later = premiums[j]
            for i in range(count):
                row[i] += later[i]
        for i in range(count if k % stride == 0 else 0):
            row[i] = lane[PREMIUM + i] - lane[DEFECT + i] * stride * row[i]
            lane[LEAST_PREMIUM + i] = min(lane[LEAST_PREMIUM + i], row[i])


@inline
def _keep_if_best(lane: Floats, i: int, cost: float, m: float) -> None:
    best, best_n, best_m, n = lane[BEST + i], lane[BEST_N + i], lane[BEST_M + i], lane[N + i]
    better = cost < best
    lane[BEST + i] = cost if better else best
    lane[BEST_N + i] = n if better else best_n
    lane[BEST_M + i] = m if better else best_m


@inline
def _candidate(real_m: float, k: int, slot: int) -> float:
    """Slots 2r and 2r + 1 are the two m with m mod k = r that lie around the real optimum."""
    return (np.floor((np.floor(real_m) - slot // 2 + 0.5) * (1.0 / k)) + slot % 2) * k + slot // 2


@kernel
def _hard_rate(lane: Floats, stops: Floats, i: int, m: float, scratch: Floats) -> float:
    """The exact cost rate of hard failures in one lane. The vector runs over the k overhauls."""
    k = stop_count(stops)
    whole, residue = int(m) // k, int(m) % k
    stride, start = stride_of(residue, k), 0
    for term in range(k // stride):
        scratch[term], start = whole + (stops[start + residue, i] - stops[start, i]), start + stride
    shape, unit, total = lane[SHAPE + i], lane[CYCLE + i] * lane[PER_SCALE + i], 0.0
    for term in range(lanes.padded(k // stride)):
        scratch[term] = exp(shape * log(scratch[term] * unit))
    for term in range(k // stride):
        total += scratch[term]
    return lane[HARD_COST + i] * stride * total / (m * unit)


@kernel
def _settle_floors(lane: Floats, stops: Floats, premiums: Floats, floors: Floats, count: int, scratch: Floats) -> None:
    """Price candidates exactly, least floor first, while a floor is below the lane's best. Few get that far."""
    k = stop_count(stops)
    for i in range(count):
        while lane[RATE + i] < lane[BEST + i]:
            slot = int(lane[M + i])
            m, premium = _candidate(lane[REAL_M + i], k, slot), premiums[stride_of(slot // 2, k) - 1, i]
            _keep_if_best(
                lane, i, lane[BASE + i] + premium * lane[PER_CYCLE + i] / m + _hard_rate(lane, stops, i, m, scratch), m
            )
            floors[slot, i] = least = math.inf
            for other in range(2 * k):
                least, slot = (floors[other, i], other) if floors[other, i] < least else (least, slot)
            lane[RATE + i], lane[M + i] = least, slot


@kernel
def price_candidates(
    lane: Floats,
    stops: Floats,
    premiums: Floats,
    count: int,
    resets: float,
    limits: Limits,
    floors: Floats,
    scratch: Floats,
) -> None:
    """Price every m within k of the real optimum, and complete the relaxation with its HARD."""
    k, wide = stop_count(stops), lanes.padded(count)
    for i in range(wide):
        # At a stationary point the two overhaul costs are in this ratio. An end of the range is among the candidates.
        bend, never = lane[SHAPE + i] - 1.0, lane[REAL_M + i] == math.inf
        hard = lane[OVERHAULS + i] / bend if bend > 0.0 else lane[HARD_COST + i] if bend == 0.0 else 0.0
        lane[HARD + i], lane[RATE + i] = (math.inf if never & (bend > 0.0) else hard), math.inf
        _keep_if_best(lane, i, lane[BASE + i] + lane[HARD + i] if never else math.inf, math.inf)
    for slot in range(2 * k):
        premium, floor = premiums[stride_of(slot // 2, k) - 1], floors[slot]
        for i in range(wide):
            m, relaxed_hard = _candidate(lane[REAL_M + i], k, slot), lane[HARD + i]
            hard, allowed = hard_floor(lane, i, m, resets), (m >= limits[2]) & (m <= min(limits[3], MOST_STOPS))
            lane[HARD + i] = hard if allowed & (m == lane[REAL_M + i]) else relaxed_hard
            floor[i] = lane[BASE + i] + premium[i] * lane[PER_CYCLE + i] / m + hard if allowed else math.inf
        for i in range(wide):
            least, at, lower = lane[RATE + i], lane[M + i], floor[i] < lane[RATE + i]
            lane[RATE + i], lane[M + i] = (floor[i] if lower else least), (slot if lower else at)
    if resets > 1.0:
        _settle_floors(lane, stops, premiums, floors, count, scratch)
        return
    for i in range(wide):  # the floors are exact
        _keep_if_best(lane, i, lane[RATE + i], _candidate(lane[REAL_M + i], k, int(lane[M + i])))
