"""The master problem of the free policy: one MILP over all the PM sets that have no subproblem yet.

Its bound holds for them all. Its solution names the most promising one, which is then taken out and solved alone.

A PM set is a path through a network. A node is a period together with the number of periods since the last PM. Two
arcs leave it: the period ends with a PM, or it carries its age on. Each arc has its own share of the path, its own age
and its own g, and both are zero on an arc that is not taken. So a fraction of a PM clears only that fraction of the
age, which keeps the linear relaxation tight.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.facility_location import FacilityLocation
from fastjpm.models.milp.lot_sizing import previous
from fastjpm.models.milp.program import NO_VARIABLE, Program, Term, switched_on
from fastjpm.models.planning.plant import Plan, PlanningPlant, PmSet
from fastjpm.models.planning.search.formulation import Variables, add_lots, age_limits, production_times
from fastjpm.models.planning.search.relaxation import Relaxation
from fastjpm.models.planning.search.subproblem import GAP_FOR_BRANCHING, curve_tolerance, trivial_bound

_MOST_FIRST_GUESSES = 12  # evenly spread PM sets, which are priced with no solver
_FEW_BINARIES = 40  # up to this many, presolve and strong branching take longer than the search that they shorten
# Nodes in a period. The last stands for all longer times since a PM, which saves room and loses no plan.
_MOST_NODES = 12
_TANGENT_SHARES = np.array([0.3, 0.55, 0.75, 0.9, 1.0])  # of an arc's oldest age. Most machines are busy
_CARRY, _PM = 0, 1  # the arcs of a node


class Proposal(NamedTuple):
    pm_set: PmSet
    lots: np.ndarray
    setups: np.ndarray


def possible_pms(plant: PlanningPlant) -> np.ndarray:
    """The periods in which a PM fits and can pay. One after the last period would prevent nothing."""
    return np.append(plant.holds_pm[:-1], False)


class _Arcs(NamedTuple):
    """Variables by [period, node, arc], with `NO_VARIABLE` where no arc exists. `g` has a last axis for the kind."""

    taken: np.ndarray
    age: np.ndarray
    g: np.ndarray


def _carried(variables: np.ndarray) -> np.ndarray:
    """[period, node]: the variables of the arcs that carry an age on from the period before."""
    return previous(variables[:, :, _CARRY].T).T


def _carried_in(variables: np.ndarray) -> np.ndarray:
    """[period, node, source]: the variables of the arcs that carry an age into each node."""
    carried = _carried(variables)
    sources = np.full((*carried.shape, 2), NO_VARIABLE)
    sources[:, 1:, 0] = carried[:, :-1]
    sources[:, -1, 1] = carried[:, -1]  # the last node also leads to itself
    return sources


def _add_arcs(plant: PlanningPlant, program: Program, may_have_pm: np.ndarray) -> _Arcs:
    """With their costs, and with each g between tangents and the chord of G, scaled by the arc's share."""
    nodes = min(plant.periods, _MOST_NODES)
    exists = np.zeros((plant.periods, nodes, 2), bool)
    exists[:, :, _CARRY] = np.arange(nodes) <= np.arange(plant.periods)[:, None]
    exists[:, :, _PM] = exists[:, :, _CARRY] & may_have_pm[:, None]
    period, node, arc = np.nonzero(exists)
    is_pm = arc == _PM
    closes = is_pm | (period == plant.periods - 1)  # the horizon ends the last interval

    oldest, age_sizes, g_sizes = age_limits(plant, period, np.where(node == nodes - 1, period, node))
    rates, cost_per_find = plant.by_kind("rate"), plant.by_kind("cost_per_find")
    g_costs = plant.by_kind("cost_per_failure") * closes - cost_per_find * is_pm
    taken = program.fractions(period.size)
    age = program.amounts(period.size, age_sizes, (cost_per_find * rates).sum() * is_pm)
    g = program.amounts(g_sizes.shape, g_sizes, g_costs * (rates > 0))

    program.rows(period.size, [(1, age), (-oldest, taken)], upper=0)
    program.rows(g.shape, [(1, g), (-plant.curve(age_sizes).failures / age_sizes, age)], upper=0)
    for share in _TANGENT_SHARES:
        curve = plant.curve(share * oldest)
        intercept = curve.failures - curve.slope * share * oldest
        program.rows(g.shape, [(1, g), (-curve.slope, age), (-intercept, taken)], lower=0)

    def laid_out(variables: np.ndarray) -> np.ndarray:
        table = np.full(exists.shape + variables.shape[1:], NO_VARIABLE)
        table[exists] = variables
        return table

    return _Arcs(laid_out(taken), laid_out(age), laid_out(g.T))


def _add_path(plant: PlanningPlant, program: Program, arcs: _Arcs, pms: np.ndarray) -> None:
    """One path runs through the periods, and each node adds to the age no more than its share of the period."""
    program.rows(plant.periods, [(1, arcs.taken)], 1, 1)
    program.rows(plant.periods, [(1, arcs.taken[:, :, _PM]), (-1, pms)], 0, 0)
    # The first node, which follows a PM, takes what the others leave.
    program.rows(arcs.taken[:, 1:].shape[:2], [(1, arcs.taken[:, 1:]), (-1, _carried_in(arcs.taken)[:, 1:])], 0, 0)
    nodes = arcs.taken.shape[:2]
    running: list[Term] = [(1, arcs.age), (-1, _carried_in(arcs.age))]
    program.rows(nodes, running, lower=0)
    program.rows(nodes, [*running, (-plant.capacity[:, None, None], arcs.taken)], upper=0)


def _repair_times(plant: PlanningPlant, arcs: _Arcs) -> list[Term]:
    """The time for a period's failures, which are the rise in g, and for the defects that its PM finds."""
    rates = plant.defects["rate"]
    per_failure = plant.defects["time_per_failure"] * (rates > 0)
    per_find = plant.defects["time_per_find"] * (rates > 0)
    return [
        (per_failure, arcs.g),
        (-per_failure, _carried(arcs.g)),
        (per_find @ rates, arcs.age[:, :, _PM]),
        (-per_find, arcs.g[:, :, _PM]),
    ]


def _add_network(plant: PlanningPlant, program: Program) -> tuple[Variables, np.ndarray]:
    """Also returns the binary of each period's PM."""
    may_have_pm = possible_pms(plant)
    lots = add_lots(plant, program, FacilityLocation, inspecting=np.zeros(plant.periods))
    pms = program.switches(plant.periods, plant.case.inspection_cost, allowed=may_have_pm)
    arcs = _add_arcs(plant, program, may_have_pm)
    _add_path(plant, program, arcs, pms)

    # A period's age and g are those of the one arc that is taken.
    periods = np.arange(plant.periods)
    oldest, age_sizes, g_sizes = age_limits(plant, periods, periods)
    age = program.amounts(plant.periods, age_sizes)
    g = program.amounts(g_sizes.shape, g_sizes)
    program.rows(plant.periods, [(1, age), (-1, arcs.age)], 0, 0)
    program.rows(g.shape, [(1, g), (-1, np.moveaxis(arcs.g, -1, 0))], 0, 0)

    inherited = _carried(arcs.age)
    program.rows(plant.periods, [(1, age), (-1, inherited), lots.by_period(-plant.unit_time)], 0, 0)
    inspecting = (plant.case.inspection_time * may_have_pm, pms)
    time_used = [*production_times(plant, lots), inspecting, *_repair_times(plant, arcs)]
    program.rows(plant.periods, time_used, upper=plant.capacity)
    return Variables(lots, age, oldest, g, g_sizes), pms


def _first_plan(plant: PlanningPlant, count: int | None) -> Plan:
    """The best of a few evenly spread PM sets, lot for lot."""
    places = np.flatnonzero(possible_pms(plant)) + 1
    counts = np.unique(np.linspace(0, places.size, _MOST_FIRST_GUESSES).round()) if count is None else [count]
    lots = plant.lot_for_lot()
    plans = []
    for pms in map(int, counts):
        spread = np.arange(1, pms + 1) * (places.size + 1) // (pms + 1) - 1
        plans.append(plant.fitted(PmSet.after(places[spread], plant.periods), lots))
    return min(plans, key=lambda plan: plan.rank)


class MasterProblem:
    def __init__(self, plant: PlanningPlant, budget: Budget, count: int | None, is_warm_started: bool = False) -> None:
        """With a `count`, only the PM sets that have so many PMs."""
        self.plant = plant
        self.budget = budget
        self.count = count
        self.first_plan = _first_plan(plant, count)
        self.trivial_bound = trivial_bound(plant, count or 0)
        self.bound = self.trivial_bound
        self.stuck = False  # a solve has ended and changed nothing, so another would too

        self._program = Program(budget, plant.money_at_stake(self.first_plan))
        variables, self._pms = _add_network(plant, self._program)
        self._program.may_be_infeasible = True  # all PM sets may have been taken out
        self._program.expects_short_proof = is_warm_started
        self._lots = variables.lots
        self._relaxation = Relaxation(plant, variables)
        if count is not None:
            self._program.rows(1, [(1, self._pms[None])], count, count)

    def exclude(self, pm_set: PmSet) -> None:
        """A no-good cut: from now on, a solution must differ from this PM set in some period."""
        signs = np.where(pm_set.pms, -1.0, 1.0)
        self._program.rows(1, [(signs[None], self._pms[None])], lower=1 - pm_set.count)

    def first_pm_set(self, seconds: float) -> PmSet:
        """The linear relaxation, rounded. If time runs out, that of the first plan."""
        solution = self._program.solve_linear(seconds)
        if solution.values is None:
            return self.first_plan.pm_set
        self.bound = max(self.bound, solution.bound)
        # A PM falls due each time that the fractions of PMs have added up to another whole one.
        due = np.floor(np.cumsum(np.clip(solution.values[self._pms], 0, 1)) + 0.5)
        pm_set = PmSet((np.diff(due, prepend=0) > 0) & possible_pms(self.plant))
        return pm_set if self.count in (None, pm_set.count) else self.first_plan.pm_set

    def _proposal(self, values: np.ndarray | None, best: Plan) -> Proposal | None:
        if values is None:
            return None
        self._relaxation.refine(values, curve_tolerance(self.plant, self.budget, best))
        pm_set = PmSet(switched_on(values[self._pms]))
        return Proposal(pm_set, self._lots.lots(values), switched_on(values[self._lots.setups]))

    def propose_for_setups(self, best: Plan, seconds: float) -> Proposal | None:
        """The best other PM set for a plan's set-ups. That is quick even in a large case, but bounds nothing."""
        program = self._program
        program.money = self.plant.money_at_stake(best)
        program.limit(self._lots.setups, best.setups, best.setups)
        values = program.solve(seconds, self.budget.gap, cutoff=best.cost_to_beat, effort="quick").values
        program.limit(self._lots.setups, 0, 1)
        return self._proposal(values, best)

    def propose(self, best: Plan, seconds: float) -> Proposal | None:
        """Solve the whole MILP, for a PM set that may beat the best plan."""
        program = self._program
        program.money = self.plant.money_at_stake(best)
        started = time.monotonic()
        gap = GAP_FOR_BRANCHING * self.budget.gap
        is_small = program.binaries.size <= _FEW_BINARIES
        has_plan = best.cost_to_beat < math.inf
        solution = program.solve(
            seconds, gap, best.cost_to_beat, effort="bare" if is_small else "proving" if has_plan else "thorough"
        )
        finished = time.monotonic() - started < seconds
        self.stuck = finished and solution.values is None and solution.bound <= self.bound
        self.bound = max(self.bound, solution.bound)
        # HiGHS may hand back a solution that it met on the way, even though it has proven that none is good enough.
        is_beaten = self.bound >= best.cost_to_beat * (1 - gap)
        return None if is_beaten else self._proposal(solution.values, best)
