"""The best plan over several PM schedules. All share one incumbent, so each stops once its bound cannot beat that."""

import contextlib
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.milp.budget import Budget, beats, relative_gap
from fastjpm.models.milp.program import Program
from fastjpm.models.milp.shares import Shares
from fastjpm.models.planning.candidate import Candidate, Lesson
from fastjpm.models.planning.case import intervals
from fastjpm.models.planning.formulation import add_lots
from fastjpm.models.planning.improving import improve, improve_briefly
from fastjpm.models.planning.plant import Plan, Plant, Schedule
from fastjpm.models.planning.untried import Proposal, Untried
from fastjpm.runtime.threads import pool
from fastjpm.text import words

_FIRST_SECONDS = 2.0  # a first try at the whole MILP; small cases end here
_MOST_ROOT_SHARES = 4  # a root may take a quarter of the time left even among many, since most need far less
_SHARPENING_SHARE = 0.05  # of a schedule's time: it only prepares the real solve
_SHARPENING_SECONDS = 0.2  # on top of that, which is all that a small case needs
_RESCHEDULING_SHARE = 0.2  # of the time left, for a better schedule with the best plan's set-ups
_SECONDS_ALONE = 0.5  # before a periodic search joins a free one. Most small cases are proven by then
_SHARE_ALONE = 0.02  # of the time limit, at most, since the periodic search cannot make up for a late start


class Standing(NamedTuple):
    """How far a search has come. That of a similar case can be the `guide` of another search."""

    plan: Plan  # the cheapest one found. If demand must be met, even that may not be feasible
    bound: float  # on every plan; infinite if none is feasible
    lessons: tuple[Lesson, ...] = ()  # one for each schedule that was tried, once the search has ended

    @property
    def gap(self) -> float:
        if self.plan.is_feasible:
            return relative_gap(self.plan.cost, self.bound, turnover=self.plan.cost)
        return 0.0 if self.bound == math.inf else math.inf


def best_plan(plant: Plant, schedules: Sequence[Schedule], budget: Budget, guide: Standing | None = None) -> Standing:
    if _pms_only_cost_money(plant):
        schedules = [min(schedules, key=lambda schedule: plant.case.inspection_cost * schedule.count)]
    return _Search(plant, schedules, budget, guide=guide).run()


def _pms_only_cost_money(plant: Plant) -> bool:
    return plant.defect_rate == 0 and plant.case.inspection_time == 0


def best_free_plan(plant: Plant, pm_count: int | None, budget: Budget, guide: Standing | None = None) -> Standing:
    """Over all schedules, or over those with so many PMs. A `guide` must have searched the same ones."""
    search = _free_search(plant, pm_count, budget, guide)
    if pm_count is not None or _pms_only_cost_money(plant):
        return search.run()
    return _no_worse_than_periodic(search)


def _free_search(plant: Plant, pm_count: int | None, budget: Budget, guide: Standing | None) -> "_Search":
    if pm_count == 0 or (pm_count is None and plant.defect_rate == 0):  # with no defects, a PM prevents nothing
        return _Search(plant, [Schedule.after([], plant.periods)], budget, guide=guide)
    untried = Untried(plant, budget, pm_count, is_guided=guide is not None)
    promising = plant.possible(lesson.schedule for lesson in guide.lessons) if guide else []
    schedules = promising or [untried.first_schedule(budget.left / _MOST_ROOT_SHARES)]
    for schedule in schedules:
        untried.take_out(schedule)
    return _Search(plant, schedules, budget, untried, guide)


def _periodic_plan(free: "_Search", budget: Budget) -> Plan | None:
    """What the periodic policy's own search finds. It leaves out each k that cannot beat the free search's plan."""
    plant = free.plant
    schedules = plant.possible(Schedule.every(k, plant.periods) for k in intervals(plant.case))
    if not schedules or budget.interrupted:
        return None
    with contextlib.suppress(InputError):  # what the periodic policy refuses need not stop the free one
        return _Search(plant, schedules, budget, rival=free).run().plan
    return None


def _no_worse_than_periodic(free: "_Search") -> Standing:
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
            standing = free.run()
        finally:
            ended.set()
        is_proven = standing.gap <= free.budget.gap
        plan = None if is_proven else beside.result() or _periodic_plan(free, own)
    beside.result()  # it has been stopped, and must not outlive the solve
    return standing if plan is None else free.with_periodic_plan(plan, standing)


class _Search:
    def __init__(
        self,
        plant: Plant,
        schedules: Sequence[Schedule],
        budget: Budget,
        untried: Untried | None = None,
        guide: Standing | None = None,
        rival: "_Search | None" = None,
    ) -> None:
        """A schedule is given up once it cannot beat the plan of a `rival`, which may be searching meanwhile."""
        self.rival = rival
        self.plant = plant
        self.budget = budget
        self.guide = guide
        self.candidates = [Candidate(plant, schedule, budget) for schedule in schedules]
        self.untried = untried
        self.annealed = False

    def run(self) -> Standing:
        self._find_first_plan()
        self._solve_roots(self.candidates)
        while any(map(self._is_open, self._contenders())):
            self._take_turns()
        if self._standing().gap > self.budget.gap and not self.annealed and not self.budget.interrupted:
            self._make_do()
        return self._standing()._replace(lessons=tuple(candidate.lesson for candidate in self.candidates))

    def with_periodic_plan(self, plan: Plan, ended: Standing) -> Standing:
        """After the search has `ended`. The plan loses any PM after the last period, which prevents nothing."""
        candidate = Candidate(self.plant, plan.schedule.without_closing_pm, self.budget)
        candidate.bound = max(candidate.bound, ended.bound)
        candidate.plan = self.plant.price(candidate.schedule, plan.lots)
        self.candidates.append(candidate)
        return self._standing()._replace(lessons=ended.lessons)

    @property
    def cost_to_beat(self) -> float:
        return self._leader().plan.cost_to_beat

    def _start_from(self, guide: Standing) -> None:
        """The shared lots are built as if no period had a PM, so that they suit every schedule."""
        program = Program(self.budget, self.plant.money_at_stake(guide.plan))
        lots = add_lots(self.plant, program, Shares, inspecting=np.zeros(self.plant.periods))
        lessons = {lesson.schedule.key: lesson for lesson in guide.lessons}
        for candidate in self.candidates:
            if candidate.schedule.key in lessons:
                candidate.start_from(lessons[candidate.schedule.key], lots)

    def _find_first_plan(self) -> None:
        """So that even no time at all gives a plan."""
        if self.guide is not None:
            self._start_from(self.guide)
            known = self.guide.plan
            for candidate in self.candidates:
                if candidate.schedule.key == known.schedule.key:
                    candidate.consider(known.lots, known.setups)
                    if candidate.plan.is_feasible:
                        return
        lots = self.plant.lot_for_lot()
        self.candidates[0].consider(lots, lots > 0)

    def _take_turns(self) -> None:
        """Each open schedule gets its share of the time, and then the untried ones get theirs."""
        waiting = sorted(filter(self._is_open, self.candidates), key=lambda candidate: candidate.bound)
        turns = sum(map(self._is_open, self._contenders()))
        for position, candidate in enumerate(waiting):
            if candidate.head_start is None:
                self._prepare(candidate, rivals=len(waiting))
            if self._is_open(candidate):
                self._branch(candidate, self.budget.left / max(turns - position, 1))
        if self.untried is not None:
            self._try_another_schedule(self.untried)

    def _contenders(self) -> list[Candidate | Untried]:
        """Between them, they hold every schedule."""
        return [*self.candidates] if self.untried is None else [*self.candidates, self.untried]

    def _leader(self) -> Candidate:
        return min(self.candidates, key=lambda candidate: candidate.plan.rank)

    def _standing(self) -> Standing:
        """It also checks the bounds against the plans, and updates the line of progress."""
        plan = self._leader().plan
        if any(each.plan.is_feasible and beats(each.plan.cost, each.bound, each.plan.cost) for each in self.candidates):
            self.budget.distrusted = True
        bound = min(each.plain_bound if self.budget.distrusted else each.bound for each in self._contenders())
        standing = Standing(plan, min(bound, plan.cost_to_beat))  # it can be past the cost by rounding error only
        if plan.is_feasible:
            decision = words.decision(plan.schedule.decision)
            self.budget.state = f"best cost {words.amount(plan.cost)} at {decision}, gap {standing.gap:.1e}"
        else:
            self.budget.state = "no plan meets demand yet"
        return standing

    def _is_open(self, contender: Candidate | Untried) -> bool:
        """Whether it may still hold a better plan, and there is time to look."""
        if not self.budget.left or contender.stuck:
            return False
        if self.rival is not None and contender.bound >= self.rival.cost_to_beat:
            return False
        return self._standing()._replace(bound=contender.bound).gap > self.budget.gap

    def _solve_roots(self, candidates: Sequence[Candidate]) -> None:
        for position, candidate in enumerate(candidates):
            if self._is_open(candidate):
                candidate.adopt(self._standing().plan.lots)  # a fair plan tells the solver how large the costs are
                shares = len(candidates) - position + 1  # one is kept for branching
                candidate.solve_root(self.budget.left / min(shares, _MOST_ROOT_SHARES))

    def _prepare(self, candidate: Candidate, rivals: int) -> None:
        """The cheap steps, which often make branching needless."""
        best = self._standing().plan
        if best.schedule is not candidate.schedule and self._is_open(candidate):
            candidate.consider(best.lots, best.setups)
        if self._is_open(candidate):
            seconds = _SHARPENING_SHARE * self.budget.left / rivals + _SHARPENING_SECONDS
            candidate.sharpen_at_plan(min(seconds, self.budget.left))

    def _branch(self, candidate: Candidate, seconds: float) -> None:
        if not self.annealed:
            seconds = min(seconds, _FIRST_SECONDS)
        finished = candidate.branch(seconds, cutoff=self._standing().plan.cost_to_beat)
        if not finished and not self.annealed:
            # Too hard to prove at once. A good plan is worth more now than a slightly better bound.
            improve(candidate)
            self.annealed = True

    def _try_another_schedule(self, untried: Untried) -> None:
        if self.annealed and self._is_open(untried):  # the whole MILP is then unlikely to find one in time
            seconds = _RESCHEDULING_SHARE * self.budget.left
            self._admit(untried, untried.propose_for_setups(self._standing().plan, seconds))
        if self._is_open(untried):
            seconds = self.budget.left / min(sum(map(self._is_open, self._contenders())) or 1, 2)
            self._admit(untried, untried.propose(self._standing().plan, seconds))

    def _admit(self, untried: Untried, proposal: Proposal | None) -> None:
        """Give a schedule a candidate of its own. It keeps the bound that held for it while it was untried."""
        if proposal is None:
            return
        untried.take_out(proposal.schedule)
        candidate = Candidate(self.plant, proposal.schedule, self.budget)
        candidate.bound = max(candidate.bound, untried.bound)
        candidate.consider(proposal.lots, proposal.setups)
        self.candidates.append(candidate)
        self._solve_roots([candidate])

    def _make_do(self) -> None:
        """A fair plan after the time has run out."""
        lots = self.plant.lot_for_lot()
        for candidate in self.candidates:  # some may never have been reached
            if not self.budget.interrupted:
                candidate.adopt(lots)
        if not self._leader().plan.is_feasible:
            self._leader().consider(lots, np.ones_like(lots, bool))  # with every set-up, any period can work ahead
        # Lot for lot is dear where set-ups are, and makes nothing where they fill the period.
        improve_briefly(self._leader())
