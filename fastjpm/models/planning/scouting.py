"""A quick look beyond the periodic policy. It can find a better plan, but never rule one out."""

from collections.abc import Iterator

import numpy as np

from fastjpm.models.milp.gaps import beats
from fastjpm.models.planning.plant import Plan, Plant
from fastjpm.models.planning.schedule import Schedule

_MOST_PERIODS = 60  # in which a change is tried, so that the look stays quick


def _neighbours(pms: np.ndarray) -> Iterator[Schedule]:
    """With one PM more or fewer, or one moved by a period.

    The last period stays as it is. Dropping its PM would always save money, but only because the horizon ends there.
    """
    last = pms.size - 1
    for j in range(min(last, _MOST_PERIODS)):
        flipped = pms.copy()
        flipped[j] = not pms[j]
        yield Schedule(flipped)
        if j + 1 < last and pms[j] != pms[j + 1]:
            moved = flipped.copy()
            moved[j + 1] = pms[j]
            yield Schedule(moved)


def better_free_plan(plant: Plant, schedule: Schedule, lots: np.ndarray, cost: float) -> Plan | None:
    """The same lots under a slightly different schedule, if that is feasible and costs less."""
    plans = (plant.price(neighbour, lots) for neighbour in _neighbours(schedule.pms))
    best = min(plans, key=lambda plan: plan.rank, default=None)
    is_better = best is not None and best.is_feasible and beats(best.cost, cost, turnover=cost)
    return best if is_better else None
