"""The checked scalar functions that `fastjpm.jit` offers.

A factor of 1.0 turns a caller's integer into a float, so that the kernels behind these are compiled once.
"""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.laws import Law, delay_integrals, hazards, is_known
from fastjpm_kernels.laws.families import NUMBERS

# A `Law` as a plain tuple, which Python hands to compiled code many times faster than a named one.
AnyLaw = tuple[float, float, float]
_EXPONENTIAL, _WEIBULL, _GAMMA, _LOGNORMAL = (
    NUMBERS[name] for name in ("exponential", "weibull", "gamma", "lognormal")
)
_MOST_SHAPE = 1e6  # the gamma's series take longer as the shape grows, so it needs a limit


@kernel
def _law(family: float, shape: float, scale: float) -> AnyLaw:
    valid = 0.0 < shape <= _MOST_SHAPE and 0.0 < scale < math.inf
    return (family, shape, scale) if valid else (family, math.nan, math.nan)


@kernel
def _undefined(law: AnyLaw, t: float) -> bool:
    family, _, scale = law
    return math.isnan(t) or math.isnan(scale) or not is_known(family)


@kernel
def exponential(rate: float) -> AnyLaw:
    """The exponential law with mean 1 / rate.

    Args:
        rate: The constant hazard, above 0.

    >>> from fastjpm import jit
    >>> jit.hazard(jit.exponential(rate=0.25), 3.0)
    0.25
    """
    return _law(_EXPONENTIAL, 1.0, 1.0 / rate)


@kernel
def weibull(shape: float, scale: float) -> AnyLaw:
    """The Weibull law with cumulative hazard (t / scale)^shape.

    Args:
        shape: Above 0, and at most a million. The hazard rises with age if it is above 1.
        scale: The age by which 63 % have failed, above 0.

    >>> from fastjpm import jit
    >>> round(jit.cdf(jit.weibull(shape=2.0, scale=12.0), 12.0), 4)
    0.6321
    """
    return _law(_WEIBULL, 1.0 * shape, 1.0 * scale)


@kernel
def gamma(shape: float, scale: float) -> AnyLaw:
    """The gamma law with mean shape * scale.

    Args:
        shape: Above 0, and at most a million.
        scale: A time, above 0. It is 1 / rate.

    >>> from fastjpm import jit
    >>> round(jit.cdf(jit.gamma(shape=2.0, scale=6.0), 12.0), 4)
    0.594
    """
    return _law(_GAMMA, 1.0 * shape, 1.0 * scale)


@kernel
def lognormal(mu: float, sigma: float) -> AnyLaw:
    """The law whose logarithm is normal with mean mu and standard deviation sigma.

    Args:
        mu: The logarithm of the median.
        sigma: Above 0, and at most a million.

    >>> from fastjpm import jit
    >>> round(jit.cdf(jit.lognormal(mu=0.0, sigma=0.8), 1.0), 4)
    0.5
    """
    return _law(_LOGNORMAL, 1.0 * sigma, math.exp(mu))


@kernel
def cdf(law: AnyLaw, t: float) -> float:
    """F(t): the chance of a failure by age t.

    Args:
        law: A law from `exponential`, `weibull`, `gamma` or `lognormal`.
        t: The age.

    >>> from fastjpm import jit
    >>> round(jit.cdf(jit.weibull(shape=2.0, scale=10.0), 5.0), 4)
    0.2212
    """
    return math.nan if _undefined(law, t) else delay_integrals(Law(*law), 1.0 * t).cdf


@kernel
def hazard(law: AnyLaw, t: float) -> float:
    """The failure rate at age t.

    Args:
        law: A law from `exponential`, `weibull`, `gamma` or `lognormal`.
        t: The age.

    >>> from fastjpm import jit
    >>> round(jit.hazard(jit.weibull(shape=2.0, scale=10.0), 5.0), 4)
    0.1
    """
    if _undefined(law, t):
        return math.nan
    _, rate = hazards(Law(*law), 1.0 * t)
    return rate


@kernel
def cumulative_hazard(law: AnyLaw, t: float) -> float:
    """H(t): the expected number of minimal repairs up to age t.

    Args:
        law: A law from `exponential`, `weibull`, `gamma` or `lognormal`.
        t: The age.

    >>> from fastjpm import jit
    >>> round(jit.cumulative_hazard(jit.weibull(shape=2.0, scale=10.0), 30.0), 4)
    9.0
    """
    if _undefined(law, t):
        return math.nan
    cumulative, _ = hazards(Law(*law), 1.0 * t)
    return cumulative


@kernel
def expected_failures(delay: AnyLaw, defect_rate: float, t: float) -> float:
    """G(t): the expected failures in the first t of running after an inspection.

    Args:
        delay: The law of the time from a defect to its failure.
        defect_rate: Defects per unit of running time.
        t: The running time since the last inspection.

    >>> from fastjpm import jit
    >>> round(jit.expected_failures(jit.exponential(rate=0.1), 0.2, 10.0), 4)
    0.7358
    """
    return math.nan if _undefined(delay, t) else defect_rate * delay_integrals(Law(*delay), 1.0 * t).failed


@kernel
def waiting_defects(delay: AnyLaw, defect_rate: float, t: float) -> float:
    """The expected defects that an inspection finds after t of running.

    Args:
        delay: The law of the time from a defect to its failure.
        defect_rate: Defects per unit of running time.
        t: The running time since the last inspection.

    >>> from fastjpm import jit
    >>> round(jit.waiting_defects(jit.exponential(rate=0.1), 0.2, 10.0), 4)
    1.2642
    """
    return math.nan if _undefined(delay, t) else defect_rate * delay_integrals(Law(*delay), 1.0 * t).waiting
