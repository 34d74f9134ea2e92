"""Ages, failures and time used, period by period, for given running and set-up times."""

from typing import NamedTuple

from fastjpm_kernels.compiling import Flags, Floats, kernel
from fastjpm_kernels.laws import Law, delay_integrals
from fastjpm_kernels.records import Record, Records

_NEWTON_STEPS = 8  # enough for full precision wherever the method converges
_MOST_STEPS = 60  # a guard only: one step of a whole overload suffices, but for rounding error
_NUDGE = 4e-16  # of the capacity: two units in the last place, so that rounding cannot stall a step


class Defects(NamedTuple):
    """A stream of defects, with what each one takes if it fails and if a PM finds it."""

    rate: float
    delay: Law
    time_per_failure: float
    time_per_find: float
    cost_per_failure: float
    cost_per_find: float


class Load(Record):
    """One period. Counts are expected values."""

    age: float  # the running time since the last PM, at the period's end
    failures_since_pm: float  # G(age)
    failure_rate: float  # G'(age)
    failures: float
    found: float
    time_used: float
    share: float  # how much of the wanted running time fits


@kernel
def _run_period(defects: Defects, start_age: float, earlier_failures: float, run: float, pm: bool, load: Load) -> float:
    """Fill in the age and the counts after running for `run`. Returns the slope of the repair time in `run`."""
    load.age = start_age + run
    per_defect = delay_integrals(defects.delay, load.age)
    load.failures_since_pm = defects.rate * per_defect.failed
    load.failure_rate = defects.rate * per_defect.cdf
    load.failures = load.failures_since_pm - earlier_failures
    load.found = defects.rate * per_defect.waiting if pm else 0.0
    time_per_defect = defects.time_per_failure * per_defect.cdf
    if pm:
        time_per_defect += defects.time_per_find * (1.0 - per_defect.cdf)
    return defects.rate * time_per_defect


@kernel
def machine_loads(
    defects: Defects,
    inspection_time: float,
    pms: Flags,
    running: Floats,
    setting_up: Floats,
    capacities: Floats,
    loads: Records,
) -> None:
    """Fill in each period's `Load`. One that would exceed its capacity runs for less, until it fits or stands idle."""
    start_age = earlier_failures = 0.0
    for j in range(running.size):
        load = loads[j]
        run = running[j]
        for step in range(_MOST_STEPS):
            repair_slope = _run_period(defects, start_age, earlier_failures, run, pms[j], load)
            load.time_used = run + setting_up[j] + defects.time_per_failure * load.failures
            if pms[j]:
                load.time_used += inspection_time + defects.time_per_find * load.found
            if load.time_used <= capacities[j] or run == 0.0:
                break
            # Newton steps first. Then whole overloads, which always suffice: time used falls at least as fast as run.
            slope = 1.0 + repair_slope if step < _NEWTON_STEPS else 1.0
            overload = load.time_used - capacities[j]
            run = max(run - overload / slope - _NUDGE * capacities[j], 0.0)
        load.share = run / running[j] if running[j] > 0.0 else 1.0
        start_age = 0.0 if pms[j] else load.age
        earlier_failures = 0.0 if pms[j] else load.failures_since_pm
