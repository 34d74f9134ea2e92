"""The best plan over several PM sets. All share one incumbent, so each stops once its bound cannot beat that."""

import contextlib
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.milp.budget import Budget, beats, relative_gap
from fastjpm.models.milp.facility_location import FacilityLocation
from fastjpm.models.milp.program import Program
from fastjpm.models.planning.case import intervals
from fastjpm.models.planning.plant import Plan, PlanningPlant, PmSet
from fastjpm.models.planning.search.annealing import annealed_lots
from fastjpm.models.planning.search.formulation import add_lots
from fastjpm.models.planning.search.large_neighbourhood import run_heuristics
from fastjpm.models.planning.search.master import MasterProblem, Proposal
from fastjpm.models.planning.search.subproblem import Subproblem, WarmStart
from fastjpm.runtime.threads import pool
from fastjpm.text import words

_FIRST_SECONDS = 2.0  # a first try at the whole MILP; small cases end here
_MOST_ROOT_SHARES = 4  # a root may take a quarter of the time left even among many, since most need far less
_REFINING_SHARE = 0.05  # of a PM set's time: it only prepares the real solve
_REFINING_SECONDS = 0.2  # on top of that, which is all that a small case needs
_FIXED_SETUPS_SHARE = 0.2  # of the time left, for a better PM set with the best plan's set-ups
_SECONDS_ALONE = 0.5  # before a periodic search joins a free one. Most small cases are proven by then
_SHARE_ALONE = 0.02  # of the time limit, at most, since the periodic search cannot make up for a late start


class Incumbent(NamedTuple):
    """How far a search has come. That of a `similar` case gives another search a warm start."""

    plan: Plan  # the cheapest one found. If demand must be met, even that may not be feasible
    bound: float  # on every plan; infinite if none is feasible
    warm_starts: tuple[WarmStart, ...] = ()  # one for each PM set that was tried, once the search has ended

    @property
    def gap(self) -> float:
        if self.plan.is_feasible:
            return relative_gap(self.plan.cost, self.bound, turnover=self.plan.cost)
        return 0.0 if self.bound == math.inf else math.inf


def best_plan(
    plant: PlanningPlant, pm_sets: Sequence[PmSet], budget: Budget, similar: Incumbent | None = None
) -> Incumbent:
    if _pms_only_cost_money(plant):
        pm_sets = [min(pm_sets, key=lambda pm_set: plant.case.inspection_cost * pm_set.count)]
    return Decomposition(plant, pm_sets, budget, similar=similar).run()


def _pms_only_cost_money(plant: PlanningPlant) -> bool:
    return plant.defect_rate == 0 and plant.case.inspection_time == 0


def best_free_plan(
    plant: PlanningPlant, pm_count: int | None, budget: Budget, similar: Incumbent | None = None
) -> Incumbent:
    """Over all PM sets, or over those with so many PMs. A `similar` case must have had the same."""
    search = _free_search(plant, pm_count, budget, similar)
    if pm_count is not None or _pms_only_cost_money(plant):
        return search.run()
    return _no_worse_than_periodic(search)


def _free_search(
    plant: PlanningPlant, pm_count: int | None, budget: Budget, similar: Incumbent | None
) -> "Decomposition":
    if pm_count == 0 or (pm_count is None and plant.defect_rate == 0):  # with no defects, a PM prevents nothing
        return Decomposition(plant, [PmSet.after([], plant.periods)], budget, similar=similar)
    master = MasterProblem(plant, budget, pm_count, is_warm_started=similar is not None)
    promising = plant.possible(warm_start.pm_set for warm_start in similar.warm_starts) if similar else []
    pm_sets = promising or [master.first_pm_set(budget.left / _MOST_ROOT_SHARES)]
    for pm_set in pm_sets:
        master.exclude(pm_set)
    return Decomposition(plant, pm_sets, budget, master, similar)


def _periodic_plan(free: "Decomposition", budget: Budget) -> Plan | None:
    """What the periodic policy's own search finds. It leaves out each k that cannot beat the free search's plan."""
    plant = free.plant
    pm_sets = plant.possible(PmSet.every(k, plant.periods) for k in intervals(plant.case))
    if not pm_sets or budget.interrupted:
        return None
    with contextlib.suppress(InputError):  # what the periodic policy refuses need not stop the free one
        return Decomposition(plant, pm_sets, budget, free_search=free).run().plan
    return None


def _no_worse_than_periodic(free: "Decomposition") -> Incumbent:
    """A free search that is cut short may miss what a periodic one finds. So that runs too, to the same deadline.

    The two run side by side, since either may be the only one that finds a plan in time.
    """
    ended = threading.Event()
    seconds_alone = min(_SECONDS_ALONE, _SHARE_ALONE * free.budget.search.time_limit)
    with free.budget.follower() as own:

        def search_beside() -> Plan | None:
            return None if ended.wait(seconds_alone) else _periodic_plan(free, own)

        beside = pool().submit(search_beside)
        try:
            incumbent = free.run()
        finally:
            ended.set()
        is_proven = incumbent.gap <= free.budget.gap
        plan = None if is_proven else beside.result() or _periodic_plan(free, own)
    beside.result()  # it has been stopped, and must not outlive the solve
    return incumbent if plan is None else free.with_periodic_plan(plan, incumbent)


class Decomposition:
    def __init__(
        self,
        plant: PlanningPlant,
        pm_sets: Sequence[PmSet],
        budget: Budget,
        master: MasterProblem | None = None,
        similar: Incumbent | None = None,
        free_search: "Decomposition | None" = None,
    ) -> None:
        """A PM set is given up once it cannot beat the plan of a `free_search`, which may be searching meanwhile."""
        self.free_search = free_search
        self.plant = plant
        self.budget = budget
        self.similar = similar
        self.subproblems = [Subproblem(plant, pm_set, budget) for pm_set in pm_sets]
        self.master = master
        self.annealed = False

    def run(self) -> Incumbent:
        self._find_first_plan()
        self._solve_roots(self.subproblems)
        while any(map(self._is_open, self._problems())):
            self._take_turns()
        if self._incumbent().gap > self.budget.gap and not self.annealed and not self.budget.interrupted:
            self._fall_back()
        return self._incumbent()._replace(warm_starts=tuple(subproblem.warm_start for subproblem in self.subproblems))

    def with_periodic_plan(self, plan: Plan, ended: Incumbent) -> Incumbent:
        """After the search has `ended`. The plan loses any PM after the last period, which prevents nothing."""
        subproblem = Subproblem(self.plant, plan.pm_set.without_closing_pm, self.budget)
        subproblem.bound = max(subproblem.bound, ended.bound)
        subproblem.plan = self.plant.evaluate(subproblem.pm_set, plan.lots)
        self.subproblems.append(subproblem)
        return self._incumbent()._replace(warm_starts=ended.warm_starts)

    @property
    def cost_to_beat(self) -> float:
        return self._best_subproblem().plan.cost_to_beat

    def _start_from(self, similar: Incumbent) -> None:
        """The shared lots are built as if no period had a PM, so that they suit every PM set."""
        program = Program(self.budget, self.plant.money_at_stake(similar.plan))
        lots = add_lots(self.plant, program, FacilityLocation, inspecting=np.zeros(self.plant.periods))
        warm_starts = {warm_start.pm_set.key: warm_start for warm_start in similar.warm_starts}
        for subproblem in self.subproblems:
            if subproblem.pm_set.key in warm_starts:
                subproblem.start_from(warm_starts[subproblem.pm_set.key], lots)

    def _find_first_plan(self) -> None:
        """So that even no time at all gives a plan."""
        if self.similar is not None:
            self._start_from(self.similar)
            known = self.similar.plan
            for subproblem in self.subproblems:
                if subproblem.pm_set.key == known.pm_set.key:
                    subproblem.consider(known.lots, known.setups)
                    if subproblem.plan.is_feasible:
                        return
        lots = self.plant.lot_for_lot()
        self.subproblems[0].consider(lots, lots > 0)

    def _take_turns(self) -> None:
        """Each open PM set gets its share of the time, and then the master problem gets its own."""
        waiting = sorted(filter(self._is_open, self.subproblems), key=lambda subproblem: subproblem.bound)
        turns = sum(map(self._is_open, self._problems()))
        for position, subproblem in enumerate(waiting):
            if subproblem.given_start is None:
                self._prepare(subproblem, waiting_count=len(waiting))
            if self._is_open(subproblem):
                self._branch(subproblem, self.budget.left / max(turns - position, 1))
        if self.master is not None:
            self._solve_master(self.master)

    def _problems(self) -> list[Subproblem | MasterProblem]:
        """Between them, they hold every PM set."""
        return [*self.subproblems] if self.master is None else [*self.subproblems, self.master]

    def _best_subproblem(self) -> Subproblem:
        return min(self.subproblems, key=lambda subproblem: subproblem.plan.rank)

    def _incumbent(self) -> Incumbent:
        """It also checks the bounds against the plans, and updates the line of progress."""
        plan = self._best_subproblem().plan
        if any(beats(each.plan.cost_to_beat, each.bound, each.plan.cost) for each in self.subproblems):
            self.budget.distrusted = True
        bound = min(each.trivial_bound if self.budget.distrusted else each.bound for each in self._problems())
        incumbent = Incumbent(plan, min(bound, plan.cost_to_beat))  # it can be past the cost by rounding error only
        if plan.is_feasible:
            decision = words.decision(plan.pm_set.decision)
            self.budget.state = f"best cost {words.amount(plan.cost)} at {decision}, gap {incumbent.gap:.1e}"
        else:
            self.budget.state = "no plan meets demand yet"
        return incumbent

    def _is_open(self, problem: Subproblem | MasterProblem) -> bool:
        """Whether it may still hold a better plan, and there is time to look."""
        if not self.budget.left or problem.stuck:
            return False
        if self.free_search is not None and problem.bound >= self.free_search.cost_to_beat:
            return False
        return self._incumbent()._replace(bound=problem.bound).gap > self.budget.gap

    def _solve_roots(self, subproblems: Sequence[Subproblem]) -> None:
        for position, subproblem in enumerate(subproblems):
            if self._is_open(subproblem):
                subproblem.adopt(self._incumbent().plan.lots)  # a fair plan tells the solver how large the costs are
                shares = len(subproblems) - position + 1  # one is kept for branching
                subproblem.solve_root(self.budget.left / min(shares, _MOST_ROOT_SHARES))

    def _prepare(self, subproblem: Subproblem, waiting_count: int) -> None:
        """The cheap steps, which often make branching needless."""
        best = self._incumbent().plan
        if best.pm_set is not subproblem.pm_set and self._is_open(subproblem):
            subproblem.consider(best.lots, best.setups)
        if self._is_open(subproblem):
            seconds = _REFINING_SHARE * self.budget.left / waiting_count + _REFINING_SECONDS
            subproblem.refine_at_plan(min(seconds, self.budget.left))

    def _branch(self, subproblem: Subproblem, seconds: float) -> None:
        if not self.annealed:
            seconds = min(seconds, _FIRST_SECONDS)
        finished = subproblem.branch(seconds, cutoff=self._incumbent().plan.cost_to_beat)
        if not finished and not self.annealed:
            # Too hard to prove at once. A good plan is worth more now than a slightly better bound.
            run_heuristics(subproblem)
            self.annealed = True

    def _solve_master(self, master: MasterProblem) -> None:
        if self.annealed and self._is_open(master):  # the whole MILP is then unlikely to find one in time
            seconds = _FIXED_SETUPS_SHARE * self.budget.left
            self._admit(master, master.propose_for_setups(self._incumbent().plan, seconds))
        if self._is_open(master):
            seconds = self.budget.left / min(sum(map(self._is_open, self._problems())) or 1, 2)
            self._admit(master, master.propose(self._incumbent().plan, seconds))

    def _admit(self, master: MasterProblem, proposal: Proposal | None) -> None:
        """Give a PM set a subproblem of its own. It keeps the bound that held for it in the master problem."""
        if proposal is None:
            return
        master.exclude(proposal.pm_set)
        subproblem = Subproblem(self.plant, proposal.pm_set, self.budget)
        subproblem.bound = max(subproblem.bound, master.bound)
        subproblem.consider(proposal.lots, proposal.setups)
        self.subproblems.append(subproblem)
        self._solve_roots([subproblem])

    def _fall_back(self) -> None:
        """A fair plan after the time has run out."""
        lots = self.plant.lot_for_lot()
        for subproblem in self.subproblems:  # some may never have been reached
            if not self.budget.interrupted:
                subproblem.adopt(lots)
        if not (best := self._best_subproblem()).plan.is_feasible:
            best.consider(lots, np.ones_like(lots, bool))  # with every set-up, any period can work ahead
        # Lot for lot is dear where set-ups are, and makes nothing where they fill the period. So anneal briefly.
        best = self._best_subproblem()
        lots = annealed_lots(self.plant, best.plan, work=1, seconds=math.inf, seed=0, budget=self.budget)
        best.consider(lots, lots > 0)
