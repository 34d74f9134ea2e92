"""The cost rate over a grid of tau and c.

On the linear path the moments are analytic in log tau. So a long list of taus takes them from a few Chebyshev nodes,
through one matrix that every c shares.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel, polynomial
from fastjpm_kernels.condition.cost import cost_rates
from fastjpm_kernels.condition.layout import COVER, CUT_OFF, GROWTH, MOMENTS, SHORT, SLOPE, TRACKS_WEAR, WORN
from fastjpm_kernels.condition.linear import Workspace, linear_moments
from fastjpm_kernels.condition.moments import moments_at
from fastjpm_kernels.condition.quadrature import FINE
from fastjpm_kernels.condition.slope import sharpness_of
from fastjpm_kernels.laws import law_at

_WIDEST_PIECE = 6.0  # in log tau, times the sharpness
_LONGEST_PIECE = 2048


@kernel
def chebyshev_nodes(low: float, high: float, nodes: Floats) -> None:
    """Chebyshev-Lobatto points, rising from `low` to `high`."""
    for j in range(nodes.size):
        nodes[j] = low + (high - low) * 0.5 * (1.0 - math.cos(math.pi * j / (nodes.size - 1)))
    nodes[-1] = high


@kernel
def interpolation_weights(nodes: Floats, point: float, weights: Floats) -> None:
    """The barycentric weights that carry values at `chebyshev_nodes` to a point."""
    total = 0.0
    for j in range(nodes.size):
        size = 0.5 if j == 0 or j == nodes.size - 1 else 1.0
        distance = point - nodes[j]
        weights[j] = (size if j % 2 else -size) / (distance if distance != 0.0 else 1e-200)
        total += weights[j]
    for j in range(nodes.size):
        weights[j] /= total


@polynomial
def _interpolate(values: Floats, by_node: Floats, out: Floats) -> None:
    """out = values @ by_node. The number of nodes is a multiple of 4."""
    for k in range(out.size):
        out[k] = 0.0
    for j in range(0, values.size, 4):
        a, b, c, d = values[j], values[j + 1], values[j + 2], values[j + 3]
        row_a, row_b, row_c, row_d = by_node[j], by_node[j + 1], by_node[j + 2], by_node[j + 3]
        for k in range(out.size):
            out[k] += a * row_a[k] + b * row_b[k] + c * row_c[k] + d * row_d[k]


@allocating
def _price_by_interpolation(
    plant: Floats, taus: Floats, cs: Floats, count: int, workspace: Workspace, out: Floats, start: int
) -> None:
    nodes, deltas = np.empty(count), np.empty(taus.size)
    by_tau, by_node = np.empty((taus.size, count)), np.empty((count, taus.size))
    chebyshev_nodes(math.log(taus[0]), math.log(taus[-1]), nodes)
    for k in range(taus.size):
        deltas[k] = plant[COVER] / taus[k]
        interpolation_weights(nodes, math.log(taus[k]), by_tau[k])
        for j in range(count):
            by_node[j, k] = by_tau[k, j]
    at_nodes, shortages = np.empty((cs.size, MOMENTS, count)), np.empty((cs.size, taus.size))
    linear_moments(plant, nodes, cs, deltas, by_tau, FINE, workspace, at_nodes, shortages)
    moments = np.zeros((MOMENTS, taus.size))
    for i in range(cs.size):
        for row in range(MOMENTS):
            if row < SHORT or (row == WORN and plant[TRACKS_WEAR] > 0.0):
                _interpolate(at_nodes[i, row], by_node, moments[row])
        for k in range(taus.size):
            moments[SHORT, k] = shortages[i, k]
        cost_rates(plant, taus, moments, out[i, start:])


@allocating
def fill_grid(plant: Floats, taus: Floats, cs: Floats, workspace: Workspace, out: Floats) -> None:
    """out[i, j] = the cost rate at cs[i] and taus[j]. The taus rise, and all are feasible."""
    sharpness, start = sharpness_of(law_at(plant, SLOPE)), 0
    while start < taus.size:
        stop, longest = start + 1, taus[start] * math.exp(_WIDEST_PIECE / sharpness)
        while stop < min(taus.size, start + _LONGEST_PIECE) and taus[stop] < longest:
            stop += 1
        piece = taus[start:stop]
        span = math.log(piece[-1] / piece[0])
        count = (int(10.0 + 6.0 * sharpness * span) + 3) // 4 * 4
        # A cut-off can leave a tiny difference of large moments, which interpolation would swamp.
        if plant[GROWTH] == 0.0 and plant[CUT_OFF] == 0.0 and piece.size > count and span > 1e-6:
            _price_by_interpolation(plant, piece, cs, count, workspace, out, start)
        else:
            moments = moments_at(plant, piece, cs, FINE, workspace)
            for i in range(cs.size):
                cost_rates(plant, piece, moments[i], out[i, start:])
        start = stop
