"""The law of the slope, as a function of v = log(u / scale)."""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import GAMMA, LOGNORMAL, WEIBULL, Law, delay_integrals
from fastjpm_kernels.special import LOG_SQRT_2PI, log_gamma_term
from fastjpm_kernels.vector_math import exp

# Three ways to say that a tail holds less than 1e-12 of the mass.
_FAR_LOG = 28.0
_FAR_DEVIATIONS = 7.2
_FAR_GAMMA_DEVIATIONS = 7.5
_LOWEST_KNEE = -25.0  # below it, exp(-u) is 1 and the gamma density a pure power
LARGEST_EXPONENT = 600.0  # exp of it can still be multiplied without overflow


class Outline(NamedTuple):
    sharpness: float  # the density changes over about 1 / sharpness in v
    power: float  # below the knee, the cdf falls like u^power
    knee: float
    top: float  # no mass lies above this v


@kernel
def sharpness_of(law: Law) -> float:
    """The Weibull shape that has about the same spread in v."""
    if law.kind == GAMMA:
        return max(1.1 * math.sqrt(law.shape), 1.0)
    if law.kind == LOGNORMAL:
        return max(1.0 / law.shape, 1.0)
    return law.shape


@kernel
def lowest_that_counts(law: Law, weight: float) -> float:
    """The v below which E[u^-weight] has less than 1e-12 of its total."""
    if law.kind == LOGNORMAL:
        return -(weight * law.shape + _FAR_DEVIATIONS) * law.shape
    power = law.shape - weight
    if law.kind != GAMMA:
        return -_FAR_LOG / power
    v = math.log(power)
    while v > _LOWEST_KNEE and log_gamma_term(power, math.exp(v)) > -_FAR_LOG - 2.0:
        v -= 0.5 / math.sqrt(law.shape)  # half a standard deviation
    return v if v > _LOWEST_KNEE else min(v, -_FAR_LOG / power)


@kernel
def outline(law: Law) -> Outline:
    shape, sharpness = law.shape, sharpness_of(law)
    if law.kind == GAMMA:
        knee = max(lowest_that_counts(law, 1.0), _LOWEST_KNEE) if shape > 1.0 else _LOWEST_KNEE
        return Outline(sharpness, shape, knee, math.log(shape + _FAR_GAMMA_DEVIATIONS * math.sqrt(shape) + _FAR_LOG))
    if law.kind == LOGNORMAL:
        # It has no power tail. This is about the slope of its log cdf at the knee.
        power = 1.0 + 7.0 / shape
        return Outline(sharpness, power, lowest_that_counts(law, 1.0), _FAR_DEVIATIONS * shape)
    return Outline(sharpness, shape, 0.0, math.log(_FAR_LOG) / shape)


@kernel
def typical(law: Law) -> float:
    """A slope in the bulk of the law."""
    return law.scale * law.shape if law.kind == GAMMA else law.scale


@kernel
def log_constant(law: Law) -> float:
    """The log of the factor that makes `density` integrate to 1."""
    if law.kind == GAMMA:
        return -math.lgamma(law.shape)
    if law.kind == LOGNORMAL:
        return -math.log(law.shape) - LOG_SQRT_2PI
    return math.log(law.shape)


@inline
def power_of(law: Law) -> float:
    """The Weibull's and the gamma's density have the factor exp(-y), where y is this power of u."""
    return law.shape if law.kind == WEIBULL else 1.0


@inline
def y_at(law: Law, v: float) -> float:
    return exp(min(power_of(law) * v, LARGEST_EXPONENT))


@inline
def density_given(law: Law, constant: float, v: float, y: float) -> float:
    """The density of v, given its `y_at`."""
    return exp(constant + (-0.5 * (v * (1.0 / law.shape)) ** 2 if law.kind == LOGNORMAL else law.shape * v - y))


@inline
def density(law: Law, constant: float, v: float) -> float:
    return density_given(law, constant, v, 0.0 if law.kind == LOGNORMAL else y_at(law, v))


@kernel
def cdf(law: Law, v: float) -> float:
    return delay_integrals(Law(law.kind, law.shape, 1.0), exp(v)).cdf


@kernel
def mean_below(law: Law, power: float, v: float) -> float:
    """E[U; U < u] / u."""
    u = exp(min(v, LARGEST_EXPONENT))
    below = delay_integrals(Law(law.kind, law.shape, 1.0), u)
    if below.cdf < 1e-100:  # its integral would underflow
        return below.cdf * power / (power + 1.0)
    # By parts, in the form that does not cancel.
    return below.cdf - below.failed / u if below.cdf < 0.5 else below.waiting / u - (1.0 - below.cdf)
