"""The Weibull law with scale 1."""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.laws.lanes import DelayLanes, leave_out_beyond_series, vector_gamma_series
from fastjpm_kernels.special import (
    FAR_LOG,
    gamma_fraction,
    gamma_series,
)
from fastjpm_kernels.streams import Stream, standard_exponential
from fastjpm_kernels.vector_math import exp, log, one_minus_exp

slope_shapes = (0.2, 100.0)
typical = 1.0
density_needs_y = True


@kernel
def integrals(shape: float, x: float) -> tuple[float, float, float]:
    y = math.exp(min(shape * math.log(x), 700.0))
    cdf = -math.expm1(-y)
    if y < 1.0:
        term, total, n = -1.0, 0.0, 0.0
        while abs(term) > 1e-17 * y:
            n += 1.0
            term *= -y / n
            total += term / (n * shape + 1.0)
        return x * total, x * (1.0 - total), cdf
    a = 1.0 / shape
    if y < a + 1.0:
        waiting = x * math.exp(-y) * gamma_series(a, y)[0]
    else:
        waiting = math.exp(math.lgamma(1.0 + a)) - x * math.exp(-y) * gamma_fraction(a, y)
    return x - waiting, waiting, cdf


@kernel
def vector_integrals(shapes: Floats, delay: DelayLanes, count: int) -> bool:
    for i in range(count):
        delay.argument[i] = exp(shapes[i] * log(delay.x[i]))
        delay.form[i] = 1.0 / shapes[i]
    for i in range(count):
        delay.series[i] = vector_gamma_series(delay.form[i], delay.argument[i])
    for i in range(count):
        cdf = one_minus_exp(delay.argument[i])
        waiting = delay.x[i] * (1.0 - cdf) * delay.series[i]
        delay.failed[i] = delay.x[i] - waiting
        delay.waiting[i] = waiting
        delay.cdf[i] = cdf
    return leave_out_beyond_series(delay, count)


@kernel
def hazards(shape: float, x: float) -> tuple[float, float]:
    cumulative = x**shape
    return cumulative, shape * cumulative / x


@inline
def hazard_ends(shape: float) -> tuple[float, float]:
    if shape == 1.0:
        return 1.0, 1.0
    return (0.0, math.inf) if shape > 1.0 else (math.inf, 0.0)


@inline
def hazard_rises(shape: float, x: float) -> bool:
    return shape >= 1.0


@inline
def draw(shape: float, stream: Stream) -> float:
    return standard_exponential(stream) ** (1.0 / shape)


@inline
def draw_beyond(shape: float, stream: Stream, x: float) -> float:
    return (x**shape + standard_exponential(stream)) ** (1.0 / shape)


@inline
def sharpness_of(shape: float) -> float:
    return shape


@inline
def lowest_that_counts(shape: float, weight: float) -> float:
    return -FAR_LOG / (shape - weight)


@inline
def tails(shape: float) -> tuple[float, float, float]:
    return shape, 0.0, math.log(FAR_LOG) / shape


@inline
def log_constant(shape: float) -> float:
    return math.log(shape)


@inline
def log_density(shape: float, v: float, y: float) -> float:
    return shape * v - y
