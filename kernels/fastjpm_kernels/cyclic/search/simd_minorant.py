"""The steps of the SIMD search for a hazard that is no power law.

The cycles are still priced in vectors. Each lane then looks up its own place on the `minorant`.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.cyclic.evaluation import hard_failures_per_time, priced
from fastjpm_kernels.cyclic.lanes import Lanes, LaneWorkspace
from fastjpm_kernels.cyclic.machine import CLEAR_LEAD, SearchRange, never_m, stop_count, stride_of
from fastjpm_kernels.cyclic.search.branch_and_bound import nearest_n
from fastjpm_kernels.cyclic.search.minorant import (
    Clock,
    Minorant,
    Support,
    bound_ahead,
    clock_of,
    first_m,
    hard_rate_bound,
    is_time_to_look_ahead,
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
def _law_of(lane: Lanes, i: int, minorant: Minorant) -> Law:
    """At a scale of 1. A lane whose hard failures are free has no shape of its own."""
    return Law(minorant.law.family, lane.hard_shape[i], 1.0) if lane.hard_cost[i] > 0.0 else minorant.law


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
        law, terms = _law_of(lane, i, minorant), _terms_of(lane, i, 0.0)
        clock = clock_of(law, lane.cycle[i] * lane.per_scale[i], resets)
        support = support_of(minorant, terms, clock, ranges, int(lane.edge[i]))
        is_pinned = support.tilt != 0.0
        lane.edge[i] = support.edge
        lane.overhauls[i] = terms.premium / support.m if is_pinned else 0.0
        lane.hard[i] = terms.hard_price * support.hard_rate if is_pinned else 0.0
        lane.elasticity[i] = support.shape
    for i in range(padded(count)):
        terms = _terms_of(lane, i, 0.0)
        rising = terms.fixed + lane.overhauls[i]
        lane.step[i] = balancing_step(rising, terms.holding, terms.soft_slope, lane.hard[i], lane.elasticity[i])
    for i in range(padded(count)):
        lane.n[i] = lane.leftmost[i] = lane.rightmost[i] = nearest_n(lane.n[i] * exp(lane.step[i]), ranges)


@inline
def _may_tie(lane: Lanes, i: int, bound: float) -> bool:
    return bool(bound <= lane.best[i] * (1.0 + CLEAR_LEAD))


@inline
def _rules_out(lane: Lanes, i: int, bound: float, never: float) -> bool:
    """Whether no finite m with this lower bound can win."""
    return not _may_tie(lane, i, bound) or (lane.best_m[i] == never and yields_to_never(bound, lane.best[i]))


@kernel
def _hard_rate(law: Law, marks: Floats, i: int, clock: Clock, m: float) -> float:
    return hard_failures_per_time(law, marks[:, i], clock.resets == 1.0, clock.cycle, m)


@inline
def _price(lane: Lanes, workspace: LaneWorkspace, i: int, law: Law, clock: Clock, m: float, least_hard: float) -> None:
    """`least_hard` is a lower bound on the cost rate of the hard failures, which often spares working them out."""
    k = stop_count(workspace.marks)
    premium = workspace.premiums[stride_of(int(m) % k, k) - 1 if k > 1 else 0, i]
    cost = lane.base_rate[i] + premium * lane.per_cycle[i] / m
    if _may_tie(lane, i, cost + least_hard):
        rate = _hard_rate(law, workspace.marks, i, clock, m)
        keep_if_best(lane, i, cost + priced(lane.hard_cost[i], rate), m)


@inline
def _price_ms(
    lane: Lanes,
    workspace: LaneWorkspace,
    i: int,
    terms: MeasureTerms,
    minorant: Minorant,
    support: Support,
    clock: Clock,
    ranges: SearchRange,
) -> bool:
    """Price every m that can win. Returns whether that could be done."""
    base, price, never = terms.base, terms.hard_price, never_m(ranges, minorant.limit)
    law = _law_of(lane, i, minorant)
    if never == math.inf:
        keep_if_best(lane, i, base + priced(price, minorant.limit), never)
    elif never:
        _price(lane, workspace, i, law, clock, never, price * support.hard_rate if support.m == never else 0.0)
    if _rules_out(lane, i, base + support.overhauls, never):
        return True
    if support.m > minorant.most_walked_m:
        return False
    first = first_m(support, stop_count(workspace.marks), ranges)
    _price(lane, workspace, i, law, clock, first, 0.0)
    for step in (-1.0, 1.0):
        for steps in range(_MOST_TRIED + 1):
            m = np.floor(support.m) + max(step, 0.0) + step * steps
            if not ranges.least_m <= m <= ranges.most_m:
                break
            if m == first:
                continue
            hard = price * hard_rate_bound(minorant, support, clock, m)
            if not _may_tie(lane, i, base + terms.premium / m + hard):
                break
            looks_ahead = step > 0.0 and is_time_to_look_ahead(steps)
            if looks_ahead and _rules_out(lane, i, bound_ahead(law, terms, clock, m, ranges), never):
                break
            _price(lane, workspace, i, law, clock, m, hard)
        else:
            return False
    return True


@kernel
def step_under_minorant(
    lane: Lanes, workspace: LaneWorkspace, count: int, minorant: Minorant, resets: float, ranges: SearchRange
) -> None:
    """Price each lane's n, bound all n beyond those that were searched, and step."""
    most_overhauls_per_cycle = stop_count(workspace.marks) / ranges.least_m
    for i in range(count):
        law, terms, n = _law_of(lane, i, minorant), _terms_of(lane, i, most_overhauls_per_cycle), lane.n[i]
        clock = clock_of(law, lane.cycle[i] * lane.per_scale[i], resets)
        support = support_of(minorant, terms, clock, ranges, int(lane.edge[i]))
        lane.edge[i] = support.edge
        is_finite = abs(terms.base + support.overhauls) < math.inf
        is_sound = is_finite and _price_ms(lane, workspace, i, terms, minorant, support, clock, ranges)
        lane.unproven[i] = 0.0 if is_sound and lane.best[i] < math.inf else 1.0
        if n == lane.leftmost[i]:
            lane.left_bound[i] = left_bound(minorant, terms, support, clock, n, ranges, lane.best[i])
        if n == lane.rightmost[i]:
            lane.right_bound[i] = right_bound(minorant, terms, support, n, ranges)
    for i in range(padded(count)):
        step_outward(lane, i, lane.left_bound[i], lane.right_bound[i], True)
