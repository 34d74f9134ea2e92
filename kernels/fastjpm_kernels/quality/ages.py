"""The machine's age at the start and end of each interval of a period, under a list of PM levels and power laws."""

from fastjpm_kernels.compiling import Ints, kernel
from fastjpm_kernels.quality.machine import DriftingMachine, PowerLawMachine
from fastjpm_kernels.records import Records

LAST_STEP = 1e-9  # relative. Newton's method squares its error, so what is left after such a step is rounding
ROUNDING = 1e-13  # of a period. A PM that fills its interval exactly still fits


@kernel
def _solve_balance(linear: float, weight: float, shape: float, target: float) -> float:
    """The y >= 0 with linear * y + weight * y^shape = target. It is convex, so Newton's method falls from above."""
    y = target / linear
    if weight > 0.0:
        y = min(y, (target / weight) ** (1.0 / shape))
    while y > 0.0:
        power = weight * y**shape
        step = (linear * y + power - target) / (linear + shape * power / y)
        y -= step
        if not step > LAST_STEP * y:
            break
    return y


@kernel
def age_kept(machine: DriftingMachine, pms: Records, slot: int, level: int) -> float:
    """The share of the age that a PM leaves."""
    return 1.0 - machine.pm_imperfectness**slot * pms[level].cost / pms[0].cost


@kernel
def _periodic_ages(machine: PowerLawMachine, pms: Records, levels: Ints, changed: int, intervals: Records) -> bool:
    """Running and repairs fill what the PM leaves of each interval."""
    m = levels.size
    repair_weight = machine.repair_time * machine.hard_failure.coefficient
    shape = machine.hard_failure.exponent
    fits = True
    for k in range(m + 1):
        time = 1.0 / (m + 1)
        if k < m:
            time -= pms[levels[k]].time
        fits &= time >= -ROUNDING
        if k >= changed:
            start = intervals[k - 1].end_age * age_kept(machine, pms, k - 1, levels[k - 1]) if k > 0 else 0.0
            end = _solve_balance(1.0, repair_weight, shape, max(time, 0.0) + start + repair_weight * start**shape)
            intervals[k].start_age = start
            intervals[k].end_age = max(end, start)
    return fits


@kernel
def _equal_hazard_ages(machine: PowerLawMachine, pms: Records, levels: Ints, intervals: Records) -> bool:
    """Every age is proportional to the first interval's, so they are found for a first interval of 1 and scaled."""
    m = levels.size
    shift, hard = machine.shift, machine.hard_failure
    time = 1.0  # what the PMs leave of the period
    running = wear = start = 0.0
    for k in range(m + 1):
        end = (start**shift.exponent + 1.0) ** (1.0 / shift.exponent)
        intervals[k].start_age = start
        intervals[k].end_age = end
        running = running + end - start
        wear = wear + end**hard.exponent - start**hard.exponent
        if k < m:
            time -= pms[levels[k]].time
            start = end * age_kept(machine, pms, k, levels[k])
    if time <= 0.0:
        return False
    first = _solve_balance(running, machine.repair_time * hard.coefficient * wear, hard.exponent, time)
    for k in range(m + 1):
        intervals[k].start_age *= first
        intervals[k].end_age *= first
    return True


@kernel
def find_ages(machine: PowerLawMachine, pms: Records, levels: Ints, changed: int, intervals: Records) -> bool:
    """Fill in the ages of each `Interval`, and return whether the PMs fit. Slots before `changed` are as last time."""
    if machine.equal_hazard:
        return _equal_hazard_ages(machine, pms, levels, intervals)
    return _periodic_ages(machine, pms, levels, changed, intervals)
