"""The best plan over several k. All share one incumbent, so a k stops as soon as its bound cannot beat it."""

import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.gaps import beats, relative_gap
from fastjpm.models.milp.program import Program
from fastjpm.models.planning.case import Plan, Plant
from fastjpm.models.planning.formulation import Relaxation, polish
from fastjpm.models.planning.heuristic import annealed_lots
from fastjpm.runtime.threads import worker_count
from fastjpm.text import words

_FIXED_ROUNDS = 6
_FIRST_SECONDS = 2.0  # a first try at the whole MILP; small cases end here
_ANNEALING_SHARE, _RECOMBINING_SHARE = 0.25, 0.7  # of the time left, at most
_CHAINS, _WORK_PER_SETUP_SQUARED = 4, 250
_PROVABLE_SETUPS = 250  # beyond this many, a proof is unlikely, and time is better spent on the plan
_FREE_SETUPS, _PATIENCE = (35, 85), 15


class _Candidate:
    """One k: its best plan, its bound, and its relaxation once it is built."""

    def __init__(self, plant: Plant, k: int, budget: Budget) -> None:
        self.plant, self.k, self.budget = plant, k, budget
        self.plan = plant.price(k, np.zeros_like(plant.demand))
        # Each unit of demand is either made, or is still owed at the end.
        cheapest = np.minimum(plant.production_cost.min(axis=1), plant.backorder_cost[:, -1])
        self.plain_bound = float(cheapest @ plant.demand.sum(axis=1)) + self.plan.costs["inspection"]
        self.bound = self.plain_bound
        self.stuck = False
        self._lock = threading.Lock()
        self._root_setups = np.zeros_like(plant.demand)
        self._relaxation: Relaxation | None = None

    @property
    def relaxation(self) -> Relaxation:
        if self._relaxation is None:
            self._relaxation = self._new_relaxation()
        self._relaxation.program.money = self._money
        return self._relaxation

    @property
    def _money(self) -> float:
        """The size of the costs that are at stake. Only a plan that costs something is ever improved on."""
        return self.plan.cost or self.plant.price(self.k, np.zeros_like(self.plant.demand)).cost

    def _new_relaxation(self) -> Relaxation:
        return Relaxation(self.plant, self.k, Program(self.budget, self._money))

    def _keep(self, plan: Plan) -> None:
        with self._lock:
            if plan.cost < self.plan.cost and not self.plant.overloads(plan).any():
                self.plan = plan

    def adopt(self, lots: np.ndarray) -> None:
        """Try lots as they are, with no solver."""
        self._keep(self.plant.made_feasible(self.k, lots))

    def consider(self, lots: np.ndarray, setups: np.ndarray) -> None:
        self._keep(polish(self.plant, self.k, lots, setups, self.budget))

    def _take(self, values: np.ndarray) -> None:
        lots = self.relaxation.variables.lots
        self.consider(lots.lots(values), values[lots.setups] > 0.5)

    def solve_root(self, seconds: float) -> None:
        lots, solution = self.relaxation.variables.lots, self.relaxation.program.solve_linear(seconds)
        self.bound = max(self.bound, solution.bound)
        if solution.values is not None:
            self._root_setups = solution.values[lots.setups]
            self.consider(lots.lots(solution.values), self._root_setups > 1e-6)

    def _tolerance(self) -> float:
        """An error in g that is worth too little to matter to the gap."""
        plant, case = self.plant, self.plant.case
        dearest_time = (plant.backorder_cost.sum(axis=1) / plant.unit_time[:, 0]).max()
        worth = plant.cost_per_failure + case.defect_cost + (case.repair_time + case.defect_repair_time) * dearest_time
        return 0.1 * self.budget.gap * self.plan.cost / (plant.periods * worth) if worth else math.inf

    def sharpen_at_plan(self, seconds: float) -> None:
        """Solves with the best plan's set-ups fixed are cheap, and teach the relaxation the shape of G near
        that plan."""
        relaxation, end = self.relaxation, time.monotonic() + seconds
        program, setups = relaxation.program, relaxation.variables.lots.setups
        program.limit(setups, self.plan.lots > 0, self.plan.lots > 0)
        for _ in range(_FIXED_ROUNDS if self.plant.case.defect_rate else 0):
            values = program.solve(end - time.monotonic(), self.budget.gap / 8, effort="quick").values
            if (
                values is None
                or not relaxation.sharpen(values, self._tolerance())
                or time.monotonic() > end
                or not self.budget.left
            ):
                break
        program.limit(setups, 0, 1)

    def improve_briefly(self) -> None:
        """A fixed, short spell of annealing, for when the time has run out."""
        lots = annealed_lots(self.plant, self.plan, work=1, seconds=math.inf, seed=0, budget=self.budget)
        self.consider(lots, lots > 0)

    def improve(self) -> None:
        """Anneal in independent chains side by side. In a large case, then recombine what they found."""
        start, work = self.plan, _WORK_PER_SETUP_SQUARED * self.plan.lots.size**2
        found, each = {}, _ANNEALING_SHARE * self.budget.left / -(-_CHAINS // worker_count(None)) + 1e-3

        def chain(seed: int, _: int) -> None:
            found[seed] = self.plant.made_feasible(
                self.k, annealed_lots(self.plant, start, work, each, seed, self.budget)
            ).lots

        self.budget.for_blocks(chain, _CHAINS, 1)
        for _, lots in sorted(found.items()):
            self.consider(lots, lots > 0)
        if start.lots.size > _PROVABLE_SETUPS and self.budget.left:
            patterns, end = (
                [lots > 0 for lots in found.values()],
                time.monotonic() + _RECOMBINING_SHARE * self.budget.left,
            )
            searches = min(worker_count(None), _CHAINS)
            self.budget.for_blocks(lambda seed, _: self._recombine(patterns, end, seed), searches, 1)

    def _recombine(self, patterns: list[np.ndarray], end: float, seed: int) -> None:
        """Solve again and again for a few nearby set-ups on which the best plan differs from the linear relaxation or
        from another good plan. Where they all agree, they are very likely right."""
        relaxation, random, idle = self._new_relaxation(), np.random.default_rng(seed), 0
        program, lots = relaxation.program, relaxation.variables.lots
        while idle < _PATIENCE and (left := min(end - time.monotonic(), self.budget.left)) > 0:
            plan = self.plan
            made, periods = plan.lots > 0, plan.lots.shape[1]
            disputed = np.abs(made - self._root_setups) > 1e-6
            if random.random() < 0.6:
                disputed |= made != patterns[random.integers(len(patterns))]
            distance = np.where(
                disputed, np.abs(np.arange(periods) - random.uniform(0, periods)) + random.random(made.shape), np.inf
            )
            free = distance < np.sort(distance, axis=None)[random.integers(*_FREE_SETUPS)]
            program.limit(lots.setups, made & ~free, made | free)
            values = program.solve(min(left, 3.0), 1e-5, start=relaxation.binaries_of(plan), effort="searching").values
            if values is not None and ((values[lots.setups] > 0.5) != made).any():
                self.consider(lots.lots(values), values[lots.setups] > 0.5)
            idle = 0 if self.plan.cost < plan.cost * (1 - 1e-7) else idle + 1

    def branch(self, seconds: float, cutoff: float) -> bool:
        """Solve the whole relaxation. Returns whether that ended in time."""
        relaxation, started = self.relaxation, time.monotonic()
        own = self.plan.cost <= cutoff
        solution = relaxation.program.solve(
            seconds,
            0.9 * self.budget.gap,
            math.inf if own else cutoff,
            relaxation.binaries_of(self.plan) if own else None,
            "proving",
        )
        finished, before = time.monotonic() - started < seconds, (self.bound, self.plan.cost)
        self.bound = max(self.bound, solution.bound)
        sharper = False
        if solution.values is not None:
            self._take(solution.values)
            sharper = relaxation.sharpen(solution.values, self._tolerance())
        self.stuck = finished and not sharper and before == (self.bound, self.plan.cost)
        return finished


def best_plan(plant: Plant, ks: Sequence[int], budget: Budget) -> tuple[Plan, float]:
    """The cheapest plan found, and a bound on every plan."""
    if plant.case.defect_rate == 0 and plant.case.inspection_time == 0:
        ks = [min(ks, key=lambda k: plant.case.inspection_cost * (plant.periods // k))]  # k changes nothing else
    candidates = [_Candidate(plant, k, budget) for k in ks]

    def standing() -> tuple[Plan, float]:
        plan = min((candidate.plan for candidate in candidates), key=lambda plan: plan.cost)
        if any(beats(each.plan.cost, each.bound, each.plan.cost) for each in candidates):
            budget.distrusted = True
        bound = min(each.plain_bound if budget.distrusted else each.bound for each in candidates)
        bound = min(bound, plan.cost)  # it can be past the cost by rounding error only
        gap = relative_gap(plan.cost, bound, plan.cost)
        budget.state = f"best cost {words.amount(plan.cost)} at k = {plan.k}, gap {gap:.1e}"
        return plan, bound

    def is_open(candidate: _Candidate) -> bool:
        if not budget.left or candidate.stuck:
            return False
        cost = standing()[0].cost
        return relative_gap(cost, candidate.bound, cost) > budget.gap

    candidates[0].consider(plant.demand, plant.demand > 0)  # lot for lot, so that even no time at all gives a plan
    for position, candidate in enumerate(candidates):
        if is_open(candidate):
            candidate.adopt(standing()[0].lots)  # a fair plan tells the solver how large the costs are
            candidate.solve_root(budget.left / min(len(candidates) - position + 1, 4))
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
            if (
                not candidate.branch(share if searched else min(share, _FIRST_SECONDS), standing()[0].cost)
                and not searched
            ):
                # Too hard to prove at once. A good plan is worth more now than a slightly better bound.
                candidate.improve()
                searched = True
    plan, bound = standing()
    if not searched and not budget.interrupted and relative_gap(plan.cost, bound, plan.cost) > budget.gap:
        for candidate in candidates:  # some k may never have been reached
            if not budget.interrupted:
                candidate.adopt(plant.demand)
        # Lot for lot is dear where set-ups are, and makes nothing where they fill the period.
        min(candidates, key=lambda candidate: candidate.plan.cost).improve_briefly()
    return standing()
