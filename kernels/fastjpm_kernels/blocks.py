"""The checked scalar functions that `fastjpm.jit` offers."""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.laws import EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL, Law, delay_integrals, hazards

# A `Law` as a plain tuple, which Python hands to compiled code many times faster than a named one.
AnyLaw = tuple[float, float, float]


@kernel
def _law(kind: float, shape: float, scale: float) -> AnyLaw:
    valid = 0.0 < shape <= 1e6 and 0.0 < scale < math.inf
    return (kind, shape, scale) if valid else (kind, math.nan, math.nan)


@kernel
def _undefined(law: AnyLaw, t: float) -> bool:
    return math.isnan(t) or math.isnan(Law(*law).scale)


@kernel
def exponential(rate: float) -> AnyLaw:
    """The exponential law with mean 1 / rate."""
    return _law(EXPONENTIAL, 1.0, 1.0 / rate)


@kernel
def weibull(shape: float, scale: float) -> AnyLaw:
    """The Weibull law with cumulative hazard (t / scale)^shape."""
    return _law(WEIBULL, 1.0 * shape, 1.0 * scale)


@kernel
def gamma(shape: float, scale: float) -> AnyLaw:
    """The gamma law with mean shape * scale."""
    return _law(GAMMA, 1.0 * shape, 1.0 * scale)


@kernel
def lognormal(mu: float, sigma: float) -> AnyLaw:
    """The law whose logarithm is normal with mean mu and standard deviation sigma."""
    return _law(LOGNORMAL, 1.0 * sigma, math.exp(mu))


@kernel
def cdf(law: AnyLaw, t: float) -> float:
    """F(t)."""
    return math.nan if _undefined(law, t) else delay_integrals(Law(*law), 1.0 * t).cdf


@kernel
def hazard(law: AnyLaw, t: float) -> float:
    """The failure rate at age t."""
    return math.nan if _undefined(law, t) else hazards(Law(*law), 1.0 * t)[1]


@kernel
def cumulative_hazard(law: AnyLaw, t: float) -> float:
    """H(t): the expected number of minimal repairs up to age t."""
    return math.nan if _undefined(law, t) else hazards(Law(*law), 1.0 * t)[0]


@kernel
def expected_failures(delay: AnyLaw, defect_rate: float, t: float) -> float:
    """G(t): the expected failures in the first t of running after an inspection."""
    return math.nan if _undefined(delay, t) else defect_rate * delay_integrals(Law(*delay), 1.0 * t).failed


@kernel
def waiting_defects(delay: AnyLaw, defect_rate: float, t: float) -> float:
    """The expected defects that an inspection finds after t of running."""
    return math.nan if _undefined(delay, t) else defect_rate * delay_integrals(Law(*delay), 1.0 * t).waiting
