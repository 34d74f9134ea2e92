"""The gamma law, whose mean is shape * scale."""

import math
from typing import ClassVar

import numpy as np

from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.laws.family import SCALE, Family

_NEARLY_ALL = 0.999  # up to this share failed, 1 minus it keeps 13 digits; SciPy's own complement is far slower
_LEAST_LOG_SURVIVAL = -600.0  # SciPy's underflows soon after
_FRACTION_TERMS = 24  # so far out, they give all the digits


def _far_log_survival(shape: float, x: np.ndarray) -> np.ndarray:
    """By Legendre's continued fraction."""
    rest = np.zeros(x.shape)
    for term in range(_FRACTION_TERMS, 0, -1):
        rest = term * (shape - term) / (x + 2 * term + 1 - shape + rest)
    return shape * np.log(x) - x - math.lgamma(shape) - np.log(x + 1 - shape + rest)


class Gamma(Family):
    sizes: ClassVar = {"scale": SCALE}
    scipy_name = "gamma"
    least_shape_in_pieces = 1.5  # a heavier tail takes so many pieces that they do not pay

    def limit(self, shape: Numbers) -> Numbers:
        return 1.0

    def least_hazard(self, shape: Numbers) -> Numbers:
        return np.where(shape <= 1, 1.0, math.nan)

    def typical(self, shape: Numbers) -> Numbers:
        return shape

    def power_at_zero(self, shape: Numbers) -> Numbers:
        return shape

    def log_density(self, log_shape: float, v: np.ndarray) -> np.ndarray:
        shape = math.exp(log_shape)
        return shape * v - np.exp(v) - math.lgamma(shape)

    def log_survival(self, log_shape: float, v: np.ndarray) -> np.ndarray:
        from scipy import special

        shape, scaled = math.exp(log_shape), np.exp(v)
        failed = special.gammainc(shape, scaled)
        survival, tail = np.log1p(-failed), failed > _NEARLY_ALL
        survival[tail] = np.log(special.gammaincc(shape, scaled[tail]))
        if (is_far := (survival < _LEAST_LOG_SURVIVAL) & (scaled < math.inf)).any():
            survival[is_far] = _far_log_survival(shape, scaled[is_far])
        return survival

    def log_moments(self, log_shape: float) -> tuple[float, float]:
        return log_shape, math.log1p(1 / math.exp(log_shape))

    def start(self, centre: float, spread: float) -> list[float]:
        return [-2 * math.log(spread), centre + 2 * math.log(spread)]
