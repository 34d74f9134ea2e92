"""The exponential law with mean 1. Its shape is always 1."""

from fastjpm_kernels.compiling import Floats, inline
from fastjpm_kernels.laws import weibull
from fastjpm_kernels.laws.lanes import DelayLanes
from fastjpm_kernels.streams import Stream, standard_exponential
from fastjpm_kernels.vector_math import exp_tail, one_minus_exp

hazard_ends = (1.0, 1.0)
hazard_rises = True

# As a slope, it is a Weibull law with a shape of 1.
slope_shapes = (1.0, 1.0)
typical, sharpness_of, tails = weibull.typical, weibull.sharpness_of, weibull.tails
lowest_that_counts, log_constant = weibull.lowest_that_counts, weibull.log_constant
log_density, density_needs_y = weibull.log_density, weibull.density_needs_y


@inline
def integrals(shape: float, x: float) -> tuple[float, float, float]:
    cdf = one_minus_exp(x)
    # x - cdf cancels for small x.
    series = x * x * exp_tail(-x)
    return (series if x < 0.34 else x - cdf), cdf, cdf


@inline
def vector_integrals(shapes: Floats, delay: DelayLanes, count: int) -> bool:
    for i in range(count):
        delay.failed[i], delay.waiting[i], delay.cdf[i] = integrals(1.0, delay.x[i])
    return False


@inline
def hazards(shape: float, x: float) -> tuple[float, float]:
    return x, 1.0


@inline
def draw(shape: float, stream: Stream) -> float:
    return standard_exponential(stream)


@inline
def draw_beyond(shape: float, stream: Stream, x: float) -> float:
    return x + standard_exponential(stream)
