"""Lower bounds on each measure over a box of decisions (n, m).

Each bound is linear in n and linear in 1 / m, so its four corners describe it, and bounds of many scenarios can be
averaged corner by corner. Its error shrinks with the square of the box's size, and vanishes for a single decision.

- Set-ups and inspections are linear in n. Holding is convex in n, so it lies above its tangent at the largest n.
- At any m, soft failures per unit time are a sum of terms n G(a / n), and so convex in n. They take the same tangent,
  or the chord where a found defect costs more than a failure. The defects that overhauls clear are concave likewise.
- H lies above a line a + b x over the times between overhauls that the box holds. Those times add up to m T, so hard
  failures per unit time are at least k a / (m T) + b.
- Which stops are overhauls depends on the stride, so a box has one bound for each stride that it may hold.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import allocating, inline, kernel
from fastjpm_kernels.cyclic.counts import Counts, count_cycle, new_counts, relief_at, stride_position
from fastjpm_kernels.cyclic.evaluation import cycles_between, priced
from fastjpm_kernels.cyclic.machine import Machine, SearchRange, defect_prices_of, hard_law, stop_count, stride_of
from fastjpm_kernels.laws import Law, has_one_peak, hazard_limit, hazard_rises, hazards
from fastjpm_kernels.laws.bounds import hazard_range
from fastjpm_kernels.records import Record, Records


class Line(NamedTuple):
    intercept: float
    slope: float


class Corners(NamedTuple):
    least_n_least_m: float
    least_n_most_m: float
    most_n_least_m: float
    most_n_most_m: float


CORNERS = len(Corners._fields)


class AtEnds(Record):
    """A line in n, by its values at the ends of a range."""

    least_n: float
    most_n: float


class CountedRange(NamedTuple):
    """A range of n, counted and priced once for every box within it. All its lines are rates."""

    short: Counts  # at the most n
    long: Counts  # at the least n; counted only where a chord needs it
    running: Records  # by measure: a bound if every stop were a PM, and nothing failed hard
    premiums: Records  # [measure, stride, min(m, depth) - 1]: over m, a lower bound on what overhauls add to that


_AT_ENDS = AtEnds.dtype
VAST = 1e150  # hard failures. A steeper line could overflow once it is priced, and a bound of -inf rules nothing out


@allocating
def new_counted_range(machine: Machine) -> CountedRange:
    short, measures = new_counts(machine), machine.prices.size
    premiums = np.empty((measures, short.strides.size, int(machine.plant.most_layers)), _AT_ENDS)
    return CountedRange(short, new_counts(machine), np.empty(measures, _AT_ENDS), premiums)


@inline
def depth_of(counted: CountedRange) -> int:
    """From this m on, the premiums stay as they are."""
    depth = 1
    for kind in range(counted.short.steady.size):
        depth = max(depth, counted.short.steady[kind].depth, counted.long.steady[kind].depth)
    return depth


@inline
def _along_tangent(count: float, rise: float, reach: float) -> float:
    """A count per short cycle, moved down in n by the share `reach` along the tangent of its rate."""
    return count + reach * (rise - count)


@kernel
def _add_kind(machine: Machine, counted: CountedRange, measure: int, kind: int, short: float, long: float) -> None:
    """Every defect is found, fails or is cleared. So charge each as found, and correct for the other two fates."""
    prices, reach, depth = defect_prices_of(machine, measure, kind), 1.0 - short / long, depth_of(counted)
    extra = prices.failed - prices.found
    uses_chord = extra < 0.0 and long > short
    steady, running = counted.short.steady[kind], counted.running[measure]
    # As `evaluation` adds it up, so that at a single n no cancellation sets the bound apart from the price.
    at_most_n = (prices.found * steady.found + prices.failed * steady.failures) / short
    failure_rate = _along_tangent(steady.failures, steady.failures_rise, reach) / short
    if uses_chord:
        failure_rate = counted.long.steady[kind].failures / long
    running.least_n += at_most_n + extra * (failure_rate - steady.failures / short)
    running.most_n += at_most_n
    for position in range(counted.short.strides.size):
        for m in range(1, depth + 1):
            relief, premium = relief_at(counted.short, kind, position, m), counted.premiums[measure, position, m - 1]
            cleared_rate = _along_tangent(relief.cleared, relief.cleared_rise, reach) / short
            averted_rate = _along_tangent(relief.averted, relief.averted_rise, reach) / short
            if uses_chord:
                averted_rate = relief_at(counted.long, kind, position, m).averted / long
            premium.least_n -= prices.found * cleared_rate + extra * averted_rate
            premium.most_n -= (prices.found * relief.cleared + extra * relief.averted) / short


@kernel
def count_range(machine: Machine, least_n: float, most_n: float, counted: CountedRange) -> None:
    k = stop_count(machine.marks)
    short, long = machine.plant.span / most_n, machine.plant.span / least_n
    count_cycle(machine, short, counted.short)
    needs_chord = False
    for i in range(machine.defect_prices.size):
        needs_chord |= machine.defect_prices[i].found > machine.defect_prices[i].failed
    for kind in range(machine.kinds.size):
        counted.long.steady[kind].depth = 1
    if needs_chord and long > short:
        count_cycle(machine, long, counted.long)
    depth = depth_of(counted)
    for measure in range(machine.prices.size):
        prices, running = machine.prices[measure], counted.running[measure]
        fixed = prices.setups + k * prices.inspection
        running.least_n = prices.holding * short * (2.0 - short / long) + fixed / long
        running.most_n = prices.holding * short + fixed / short
        for position in range(counted.short.strides.size):
            for layer in range(depth):
                premium = counted.premiums[measure, position, layer]
                premium.least_n = k * (prices.overhaul - prices.inspection) / long
                premium.most_n = k * (prices.overhaul - prices.inspection) / short
        for kind in range(machine.kinds.size):
            _add_kind(machine, counted, measure, kind, short, long)


@inline
def _line_under_any(law: Law, shortest: float, longest: float, touch: float) -> Line:
    """From the least and the most hazard alone: the higher at `touch` of a line from the start, and one from there."""
    first = hazards(law, shortest).cumulative
    if longest == shortest:
        return Line(first, 0.0)
    age, count, slope = shortest, first, hazard_range(law, touch, longest).least
    if touch > shortest:
        before, way = hazard_range(law, shortest, touch), touch - shortest
        lowered = hazards(law, touch).cumulative - max(before.most - slope, 0.0) * way
        if lowered > first + min(slope, before.least) * way:
            age, count = touch, lowered
        else:
            slope = min(slope, before.least)
    return Line(count - slope * age, slope) if slope * touch < VAST else Line(first, 0.0)


@kernel
def line_under_hazard(law: Law, shortest: float, longest: float, touch: float) -> Line:
    """A line that stays under H over the range. Where H is convex, it meets H at `touch`, a time in the range."""
    if not has_one_peak(law.family):
        return _line_under_any(law, shortest, longest, touch)
    is_convex = hazard_rises(law, longest / law.scale)
    age = touch if is_convex else shortest
    count, slope = hazards(law, age)
    if not is_convex and longest > shortest:
        last = hazards(law, longest)
        holds_peak = hazard_rises(law, shortest / law.scale)
        slope = min(slope, last.rate) if holds_peak else (last.cumulative - count) / (longest - shortest)
    if not slope * age < VAST:
        return Line(hazards(law, shortest).cumulative, 0.0)
    return Line(count - slope * age, slope)


@kernel
def hard_failure_line(machine: Machine, box: SearchRange) -> Line:
    """A line in m T that stays under the hard failures of a combined cycle."""
    law, marks, k = hard_law(machine.plant), machine.marks, stop_count(machine.marks)
    if box.least_m == math.inf:
        return Line(0.0, hazard_limit(law))
    short, long = machine.plant.span / box.most_n, machine.plant.span / box.least_n
    if machine.plant.paper or k == 1:
        return line_under_hazard(law, box.least_m * short, box.most_m * long, box.least_m * short)
    if box.least_m < box.most_m:
        shortest, longest = np.floor(box.least_m / k) * short, np.ceil(box.most_m / k) * long
        line = line_under_hazard(law, shortest, longest, box.least_m / k * short)
        return Line(k * line.intercept, line.slope)
    # Each time between overhauls is known, and gets a line of its own.
    stride = stride_of(int(box.least_m) % k, k)
    intercept = slope = 0.0
    for start in range(0, k, stride):
        cycles = cycles_between(marks, start, box.least_m)
        line = line_under_hazard(law, cycles * short, cycles * long, cycles * short)
        intercept += stride * line.intercept
        slope += stride * line.slope * cycles / box.least_m
    return Line(intercept, slope)


@inline
def may_have_stride(counts: Counts, position: int, box: SearchRange) -> bool:
    """With no overhauls any one stride will do."""
    if box.least_m == box.most_m:
        return position == (stride_position(counts, box.least_m) if box.least_m < math.inf else 0)
    stride = counts.strides[position]
    return bool(np.ceil(box.least_m / stride) * stride <= box.most_m)


@inline
def corners_of(
    machine: Machine, counted: CountedRange, measure: int, position: int, box: SearchRange, hard: Line
) -> Corners:
    """The bound for one stride. `counted` is filled for the box's range of n, and `hard` is its line."""
    depth, price = depth_of(counted), machine.prices[measure].hard_failure
    at_least_n = at_most_n = math.inf
    for layer in range(int(min(box.least_m, depth)) - 1, int(min(box.most_m, depth))):
        at_least_n = min(at_least_n, counted.premiums[measure, position, layer].least_n)
        at_most_n = min(at_most_n, counted.premiums[measure, position, layer].most_n)
    per_n = priced(price, hard.intercept) / machine.plant.span
    at_least_n += per_n * box.least_n
    at_most_n += per_n * box.most_n
    running, steady = counted.running[measure], priced(price, hard.slope)
    return Corners(
        least_n_least_m=steady + running.least_n + at_least_n / box.least_m,
        least_n_most_m=steady + running.least_n + at_least_n / box.most_m,
        most_n_least_m=steady + running.most_n + at_most_n / box.least_m,
        most_n_most_m=steady + running.most_n + at_most_n / box.most_m,
    )


@inline
def lowest(corners: Corners) -> float:
    return min(corners.least_n_least_m, corners.least_n_most_m, corners.most_n_least_m, corners.most_n_most_m)


@kernel
def lowest_within_cap(costs: Corners, amounts: Corners, cap: float) -> float:
    """The least of one bound where another is within its cap.

    A decision weighs the corners of both bounds alike. So this is a linear program in four weights, whose optimum is
    a corner, or the point between two corners at which the cap is met.
    """
    least = math.inf
    for inside in range(CORNERS):
        if amounts[inside] > cap:
            continue
        least = min(least, costs[inside])
        for outside in range(CORNERS):
            if cap < amounts[outside] < math.inf and costs[outside] < costs[inside] < math.inf:
                share = (cap - amounts[inside]) / (amounts[outside] - amounts[inside])
                least = min(least, costs[inside] + share * (costs[outside] - costs[inside]))
    return least
