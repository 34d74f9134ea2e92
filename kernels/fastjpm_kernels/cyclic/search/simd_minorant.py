"""The steps of the SIMD search for a hazard that is no power law.

The cycles are still priced in vectors. Each lane then looks up its own place on the `minorant`.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.cyclic.evaluation import hard_failures_per_time, priced
from fastjpm_kernels.cyclic.lanes import Lanes, LaneWorkspace
from fastjpm_kernels.cyclic.machine import CLEAR_LEAD, SearchRange, never_m, stop_count, stride_of
from fastjpm_kernels.cyclic.search.branch_and_bound import nearest_n
from fastjpm_kernels.cyclic.search.minorant import (
    MOST_WALKED_M,
    Clock,
    Minorant,
    Support,
    first_m,
    hard_rate_bound,
    left_bound,
    right_bound,
    support_of,
    yields_to_never,
)
from fastjpm_kernels.cyclic.search.relaxation import MeasureTerms, balancing_step, soft_slopes
from fastjpm_kernels.cyclic.search.simd_bounds import failure_rate_slope, step_outward
from fastjpm_kernels.cyclic.search.simd_candidates import keep_if_best
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.lanes import padded
from fastjpm_kernels.vector_math import exp

_MOST_TRIED = 400  # values of m on one side; by then `branch_and_bound` would have been quicker


@inline
def _terms_of(lane: Lanes, i: int, most_overhauls_per_cycle: float) -> MeasureTerms:
    extra, tangent = lane.failure[i] - lane.defect[i], failure_rate_slope(lane, i)
    soft = soft_slopes(extra, lane.failed[i] * lane.per_cycle[i], tangent, 1.0)
    return MeasureTerms(
        base=lane.base_rate[i],
        holding=lane.holding[i] * lane.cycle[i],
        fixed=lane.fixed[i] * lane.per_cycle[i],
        soft_slope=extra * tangent,
        left_slope=soft.left + lane.defect[i] * lane.fastest[i] * most_overhauls_per_cycle,
        right_slope=soft.right,
        premium=lane.least_premium[i] * lane.per_cycle[i],
        hard_price=lane.hard_cost[i],
    )


@kernel
def guess_under_minorant(lane: Lanes, count: int, minorant: Minorant, resets: float, ranges: SearchRange) -> None:
    for i in range(count):
        terms, clock = _terms_of(lane, i, 0.0), Clock(lane.cycle[i] * lane.per_scale[i], resets)
        support = support_of(minorant, terms, clock, ranges, int(lane.edge[i]))
        is_pinned = support.tilt != 0.0
        lane.edge[i] = support.edge
        lane.overhauls[i] = terms.premium / support.m if is_pinned else 0.0
        lane.hard[i] = terms.hard_price * support.hard_rate if is_pinned else 0.0
        lane.hard_shape[i] = support.shape
    for i in range(padded(count)):
        terms = _terms_of(lane, i, 0.0)
        rising = terms.fixed + lane.overhauls[i]
        lane.step[i] = balancing_step(rising, terms.holding, terms.soft_slope, lane.hard[i], lane.hard_shape[i])
    for i in range(padded(count)):
        lane.n[i] = lane.leftmost[i] = lane.rightmost[i] = nearest_n(lane.n[i] * exp(lane.step[i]), ranges)


@inline
def _may_tie(lane: Lanes, i: int, bound: float) -> bool:
    return bool(bound <= lane.best[i] * (1.0 + CLEAR_LEAD))


@kernel
def _price(lane: Lanes, workspace: LaneWorkspace, i: int, law: Law, clock: Clock, m: float, least_hard: float) -> None:
    """`least_hard` is a lower bound on the cost rate of the hard failures, which often spares working them out."""
    k = stop_count(workspace.marks)
    premium = workspace.premiums[stride_of(int(m) % k, k) - 1 if k > 1 else 0, i]
    cost = lane.base_rate[i] + premium * lane.per_cycle[i] / m
    if _may_tie(lane, i, cost + least_hard):
        rate = hard_failures_per_time(law, workspace.marks[:, i], clock.resets == 1.0, clock.cycle, m)
        keep_if_best(lane, i, cost + priced(lane.hard_cost[i], rate), m)


@inline
def _price_ms(
    lane: Lanes,
    workspace: LaneWorkspace,
    i: int,
    law: Law,
    minorant: Minorant,
    support: Support,
    clock: Clock,
    ranges: SearchRange,
) -> bool:
    """Price every m that can win. Returns whether that could be done."""
    base, price, never = lane.base_rate[i], lane.hard_cost[i], never_m(ranges, minorant.limit)
    if never == math.inf:
        keep_if_best(lane, i, base + priced(price, minorant.limit), never)
    elif never:
        _price(lane, workspace, i, law, clock, never, price * support.hard_rate if support.m == never else 0.0)
    bound = base + support.overhauls
    if not _may_tie(lane, i, bound) or (lane.best_m[i] == never and yields_to_never(bound, lane.best[i])):
        return True
    if support.m > MOST_WALKED_M:
        return False
    first, premium = first_m(support, stop_count(workspace.marks), ranges), lane.least_premium[i] * lane.per_cycle[i]
    _price(lane, workspace, i, law, clock, first, 0.0)
    for step in (-1.0, 1.0):
        m = np.floor(support.m) + max(step, 0.0)
        while ranges.least_m <= m <= ranges.most_m:
            if m != first:
                hard = price * hard_rate_bound(minorant, support, clock, m)
                if not _may_tie(lane, i, base + premium / m + hard):
                    break
                if abs(m - support.m) > _MOST_TRIED:
                    return False
                _price(lane, workspace, i, law, clock, m, hard)
            m += step
    return True


@kernel
def step_under_minorant(
    lane: Lanes, workspace: LaneWorkspace, count: int, law: Law, minorant: Minorant, resets: float, ranges: SearchRange
) -> None:
    """Price each lane's n, bound all n beyond those that were searched, and step. `law` has a scale of 1."""
    most_overhauls_per_cycle = stop_count(workspace.marks) / ranges.least_m
    for i in range(count):
        terms, n = _terms_of(lane, i, most_overhauls_per_cycle), lane.n[i]
        clock = Clock(lane.cycle[i] * lane.per_scale[i], resets)
        support = support_of(minorant, terms, clock, ranges, int(lane.edge[i]))
        lane.edge[i] = support.edge
        is_finite = abs(terms.base + support.overhauls) < math.inf
        is_sound = is_finite and _price_ms(lane, workspace, i, law, minorant, support, clock, ranges)
        lane.unproven[i] = 0.0 if is_sound and lane.best[i] < math.inf else 1.0
        if n == lane.leftmost[i]:
            lane.left_bound[i] = left_bound(minorant, terms, support, clock, n, ranges, lane.best[i])
        if n == lane.rightmost[i]:
            lane.right_bound[i] = right_bound(minorant, terms, support, n, ranges)
    for i in range(padded(count)):
        step_outward(lane, i, lane.left_bound[i], lane.right_bound[i], True)
