"""The checked scalar functions that `fastjpm.jit` offers."""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.laws import EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL, Law, delay_integrals, hazards


@kernel
def _law(kind: float, shape: float, scale: float) -> Law:
    valid = 0.0 < shape <= 1e6 and 0.0 < scale < math.inf
    return (kind, shape, scale) if valid else (kind, math.nan, math.nan)


@kernel
def _undefined(law: Law, t: float) -> bool:
    return math.isnan(t) or math.isnan(law[2])


@kernel
def exponential(rate: float) -> Law:
    """The exponential law with mean 1 / rate."""
    return _law(EXPONENTIAL, 1.0, 1.0 / rate)


@kernel
def weibull(shape: float, scale: float) -> Law:
    """The Weibull law with cumulative hazard (t / scale)^shape."""
    return _law(WEIBULL, 1.0 * shape, 1.0 * scale)


@kernel
def gamma(shape: float, scale: float) -> Law:
    """The gamma law with mean shape * scale."""
    return _law(GAMMA, 1.0 * shape, 1.0 * scale)


@kernel
def lognormal(mu: float, sigma: float) -> Law:
    """The law whose logarithm is normal with mean mu and standard deviation sigma."""
    return _law(LOGNORMAL, 1.0 * sigma, math.exp(mu))


@kernel
def cdf(law: Law, t: float) -> float:
    """F(t)."""
    return math.nan if _undefined(law, t) else delay_integrals(law, 1.0 * t)[2]


@kernel
def hazard(law: Law, t: float) -> float:
    """The failure rate at age t."""
    return math.nan if _undefined(law, t) else hazards(law, 1.0 * t)[1]


@kernel
def cumulative_hazard(law: Law, t: float) -> float:
    """H(t): the expected number of minimal repairs up to age t."""
    return math.nan if _undefined(law, t) else hazards(law, 1.0 * t)[0]


@kernel
def expected_failures(delay: Law, defect_rate: float, t: float) -> float:
    """G(t): the expected failures in the first t of running after an inspection."""
    return math.nan if _undefined(delay, t) else defect_rate * delay_integrals(delay, 1.0 * t)[0]


@kernel
def waiting_defects(delay: Law, defect_rate: float, t: float) -> float:
    """The expected defects that an inspection finds after t of running."""
    return math.nan if _undefined(delay, t) else defect_rate * delay_integrals(delay, 1.0 * t)[1]
