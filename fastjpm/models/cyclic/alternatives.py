"""Alternatives to an optimum: under the other policy, from another first product, or with overhauls.

These call the kernels directly, and never `Case.optimize`, which would seek the alternatives to each.
Each comparison has a `WorkBudget`, so that no warning holds up the answer.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fastjpm.models.cyclic.case import CyclicCase
from fastjpm.models.cyclic.packing import CyclicArrays, packed_of, search_range_of
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol import Outcome
from fastjpm.results import Result
from fastjpm_kernels.cyclic import evaluation
from fastjpm_kernels.cyclic.machine import MOST_STOPS, CyclicPlant, SearchRange
from fastjpm_kernels.cyclic.search import branch_and_bound

# Work counts in the steps of branch and bound, so that a result does not depend on the speed of the machine.
MOST_WORK = 2_000_000  # for one comparison: about a tenth of a second
_CALL_WORK = 500  # what it takes to start a search from Python
_MOST_COARSE_WORK = 100_000  # at each n of a coarse search, which tries about 50
_LADDER_POINTS = 16  # on a geometric ladder over a range that is too costly to search
_LADDER_ROUNDS = 3  # each closes in on the best rung of the last
_BAND = 1.25  # one limit on S serves values of n within this ratio, whose cycles are nearly equally long


@dataclass
class WorkBudget:
    """The work that one comparison may still do."""

    left: float = MOST_WORK

    @property
    def ran_out(self) -> bool:
        return self.left < 0


def _profits(packed: CyclicArrays, ns: np.ndarray, ms: np.ndarray) -> np.ndarray:
    """[n, m], with -inf past a cap."""
    profits = np.empty((ns.size, ms.size))
    evaluation.evaluate_cells(packed.numbers, ns, ms, profits)
    return np.where(np.isnan(profits), -math.inf, profits)


def decision_of(n: float, m: float) -> Choices:
    return {"n": int(n), "S": int(m) - 1 if m < math.inf else math.inf}


def outcome_at(packed: CyclicArrays, n: float, m: float) -> Outcome:
    return Outcome(decision_of(n, m), _profits(packed, np.array([n]), np.array([m])).item())


def _work_at_one_n(packed: CyclicArrays) -> float:
    """The most that it takes to count the defects of one cycle."""
    plant = packed.numbers[: CyclicPlant.size()].view(CyclicPlant.dtype)[0]
    return float(packed.stops * plant.kind_count * plant.most_layers)


def _best_above(packed: CyclicArrays, ranges: SearchRange, profit: float, budget: WorkBudget) -> Outcome | None:
    """The optimum within the ranges, if it earns more than `profit`. If the budget runs out, the best found by then."""
    budget.left -= _CALL_WORK + _work_at_one_n(packed)
    if budget.ran_out:
        return None
    best, work = branch_and_bound.optimize(packed.numbers, ranges, packed.revenue - profit, budget.left)
    budget.left -= work
    return Outcome(decision_of(best.n, best.m), packed.revenue - best.cost) if best.m else None


def _best_of(outcomes: Iterable[Outcome | None]) -> Outcome | None:
    priced = (outcome for outcome in outcomes if outcome is not None and outcome.value > -math.inf)
    return max(priced, key=lambda outcome: outcome.value, default=None)


def _ladder(low: float, high: float) -> np.ndarray:
    return np.unique(np.geomspace(low, high, _LADDER_POINTS).round())


def _around(ladder: np.ndarray, rung: float) -> np.ndarray:
    """A finer ladder, between the neighbours of a rung."""
    at = int(np.searchsorted(ladder, rung))
    return np.union1d(_ladder(ladder[max(at - 1, 0)], ladder[min(at + 1, ladder.size - 1)]), [rung])


def _good_decision(packed: CyclicArrays, ranges: SearchRange) -> Outcome | None:
    """A good decision, not proven best, in time that grows only in proportion to the stops in a cycle."""
    if _work_at_one_n(packed) > _MOST_COARSE_WORK:
        return None
    least_n, most_n, least_m, most_m = ranges
    stops = packed.stops
    never = [math.inf] if most_m == math.inf else []
    most_m = min(most_m, MOST_STOPS)
    ns = _ladder(least_n, most_n)
    ms = _ladder(least_m, most_m) if least_m <= most_m else np.empty(0)
    for _ in range(_LADDER_ROUNDS):
        # Overhauls a whole number of cycles apart are the quickest to price.
        whole_cycles = np.clip(np.round(ms / stops) * stops, least_m, most_m)
        tried = np.append(np.where(ms < stops, ms, whole_cycles), never)
        profits = _profits(packed, ns, tried)
        best_row, best_column = np.unravel_index(profits.argmax(), profits.shape)
        best_n, best_m = ns[best_row], tried[best_column]
        ns = _around(ns, best_n)
        if ms.size:
            ms = _around(ms, ms[profits[best_row, : ms.size].argmax()])
    return outcome_at(packed, best_n, best_m)


def best_alternative(packed: CyclicArrays, ranges: SearchRange, profit: float, budget: WorkBudget) -> Outcome | None:
    """The optimum if it earns more than `profit`, or a good decision if the budget runs out."""
    found = _best_above(packed, ranges, profit, budget)
    return _best_of([found, _good_decision(packed, ranges)]) if budget.ran_out else found


def _starting_from(packed: CyclicArrays, first: int) -> CyclicArrays:
    """The stops of the same cycle, counted from another product."""
    one_cycle = packed.marks[first : first + packed.stops] - packed.marks[first]
    rotated = packed._replace(numbers=packed.numbers.copy())
    rotated.marks[:] = np.concatenate([one_cycle, 1 + one_cycle, [2.0]])
    return rotated


def _promising_firsts(packed: CyclicArrays, pms: float) -> set[int]:
    """An overhaul clears defects for free, so it does most good after a long run. These first products put overhauls
    after the longest run of all, and after the longest runs that the present S can reach."""
    runs = np.diff(packed.marks[: packed.stops + 1])
    strides = {packed.stops, math.gcd(int(pms) + 1, packed.stops) if pms < math.inf else packed.stops}
    return {(int(runs.reshape(-1, stride).sum(axis=0).argmax()) + 1) % stride for stride in strides}


def best_rotation(case: CyclicCase, result: Result[CyclicCase], budget: WorkBudget) -> tuple[int, Outcome] | None:
    """The position of the first product that earns most, and its optimum, if another earns more than the case's own."""
    packed, ranges = packed_of(case), search_range_of(case)
    if packed.stops == 1 or ranges.least_m == math.inf:  # no overhaul follows any product
        return None
    n, pms = result.decision["n"], result.decision["S"]
    promising = _promising_firsts(packed, pms)
    best, profit = None, result.value
    for first in sorted(range(1, packed.stops), key=lambda first: first not in promising):
        if budget.ran_out and first not in promising:
            break
        rotated = _starting_from(packed, first)
        outcome = _best_above(rotated, ranges, profit, budget)
        if budget.ran_out and first in promising:
            outcome = _best_of([outcome, outcome_at(rotated, float(n), pms + 1.0), _good_decision(rotated, ranges)])
        if outcome is not None and outcome.value > profit:
            best, profit = (first, outcome), outcome.value
    return best


def best_with_overhauls(case: CyclicCase, result: Result[CyclicCase], age: float, budget: WorkBudget) -> Outcome | None:
    """The best decision that overhauls by about `age`, if the search range has one."""
    packed = packed_of(case)
    least_n, most_n, least_m, most_m = search_range_of(case)
    resets = 1 if case.formulation == "paper" else packed.stops
    bands, low = [], least_n
    while low <= most_n:
        high = min(float(math.floor(low * _BAND)), most_n)
        stops_in_time = math.floor(min(age * resets * high / packed.span, most_m, MOST_STOPS))
        if stops_in_time >= least_m:
            bands.append(SearchRange(low, high, least_m, float(stops_in_time)))
        low = high + 1
    # The bands near the optimum's n go first, since a good profit lets the search dismiss the others at once.
    bands.sort(key=lambda band: abs(math.log(band.least_n / result.decision["n"])))
    best = None
    for band in bands:
        best = _best_above(packed, band, -math.inf if best is None else best.value, budget) or best
    return _best_of([best, _good_decision(packed, bands[0])]) if budget.ran_out else best
