"""The four numbers through which a period's list of PM levels matters."""

import math

from fastjpm_kernels.compiling import Ints, inline, kernel
from fastjpm_kernels.laws import power_law_integrals
from fastjpm_kernels.quality.ages import find_ages
from fastjpm_kernels.quality.machine import DriftingMachine, Interval, Option, PowerLaw, PowerLawMachine
from fastjpm_kernels.records import Records
from fastjpm_kernels.special import gamma_fraction

# A cumulative hazard. Beyond it, a difference of survival integrals loses digits, and exp(hazard) may overflow.
FAR_TAIL = 4.0


@kernel
def _survival_integral(shape: float, x: float) -> float:
    """The integral of exp(-z^shape) from 0 to x."""
    if x == 0.0:
        return 0.0
    _, surviving, _ = power_law_integrals(shape, x)
    return surviving


@kernel
def _expect_shifts(shift: PowerLaw, interval: Interval) -> None:
    """Fill in the chance of a shift, and the expected time out of control."""
    start, end = interval.start_age, interval.end_age
    before = shift.coefficient * start**shift.exponent
    after = shift.coefficient * end**shift.exponent
    if after <= before:
        interval.shift_chance = 0.0
        interval.time_out_of_control = 0.0
        return
    if before < FAR_TAIL:
        scale = shift.coefficient ** (-1.0 / shift.exponent)
        survived = _survival_integral(shift.exponent, end / scale) - _survival_integral(shift.exponent, start / scale)
        in_control = math.exp(before) * scale * survived
    else:  # through mean residual lives
        a = 1.0 / shift.exponent
        in_control = start * gamma_fraction(a, before) - math.exp(before - after) * end * gamma_fraction(a, after)
    interval.shift_chance = -math.expm1(before - after)
    interval.time_out_of_control = max(end - start - in_control, 0.0)


@inline
def add_up(
    machine: DriftingMachine, pms: Records, levels: Ints, intervals: Records, fits: bool, option: Option
) -> None:
    """Fill in the option from its intervals."""
    m = levels.size
    available = out_of_control = sorted_time = fixed = 0.0
    for k in range(m + 1):
        interval = intervals[k]
        start, end = interval.start_age, interval.end_age
        lost = interval.time_out_of_control
        if machine.as_in_paper:
            lost *= interval.shift_chance
        available = available + end - start
        out_of_control += lost
        sorted_time += interval.shift_chance * (end - start)
        repairs = machine.hard_failure_cost * interval.breakdowns
        fixed += machine.inspection_cost + machine.restoration_cost * lost + repairs
        fixed += pms[levels[k]].cost if k < m else machine.overhaul_cost
    option.available = available
    option.out_of_control = out_of_control / available
    option.sorted_share = sorted_time / available
    option.fixed_cost = fixed if fits else math.nan


@inline
def first_change(lists: Ints, i: int) -> int:
    """How many of its first slots list i shares with the one before it."""
    changed = 0
    while i > 0 and changed < lists.shape[1] and lists[i, changed] == lists[i - 1, changed]:
        changed += 1
    return changed


@kernel
def price_options(machine: PowerLawMachine, pms: Records, lists: Ints, intervals: Records, options: Records) -> None:
    """Fill in an `Option` for each list of levels. `intervals` is scratch, with an `Interval` for each inspection.

    Intervals that a list shares with the one before it are not worked out again.
    """
    hard = machine.hard_failure
    for i in range(lists.shape[0]):
        levels = lists[i]
        changed = 0 if machine.equal_hazard else first_change(lists, i)
        fits = find_ages(machine, pms, levels, changed, intervals)
        for k in range(changed, levels.size + 1):
            interval = intervals[k]
            start, end = interval.start_age, interval.end_age
            _expect_shifts(machine.shift, interval)
            interval.breakdowns = hard.coefficient * (end**hard.exponent - start**hard.exponent)
        add_up(machine, pms, levels, intervals, fits, options[i])
