"""The lognormal law. Its shape is sigma, and its scale the median, exp(mu)."""

import math
from typing import ClassVar

import numpy as np

from fastjpm.parameters.domains import Domain, Numbers
from fastjpm.parameters.laws.family import SCALE, Family, Size
from fastjpm_kernels import laws
from fastjpm_kernels.special import LOG_SQRT_2PI

_LEAST_LOG_AGE = -700.0  # exp underflows soon below it
_PEAK_BISECTIONS = 40
_MU = Size(
    to_scale=lambda mu, _: np.exp(mu),
    from_scale=lambda scale, _: math.log(scale),
    stretched=lambda mu, _, factor: mu + math.log(factor),
    power=0,
    domain=Domain(low=-230, high=230),
    from_log_scale=float,
)


class Lognormal(Family):
    shape_key = "sigma"
    shapes = Domain(low=1e-6, high=30)
    sizes: ClassVar = {"mu": _MU, "median": SCALE}
    plain_size = "mu"
    scipy_name = "lognorm"
    fading = ("dist", "a lognormal hazard")
    most_fitted_shape = 25.0
    paper = "lognormal"

    def limit(self, shape: Numbers) -> Numbers:
        return 0.0

    def fades(self, shape: Numbers) -> Numbers:
        return True

    def peak_age(self, law: laws.Law) -> float:
        # In logs of the median, the peak comes after the density's mode, -sigma^2, and before 1.
        low, high = max(-law.shape * law.shape, _LEAST_LOG_AGE), 1.0
        for _ in range(_PEAK_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if laws.hazard_rises(law, math.exp(middle)) else (low, middle)
        return law.scale * math.exp(high)

    def least_hazard(self, shape: Numbers) -> Numbers:
        return 0.0

    def power_at_zero(self, shape: Numbers) -> Numbers:
        return math.inf

    def log_density(self, log_shape: float, v: np.ndarray) -> np.ndarray:
        return -0.5 * (v / math.exp(log_shape)) ** 2 - log_shape - LOG_SQRT_2PI

    def log_survival(self, log_shape: float, v: np.ndarray) -> np.ndarray:
        from scipy import special

        return special.log_ndtr(-v / math.exp(log_shape))

    def log_moments(self, log_shape: float) -> tuple[float, float]:
        variance = math.exp(log_shape) ** 2
        return variance / 2, variance

    def start(self, centre: float, spread: float) -> list[float]:
        return [math.log(spread), centre]

    def height(self, log_survivals: np.ndarray) -> np.ndarray:
        from scipy import special

        return -special.ndtri_exp(log_survivals)
