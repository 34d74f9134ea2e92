"""Building blocks that your own `@njit` code can call, and plain Python too.

    law = jit.weibull(shape=2.0, scale=12.0)
    jit.expected_failures(law, 0.04, 10.0)

A law is an opaque value from one of the four constructors. Compiled code cannot raise an `InputError`, so a law with
a parameter outside its domain gives NaN everywhere.
"""

from fastjpm_kernels.blocks import (
    cdf,
    cumulative_hazard,
    expected_failures,
    exponential,
    gamma,
    hazard,
    lognormal,
    waiting_defects,
    weibull,
)
from fastjpm_kernels.cycle_blocks import renewal_moments, times_between_overhauls

__all__ = [
    "cdf",
    "cumulative_hazard",
    "expected_failures",
    "exponential",
    "gamma",
    "hazard",
    "lognormal",
    "renewal_moments",
    "times_between_overhauls",
    "waiting_defects",
    "weibull",
]
