"""Delay-time integrals for many arguments at once, in vector instructions."""

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.laws import EXPONENTIAL, delay_integrals, exponential

LANES = 136  # not a power of two, so that the fields of a lane do not compete for one cache set
SCRATCH = 4 * LANES


@kernel
def integrals_in_lanes(kind: float, shapes: Floats, delay: Floats, count: int) -> None:
    """From x = t / scale in the first LANES slots of `delay`, put the three `integrals` in the next three blocks."""
    if kind == EXPONENTIAL:
        for i in range(count):
            delay[LANES + i], delay[2 * LANES + i], delay[3 * LANES + i] = exponential.integrals(delay[i])
    else:
        for i in range(count):
            delay[LANES + i], delay[2 * LANES + i], delay[3 * LANES + i] = delay_integrals((kind, shapes[i], 1.0), delay[i])
