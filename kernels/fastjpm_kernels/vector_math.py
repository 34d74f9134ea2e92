"""exp and log with no branch and no library call, so that loops over them use vector instructions.

Both are within 1e-15 of the true value, relatively.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import polynomial

_LOG2_E = 1.4426950408889634
_LN2_HIGH = 0.6931471803691238  # ends in zero bits, so its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 6755399441055744.0  # adding 1.5 * 2^52 leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@polynomial
def exp_tail(r: float) -> float:
    """(exp(r) - 1 - r) / r^2 for |r| <= 0.35."""
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    return low + r4 * (middle + r4 * high)


@polynomial
def _exp_pieces(x: float) -> tuple[float, float]:
    """(2^k, e) with exp(x) = 2^k * (1 + e)."""
    x = -709.0 if x < -709.0 else x
    x = 710.0 if x > 710.0 else x
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return power, r + r * r * exp_tail(r)


@polynomial
def exp(x: float) -> float:
    """exp(x); 0 below -708.7 and inf above 709.4."""
    power, excess = _exp_pieces(x)
    return power * (1.0 + excess)


@polynomial
def one_minus_exp(y: float) -> float:
    """1 - exp(-y) for y >= 0, accurate for small y too."""
    power, excess = _exp_pieces(-y)
    return (1.0 - power) - power * excess


@polynomial
def log(x: float) -> float:
    """log(x) for x >= 0. Subnormal numbers count as 0."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + z2 * (2 / 15 + z * (2 / 17))
    k = float(exponent)
    value: float = k * _LN2_HIGH + (2.0 * s + (s * z * (low + z4 * (high + z4 * (2 / 19))) + k * _LN2_LOW))
    value = -math.inf if x < 2.2250738585072014e-308 else value
    return value if x < math.inf else x
