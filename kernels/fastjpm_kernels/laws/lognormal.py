"""The lognormal law with mu = 0. Its shape is sigma."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial
from fastjpm_kernels.laws.lanes import DelayLanes
from fastjpm_kernels.special import (
    LOG_SQRT_2PI,
    log_normal_cdf,
    mills_ratio,
    normal_cdf,
)
from fastjpm_kernels.streams import TAIL_START, Stream, normal, standard_exponential, uniform
from fastjpm_kernels.vector_math import exp, log

_MILLS_CENTRE, _MILLS_DEGREE = 5.3, 21  # they give 15 digits
_LOWEST_DEVIATION = -40.0  # the normal density is 0 below it, and z stays finite at x = 0
_FAR_DEVIATIONS = 7.2  # a tail beyond them holds less than 1e-12 of the mass

hazard_ends = (0.0, 0.0)
slope_shapes = (0.01, 5.0)
typical = 1.0
density_needs_y = False


@kernel
def integrals(sigma: float, x: float) -> tuple[float, float, float]:
    z = math.log(x) / sigma
    if z > sigma:
        mean_below = math.exp(0.5 * sigma * sigma) * normal_cdf(z - sigma)
        survival = normal_cdf(-z)
        return x * (1.0 - survival) - mean_below, x * survival + mean_below, 1.0 - survival
    # Through Mills ratios, so that the two nearly equal terms share the rounding of their tiny factor.
    density = math.exp(-0.5 * z * z - LOG_SQRT_2PI)
    share_below = density * mills_ratio(sigma - z)
    tail = density * mills_ratio(abs(z))
    cdf, survival = (tail, 1.0 - tail) if z < 0.0 else (1.0 - tail, tail)
    return x * (cdf - share_below), x * (survival + share_below), cdf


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


@polynomial
def _vector_mills_ratio(z: float) -> float:
    t, total = (z - _MILLS_CENTRE) / (z + _MILLS_CENTRE), 0.0
    for power in range(_MILLS_DEGREE + 1):
        total = total * t + _MILLS[power]
    return total / (1.0 + z)


@kernel
def vector_integrals(sigmas: Floats, delay: DelayLanes, count: int) -> bool:
    for i in range(count):
        delay.argument[i] = max(log(delay.x[i]) / sigmas[i], _LOWEST_DEVIATION)
        delay.form[i] = sigmas[i]
    for i in range(count):
        x, z, sigma = delay.x[i], delay.argument[i], delay.form[i]
        density = exp(-0.5 * z * z - LOG_SQRT_2PI)
        tail = density * _vector_mills_ratio(abs(z))
        cdf = tail if z < 0.0 else 1.0 - tail
        survival = 1.0 - tail if z < 0.0 else tail
        mean = exp(0.5 * sigma * sigma)
        mean_in_tail = x * density * _vector_mills_ratio(abs(z - sigma))
        mean_below = mean_in_tail if z < sigma else mean - mean_in_tail
        delay.failed[i] = x * cdf - mean_below
        delay.waiting[i] = x * survival + mean_below
        delay.cdf[i] = cdf
    return False


@kernel
def hazards(sigma: float, x: float) -> tuple[float, float]:
    z = math.log(x) / sigma
    rate = 1.0 / mills_ratio(z) if z > -30.0 else math.exp(-0.5 * z * z - LOG_SQRT_2PI)
    return -log_normal_cdf(-z), rate / (sigma * x)


@kernel
def hazard_rises(sigma: float, x: float) -> bool:
    if not 0.0 < x < math.inf:
        return x <= 0.0
    _, rate = hazards(sigma, x)
    return rate * x > 1.0 + math.log(x) / (sigma * sigma)  # the slope of log h is h + f' / f


@inline
def draw(sigma: float, stream: Stream) -> float:
    return math.exp(sigma * normal(stream))


@kernel
def _normal_beyond(stream: Stream, edge: float) -> float:
    """Marsaglia's tail method, for edge > 0."""
    while True:
        z = math.sqrt(edge * edge + 2.0 * standard_exponential(stream))
        if uniform(stream) * z < edge:
            return z


@kernel
def draw_beyond(sigma: float, stream: Stream, x: float) -> float:
    if x > math.exp(TAIL_START * sigma):
        return math.exp(sigma * _normal_beyond(stream, math.log(x) / sigma))
    while True:
        life = draw(sigma, stream)
        if life > x:
            return life


@inline
def sharpness_of(sigma: float) -> float:
    return max(1.0 / sigma, 1.0)


@inline
def lowest_that_counts(sigma: float, weight: float) -> float:
    return -(weight * sigma + _FAR_DEVIATIONS) * sigma


@inline
def tails(sigma: float) -> tuple[float, float, float]:
    power = 1.0 + 7.0 / sigma  # it has no power tail. This is about the slope of its log cdf at the knee
    return power, lowest_that_counts(sigma, 1.0), _FAR_DEVIATIONS * sigma


@inline
def log_constant(sigma: float) -> float:
    return -math.log(sigma) - LOG_SQRT_2PI


@inline
def log_density(sigma: float, v: float, y: float) -> float:
    return -0.5 * (v * (1.0 / sigma)) ** 2
