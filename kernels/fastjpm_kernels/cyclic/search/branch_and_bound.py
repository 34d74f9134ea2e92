"""The exact integer optimum under any laws and caps, by branch and bound over n and, inside it, over m.

Only a floor, against a decision that was priced, discards a box of decisions.

Ties go to the simpler decision: never overhauling, then the smaller n, then the larger m. Never overhauling gets a
discount of `LEAST_OVERHAUL_GAIN`, and for the rest see `_bar_for`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.cyclic.counts import count_cycle
from fastjpm_kernels.cyclic.evaluation import cost_at
from fastjpm_kernels.cyclic.machine import (
    LEAST_OVERHAUL_GAIN,
    MONEY,
    MOST_STOPS,
    TOLERANCE,
    Best,
    Limits,
    Machine,
    stop_count,
    unpack,
)
from fastjpm_kernels.cyclic.search.lower_bounds import (
    Stretch,
    corners_of,
    depth_of,
    fill_stretch,
    hard_failure_line,
    lowest,
    lowest_within_cap,
    may_have_stride,
    new_stretch,
)
from fastjpm_kernels.laws import is_known
from fastjpm_kernels.records import Record, Records

_STACK = 128  # ranges; each halving of 1e15 leaves one behind, and it takes about 55
_UNDERFLOW = 1e-290  # smaller costs lose their digits, and tie with 0
_NEVER_SHARE = 1.0 - LEAST_OVERHAUL_GAIN
_LAYERS_PER_STEP = 32  # a floor scans this many in the time that it takes to work out a law once


class Range(Record):
    low: float
    high: float


class Workspace(NamedTuple):
    stretch: Stretch
    ranges_of_n: Records  # stacks of what is left to search
    ranges_of_m: Records
    work: Floats  # one number: the steps so far, each about one evaluation of a law


class Searched(NamedTuple):
    best: Best
    work: float  # if it exceeds the budget, the search was cut short, and `best` is only the best that it had found


class Bar(NamedTuple):
    """What it takes to replace the best decision.

    A floor and a price are rounded differently. With one threshold for both, a plateau of 1e15 decisions could have its
    floors just under it and its prices just over, and every one of them would be priced. So the two lie apart.
    """

    floor: float  # a box with a floor below this is searched
    cost: float  # a decision with a cost below this is taken


_RANGE = Range.dtype


@allocating
def new_workspace(machine: Machine) -> Workspace:
    return Workspace(new_stretch(machine), np.empty(_STACK, _RANGE), np.empty(_STACK, _RANGE), np.zeros(1))


@inline
def _bar_for(best: Best, n: float, m: float) -> Bar:
    """A simpler decision need only tie with the best, and any other must beat it."""
    margin = TOLERANCE * abs(best.cost) + _UNDERFLOW if best.cost < math.inf else 0.0
    if best.m and (n < best.n or (n == best.n and m > best.m)):
        return Bar(best.cost + 0.5 * margin, best.cost + margin)
    return Bar(best.cost - margin, best.cost - 0.5 * margin)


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
def _count_range(machine: Machine, room: Workspace, least_n: float, most_n: float) -> None:
    fill_stretch(machine, least_n, most_n, room.stretch)
    room.work[0] += stop_count(machine.marks) * machine.kinds.size * depth_of(room.stretch)


@kernel
def _floor_of(machine: Machine, room: Workspace, box: Limits) -> float:
    """No decision in the box that keeps to the caps costs less."""
    stretch, hard, least = room.stretch, hard_failure_line(machine, box), math.inf
    for position in range(stretch.short.strides.size):
        if not may_have_stride(stretch.short, position, box):
            continue
        costs = corners_of(machine, stretch, MONEY, position, box, hard)
        floor = lowest(costs)
        for measure in range(MONEY + 1, machine.prices.size):
            amounts = corners_of(machine, stretch, measure, position, box, hard)
            # Apart from the cap that a price must meet, as in `Bar`. Each cap has a wider allowance for rounding.
            cap = machine.prices[measure].cap * (1.0 - TOLERANCE)
            floor = max(floor, lowest_within_cap(costs, amounts, cap))
        least = min(least, floor)
    depth = depth_of(stretch)
    layers = min(box.most_m, depth) - min(box.least_m, depth)
    room.work[0] += stretch.short.strides.size * machine.prices.size * (1.0 + layers / _LAYERS_PER_STEP)
    room.work[0] += stop_count(machine.marks) if box.least_m == box.most_m < math.inf else 0
    return max(least, 0.0)


@kernel
def _can_beat(machine: Machine, room: Workspace, box: Limits, target: float) -> bool:
    """Whether the floors leave room for a cost below `target` somewhere in a box with several n."""
    _count_range(machine, room, box.least_n, box.most_n)
    never = Limits(box.least_n, box.most_n, math.inf, math.inf)
    if box.most_m == math.inf and _NEVER_SHARE * _floor_of(machine, room, never) < target:
        return True
    stack = room.ranges_of_m
    top = _push(stack, 0, box.least_m, min(box.most_m, MOST_STOPS))
    while top:
        top -= 1
        low, high = stack[top].low, stack[top].high
        if _floor_of(machine, room, Limits(box.least_n, box.most_n, low, high)) >= target:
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
def _try(machine: Machine, room: Workspace, n: float, m: float, best: Best) -> Best:
    """The better of `best` and one decision. A tie keeps the lower cost, so that a chain of ties cannot drift."""
    room.work[0] += stop_count(machine.marks) + machine.kinds.size
    cost = cost_at(machine, room.stretch.short, machine.plant.span / n, m) * (_NEVER_SHARE if m == math.inf else 1.0)
    return Best(min(cost, best.cost), n, m) if cost < _bar_for(best, n, m).cost else best


@kernel
def _best_at(machine: Machine, room: Workspace, n: float, limits: Limits, best: Best, budget: float) -> Best:
    """The better of `best` and the best decision with this n."""
    _count_range(machine, room, n, n)
    if limits.most_m == math.inf:
        best = _try(machine, room, n, math.inf, best)
    stack = room.ranges_of_m
    top = _push(stack, 0, limits.least_m, min(limits.most_m, MOST_STOPS))
    while top and room.work[0] <= budget:
        top -= 1
        low, high = stack[top].low, stack[top].high
        floor = _floor_of(machine, room, Limits(n, n, low, high)) if low < high else -math.inf
        if floor >= _bar_for(best, n, high).floor:
            continue
        m = _next_m(low, high, stop_count(machine.marks))
        best = _try(machine, room, n, m, best)
        # Where only ties are left, the simpler half goes on top. Otherwise each tie would give way to the next.
        if floor >= _bar_for(best, math.inf, m).floor:
            top = _push(stack, _push(stack, top, low, m - 1.0), m + 1.0, high)
        else:
            top = _push(stack, _push(stack, top, m + 1.0, high), low, m - 1.0)
    return best


@inline
def economic_n(span: float, holding: float, fixed: float, limits: Limits) -> float:
    """The classical economic cycle, as a first guess."""
    return nearest_n(span * math.sqrt(holding / fixed), limits)


@inline
def nearest_n(n: float, limits: Limits) -> float:
    """NaN gives the least."""
    return min(float(np.rint(n)), limits.most_n) if n > limits.least_n else limits.least_n


@inline
def _knows_every_law(machine: Machine) -> bool:
    """A bound of NaN would discard nothing, and the search would never end."""
    knows = is_known(machine.plant.hard_family)
    for kind in range(machine.kinds.size):
        knows &= is_known(machine.kinds[kind].delay_family)
    return knows


@kernel
def search(machine: Machine, room: Workspace, limits: Limits, target: float, budget: float) -> Best:
    """The optimum, if it costs less than `target`. The search stops early once its work exceeds the budget."""
    money, stack = machine.prices[MONEY], room.ranges_of_n
    room.work[0] = 0.0
    if not _knows_every_law(machine):
        return Best(math.nan, 0.0, 0.0)
    fixed = money.setups + stop_count(machine.marks) * money.inspection
    guess = economic_n(machine.plant.span, money.holding, fixed, limits)
    best = _best_at(machine, room, guess, limits, Best(target, 0.0, 0.0), budget)
    top = _push(stack, 0, guess + 1.0, limits.most_n)
    top = _push(stack, top, limits.least_n, guess - 1.0)
    while top and room.work[0] <= budget:
        top -= 1
        low, high = stack[top].low, stack[top].high
        box = Limits(low, high, limits.least_m, limits.most_m)
        if low < high and not _can_beat(machine, room, box, _bar_for(best, low, math.inf).floor):
            continue
        n = _middle(low, high)
        best = _best_at(machine, room, n, limits, best, budget)
        # The half that lies toward the best decision goes on top.
        if best.n > n:
            top = _push(stack, _push(stack, top, low, n - 1.0), n + 1.0, high)
        else:
            top = _push(stack, _push(stack, top, n + 1.0, high), low, n - 1.0)
    if not best.m:
        return best
    cycle = machine.plant.span / best.n
    count_cycle(machine, cycle, room.stretch.short)
    return Best(cost_at(machine, room.stretch.short, cycle, best.m), best.n, best.m)  # its own, with no discount


@allocating
def optimize(numbers: Floats, limits: Limits, target: float, budget: float) -> Searched:
    """`search` for one scenario."""
    machine = unpack(numbers)
    room = new_workspace(machine)
    best = search(machine, room, limits, target, budget)
    return Searched(best, room.work[0])
