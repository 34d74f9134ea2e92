"""Laws of any family: what may be assumed of them, their integrals and their hazards.

Below, x = t / scale. A law of an unknown family gives NaN.

    families         the table, and `by_family`
    draws, slopes    what the simulators need of a law, and what `condition` needs
    lanes            what the families' vector forms share
    addresses        shapes that take more than one number
    bounds           what a search may assume of a tabulated hazard
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.laws.families import FAMILIES, NUMBERS, by_family
from fastjpm_kernels.laws.lanes import LEFT_OUT, DelayLanes

_FAMILY_COUNT = len(FAMILIES)
_MEMORYLESS = next(NUMBERS[row.name] for row in FAMILIES if row.is_memoryless)
# (shape, x) -> the integrals of H = x^shape, for a model that takes no other hazard and so need compile no other.
power_law_integrals = next(row.formulas.integrals for row in FAMILIES if row.is_power_law and not row.is_memoryless)


class Law(NamedTuple):
    family: float  # its number in the table
    shape: float  # all else that fixes the law at a scale of 1: one number, or the address of many
    scale: float


class DelayIntegrals(NamedTuple):
    """Per unit of defect rate, after running for some time t."""

    failed: float  # failures so far
    waiting: float  # defects that have not yet failed
    cdf: float  # F(t), which is also the rate of failures


class Hazards(NamedTuple):
    cumulative: float  # H(t)
    rate: float  # H'(t)


def memoryless(mean: float) -> Law:
    return Law(_MEMORYLESS, 1.0, mean)


@inline
def is_known(family: float) -> bool:
    return 0.0 <= family < _FAMILY_COUNT and family == int(family)


@by_family(inline)
def has_one_peak(family: float) -> bool:
    return False


@by_family(inline)
def is_power_law(family: float) -> bool:
    return False


@by_family(inline)
def is_memoryless(family: float) -> bool:
    return False


@by_family(inline)
def settles(family: float) -> bool:
    return False


@by_family(inline)
def is_tabulated(family: float) -> bool:
    return False


@by_family(inline)
def _integrals(law: Law, x: float) -> tuple[float, float, float]:
    """The integrals of F and of 1 - F over [0, x], each accurate on its own, and F(x). For 0 < x <= 1e300."""
    return math.nan, math.nan, math.nan


@by_family(inline)
def _vector_integrals(family: float, shapes: Floats, delay: DelayLanes, count: int) -> bool:
    """The same in lanes. Returns whether it left some out, and gives those `LEFT_OUT` for a cdf."""
    for i in range(count):
        delay.cdf[i] = LEFT_OUT
    return True


@by_family(inline)
def _hazards(law: Law, x: float) -> tuple[float, float]:
    """The cumulative hazard and the hazard, for 0 < x < inf."""
    return math.nan, math.nan


@by_family(inline)
def hazard_ends(law: Law) -> tuple[float, float]:
    """The hazard at x = 0, and the limit of H(x) / x."""
    return math.nan, math.nan


@by_family(inline)
def hazard_rises(law: Law, x: float) -> bool:
    """For a family with one peak: whether the hazard has not begun to fall by x, so that H is convex up to there."""
    return False


@by_family(inline)
def hazard_growth(law: Law, x: float, rate: float) -> float:
    """For a family that settles: x^2 times the slope of the hazard, given the hazard at x."""
    return math.nan


@kernel
def delay_integrals(law: Law, t: float) -> DelayIntegrals:
    scale = law.scale
    x = t / scale
    if x <= 0.0:
        return DelayIntegrals(0.0, max(t, 0.0), 0.0)
    x = min(x, 1e300)
    failed, waiting, cdf = _integrals(law, x)
    return DelayIntegrals(scale * failed if x < 1e300 else t - scale * waiting, scale * waiting, cdf)


@kernel
def integrals_in_lanes(family: float, shapes: Floats, delay: DelayLanes, count: int) -> None:
    """Fill in `failed`, `waiting` and `cdf` from `x`."""
    if not _vector_integrals(family, shapes, delay, count):
        return
    for i in range(count):
        if delay.cdf[i] == LEFT_OUT:
            delay.failed[i], delay.waiting[i], delay.cdf[i] = delay_integrals(Law(family, shapes[i], 1.0), delay.x[i])


@kernel
def tabulate_delay(law: Law, times: Floats, out: Floats) -> None:
    """out[:, i] = delay_integrals(law, times[i])."""
    for i in range(times.size):
        out[0, i], out[1, i], out[2, i] = delay_integrals(law, times[i])


@kernel
def hazard_limit(law: Law) -> float:
    """The limit of H(t) / t, or NaN where it is not known."""
    _, limit = hazard_ends(law)
    return limit / law.scale


@kernel
def hazards(law: Law, t: float) -> Hazards:
    x = t / law.scale
    if x <= 0.0 or x == math.inf:
        first, limit = hazard_ends(law)
        return Hazards(0.0, first / law.scale) if x <= 0.0 else Hazards(math.inf, limit / law.scale)
    cumulative, rate = _hazards(law, x)
    return Hazards(cumulative, rate / law.scale)
