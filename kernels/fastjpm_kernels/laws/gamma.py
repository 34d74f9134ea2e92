"""The gamma law with scale 1."""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial
from fastjpm_kernels.laws.lanes import DelayLanes, leave_out_beyond_series, vector_gamma_series
from fastjpm_kernels.special import (
    FAR_LOG,
    LOG_SQRT_2PI,
    gamma_fraction,
    gamma_series,
    log_gamma_term,
)
from fastjpm_kernels.streams import TAIL_START, Stream, normal, standard_exponential, uniform
from fastjpm_kernels.vector_math import exp, log

_FAR_DEVIATIONS = 7.5  # with `FAR_LOG` more, they leave less than 1e-12 of the mass above
_LOWEST_KNEE = -25.0  # in log x. Below it, exp(-x) is 1 and the density a pure power
_FAR_OUT = 1e4  # times the shape. Beyond it `hazard_growth` is its limit, and its formula would cancel

slope_shapes = (0.2, 10_000.0)
density_needs_y = True


@kernel
def integrals(shape: float, x: float) -> tuple[float, float, float]:
    term = math.exp(log_gamma_term(shape, x))
    if x < shape + 1.0:
        cdf, failed = gamma_series(shape, x)
        return term * failed, x - term * failed, term * cdf
    survival = term * gamma_fraction(shape, x)
    excess = x - shape
    return excess * (1.0 - survival) + shape * term, shape * (1.0 - term) + excess * survival, 1.0 - survival


@polynomial
def _gamma_term(a: float, x: float) -> float:
    """x^a * exp(-x) / Gamma(a + 1), by Stirling's series at a + 10."""
    z, pair = a + 10.0, a * (a + 10.0)
    rising = (pair + 9.0) * (pair + 16.0) * (pair + 21.0) * (pair + 24.0) * (a + 5.0)  # (a + 1) ... (a + 9)
    r = 1.0 / (z * z)
    stirling = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r * (1 / 1188 - r * (691 / 360360)))))) / z
    return rising * exp(a * log(x) - x - (z - 0.5) * log(z) + z - LOG_SQRT_2PI - stirling)


@kernel
def vector_integrals(shapes: Floats, delay: DelayLanes, count: int) -> bool:
    for i in range(count):
        delay.argument[i] = delay.x[i]
        delay.form[i] = shapes[i]
        delay.term[i] = _gamma_term(shapes[i], delay.x[i])
    for i in range(count):
        x, a = delay.x[i], delay.form[i]
        next_cdf = delay.term[i] * x / (a + 1.0) * vector_gamma_series(a + 1.0, x)  # P(a + 1, x)
        cdf = delay.term[i] + next_cdf
        failed = x * cdf - a * next_cdf
        delay.failed[i] = failed
        delay.waiting[i] = x - failed
        delay.cdf[i] = cdf
    return leave_out_beyond_series(delay, count)


@kernel
def hazards(shape: float, x: float) -> tuple[float, float]:
    log_term = log_gamma_term(shape, x)
    if x < shape + 1.0:
        term = math.exp(log_term)
        cdf = term * gamma_series(shape, x)[0]
        return -math.log1p(-cdf), shape * term / (x * (1.0 - cdf))
    # In logs: the survival function underflows long before H overflows.
    fraction = gamma_fraction(shape, x)
    return -log_term - math.log(fraction), shape / (x * fraction)


@inline
def hazard_ends(shape: float) -> tuple[float, float]:
    return (0.0 if shape > 1.0 else 1.0 if shape == 1.0 else math.inf), 1.0


@inline
def hazard_rises(shape: float, x: float) -> bool:
    return shape >= 1.0


@inline
def hazard_growth(shape: float, x: float, rate: float) -> float:
    return x * rate * (x * rate + shape - 1.0 - x) if x < _FAR_OUT * shape else shape - 1.0


@kernel
def draw(shape: float, stream: Stream) -> float:
    """Marsaglia and Tsang's method."""
    boost = 1.0
    if shape < 1.0:  # the method needs a shape of 1 or more
        boost = uniform(stream) ** (1.0 / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    while True:
        z = normal(stream)
        v = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        if v > 0.0 and -standard_exponential(stream) < 0.5 * z * z + d - d * v + d * math.log(v):
            return boost * d * v


@kernel
def _draw_in_tail(shape: float, stream: Stream, edge: float) -> float:
    """Rejection from the exponential that touches the density at the edge, which lies past the mode."""
    bend = max(shape - 1.0, 0.0)
    while True:
        step = standard_exponential(stream) / (1.0 - bend / edge)
        if -standard_exponential(stream) < (shape - 1.0) * math.log1p(step / edge) - bend * step / edge:
            return edge + step


@kernel
def draw_beyond(shape: float, stream: Stream, x: float) -> float:
    if x > shape + TAIL_START * math.sqrt(shape):
        return _draw_in_tail(shape, stream, x)
    while True:
        life = draw(shape, stream)
        if life > x:
            return life


@inline
def typical(shape: float) -> float:
    return shape


@inline
def sharpness_of(shape: float) -> float:
    return max(1.1 * math.sqrt(shape), 1.0)


@kernel
def lowest_that_counts(shape: float, weight: float) -> float:
    power = shape - weight
    v = math.log(power)
    while v > _LOWEST_KNEE and log_gamma_term(power, math.exp(v)) > -FAR_LOG - 2.0:
        v -= 0.5 / math.sqrt(shape)  # half a standard deviation
    return v if v > _LOWEST_KNEE else min(v, -FAR_LOG / power)


@kernel
def tails(shape: float) -> tuple[float, float, float]:
    knee = max(lowest_that_counts(shape, 1.0), _LOWEST_KNEE) if shape > 1.0 else _LOWEST_KNEE
    return shape, knee, math.log(shape + _FAR_DEVIATIONS * math.sqrt(shape) + FAR_LOG)


@inline
def log_constant(shape: float) -> float:
    return -math.lgamma(shape)


@inline
def log_density(shape: float, v: float, y: float) -> float:
    return shape * v - y
