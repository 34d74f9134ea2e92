"""The exponential law with mean 1."""

from fastjpm_kernels.compiling import inline
from fastjpm_kernels.vector_math import exp_tail, one_minus_exp


@inline
def integrals(x: float) -> tuple[float, float, float]:
    cdf = one_minus_exp(x)
    # x - cdf cancels for small x.
    series = x * x * exp_tail(-x)
    return (series if x < 0.34 else x - cdf), cdf, cdf
