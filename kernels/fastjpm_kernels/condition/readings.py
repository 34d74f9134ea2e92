"""log S: the chance that m noisy readings of rising wear all pass, continued to real m.

Here wear and thresholds are counted in standard deviations of the noise. z is a reading's margin below the threshold,
and h the wear from one reading to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial

_LOWEST, HIGHEST = -10.0, 32.0  # the margins that are tabulated; beyond them Phi is 0 or 1 for every purpose
_CELLS_PER_UNIT, _POWERS = 8, 8  # enough for 15 digits
REACH = 6.0  # a single reading with this margin fails with a chance of 1e-9
_HOPELESS = -9.0  # a margin at which log Phi is below -43
_LOG_OF_NOTHING = -50.0
_NEARLY_ALIKE = 0.004  # total wear below which a second-order series beats the difference of two dense sums
_DENSE_STEP, _DENSE_COUNT = 0.4, 8.0  # Euler-Maclaurin needs readings this close, and pays for more than this many
_CROWDED = 0.3  # readings per standard deviation, from which S dies well before `REACH`
_LOG_OF_NEGLIGIBLE = -19.8  # about the chance of a reading that is `REACH` too high
_EDGE_PRECISION = 0.07  # of the step's width; a slightly wider panel costs no accuracy


def _tabulate() -> tuple[Floats, Floats, Floats]:
    """l = log Phi, its slope, and its integral out to infinity, each as [cell, power] of a polynomial on [-1, 1]."""
    nodes = np.cos(np.pi * (np.arange(_POWERS) + 0.5) / _POWERS)
    cells = np.arange((HIGHEST - _LOWEST) * _CELLS_PER_UNIT)[:, None]
    z = _LOWEST + (cells + 0.5 + nodes / 2) / _CELLS_PER_UNIT
    tail = 0.5 * np.vectorize(math.erfc)(np.abs(z) / math.sqrt(2))
    log_phi = np.where(z < 0, np.log(tail), np.log1p(-tail))
    slope = np.exp(-z * z / 2 - log_phi) / math.sqrt(2 * math.pi)
    to_powers = np.linalg.inv(np.vander(nodes, increasing=True)).T
    raised = np.arange(1, _POWERS + 1)
    antiderivative = (log_phi @ to_powers) / raised / (2 * _CELLS_PER_UNIT)
    whole_cells = 2 * antiderivative[:, ::2].sum(axis=1)
    beyond = np.append(np.cumsum(whole_cells[:0:-1])[::-1], 0.0)
    integral = beyond[:, None] + antiderivative @ (1 - nodes ** raised[:, None])
    return log_phi @ to_powers, slope @ to_powers, integral @ to_powers


_LOG_PHI, _SLOPE, _INTEGRAL = _tabulate()


@polynomial
def _look_up(table: Floats, z: float) -> float:
    position = (z - _LOWEST) * _CELLS_PER_UNIT
    cell = np.int64(position)
    t = 2.0 * (position - cell) - 1.0
    t2 = t * t
    p = table[np.uint64(cell)]
    # Estrin's scheme, whose halves do not wait for each other.
    low = (p[0] + t * p[1]) + t2 * (p[2] + t * p[3])
    high = (p[4] + t * p[5]) + t2 * (p[6] + t * p[7])
    return float(low + t2 * t2 * high)


@inline
def log_pass(z: float) -> float:
    """log Phi(z) for -10 <= z < HIGHEST: one reading, z standard deviations below the threshold."""
    return _look_up(_LOG_PHI, z)


@polynomial
def _dense_sum(z: float, h: float) -> float:
    """The sum of log Phi(z + i * h) over i >= 0, by Euler-Maclaurin. r is the slope of log Phi, r1 its slope, ..."""
    r = _look_up(_SLOPE, z)
    bend = z + 2.0 * r
    r1 = -r * (z + r)
    r2 = -r1 * bend - r
    r3 = -r2 * bend - 2.0 * r1 * (1.0 + r1)
    r4 = -r3 * bend - 3.0 * r2 * (1.0 + 2.0 * r1)
    h2 = h * h
    corrections = h * (r * (1 / 12) - h2 * (r2 * (1 / 720) - h2 * r4 * (1 / 30240)))
    return _look_up(_INTEGRAL, z) / h + 0.5 * log_pass(z) - corrections


@inline
def log_all_pass(m: float, worn: float, threshold: float, certain: float) -> float:
    """log S after m readings, the last at the wear `worn`. A margin of `certain` always passes."""
    z = threshold - worn
    if z >= certain:
        return 0.0
    if z < _HOPELESS:
        return _LOG_OF_NOTHING
    h = worn / m
    if worn < _NEARLY_ALIKE:
        middle = threshold - 0.5 * (worn + h)
        r = _look_up(_SLOPE, middle)
        return m * (log_pass(middle) - r * (middle + r) * (worn * worn - h * h) / 24.0)
    if h < _DENSE_STEP and m > _DENSE_COUNT:
        # The sum runs on to readings of negative wear. Those are taken out again, unless they all pass.
        return _dense_sum(z, h) - (_dense_sum(threshold, h) if threshold < certain + 1.5 else 0.0)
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


class Step(NamedTuple):
    """S is 1 for x below `low`, and 0 above `high`."""

    low: float
    high: float
    certain: float  # the margin from which a reading counts as passed


@kernel
def step_of(m: float, c: float, noise: float) -> Step:
    if noise == 0.0:
        return Step(c, c, 0.0)
    # With slow wear many readings fall near the threshold, and one of them trips early.
    crowd = m * noise / c
    certain = REACH if crowd <= 1.0 else math.sqrt(REACH**2 + 2.0 * math.log(crowd))
    if c < 2.0 * certain * noise:  # then all m readings are near it
        certain = math.sqrt(REACH**2 + 2.0 + 2.0 * math.log(m))
    certain = min(certain, HIGHEST - 2.0)
    low = max(c - certain * noise, 0.0)
    high = c + REACH * noise
    alive = low
    halvings = 60 if crowd > _CROWDED else 0  # a double has no more digits
    while halvings and high - alive >= _EDGE_PRECISION * (high - low):
        middle = 0.5 * (alive + high)
        if log_all_pass(m, middle / noise, c / noise, certain) < _LOG_OF_NEGLIGIBLE:
            high = middle
        else:
            alive = middle
        halvings -= 1
    return Step(low, high, certain)
