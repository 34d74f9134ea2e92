"""The exact integer optimum under any laws and caps, by branch and bound over n and, inside it, over m.

Only a lower bound, against a decision that was priced, discards a box of decisions.

Ties go to the simpler decision: never overhauling, then the smaller n, then the larger m. Never overhauling gets a
discount of `LEAST_OVERHAUL_GAIN`, and for the rest see `_bar_for`. Where never overhauling has no price, `never_m`
takes its place.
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
    Machine,
    SearchRange,
    hard_law,
    never_m,
    stop_count,
    unpack,
)
from fastjpm_kernels.cyclic.search.lower_bounds import (
    CountedRange,
    corners_of,
    count_range,
    depth_of,
    hard_failure_line,
    lowest,
    lowest_within_cap,
    may_have_stride,
    new_counted_range,
)
from fastjpm_kernels.laws import hazard_limit, is_known
from fastjpm_kernels.records import Record, Records

_STACK = 128  # ranges; each halving of 1e15 leaves one behind, and it takes about 55
_UNDERFLOW = 1e-290  # smaller costs lose their digits, and tie with 0
_NEVER_SHARE = 1.0 - LEAST_OVERHAUL_GAIN
_LAYERS_PER_STEP = 32  # a bound scans this many in the time that it takes to work out a law once


class Pending(Record):
    low: float
    high: float


class SearchWorkspace(NamedTuple):
    counted: CountedRange
    ranges_of_n: Records  # stacks of what is left to search
    ranges_of_m: Records
    work: Floats  # one number: the steps so far, each about one evaluation of a law


class Searched(NamedTuple):
    best: Best
    work: float  # if it exceeds the budget, the search was cut short, and `best` is only the best that it had found


class Bar(NamedTuple):
    """What it takes to replace the best decision.

    A bound and a price are rounded differently. With one threshold for both, a plateau of 1e15 decisions could have its
    bounds just under it and its prices just over, and every one of them would be priced. So the two lie apart.
    """

    bound: float  # a box with a bound below this is searched
    cost: float  # a decision with a cost below this is taken


_PENDING = Pending.dtype


@allocating
def new_workspace(machine: Machine) -> SearchWorkspace:
    return SearchWorkspace(
        new_counted_range(machine), np.empty(_STACK, _PENDING), np.empty(_STACK, _PENDING), np.zeros(1)
    )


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
def _count_and_add_work(machine: Machine, workspace: SearchWorkspace, least_n: float, most_n: float) -> None:
    count_range(machine, least_n, most_n, workspace.counted)
    workspace.work[0] += stop_count(machine.marks) * machine.kinds.size * depth_of(workspace.counted)


@kernel
def _lower_bound(machine: Machine, workspace: SearchWorkspace, box: SearchRange) -> float:
    """No decision in the box that keeps to the caps costs less."""
    counted, hard, least = workspace.counted, hard_failure_line(machine, box), math.inf
    for position in range(counted.short.strides.size):
        if not may_have_stride(counted.short, position, box):
            continue
        costs = corners_of(machine, counted, MONEY, position, box, hard)
        bound = lowest(costs)
        for measure in range(MONEY + 1, machine.prices.size):
            amounts = corners_of(machine, counted, measure, position, box, hard)
            # Apart from the cap that a price must meet, as in `Bar`. Each cap has a wider allowance for rounding.
            cap = machine.prices[measure].cap * (1.0 - TOLERANCE)
            bound = max(bound, lowest_within_cap(costs, amounts, cap))
        least = min(least, bound)
    depth = depth_of(counted)
    layers = min(box.most_m, depth) - min(box.least_m, depth)
    workspace.work[0] += counted.short.strides.size * machine.prices.size * (1.0 + layers / _LAYERS_PER_STEP)
    workspace.work[0] += stop_count(machine.marks) if box.least_m == box.most_m < math.inf else 0
    return max(least, 0.0)


@inline
def _never_m(machine: Machine, ranges: SearchRange) -> float:
    return never_m(ranges, hazard_limit(hard_law(machine.plant)))


@kernel
def _can_beat(machine: Machine, workspace: SearchWorkspace, box: SearchRange, target: float) -> bool:
    """Whether the bounds leave room for a cost below `target` somewhere in a box with several n."""
    _count_and_add_work(machine, workspace, box.least_n, box.most_n)
    m = _never_m(machine, box)
    never = SearchRange(box.least_n, box.most_n, m, m)
    if m and _NEVER_SHARE * _lower_bound(machine, workspace, never) < target:
        return True
    stack = workspace.ranges_of_m
    top = _push(stack, 0, box.least_m, min(box.most_m, MOST_STOPS))
    while top:
        top -= 1
        low, high = stack[top].low, stack[top].high
        if _lower_bound(machine, workspace, SearchRange(box.least_n, box.most_n, low, high)) >= target:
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
def _try(machine: Machine, workspace: SearchWorkspace, n: float, m: float, share: float, best: Best) -> Best:
    """The better of `best` and one decision at a share of its cost.

    A tie keeps the lower cost, so that a chain of ties cannot drift.
    """
    workspace.work[0] += stop_count(machine.marks) + machine.kinds.size
    cost = cost_at(machine, workspace.counted.short, machine.plant.span / n, m) * share
    return Best(min(cost, best.cost), n, m) if cost < _bar_for(best, n, m).cost else best


@kernel
def _best_at(
    machine: Machine, workspace: SearchWorkspace, n: float, ranges: SearchRange, best: Best, budget: float
) -> Best:
    """The better of `best` and the best decision with this n."""
    _count_and_add_work(machine, workspace, n, n)
    never = _never_m(machine, ranges)
    if never:
        best = _try(machine, workspace, n, never, _NEVER_SHARE, best)
    stack = workspace.ranges_of_m
    top = _push(stack, 0, ranges.least_m, min(ranges.most_m, MOST_STOPS))
    while top and workspace.work[0] <= budget:
        top -= 1
        low, high = stack[top].low, stack[top].high
        bound = _lower_bound(machine, workspace, SearchRange(n, n, low, high)) if low < high else -math.inf
        if bound >= _bar_for(best, n, high).bound:
            continue
        m = _next_m(low, high, stop_count(machine.marks))
        best = _try(machine, workspace, n, m, 1.0, best)
        # Where only ties are left, the simpler half goes on top. Otherwise each tie would give way to the next.
        if bound >= _bar_for(best, math.inf, m).bound:
            top = _push(stack, _push(stack, top, low, m - 1.0), m + 1.0, high)
        else:
            top = _push(stack, _push(stack, top, m + 1.0, high), low, m - 1.0)
    return best


@inline
def economic_n(span: float, holding: float, fixed: float, ranges: SearchRange) -> float:
    """The classical economic cycle, as a first guess."""
    return nearest_n(span * math.sqrt(holding / fixed), ranges)


@inline
def nearest_n(n: float, ranges: SearchRange) -> float:
    """NaN gives the least."""
    return min(float(np.rint(n)), ranges.most_n) if n > ranges.least_n else ranges.least_n


@inline
def _knows_every_law(machine: Machine) -> bool:
    """A bound of NaN would discard nothing, and the search would never end."""
    knows = is_known(machine.plant.hard_family)
    for kind in range(machine.kinds.size):
        knows &= is_known(machine.kinds[kind].delay_family)
    return knows


@kernel
def branch_and_bound(
    machine: Machine, workspace: SearchWorkspace, ranges: SearchRange, target: float, budget: float
) -> Best:
    """The optimum, if it costs less than `target`. The search stops early once its work exceeds the budget."""
    money, stack = machine.prices[MONEY], workspace.ranges_of_n
    workspace.work[0] = 0.0
    if not _knows_every_law(machine):
        return Best(math.nan, 0.0, 0.0)
    fixed = money.setups + stop_count(machine.marks) * money.inspection
    guess = economic_n(machine.plant.span, money.holding, fixed, ranges)
    best = _best_at(machine, workspace, guess, ranges, Best(target, 0.0, 0.0), budget)
    top = _push(stack, 0, guess + 1.0, ranges.most_n)
    top = _push(stack, top, ranges.least_n, guess - 1.0)
    while top and workspace.work[0] <= budget:
        top -= 1
        low, high = stack[top].low, stack[top].high
        box = SearchRange(low, high, ranges.least_m, ranges.most_m)
        if low < high and not _can_beat(machine, workspace, box, _bar_for(best, low, math.inf).bound):
            continue
        n = _middle(low, high)
        best = _best_at(machine, workspace, n, ranges, best, budget)
        # The half that lies toward the best decision goes on top.
        if best.n > n:
            top = _push(stack, _push(stack, top, low, n - 1.0), n + 1.0, high)
        else:
            top = _push(stack, _push(stack, top, n + 1.0, high), low, n - 1.0)
    if not best.m:
        return best
    cycle = machine.plant.span / best.n
    count_cycle(machine, cycle, workspace.counted.short)
    return Best(cost_at(machine, workspace.counted.short, cycle, best.m), best.n, best.m)  # its own, with no discount


@allocating
def optimize(numbers: Floats, ranges: SearchRange, target: float, budget: float) -> Searched:
    """`branch_and_bound` for one scenario."""
    machine = unpack(numbers)
    workspace = new_workspace(machine)
    best = branch_and_bound(machine, workspace, ranges, target, budget)
    return Searched(best, workspace.work[0])
