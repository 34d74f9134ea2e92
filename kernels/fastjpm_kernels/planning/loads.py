"""Ages, failures and time used, period by period, for given running and set-up times."""

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.laws import Law, delay_integrals

# Rows of `loads`. INTEGRAL is G(age) and SLOPE its derivative. SHARE is how much of the wanted running time fits.
AGE, INTEGRAL, SLOPE, FAILURES, FOUND, TIME_USED, SHARE, LOADS = range(8)

Times = tuple[float, float, float]  # per repair, per inspection, and per defect found


@kernel
def machine_loads(
    delay: Law,
    defect_rate: float,
    times: Times,
    k: int,
    running: Floats,
    setting_up: Floats,
    capacity: float,
    loads: Floats,
) -> None:
    """Fill `loads`. A period that would use more than `capacity` runs for less, until it fits or stands idle."""
    repair_time, inspection_time, defect_time = times
    start = before = 0.0
    for j in range(running.size):
        pm, run = (j + 1) % k == 0, running[j]
        for attempt in range(60):
            failed, waiting, cdf = delay_integrals(delay, start + run)
            failures, found = defect_rate * failed - before, defect_rate * waiting if pm else 0.0
            used = run + setting_up[j] + repair_time * failures + (inspection_time + defect_time * found if pm else 0.0)
            if used <= capacity or run == 0.0:
                break
            # Newton steps first. Then whole overloads, which always suffice: time used falls at least as fast as run.
            slope = 1.0 + defect_rate * (repair_time * cdf + (defect_time * (1.0 - cdf) if pm else 0.0))
            run = max(run - (used - capacity) / (slope if attempt < 8 else 1.0) - 4e-16 * capacity, 0.0)
        loads[AGE, j], loads[INTEGRAL, j], loads[SLOPE, j] = start + run, defect_rate * failed, defect_rate * cdf
        loads[FAILURES, j], loads[FOUND, j], loads[TIME_USED, j] = failures, found, used
        loads[SHARE, j] = run / running[j] if running[j] > 0.0 else 1.0
        start, before = (0.0, 0.0) if pm else (start + run, defect_rate * failed)
