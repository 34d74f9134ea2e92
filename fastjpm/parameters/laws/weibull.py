"""The Weibull law: H = (t / scale)^shape = coefficient * t^shape."""

import math
from typing import ClassVar

import numpy as np

from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.laws.family import RATE, SCALE, Family, Size

_LARGEST_EXPONENT = 700.0  # exp overflows a little above this
_MOST_LOG_HAZARD = 60  # a likelihood is nil long before it, and it keeps sums of squares finite
# The logarithm of a Weibull variable has deviation 1.28 / shape, and a mean 0.45 deviations below log scale.
_GUMBEL_DEVIATION, _GUMBEL_OFFSET = 1.28, 0.45


def _scale_from(coefficient: Numbers, shape: Numbers) -> Numbers:
    with np.errstate(all="ignore"):
        return np.power(coefficient, -1.0 / np.asarray(shape))


_COEFFICIENT = Size(
    to_scale=_scale_from,
    from_scale=lambda scale, shape: math.exp(min(-shape * math.log(scale), _LARGEST_EXPONENT)),
    stretched=lambda coefficient, shape, factor: coefficient / factor**shape,
    power=0,
)


class Weibull(Family):
    sizes: ClassVar = {"scale": SCALE, "rate": RATE, "coefficient": _COEFFICIENT}
    scipy_name = "weibull_min"
    scipy_kin: ClassVar[tuple[str, ...]] = ("exponweib",)
    fading = ("shape", "a Weibull hazard with a shape below 1")

    def limit(self, shape: Numbers) -> Numbers:
        return np.where(shape < 1, 0.0, np.where(shape > 1, math.inf, 1.0))

    def fades(self, shape: Numbers) -> Numbers:
        return shape < 1

    def power_at_zero(self, shape: Numbers) -> Numbers:
        return shape

    def log_density(self, log_shape: float, v: np.ndarray) -> np.ndarray:
        log_hazard = math.exp(log_shape) * v
        return log_shape + log_hazard - np.exp(np.minimum(log_hazard, _MOST_LOG_HAZARD))

    def log_survival(self, log_shape: float, v: np.ndarray) -> np.ndarray:
        return -np.exp(math.exp(log_shape) * v)

    def log_moments(self, log_shape: float) -> tuple[float, float]:
        shape = math.exp(log_shape)
        log_mean = math.lgamma(1 + 1 / shape)
        return log_mean, math.lgamma(1 + 2 / shape) - 2 * log_mean

    def start(self, centre: float, spread: float) -> list[float]:
        return [math.log(_GUMBEL_DEVIATION / spread), centre + _GUMBEL_OFFSET * spread]

    def censored_start(self, centre: float, spread: float) -> list[float]:
        return [-math.log(spread), centre]
