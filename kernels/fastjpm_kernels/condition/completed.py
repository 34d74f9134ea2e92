"""The expected number of completed batches on the linear path: the sum over m of the integral of S times the density.

Below its step S is 1, and the integral is the cdf. Only the step itself needs quadrature.
"""

import math

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.condition.layout import NOISE, SLOPE, TRACKS_WEAR
from fastjpm_kernels.condition.quadrature import FINE, PANEL, PANEL_NODES, WIDEST
from fastjpm_kernels.condition.readings import log_all_pass
from fastjpm_kernels.condition.slope import Outline, add_cdfs, add_densities, mean_below
from fastjpm_kernels.condition.terms import CERTAIN, COMPLETE, HIGH, LOW, WEAR, WEIGHT, M
from fastjpm_kernels.laws import law_at
from fastjpm_kernels.vector_math import exp, log

# Rows of a list of nodes. U becomes v before the sums. The last two rows are scratch.
_U, _WEIGHT, _LOG_S, _WORN, _SCRATCH = range(5)
NODE_FIELDS, MOST_NODES = 6, 1032

Scales = tuple[float, Floats, Floats]  # the least scale of u, then `shifts` and `factors` as in `slope`


@kernel
def _to_logs(nodes: Floats, count: int, least_scale: float) -> None:
    us, weights, log_s, worn = nodes[_U], nodes[_WEIGHT], nodes[_LOG_S], nodes[_WORN]
    for q in range(count):
        us[q] = log(us[q] / least_scale)
    for q in range(count):
        weights[q] *= exp(log_s[q])
    for q in range(count):
        worn[q] *= weights[q]


@kernel
def _sum_steps(plant: Floats, nodes: Floats, count: int, scales: Scales, batches: Floats, worn: Floats) -> None:
    law, (least_scale, shifts, factors) = law_at(plant, SLOPE), scales
    _to_logs(nodes, count, least_scale)
    add_densities(law, nodes[_U, :count], nodes[_WEIGHT], shifts, factors, nodes[_SCRATCH:], batches)
    if plant[TRACKS_WEAR] > 0.0:
        add_densities(law, nodes[_U, :count], nodes[_WORN], shifts, factors, nodes[_SCRATCH:], worn)


@kernel
def _sum_plateaus(
    plant: Floats, power: float, nodes: Floats, count: int, scales: Scales, batches: Floats, worn: Floats
) -> None:
    law, (least_scale, shifts, factors) = law_at(plant, SLOPE), scales
    _to_logs(nodes, count, least_scale)
    add_cdfs(law, nodes[_U, :count], nodes[_WEIGHT], shifts, factors, nodes[_SCRATCH], batches)
    for j in range(shifts.size if plant[TRACKS_WEAR] > 0.0 else 0):
        for q in range(count):
            worn[j] += nodes[_WORN, q] * mean_below(law, power, nodes[_U, q] - shifts[j])


@kernel
def _add_panel(
    term: Floats, low: float, high: float, c: float, noise: float, level: int, nodes: Floats, count: int
) -> int:
    m, half, per_noise = term[M], 0.5 * (high - low), 1.0 / noise
    us, weights, log_s, worn = nodes[_U, count:], nodes[_WEIGHT, count:], nodes[_LOG_S, count:], nodes[_WORN, count:]
    for q in range(PANEL_NODES[level]):
        x = low + half * (1.0 + PANEL[level, q, 0])
        us[q], weights[q], worn[q] = x / m, term[WEIGHT] * half * PANEL[level, q, 1] / x, term[WEAR] * x
        log_s[q] = log_all_pass(m, x * per_noise, c * per_noise, term[CERTAIN], level)
    return count + PANEL_NODES[level]


@kernel
def add_completed(
    plant: Floats,
    law: Outline,
    c: float,
    terms: Floats,
    scales: Scales,
    level: int,
    work: Floats,
    batches: Floats,
    worn: Floats,
) -> None:
    """Add the terms to `batches` and `worn`, which have a slot for each scale. `work` holds two lists of nodes."""
    sharpness, power, knee, top = law
    steps, plateaus, noise = work[0], work[1], plant[NOISE]
    largest_u, knee_u = scales[0] * math.exp(scales[1][-1] + top), scales[0] * math.exp(knee)
    bulk_u, negligible = knee_u * 0.02 ** (1.0 / power), (1e-5 if level == FINE else 1e-2) ** (1.0 / power)
    bulk_ratio, tail_ratio = math.exp(-1.8 / sharpness), max(0.25, math.exp(-10.0 / power))
    step_count = plateau_count = 0
    for i in range(terms.shape[0]):
        term = terms[i]
        m, low = term[M], term[LOW]
        x = min(term[HIGH], term[COMPLETE], m * largest_u)
        floor, log_s = negligible * min(x, m * knee_u), 0.0
        width = (term[HIGH] - low) * ((0.42 if low > 0.0 else 0.3) if level == FINE else 1.0)
        # Down from the top of the step. Large noise stretches it to x = 0, where the panels shrink geometrically.
        while x > low:
            if x < floor:
                centre = x * power / (power + 1.0)
                log_s = log_all_pass(m, centre / noise, c / noise, term[CERTAIN], level)
                break
            edge = max(low, x - 1.000001 * width, x * (bulk_ratio if x > m * bulk_u else tail_ratio))
            step_count = _add_panel(term, edge, x, c, noise, level, steps, step_count)
            x, width = edge, 1.4 * width
            if step_count > MOST_NODES - 2 * WIDEST:
                _sum_steps(plant, steps, step_count, scales, batches, worn)
                step_count = 0
        plateaus[_U, plateau_count], plateaus[_WEIGHT, plateau_count] = x / m, term[WEIGHT]
        plateaus[_LOG_S, plateau_count], plateaus[_WORN, plateau_count] = log_s, term[WEAR] * x
        plateau_count += 1
        if plateau_count == MOST_NODES or i == terms.shape[0] - 1:
            _sum_plateaus(plant, power, plateaus, plateau_count, scales, batches, worn)
            plateau_count = 0
    _sum_steps(plant, steps, step_count, scales, batches, worn)
