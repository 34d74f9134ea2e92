"""How a plan compares with those of the other policy: a neighbourhood search, and the cost of a closing PM.

A closing PM ends the last period. It prevents no failure within the horizon, and a plan without it only leaves it to be
done afterwards. So what it costs is no saving of that other plan.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import beats, side_solve, within
from fastjpm.models.planning.case import PlanningCase
from fastjpm.models.planning.plant import Plan, PlanningPlant, PmSet
from fastjpm.models.planning.search.solver import Incumbent, best_plan
from fastjpm.models.planning.search.successive_lp import successive_lp
from fastjpm.results import Result

_SECONDS = 2.0  # for planning the lots anew, which is enough to prove a small case
_REMEMBERED = 16  # results; a report compares each of a few many times
# The work of a neighbourhood search, which lasts a few tenths of a second at most.
_MOST_PERIODS = 60  # in which a change is tried
_MOST_COUNTS = 300_000  # kinds of defect times periods, over all the periods in which a change is tried


class ClosingCost(NamedTuple):
    amount: float
    is_complete: bool  # if not, a longer search might make better use of the PM's time


@functools.lru_cache(_REMEMBERED)
def closing_cost(plant: PlanningPlant, result: Result[PlanningCase]) -> ClosingCost:
    """What a plan would save without its closing PM. Lots that the solver chose may use the time that this frees."""
    pm_set = PmSet.of(result.decision, plant.periods).without_closing_pm
    plan = plant.evaluate(pm_set, result.lots)
    if result.bound is None:  # the lots were given
        return ClosingCost(result.value - plan.cost, is_complete=True)
    with side_solve(within(plant.case.search, _SECONDS)) as budget:
        if result.status == "feasible":  # another search would differ from the first by chance, and not by the PM
            replanned, is_complete = successive_lp(plant, pm_set, plan.lots, plan.setups, budget), False
        else:
            incumbent = best_plan(plant, [pm_set], budget, similar=Incumbent(plan, bound=0.0))
            replanned, is_complete = incumbent.plan, incumbent.gap <= budget.gap
    return ClosingCost(result.value - min(plan.cost, replanned.cost_to_beat), is_complete)


def periods_in_reach(plant: PlanningPlant) -> int:
    """How many periods, from the first on, the neighbourhood search covers.

    The last stays as it is, so that the plans end alike. Dropping its PM would save money only by putting it off.
    """
    return min(plant.periods - 1, _MOST_PERIODS, _MOST_COUNTS // (plant.defects.size * plant.periods))


def _neighbours(pms: np.ndarray, reach: int) -> Iterator[PmSet]:
    """With one PM more or fewer, or one moved by a period."""
    last = pms.size - 1
    for j in range(reach):
        flipped = pms.copy()
        flipped[j] = not pms[j]
        yield PmSet(flipped)
        if j + 1 < last and pms[j] != pms[j + 1]:
            moved = flipped.copy()
            moved[j + 1] = pms[j]
            yield PmSet(moved)


def better_free_plan(plant: PlanningPlant, pm_set: PmSet, lots: np.ndarray, cost: float) -> Plan | None:
    """The same lots under a neighbouring PM set, if that is feasible and costs less. None rules out no plan."""
    plans = (plant.evaluate(neighbour, lots) for neighbour in _neighbours(pm_set.pms, periods_in_reach(plant)))
    best = min(plans, key=lambda plan: plan.rank, default=None)
    is_better = best is not None and best.is_feasible and beats(best.cost, cost, turnover=cost)
    return best if is_better else None
