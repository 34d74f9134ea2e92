"""What the planning model tells a planner: what to do, and what to beware of."""

from collections.abc import Iterator

import numpy as np

from fastjpm.models.milp.lot_sizing import NOTICEABLE, backlog_warnings
from fastjpm.models.planning.case import PlanningCase
from fastjpm.models.planning.plant import Plan, Plant
from fastjpm.protocol import Span
from fastjpm.results import Result
from fastjpm.text import words

AT_AN_END = "The best k is at an end of search.k; a wider range may do better."


def _periods_where(flags: np.ndarray) -> str:
    return words.listed((np.flatnonzero(flags) + 1).tolist())


def sentences(result: Result[PlanningCase]) -> list[str]:
    interval = words.count(result.decision["k"], "period")
    lots = words.count(int(np.count_nonzero(result.lots)), "lot")
    return [
        f"Do preventive maintenance (PM) every {interval}: at the end of period {_periods_where(result.pm)}.",
        f"Make the {lots} of the plan.",
    ]


def timeline(plant: Plant, result: Result[PlanningCase]) -> list[Span]:
    length = plant.case.period_length
    spans = []
    for j in range(plant.periods):
        clock = j * length
        for i in np.flatnonzero(result.lots[:, j]).tolist():
            lot = Span(i, clock + plant.setup_time[i, j], plant.unit_time[i, j] * result.lots[i, j])
            spans.append(lot)
            clock = lot.start + lot.length
        if result.pm[j]:
            spans.append(Span("PM", (j + 1) * length))
    return spans


def plan_warnings(plant: Plant, plan: Plan) -> Iterator[str]:
    overloads = plant.overloads(plan)
    if overloads.any():
        worst = words.duration(overloads.max(), plant.case.time_unit)
        yield f"The plan overloads period {_periods_where(overloads)}, by up to {worst}."
    shortfalls = [*backlog_warnings(plant.case.product_names, plan.backlog, plant.demand), *_product_warnings(plant)]
    yield from shortfalls
    if shortfalls and plant.running(plant.demand).sum() > plant.periods * plant.case.period_length:
        yield "Demand needs more running time than all the periods hold."
    if (plan.stock[:, -1] > NOTICEABLE * plant.demand.sum(axis=1)).any():
        yield "The plan makes more than the total demand."


def _product_warnings(plant: Plant) -> Iterator[str]:
    """Why some demand may never be met."""
    for i, name in enumerate(plant.case.product_names):
        if not plant.demand[i].any():
            continue
        if (plant.setup_time[i] >= plant.capacity).all():
            yield f"{name} cannot be made at all: its setup_time fills the period_length."
        elif plant.backorder_cost[i, -1] < plant.production_cost[i, -1]:
            yield (
                f"For {name}, backorder_cost is below production_cost, "
                "so dropping late demand is cheaper than making it."
            )
