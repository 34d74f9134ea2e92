"""The moments of breakdowns on the linear path.

They are integrals over f, since for large m the range of u is narrower than rounding error. Terms share their panels
in f, so a panel ends up with one polynomial density, and any delta can be integrated against it. That keeps the
shortage, whose kink moves with tau, out of the interpolation across tau.
"""

import math

from fastjpm_kernels.compiling import Floats, kernel, summing
from fastjpm_kernels.condition.completed import Scales
from fastjpm_kernels.condition.layout import BROKEN, LIMIT, NOISE, PART, PART_SQUARED, SLOPE, TRACKS_WEAR, WORN
from fastjpm_kernels.condition.quadrature import FINE, PANEL, PANEL_NODES, RAMP, WIDEST
from fastjpm_kernels.condition.readings import log_all_pass
from fastjpm_kernels.condition.slope import Outline, add_node, log_constant
from fastjpm_kernels.condition.terms import CERTAIN, HIGH, LOW, WEIGHT, M
from fastjpm_kernels.laws import law_at
from fastjpm_kernels.vector_math import exp, log

_GROUP = 32  # terms that share panels; more would cut each other's panels too fine
_RAMP_WEIGHTS = WIDEST  # the row of `densities` after those of the panel's nodes
DENSITY_ROWS = WIDEST + 1

# The deltas at which the shortage is wanted; for each, its interpolation weights over the scales, or no rows if delta j
# belongs to scale j; and the shortage itself.
Shortages = tuple[Floats, Floats, Floats]


@kernel
def _survives(term: Floats, limit: float, f: float, largest_u: float) -> bool:
    """Whether a breakdown just before f is possible."""
    u = limit / (term[M] + f)
    return u < largest_u and term[M] * u < term[HIGH] * (1.0 - 1e-13)


@kernel
def _next_edge(plant: Floats, sharpness: float, terms: Floats, high: float, largest_u: float, level: int) -> float:
    """The lower edge of the panel that ends at f = high, or -1 if no term reaches that far."""
    limit, edge = plant[LIMIT], -1.0
    shrink, step = (
        math.exp((-1.2 if level == FINE else -1.8) / sharpness),
        (3.5 if level == FINE else 7.5) * plant[NOISE],
    )
    for i in range(terms.shape[0]):
        m = terms[i, M]
        if _survives(terms[i], limit, high, largest_u):
            edge = max(edge, 0.0, (m + high) * shrink - m)
            if m > 0.0:
                edge = max(edge, m * (limit / max(m * limit / (m + high) + step, terms[i, LOW]) - 1.0))
    return min(edge, high * (1.0 - 1e-9))


@kernel
def _panel_densities(
    plant: Floats,
    c: float,
    terms: Floats,
    scales: Scales,
    low: float,
    high: float,
    largest_u: float,
    level: int,
    densities: Floats,
    worn: Floats,
) -> None:
    """densities[q, j] = the density of f at the panel's node q, under scale j."""
    law, limit, noise, half = law_at(plant, SLOPE), plant[LIMIT], plant[NOISE], 0.5 * (high - low)
    (least_scale, shifts, factors), constant = scales, log_constant(law)
    for q in range(PANEL_NODES[level]):
        for j in range(shifts.size):
            densities[q, j] = 0.0
    for i in range(terms.shape[0]):
        m = terms[i, M]
        for q in range(PANEL_NODES[level] if _survives(terms[i], limit, high, largest_u) else 0):
            f = low + half * (1.0 + PANEL[level, q, 0])
            u = limit / (m + f)
            weight, v = terms[i, WEIGHT] * u / limit, log(u / least_scale)
            if m * u > terms[i, LOW] and noise > 0.0:
                weight *= exp(log_all_pass(m, m * u / noise, c / noise, terms[i, CERTAIN], level))
            add_node(law, constant, v, weight, shifts, factors, densities[q])
            if plant[TRACKS_WEAR] > 0.0:
                # The completed batches have counted u * m^2 of u * (m + f)^2.
                add_node(
                    law, constant, v, weight * half * PANEL[level, q, 1] * u * f * (2.0 * m + f), shifts, factors, worn
                )


@summing
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for j in range(left.size):
        total += left[j] * right[j]
    return total


@kernel
def _add_shortage(low: float, high: float, level: int, densities: Floats, shortages: Shortages) -> None:
    """Add the integral of max(delta - f, 0) over the panel."""
    (deltas, weights, out), half, ramp = shortages, 0.5 * (high - low), densities[_RAMP_WEIGHTS]
    count = PANEL_NODES[level]
    for k in range(deltas.size):
        t = (deltas[k] - low) / half - 1.0
        if t <= -1.0:
            continue
        for q in range(WIDEST):
            ramp[q] = PANEL[level, q, 1] * (t - PANEL[level, q, 0]) if t >= 1.0 else 0.0
        for power in range(count + 1 if t < 1.0 else -1, -1, -1):
            for q in range(WIDEST):
                ramp[q] = ramp[q] * t + RAMP[level, power, q]
        total = 0.0
        for q in range(count):
            total += ramp[q] * (_dot(weights[k], densities[q]) if weights.size else densities[q, k])
        out[k] += half * half * total


@kernel
def add_breakdowns(
    plant: Floats,
    law: Outline,
    c: float,
    terms: Floats,
    scales: Scales,
    level: int,
    densities: Floats,
    moments: Floats,
    shortages: Shortages,
) -> None:
    """Add the terms to `moments`, which has a column for each scale, and to the shortages."""
    largest_u = scales[0] * math.exp(scales[1][-1] + law[3])
    broken, part, part_squared = moments[BROKEN], moments[PART], moments[PART_SQUARED]
    for first in range(0, terms.shape[0], _GROUP):
        group, high = terms[first : first + _GROUP], 1.0
        while high > 0.0:
            low = _next_edge(plant, law[0], group, high, largest_u, level)
            if low < 0.0:
                break
            _panel_densities(plant, c, group, scales, low, high, largest_u, level, densities, moments[WORN])
            half = 0.5 * (high - low)
            for q in range(PANEL_NODES[level]):
                f, weight, row = low + half * (1.0 + PANEL[level, q, 0]), half * PANEL[level, q, 1], densities[q]
                for j in range(scales[1].size):
                    broken[j] += weight * row[j]
                    part[j] += weight * f * row[j]
                    part_squared[j] += weight * f * f * row[j]
            _add_shortage(low, high, level, densities, shortages)
            high = low
