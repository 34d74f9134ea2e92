"""The best plan over several k. All share one incumbent, so a k stops as soon as its bound cannot beat it."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from fastjpm import words
from fastjpm.milp.budget import Budget, relative_gap
from fastjpm.models.planning.case import Plan, Plant
from fastjpm.models.planning.formulation import Relaxation, polish

_FIXED_ROUNDS = 6
_FIRST_SECONDS = 2.0  # a first try at the whole MILP; small cases end here
_NEIGHBOURHOOD = 70  # set-ups left free in one step of the local search


class _Candidate:
    """One k: its best plan, its bound, and its relaxation once it is built."""

    def __init__(self, plant: Plant, k: int, budget: Budget) -> None:
        self.plant, self.k, self.budget = plant, k, budget
        self.plan = plant.price(k, np.zeros_like(plant.demand))
        # Each unit of demand is either made, or is still owed at the end.
        cheapest = np.minimum(plant.production_cost.min(axis=1), plant.backorder_cost[:, -1])
        self.bound = float(cheapest @ plant.demand.sum(axis=1)) + self.plan.costs["inspection"]
        self.stuck = False
        self._relaxation: Relaxation | None = None

    @property
    def relaxation(self) -> Relaxation:
        if self._relaxation is None:
            self._relaxation = Relaxation(self.plant, self.k, self.budget)
        return self._relaxation

    def consider(self, lots: np.ndarray, setups: np.ndarray) -> None:
        plan = polish(self.plant, self.k, lots, setups, self.budget)
        if plan.cost < self.plan.cost and not self.plant.overloads(plan).any():
            self.plan = plan

    def _take(self, values: np.ndarray) -> None:
        lots = self.relaxation.variables.lots
        self.consider(np.maximum(values[lots.output], 0.0), values[lots.setups] > 0.5)

    def tighten_root(self, seconds: float) -> None:
        lots = self.relaxation.variables.lots
        self.bound = max(self.bound, lots.add_cuts(seconds))
        values = self.relaxation.program.solve_linear(min(seconds, self.budget.left)).values
        if values is not None:
            self.consider(np.maximum(values[lots.output], 0.0), values[lots.setups] > 1e-6)

    def _tolerance(self) -> float:
        """An error in g that is worth too little to matter to the gap."""
        plant, case = self.plant, self.plant.case
        dearest_time = (plant.backorder_cost.sum(axis=1) / plant.unit_time[:, 0]).max()
        worth = plant.cost_per_failure + case.defect_cost + (case.repair_time + case.defect_repair_time) * dearest_time
        return max(0.1 * self.budget.gap * self.plan.cost / (plant.periods * max(worth, 1e-300)), 1e-11)

    def _solve_with_fixed(self, free: np.ndarray, seconds: float, gap: float) -> np.ndarray | None:
        """The relaxation with the best plan's set-ups, except the free ones. Its bound is not global."""
        program, setups, made = self.relaxation.program, self.relaxation.variables.lots.setups, self.plan.lots > 0
        program.limit(setups, made & ~free, made | free)
        values = program.solve(seconds, gap, start=self.relaxation.values_of(self.plan), effort="quick").values
        program.limit(setups, 0, 1)
        return values

    def sharpen_at_plan(self, seconds: float) -> None:
        """Cheap solves that teach the relaxation the shape of G near the best plan."""
        end = time.monotonic() + seconds
        for _ in range(_FIXED_ROUNDS if self.plant.case.defect_rate else 0):
            values = self._solve_with_fixed(np.zeros(self.plan.lots.shape, bool), end - time.monotonic(), self.budget.gap / 8)
            if values is None or not self.relaxation.sharpen(values, self._tolerance()) or time.monotonic() > end or not self.budget.left:
                break

    def search_locally(self, seconds: float, goal: float) -> None:
        """Fix and optimise: free a few set-ups at a time, until nothing has helped for a while."""
        end, idle = time.monotonic() + seconds, 0
        for free in _neighbourhoods(*self.plan.lots.shape):
            left, before = min(end - time.monotonic(), self.budget.left), self.plan.cost
            if left <= 0 or idle > 4 * free.size / _NEIGHBOURHOOD or before <= goal:
                return
            values = self._solve_with_fixed(free, min(left, 1.0), 1e-6)
            if values is not None and ((values[self.relaxation.variables.lots.setups] > 0.5) != (self.plan.lots > 0)).any():
                self._take(values)
            idle = 0 if self.plan.cost < before * (1 - 1e-7) else idle + 1

    def branch(self, seconds: float, cutoff: float) -> bool:
        """Solve the whole relaxation. Returns whether that ended in time."""
        relaxation, started = self.relaxation, time.monotonic()
        own = self.plan.cost <= cutoff
        solution = relaxation.program.solve(seconds, 0.9 * self.budget.gap, math.inf if own else cutoff, relaxation.values_of(self.plan) if own else None)
        finished, before = time.monotonic() - started < seconds, (self.bound, self.plan.cost)
        self.bound = max(self.bound, solution.bound)
        sharper = False
        if solution.values is not None:
            self._take(solution.values)
            sharper = relaxation.sharpen(solution.values, self._tolerance())
        self.stuck = finished and not sharper and before == (self.bound, self.plan.cost)
        return finished


def _neighbourhoods(products: int, periods: int) -> Iterator[np.ndarray]:
    """Windows of periods, each for all products or for some of them. The sequence is always the same."""
    random = np.random.default_rng(0)
    while True:
        count = int(random.integers(min(products, 3), min(products, _NEIGHBOURHOOD // 3) + 1))
        width = min(periods, _NEIGHBOURHOOD // count)
        first = int(np.clip(random.integers(-width // 2, periods - width // 2), 0, periods - width))
        free = np.zeros((products, periods), bool)
        free[random.choice(products, count, replace=False), first : first + width] = True
        yield free


def best_plan(plant: Plant, ks: Sequence[int], budget: Budget) -> tuple[Plan, float]:
    """The cheapest plan found, and a bound on every plan."""
    if plant.case.defect_rate == 0 and plant.case.inspection_time == 0:
        ks = [min(ks, key=lambda k: plant.case.inspection_cost * (plant.periods // k))]  # k changes nothing else
    candidates = [_Candidate(plant, k, budget) for k in ks]

    def standing() -> tuple[Plan, float]:
        plan = min((candidate.plan for candidate in candidates), key=lambda plan: plan.cost)
        bound = min(plan.cost, *(candidate.bound for candidate in candidates))
        budget.state = f"best cost {words.amount(plan.cost)} at k = {plan.k}, gap {relative_gap(plan.cost, bound):.1e}"
        return plan, bound

    def is_open(candidate: _Candidate) -> bool:
        return budget.left > 0 and not candidate.stuck and relative_gap(standing()[0].cost, candidate.bound) > budget.gap

    candidates[0].consider(plant.demand, plant.demand > 0)  # lot for lot, so that even no time at all gives a plan
    for position, candidate in enumerate(candidates):
        if is_open(candidate):
            candidate.tighten_root(budget.left / min(len(candidates) - position + 1, 4))
    searched = False
    while waiting := sorted(filter(is_open, candidates), key=lambda candidate: candidate.bound):
        for position, candidate in enumerate(waiting):
            best = standing()[0]
            if best.k != candidate.k and is_open(candidate):
                candidate.consider(best.lots, best.lots > 0)
            if is_open(candidate):
                candidate.sharpen_at_plan(min(0.05 * budget.left / len(waiting) + 0.2, budget.left))
            if not is_open(candidate):
                continue
            share = budget.left / (len(waiting) - position)
            if not candidate.branch(share if searched else min(share, _FIRST_SECONDS), standing()[0].cost) and not searched:
                # Too hard to prove at once. A good plan is worth more now than a slightly better bound.
                candidate.search_locally(0.4 * budget.left, candidate.bound * (1 + budget.gap))
                searched = True
    return standing()
