"""The law of the slope, as a function of v = log(u / scale).

Sums over quadrature nodes serve several scales at once. They are given as `shifts`, log(scale / least scale), in
rising order, and v refers to the least scale. `factors` holds exp(-shape * shift), which spares the Weibull one exp.
"""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial, summing
from fastjpm_kernels.laws import GAMMA, LOGNORMAL, WEIBULL, Law, delay_integrals
from fastjpm_kernels.special import LOG_SQRT_2PI, log_gamma_term
from fastjpm_kernels.vector_math import exp, one_minus_exp

WIDEST_SHIFT = 200.0  # times the sharpness; beyond it `factors` would underflow
_SERIES_BELOW = 0.12

Outline = tuple[float, float, float, float]


@kernel
def sharpness_of(law: Law) -> float:
    """The density changes over about 1 / sharpness in v."""
    kind, shape, _ = law
    return max(1.1 * math.sqrt(shape), 1.0) if kind == GAMMA else max(1.0 / shape, 1.0) if kind == LOGNORMAL else shape


@kernel
def lowest_that_counts(law: Law, weight: float) -> float:
    """The v below which E[u^-weight] has less than 1e-12 of its total."""
    kind, shape, _ = law
    if kind == LOGNORMAL:
        return -(weight * shape + 7.2) * shape
    if kind != GAMMA:
        return -28.0 / (shape - weight)
    a = shape - weight
    v = math.log(a)
    while v > -25.0 and log_gamma_term(a, math.exp(v)) > -30.0:
        v -= 0.5 / math.sqrt(shape)
    return v if v > -25.0 else min(v, -28.0 / a)


@kernel
def outline(law: Law) -> Outline:
    """(sharpness, power, knee, top): no mass lies above v = top, and below the knee the cdf falls like u^power."""
    kind, shape, _ = law
    if kind == GAMMA:
        knee = max(lowest_that_counts(law, 1.0), -25.0) if shape > 1.0 else -25.0
        return sharpness_of(law), shape, knee, math.log(shape + 7.5 * math.sqrt(shape) + 28.0)
    if kind == LOGNORMAL:
        return sharpness_of(law), 1.0 + 7.0 / shape, lowest_that_counts(law, 1.0), 7.2 * shape
    return shape, shape, 0.0, math.log(28.0) / shape


@kernel
def typical(law: Law) -> float:
    """A slope in the bulk of the law."""
    return law[2] * (law[1] if law[0] == GAMMA else 1.0)


@kernel
def log_constant(law: Law) -> float:
    """The log of the factor that makes `density` integrate to 1."""
    kind, shape, _ = law
    return (
        -math.lgamma(shape)
        if kind == GAMMA
        else -math.log(shape) - LOG_SQRT_2PI
        if kind == LOGNORMAL
        else math.log(shape)
    )


@inline
def density(law: Law, constant: float, v: float) -> float:
    """The density of v."""
    kind, shape, _ = law
    curve = 0.5 * (v / shape) ** 2 if kind == LOGNORMAL else exp(v if kind == GAMMA else shape * v) - shape * v
    return exp(constant - curve)


@inline
def _weibull_bump(y: float) -> float:
    y = 700.0 if y > 700.0 else y
    return y * exp(-y)


@inline
def _weibull_power(shape: float, v: float) -> float:
    return exp(min(shape * v, 600.0))


@polynomial
def add_node(law: Law, constant: float, v: float, weight: float, shifts: Floats, factors: Floats, out: Floats) -> None:
    """out[j] += weight * the density at one node under scale j."""
    if law[0] == WEIBULL:
        y, weight = _weibull_power(law[1], v), weight * law[1]
        for j in range(shifts.size):
            out[j] += weight * _weibull_bump(y * factors[j])
    else:
        for j in range(shifts.size):
            out[j] += weight * density(law, constant, v - shifts[j])


@summing
def _series_part(powers: Floats, weights: Floats, factors: Floats, out: Floats) -> None:
    """Far below the bulk, y * exp(-y) is a short series, so eight sums over the nodes serve every scale."""
    s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = 0.0
    for q in range(weights.size):
        y = powers[q] if powers[q] < _SERIES_BELOW else 0.0
        w, y2 = weights[q] * y, y * y
        w4 = w * y2 * y2
        s1, s2, s3, s4 = s1 + w, s2 + w * y, s3 + w * y2, s4 + w * y2 * y
        s5, s6, s7, s8 = s5 + w4, s6 + w4 * y, s7 + w4 * y2, s8 + w4 * y2 * y
    for j in range(factors.size):
        t = factors[j]
        high = s5 / 24 - t * (s6 / 120 - t * (s7 / 720 - t * (s8 / 5040)))
        out[j] += t * (s1 - t * (s2 - t * (s3 / 2 - t * (s4 / 6 - t * high))))


@summing
def add_densities(
    law: Law, vs: Floats, weights: Floats, shifts: Floats, factors: Floats, scratch: Floats, out: Floats
) -> None:
    """out[j] += the weighted sum of the density over the nodes, under scale j. `scratch` has two rows."""
    if law[0] != WEIBULL:
        constant = log_constant(law)
        for j in range(shifts.size):
            total = 0.0
            for q in range(vs.size):
                total += weights[q] * density(law, constant, vs[q] - shifts[j])
            out[j] += total
        return
    powers, kept = scratch[0], scratch[1]
    for q in range(vs.size):
        powers[q], kept[q] = _weibull_power(law[1], vs[q]), law[1] * weights[q]
    _series_part(powers, kept[: vs.size], factors, out)
    count = 0
    for q in range(vs.size):
        if powers[q] >= _SERIES_BELOW:
            powers[count], kept[count] = powers[q], kept[q]
            count += 1
    while count % 8:
        powers[count] = kept[count] = 0.0
        count += 1
    for j in range(factors.size):
        total = 0.0
        for q in range(count):
            total += kept[q] * _weibull_bump(powers[q] * factors[j])
        out[j] += total


@summing
def add_cdfs(
    law: Law, vs: Floats, weights: Floats, shifts: Floats, factors: Floats, powers: Floats, out: Floats
) -> None:
    """out[j] += the weighted sum of the cdf over the nodes, under scale j. `powers` is scratch."""
    for q in range(vs.size):
        powers[q] = _weibull_power(law[1], vs[q])
    for j in range(shifts.size):
        total = 0.0
        if law[0] == WEIBULL:
            for q in range(vs.size):
                total += weights[q] * one_minus_exp(powers[q] * factors[j])
        else:
            for q in range(vs.size):
                total += weights[q] * delay_integrals((law[0], law[1], 1.0), exp(vs[q] - shifts[j]))[2]
        out[j] += total


@kernel
def mean_below(law: Law, power: float, v: float) -> float:
    """E[U; U < u] / u."""
    u = exp(min(v, 600.0))
    failed, waiting, cdf = delay_integrals((law[0], law[1], 1.0), u)
    if cdf < 1e-100:  # its integral would underflow
        return cdf * power / (power + 1.0)
    return cdf - failed / u if cdf < 0.5 else waiting / u - (1.0 - cdf)
