"""The running times that fill the slots, with several kinds of defect or with inspections that miss some.

Missed defects tie each run to those before it, so the runs are a fixed point. A round takes two steps:

1. stretch all runs alike, until they fill the cycle together with their repairs;
2. with those runs as the history, fit each run to its own slot.

With one inspection a cycle, the history depends on the sum of the runs alone, so one round is exact. Otherwise rounds
are repeated, and Anderson acceleration combines them.

In both steps, running plus repairs is convex in the running time, and 0 at 0. So its logarithm rises at least as fast
as that of the running time, and any guess gives a bracket of the root.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.delay_time import DefectProcess, Layer, after_clean_run, fill_layers
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.reserve.anderson import Accelerator, accelerate, new_accelerator

_FITS = 1e-14  # the relative misfit at which a run fills its slot
_SETTLED = 1e-13  # the relative change of the runs in a round at which they are a fixed point
_NEARLY_SETTLED = 1e-8  # enough once rounds gain nothing more, as when very long repairs magnify the rounding
_MOST_STEPS = 200  # of one root; more than halving its bracket down to rounding takes
_MOST_ROUNDS = 500  # an ordinary plant takes about five
# defect_rate * repair_time. Repairs magnify the rounding in a difference of waiting defects by this much, and well past
# it the runs would never settle.
_LONG_REPAIRS = 100.0
_WHOLE_CYCLE = -1  # in place of a product's position


class PricedKind(Record):
    """A kind of defect, and what it costs."""

    kind: DefectProcess
    repair_time: float
    defect_cost: float
    failure_cost: float


class ProductionCycle(NamedTuple):
    """One plant at one n. An interval is the running from one inspection to the next."""

    defects: Records  # each `PricedKind`
    slots: Floats  # by product: the time for its run and its repairs
    runs: Floats  # by product
    history: Floats  # by product: the runs of the cycles before
    marks: Floats  # the running times of the history's inspections, from 0
    failed_before: Floats  # by kind: `_failures_until` the start of the run at hand
    layers: Records  # room for `fill_layers`
    accelerator: Accelerator


@allocating
def new_cycle(defects: Records, products: int, each_setup: bool, layers: Records) -> ProductionCycle:
    marks = np.zeros(1 + (products if each_setup else 1))
    slots, runs, history = np.zeros(products), np.zeros(products), np.zeros(products)
    return ProductionCycle(
        defects, slots, runs, history, marks, np.zeros(defects.size), layers, new_accelerator(products)
    )


@kernel
def _missed(cycle: ProductionCycle, kind: DefectProcess, interval: int, age: float, stretch: float) -> float:
    """The defects from earlier intervals that still wait, `age` into this one."""
    if kind.detection == 1.0:
        return 0.0
    count = fill_layers(kind, cycle.marks, cycle.marks.size - 1, stretch, interval, age, cycle.layers)
    missed = 0.0
    for position in range(1, count):
        layer: Layer = cycle.layers[position]
        missed += layer.present
    return missed


@inline
def _needs_every_digit(defect: PricedKind) -> bool:
    return defect.kind.detection < 1.0 and defect.repair_time * defect.kind.rate > _LONG_REPAIRS


@kernel
def _failed_in_all_layers(
    cycle: ProductionCycle, defect: PricedKind, interval: int, age: float, stretch: float
) -> float:
    """Another count whose rise within an interval is the failures. It is slower, but keeps the digits of rare failures.

    With the chance r (1 - r)^l, the last inspection that would have found a given defect lies l intervals back. The
    count is the mean of G over the times since.
    """
    kind, marks = defect.kind, cycle.marks
    negligible = _FITS / (defect.repair_time * kind.rate)
    since, weight, failed = 0.0, 1.0, 0.0
    while weight > negligible:
        if since > 0.0 and after_clean_run(kind, since).cdf == kind.rate:  # further back, G is a straight line
            return failed + weight * kind.rate * age
        failed += weight * kind.detection * after_clean_run(kind, since + age).failed
        weight *= 1.0 - kind.detection
        interval = interval - 1 if interval else marks.size - 2
        since += stretch * (marks[interval + 1] - marks[interval])
    return failed


@kernel
def _failures_until(cycle: ProductionCycle, defect: PricedKind, interval: int, age: float) -> float:
    """A count whose rise within an interval is the failures, since a missed defect can leave only by failing."""
    if _needs_every_digit(defect):
        return _failed_in_all_layers(cycle, defect, interval, age, 1.0)
    return after_clean_run(defect.kind, age).failed - _missed(cycle, defect.kind, interval, age, 1.0)


@kernel
def failures_per_cycle(cycle: ProductionCycle, defect: PricedKind, stretch: float) -> float:
    """In the history, with its runs multiplied by `stretch`."""
    kind, failures = defect.kind, 0.0
    for interval in range(cycle.marks.size - 1):
        length = stretch * (cycle.marks[interval + 1] - cycle.marks[interval])
        if _needs_every_digit(defect):
            at_start = _failed_in_all_layers(cycle, defect, interval, 0.0, stretch)
            failures += _failed_in_all_layers(cycle, defect, interval, length, stretch) - at_start
            continue
        own = after_clean_run(kind, length)
        missed = _missed(cycle, kind, interval, length, stretch)
        handed_on = (1.0 - kind.detection) * (own.waiting + missed)
        # Over a cycle, the intervals inherit just what they hand on.
        failures += own.failed + (handed_on - missed)
    return max(failures, 0.0)


@kernel
def _time_needed(cycle: ProductionCycle, position: int, age: float, run: float) -> float:
    """A run with its repairs, or the whole cycle's running with its repairs."""
    needed = run
    for index in range(cycle.defects.size):
        defect: PricedKind = cycle.defects[index]
        if defect.repair_time == 0.0:
            continue
        if position == _WHOLE_CYCLE:
            failures = failures_per_cycle(cycle, defect, run / cycle.marks[-1])
        else:
            interval = min(position, cycle.marks.size - 2)
            failures = _failures_until(cycle, defect, interval, age + run) - cycle.failed_before[index]
        needed += defect.repair_time * max(failures, 0.0)
    return needed


@kernel
def _run_that_fills(cycle: ProductionCycle, position: int, age: float, time: float, guess: float) -> float:
    """By false position on the logarithms, with Anderson and Björck's remedy for an end that does not move."""
    far = 0.0
    far_misfit = math.log(_time_needed(cycle, position, age, guess) / time)
    near = -far_misfit
    if not abs(far_misfit) > _FITS:
        return guess * math.exp(near)
    near_misfit = math.log(_time_needed(cycle, position, age, guess * math.exp(near)) / time)
    for _ in range(_MOST_STEPS):
        is_bracket = near_misfit * far_misfit < 0.0  # only rounding can spoil it, at the root
        if not is_bracket or abs(near_misfit) <= _FITS or abs(near - far) <= _FITS * (1.0 + abs(near)):
            break
        point = near + (far - near) * near_misfit / (near_misfit - far_misfit)
        misfit = math.log(_time_needed(cycle, position, age, guess * math.exp(point)) / time)
        if misfit * near_misfit < 0.0:
            far = near
            far_misfit = near_misfit
        else:
            gain = 1.0 - misfit / near_misfit
            # A step that gains little says nothing of the curvature, and halving is the safe choice.
            far_misfit *= max(gain, 0.5)
        near = point
        near_misfit = misfit
    return guess * math.exp(near)


@kernel
def _mark_inspections(cycle: ProductionCycle) -> None:
    last = cycle.marks.size - 1
    running = 0.0
    for position in range(cycle.history.size):
        running += cycle.history[position]
        cycle.marks[min(position + 1, last)] = running


@kernel
def _stretch_history(cycle: ProductionCycle, open_time: float) -> None:
    _mark_inspections(cycle)
    running = cycle.marks[-1]
    stretch = _run_that_fills(cycle, _WHOLE_CYCLE, 0.0, open_time, running) / running
    for position in range(cycle.history.size):
        cycle.history[position] *= stretch
    _mark_inspections(cycle)


@kernel
def _fit_runs(cycle: ProductionCycle) -> float:
    """Returns the largest relative difference between a run and its history."""
    intervals = cycle.marks.size - 1
    age = change = 0.0
    for position in range(cycle.runs.size):
        for index in range(cycle.defects.size):
            defect: PricedKind = cycle.defects[index]
            cycle.failed_before[index] = _failures_until(cycle, defect, min(position, intervals - 1), age)
        run = _run_that_fills(cycle, position, age, cycle.slots[position], cycle.history[position])
        cycle.runs[position] = run
        change = max(change, abs(math.log(run / cycle.history[position])))
        if intervals == 1:
            age += run
    return change


@kernel
def settle(cycle: ProductionCycle) -> bool:
    """Fill in the runs for the slots, and mark their inspections. Returns whether they are a fixed point."""
    open_time = 0.0
    for position in range(cycle.slots.size):
        cycle.history[position] = cycle.slots[position]
        open_time += cycle.slots[position]
    last_change = math.inf
    for done in range(_MOST_ROUNDS):
        _stretch_history(cycle, open_time)
        change = _fit_runs(cycle)
        if cycle.marks.size == 2:
            return True
        if change <= _SETTLED or last_change <= change <= _NEARLY_SETTLED:
            return True
        accelerate(cycle.accelerator, cycle.history, cycle.runs, done == 0, change > last_change)
        last_change = change
    return False
