"""Delay-time integrals for many arguments at once, in vector instructions.

Each is within 1e-13 of x. The series have a fixed length, so that no lane depends on its neighbours; a lane beyond
their reach goes to the scalar function.
"""

import math
from typing import Annotated

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel, polynomial
from fastjpm_kernels.laws import EXPONENTIAL, LOGNORMAL, WEIBULL, Law, delay_integrals, exponential
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.special import LOG_SQRT_2PI
from fastjpm_kernels.vector_math import exp, log, one_minus_exp

LANES = 136  # not a power of two, so that the fields of a lane do not compete for one cache set
PerLane = Annotated[Floats, LANES]

_VECTOR = 8  # lanes in the widest vector
_TERMS = 32  # of the incomplete gamma series
_SERIES_REACH, _REACH_PER_SHAPE, _LARGEST_SHAPE = 4.0, 0.25, 100.0  # where that many terms give 13 digits
_MILLS_CENTRE, _MILLS_DEGREE = 5.3, 21  # they give 15 digits
_LOWEST_DEVIATION = -40.0  # the normal density is 0 below it, and z stays finite at x = 0


class DelayLanes(Record):
    x: PerLane  # t / scale
    failed: PerLane  # the integral of F
    waiting: PerLane  # the integral of 1 - F
    cdf: PerLane
    # Steps on the way, each in a loop of its own so that the loops stay short enough for the registers.
    form: PerLane  # the shape of the incomplete gamma function, or the lognormal's sigma
    argument: PerLane  # of the incomplete gamma function, or of the normal cdf
    series: PerLane
    term: PerLane


_DELAY_LANES = DelayLanes.dtype


@allocating
def new_delay_lanes() -> Records:
    """An array of one `DelayLanes`. Hand the array to the kernel that uses the record, as `records` explains."""
    return np.zeros(1, _DELAY_LANES)


def _fit_mills_ratio() -> Floats:
    """(1 + z) times the Mills ratio, as a polynomial in (z - centre) / (z + centre). Highest power first."""

    def exact(t: float) -> float:
        z = tail = _MILLS_CENTRE * (1 + t) / (1 - t)
        if z < 2:
            return (1 + z) * 0.5 * math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2 + LOG_SQRT_2PI)
        for depth in range(200, 0, -1):
            tail = z + depth / tail
        return (1 + z) / tail

    series = np.polynomial.chebyshev.chebinterpolate(np.vectorize(exact), _MILLS_DEGREE)
    return np.polynomial.chebyshev.cheb2poly(series)[::-1].copy()


_MILLS = _fit_mills_ratio()


@inline
def padded(count: int) -> int:
    """Idle lanes cost less than a scalar remainder."""
    return (count + _VECTOR - 1) // _VECTOR * _VECTOR


@polynomial
def _mills_ratio(z: float) -> float:
    t, total = (z - _MILLS_CENTRE) / (z + _MILLS_CENTRE), 0.0
    for power in range(_MILLS_DEGREE + 1):
        total = total * t + _MILLS[power]
    return total / (1.0 + z)


@polynomial
def _gamma_series(a: float, y: float) -> float:
    """The sum of y^n / ((a + 1) ... (a + n)), from the last term back and over one common denominator."""
    above = below = 1.0
    for term in range(_TERMS):
        below *= a + float(_TERMS - term)
        above = y * above + below
    return above / below


@polynomial
def _gamma_term(a: float, x: float) -> float:
    """x^a * exp(-x) / Gamma(a + 1), by Stirling's series at a + 10."""
    z, pair = a + 10.0, a * (a + 10.0)
    rising = (pair + 9.0) * (pair + 16.0) * (pair + 21.0) * (pair + 24.0) * (a + 5.0)  # (a + 1) ... (a + 9)
    r = 1.0 / (z * z)
    stirling = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r * (1 / 1188 - r * (691 / 360360)))))) / z
    return rising * exp(a * log(x) - x - (z - 0.5) * log(z) + z - LOG_SQRT_2PI - stirling)


@kernel
def _weibull(shapes: Floats, delay: DelayLanes, count: int) -> None:
    for i in range(count):
        delay.argument[i] = exp(shapes[i] * log(delay.x[i]))
        delay.form[i] = 1.0 / shapes[i]
    for i in range(count):
        delay.series[i] = _gamma_series(delay.form[i], delay.argument[i])
    for i in range(count):
        cdf = one_minus_exp(delay.argument[i])
        waiting = delay.x[i] * (1.0 - cdf) * delay.series[i]
        delay.failed[i] = delay.x[i] - waiting
        delay.waiting[i] = waiting
        delay.cdf[i] = cdf


@kernel
def _gamma(shapes: Floats, delay: DelayLanes, count: int) -> None:
    for i in range(count):
        delay.argument[i] = delay.x[i]
        delay.form[i] = shapes[i]
        delay.term[i] = _gamma_term(shapes[i], delay.x[i])
    for i in range(count):
        x, a = delay.x[i], delay.form[i]
        next_cdf = delay.term[i] * x / (a + 1.0) * _gamma_series(a + 1.0, x)  # P(a + 1, x)
        cdf = delay.term[i] + next_cdf
        failed = x * cdf - a * next_cdf
        delay.failed[i] = failed
        delay.waiting[i] = x - failed
        delay.cdf[i] = cdf


@kernel
def _lognormal(sigmas: Floats, delay: DelayLanes, count: int) -> None:
    for i in range(count):
        delay.argument[i] = max(log(delay.x[i]) / sigmas[i], _LOWEST_DEVIATION)
        delay.form[i] = sigmas[i]
    for i in range(count):
        x, z, sigma = delay.x[i], delay.argument[i], delay.form[i]
        density = exp(-0.5 * z * z - LOG_SQRT_2PI)
        tail = density * _mills_ratio(abs(z))
        cdf = tail if z < 0.0 else 1.0 - tail
        survival = 1.0 - tail if z < 0.0 else tail
        mean = exp(0.5 * sigma * sigma)
        mean_in_tail = x * density * _mills_ratio(abs(z - sigma))
        mean_below = mean_in_tail if z < sigma else mean - mean_in_tail
        delay.failed[i] = x * cdf - mean_below
        delay.waiting[i] = x * survival + mean_below
        delay.cdf[i] = cdf


@kernel
def integrals_in_lanes(kind: float, shapes: Floats, delay: DelayLanes, count: int) -> None:
    """Fill in `failed`, `waiting` and `cdf` from `x`."""
    if kind == EXPONENTIAL:
        for i in range(count):
            delay.failed[i], delay.waiting[i], delay.cdf[i] = exponential.integrals(delay.x[i])
        return
    if kind == LOGNORMAL:
        _lognormal(shapes, delay, count)
        return
    if kind == WEIBULL:
        _weibull(shapes, delay, count)
    else:
        _gamma(shapes, delay, count)
    for i in range(count):
        if delay.argument[i] > _SERIES_REACH + _REACH_PER_SHAPE * delay.form[i] or delay.form[i] > _LARGEST_SHAPE:
            delay.failed[i], delay.waiting[i], delay.cdf[i] = delay_integrals(Law(kind, shapes[i], 1.0), delay.x[i])
