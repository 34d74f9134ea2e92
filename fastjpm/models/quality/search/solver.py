"""The best strategy: list each period's options, drop the dominated ones, and choose among the rest.

Where the lists cannot all be searched, two bounds hold for every list. Each bound for one m holds for every larger m
too, since more PMs only add to the least fixed cost.
"""

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.errors import InputError
from fastjpm.models.milp.budget import Budget, beats, relative_gap
from fastjpm.models.quality.plant import Options, QualityPlan, QualityPlant
from fastjpm.models.quality.search.formulation import Answer, StrategyMilp, money_at_stake, replanned
from fastjpm.models.quality.search.neighbourhood import promising_strategy
from fastjpm.models.quality.search.option_sets import BLOCK, MOST_OPTIONS, free_sets, neighbouring_sets, uniform_sets
from fastjpm.models.quality.search.rounding import lot_for_lot, rounded_plan
from fastjpm.text import words
from fastjpm_kernels.quality.machine import Option

# A fair plan is worth running past the time limit for. With up to this many lots to choose among, it takes a second or
# two. The seconds are many more than that, so that a busy machine gets the same plan.
_QUICKLY_ROUNDED, _ROUNDING_SECONDS = 50_000, 20.0
_MISJUDGED = 10  # if the sums at stake prove this many times smaller than thought, the solve was too coarse
_WORTH_ANOTHER_CLIMB = 1e-7  # a gain in profit, as a share of it
# Shares of the time that is left for one m.
_SHARE_FOR_CUTS = 0.5  # they tighten the bound quickly, but only branching ends the search
_SHARE_FOR_ROUNDING = 0.5  # likewise
_SHARE_FOR_FALLBACK = 0.25  # uniform levels, before the long listing of free ones
_SHARES_PER_M = 3  # most m end long before their even share of the time, so each may take several
_LEAST_DIVISOR = 1.5  # so that an m which is not the last leaves a third of the time


def _least_fixed_cost(plant: QualityPlant, m: int) -> float:
    case = plant.case
    return case.overhaul_cost + case.inspection_cost * (m + 1) + m * min(case.pm_costs)


def trivial_bound(plant: QualityPlant, m: int) -> float:
    """Needs no solver: all demand sells at its best price, and all time goes to the bad items that pay best."""
    sales = plant.demand.sum(axis=1) @ plant.price.max(axis=1)
    gain_per_item = np.maximum(plant.bad_share * plant.salvage - plant.production_cost, 0.0)
    bad_sales = plant.case.period_length * (plant.rate * gain_per_item).max(axis=0).sum()
    return float(sales + bad_sales - plant.periods * _least_fixed_cost(plant, m))


class StrategySearch:
    """Keeps the best plan that meets demand, if there is one, and a bound for each m."""

    def __init__(self, plant: QualityPlant, budget: Budget, any_plan_will_do: bool = False) -> None:
        self.plant = plant
        self.any_plan_will_do = any_plan_will_do
        self.budget = budget
        self.best: QualityPlan | None = None
        self.searched_locally: list[int] = []
        self._bounds: dict[int, float] = {}
        self._some_pms_fit = False
        self._is_warm_started = False

    @property
    def _profit(self) -> float:
        return -math.inf if self.best is None else self.best.profit

    @property
    def is_hopeless(self) -> bool:
        """Whether it is proven that no plan meets demand."""
        return self.best is None and all(bound == -math.inf for bound in self._bounds.values())

    def bound(self) -> float:
        """On the profit of every plan that was to be searched."""
        assert self.best is not None
        if beats(-self.best.profit, -self._bounds[self.best.m], self.best.turnover):
            self.budget.distrusted = True
        bounds = [
            trivial_bound(self.plant, m) if self.budget.distrusted else min(bound, trivial_bound(self.plant, m))
            for m, bound in self._bounds.items()
        ]
        return max(self.best.profit, *bounds)  # the profit can be past them by rounding error only

    def gap(self) -> float:
        assert self.best is not None
        return relative_gap(-self.best.profit, -self.bound(), self.best.turnover)

    def _keep(self, plan: QualityPlan) -> QualityPlan:
        """Returns the best plan so far; this one, while none meets demand."""
        if plan.merit > self._profit:
            self.best = plan
            self.budget.state = f"best profit {words.amount(plan.profit)} at m = {plan.m}"
        return self.best or plan

    def _rounded(self, relaxation: StrategyMilp, known: QualityPlan, seconds: float) -> QualityPlan:
        """The better of a known plan and one rounded from the relaxation."""
        if self.budget.interrupted:
            return known
        plan = rounded_plan(relaxation, known, seconds)
        return known if plan is None or plan.merit < known.merit else plan

    def _grace(self, option_sets: list[Options]) -> float:
        """Seconds in which to find a fair plan whatever the time limit."""
        lots = len(self.plant.demand) * sum(map(len, option_sets))
        return _ROUNDING_SECONDS if lots <= _QUICKLY_ROUNDED else self.budget.left_to_finish

    def _choose(self, option_sets: list[Options], seconds: float, to_beat: float) -> Answer:
        """A plan from these sets, and a bound on all of them. It is their best if that earns more than `to_beat`."""
        if not all(map(len, option_sets)):
            return Answer(None, -math.inf)
        self._some_pms_fit = True
        end = time.monotonic() + seconds
        rounding_seconds = max(seconds, self._grace(option_sets)) if self.best is None else seconds
        plan = lot_for_lot(self.plant, option_sets)
        known = self._keep(plan)
        if self.budget.interrupted or (self.any_plan_will_do and plan.meets_demand):
            return Answer(plan, math.inf)

        milp = StrategyMilp(self.plant, option_sets, self.budget, known)
        milp.program.expects_short_proof = self._is_warm_started
        bound = math.inf
        if not milp.is_small:
            bound = milp.relaxed_bound(rounding_seconds)
            if bound > to_beat:
                plan = self._rounded(milp, plan, rounding_seconds)
        if bound > to_beat and self.budget.left:
            plan, proven = self._branch(milp, plan, end, to_beat)
            bound = min(bound, proven)
        if milp.is_small and time.monotonic() >= end:
            plan = self._rounded(StrategyMilp(self.plant, option_sets, self.budget, known), plan, rounding_seconds)
        best = self._keep(plan)

        is_misjudged = _MISJUDGED * money_at_stake(self.plant, best) < milp.program.money
        if is_misjudged and best.meets_demand and self.budget.left:
            return self._choose(option_sets, min(seconds, self.budget.left), to_beat)
        if plan.meets_demand and beats(-plan.profit, -bound, plan.turnover):
            self.budget.distrusted = True
        return Answer(plan, bound)

    def _branch(self, milp: StrategyMilp, plan: QualityPlan, end: float, to_beat: float) -> tuple[QualityPlan, float]:
        """Add cuts, and solve the MILP by the moment `end`. Returns a plan no worse than `plan`, and a bound."""
        bound = milp.tighten(_SHARE_FOR_CUTS * (end - time.monotonic()))
        if bound <= to_beat or not self.budget.left:
            return plan, bound
        if not milp.is_small and milp.has_alternatives:
            # With cuts the relaxation knows what set-ups cost, and so rounds to better options.
            plan = self._rounded(milp, plan, _SHARE_FOR_ROUNDING * (end - time.monotonic()))
        start = plan if not milp.is_small and plan.merit > to_beat else None
        found, proven = milp.solve(end - time.monotonic(), to_beat, start)
        if found is not None and found.merit > plan.merit:
            plan = found
        return plan, min(bound, proven)

    def _hill_climb(self, m: int, seconds: float) -> None:
        """From the best uniform strategy, let each period move to a neighbouring list for as long as that pays."""
        reserve = max(self.budget.left - seconds, 0.0)
        plan = self._choose(uniform_sets(self.plant, m), seconds, -math.inf).plan
        while plan is not None and self.budget.left > reserve:
            option_sets = neighbouring_sets(self.plant, plan.strategy, self.budget)
            moved = self._choose(option_sets, self.budget.left - reserve, plan.merit).plan
            if moved is None or not moved.meets_demand:
                return
            if relative_gap(moved.profit, plan.merit, plan.turnover) <= _WORTH_ANOTHER_CLIMB:
                return
            plan = moved

    def _search(self, m: int, seconds: float) -> float:
        """Search one m. Returns a bound on its profit, which is infinite if its lists were not all covered."""
        uniform = uniform_sets(self.plant, m)
        lists = self.plant.level_count**m
        if not len(uniform[0]):
            return -math.inf  # even the quickest PMs do not fit
        if self.plant.case.search.uniform:
            return self._choose(uniform, seconds, self._profit).bound
        if lists > MOST_OPTIONS:
            self.searched_locally.append(m)
            self._hill_climb(m, seconds)
            return math.inf
        if lists > BLOCK:
            self._choose(uniform, _SHARE_FOR_FALLBACK * seconds, self._profit)  # a plan to fall back on
        option_sets = free_sets(self.plant, m, self.budget)
        if option_sets is not None:
            return self._choose(option_sets, min(seconds, self.budget.left), self._profit).bound
        if lists <= BLOCK:
            self._choose(uniform, 0.0, self._profit)
        return math.inf

    def _loose_bound(self, m: int) -> float:
        """No strategy beats a machine that is never down, and is out of control just as much as suits it."""
        if self.best is None or self.budget.interrupted:
            return math.inf
        numbers: dict[str, ArrayLike] = {
            "available": self.plant.case.period_length,
            "out_of_control": np.array([0.0, 1.0]),  # the relaxation can mix these two into any share
            "sorted_share": 0.0,
            "fixed_cost": _least_fixed_cost(self.plant, m),
        }
        ideal = Options(np.zeros((2, m), int), Option.array(numbers, rows=2))
        milp = StrategyMilp(self.plant, [ideal] * self.plant.periods, self.budget, self.best)
        return milp.relaxed_bound(self.budget.left_to_finish)

    def _bound_remaining(self, ms: Sequence[int]) -> None:
        """With no time left for these m, bound them, and find a fair plan for the most promising one."""
        assert self.best is not None
        self._bounds |= dict.fromkeys(ms, self._loose_bound(ms[0]))
        strategy = None if self.budget.interrupted else promising_strategy(self.plant, self.best, ms)
        if strategy is not None:
            option_sets = uniform_sets(self.plant, strategy.m)
            relaxation = StrategyMilp(self.plant, option_sets, self.budget, self.best)
            self._keep(self._rounded(relaxation, lot_for_lot(self.plant, option_sets), self._grace(option_sets)))

    def _seconds_for_next(self, ms_left: int) -> float:
        if ms_left == 1:
            return self.budget.left
        return self.budget.left / max(ms_left / _SHARES_PER_M, _LEAST_DIVISOR)

    def start_from(self, similar: QualityPlan) -> None:
        """Take the levels and set-ups of a similar case's best plan as the first plan, if they suit this case."""
        levels, backlog = similar.strategy.levels, similar.flows.backlog
        if plan := replanned(self.plant, levels, similar.lots, backlog, self.budget, self.budget.left):
            self._keep(plan)
            self._is_warm_started = True

    def run(self, ms: Sequence[int]) -> None:
        for position, m in enumerate(ms):
            if self.any_plan_will_do and self.best is not None:
                return
            if not self.budget.left and self.best is not None:
                self._bound_remaining(ms[position:])
                return
            bound = self._search(m, self._seconds_for_next(len(ms) - position))
            self._bounds[m] = bound if bound < math.inf else self._loose_bound(m)
        if not self._some_pms_fit:
            raise InputError(f"m = {ms[0]}: no list of {ms[0]} PMs fits in the period_length; see pm_times")

    def evaluate(self, strategy: Options) -> None:
        """Find the best lots and sales for one strategy."""
        self._bounds[strategy.m] = self._choose(strategy.as_option_sets(), self.budget.left, -math.inf).bound
