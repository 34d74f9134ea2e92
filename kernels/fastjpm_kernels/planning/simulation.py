"""Replays a plan against random defects and failures. One run is the whole horizon."""

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.draws import draw, exponential, start_run
from fastjpm_kernels.laws import Law


@allocating
def simulate(
    running: Floats,
    spare: Floats,
    k: int,
    defect_rate: float,
    delay: Law,
    times: tuple[float, float, float],
    costs: tuple[float, float, float, float],
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Floats,
) -> None:
    """Fill in each run's cost. Tallies: failures, defects found, runs with any overrun, then overruns by period.

    `spare` is the time that lots and set-ups leave in each period. An overrun is counted, and the plan goes on.
    """
    repair_time, inspection_time, defect_time = times
    plan_cost, inspection_cost, defect_cost, cost_per_failure = costs
    periods = running.size
    stream, ends, extra = np.empty(1, np.uint64), np.empty(periods), np.empty(periods)
    for j in range(periods):
        ends[j] = running[j] + (ends[j - 1] if j % k else 0.0)
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        cost = plan_cost
        extra.fill(0.0)
        for opening in range(0, periods, k):
            last = min(opening + k, periods) - 1
            inspected = opening + k <= periods
            if inspected:
                cost, extra[last] = cost + inspection_cost, inspection_time
            arrival = exponential(stream) / defect_rate
            while arrival < ends[last]:
                failure, j = arrival + draw(stream, delay), opening
                if failure < ends[last]:
                    while ends[j] <= failure:
                        j += 1
                    cost, extra[j], tallies[0] = cost + cost_per_failure, extra[j] + repair_time, tallies[0] + 1
                elif inspected:
                    cost, extra[last], tallies[1] = cost + defect_cost, extra[last] + defect_time, tallies[1] + 1
                arrival += exponential(stream) / defect_rate
        overran = False
        for j in range(periods):
            tallies[3 + j] += extra[j] > spare[j]
            overran |= extra[j] > spare[j]
        tallies[2] += overran
        amounts[run], lengths[run] = cost, 1.0
