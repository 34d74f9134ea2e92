"""The exact integer optimum under any laws and caps, by branch and bound over n and, inside it, over m.

Only a floor, against a decision that was priced, discards a box of decisions.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.cyclic.floors import (
    Stretch,
    corners_of,
    fill_stretch,
    hard_failure_line,
    lowest,
    lowest_within_cap,
    may_have_stride,
    new_stretch,
)
from fastjpm_kernels.cyclic.machine import MONEY, MOST_STOPS, TOLERANCE, Best, Limits, Machine, stop_count, unpack
from fastjpm_kernels.cyclic.pricing import cost_at
from fastjpm_kernels.records import Record, Records

_STACK = 128  # ranges; each halving of 1e15 leaves one behind, and it takes about 55


class Range(Record):
    low: float
    high: float


class Workspace(NamedTuple):
    stretch: Stretch
    ranges_of_n: Records  # stacks of what is left to search
    ranges_of_m: Records


_RANGE = Range.dtype


@allocating
def new_workspace(machine: Machine) -> Workspace:
    return Workspace(new_stretch(machine), np.empty(_STACK, _RANGE), np.empty(_STACK, _RANGE))


@inline
def to_beat(best: Best) -> float:
    return best.cost - TOLERANCE * abs(best.cost) if best.m else best.cost


@inline
def _middle(low: float, high: float) -> float:
    """On a log scale if the ends differ by more than a factor of four."""
    return float(np.floor(math.sqrt(low * high) if high > 4.0 * low else 0.5 * (low + high)))


@inline
def _push(stack: Records, top: int, low: float, high: float) -> int:
    """Stack a range unless it is empty, and return the new top."""
    if low > high:
        return top
    stack[top].low = low
    stack[top].high = high
    return top + 1


@kernel
def _floor_of(machine: Machine, stretch: Stretch, box: Limits) -> float:
    """No decision in the box that keeps to the caps costs less."""
    hard, least = hard_failure_line(machine, box), math.inf
    for position in range(stretch.short.strides.size):
        if not may_have_stride(stretch.short, position, box):
            continue
        costs = corners_of(machine, stretch, MONEY, position, box, hard)
        floor = lowest(costs)
        for measure in range(MONEY + 1, machine.prices.size):
            amounts = corners_of(machine, stretch, measure, position, box, hard)
            floor = max(floor, lowest_within_cap(costs, amounts, machine.prices[measure].cap))
        least = min(least, floor)
    return least


@kernel
def _can_beat(machine: Machine, room: Workspace, box: Limits, target: float) -> bool:
    """Whether the floors leave room for a cost below `target` somewhere in a box with several n."""
    fill_stretch(machine, box.least_n, box.most_n, room.stretch)
    never = Limits(box.least_n, box.most_n, math.inf, math.inf)
    if box.most_m == math.inf and _floor_of(machine, room.stretch, never) < target:
        return True
    stack = room.ranges_of_m
    top = _push(stack, 0, box.least_m, min(box.most_m, MOST_STOPS))
    while top:
        top -= 1
        low, high = stack[top].low, stack[top].high
        if _floor_of(machine, room.stretch, Limits(box.least_n, box.most_n, low, high)) >= target:
            continue
        if high * box.least_n <= low * box.most_n:  # the range of n is now the wider, so it is the one to cut
            return True
        middle = _middle(low, high)
        top = _push(stack, top, middle + 1.0, high)
        top = _push(stack, top, low, middle)
    return False


@inline
def _next_m(low: float, high: float, k: int) -> float:
    """Near the middle. Overhauls a whole number of cycles apart are the quickest to price, and often the best."""
    middle = _middle(low, high)
    whole_cycles = np.rint(middle / k) * k
    return float(whole_cycles) if low <= whole_cycles <= high else middle


@kernel
def _best_at(machine: Machine, room: Workspace, n: float, limits: Limits, best: Best) -> Best:
    """The better of `best` and the best decision with this n."""
    fill_stretch(machine, n, n, room.stretch)
    cycle, counts, stack = machine.plant.span / n, room.stretch.short, room.ranges_of_m
    if limits.most_m == math.inf:
        cost = cost_at(machine, counts, cycle, math.inf)
        if cost < to_beat(best):
            best = Best(cost, n, math.inf)
    top = _push(stack, 0, limits.least_m, min(limits.most_m, MOST_STOPS))
    while top:
        top -= 1
        low, high = stack[top].low, stack[top].high
        if low < high and _floor_of(machine, room.stretch, Limits(n, n, low, high)) >= to_beat(best):
            continue
        m = _next_m(low, high, stop_count(machine.marks))
        cost = cost_at(machine, counts, cycle, m)
        if cost < to_beat(best):
            best = Best(cost, n, m)
        top = _push(stack, top, m + 1.0, high)
        top = _push(stack, top, low, m - 1.0)
    return best


@inline
def economic_n(span: float, holding: float, fixed: float, limits: Limits) -> float:
    """The classical economic cycle, as a first guess."""
    return nearest_n(span * math.sqrt(holding / fixed), limits)


@inline
def nearest_n(n: float, limits: Limits) -> float:
    """NaN gives the least."""
    return min(float(np.rint(n)), limits.most_n) if n > limits.least_n else limits.least_n


@kernel
def search(machine: Machine, room: Workspace, limits: Limits, best: Best) -> Best:
    """The optimum, or `best` if nothing costs less."""
    money, stack = machine.prices[MONEY], room.ranges_of_n
    fixed = money.setups + stop_count(machine.marks) * money.inspection
    guess = best.n if best.m else economic_n(machine.plant.span, money.holding, fixed, limits)
    best = _best_at(machine, room, guess, limits, best)
    top = _push(stack, 0, guess + 1.0, limits.most_n)
    top = _push(stack, top, limits.least_n, guess - 1.0)
    while top:
        top -= 1
        low, high = stack[top].low, stack[top].high
        if low < high and not _can_beat(machine, room, Limits(low, high, limits.least_m, limits.most_m), to_beat(best)):
            continue
        n = _middle(low, high)
        best = _best_at(machine, room, n, limits, best)
        # The half that lies toward the best decision goes on top.
        if best.n > n:
            top = _push(stack, _push(stack, top, low, n - 1.0), n + 1.0, high)
        else:
            top = _push(stack, _push(stack, top, n + 1.0, high), low, n - 1.0)
    return best


@allocating
def optimize(numbers: Floats, limits: Limits, target: float) -> Best:
    """The optimum of one scenario, if it costs less than `target`."""
    machine = unpack(numbers)
    return search(machine, new_workspace(machine), limits, Best(target, 0.0, 0.0))
