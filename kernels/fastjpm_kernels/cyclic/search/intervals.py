"""The best real time between overhauls, for a hazard that rises and settles.

Time counts in scales of the hazard, and money in hard failures. With a premium p for each overhaul, the rate
(p + H(x)) / x is least where the *excess* x H'(x) - H(x) equals p. Newton's method finds that root,
starting from the root of the last n.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import Law, hazard_growth, hazard_limit, hazards
from fastjpm_kernels.laws.slopes import typical

# The last step in log x, for a guess and for a bound. The rate is then known to about its cube.
ROUGH, EXACT = 0.2, 2e-5
_ROUNDING = 1e-14
_MOST_STEPS = 40
_LONGEST_STEP = 8.0  # in log x; far from the root, the tangent says little
_SMALL = 0.1  # a step for which a short series can stand in for log and exp
_NEVER = 1e14  # beyond this x, overhauls gain less than rounding error over none


class Touch(NamedTuple):
    """A time at which the hazard has been worked out."""

    age: float
    cumulative: float  # H
    excess: float
    growth: float  # of the excess, in log x


class Root(NamedTuple):
    age: float  # inf if it is best never to overhaul, and NaN if it was not found
    hard_rate: float  # H / x there
    touch: Touch


@inline
def no_touch() -> Touch:
    return Touch(math.nan, math.nan, math.nan, math.nan)


@kernel
def _touch_at(law: Law, age: float) -> Touch:
    count, rate = hazards(law, age)
    return Touch(age, count, age * rate - count, hazard_growth(law, age, rate))


@inline
def _step_toward(premium: float, touch: Touch) -> float:
    """The excess grows like a power of x at first, and like its logarithm in the end."""
    ratio = premium / touch.excess
    is_linear = abs(ratio - 1.0) < _SMALL or (ratio > 1.0 and touch.excess > touch.growth)
    return (ratio - 1.0 if is_linear else math.log(ratio)) * touch.excess / touch.growth


@inline
def _moved(age: float, step: float) -> float:
    if abs(step) < _SMALL:
        return age * (1.0 + step * (1.0 + step * (0.5 + step * (1 / 6))))
    return age * math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP))


@kernel
def best_interval(law: Law, premium: float, touch: Touch, settled: float) -> Root:
    """The law has a scale of 1. `touch` is that of an earlier root of it, or `no_touch`."""
    if math.isnan(touch.age):
        touch = _touch_at(law, min(typical(law) + 2.0 * premium, _NEVER))
    for _ in range(_MOST_STEPS):
        step = _step_toward(premium, touch)
        age = _moved(touch.age, step)
        # Far out, the excess is a difference of large numbers, and what a step could gain is small too.
        if abs(step) < settled or (abs(step) < 1.0 and touch.growth * step * step < _ROUNDING * touch.cumulative):
            least = (premium + touch.cumulative - 0.5 * touch.growth * step * step) / touch.age
            return Root(age, least - premium / age, touch)
        if touch.age >= _NEVER and step > 0.0:
            return Root(math.inf, hazard_limit(law), touch)
        if math.isnan(step):
            break
        touch = _touch_at(law, min(age, _NEVER))
    return Root(math.nan, math.nan, no_touch())
