"""The closing PM, which ends the last period.

It prevents no failure within the horizon, and a plan without it only leaves it to be done afterwards. So what it costs
is no saving of that other plan.
"""

import functools
from typing import NamedTuple

from fastjpm.models.milp.budget import Budget, within
from fastjpm.models.planning.case import PlanningCase
from fastjpm.models.planning.plant import Plant
from fastjpm.models.planning.polishing import polish
from fastjpm.models.planning.schedule import Schedule
from fastjpm.models.planning.solver import Standing, best_plan
from fastjpm.results import Result

_SECONDS = 2.0  # for planning the lots anew, which is enough to prove a small case
_REMEMBERED = 16  # results; a report compares each of a few many times


class ClosingCost(NamedTuple):
    amount: float
    is_complete: bool  # if not, a longer search might make better use of the PM's time


@functools.lru_cache(_REMEMBERED)
def closing_cost(plant: Plant, result: Result[PlanningCase]) -> ClosingCost:
    """What a plan would save without its closing PM. Lots that the solver chose may use the time that this frees."""
    schedule = Schedule.of(result.decision, plant.periods).without_closing_pm
    plan = plant.price(schedule, result.lots)
    if result.bound is None:  # the lots were given
        return ClosingCost(result.value - plan.cost, is_complete=True)
    with Budget(within(plant.case.search, _SECONDS)) as budget:
        if result.status == "feasible":  # another search would differ from the first by chance, and not by the PM
            replanned, is_complete = polish(plant, schedule, plan.lots, plan.setups, budget), False
        else:
            standing = best_plan(plant, [schedule], budget, guide=Standing(plan, bound=0.0))
            replanned, is_complete = standing.plan, standing.gap <= budget.gap
    if budget.interrupted:
        raise KeyboardInterrupt
    return ClosingCost(result.value - min(plan.cost, replanned.cost_to_beat), is_complete)
