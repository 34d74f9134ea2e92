"""The moments of breakdowns on the linear path.

They are integrals over f, since for large m the range of u is narrower than rounding error. Terms share their panels
in f, so a panel ends up with one polynomial density, and any delta can be integrated against it. That keeps the
shortage, whose kink moves with tau, out of the interpolation across tau.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel, summing
from fastjpm_kernels.condition.cycle import Moments
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.condition.quadrature import PANEL_NODES, PANEL_SIZE, PANEL_WEIGHTS, RAMP_WEIGHTS
from fastjpm_kernels.condition.readings import log_all_pass
from fastjpm_kernels.condition.scales import Scales, add_node, largest_wear
from fastjpm_kernels.condition.terms import Term
from fastjpm_kernels.laws.slopes import Outline, log_constant, y_at
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.vector_math import exp, log

_GROUP = 32  # terms that share panels; more would cut each other's panels too fine
_DENSITY_PANEL = 1.2  # the widest panel in log u, times the sharpness
_STEP_PANEL = 3.5  # the widest panel inside a step of S, in standard deviations
NO_PANEL = -1.0


class Shortage(NamedTuple):
    """The moment `short` at run times of its own, which may be many more than the scales."""

    deltas: Floats
    weights: Floats  # [delta, scale], to interpolate with; no rows if delta j belongs to scale j
    values: Floats


PerNode = Annotated[Floats, PANEL_SIZE]


class PanelNodes(Record):
    fs: PerNode
    us: PerNode
    vs: PerNode
    ys: PerNode
    log_passes: PerNode
    weights: PerNode
    ramp: PerNode  # the weights in the integral of max(delta - f, 0)


class PanelWorkspace(NamedTuple):
    """Room for the work on one panel."""

    densities: Floats  # of f, as [node, scale]
    nodes: Records  # one `PanelNodes`


_PANEL_NODES_TYPE = PanelNodes.dtype


@allocating
def new_panel(scales: int) -> PanelWorkspace:
    return PanelWorkspace(np.empty((PANEL_SIZE, scales)), np.empty(1, _PANEL_NODES_TYPE))


@kernel
def _survives(term: Term, limit: float, f: float, largest_u: float) -> bool:
    """Whether a breakdown just before f is possible."""
    u = limit / (term.m + f)
    return u < largest_u and term.m * u < term.high * (1.0 - 1e-13)


@kernel
def next_edge(plant: ConditionPlant, sharpness: float, terms: Records, high: float, largest_u: float) -> float:
    """The lower edge of the panel that ends at f = high, or `NO_PANEL` if no term reaches that far."""
    limit, edge = plant.limit, NO_PANEL
    shrink = math.exp(-_DENSITY_PANEL / sharpness)
    for i in range(terms.size):
        term: Term = terms[i]
        m = term.m
        if not _survives(term, limit, high, largest_u):
            continue
        edge = max(edge, 0.0, (m + high) * shrink - m)
        if m > 0.0:
            last_reading = max(m * limit / (m + high) + _STEP_PANEL * plant.noise, term.low)
            edge = max(edge, m * (limit / last_reading - 1.0))
    return min(edge, high * (1.0 - 1e-9))  # always some progress, whatever the rounding


@kernel
def _panel_densities(
    plant: ConditionPlant,
    c: float,
    terms: Records,
    scales: Scales,
    low: float,
    high: float,
    largest_u: float,
    panel: PanelWorkspace,
    worn: Floats,
) -> None:
    law, limit, noise = slope_of(plant), plant.limit, plant.noise
    half, constant, per_noise = 0.5 * (high - low), log_constant(law), 1.0 / noise
    densities, nodes = panel.densities, panel.nodes[0]
    per_scale = 1.0 / scales.least
    size = densities.shape[0]  # LLVM would unroll a loop of a known length, and then not vectorise it
    for q in range(PANEL_SIZE):
        nodes.fs[q] = low + half * (1.0 + PANEL_NODES[q])
        for j in range(scales.shifts.size):
            densities[q, j] = 0.0
    for i in range(terms.size):
        term: Term = terms[i]
        m = term.m
        if not _survives(term, limit, high, largest_u):
            continue
        # One loop a step, so that all but the table look-ups use vector instructions.
        for q in range(size):
            nodes.us[q] = limit / (m + nodes.fs[q])
            nodes.vs[q] = log(nodes.us[q] * per_scale)
        for q in range(size):
            nodes.ys[q] = y_at(law, nodes.vs[q])
        for q in range(size):
            x = m * nodes.us[q]
            is_in_step = x > term.low and noise > 0.0
            nodes.log_passes[q] = log_all_pass(m, x * per_noise, c * per_noise, term.certain) if is_in_step else 0.0
        for q in range(size):
            nodes.weights[q] = term.weight / limit * nodes.us[q] * exp(nodes.log_passes[q])
        for q in range(size):
            add_node(law, constant, nodes.vs[q], nodes.ys[q], nodes.weights[q], scales, densities[q])
        if plant.tracks_wear:
            for q in range(size):
                f = nodes.fs[q]
                uncounted = nodes.us[q] * f * (2.0 * m + f)  # completed batches have counted u m^2 of u (m + f)^2
                weight = nodes.weights[q] * half * PANEL_WEIGHTS[q] * uncounted
                add_node(law, constant, nodes.vs[q], nodes.ys[q], weight, scales, worn)


@summing
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for j in range(left.size):
        total += left[j] * right[j]
    return total


@kernel
def fill_ramp(t: float, ramp: Floats) -> None:
    """The weights for a delta at t, where the panel is [-1, 1]."""
    if t >= 1.0:
        for q in range(PANEL_SIZE):
            ramp[q] = PANEL_WEIGHTS[q] * (t - PANEL_NODES[q])
        return
    for q in range(PANEL_SIZE):
        ramp[q] = 0.0
    for power in range(PANEL_SIZE + 1, -1, -1):
        for q in range(PANEL_SIZE):
            ramp[q] = ramp[q] * t + RAMP_WEIGHTS[power, q]


@kernel
def _add_shortage(low: float, high: float, panel: PanelWorkspace, shortage: Shortage) -> None:
    """Add the integral of max(delta - f, 0) over the panel."""
    half, ramp = 0.5 * (high - low), panel.nodes[0].ramp
    for k in range(shortage.deltas.size):
        t = (shortage.deltas[k] - low) / half - 1.0
        if t <= -1.0:
            continue
        fill_ramp(t, ramp)
        total = 0.0
        for q in range(PANEL_SIZE):
            at_node = _dot(shortage.weights[k], panel.densities[q]) if shortage.weights.size else panel.densities[q, k]
            total += ramp[q] * at_node
        shortage.values[k] += half * half * total


@kernel
def add_breakdowns(
    plant: ConditionPlant,
    shape: Outline,
    c: float,
    terms: Records,
    scales: Scales,
    panel: PanelWorkspace,
    moments: Moments,
    shortage: Shortage,
) -> None:
    """Add the terms to `moments`, which have a number for each scale, and to the shortage."""
    largest_u = largest_wear(scales, shape)
    for first in range(0, terms.size, _GROUP):
        group = terms[first : first + _GROUP]
        high = 1.0
        while high > 0.0:
            low = next_edge(plant, shape.sharpness, group, high, largest_u)
            if low == NO_PANEL:
                break
            _panel_densities(plant, c, group, scales, low, high, largest_u, panel, moments.worn)
            half = 0.5 * (high - low)
            for q in range(PANEL_SIZE):
                f = low + half * (1.0 + PANEL_NODES[q])
                weight, densities = half * PANEL_WEIGHTS[q], panel.densities[q]
                for j in range(scales.shifts.size):
                    moments.broken[j] += weight * densities[j]
                    moments.part[j] += weight * f * densities[j]
                    moments.part_squared[j] += weight * f * f * densities[j]
            _add_shortage(low, high, panel, shortage)
            high = low
