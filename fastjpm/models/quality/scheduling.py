"""A plan, laid out over the horizon. The model leaves the order within a period open; here it is the case's."""

from collections.abc import Iterator

import numpy as np

from fastjpm.models.quality.case import QualityCase, levels_of
from fastjpm.models.quality.plant import QualityPlant
from fastjpm.protocol import Span, Totals, model_of
from fastjpm.results import Result


def schedule(result: Result[QualityCase]) -> Iterator[Span]:
    plant: QualityPlant = model_of(result.case).packed(result.case)
    length = plant.case.period_length
    levels = levels_of(result)
    ages = plant.ages(levels)
    until_inspection = ages.end - ages.start + plant.case.repair_time * plant.breakdowns(ages)
    for t in range(plant.periods):
        clock = t * length
        stretch = length / result.available_time[t]  # stops are spread evenly over the lots
        for i in np.flatnonzero(result.lots[:, t]).tolist():
            run = Span(i, clock, result.lots[i, t] / plant.rate[i, t] * stretch, result.lots[i, t], period=t)
            yield run
            clock += run.length
        pm_times = plant.pm_times[levels[t]]
        ends = t * length + np.cumsum(until_inspection[t, :-1] + pm_times)
        for level, end, pm_time in zip(levels[t], ends, pm_times, strict=True):
            yield Span(f"PM level {level + 1}", end - pm_time, pm_time, period=t)
        yield Span("complete repair", (t + 1) * length, period=t)


timeline = schedule  # a plan is short enough to show whole


def totals(result: Result[QualityCase]) -> Totals:
    plant: QualityPlant = model_of(result.case).packed(result.case)
    horizon = plant.periods * plant.case.period_length
    breakdowns = plant.breakdowns(plant.ages(levels_of(result))).sum()
    return Totals(horizon, breakdowns, horizon - result.available_time.sum())
