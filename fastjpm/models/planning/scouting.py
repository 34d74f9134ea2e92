"""A quick look beyond the periodic policy. It can find a better plan, but never rule one out."""

from collections.abc import Iterator

import numpy as np

from fastjpm.models.milp.gaps import beats
from fastjpm.models.planning.plant import Plan, Plant
from fastjpm.models.planning.schedule import Schedule

# The budget of work, which lasts a few tenths of a second at most.
_MOST_PERIODS = 60  # in which a change is tried
_MOST_COUNTS = 300_000  # kinds of defect times periods, over all the periods in which a change is tried


def periods_in_reach(plant: Plant) -> int:
    """How many periods, from the first on, the look covers.

    The last stays as it is, so that the plans end alike. Dropping its PM would save money only by putting it off.
    """
    return min(plant.periods - 1, _MOST_PERIODS, _MOST_COUNTS // (plant.defects.size * plant.periods))


def _neighbours(pms: np.ndarray, reach: int) -> Iterator[Schedule]:
    """With one PM more or fewer, or one moved by a period."""
    last = pms.size - 1
    for j in range(reach):
        flipped = pms.copy()
        flipped[j] = not pms[j]
        yield Schedule(flipped)
        if j + 1 < last and pms[j] != pms[j + 1]:
            moved = flipped.copy()
            moved[j + 1] = pms[j]
            yield Schedule(moved)


def better_free_plan(plant: Plant, schedule: Schedule, lots: np.ndarray, cost: float) -> Plan | None:
    """The same lots under a slightly different schedule, if that is feasible and costs less."""
    plans = (plant.price(neighbour, lots) for neighbour in _neighbours(schedule.pms, periods_in_reach(plant)))
    best = min(plans, key=lambda plan: plan.rank, default=None)
    is_better = best is not None and best.is_feasible and beats(best.cost, cost, turnover=cost)
    return best if is_better else None
