"""A plan, laid out over the horizon. The model leaves the order within a period open; here it is the case's."""

from collections.abc import Iterator

import numpy as np

from fastjpm.models.planning.case import PlanningCase
from fastjpm.models.planning.plant import PlanningPlant
from fastjpm.protocol import Span, Totals, model_of
from fastjpm.results import Result


def schedule(result: Result[PlanningCase]) -> Iterator[Span]:
    plant: PlanningPlant = model_of(result.case).packed(result.case)
    starts = np.append(0.0, np.cumsum(plant.capacity)).tolist()
    pm_time = plant.case.inspection_time
    for j in range(plant.periods):
        clock = starts[j]
        for i in np.flatnonzero(result.lots[:, j]).tolist():
            if plant.setup_time[i, j]:
                yield Span("set-up", clock, plant.setup_time[i, j], period=j)
            lot = result.lots[i, j]
            run = Span(i, clock + plant.setup_time[i, j], plant.unit_time[i, j] * lot, lot, period=j)
            yield run
            clock = run.start + run.length
        if result.pm[j]:
            yield Span("PM", starts[j + 1] - pm_time, pm_time, period=j)


timeline = schedule  # a plan is short enough to show whole


def totals(result: Result[PlanningCase]) -> Totals:
    plant: PlanningPlant = model_of(result.case).packed(result.case)
    return Totals(plant.capacity.sum(), result.failures.sum(), (result.time_used - result.run_time).sum())
