"""The best real time between overhauls, for a gamma hazard with a shape above 1.

Time counts in scales of the hazard, and money in hard failures. With a premium p for each overhaul, the rate
(p + H(x)) / x is least where the *excess* x H'(x) - H(x) equals p. Newton's method finds that root,
starting from the root of the last n.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import gamma
from fastjpm_kernels.vector_math import exp, log

_SETTLED = 2e-5  # a step in log x; the rate is then known to about its cube
_ROUNDING = 1e-14
_MOST_STEPS = 40
_LONGEST_STEP = 8.0  # in log x; far from the root, the tangent says little
_LOG_NEVER = 32.0  # beyond this log x, overhauls gain less than rounding error over none
_FAR = 1e4  # times the shape. Beyond it the slope of the excess is its limit, and its formula would cancel


class Touch(NamedTuple):
    """A time at which the hazard has been worked out."""

    log_age: float
    count: float  # H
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
def _touch_at(shape: float, log_age: float) -> Touch:
    age = exp(log_age)
    count, rate = gamma.hazards(shape, age)
    growth = age * rate * (age * rate + shape - 1.0 - age) if age < _FAR * shape else shape - 1.0
    return Touch(log_age, count, age * rate - count, growth)


@inline
def _step_toward(premium: float, touch: Touch) -> float:
    """The excess grows like a power of x at first, and like its logarithm in the end."""
    ratio = premium / touch.excess
    is_logarithmic = ratio > 1.0 and touch.excess > touch.growth
    return (ratio - 1.0 if is_logarithmic else log(ratio)) * touch.excess / touch.growth


@kernel
def gamma_root(shape: float, premium: float, touch: Touch) -> Root:
    """`touch` is that of an earlier root of this law, or `no_touch`."""
    if math.isnan(touch.log_age):
        touch = _touch_at(shape, log(shape + premium))
    for _ in range(_MOST_STEPS):
        step = _step_toward(premium, touch)
        age = exp(touch.log_age)
        # Far out, the excess is a difference of large numbers, and what a step could gain is small too.
        if abs(step) < _SETTLED or (abs(step) < 1.0 and touch.growth * step * step < _ROUNDING * touch.count):
            least = (premium + touch.count - 0.5 * touch.growth * step * step) / age
            best_age = age * exp(step)
            return Root(best_age, least - premium / best_age, touch)
        if touch.log_age >= _LOG_NEVER and step > 0.0:
            return Root(math.inf, 1.0, touch)
        if math.isnan(step):
            break
        touch = _touch_at(shape, min(touch.log_age + min(max(step, -_LONGEST_STEP), _LONGEST_STEP), _LOG_NEVER))
    return Root(math.nan, math.nan, no_touch())
