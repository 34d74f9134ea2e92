"""The ages of a period under a list of PM levels, and the four numbers through which they matter."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, kernel
from fastjpm_kernels.laws import weibull
from fastjpm_kernels.special import gamma_fraction

# Slots of `machine`. Each hazard is coefficient * age^shape.
(
    LENGTH,
    EQUAL_HAZARD,
    PAPER,
    SHIFT_COEFFICIENT,
    SHIFT_SHAPE,
    HARD_COEFFICIENT,
    HARD_SHAPE,
    REPAIR_TIME,
    IMPERFECTNESS,
    INSPECTION,
    RESTORATION,
    HARD_COST,
    OVERHAUL,
) = range(13)
COST, TIME = range(2)  # rows of `pms`
START, END = range(2)  # rows of `ages`
AVAILABLE, OUT_OF_CONTROL, SORTED, FIXED_COST, NUMBERS = range(5)  # columns of a table of options


@kernel
def _solve_balance(linear: float, weight: float, shape: float, target: float) -> float:
    """The y >= 0 with linear * y + weight * y^shape = target. It is convex, so Newton's method falls from above."""
    y = min(target / linear, (target / weight) ** (1.0 / shape)) if weight > 0.0 else target / linear
    while y > 0.0:
        power = weight * y**shape
        step = (linear * y + power - target) / (linear + shape * power / y)
        y -= step
        if not step > 1e-9 * y:
            break
    return y


@kernel
def _age_kept(machine: Floats, pms: Floats, slot: int, level: int) -> float:
    return 1.0 - machine[IMPERFECTNESS] ** slot * pms[COST, level] / pms[COST, 0]


@kernel
def _periodic_ages(machine: Floats, pms: Floats, levels: Ints, changed: int, ages: Floats) -> bool:
    m, weight, shape = levels.size, machine[REPAIR_TIME] * machine[HARD_COEFFICIENT], machine[HARD_SHAPE]
    feasible = True
    for k in range(m + 1):
        time = machine[LENGTH] / (m + 1) - (pms[TIME, levels[k]] if k < m else 0.0)
        feasible &= time >= -1e-13 * machine[LENGTH]
        if k >= changed:
            start = ages[END, k - 1] * _age_kept(machine, pms, k - 1, levels[k - 1]) if k else 0.0
            end = _solve_balance(1.0, weight, shape, max(time, 0.0) + start + weight * start**shape)
            ages[START, k], ages[END, k] = start, max(end, start)
    return feasible


@kernel
def _equal_hazard_ages(machine: Floats, pms: Floats, levels: Ints, ages: Floats) -> bool:
    """Every age is proportional to the first interval's, so they are found for a first interval of 1 and scaled."""
    shift_shape, hard_shape, m = machine[SHIFT_SHAPE], machine[HARD_SHAPE], levels.size
    time, running, wear, start = machine[LENGTH], 0.0, 0.0, 0.0
    for k in range(m + 1):
        end = (start**shift_shape + 1.0) ** (1.0 / shift_shape)
        ages[START, k], ages[END, k] = start, end
        running, wear = running + end - start, wear + end**hard_shape - start**hard_shape
        if k < m:
            time, start = time - pms[TIME, levels[k]], end * _age_kept(machine, pms, k, levels[k])
    if time <= 0.0:
        return False
    first = _solve_balance(running, machine[REPAIR_TIME] * machine[HARD_COEFFICIENT] * wear, hard_shape, time)
    for k in range(m + 1):
        ages[START, k], ages[END, k] = first * ages[START, k], first * ages[END, k]
    return True


@kernel
def find_ages(machine: Floats, pms: Floats, levels: Ints, changed: int, ages: Floats) -> bool:
    """The age at the start and end of each interval, and whether the PMs fit. Slots before `changed` are as
    last time."""
    if machine[EQUAL_HAZARD] > 0.0:
        return _equal_hazard_ages(machine, pms, levels, ages)
    return _periodic_ages(machine, pms, levels, changed, ages)


@kernel
def _shifts(coefficient: float, shape: float, start: float, end: float) -> tuple[float, float]:
    """The chance of a shift in an interval, and the expected time out of control."""
    before, after = coefficient * start**shape, coefficient * end**shape
    if after <= before:
        return 0.0, 0.0
    if before < 4.0:
        scale = coefficient ** (-1.0 / shape)
        waited = weibull.integrals(shape, end / scale)[1] - (
            weibull.integrals(shape, start / scale)[1] if start else 0.0
        )
        in_control = math.exp(before) * scale * waited
    else:  # through mean residual lives, since exp(before) may overflow
        a = 1.0 / shape
        in_control = start * gamma_fraction(a, before) - math.exp(before - after) * end * gamma_fraction(a, after)
    return -math.expm1(before - after), max(end - start - in_control, 0.0)


@kernel
def _price(
    machine: Floats, pms: Floats, levels: Ints, changed: int, ages: Floats, intervals: Floats, out: Floats
) -> None:
    feasible, m = find_ages(machine, pms, levels, changed, ages), levels.size
    available = out_of_control = sorted_time = fixed = 0.0
    for k in range(m + 1):
        start, end = ages[START, k], ages[END, k]
        if k >= changed or machine[EQUAL_HAZARD] > 0.0:
            intervals[0, k], intervals[1, k] = _shifts(machine[SHIFT_COEFFICIENT], machine[SHIFT_SHAPE], start, end)
            intervals[2, k] = machine[HARD_COEFFICIENT] * (end ** machine[HARD_SHAPE] - start ** machine[HARD_SHAPE])
        chance, lost = intervals[0, k], intervals[1, k] * (intervals[0, k] if machine[PAPER] > 0.0 else 1.0)
        available, out_of_control, sorted_time = (
            available + end - start,
            out_of_control + lost,
            sorted_time + chance * (end - start),
        )
        fixed += machine[INSPECTION] + machine[RESTORATION] * lost + machine[HARD_COST] * intervals[2, k]
        fixed += pms[COST, levels[k]] if k < m else machine[OVERHAUL]
    out[AVAILABLE], out[OUT_OF_CONTROL], out[SORTED] = available, out_of_control / available, sorted_time / available
    out[FIXED_COST] = fixed if feasible else math.nan


@allocating
def price_options(machine: Floats, pms: Floats, options: Ints, out: Floats) -> None:
    """out[i] = the four numbers of options[i]; the fixed cost is NaN if its PMs do not fit.

    Intervals that an option shares with the one before it are not worked out again.
    """
    m = options.shape[1]
    ages, intervals = np.zeros((2, m + 1)), np.empty((3, m + 1))
    for i in range(options.shape[0]):
        changed = 0
        while i > 0 and changed < m and options[i, changed] == options[i - 1, changed]:
            changed += 1
        _price(machine, pms, options[i], changed, ages, intervals, out[i])
