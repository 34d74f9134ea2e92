"""The subproblem of one PM set: its best plan, its bound, and the solves that bring them together."""

import copy
import math
import threading
import time
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.facility_location import FacilityLocation
from fastjpm.models.milp.program import IN_USE, Basis, Program, switched_on
from fastjpm.models.planning.plant import OVERLOAD_TOLERANCE, Plan, PlanningPlant, PmSet
from fastjpm.models.planning.search.formulation import LotForm, add_machine, build
from fastjpm.models.planning.search.relaxation import Refinements, Relaxation
from fastjpm.models.planning.search.successive_lp import successive_lp

_REFINING_ROUNDS = 6  # with fixed set-ups; the full solves add what is still missing
# Shares of the target gap. The first two add up to it, so a solve that ends closes the gap.
GAP_FOR_BRANCHING = 0.9
_GAP_FOR_CURVE = 0.1
_GAP_FOR_REFINING = 1 / 8  # tighter, so that the knots land where the optimum is


def trivial_bound(plant: PlanningPlant, pm_count: int) -> float:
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


def curve_tolerance(plant: PlanningPlant, budget: Budget, plan: Plan) -> float:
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


class WarmStart(NamedTuple):
    """What a PM set needed in one case, which saves time in a similar one. It holds no bound."""

    pm_set: PmSet
    root_basis: Basis | None
    refinements: Refinements


class Subproblem:
    def __init__(self, plant: PlanningPlant, pm_set: PmSet, budget: Budget) -> None:
        self.plant = plant
        self.pm_set = pm_set
        self.budget = budget
        self.plan = plant.idle_plan(pm_set)
        self.trivial_bound = trivial_bound(plant, pm_set.count)
        self.bound = self.trivial_bound
        self.stuck = False  # a solve has ended and changed nothing, so another would too
        self.root_setups = np.zeros_like(plant.demand)  # those of the linear relaxation
        self.given_start: WarmStart | None = (
            None  # until its first branching, for which it then needs no plan of its own
        )
        self._shared_lots: LotForm | None = None
        self._root_basis: Basis | None = None
        self._lock = threading.Lock()
        self._relaxation: Relaxation | None = None

    def new_relaxation(self) -> Relaxation:
        program = Program(self.budget, self.plant.money_at_stake(self.plan))
        return Relaxation(self.plant, build(self.plant, self.pm_set, program, FacilityLocation))

    def start_from(self, given_start: WarmStart, shared_lots: LotForm) -> None:
        """`shared_lots` are in a program that all subproblems copy."""
        self.given_start = given_start
        self._shared_lots = shared_lots

    def _first_relaxation(self) -> Relaxation:
        if self.given_start is None or self._shared_lots is None:
            return self.new_relaxation()
        lots = copy.copy(self._shared_lots)
        lots.program = lots.program.copied()
        lots.program.expects_short_proof = True
        relaxation = Relaxation(self.plant, add_machine(self.plant, self.pm_set, lots))
        if self.given_start.root_basis is not None:
            lots.program.start_at(self.given_start.root_basis)
        return relaxation

    def _own_relaxation(self) -> Relaxation:
        """It is built when first needed, and kept so that it grows tighter."""
        if self._relaxation is None:
            self._relaxation = self._first_relaxation()
        self._relaxation.program.money = self.plant.money_at_stake(self.plan)
        return self._relaxation

    @property
    def warm_start(self) -> WarmStart:
        refinements = Refinements() if self._relaxation is None else self._relaxation.refinements
        return WarmStart(self.pm_set, self._root_basis, refinements)

    def _keep(self, plan: Plan) -> None:
        with self._lock:
            if plan.rank < self.plan.rank:
                self.plan = plan

    def adopt(self, lots: np.ndarray) -> None:
        """Try lots as they are, with no solver."""
        self._keep(self.plant.fitted(self.pm_set, lots))

    def consider(self, lots: np.ndarray, setups: np.ndarray) -> None:
        """Try the best lots for these set-ups, starting from the given ones."""
        self._keep(successive_lp(self.plant, self.pm_set, lots, setups, self.budget))

    def solve_root(self, seconds: float) -> None:
        relaxation = self._own_relaxation()
        solution = relaxation.program.solve_linear(seconds)
        self.bound = max(self.bound, solution.bound)
        if solution.values is not None:
            lots = relaxation.variables.lots
            self.root_setups = solution.values[lots.setups]
            self._root_basis = relaxation.program.basis
            if self.given_start is None:
                self.consider(lots.lots(solution.values), self.root_setups > IN_USE)

    def _tolerance(self) -> float:
        return curve_tolerance(self.plant, self.budget, self.plan)

    def refine_at_plan(self, seconds: float) -> None:
        """Solves with the best plan's set-ups fixed are cheap, and teach the relaxation the shape of G near it."""
        if not self.plant.defect_rate or not self.plan.is_feasible:
            return
        relaxation = self._own_relaxation()
        program, setups = relaxation.program, relaxation.variables.lots.setups
        end = time.monotonic() + seconds
        program.limit(setups, self.plan.setups, self.plan.setups)
        for _ in range(_REFINING_ROUNDS):
            values = program.solve(end - time.monotonic(), _GAP_FOR_REFINING * self.budget.gap, effort="quick").values
            if values is None or not relaxation.refine(values, self._tolerance()):
                break
            if time.monotonic() > end or not self.budget.left:
                break
        program.limit(setups, 0, 1)

    def branch(self, seconds: float, cutoff: float) -> bool:
        """Solve the whole relaxation, for a plan that costs less than `cutoff`. Returns whether that ended in time."""
        relaxation = self._own_relaxation()
        if self.given_start is not None:
            relaxation.copy_refinements(self.given_start.refinements)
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
            advanced |= relaxation.refine(solution.values, self._tolerance())
        self.stuck = finished and not advanced and self.given_start is None
        self.given_start = None
        return finished
