"""Delay-time integrals for many arguments at once, in vector instructions.

Each is within 1e-13 of x. The series have a fixed length, so that no lane depends on its neighbours; a lane beyond
their reach goes to the scalar function.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial
from fastjpm_kernels.laws import EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL, Law, delay_integrals, exponential
from fastjpm_kernels.special import LOG_SQRT_2PI
from fastjpm_kernels.vector_math import exp, log, one_minus_exp

LANES = 136  # not a power of two, so that the fields of a lane do not compete for one cache set
# Blocks of `delay`: x = t / scale; the integrals of F and of 1 - F, and F; and two of scratch.
X, FAILED, WAITING, CDF, _Y, _A, SCRATCH = range(0, 7 * LANES, LANES)
_TERMS = 32
_MILLS_CENTRE = 5.3


def _fit_mills_ratio() -> Floats:
    """(1 + z) times the Mills ratio, as a polynomial in (z - centre) / (z + centre). Highest power first."""

    def exact(t: float) -> float:
        z = tail = _MILLS_CENTRE * (1 + t) / (1 - t)
        if z < 2:
            return (1 + z) * 0.5 * math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2 + LOG_SQRT_2PI)
        for depth in range(200, 0, -1):
            tail = z + depth / tail
        return (1 + z) / tail

    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(np.vectorize(exact), 21))[
        ::-1
    ].copy()


_MILLS = _fit_mills_ratio()


@inline
def padded(count: int) -> int:
    """Idle lanes cost less than a scalar remainder."""
    return (count + 7) // 8 * 8


@polynomial
def _mills_ratio(z: float) -> float:
    t, total = (z - _MILLS_CENTRE) / (z + _MILLS_CENTRE), 0.0
    for power in range(22):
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
def _weibull(shapes: Floats, delay: Floats, count: int) -> None:
    for i in range(count):
        delay[_Y + i], delay[_A + i] = exp(shapes[i] * log(delay[X + i])), 1.0 / shapes[i]
    for i in range(count):
        delay[WAITING + i] = _gamma_series(delay[_A + i], delay[_Y + i])
    for i in range(count):
        x, cdf = delay[X + i], one_minus_exp(delay[_Y + i])
        waiting = x * (1.0 - cdf) * delay[WAITING + i]
        delay[FAILED + i], delay[WAITING + i], delay[CDF + i] = x - waiting, waiting, cdf


@kernel
def _gamma(shapes: Floats, delay: Floats, count: int) -> None:
    for i in range(count):
        delay[_Y + i], delay[_A + i], delay[WAITING + i] = delay[X + i], shapes[i], _gamma_term(shapes[i], delay[X + i])
    for i in range(count):
        x, a, term = delay[X + i], delay[_A + i], delay[WAITING + i]
        next_cdf = term * x / (a + 1.0) * _gamma_series(a + 1.0, x)  # P(a + 1, x)
        failed = x * (term + next_cdf) - a * next_cdf
        delay[FAILED + i], delay[WAITING + i], delay[CDF + i] = failed, x - failed, term + next_cdf


@kernel
def _lognormal(sigmas: Floats, delay: Floats, count: int) -> None:
    for i in range(count):
        delay[_Y + i], delay[_A + i] = max(log(delay[X + i]) / sigmas[i], -40.0), sigmas[i]
    for i in range(count):
        x, z, sigma = delay[X + i], delay[_Y + i], delay[_A + i]
        density = exp(-0.5 * z * z - LOG_SQRT_2PI)
        tail, shifted = density * _mills_ratio(abs(z)), x * density * _mills_ratio(abs(z - sigma))
        cdf, survival = (tail, 1.0 - tail) if z < 0.0 else (1.0 - tail, tail)
        mean = exp(0.5 * sigma * sigma)
        mean_below = shifted if z < sigma else mean - shifted
        delay[FAILED + i], delay[WAITING + i], delay[CDF + i] = x * cdf - mean_below, x * survival + mean_below, cdf


@kernel
def integrals_in_lanes(kind: float, shapes: Floats, delay: Floats, count: int) -> None:
    """Fill the blocks FAILED, WAITING and CDF of `delay` from its block X."""
    if kind == EXPONENTIAL:
        for i in range(count):
            delay[FAILED + i], delay[WAITING + i], delay[CDF + i] = exponential.integrals(delay[X + i])
        return
    if kind == LOGNORMAL:
        _lognormal(shapes, delay, count)
        return
    if kind == WEIBULL:
        _weibull(shapes, delay, count)
    elif kind == GAMMA:
        _gamma(shapes, delay, count)
    for i in range(count):
        if delay[_Y + i] > 4.0 + 0.25 * delay[_A + i] or delay[_A + i] > 100.0:
            delay[FAILED + i], delay[WAITING + i], delay[CDF + i] = delay_integrals(
                Law(kind, shapes[i], 1.0), delay[X + i]
            )
