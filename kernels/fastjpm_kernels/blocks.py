"""The checked scalar functions that `fastjpm.jit` offers.

A factor of 1.0 turns a caller's integer into a float, so that the kernels behind these are compiled once.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.laws import (
    DelayIntegrals,
    Hazards,
    Law,
    delay_integrals,
    hazards,
    is_known,
    is_tabulated,
    tabulated,
)
from fastjpm_kernels.laws.addresses import address_of
from fastjpm_kernels.laws.families import NUMBERS

# A `Law` as a plain tuple, which Python hands to compiled code many times faster than a named one. A tabulated
# law is a copy of its table instead, so that no address is ever in a user's hands.
AnyLaw = tuple[float, float, float] | Floats
_EXPONENTIAL, _WEIBULL, _GAMMA, _LOGNORMAL, _TABULATED = (
    NUMBERS[name] for name in ("exponential", "weibull", "gamma", "lognormal", "tabulated")
)
_MOST_SHAPE = 1e6  # the gamma's series take longer as the shape grows, so it needs a limit


@kernel
def _law(family: float, shape: float, scale: float) -> AnyLaw:
    valid = 0.0 < shape <= _MOST_SHAPE and 0.0 < scale < math.inf
    return (family, shape, scale) if valid else (family, math.nan, math.nan)


@kernel
def _from_numbers(family: float, shape: float, scale: float) -> Law:
    if is_known(family) and not is_tabulated(family):
        return Law(family, shape, scale)
    return Law(math.nan, math.nan, math.nan)


@kernel
def _from_table(table: Floats, address: float) -> Law:
    """Any other array is very unlikely to state its own length."""
    if table.size > tabulated.DIRECTORY and table[tabulated.DISTANCE] == 0.0:
        kinks = table[tabulated.TREE] + 4.0 * table[tabulated.LEAF_COUNT]
        if table[tabulated.KINKS] == kinks and kinks + table[tabulated.KINK_COUNT] == table.size:
            return Law(_TABULATED, address, table[tabulated.SCALE])
    return Law(math.nan, math.nan, math.nan)


def as_law(law: AnyLaw) -> Law:
    """Its scale is NaN if it is invalid. It is good only while the caller holds `law`."""
    return _from_table(law, address_of(law)) if isinstance(law, np.ndarray) else _from_numbers(*law)


@overload(as_law, inline="always", strict=False)
def _compiled_as_law(law: Any) -> Callable[..., Law] | None:
    if not isinstance(law, types.Array):
        return lambda law: _from_numbers(1.0 * law[0], 1.0 * law[1], 1.0 * law[2])
    is_plain = (law.dtype, law.ndim, law.layout) == (types.float64, 1, "C")
    return (lambda law: _from_table(law, float(law.ctypes.data))) if is_plain else None


@kernel
def _integrals(law: Law, t: float) -> DelayIntegrals:
    if math.isnan(t) or math.isnan(law.scale):
        return DelayIntegrals(math.nan, math.nan, math.nan)
    return delay_integrals(law, t)


@kernel
def _hazards(law: Law, t: float) -> Hazards:
    return Hazards(math.nan, math.nan) if math.isnan(t) or math.isnan(law.scale) else hazards(law, t)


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
        law: A law from `exponential`, `weibull`, `gamma`, `lognormal` or `law`.
        t: The age.

    >>> from fastjpm import jit
    >>> round(jit.cdf(jit.weibull(shape=2.0, scale=10.0), 5.0), 4)
    0.2212
    """
    return _integrals(as_law(law), 1.0 * t).cdf


@kernel
def hazard(law: AnyLaw, t: float) -> float:
    """The failure rate at age t.

    Args:
        law: A law from `exponential`, `weibull`, `gamma`, `lognormal` or `law`.
        t: The age.

    >>> from fastjpm import jit
    >>> round(jit.hazard(jit.weibull(shape=2.0, scale=10.0), 5.0), 4)
    0.1
    """
    return _hazards(as_law(law), 1.0 * t).rate


@kernel
def cumulative_hazard(law: AnyLaw, t: float) -> float:
    """H(t): the expected number of minimal repairs up to age t.

    Args:
        law: A law from `exponential`, `weibull`, `gamma`, `lognormal` or `law`.
        t: The age.

    >>> from fastjpm import jit
    >>> round(jit.cumulative_hazard(jit.weibull(shape=2.0, scale=10.0), 30.0), 4)
    9.0
    """
    return _hazards(as_law(law), 1.0 * t).cumulative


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
    return defect_rate * _integrals(as_law(delay), 1.0 * t).failed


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
    return defect_rate * _integrals(as_law(delay), 1.0 * t).waiting
