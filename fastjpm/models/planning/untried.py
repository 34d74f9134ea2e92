"""The free policy's schedules that have no candidate of their own yet, as one MILP.

Its bound holds for them all. Its solution names the most promising one, which is then taken out and solved alone.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.program import Program, switched_on
from fastjpm.models.planning.candidate import GAP_FOR_BRANCHING, curve_tolerance, plain_bound
from fastjpm.models.planning.network import build_network
from fastjpm.models.planning.plant import Plan, Plant
from fastjpm.models.planning.relaxation import Relaxation
from fastjpm.models.planning.schedule import Schedule

_MOST_FIRST_GUESSES = 12  # evenly spread schedules, which are priced with no solver
_FEW_BINARIES = 40  # up to this many, presolve and strong branching take longer than the search that they shorten


class Proposal(NamedTuple):
    schedule: Schedule
    lots: np.ndarray
    setups: np.ndarray


def possible_pms(plant: Plant) -> np.ndarray:
    """The periods in which a PM fits and can pay. One after the last period would prevent nothing."""
    return np.append(plant.holds_pm[:-1], False)


def _first_plan(plant: Plant, count: int | None) -> Plan:
    """The best of a few evenly spread schedules, lot for lot."""
    places = np.flatnonzero(possible_pms(plant)) + 1
    counts = np.unique(np.linspace(0, places.size, _MOST_FIRST_GUESSES).round()) if count is None else [count]
    lots = plant.lot_for_lot()
    plans = []
    for pms in map(int, counts):
        spread = np.arange(1, pms + 1) * (places.size + 1) // (pms + 1) - 1
        plans.append(plant.fitted(Schedule.after(places[spread], plant.periods), lots))
    return min(plans, key=lambda plan: plan.rank)


class Untried:
    def __init__(self, plant: Plant, budget: Budget, count: int | None, is_guided: bool = False) -> None:
        """With a `count`, only the schedules that have so many PMs."""
        self.plant = plant
        self.budget = budget
        self.count = count
        self.first_plan = _first_plan(plant, count)
        self.plain_bound = plain_bound(plant, count or 0)
        self.bound = self.plain_bound
        self.stuck = False  # a solve has ended and changed nothing, so another would too

        self._program = Program(budget, plant.money_at_stake(self.first_plan))
        network = build_network(plant, self._program, possible_pms(plant))
        self._program.may_be_infeasible = True  # all schedules may have been taken out
        self._program.expects_short_proof = is_guided
        self._pms = network.pms
        self._lots = network.variables.lots
        self._relaxation = Relaxation(plant, network.variables)
        if count is not None:
            self._program.rows(1, [(1, self._pms[None])], count, count)

    def take_out(self, schedule: Schedule) -> None:
        """From now on, a solution must differ from this schedule in some period."""
        signs = np.where(schedule.pms, -1.0, 1.0)
        self._program.rows(1, [(signs[None], self._pms[None])], lower=1 - schedule.count)

    def first_schedule(self, seconds: float) -> Schedule:
        """The linear relaxation, rounded. If time runs out, that of the first plan."""
        solution = self._program.solve_linear(seconds)
        if solution.values is None:
            return self.first_plan.schedule
        self.bound = max(self.bound, solution.bound)
        # A PM falls due each time that the fractions of PMs have added up to another whole one.
        due = np.floor(np.cumsum(np.clip(solution.values[self._pms], 0, 1)) + 0.5)
        schedule = Schedule((np.diff(due, prepend=0) > 0) & possible_pms(self.plant))
        return schedule if self.count in (None, schedule.count) else self.first_plan.schedule

    def _proposal(self, values: np.ndarray | None, best: Plan) -> Proposal | None:
        if values is None:
            return None
        self._relaxation.sharpen(values, curve_tolerance(self.plant, self.budget, best))
        schedule = Schedule(switched_on(values[self._pms]))
        return Proposal(schedule, self._lots.lots(values), switched_on(values[self._lots.setups]))

    def propose_for_setups(self, best: Plan, seconds: float) -> Proposal | None:
        """The best other schedule for a plan's set-ups. That is quick even in a large case, but bounds nothing."""
        program = self._program
        program.money = self.plant.money_at_stake(best)
        program.limit(self._lots.setups, best.setups, best.setups)
        values = program.solve(seconds, self.budget.gap, cutoff=best.cost_to_beat, effort="quick").values
        program.limit(self._lots.setups, 0, 1)
        return self._proposal(values, best)

    def propose(self, best: Plan, seconds: float) -> Proposal | None:
        """Solve the whole MILP, for a schedule that may beat the best plan."""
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
