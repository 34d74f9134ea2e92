"""Sums of the slope's density and cdf over quadrature nodes, for several run times at once.

On the linear path, tau enters only through the scale of u. Here v always refers to the least of those scales.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, polynomial, summing
from fastjpm_kernels.laws import Law, integrals_in_lanes, is_power_law
from fastjpm_kernels.laws.lanes import LANES, DelayLanes, PerLane, padded
from fastjpm_kernels.laws.slopes import Outline, density_given, log_constant, power_of, y_at
from fastjpm_kernels.records import Record
from fastjpm_kernels.vector_math import exp, one_minus_exp

MOST_NODES = 1032  # in one sum; not a power of two, so that the arrays of a record do not compete for one cache set
PerNode = Annotated[Floats, MOST_NODES]

_SERIES_BELOW = 0.12  # the y up to which eight terms give y * exp(-y) to 1e-12
_NO_MASS_ABOVE = 700.0  # a y at which exp(-y) is about to underflow


class Scales(NamedTuple):
    least: float
    shifts: Floats  # log(scale / least), rising
    factors: Floats  # exp(-power * shift), by which each scale multiplies y


class Scratch(Record):
    powers: PerNode  # y = exp(power * v)
    weights: PerNode
    shapes: PerLane
    delay: DelayLanes


@allocating
def scales_at(law: Law, log_taus: Floats) -> Scales:
    shifts, factors = np.empty(log_taus.size), np.empty(log_taus.size)
    for j in range(log_taus.size):
        shifts[j] = log_taus[j] - log_taus[0]
        factors[j] = math.exp(-power_of(law) * shifts[j])
    return Scales(law.scale * math.exp(log_taus[0]), shifts, factors)


@inline
def largest_wear(scales: Scales, shape: Outline) -> float:
    """No batch wears more than this, under any of the scales."""
    return scales.least * math.exp(scales.shifts[-1] + shape.top)


@inline
def _bump(y: float) -> float:
    """Under a power-law hazard, the density of v is the shape times this."""
    y = _NO_MASS_ABOVE if y > _NO_MASS_ABOVE else y
    return y * exp(-y)


@polynomial
def add_node(law: Law, constant: float, v: float, y: float, weight: float, scales: Scales, out: Floats) -> None:
    """out[j] += weight * the density at one node under scale j."""
    shifts, factors = scales.shifts, scales.factors
    if is_power_law(law.family):
        for j in range(shifts.size):
            out[j] += weight * law.shape * _bump(y * factors[j])
    else:
        for j in range(shifts.size):
            out[j] += weight * density_given(law, constant, v - shifts[j], y * factors[j])


@summing
def _add_series(powers: Floats, weights: Floats, factors: Floats, out: Floats) -> None:
    """Far below the bulk, y * exp(-y) is a short series, so the sums s_k of weight * y^k serve every scale."""
    s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = 0.0
    for q in range(weights.size):
        y = powers[q] if powers[q] < _SERIES_BELOW else 0.0
        y2 = y * y
        first = weights[q] * y
        fifth = first * y2 * y2
        s1 += first
        s2 += first * y
        s3 += first * y2
        s4 += first * y2 * y
        s5 += fifth
        s6 += fifth * y
        s7 += fifth * y2
        s8 += fifth * y2 * y
    for j in range(factors.size):
        t = factors[j]
        high = s5 / 24 - t * (s6 / 120 - t * (s7 / 720 - t * (s8 / 5040)))
        out[j] += t * (s1 - t * (s2 - t * (s3 / 2 - t * (s4 / 6 - t * high))))


@summing
def add_densities(law: Law, vs: Floats, weights: Floats, scales: Scales, scratch: Scratch, out: Floats) -> None:
    """out[j] += the weighted sum of the density over the nodes, under scale j."""
    powers, kept = scratch.powers, scratch.weights
    for q in range(vs.size):
        powers[q] = y_at(law, vs[q])
    if not is_power_law(law.family):
        constant = log_constant(law)
        for j in range(scales.shifts.size):
            shift, factor, total = scales.shifts[j], scales.factors[j], 0.0
            for q in range(vs.size):
                total += weights[q] * density_given(law, constant, vs[q] - shift, powers[q] * factor)
            out[j] += total
        return
    for q in range(vs.size):
        kept[q] = law.shape * weights[q]
    _add_series(powers, kept[: vs.size], scales.factors, out)
    count = 0
    for q in range(vs.size):
        if powers[q] >= _SERIES_BELOW:
            powers[count] = powers[q]
            kept[count] = kept[q]
            count += 1
    for q in range(count, padded(count)):
        powers[q] = kept[q] = 0.0
    for j in range(scales.factors.size):
        factor, total = scales.factors[j], 0.0
        for q in range(padded(count)):
            total += kept[q] * _bump(powers[q] * factor)
        out[j] += total


@summing
def _sum_cdfs_in_lanes(law: Law, highest: float, weights: Floats, factor: float, scratch: Scratch) -> float:
    """For a hazard that is no power law, under one scale. The cdf is 1 above y = highest."""
    delay: DelayLanes = scratch.delay
    total = 0.0
    for first in range(0, weights.size, LANES):
        count = min(LANES, weights.size - first)
        for i in range(padded(count)):
            y = scratch.powers[first + i] * factor if i < count else 0.0
            delay.x[i] = y if y < highest else 0.0  # which is quick, and not used
            scratch.shapes[i] = law.shape
        integrals_in_lanes(law.family, scratch.shapes, delay, padded(count))
        for i in range(count):
            total += weights[first + i] * (delay.cdf[i] if scratch.powers[first + i] * factor < highest else 1.0)
    return total


@summing
def add_cdfs(law: Law, top: float, vs: Floats, weights: Floats, scales: Scales, scratch: Scratch, out: Floats) -> None:
    """out[j] += the weighted sum of the cdf over the nodes, under scale j. The cdf is 1 above v = top."""
    powers = scratch.powers
    for q in range(vs.size):
        powers[q] = y_at(law, vs[q])
    for j in range(scales.shifts.size):
        factor = scales.factors[j]
        if not is_power_law(law.family):
            out[j] += _sum_cdfs_in_lanes(law, math.exp(top), weights[: vs.size], factor, scratch)
            continue
        total = 0.0
        for q in range(vs.size):
            total += weights[q] * one_minus_exp(powers[q] * factor)
        out[j] += total
