"""The gamma law with scale 1."""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.special import gamma_fraction, gamma_series, log_gamma_term


@kernel
def integrals(shape: float, x: float) -> tuple[float, float, float]:
    term = math.exp(log_gamma_term(shape, x))
    if x < shape + 1.0:
        cdf, failed = gamma_series(shape, x)
        return term * failed, x - term * failed, term * cdf
    survival = term * gamma_fraction(shape, x)
    excess = x - shape
    return excess * (1.0 - survival) + shape * term, shape * (1.0 - term) + excess * survival, 1.0 - survival


@kernel
def hazards(shape: float, x: float) -> tuple[float, float]:
    log_term = log_gamma_term(shape, x)
    if x < shape + 1.0:
        term = math.exp(log_term)
        cdf = term * gamma_series(shape, x)[0]
        return -math.log1p(-cdf), shape * term / (x * (1.0 - cdf))
    # In logs: the survival function underflows long before H overflows.
    fraction = gamma_fraction(shape, x)
    return -log_term - math.log(fraction), shape / (x * fraction)
