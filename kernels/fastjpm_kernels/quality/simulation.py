"""Replays a plan against random shifts and breakdowns, at the planned ages. One run is the whole horizon."""

from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.draws import draw_beyond, minimal_repairs
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.streams import start_run


class PeriodReplay(Record):
    spare: float  # the time that lots and PMs leave
    sorting_cost: float  # were all output sorted
    salvage: float  # what the bad output would fetch, were the machine out of control throughout


class QualityReplay(NamedTuple):
    """A plan and its machine, in the case's own unit of time."""

    start_ages: Floats  # [period, interval]
    end_ages: Floats
    periods: Records
    certain_profit: float  # without all that is drawn here
    shift: Law
    last_age_in_control: float  # where that law ends. An older machine shifts at once
    hard_failure: Law
    repair_time: float
    restoration_cost: float
    hard_failure_cost: float


class QualityTally(Record):
    """Sums over the runs."""

    shifts: float
    breakdowns: float
    any_overrun: float


@allocating
def simulate(
    plan: QualityReplay, seed: int, first: int, profits: Floats, counts: Records, overruns: Floats, drift_shares: Floats
) -> None:
    """Fill in each run's profit. Add to one record of `QualityTally`, and to each period's overruns and share of
    time out of control."""
    count = counts[0]
    stream = np.empty(1, np.uint64)
    for run in range(profits.size):
        start_run(stream, seed, first + run)
        profit = plan.certain_profit
        overran = False
        for t in range(plan.periods.size):
            running = drifting = sorting = 0.0
            breakdowns = 0
            for k in range(plan.start_ages.shape[1]):
                start, end = plan.start_ages[t, k], plan.end_ages[t, k]
                shifted_at = min(draw_beyond(stream, plan.shift, start), max(plan.last_age_in_control, start))
                if shifted_at < end:
                    drifting = drifting + end - shifted_at
                    sorting = sorting + end - start
                    count.shifts += 1
                breakdowns += minimal_repairs(stream, plan.hard_failure, start, end)
                running += end - start
            period = plan.periods[t]
            profit += (period.salvage * drifting - period.sorting_cost * sorting) / running
            profit -= plan.restoration_cost * drifting + plan.hard_failure_cost * breakdowns
            late = plan.repair_time * breakdowns > period.spare
            overran |= late
            count.breakdowns += breakdowns
            overruns[t] += late
            drift_shares[t] += drifting / running
        count.any_overrun += overran
        profits[run] = profit
