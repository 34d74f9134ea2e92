"""The best plan over several PM schedules. All share one incumbent, so each stops once its bound cannot beat that."""

from collections.abc import Sequence
from typing import NamedTuple

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.gaps import beats, relative_gap
from fastjpm.models.planning.candidate import Candidate
from fastjpm.models.planning.improving import improve, improve_briefly
from fastjpm.models.planning.plant import Plan, Plant, Schedule
from fastjpm.text import words

_FIRST_SECONDS = 2.0  # a first try at the whole MILP; small cases end here
_MOST_ROOT_SHARES = 4  # a root may take a quarter of the time left even among many, since most need far less
_SHARPENING_SHARE = 0.05  # of a schedule's time: it only prepares the real solve
_SHARPENING_SECONDS = 0.2  # on top of that, which is all that a small case needs


class Standing(NamedTuple):
    plan: Plan  # the cheapest one found
    bound: float  # on every plan

    @property
    def gap(self) -> float:
        return relative_gap(self.plan.cost, self.bound, turnover=self.plan.cost)


def best_plan(plant: Plant, schedules: Sequence[Schedule], budget: Budget) -> Standing:
    case = plant.case
    if case.defect_rate == 0 and case.inspection_time == 0:
        # A schedule then changes nothing but the cost of its PMs.
        schedules = [min(schedules, key=lambda schedule: case.inspection_cost * schedule.count)]
    return _Search(plant, schedules, budget).run()


class _Search:
    def __init__(self, plant: Plant, schedules: Sequence[Schedule], budget: Budget) -> None:
        self.plant = plant
        self.budget = budget
        self.candidates = [Candidate(plant, schedule, budget) for schedule in schedules]
        self.annealed = False

    def run(self) -> Standing:
        demand = self.plant.demand
        self.candidates[0].consider(demand, demand > 0)  # lot for lot, so that even no time at all gives a plan
        self._solve_roots()
        while waiting := sorted(filter(self._is_open, self.candidates), key=lambda candidate: candidate.bound):
            for position, candidate in enumerate(waiting):
                self._prepare(candidate, rivals=len(waiting))
                if self._is_open(candidate):
                    self._branch(candidate, self.budget.left / (len(waiting) - position))
        if self._standing().gap > self.budget.gap and not self.annealed and not self.budget.interrupted:
            self._make_do()
        return self._standing()

    def _leader(self) -> Candidate:
        return min(self.candidates, key=lambda candidate: candidate.plan.cost)

    def _standing(self) -> Standing:
        """It also checks the bounds against the plans, and updates the line of progress."""
        plan = self._leader().plan
        if any(beats(each.plan.cost, each.bound, each.plan.cost) for each in self.candidates):
            self.budget.distrusted = True
        bound = min(each.plain_bound if self.budget.distrusted else each.bound for each in self.candidates)
        standing = Standing(plan, min(bound, plan.cost))  # it can be past the cost by rounding error only
        self.budget.state = f"best cost {words.amount(plan.cost)} at k = {plan.schedule.k}, gap {standing.gap:.1e}"
        return standing

    def _is_open(self, candidate: Candidate) -> bool:
        """Whether it may still hold a better plan, and there is time to look."""
        if not self.budget.left or candidate.stuck:
            return False
        cost = self._standing().plan.cost
        return relative_gap(cost, candidate.bound, turnover=cost) > self.budget.gap

    def _solve_roots(self) -> None:
        for position, candidate in enumerate(self.candidates):
            if self._is_open(candidate):
                candidate.adopt(self._standing().plan.lots)  # a fair plan tells the solver how large the costs are
                shares = len(self.candidates) - position + 1  # one is kept for branching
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
        finished = candidate.branch(seconds, cutoff=self._standing().plan.cost)
        if not finished and not self.annealed:
            # Too hard to prove at once. A good plan is worth more now than a slightly better bound.
            improve(candidate)
            self.annealed = True

    def _make_do(self) -> None:
        """A fair plan after the time has run out."""
        for candidate in self.candidates:  # some may never have been reached
            if not self.budget.interrupted:
                candidate.adopt(self.plant.demand)
        # Lot for lot is dear where set-ups are, and makes nothing where they fill the period.
        improve_briefly(self._leader())
