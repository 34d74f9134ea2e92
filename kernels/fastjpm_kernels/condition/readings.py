"""log S: the chance that m noisy readings of rising wear all pass, continued to real m."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial
from fastjpm_kernels.condition.quadrature import FINE

_LOWEST, HIGHEST, _CELLS_PER_UNIT = -10.0, 32.0, 8
_LOG_PHI, _SLOPE, _INTEGRAL = range(3)


def _tabulate() -> Floats:
    """[cell, function, power]: l = log Phi, its slope, and its integral out to infinity, to degree 7 on each cell."""
    nodes = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
    z = _LOWEST + (np.arange((HIGHEST - _LOWEST) * _CELLS_PER_UNIT)[:, None] + 0.5 + nodes / 2) / _CELLS_PER_UNIT
    tail = 0.5 * np.vectorize(math.erfc)(np.abs(z) / math.sqrt(2))
    log_phi = np.where(z < 0, np.log(tail), np.log1p(-tail))
    to_powers = np.linalg.inv(np.vander(nodes, increasing=True)).T
    antiderivative = (log_phi @ to_powers) / np.arange(1, 9) / (2 * _CELLS_PER_UNIT)
    whole_cells = 2 * antiderivative[:, ::2].sum(axis=1)
    beyond = np.append(np.cumsum(whole_cells[:0:-1])[::-1], 0.0)
    integral = beyond[:, None] + antiderivative @ (1 - nodes ** np.arange(1, 9)[:, None])
    slope = np.exp(-z * z / 2 - log_phi) / math.sqrt(2 * math.pi)
    return np.ascontiguousarray(np.stack([log_phi, slope, integral], axis=1) @ to_powers)


_TABLE = _tabulate()


@polynomial
def _look_up(function: int, z: float) -> float:
    position = (z - _LOWEST) * _CELLS_PER_UNIT
    cell = np.int64(position)
    t = 2.0 * (position - cell) - 1.0
    p, t2 = _TABLE[np.uint64(cell), function], t * t
    return (p[0] + t * p[1]) + t2 * (p[2] + t * p[3]) + t2 * t2 * ((p[4] + t * p[5]) + t2 * (p[6] + t * p[7]))


@inline
def log_pass(z: float) -> float:
    """log Phi(z) for -10 <= z < HIGHEST: one reading, z standard deviations below the threshold."""
    return _look_up(_LOG_PHI, z)


@polynomial
def _dense_sum(z: float, h: float) -> float:
    """The sum of log Phi(z + i * h) over i >= 0, by Euler-Maclaurin. For h < 0.4."""
    r = _look_up(_SLOPE, z)
    bend = z + 2.0 * r
    r1 = -r * (z + r)
    r2 = -r1 * bend - r
    r3 = -r2 * bend - 2.0 * r1 * (1.0 + r1)
    r4 = -r3 * bend - 3.0 * r2 * (1.0 + 2.0 * r1)
    h2 = h * h
    return (
        _look_up(_INTEGRAL, z) / h
        + 0.5 * log_pass(z)
        - h * (r * (1 / 12) - h2 * (r2 * (1 / 720) - h2 * r4 * (1 / 30240)))
    )


@inline
def log_all_pass(m: float, worn: float, threshold: float, certain: float, level: int) -> float:
    """log S after m readings. Wear and threshold are in standard deviations; a margin of `certain` always passes."""
    z = threshold - worn
    if z >= certain:
        return 0.0
    if z < -9.0:
        return -50.0
    h, new_matters = worn / m, threshold < certain + 1.5
    if worn < 0.004:
        # The readings are nearly alike, and the difference of two dense sums would cancel.
        middle = threshold - 0.5 * (worn + h)
        r = _look_up(_SLOPE, middle)
        return m * (log_pass(middle) - r * (middle + r) * (worn * worn - h * h) / 24.0)
    if (h < 0.4 and m > 8.0) if level == FINE else (h < 1.5 and m > 3.0):
        return _dense_sum(z, h) - (_dense_sum(threshold, h) if new_matters else 0.0)
    total = 0.0
    if m == np.floor(m):
        while z < min(certain, threshold - 0.5 * h):
            total += log_pass(z)
            z += h
        return total
    while z < certain:
        total += log_pass(z)
        z += h
    while threshold < certain:
        total -= log_pass(threshold)
        threshold += h
    return total


@kernel
def step_of(m: float, c: float, noise: float, level: int) -> tuple[float, float, float]:
    """(low, high, certain): S is 1 for x below `low` and 0 above `high`."""
    if noise == 0.0:
        return c, c, 0.0
    reach = 6.0 if level == FINE else 3.6
    # With slow wear many readings fall near the threshold, and one of them trips early.
    crowd = m * noise / c
    certain = reach if crowd <= 1.0 else math.sqrt(reach * reach + 2.0 * math.log(crowd))
    if c < 2.0 * certain * noise:
        certain = math.sqrt(reach * reach + 2.0 + 2.0 * math.log(m))
    certain = min(certain, HIGHEST - 2.0)
    low, high = max(c - certain * noise, 0.0), c + reach * noise
    if crowd > 0.3:
        alive = low
        for _ in range(60):
            middle = 0.5 * (alive + high)
            if log_all_pass(m, middle / noise, c / noise, certain, level) < -0.55 * reach * reach:
                high = middle
            else:
                alive = middle
            if high - alive < 0.07 * (high - low):
                break
    return low, high, certain
