"""Replays a plan against random shifts and breakdowns, at the planned ages. One run is the whole horizon."""

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.draws import draw_beyond, minimal_repairs, start_run
from fastjpm_kernels.laws import Law

# Rows of `periods`: time left after lots and PMs; the cost of sorting all output; what the nonconforming output would
# fetch were the machine out of control throughout.
SPARE, SORTING, SALVAGE = range(3)


@allocating
def simulate(
    ages: Floats,
    periods: Floats,
    shift: Law,
    hard: Law,
    repair_time: float,
    costs: tuple[float, float, float],
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Floats,
) -> None:
    """Fill in each run's profit. Tallies: shifts, breakdowns, runs with any overrun, then overruns by period, and the
    share of each period spent out of control. `ages` is [period, (start, end), interval]."""
    planned_profit, restoration_cost, hard_failure_cost = costs
    stream, count = np.empty(1, np.uint64), ages.shape[0]
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        profit, overran = planned_profit, False
        for t in range(count):
            running = drifting = sorting = 0.0
            breakdowns = 0
            for k in range(ages.shape[2]):
                start, end = ages[t, 0, k], ages[t, 1, k]
                shifted_at = draw_beyond(stream, shift, start)
                if shifted_at < end:
                    drifting, sorting, tallies[0] = drifting + end - shifted_at, sorting + end - start, tallies[0] + 1
                breakdowns += minimal_repairs(stream, hard, start, end)
                running += end - start
            profit += (periods[SALVAGE, t] * drifting - periods[SORTING, t] * sorting) / running
            profit -= restoration_cost * drifting + hard_failure_cost * breakdowns
            late = repair_time * breakdowns > periods[SPARE, t]
            overran |= late
            tallies[1] += breakdowns
            tallies[3 + t] += late
            tallies[3 + count + t] += drifting / running
        tallies[2] += overran
        amounts[run], lengths[run] = profit, 1.0
