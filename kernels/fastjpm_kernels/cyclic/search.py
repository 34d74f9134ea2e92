"""The exact integer optimum under any laws, by branch and bound over n and, inside it, over m.

The cost rate is `running_cost` plus an overhaul term (premium + hard_cost * sum H(TF_i)) / (m T).

- Over a range of T, failures per unit time are monotone and the premium falls with T, so their ends bound them.
- The overhaul term is a weighted mean of (e + hard_cost * H(x)) / x over the intervals x = TF_i, with e the premium per
  overhaul. So its least value over real x bounds every m at once.
- No hazard has an interior minimum, so H lies above the line from its left end with the smaller of the two end slopes.
  A line over x is monotone, which bounds a range of x or of m to second order.
- Where defects are dear, the bound above credits every m with the most defects that any overhaul clears for free. A
  second bound takes m in bands, each with the strides that it holds.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.cyclic.pricing import (
    DEFECT,
    DEFECT_RATE,
    FAILURE,
    HARD,
    HARD_COST,
    HOLDING,
    INSPECTION,
    OVERHAUL,
    PAPER,
    SETUP,
    SPAN,
    cleared_free,
    hard_cost_limit,
    overhaul_premium,
    running_cost,
    soft_failures,
    stop_count,
    stride_of,
)
from fastjpm_kernels.laws import hazard_rises, hazards, law_at

TOLERANCE = 1e-13  # costs closer than this, relatively, tie
MOST_STOPS = 1e15  # the largest finite m: exact in a float
STACK = 256  # numbers in a stack of ranges; halving 1e15 needs about 110
_BAND = 1.25  # the ratio of the ends of a band of m: narrow enough to leave the least m in bands of their own

Limits = tuple[float, float, float, float]  # least n, most n, least m, most m


@inline
def _middle(low: float, high: float) -> float:
    return math.sqrt(low + 1e-300) * math.sqrt(high) if high > 4.0 * low else 0.5 * (low + high)


@inline
def _push_halves(stack: Floats, top: int, low: float, middle: float, high: float, step: float) -> int:
    """Stack what is left of a range once its middle is priced."""
    if middle + step <= high:
        stack[top], stack[top + 1] = middle + step, high
        top += 2
    if low <= middle - step:
        stack[top], stack[top + 1] = low, middle - step
        top += 2
    return top


@kernel
def _can_beat(plant: Floats, premium: float, shortest: float, longest: float, target: float, stack: Floats) -> bool:
    """Whether (premium + hard_cost * H(x)) / x falls below `target` for a real x in the range."""
    price, law = plant[HARD_COST], law_at(plant, HARD)
    stack[0], stack[1] = shortest, longest
    top = 2
    while top:
        top -= 2
        low, high = stack[top], stack[top + 1]
        count, rate = hazards(law, low)
        cost = premium + price * count
        if cost < target * low:
            return True
        if cost + price * min(rate, hazards(law, high)[1]) * (high - low) < target * high:
            middle = _middle(low, high)
            if high - low < 1e-9 * high or premium + price * hazards(law, middle)[0] < target * middle:
                return True
            top = _push_halves(stack, top, low, middle, high, 0.0)
    return False


@kernel
def _line_below(
    plant: Floats, marks: Floats, cycle: float, residue: int, low: float, high: float
) -> tuple[float, float]:
    """Hard failures per combined cycle at m = low * k + residue, and a bound on them at high * k + residue."""
    law, k = law_at(plant, HARD), stop_count(marks)
    paper = plant[PAPER] > 0.0
    stride = k if paper else stride_of(residue, k)
    length = k * cycle if paper else cycle
    at_low = rise = 0.0
    for start in range(0, k, stride):
        offset = residue / k if paper else marks[start + residue] - marks[start]
        count, rate = hazards(law, (low + offset) * length)
        at_low += count
        if high > low:
            rise += min(rate, hazards(law, (high + offset) * length)[1]) * (high - low) * length
    repeats = 1 if paper else stride
    return repeats * at_low, repeats * (at_low + rise)


@kernel
def _best_m(
    plant: Floats,
    marks: Floats,
    cycle: float,
    waiting: Floats,
    limits: Limits,
    base: float,
    target: float,
    stack: Floats,
) -> tuple[float, float]:
    """The least cost rate at one n, and its m, if it is below `target`; otherwise m = 0."""
    k, price = stop_count(marks), plant[HARD_COST]
    best_m = 0.0
    if limits[3] == math.inf and base + hard_cost_limit(plant) < target:
        best_m = math.inf
        target = (base + hard_cost_limit(plant)) * (1.0 - TOLERANCE)
    for residue in range(k):
        stack[0] = -((residue - min(limits[2], 2.0 * MOST_STOPS)) // k)
        stack[1] = (min(limits[3], MOST_STOPS) - residue) // k
        top = 2 if stack[0] <= stack[1] else 0
        premium = overhaul_premium(plant, waiting, stride_of(residue, k))
        while top:
            top -= 2
            low, high = stack[top], stack[top + 1]
            at_low, at_high = _line_below(plant, marks, cycle, residue, low, high)
            left = (premium + price * at_low) / ((low * k + residue) * cycle)
            right = (premium + price * at_high) / ((high * k + residue) * cycle)
            if base + left < target or base + right < target:
                middle = _middle(low, high) // 1.0
                m = middle * k + residue
                count = _line_below(plant, marks, cycle, residue, middle, middle)[0]
                cost = base + (premium + price * count) / (m * cycle)
                if cost < target:
                    best_m, target = m, cost - TOLERANCE * abs(cost)
                top = _push_halves(stack, top, low, middle, high, 1.0)
    return target, best_m


class Cycles(NamedTuple):
    """The shortest and the longest cycle of a range of n."""

    short: float
    long: float


@inline
def _least_cycle_cost(plant: Floats, fixed: float, cycles: Cycles) -> float:
    """The least cost rate of holding and of a fixed cost per cycle."""
    cycle = min(max(math.sqrt(fixed / plant[HOLDING]), cycles.short), cycles.long) if fixed > 0.0 else cycles.short
    return plant[HOLDING] * cycle + fixed / cycle


@kernel
def _overhauls_can_beat(
    plant: Floats, marks: Floats, cycles: Cycles, fewest: float, most: float, premium: float, room: float, stack: Floats
) -> bool:
    """Whether the overhaul term, with a premium that is not negative, can be below `room` for m in [fewest, most]."""
    if most == math.inf and hard_cost_limit(plant) < room:
        return True
    if fewest == math.inf:
        return False
    k, most = stop_count(marks), min(most, MOST_STOPS)
    if plant[PAPER] > 0.0:
        return _can_beat(plant, premium, fewest * cycles.short, most * cycles.long, room, stack)
    longest = -(-most // k) * cycles.long
    if hazard_rises(law_at(plant, HARD), longest):  # a convex H costs least when the intervals are equal
        return _can_beat(plant, premium / k, fewest / k * cycles.short, most / k * cycles.long, room, stack)
    whole, residue = int(fewest) // k, int(fewest) % k
    window = 1.0
    for start in range(k):
        window = min(window, marks[start + residue] - marks[start])
    return _can_beat(plant, premium / k, (whole + window) * cycles.short, longest, room, stack)


@kernel
def _least_hard_rate(plant: Floats, marks: Floats, cycles: Cycles, m: float) -> float:
    """A floor under the cost rate of hard failures at one m, from a line under H for each time between overhauls."""
    law, k = law_at(plant, HARD), stop_count(marks)
    whole, residue = int(m) // k, int(m) % k
    stride = stride_of(residue, k)
    at_short = rise = 0.0
    for start in range(0, k, stride):
        length = whole + (marks[start + residue] - marks[start])
        count, rate = hazards(law, length * cycles.short)
        at_short += count
        if cycles.long > cycles.short:
            rise += min(rate, hazards(law, length * cycles.long)[1]) * length * (cycles.long - cycles.short)
    return plant[HARD_COST] * stride / m * min(at_short / cycles.short, (at_short + rise) / cycles.long)


@kernel
def _band_can_beat(
    plant: Floats,
    marks: Floats,
    cycles: Cycles,
    fewest: float,
    most: float,
    room: float,
    waiting: Floats,
    stack: Floats,
) -> bool:
    """Whether m in [fewest, most] can bring all but the soft costs below `room`. `waiting` is of the shortest cycle,
    which has the most defects waiting per unit time."""
    k, cleared = stop_count(marks), 0.0
    for stride in range(1, k + 1):
        first_multiple = -(-fewest // stride) * stride
        if k % stride == 0 and first_multiple <= most:
            cleared = max(cleared, cleared_free(waiting, stride) / first_multiple)
    extra = k * (plant[OVERHAUL] - plant[INSPECTION])
    fixed = plant[SETUP] + k * plant[INSPECTION] + min(extra / fewest, extra / most)
    room += plant[DEFECT] * cleared / cycles.short - _least_cycle_cost(plant, fixed, cycles)
    if fewest == most and plant[HARD_COST] > 0.0 and plant[PAPER] == 0.0:
        return _least_hard_rate(plant, marks, cycles, fewest) < room
    return _overhauls_can_beat(plant, marks, cycles, fewest, most, 0.0, room, stack)


@kernel
def _some_band_can_beat(
    plant: Floats, marks: Floats, cycles: Cycles, limits: Limits, room: float, waiting: Floats, stack: Floats
) -> bool:
    """Peel bands of m off the low end of its range, until one can beat `room` or all the rest cannot."""
    soft_failures(plant, marks, cycles.short, waiting)
    fewest, most = limits[2], limits[3]
    while fewest <= most and _band_can_beat(plant, marks, cycles, fewest, most, room, waiting, stack):
        last = min((_BAND * fewest) // 1.0, most)
        if last >= MOST_STOPS or _band_can_beat(plant, marks, cycles, fewest, last, room, waiting, stack):
            return True
        fewest = last + 1.0
    return False


@kernel
def _range_can_beat(
    plant: Floats, marks: Floats, limits: Limits, low: float, high: float, target: float, waiting: Floats, stack: Floats
) -> bool:
    """Whether the bound leaves room for a cost rate below `target` at some n in [low, high]."""
    k = stop_count(marks)
    cycles = Cycles(plant[SPAN] / high, plant[SPAN] / low)
    failure_rate = soft_failures(plant, marks, cycles.long, waiting)[0] / cycles.long
    premium = math.inf
    for stride in range(1, k + 1):
        if k % stride == 0:
            premium = min(premium, overhaul_premium(plant, waiting, stride))
    if plant[FAILURE] > plant[DEFECT] and high > low:
        failure_rate = soft_failures(plant, marks, cycles.short, waiting)[0] / cycles.short
    # A negative premium is largest in size at the least m, where it nets off against the inspections.
    fixed = plant[SETUP] + k * plant[INSPECTION] + min(premium, 0.0) / limits[2]
    soft = plant[DEFECT] * (plant[DEFECT_RATE] - failure_rate) + plant[FAILURE] * failure_rate
    room = target - (_least_cycle_cost(plant, fixed, cycles) + soft)
    if not _overhauls_can_beat(plant, marks, cycles, limits[2], limits[3], max(premium, 0.0), room, stack):
        return False
    if limits[2] == math.inf:
        return True
    return _some_band_can_beat(plant, marks, cycles, limits, target - soft, waiting, stack)


@kernel
def optimize(
    plant: Floats, marks: Floats, limits: Limits, target: float, waiting: Floats, stacks: Floats
) -> tuple[float, float]:
    """The best (n, m), or m = 0 if no cost rate is below `target`. `stacks` has room for 2 * STACK numbers."""
    outer, inner = stacks[:STACK], stacks[STACK:]
    best_n = best_m = 0.0
    outer[0], outer[1] = limits[0], limits[1]
    top = 2
    while top:
        top -= 2
        low, high = outer[top], outer[top + 1]
        if not _range_can_beat(plant, marks, limits, low, high, target, waiting, inner):
            continue
        n = _middle(low, high) // 1.0
        if low == high or _range_can_beat(plant, marks, limits, n, n, target, waiting, inner):
            cycle = plant[SPAN] / n
            failures, found = soft_failures(plant, marks, cycle, waiting)
            base = running_cost(plant, stop_count(marks), cycle, failures, found)
            target, m = _best_m(plant, marks, cycle, waiting, limits, base, target, inner)
            if m > 0.0:
                best_n, best_m = n, m
        top = _push_halves(outer, top, low, n, high, 1.0)
    return best_n, best_m
