"""Neighbourhood search around a known plan, beyond what was solved. It can find a better plan, but rule none out."""

import time
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fastjpm.models.milp.budget import Budget, beats
from fastjpm.models.quality.case import PMS
from fastjpm.models.quality.machine import why_no_meaning
from fastjpm.models.quality.plant import Options, QualityPlan, QualityPlant, made_feasible
from fastjpm.models.quality.search.formulation import StrategyMilp
from fastjpm.models.quality.search.option_sets import neighbours, numbered_lists, uniform_lists
from fastjpm_kernels.quality.machine import Option

# Profit changes slowly with a large m, so wider steps are enough there.
_OTHER_MS = (*range(13), 14, 16, 18, 20, 24, 28, 32, 36, 42, 50, 70, 100, 150)
_LONGEST_VARIED = 12  # a longer list has too many variations to be quick
_ALL_TRIED = 1 << 12  # so many lists are priced in a hundredth of a second or two
# The work of one search is the lists times all that each is priced for: its slots, and the lots of the plan.
_MOST_WORK = 30_000_000  # about half a second
_LOTS_PER_SLOT = 10  # a slot takes as long to price as this many lots
_MOST_SECONDS = 2.0  # for the linear program that plans the lots anew


class OverBudget(Exception):
    """A neighbourhood search was given up, since it would have held up the answer."""


def _check_work(plant: QualityPlant, lists_by_m: Mapping[int, int]) -> None:
    """Before the lists are made, since they could fill the memory too."""
    lots_per_slot = _LOTS_PER_SLOT * plant.machine.effort
    if sum(count * (lots_per_slot * m + plant.demand.size) for m, count in lists_by_m.items()) > _MOST_WORK:
        raise OverBudget


def _in_use(known: QualityPlan) -> np.ndarray:
    return np.unique(known.strategy.levels, axis=0)


def _is_varied(plant: QualityPlant, known: QualityPlan, m: int) -> bool:
    return not plant.case.search.uniform and m <= _LONGEST_VARIED and abs(m - known.m) == 1


def _list_count(plant: QualityPlant, known: QualityPlan, m: int) -> int:
    """Of `_lists`."""
    variations = known.m if m < known.m else m * plant.level_count
    return plant.level_count + (len(_in_use(known)) * variations if _is_varied(plant, known, m) else 0)


def _lists(plant: QualityPlant, known: QualityPlan, m: int) -> np.ndarray:
    """The uniform lists, and those that are a known list with one PM more or one fewer."""
    uniform = uniform_lists(plant, m)
    if not _is_varied(plant, known, m):
        return uniform
    in_use = _in_use(known)
    if m < known.m:
        varied = [np.delete(in_use, slot, axis=1) for slot in range(known.m)]
    else:
        varied = [np.insert(in_use, slot, level, axis=1) for slot in range(m) for level in range(plant.level_count)]
    return np.concatenate([uniform, *varied])


def _good_output(plant: QualityPlant, plan: QualityPlan) -> np.ndarray:
    return plan.lots * plant.good_shares(plan.strategy)


def _estimated_costs(plant: QualityPlant, options: Options, good_output: np.ndarray) -> np.ndarray:
    """[option, period]: the cost of making this output. What does not fit counts as lost sales."""
    costs = np.empty((len(options), plant.periods))
    for t, output in enumerate(good_output.T):
        making = plant.making(options, t)
        lots = output[:, None] / making.good_share
        time_needed = (lots / plant.rate[:, [t]]).sum(axis=0)
        share_made = options.available / np.maximum(time_needed, options.available)
        lost_sales = (1 - share_made) * (output @ plant.sale_worth[:, t])
        costs[:, t] = options.fixed_cost + share_made * (lots * making.net_cost).sum(axis=0) + lost_sales
    costs[np.isnan(costs)] = np.inf  # the PMs do not fit
    return costs


def _cheapest_strategy(plant: QualityPlant, known: QualityPlan, option_sets: Sequence[Options]) -> Options | None:
    """The strategy from any one set that would make the known plan's good items most cheaply. None if no PMs fit."""
    if not option_sets:
        return None
    numbers = np.concatenate([options.numbers for options in option_sets], dtype=Option.dtype)
    everything = Options(np.empty((len(numbers), 0), int), numbers)  # lists of several lengths cannot share an array
    costs = _estimated_costs(plant, everything, _good_output(plant, known))
    costs_by_set = np.split(costs, np.cumsum([len(options) for options in option_sets[:-1]], dtype=int))
    totals = [each.min(axis=0).sum() for each in costs_by_set]
    best = int(np.argmin(totals))
    return option_sets[best][costs_by_set[best].argmin(axis=0)] if totals[best] < np.inf else None


def promising_strategy(plant: QualityPlant, known: QualityPlan, ms: Iterable[int]) -> Options | None:
    """The one that looks best over these m. None if no PMs fit."""
    return _cheapest_strategy(plant, known, [plant.options(_lists(plant, known, m)) for m in ms])


def _better_plan(plant: QualityPlant, strategy: Options, best: QualityPlan, budget: Budget) -> QualityPlan | None:
    """A real plan under this strategy, priced exactly, that earns more than `best`."""

    def is_better(plan: QualityPlan) -> bool:
        return plan.meets_demand and beats(-plan.profit, -best.profit, best.turnover)

    same_output = _good_output(plant, best) / plant.good_shares(strategy)
    plan = made_feasible(plant, strategy, same_output, best.flows.backlog)
    if is_better(plan):
        return plan
    # The same output may not fit, or may leave new time unused. The same set-ups may still serve.
    milp = StrategyMilp(plant, strategy.as_option_sets(), budget, best)
    seconds, began = min(budget.left_to_finish, _MOST_SECONDS), time.monotonic()
    replanned = milp.with_setups(best.setups, seconds)
    if replanned is None and time.monotonic() - began >= seconds:
        raise OverBudget
    return replanned if replanned is not None and is_better(replanned) else None


def better_plan_outside(plant: QualityPlant, best: QualityPlan, searched: range, budget: Budget) -> QualityPlan | None:
    """One with an m that was not searched."""
    ms = {*_OTHER_MS, max(searched[0] - 1, 0), min(searched[-1] + 1, int(PMS.high))}
    outside = sorted(ms.difference(searched))
    _check_work(plant, {m: _list_count(plant, best, m) for m in outside})
    strategy = promising_strategy(plant, best, outside)
    return None if strategy is None else _better_plan(plant, strategy, best, budget)


def _lists_of_same_length(plant: QualityPlant, known: QualityPlan) -> np.ndarray:
    """All lists if they are few. Else the uniform ones, those in use, and small changes to those."""
    m, uniform = known.m, uniform_lists(plant, known.m)
    if plant.case.search.uniform:
        _check_work(plant, {m: len(uniform)})
        return uniform
    count = plant.level_count**m
    if count <= _ALL_TRIED:
        _check_work(plant, {m: count})
        return numbered_lists(plant, m, 0, count)
    in_use = _in_use(known)
    to_vary = in_use if m <= _LONGEST_VARIED else in_use[:0]
    most_neighbours = 2 * m * plant.level_count
    _check_work(plant, {m: len(uniform) + len(in_use) + len(to_vary) * most_neighbours})
    return np.concatenate([uniform, in_use, *(neighbours(plant, levels) for levels in to_vary)])


def better_plan_under(inspection: str, plant: QualityPlant, best: QualityPlan, budget: Budget) -> QualityPlan | None:
    """One with the same m, and inspections that are spaced another way."""
    if best.m == 0:
        return None  # a single inspection ends the period under any spacing
    if why_no_meaning(plant.case, inspection):
        return None
    other = QualityPlant(plant.case.model_copy(update={"inspection": inspection}))
    strategy = _cheapest_strategy(other, best, [other.options(_lists_of_same_length(other, best))])
    return None if strategy is None else _better_plan(other, strategy, best, budget)
