"""One PM schedule in the search: its best plan, its bound, and the solves that bring them together."""

import math
import threading
import time

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.program import IN_USE, Program, switched_on
from fastjpm.models.planning.plant import Plan, Plant, Schedule
from fastjpm.models.planning.polishing import polish
from fastjpm.models.planning.relaxation import Relaxation

_SHARPENING_ROUNDS = 6  # with fixed set-ups; the full solves add what is still missing
# Shares of the target gap. The first two add up to it, so a solve that ends closes the gap.
_GAP_FOR_BRANCHING = 0.9
_GAP_FOR_CURVE = 0.1
_GAP_FOR_SHARPENING = 1 / 8  # tighter, so that the knots land where the optimum is


class Candidate:
    def __init__(self, plant: Plant, schedule: Schedule, budget: Budget) -> None:
        self.plant = plant
        self.schedule = schedule
        self.budget = budget
        self.plan = plant.idle_plan(schedule)
        self._idle_cost = self.plan.cost
        # Each unit of demand is either made, or is still owed at the end.
        cheapest = np.minimum(plant.production_cost.min(axis=1), plant.backorder_cost[:, -1])
        self.plain_bound = float(cheapest @ plant.demand.sum(axis=1)) + self.plan.costs["inspection"]
        self.bound = self.plain_bound
        self.stuck = False  # a solve has ended and changed nothing, so another would too
        self.root_setups = np.zeros_like(plant.demand)  # those of the linear relaxation
        self._lock = threading.Lock()
        self._relaxation: Relaxation | None = None

    @property
    def _money(self) -> float:
        """The size of the costs that are at stake. Only a plan that costs something is ever improved on."""
        return self.plan.cost or self._idle_cost

    def new_relaxation(self) -> Relaxation:
        return Relaxation(self.plant, self.schedule, Program(self.budget, self._money))

    def _own_relaxation(self) -> Relaxation:
        """It is built when first needed, and kept so that it grows sharper."""
        if self._relaxation is None:
            self._relaxation = self.new_relaxation()
        self._relaxation.program.money = self._money
        return self._relaxation

    def _keep(self, plan: Plan) -> None:
        with self._lock:
            if plan.cost < self.plan.cost and not self.plant.overloads(plan).any():
                self.plan = plan

    def adopt(self, lots: np.ndarray) -> None:
        """Try lots as they are, with no solver."""
        self._keep(self.plant.made_feasible(self.schedule, lots))

    def consider(self, lots: np.ndarray, setups: np.ndarray) -> None:
        """Try the best lots for these set-ups, starting from the given ones."""
        self._keep(polish(self.plant, self.schedule, lots, setups, self.budget))

    def solve_root(self, seconds: float) -> None:
        relaxation = self._own_relaxation()
        solution = relaxation.program.solve_linear(seconds)
        self.bound = max(self.bound, solution.bound)
        if solution.values is not None:
            lots = relaxation.variables.lots
            self.root_setups = solution.values[lots.setups]
            self.consider(lots.lots(solution.values), self.root_setups > IN_USE)

    def _tolerance(self) -> float:
        """An error in g that is worth too little to matter to the gap."""
        plant, defects = self.plant, self.plant.defects
        dearest_time = (plant.backorder_cost.sum(axis=1) / plant.unit_time[:, 0]).max()
        time_at_stake = defects.time_per_failure + defects.time_per_find
        worth = defects.cost_per_failure + defects.cost_per_find + time_at_stake * dearest_time
        if not worth:
            return math.inf
        return _GAP_FOR_CURVE * self.budget.gap * self.plan.cost / (plant.periods * worth)

    def sharpen_at_plan(self, seconds: float) -> None:
        """Solves with the best plan's set-ups fixed are cheap, and teach the relaxation the shape of G near it."""
        if not self.plant.defects.rate:
            return
        relaxation = self._own_relaxation()
        program, setups = relaxation.program, relaxation.variables.lots.setups
        end = time.monotonic() + seconds
        program.limit(setups, self.plan.setups, self.plan.setups)
        for _ in range(_SHARPENING_ROUNDS):
            values = program.solve(end - time.monotonic(), _GAP_FOR_SHARPENING * self.budget.gap, effort="quick").values
            if values is None or not relaxation.sharpen(values, self._tolerance()):
                break
            if time.monotonic() > end or not self.budget.left:
                break
        program.limit(setups, 0, 1)

    def branch(self, seconds: float, cutoff: float) -> bool:
        """Solve the whole relaxation, for a plan that costs less than `cutoff`. Returns whether that ended in time."""
        relaxation = self._own_relaxation()
        started = time.monotonic()
        gap = _GAP_FOR_BRANCHING * self.budget.gap
        if self.plan.cost <= cutoff:
            solution = relaxation.program.solve(seconds, gap, start=relaxation.binaries_of(self.plan), effort="proving")
        else:
            solution = relaxation.program.solve(seconds, gap, cutoff=cutoff, effort="proving")
        finished = time.monotonic() - started < seconds

        advanced = solution.bound > self.bound
        self.bound = max(self.bound, solution.bound)
        if solution.values is not None:
            cost_before = self.plan.cost
            lots = relaxation.variables.lots
            self.consider(lots.lots(solution.values), switched_on(solution.values[lots.setups]))
            advanced |= self.plan.cost < cost_before
            advanced |= relaxation.sharpen(solution.values, self._tolerance())
        self.stuck = finished and not advanced
        return finished
