"""The cost rate over a grid of tau and c.

On the linear path the moments are analytic in log tau. So a long list of taus takes them from a few Chebyshev nodes,
through one matrix that every c shares.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel, polynomial
from fastjpm_kernels.condition.cost import allowed_cost_rates
from fastjpm_kernels.condition.cycle import MOMENTS, by_name
from fastjpm_kernels.condition.linear import linear_moments
from fastjpm_kernels.condition.moments import moments_at
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.condition.workspace import MomentWorkspace
from fastjpm_kernels.laws.slopes import sharpness_of

_WIDEST_PIECE = 6.0  # in log tau, times the sharpness; more nodes make each cell dearer
_LONGEST_PIECE = 2048  # taus; their weights stay in the cache
_FEWEST_NODES, _NODES_PER_WIDTH = 10.0, 6.0  # for ten digits; the width is in log tau, times the sharpness
_NODES_AT_ONCE = 4  # in `_interpolate`
_NARROWEST_PIECE = 1e-6  # in log tau; closer nodes would coincide


@kernel
def _chebyshev_nodes(low: float, high: float, nodes: Floats) -> None:
    """Chebyshev-Lobatto points, rising from `low` to `high`."""
    for j in range(nodes.size):
        nodes[j] = low + (high - low) * 0.5 * (1.0 - math.cos(math.pi * j / (nodes.size - 1)))
    nodes[-1] = high


@kernel
def _interpolation_weights(nodes: Floats, point: float, weights: Floats) -> None:
    """The barycentric weights that carry values at the Chebyshev nodes to a point."""
    total = 0.0
    for j in range(nodes.size):
        size = 0.5 if j == 0 or j == nodes.size - 1 else 1.0
        distance = point - nodes[j] if point != nodes[j] else 1e-200  # on a node, that node takes all the weight
        weights[j] = (size if j % 2 else -size) / distance
        total += weights[j]
    for j in range(nodes.size):
        weights[j] /= total


@polynomial
def _interpolate(values: Floats, by_node: Floats, out: Floats) -> None:
    """out = values @ by_node."""
    for k in range(out.size):
        out[k] = 0.0
    for j in range(0, values.size, _NODES_AT_ONCE):
        a, row_a = values[j], by_node[j]
        b, row_b = values[j + 1], by_node[j + 1]
        c, row_c = values[j + 2], by_node[j + 2]
        d, row_d = values[j + 3], by_node[j + 3]
        for k in range(out.size):
            out[k] += a * row_a[k] + b * row_b[k] + c * row_c[k] + d * row_d[k]


@allocating
def _price_by_interpolation(
    plant: ConditionPlant, taus: Floats, cs: Floats, count: int, workspace: MomentWorkspace, out: Floats, start: int
) -> None:
    nodes, deltas = np.empty(count), np.empty(taus.size)
    by_tau, by_node = np.empty((taus.size, count)), np.empty((count, taus.size))
    _chebyshev_nodes(math.log(taus[0]), math.log(taus[-1]), nodes)
    for k in range(taus.size):
        deltas[k] = plant.cover / taus[k]
        _interpolation_weights(nodes, math.log(taus[k]), by_tau[k])
        for j in range(count):
            by_node[j, k] = by_tau[k, j]
    at_nodes, shortages = np.empty((cs.size, MOMENTS, count)), np.empty((cs.size, taus.size))
    linear_moments(plant, nodes, cs, deltas, by_tau, workspace, at_nodes, shortages)
    table = np.zeros((MOMENTS, taus.size))
    wanted = by_name(table)
    for i in range(cs.size):
        known = by_name(at_nodes[i])
        _interpolate(known.batches, by_node, wanted.batches)
        _interpolate(known.broken, by_node, wanted.broken)
        _interpolate(known.part, by_node, wanted.part)
        _interpolate(known.part_squared, by_node, wanted.part_squared)
        if plant.tracks_wear:
            _interpolate(known.worn, by_node, wanted.worn)
        for k in range(taus.size):
            wanted.short[k] = shortages[i, k]
        allowed_cost_rates(plant, taus, table, out[i, start:])


@allocating
def fill_grid(
    plant: ConditionPlant, taus: Floats, cs: Floats, workspace: MomentWorkspace, out: Floats, by_formulas: bool | None
) -> None:
    """out[i, j] = the cost rate at cs[i] and taus[j]. The taus rise, and all are feasible.

    A tabulated slope is not interpolated: its moments may have kinks, and its run times share their work anyway.
    """
    sharpness = 0.0 if by_formulas is None else sharpness_of(slope_of(plant))
    # A cut-off can leave a tiny difference of large moments, which interpolation would swamp.
    is_smooth = plant.growth == 0.0 and plant.cut_off == 0.0
    start = 0
    while start < taus.size:
        longest = taus[start] * math.exp(_WIDEST_PIECE / sharpness)
        stop = start + 1
        while stop < min(taus.size, start + _LONGEST_PIECE) and taus[stop] < longest:
            stop += 1
        piece = taus[start:stop]
        span = math.log(piece[-1] / piece[0])
        count = int(_FEWEST_NODES + _NODES_PER_WIDTH * sharpness * span)
        count += -count % _NODES_AT_ONCE
        if by_formulas is not None and is_smooth and piece.size > count and span > _NARROWEST_PIECE:
            _price_by_interpolation(plant, piece, cs, count, workspace, out, start)
        else:
            tables = moments_at(plant, piece, cs, workspace)
            for i in range(cs.size):
                allowed_cost_rates(plant, piece, tables[i], out[i, start:])
        start = stop
