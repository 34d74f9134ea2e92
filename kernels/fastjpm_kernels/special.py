"""Incomplete gamma and normal tail functions. SciPy's reach Numba only through pointers, which cannot be cached."""

import math

from fastjpm_kernels.compiling import kernel

SQRT_HALF = math.sqrt(0.5)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
FAR_LOG = 28.0  # a tail of exp(-FAR_LOG) holds less than 1e-12 of the mass
_EPSILON = 1e-17


@kernel
def log_gamma_term(a: float, x: float) -> float:
    """log(x^a * exp(-x) / Gamma(a + 1)), the factor that the series and the fraction share."""
    if a < 30.0:
        return a * math.log(x) - x - math.lgamma(a + 1.0)
    # Stirling's form: the three terms above are huge and nearly cancel.
    excess = (x - a) / a
    log_ratio = math.log1p(excess) if excess > -0.5 else math.log(x / a)
    r = 1.0 / (a * a)
    stirling = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / a
    return a * (log_ratio - excess) - LOG_SQRT_2PI - 0.5 * math.log(a) - stirling


@kernel
def gamma_series(a: float, x: float) -> tuple[float, float]:
    """P(a, x) and its integral over [0, x], each divided by the shared factor. For x < a + 1."""
    term = total = 1.0
    weighted = n = 0.0
    while n * term >= _EPSILON * weighted and term > 0.0:
        n += 1.0
        term *= x / (a + n)
        total += term
        weighted += n * term
    return total, weighted


@kernel
def gamma_fraction(a: float, x: float) -> float:
    """Q(a, x) divided by the shared factor, by Lentz's method. For x >= a + 1."""
    b = x + 1.0 - a
    c = 1e300
    d = value = 1.0 / b
    n = change = 0.0
    while abs(change - 1.0) > 5e-16:
        n += 1.0
        numerator = n * (a - n)
        b += 2.0
        d = 1.0 / (numerator * d + b)
        c = b + numerator / c
        change = c * d
        value *= change
    return a * value


@kernel
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z * SQRT_HALF)


@kernel
def mills_ratio(z: float) -> float:
    """Phi(-z) / phi(z) for z > -30. It stays in range where both underflow."""
    if z < 8.0:
        return normal_cdf(-z) * math.exp(0.5 * z * z + LOG_SQRT_2PI)
    tail = z
    for depth in range(16, 0, -1):
        tail = z + depth / tail
    return 1.0 / tail


@kernel
def log_normal_cdf(z: float) -> float:
    if z > 0.0:
        return math.log1p(-normal_cdf(-z))
    if z > -8.0:
        return math.log(normal_cdf(z))
    return math.log(mills_ratio(-z)) - 0.5 * z * z - LOG_SQRT_2PI
