"""The expected number of completed batches on the linear path: the sum over m of the integral of S times the density.

Below its step S is 1, and the integral is the cdf. Only the step itself needs quadrature.
"""

import math

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.condition.quadrature import PANEL_NODES, PANEL_SIZE, PANEL_WEIGHTS
from fastjpm_kernels.condition.readings import log_all_pass
from fastjpm_kernels.condition.scales import MOST_NODES, PerNode, Scales, Scratch, add_cdfs, add_densities, largest_wear
from fastjpm_kernels.condition.terms import Term
from fastjpm_kernels.laws.slopes import Outline, mean_below
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.vector_math import exp, log

# The first panel, as a share of the step, for a step that ends above x = 0 and for one that does not.
FIRST_PANEL, FIRST_PANEL_TO_ZERO = 0.42, 0.3
PANEL_GROWTH = 1.4  # S flattens toward the foot of its step
_BULK_PANEL = 1.8  # in log u, times the sharpness
_BULK_ENDS_AT = 0.02  # of the cdf at the knee; below it the density is a plain power
_TAIL_PANEL, WIDEST_TAIL_RATIO = 10.0, 0.25  # in log u, times the power; and never more than a factor of four
_ONE_NODE_BELOW = 1e-5  # of the cdf; S changes little down there, so its value at the centre of mass will do


class Nodes(Record):
    """Quadrature nodes that wait to be summed."""

    us: PerNode
    rule_weights: PerNode
    log_passes: PerNode  # log S
    wears: PerNode


class Lists(Record):
    steps: Nodes  # each stands for a density
    plateaus: Nodes  # each stands for a cdf
    vs: PerNode  # of the nodes that are being summed
    batch_weights: PerNode
    wear_weights: PerNode
    scratch: Scratch


@kernel
def _weigh(nodes: Nodes, count: int, least_scale: float, lists: Lists) -> None:
    for q in range(count):
        lists.vs[q] = log(nodes.us[q] / least_scale)
    for q in range(count):
        lists.batch_weights[q] = nodes.rule_weights[q] * exp(nodes.log_passes[q])
    for q in range(count):
        lists.wear_weights[q] = nodes.wears[q] * lists.batch_weights[q]


@kernel
def _sum_steps(plant: ConditionPlant, lists: Lists, count: int, scales: Scales, batches: Floats, worn: Floats) -> None:
    _weigh(lists.steps, count, scales.least, lists)
    add_densities(slope_of(plant), lists.vs[:count], lists.batch_weights, scales, lists.scratch, batches)
    if plant.tracks_wear:
        add_densities(slope_of(plant), lists.vs[:count], lists.wear_weights, scales, lists.scratch, worn)


@kernel
def _sum_plateaus(
    plant: ConditionPlant, shape: Outline, lists: Lists, count: int, scales: Scales, batches: Floats, worn: Floats
) -> None:
    law = slope_of(plant)
    _weigh(lists.plateaus, count, scales.least, lists)
    add_cdfs(law, shape.top, lists.vs[:count], lists.batch_weights, scales, lists.scratch, batches)
    if plant.tracks_wear:
        for j in range(scales.shifts.size):
            for q in range(count):
                worn[j] += lists.wear_weights[q] * mean_below(law, shape.power, lists.vs[q] - scales.shifts[j])


@kernel
def _add_panel(term: Term, low: float, high: float, c: float, noise: float, steps: Nodes, count: int) -> int:
    """Append the nodes of one panel in x, and return the new count."""
    m, half, per_noise = term.m, 0.5 * (high - low), 1.0 / noise
    us, weights, wears = steps.us[count:], steps.rule_weights[count:], steps.wears[count:]
    log_passes = steps.log_passes[count:]
    per_m = 1.0 / m
    for q in range(PANEL_SIZE):
        x = low + half * (1.0 + PANEL_NODES[q])
        us[q] = x * per_m
        weights[q] = term.weight * half * PANEL_WEIGHTS[q] / x
        wears[q] = term.wear * x
        log_passes[q] = log_all_pass(m, x * per_noise, c * per_noise, term.certain)
    return count + PANEL_SIZE


@kernel
def add_completed(
    plant: ConditionPlant,
    shape: Outline,
    c: float,
    terms: Records,
    scales: Scales,
    lists: Lists,
    batches: Floats,
    worn: Floats,
) -> None:
    """Add the terms to `batches` and `worn`, which have a number for each scale."""
    noise, power, plateaus = plant.noise, shape.power, lists.plateaus
    largest_u = largest_wear(scales, shape)
    knee_u = scales.least * math.exp(shape.knee)
    bulk_u = knee_u * _BULK_ENDS_AT ** (1.0 / power)
    negligible = _ONE_NODE_BELOW ** (1.0 / power)
    bulk_ratio = math.exp(-_BULK_PANEL / shape.sharpness)
    tail_ratio = max(WIDEST_TAIL_RATIO, math.exp(-_TAIL_PANEL / power))
    step_count = plateau_count = 0
    for i in range(terms.size):
        term: Term = terms[i]
        m, low = term.m, term.low
        x = min(term.high, term.complete, m * largest_u)
        floor = negligible * min(x, m * knee_u)
        width = (term.high - low) * (FIRST_PANEL if low > 0.0 else FIRST_PANEL_TO_ZERO)
        log_passes = 0.0
        # Down from the top of the step. Large noise stretches it to x = 0, where the panels shrink geometrically.
        while x > low:
            if x < floor:
                centre = x * power / (power + 1.0)
                log_passes = log_all_pass(m, centre / noise, c / noise, term.certain)
                break
            edge = max(low, x - width, x * (bulk_ratio if x > m * bulk_u else tail_ratio))
            step_count = _add_panel(term, edge, x, c, noise, lists.steps, step_count)
            x = edge
            width *= PANEL_GROWTH
            if step_count > MOST_NODES - 2 * PANEL_SIZE:
                _sum_steps(plant, lists, step_count, scales, batches, worn)
                step_count = 0
        plateaus.us[plateau_count] = x / m
        plateaus.rule_weights[plateau_count] = term.weight
        plateaus.log_passes[plateau_count] = log_passes
        plateaus.wears[plateau_count] = term.wear * x
        plateau_count += 1
        if plateau_count == MOST_NODES or i == terms.size - 1:
            _sum_plateaus(plant, shape, lists, plateau_count, scales, batches, worn)
            plateau_count = 0
    _sum_steps(plant, lists, step_count, scales, batches, worn)
