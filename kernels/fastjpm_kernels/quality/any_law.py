"""Ages and options under laws of any family. `ages` and `options` have quicker formulas for rising power laws.

Nothing is assumed of a cumulative hazard H but that it is continuous and never falls, so every root is bracketed.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, inline, kernel
from fastjpm_kernels.laws import Law, delay_integrals, hazards
from fastjpm_kernels.quality.ages import LAST_STEP, ROUNDING, age_kept
from fastjpm_kernels.quality.machine import AnyLawMachine, Interval, StoredLaw
from fastjpm_kernels.quality.options import FAR_TAIL, add_up, first_change
from fastjpm_kernels.records import Records

NO_RISK = 1e-280  # a smaller cumulative hazard is about to underflow, and counts as none
OLDEST = 2.0  # periods. A trial age stops here, where it is plainly too old
_MOST_STEPS = 200  # of one root; more than halving its bracket down to rounding takes
_YOUNGEST = 1e-300  # a smaller age is about to underflow
_CLOSED = 1e-15  # the relative width of a bracket that rounding keeps from shrinking
_FILLED = 1e-14  # the relative misfit at which intervals fill the period
_JUMP = 1e-10  # a misfit that remains in a closed bracket, and is too large for rounding
# Shares of an interval's risk. The first is near the root of the rounding error, so that neither harms the ages much.
# Each further interval that ends at a hazard of 0 magnifies that error again, and needs a larger one.
_TILTS = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_PANEL_ERROR = 1e-13  # of the age, for one panel of a quadrature
_HAZARD_ROUNDING = 1e-15  # relative
_SURE_SHIFT = 36.0  # after this much more cumulative hazard, the chance of being in control is below rounding


def _lobatto_rule(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]. The ends are among them, so no drop of a falling function goes unseen."""
    legendre = np.polynomial.Legendre.basis(points - 1)
    nodes = np.concatenate([[-1.0], legendre.deriv().roots(), [1.0]])
    return (nodes + 1) / 2, 1 / (points * (points - 1) * legendre(nodes) ** 2)


_NODES, _WEIGHTS = _lobatto_rule(9)


@inline
def _law(stored: StoredLaw) -> Law:
    return Law(stored.family, stored.form, stored.scale)


@inline
def _cumulative(law: Law, age: float) -> float:
    return hazards(law, age).cumulative


@inline
def _middle(low: float, high: float) -> float:
    """Of a bracket. A hazard that falls steeply can put a root very near 0, so it is halved in logarithms."""
    if low == 0.0:
        return max(high * min(high, 0.5), _YOUNGEST)
    return math.sqrt(low) * math.sqrt(high)


@kernel
def age_where(law: Law, linear: float, weight: float, target: float, low: float, high: float, guess: float) -> float:
    """The y from `low` to `high` with linear * y + weight * H(y) = target, or else the nearer end.

    Newton's method on the logarithms, which is exact for a power. Where it gains too little, the bracket is halved.
    """
    y = guess if low < guess < high else high
    last_step = step_before = math.inf
    for _ in range(_MOST_STEPS):
        cumulative, rate = hazards(law, y)
        value = linear * y + weight * cumulative
        if value == target:
            break
        if value < target:
            low = y
        else:
            high = y
        if high - low <= _CLOSED * high or high <= _YOUNGEST:
            break
        following = y * (target / value) ** (value / (y * (linear + weight * rate)))
        step = abs(following - y)
        if step <= LAST_STEP * y and abs(value - target) <= LAST_STEP * target:
            return min(max(following, low), high)
        if not (low < following < high and step < 0.5 * step_before):
            following = _middle(low, high)
        step_before, last_step = last_step, abs(following - y)
        y = following
    return y


@kernel
def _age_after(machine: AnyLawMachine, start: float, time: float) -> float:
    """When running and its repairs have taken this time."""
    hard, oldest = _law(machine.hard_failure), start + max(time, 0.0)
    target = oldest + machine.repair_time * _cumulative(hard, start)
    return age_where(hard, 1.0, machine.repair_time, target, start, oldest, oldest)


@kernel
def _time_taken(machine: AnyLawMachine, interval: Interval) -> float:
    """By running and its repairs."""
    hard, start, end = _law(machine.hard_failure), interval.start_age, interval.end_age
    if machine.repair_time == 0.0:
        return end - start
    return end - start + machine.repair_time * (_cumulative(hard, end) - _cumulative(hard, start))


@kernel
def _periodic_ages(machine: AnyLawMachine, pms: Records, levels: Ints, changed: int, intervals: Records) -> bool:
    m = levels.size
    fits = True
    for k in range(m + 1):
        time = 1.0 / (m + 1)
        if k < m:
            time -= pms[levels[k]].time
        fits &= time >= -ROUNDING
        if k >= changed:
            start = intervals[k - 1].end_age * age_kept(machine, pms, k - 1, levels[k - 1]) if k > 0 else 0.0
            intervals[k].start_age = start
            intervals[k].end_age = _age_after(machine, start, time)
    return fits


@kernel
def _follow_first(
    machine: AnyLawMachine, pms: Records, levels: Ints, tilt: float, first: float, intervals: Records
) -> float:
    """Give each interval the risk of a first one that ends at `first`. Returns the time that they all take.

    The risk is the rise of H + tilt * age. The ages that `intervals` holds are stretched to serve as guesses.
    """
    law = _law(machine.shift)
    risk = _cumulative(law, first) + tilt * first
    stretch = first / intervals[0].end_age
    intervals[0].start_age = 0.0
    intervals[0].end_age = first
    time = _time_taken(machine, intervals[0])
    for k in range(1, levels.size + 1):
        start = intervals[k - 1].end_age * age_kept(machine, pms, k - 1, levels[k - 1])
        if machine.shift_power > 0.0:
            older, younger = max(start, first), min(start, first)
            end = min(older * (1.0 + (younger / older) ** machine.shift_power) ** (1.0 / machine.shift_power), OLDEST)
        elif risk <= NO_RISK:  # any ages short of the first risk would do, so the runs are as equal as they can be
            end = max(min(start + first, machine.safe_age), start)
        else:
            target = _cumulative(law, start) + tilt * start + risk
            end = age_where(law, tilt, 1.0, target, start, OLDEST, stretch * intervals[k].end_age)
        intervals[k].start_age = start
        intervals[k].end_age = end
        time += _time_taken(machine, intervals[k])
    return time


@kernel
def _fill_period(
    machine: AnyLawMachine, pms: Records, levels: Ints, tilt: float, time: float, intervals: Records
) -> float:
    """Find the first interval with which all take `time`, by the secant method. Returns the time left over."""
    for k in range(levels.size + 1):
        intervals[k].end_age = k + 1.0
    low, high = 0.0, time
    first = time / (levels.size + 1)
    earlier, earlier_spare = 0.0, time
    spare = time
    last_step = step_before = math.inf
    for _ in range(_MOST_STEPS):
        spare = time - _follow_first(machine, pms, levels, tilt, first, intervals)
        if spare > 0.0:
            low = first
        else:
            high = first
        if abs(spare) <= _FILLED * time or high - low <= _CLOSED * high:
            break
        following = first + spare * (first - earlier) / (earlier_spare - spare)
        if not (low < following < high and abs(following - first) < 0.5 * step_before):
            following = _middle(low, high)
        step_before, last_step = last_step, abs(following - first)
        earlier, earlier_spare = first, spare
        first = following
    return spare


@kernel
def _equal_hazard_ages(machine: AnyLawMachine, pms: Records, levels: Ints, intervals: Records) -> bool:
    time = 1.0  # what the PMs leave of the period
    for level in levels:
        time -= pms[level].time
    if time <= 0.0:
        return False
    if abs(_fill_period(machine, pms, levels, 0.0, time, intervals)) <= _JUMP * time:
        return True
    # An interval ends where the hazard is 0, so its end jumps. A trace of hazard at all ages closes that gap.
    risk, spare = _cumulative(_law(machine.shift), intervals[0].end_age), 0.0
    for share in _TILTS:
        spare = _fill_period(machine, pms, levels, share * risk, time, intervals)
        if abs(spare) <= share * time:
            break
    last = intervals[levels.size]
    last.end_age = _age_after(machine, last.start_age, _time_taken(machine, last) + spare)
    return True


@kernel
def find_ages(machine: AnyLawMachine, pms: Records, levels: Ints, changed: int, intervals: Records) -> bool:
    """As `ages.find_ages`."""
    if machine.equal_hazard:
        return _equal_hazard_ages(machine, pms, levels, intervals)
    return _periodic_ages(machine, pms, levels, changed, intervals)


@kernel
def _panel(shift: Law, before: float, age: float, width: float) -> float:
    """The integral of exp(before - H) from `age` on."""
    total = 0.0
    for i in range(_NODES.size):
        total += _WEIGHTS[i] * math.exp(min(before - _cumulative(shift, age + width * _NODES[i]), 0.0))
    return width * total


@kernel
def _next_kink(kinks: Floats, age: float) -> float:
    low, high = 0, kinks.size
    while low < high:
        middle = (low + high) // 2
        if kinks[middle] > age:
            high = middle
        else:
            low = middle + 1
    return kinks[low] if low < kinks.size else math.inf


@kernel
def _in_control_far_out(shift: Law, kinks: Floats, start: float, end: float) -> float:
    """The expected time in control, by quadrature. A panel is halved until its halves agree with it."""
    before, rate = hazards(shift, start)
    allowed = _PANEL_ERROR * end
    width = max(allowed, FAR_TAIL / rate)
    age, total = start, 0.0
    while age < end and _cumulative(shift, age) - before < _SURE_SHIFT:
        stop = min(age + width, end, _next_kink(kinks, age))
        half = 0.5 * (stop - age)
        halves = _panel(shift, before, age, half) + _panel(shift, before, age + half, half)
        if abs(_panel(shift, before, age, stop - age) - halves) > allowed + _HAZARD_ROUNDING * before * halves:
            width = half
        else:
            total += halves
            age = stop
            width *= 2.0
    return total


@kernel
def _expect_shifts(shift: Law, kinks: Floats, interval: Interval) -> None:
    """Fill in the chance of a shift, and the expected time out of control."""
    start, end = interval.start_age, interval.end_age
    before, after = _cumulative(shift, start), _cumulative(shift, end)
    if before == math.inf:  # past the law's last age, the machine shifts at once
        interval.shift_chance = 1.0
        interval.time_out_of_control = end - start
        return
    if after <= before:
        interval.shift_chance = 0.0
        interval.time_out_of_control = 0.0
        return
    if before < FAR_TAIL:
        in_control = math.exp(before) * (delay_integrals(shift, end).waiting - delay_integrals(shift, start).waiting)
    else:
        in_control = _in_control_far_out(shift, kinks, start, end)
    interval.shift_chance = -math.expm1(before - after)
    interval.time_out_of_control = max(end - start - in_control, 0.0)


@kernel
def price_options(
    kinks: Floats, machine: AnyLawMachine, pms: Records, lists: Ints, intervals: Records, options: Records
) -> None:
    """As `options.price_options`. `kinks` are the ages at which the shift's hazard is not smooth, in order."""
    shift, hard = _law(machine.shift), _law(machine.hard_failure)
    for i in range(lists.shape[0]):
        levels = lists[i]
        changed = 0 if machine.equal_hazard else first_change(lists, i)
        fits = find_ages(machine, pms, levels, changed, intervals)
        for k in range(changed, levels.size + 1):
            interval = intervals[k]
            _expect_shifts(shift, kinks, interval)
            interval.breakdowns = _cumulative(hard, interval.end_age) - _cumulative(hard, interval.start_age)
        add_up(machine, pms, levels, intervals, fits, options[i])
