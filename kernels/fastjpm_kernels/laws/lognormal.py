"""The lognormal law with mu = 0."""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.special import LOG_SQRT_2PI, log_normal_cdf, mills_ratio, normal_cdf


@kernel
def integrals(sigma: float, x: float) -> tuple[float, float, float]:
    z = math.log(x) / sigma
    if z > sigma:
        mean_below = math.exp(0.5 * sigma * sigma) * normal_cdf(z - sigma)
        survival = normal_cdf(-z)
        return x * (1.0 - survival) - mean_below, x * survival + mean_below, 1.0 - survival
    # Through Mills ratios, so that the two nearly equal terms share the rounding of their tiny factor.
    density = math.exp(-0.5 * z * z - LOG_SQRT_2PI)
    share_below = density * mills_ratio(sigma - z)
    tail = density * mills_ratio(abs(z))
    cdf, survival = (tail, 1.0 - tail) if z < 0.0 else (1.0 - tail, tail)
    return x * (cdf - share_below), x * (survival + share_below), cdf


@kernel
def hazards(sigma: float, x: float) -> tuple[float, float]:
    z = math.log(x) / sigma
    rate = 1.0 / mills_ratio(z) if z > -30.0 else math.exp(-0.5 * z * z - LOG_SQRT_2PI)
    return -log_normal_cdf(-z), rate / (sigma * x)
