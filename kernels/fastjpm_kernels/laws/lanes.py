"""What the families share to find delay-time integrals for many arguments at once, in vector instructions.

Each is within 1e-13 of x. The series have a fixed length, so that no lane depends on its neighbours; a lane beyond
their reach goes to the scalar function.
"""

from typing import Annotated

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, polynomial
from fastjpm_kernels.records import Record, Records

LANES = 136  # not a power of two, so that the fields of a lane do not compete for one cache set
PerLane = Annotated[Floats, LANES]
LEFT_OUT = -1.0  # in place of the cdf of a lane that the scalar function must finish

_VECTOR = 8  # lanes in the widest vector
_TERMS = 32  # of the incomplete gamma series
_SERIES_REACH, _REACH_PER_SHAPE, _LARGEST_SHAPE = 4.0, 0.25, 100.0  # where that many terms give 13 digits


class DelayLanes(Record):
    x: PerLane  # t / scale
    failed: PerLane  # the integral of F
    waiting: PerLane  # the integral of 1 - F
    cdf: PerLane
    # Steps on the way, each in a loop of its own so that the loops stay short enough for the registers.
    form: PerLane  # a family's parameter, such as that of the incomplete gamma function
    argument: PerLane  # of that function
    series: PerLane
    term: PerLane


_DELAY_LANES = DelayLanes.dtype


@allocating
def new_delay_lanes() -> Records:
    """An array of one `DelayLanes`. Hand the array to the kernel that uses the record, as `records` explains."""
    return np.zeros(1, _DELAY_LANES)


@inline
def padded(count: int) -> int:
    """Idle lanes cost less than a scalar remainder."""
    return (count + _VECTOR - 1) // _VECTOR * _VECTOR


@polynomial
def vector_gamma_series(a: float, y: float) -> float:
    """The sum of y^n / ((a + 1) ... (a + n)), from the last term back and over one common denominator."""
    above = below = 1.0
    for term in range(_TERMS):
        below *= a + float(_TERMS - term)
        above = y * above + below
    return above / below


@inline
def leave_out_beyond_series(delay: DelayLanes, count: int) -> bool:
    """Mark the lanes whose `form` and `argument` lie beyond `vector_gamma_series`. Returns whether there are any."""
    left_out = 0
    for i in range(count):
        form, cdf = delay.form[i], delay.cdf[i]
        is_beyond = (delay.argument[i] > _SERIES_REACH + _REACH_PER_SHAPE * form) | (form > _LARGEST_SHAPE)
        delay.cdf[i] = LEFT_OUT if is_beyond else cdf
        left_out += is_beyond
    return left_out > 0
