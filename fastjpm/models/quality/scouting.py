"""A quick look at other m, from what a known plan makes. It can find a better plan, but never rule one out."""

from collections.abc import Iterable

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.gaps import beats
from fastjpm.models.quality.case import PMS, Options, Plan, Plant
from fastjpm.models.quality.choice import Choice
from fastjpm.models.quality.menus import uniform_lists
from fastjpm_kernels.quality.options import AVAILABLE, FIXED_COST

# Profit changes slowly with a large m, so wider steps are enough there.
_WORTH_A_LOOK = (*range(13), 14, 16, 18, 20, 24, 28, 32, 36, 42, 50, 70, 100, 150)
_LONGEST_VARIED = 12  # a longer list has too many variations to be quick


def _lists(plant: Plant, known: Plan, m: int) -> np.ndarray:
    """The uniform lists, and those that are a known list with one PM more or one fewer."""
    lists = [uniform_lists(plant, m)]
    if plant.case.search.uniform or m > _LONGEST_VARIED or abs(m - known.m) != 1:
        return lists[0]
    in_use = np.unique(known.strategy.levels, axis=0)
    if m < known.m:
        lists += [np.delete(in_use, slot, axis=1) for slot in range(known.m)]
    else:
        lists += [np.insert(in_use, slot, level, axis=1) for slot in range(m) for level in range(plant.pms.shape[1])]
    return np.concatenate(lists)


def _good_output(plant: Plant, plan: Plan) -> np.ndarray:
    return plan.arrays["lots"] * plant.good_shares(plan.strategy)


def promising_strategy(plant: Plant, known: Plan, ms: Iterable[int]) -> Options | None:
    """Over these m, the strategy that would make the known plan's good items most cheaply. None if no PMs fit."""
    priced = [plant.options(_lists(plant, known, m)) for m in ms]
    if not priced:
        return None
    numbers = np.concatenate([options.numbers for options in priced])
    everything = Options(np.empty((len(numbers), 0), int), numbers)  # lists of several lengths cannot share an array
    costs = np.empty((len(numbers), plant.periods))
    for t, output in enumerate(_good_output(plant, known).T):
        making = plant.making(everything, t)
        lots = output[:, None] / making.good_share
        time_needed = (lots / plant.rate[:, [t]]).sum(axis=0)
        share_made = numbers[:, AVAILABLE] / np.maximum(time_needed, numbers[:, AVAILABLE])
        lost_sales = (1 - share_made) * (output @ plant.sale_worth[:, t])
        costs[:, t] = numbers[:, FIXED_COST] + share_made * (lots * making.net_cost).sum(axis=0) + lost_sales
    costs[np.isnan(costs)] = np.inf  # the PMs do not fit

    costs_by_m = np.split(costs, np.cumsum([len(options) for options in priced[:-1]]))
    totals = [each.min(axis=0).sum() for each in costs_by_m]
    best = int(np.argmin(totals))
    return priced[best][costs_by_m[best].argmin(axis=0)] if totals[best] < np.inf else None


def better_plan_outside(plant: Plant, best: Plan, searched: range, budget: Budget) -> Plan | None:
    """A real plan, priced exactly, that earns more than `best` with an m that was not searched."""
    ms = {*_WORTH_A_LOOK, max(searched[0] - 1, 0), min(searched[-1] + 1, int(PMS.high))}
    strategy = promising_strategy(plant, best, sorted(ms.difference(searched)))
    if strategy is None:
        return None

    def is_better(plan: Plan) -> bool:
        return beats(-plan.profit, -best.profit, best.turnover)

    same_output = _good_output(plant, best) / plant.good_shares(strategy)
    plan = plant.made_feasible(strategy, same_output, best.arrays["backlog"])
    if is_better(plan):
        return plan
    # The same output may not fit, or may leave new time unused. The same set-ups may still serve.
    choice = Choice(plant, [strategy[[t]] for t in range(plant.periods)], budget, best)
    replanned = choice.with_setups(best.arrays["lots"] > 0, budget.left_to_finish)
    return replanned if replanned is not None and is_better(replanned) else None
