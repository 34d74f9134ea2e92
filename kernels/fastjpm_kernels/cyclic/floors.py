"""Floors under the loss, which is minus the profit rate, over a box of decisions (n, m).

Each floor is linear in n and linear in 1 / m, so its four corners describe it, and floors of many scenarios can be
averaged corner by corner. Its error shrinks with the square of the box's size, and vanishes for a single decision.

- Set-ups and inspections are linear in n. Holding is convex in n, so it lies above its tangent at the largest n.
- Soft failures per unit time, n G(W / n) / W, are convex in n. They take the same tangent, or the chord where a defect
  costs more than a failure. The defects that an overhaul clears for free are a constant less that, over m.
- H lies above a line a + b x over the times between overhauls that the box holds. Those times add up to m T, so hard
  failures per unit time are at least k a / (m T) + b.
- Which stops are overhauls depends on the stride gcd(m, k), so a box has one floor for each stride.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import take_column
from fastjpm_kernels.compiling import Floats, Ints, allocating, inline, kernel
from fastjpm_kernels.cyclic import pricing
from fastjpm_kernels.cyclic.pricing import hard_cost_limit, overhaul_premium, soft_failures, stop_count, stride_of
from fastjpm_kernels.laws import Law, delay_integrals, hazard_rises, hazards, law_at

CORNERS = 4


class Box(NamedTuple):
    least_n: float
    most_n: float
    least_m: float
    most_m: float


class Line(NamedTuple):
    intercept: float
    slope: float


@kernel
def _line_under_hazard(law: Law, shortest: float, longest: float, touch: float) -> Line:
    """A line that stays under H over the range. Where H is convex, it meets H at `touch`, a time in the range."""
    convex = hazard_rises(law, longest)
    age = touch if convex else shortest
    count, slope = hazards(law, age)
    if not convex and longest > shortest:
        last_count, last_slope = hazards(law, longest)
        holds_peak = hazard_rises(law, shortest)
        slope = min(slope, last_slope) if holds_peak else (last_count - count) / (longest - shortest)
    if not slope * age < math.inf:  # after an overflow, all that is left to use is that H never falls
        return Line(hazards(law, shortest)[0], 0.0)
    return Line(count - slope * age, slope)


@inline
def _cycles_spanned(marks: Floats, start: int, m: float) -> float:
    """The time from stop `start` to the m-th stop after it, in cycles."""
    k = stop_count(marks)
    return int(m) // k + (marks[start + int(m) % k] - marks[start])


@kernel
def _hard_failure_line(plant: Floats, marks: Floats, box: Box) -> Line:
    """A line in m T that stays under the hard failures of a combined cycle."""
    law, k = law_at(plant, pricing.HARD), stop_count(marks)
    short, long = plant[pricing.SPAN] / box.most_n, plant[pricing.SPAN] / box.least_n
    if plant[pricing.PAPER] > 0.0:
        return _line_under_hazard(law, box.least_m * short, box.most_m * long, box.least_m * short)
    if box.least_m == box.most_m:  # each time between overhauls is known, and gets a line of its own
        stride = stride_of(int(box.least_m) % k, k)
        intercept = slope = 0.0
        for start in range(0, k, stride):
            cycles = _cycles_spanned(marks, start, box.least_m)
            line = _line_under_hazard(law, cycles * short, cycles * long, cycles * short)
            intercept += stride * line.intercept
            slope += stride * line.slope * cycles / box.least_m
        return Line(intercept, slope)
    fewest, most = math.inf, 0.0
    for start in range(k):
        fewest = min(fewest, _cycles_spanned(marks, start, box.least_m))
        most = max(most, _cycles_spanned(marks, start, box.most_m))
    line = _line_under_hazard(law, fewest * short, most * long, box.least_m / k * short)
    return Line(k * line.intercept, line.slope)


@kernel
def _running_floors(plant: Floats, marks: Floats, box: Box, waiting: Floats) -> tuple[float, float]:
    """The floor under `running_cost` at the least n and at the most. waiting[0] and waiting[1] receive, for those two
    ends, a ceiling on the defects at each stop."""
    k, rate = stop_count(marks), plant[pricing.DEFECT_RATE]
    short, long = plant[pricing.SPAN] / box.most_n, plant[pricing.SPAN] / box.least_n
    reach = 1.0 - box.least_n / box.most_n  # how far the tangents run, as a share of the most n
    defects_cost_more = plant[pricing.DEFECT] > plant[pricing.FAILURE]
    long_failures, long_found = soft_failures(plant, marks, long, waiting[0]) if defects_cost_more else (0.0, 0.0)
    failures = found = 0.0
    for j in range(k):
        run = (marks[j + 1] - marks[j]) * short
        failed, left, cdf = delay_integrals(law_at(plant, pricing.DELAY), run)
        failures += rate * failed
        found += rate * left
        rise = reach * (run * cdf - failed)
        waiting[0, j] = rate * (left - rise) * (long / short)
        waiting[1, j] = rate * left
        if not defects_cost_more:
            long_failures += rate * (failed + rise) * (long / short)
            long_found += waiting[0, j]
    fixed = plant[pricing.SETUP] + k * plant[pricing.INSPECTION]
    per_long_cycle = fixed + plant[pricing.DEFECT] * long_found + plant[pricing.FAILURE] * long_failures
    at_least_n = plant[pricing.HOLDING] * short * (1.0 + reach) + per_long_cycle / long
    return at_least_n, pricing.running_cost(plant, k, short, failures, found)


@kernel
def _fill_corners(plant: Floats, marks: Floats, box: Box, strides: Ints, waiting: Floats, out: Floats) -> None:
    """out[i] = the corners of the floor for strides[i], unless that is 0."""
    running = _running_floors(plant, marks, box, waiting)
    price, never = plant[pricing.HARD_COST], box.least_m == math.inf
    hard = _hard_failure_line(plant, marks, box) if price > 0.0 and not never else Line(0.0, 0.0)
    steady = (hard_cost_limit(plant) if never else price * hard.slope) - plant[pricing.REVENUE]
    for i in range(strides.size):
        if strides[i] == 0:
            continue
        for end, n in enumerate((box.least_n, box.most_n)):
            per_combined_cycle = overhaul_premium(plant, waiting[end], strides[i]) + price * hard.intercept
            cycle = plant[pricing.SPAN] / n
            out[i, 2 * end] = steady + running[end] + per_combined_cycle / (box.least_m * cycle)
            out[i, 2 * end + 1] = steady + running[end] + per_combined_cycle / (box.most_m * cycle)


@kernel
def _keep_strides_of(box: Box, k: int, divisors: Ints, out: Ints) -> None:
    """Copy the divisors of k that are the stride of some m in the box. With no overhauls any one will do."""
    if box.least_m == math.inf:
        out[0] = divisors[0]
        return
    for m in range(int(box.least_m), int(min(box.most_m + 1.0, box.least_m + k))):
        stride = stride_of(m % k, k)
        for i in range(divisors.size):
            if divisors[i] == stride:
                out[i] = stride


@allocating
def floor_scenarios(plants: Floats, marks: Floats, boxes: Floats, divisors: Ints, out: Floats) -> None:
    """Fill out[box, divisor of k, corner, scenario]. A stride that no m of the box has is left as it is."""
    k = stop_count(marks)
    plant, stops, waiting = np.empty(pricing.SLOTS), np.empty(marks.shape[0]), np.empty((2, k))
    for b in range(boxes.shape[0]):
        box = Box(boxes[b, 0], boxes[b, 1], boxes[b, 2], boxes[b, 3])
        strides = np.zeros(divisors.size, np.int64)
        _keep_strides_of(box, k, divisors, strides)
        for scenario in range(out.shape[3]):
            take_column(plants, scenario, plant)
            take_column(marks, scenario, stops)
            _fill_corners(plant, stops, box, strides, waiting, out[b, :, :, scenario])
