"""Replays a plan against random defects and failures. One run is the whole horizon."""

from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Flags, Floats, allocating, inline
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.draws import draw
from fastjpm_kernels.planning.loads import Defects
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.streams import Stream, standard_exponential, start_run


class PlanningReplay(NamedTuple):
    """A plan, as far as chance does not touch it. The arrays are by period."""

    pms: Flags
    ages: Floats  # at the period's end
    spare: Floats  # the time that lots and set-ups leave
    certain_cost: float  # of production, set-ups, stock and backlog
    inspection_cost: float
    inspection_time: float


class PlanningTally(Record):
    """Sums over the runs."""

    failures: float
    defects_found: float
    any_overrun: float


@inline
def _add_defects(
    stream: Stream,
    defects: Defects,
    plan: PlanningReplay,
    opening: int,
    closing: int,
    cost: float,
    stops: Floats,
    count: PlanningTally,
) -> float:
    """Draw one kind's defects between two PMs. Adds their time to `stops`, and returns `cost` with theirs."""
    delay = Law(defects.delay_family, defects.delay_shape, defects.delay_scale)
    last_age = plan.ages[closing]
    arrival = standard_exponential(stream) / defects.rate
    while arrival < last_age:
        failure = arrival + draw(stream, delay)
        if failure < last_age:
            j = opening
            while plan.ages[j] <= failure:
                j += 1
            cost += defects.cost_per_failure
            stops[j] += defects.time_per_failure
            count.failures += 1
        elif plan.pms[closing]:
            cost += defects.cost_per_find
            stops[closing] += defects.time_per_find
            count.defects_found += 1
        arrival += standard_exponential(stream) / defects.rate
    return cost


@allocating
def simulate(
    plan: PlanningReplay, kinds: Records, seed: int, first: int, costs: Floats, counts: Records, overruns: Floats
) -> None:
    """Fill in each run's cost, and add to one record of `PlanningTally` and to each period's `overruns`.

    `kinds` holds a `Defects` for each kind. An overrun is counted, and the plan goes on.
    """
    periods = plan.pms.size
    count = counts[0]
    stream = np.empty(1, np.uint64)
    stops = np.empty(periods)  # the time that PMs and repairs take
    for run in range(costs.size):
        start_run(stream, seed, first + run)
        cost = plan.certain_cost
        stops.fill(0.0)
        opening = 0
        for j in range(periods):
            if plan.pms[j]:
                cost += plan.inspection_cost
                stops[j] = plan.inspection_time
            if plan.pms[j] or j == periods - 1:
                for kind in range(kinds.size):
                    cost = _add_defects(stream, kinds[kind], plan, opening, j, cost, stops, count)
                opening = j + 1
        overran = False
        for j in range(periods):
            late = stops[j] > plan.spare[j]
            overruns[j] += late
            overran |= late
        count.any_overrun += overran
        costs[run] = cost
