"""The best strategy: list each period's options, drop the dominated ones, and choose among the rest."""

import math
from collections.abc import Sequence

import numpy as np

from fastjpm import words
from fastjpm.errors import InputError
from fastjpm.milp.budget import Budget, relative_gap
from fastjpm.models.quality.case import Options, Plan, Plant
from fastjpm.models.quality.choice import Choice
from fastjpm.threads import for_blocks
from fastjpm_kernels.quality.dominance import undominated
from fastjpm_kernels.quality.options import FIXED_COST

MOST_OPTIONS = 1 << 21  # with free levels; more are searched locally
_BLOCK = 1 << 14


def _pruned(plant: Plant, options: Options, period: int) -> Options:
    fixed = options.numbers[:, FIXED_COST]
    order = np.argsort(fixed, kind="stable")[: np.count_nonzero(np.isfinite(fixed))]
    columns = (plant.rate, plant.bad_share, plant.separation_cost, plant.production_cost, plant.salvage)
    return options[undominated(options.numbers, order, np.array([column[:, period] for column in columns]))]


def _uniform_menus(plant: Plant, m: int) -> list[Options]:
    options = plant.options(np.repeat(np.arange(plant.pms.shape[1])[:, None], m, axis=1))
    return [_pruned(plant, options, t) for t in range(plant.periods)]


def _free_menus(plant: Plant, m: int, budget: Budget) -> list[Options] | None:
    """Block by block, so that memory stays small. None if time ran out."""
    choices = plant.pms.shape[1]
    count, blocks = choices**m, {}

    def prune_block(start: int, stop: int) -> None:
        if budget.left:
            options = plant.options(np.arange(start, stop)[:, None] // choices ** np.arange(m - 1, -1, -1) % choices)
            blocks[start] = [_pruned(plant, options, t) for t in range(plant.periods)]
            budget.tick()

    for_blocks(prune_block, count, _BLOCK, None)
    if not budget.left:
        return None
    return [
        _pruned(plant, Options.joined([blocks[start][t] for start in sorted(blocks)]), t) for t in range(plant.periods)
    ]


def _neighbours(plant: Plant, levels: np.ndarray) -> np.ndarray:
    """The list itself, with one slot changed, with two neighbouring slots swapped, and with one level at even
    spacing."""
    m, choices = levels.size, plant.pms.shape[1]
    slots = np.arange(m)
    changed = [np.where(slots == slot, level, levels) for slot in slots for level in range(choices)]
    swapped = [
        levels[np.where(slots == slot, slot + 1, np.where(slots == slot + 1, slot, slots))] for slot in slots[:-1]
    ]
    spaced = [
        np.where((slots + 1) % step == 0, level, levels) for step in range(1, m // 2 + 1) for level in range(choices)
    ]
    return np.unique([levels, *changed, *swapped, *spaced], axis=0)


def _loose_bound(plant: Plant, m: int, budget: Budget) -> float:
    """No strategy beats a machine that is never down, pays for no PM, and is out of control just as much as
    suits it."""
    case = plant.case
    fixed = case.overhaul_cost + case.inspection_cost * (m + 1) + m * min(case.pm_costs)
    ideal = Options(np.zeros((2, m), int), np.array([[case.period_length, share, 0.0, fixed] for share in (0.0, 1.0)]))
    return -Choice(plant, [ideal] * plant.periods, budget).program.solve_linear(max(budget.left, 0.1)).bound


class Search:
    """Keeps the best plan, and a bound for each m."""

    def __init__(self, plant: Plant, budget: Budget) -> None:
        self.plant, self.budget = plant, budget
        self.best: Plan | None = None
        self.bounds: dict[int, float] = {}
        self.searched_locally: list[int] = []

    @property
    def _profit(self) -> float:
        return -math.inf if self.best is None else self.best.profit

    def _keep(self, plan: Plan | None) -> None:
        if plan is not None and plan.profit > self._profit:
            self.best = plan
            self.budget.state = f"best profit {words.amount(plan.profit)} at m = {plan.strategy.levels.shape[1]}"

    def choose(self, menus: list[Options], seconds: float, to_beat: float) -> tuple[Plan | None, float]:
        if not all(map(len, menus)):
            return None, -math.inf
        nothing = np.zeros_like(self.plant.demand)
        self._keep(self.plant.made_feasible(Options.joined([menu[:1] for menu in menus]), nothing, nothing))
        plan, bound = Choice(self.plant, menus, self.budget).solve(seconds, to_beat)
        self._keep(plan)
        return plan, bound

    def _climb(self, m: int, seconds: float) -> None:
        """From the best uniform strategy, let each period move to a neighbouring list for as long as that pays."""
        reserve = self.budget.left - seconds
        plan = self.choose(_uniform_menus(self.plant, m), seconds, -math.inf)[0]
        while plan is not None and self.budget.left > max(reserve, 0.0):
            menus = [
                _pruned(self.plant, self.plant.options(_neighbours(self.plant, row)), t)
                for t, row in enumerate(plan.strategy.levels)
            ]
            better = self.choose(menus, self.budget.left - reserve, plan.profit)[0]
            plan = better if better is not None and relative_gap(better.profit, plan.profit) > 1e-7 else None

    def run(self, ms: Sequence[int]) -> None:
        plant, budget = self.plant, self.budget
        for position, m in enumerate(ms):
            if not budget.left and self.best is not None:
                self.bounds[m] = _loose_bound(plant, m, budget)  # it covers every larger m too
                return
            # Most m end long before their share of the time, so each may take several shares.
            seconds = budget.left / max((len(ms) - position) / 3, 1.0 + 0.5 * (position < len(ms) - 1))
            menus = None
            if plant.case.search.uniform:
                menus = _uniform_menus(plant, m)
            elif not len(_uniform_menus(plant, m)[0]):
                menus = [Options(np.empty((0, m), int), np.empty((0, 4)))]  # even the quickest PMs do not fit
            elif plant.pms.shape[1] ** m > MOST_OPTIONS:
                self.searched_locally.append(m)
            else:
                if plant.pms.shape[1] ** m > _BLOCK:
                    self.choose(_uniform_menus(plant, m), seconds / 4, self._profit)  # a plan to fall back on
                menus = _free_menus(plant, m, budget)
            if menus is None:
                self._climb(m, seconds)
            self.bounds[m] = (
                math.inf if menus is None else self.choose(menus, min(seconds, budget.left), self._profit)[1]
            )
            if self.bounds[m] == math.inf:
                self.bounds[m] = _loose_bound(plant, m, budget)
        if self.best is None:
            raise InputError(f"m = {ms[0]}: no list of {ms[0]} PMs fits in the period_length; see pm_times")
