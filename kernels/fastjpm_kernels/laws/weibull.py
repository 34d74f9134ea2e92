"""The Weibull law with scale 1."""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.special import gamma_fraction, gamma_series


@kernel
def integrals(shape: float, x: float) -> tuple[float, float, float]:
    y = math.exp(min(shape * math.log(x), 700.0))
    cdf = -math.expm1(-y)
    if y < 1.0:
        term, total, n = -1.0, 0.0, 0.0
        while abs(term) > 1e-17 * y:
            n += 1.0
            term *= -y / n
            total += term / (n * shape + 1.0)
        return x * total, x * (1.0 - total), cdf
    a = 1.0 / shape
    if y < a + 1.0:
        waiting = x * math.exp(-y) * gamma_series(a, y)[0]
    else:
        waiting = math.exp(math.lgamma(1.0 + a)) - x * math.exp(-y) * gamma_fraction(a, y)
    return x - waiting, waiting, cdf


@kernel
def hazards(shape: float, x: float) -> tuple[float, float]:
    cumulative = x**shape
    return cumulative, shape * cumulative / x
