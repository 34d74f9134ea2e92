"""What `condition` needs of the law of a slope u, as a function of v = log(u / scale).

Densities are worked out from v and from y: the cumulative hazard if that is a power law, and otherwise u / scale.
Either is a power of u, so a change of scale multiplies it by one factor, which spares an exp.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import Law, delay_integrals, is_power_law
from fastjpm_kernels.laws.families import by_family
from fastjpm_kernels.vector_math import exp

LARGEST_EXPONENT = 600.0  # exp of it can still be multiplied without overflow


class Outline(NamedTuple):
    sharpness: float  # the density changes over about 1 / sharpness in v
    power: float  # below the knee, the cdf falls like u^power
    knee: float
    top: float  # no mass lies above this v


@by_family(inline)
def slope_shapes(family: float) -> tuple[float, float]:
    """The least and the greatest shape that the quadrature resolves."""
    return math.nan, math.nan


@by_family(inline)
def _typical(law: Law) -> float:
    return math.nan


@by_family(kernel)
def sharpness_of(law: Law) -> float:
    """The Weibull shape that has about the same spread in v."""
    return math.nan


@by_family(kernel)
def lowest_that_counts(law: Law, weight: float) -> float:
    """The v below which E[u^-weight] has less than 1e-12 of its total."""
    return math.nan


@by_family(inline)
def _tails(law: Law) -> tuple[float, float, float]:
    """The `power`, the `knee` and the `top` of the outline."""
    return math.nan, math.nan, math.nan


@by_family(kernel)
def log_constant(law: Law) -> float:
    """The log of the factor that makes `density` integrate to 1."""
    return math.nan


@by_family(inline)
def _log_density(law: Law, v: float, y: float) -> float:
    """Of v, without that factor. It stands in vector loops, so it should have no branch and no library call."""
    return math.nan


@by_family(inline)
def _density_needs_y(family: float) -> bool:
    return False


@kernel
def outline(law: Law) -> Outline:
    power, knee, top = _tails(law)
    return Outline(sharpness_of(law), power, knee, top)


@kernel
def typical(law: Law) -> float:
    """A value in the bulk of the law."""
    return law.scale * _typical(law)


@inline
def power_of(law: Law) -> float:
    """y is this power of u / scale."""
    return law.shape if is_power_law(law.family) else 1.0


@inline
def y_at(law: Law, v: float) -> float:
    return exp(min(power_of(law) * v, LARGEST_EXPONENT))


@inline
def density_given(law: Law, constant: float, v: float, y: float) -> float:
    """The density of v, given its `y_at`."""
    return exp(constant + _log_density(law, v, y))


@inline
def density(law: Law, constant: float, v: float) -> float:
    return density_given(law, constant, v, y_at(law, v) if _density_needs_y(law.family) else 0.0)


@kernel
def cdf(law: Law, v: float) -> float:
    return delay_integrals(Law(law.family, law.shape, 1.0), exp(v)).cdf


@kernel
def mean_below(law: Law, power: float, v: float) -> float:
    """E[U; U < u] / u."""
    u = exp(min(v, LARGEST_EXPONENT))
    below = delay_integrals(Law(law.family, law.shape, 1.0), u)
    if below.cdf < 1e-100:  # its integral would underflow
        return below.cdf * power / (power + 1.0)
    # By parts, in the form that does not cancel.
    return below.cdf - below.failed / u if below.cdf < 0.5 else below.waiting / u - (1.0 - below.cdf)
