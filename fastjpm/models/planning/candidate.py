"""One PM schedule in the search: its best plan, its bound, and the solves that bring them together."""

import copy
import math
import threading
import time
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.program import IN_USE, Basis, Program, switched_on
from fastjpm.models.milp.shares import Shares
from fastjpm.models.planning.formulation import LotForm, add_machine, build
from fastjpm.models.planning.plant import OVERLOAD_TOLERANCE, Plan, Plant, Schedule
from fastjpm.models.planning.polishing import polish
from fastjpm.models.planning.relaxation import Refinements, Relaxation

_SHARPENING_ROUNDS = 6  # with fixed set-ups; the full solves add what is still missing
# Shares of the target gap. The first two add up to it, so a solve that ends closes the gap.
GAP_FOR_BRANCHING = 0.9
_GAP_FOR_CURVE = 0.1
_GAP_FOR_SHARPENING = 1 / 8  # tighter, so that the knots land where the optimum is


def plain_bound(plant: Plant, pm_count: int) -> float:
    """A bound that needs no solver. It is infinite if demand that must be met outruns the periods themselves."""
    running_due = np.cumsum(plant.running(plant.to_make))
    is_short = running_due > np.cumsum(plant.capacity) * (1 + OVERLOAD_TOLERANCE)
    if (is_short & ~plant.may_owe).any():
        return math.inf
    # Each unit of demand is either made, or is still owed at the end.
    cheapest = plant.production_cost.min(axis=1)
    if not plant.must_meet_demand:
        cheapest = np.minimum(cheapest, plant.backorder_cost[:, -1])
    fixed_costs = plant.case.inspection_cost * pm_count + plant.opening_stock_cost
    return float(cheapest @ plant.to_make.sum(axis=1)) + fixed_costs


def curve_tolerance(plant: Plant, budget: Budget, plan: Plan) -> float:
    """An error in g that is worth too little to matter to the gap."""
    if plant.must_meet_demand or plant.has_min_lots:
        return 0.0  # a moment more or less can then decide whether a plan is feasible at all
    defects = plant.defects
    dearest_time = (plant.backorder_cost.sum(axis=1) / plant.unit_time[:, 0]).max()
    time_at_stake = defects["time_per_failure"] + defects["time_per_find"]
    worth = float((defects["cost_per_failure"] + defects["cost_per_find"] + time_at_stake * dearest_time).sum())
    if not worth:
        return math.inf
    return _GAP_FOR_CURVE * budget.gap * plan.cost / (plant.periods * worth)


class Lesson(NamedTuple):
    """What a schedule needed in one case, which saves time in a similar one. It holds no bound."""

    schedule: Schedule
    root_basis: Basis | None
    refinements: Refinements


class Candidate:
    def __init__(self, plant: Plant, schedule: Schedule, budget: Budget) -> None:
        self.plant = plant
        self.schedule = schedule
        self.budget = budget
        self.plan = plant.idle_plan(schedule)
        self.plain_bound = plain_bound(plant, schedule.count)
        self.bound = self.plain_bound
        self.stuck = False  # a solve has ended and changed nothing, so another would too
        self.root_setups = np.zeros_like(plant.demand)  # those of the linear relaxation
        self.head_start: Lesson | None = None  # until its first branching, for which it then needs no plan of its own
        self._shared_lots: LotForm | None = None
        self._root_basis: Basis | None = None
        self._lock = threading.Lock()
        self._relaxation: Relaxation | None = None

    def new_relaxation(self) -> Relaxation:
        program = Program(self.budget, self.plant.money_at_stake(self.plan))
        return Relaxation(self.plant, build(self.plant, self.schedule, program, Shares))

    def start_from(self, head_start: Lesson, shared_lots: LotForm) -> None:
        """`shared_lots` are in a program that all candidates copy."""
        self.head_start = head_start
        self._shared_lots = shared_lots

    def _first_relaxation(self) -> Relaxation:
        if self.head_start is None or self._shared_lots is None:
            return self.new_relaxation()
        lots = copy.copy(self._shared_lots)
        lots.program = lots.program.copied()
        lots.program.expects_short_proof = True
        relaxation = Relaxation(self.plant, add_machine(self.plant, self.schedule, lots))
        if self.head_start.root_basis is not None:
            lots.program.start_at(self.head_start.root_basis)
        return relaxation

    def _own_relaxation(self) -> Relaxation:
        """It is built when first needed, and kept so that it grows tighter."""
        if self._relaxation is None:
            self._relaxation = self._first_relaxation()
        self._relaxation.program.money = self.plant.money_at_stake(self.plan)
        return self._relaxation

    @property
    def lesson(self) -> Lesson:
        refinements = Refinements() if self._relaxation is None else self._relaxation.refinements
        return Lesson(self.schedule, self._root_basis, refinements)

    def _keep(self, plan: Plan) -> None:
        with self._lock:
            if plan.rank < self.plan.rank:
                self.plan = plan

    def adopt(self, lots: np.ndarray) -> None:
        """Try lots as they are, with no solver."""
        self._keep(self.plant.fitted(self.schedule, lots))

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
            self._root_basis = relaxation.program.basis
            if self.head_start is None:
                self.consider(lots.lots(solution.values), self.root_setups > IN_USE)

    def _tolerance(self) -> float:
        return curve_tolerance(self.plant, self.budget, self.plan)

    def sharpen_at_plan(self, seconds: float) -> None:
        """Solves with the best plan's set-ups fixed are cheap, and teach the relaxation the shape of G near it."""
        if not self.plant.defect_rate or not self.plan.is_feasible:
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
        if self.head_start is not None:
            relaxation.refine(self.head_start.refinements)
        started = time.monotonic()
        gap = GAP_FOR_BRANCHING * self.budget.gap
        if cutoff == math.inf:  # no plan meets demand yet, and HiGHS's own heuristics may find one
            solution = relaxation.program.solve(seconds, gap, effort="thorough")
        elif self.plan.cost_to_beat <= cutoff and not relaxation.program.expects_short_proof:
            solution = relaxation.program.solve(seconds, gap, start=relaxation.binaries_of(self.plan), effort="proving")
        else:
            solution = relaxation.program.solve(seconds, gap, cutoff=cutoff, effort="proving")
        finished = time.monotonic() - started < seconds

        advanced = solution.bound > self.bound
        self.bound = max(self.bound, solution.bound)
        if solution.values is not None:
            rank_before = self.plan.rank
            lots = relaxation.variables.lots
            self.consider(lots.lots(solution.values), switched_on(solution.values[lots.setups]))
            advanced |= self.plan.rank < rank_before
            advanced |= relaxation.sharpen(solution.values, self._tolerance())
        self.stuck = finished and not advanced and self.head_start is None
        self.head_start = None
        return finished
