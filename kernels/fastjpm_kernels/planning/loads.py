"""Ages, failures and time used, period by period, for given running and set-up times.

`defects` holds a `Defects` for each kind. The kinds are independent, so their counts and times add.
"""

from fastjpm_kernels.compiling import Flags, Floats, kernel
from fastjpm_kernels.delay_time import DefectProcess, after_clean_run
from fastjpm_kernels.records import Record, Records

_NEWTON_STEPS = 8  # enough for full precision wherever the method converges
_MOST_STEPS = 60  # a guard only: one step of a whole overload suffices, but for rounding error
_NUDGE = 4e-16  # of the capacity: two units in the last place, so that rounding cannot stall a step


class Defects(DefectProcess):
    """A stream of defects, with what each one takes if it fails and if a PM finds it."""

    time_per_failure: float
    time_per_find: float
    cost_per_failure: float
    cost_per_find: float


class Load(Record):
    """One period."""

    age: float  # the running time since the last PM, at the period's end
    time_used: float
    share: float  # how much of the wanted running time fits


class ExpectedDefects(Record):
    """The expected numbers of one kind of defect in one period."""

    failures_since_pm: float  # G(age)
    failures: float
    found: float


@kernel
def tabulate_failures(defects: Records, ages: Floats, failures: Floats, slopes: Floats) -> None:
    """Fill in G and its slope, each by [kind, age]."""
    for kind in range(defects.size):
        for i in range(ages.size):
            expected = after_clean_run(defects[kind], ages[i])
            failures[kind, i] = expected.failed
            slopes[kind, i] = expected.cdf


@kernel
def _run_period(defects: Records, inspection_time: float, pms: Flags, j: int, load: Load, counts: Records) -> float:
    """Fill in period j's counts at `load.age`, and add its stops to `load.time_used`. Returns their slope in age."""
    inherits = j > 0 and not pms[j - 1]
    maintaining = inspection_time
    slope = 0.0
    for kind in range(defects.size):
        stream: Defects = defects[kind]
        count: ExpectedDefects = counts[kind, j]
        expected = after_clean_run(stream, load.age)
        earlier_failures = counts[kind, j - 1].failures_since_pm if inherits else 0.0
        count.failures_since_pm = expected.failed
        count.failures = expected.failed - earlier_failures
        count.found = expected.waiting if pms[j] else 0.0
        load.time_used += stream.time_per_failure * count.failures
        slope += stream.time_per_failure * expected.cdf
        if pms[j]:
            maintaining += stream.time_per_find * count.found
            slope += stream.time_per_find * (stream.rate - expected.cdf)
    if pms[j]:
        load.time_used += maintaining
    return slope


@kernel
def machine_loads(
    defects: Records,
    inspection_time: float,
    pms: Flags,
    running: Floats,
    setting_up: Floats,
    capacities: Floats,
    loads: Records,
    counts: Records,
) -> None:
    """Fill in a `Load` by period, and an `ExpectedDefects` by [kind, period].

    A period that would exceed its capacity runs for less, until it fits or stands idle.
    """
    start_age = 0.0
    for j in range(running.size):
        load = loads[j]
        run = running[j]
        for step in range(_MOST_STEPS):
            load.age = start_age + run
            load.time_used = run + setting_up[j]
            repair_slope = _run_period(defects, inspection_time, pms, j, load, counts)
            if load.time_used <= capacities[j] or run == 0.0:
                break
            # Newton steps first. Then whole overloads, which always suffice: time used falls at least as fast as run.
            slope = 1.0 + repair_slope if step < _NEWTON_STEPS else 1.0
            overload = load.time_used - capacities[j]
            run = max(run - overload / slope - _NUDGE * capacities[j], 0.0)
        load.share = run / running[j] if running[j] > 0.0 else 1.0
        start_age = 0.0 if pms[j] else load.age
