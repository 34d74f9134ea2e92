"""The moments of a cycle on either path."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.condition.completed import MOST_NODES, NODE_FIELDS
from fastjpm_kernels.condition.curved import curved_moments
from fastjpm_kernels.condition.layout import COVER, GROWTH, MOMENTS, SHORT, SLOPE
from fastjpm_kernels.condition.linear import Workspace, linear_moments
from fastjpm_kernels.condition.slope import WIDEST_SHIFT, sharpness_of
from fastjpm_kernels.condition.terms import FIELDS, MOST_TERMS
from fastjpm_kernels.laws import law_at


@allocating
def new_workspace() -> Workspace:
    return np.empty((MOST_TERMS, FIELDS)), np.empty((2, NODE_FIELDS, MOST_NODES))


@allocating
def moments_at(plant: Floats, taus: Floats, cs: Floats, level: int, workspace: Workspace) -> Floats:
    """[c, moment, tau], with no interpolation. The taus rise."""
    out = np.empty((cs.size, MOMENTS, taus.size))
    if plant[GROWTH] > 0.0:
        cell = np.empty(MOMENTS)
        for i in range(cs.size):
            for j in range(taus.size):
                curved_moments(plant, taus[j], cs[i], level, cell)
                for row in range(MOMENTS):
                    out[i, row, j] = cell[row]
        return out
    log_taus, deltas, direct = np.empty(taus.size), np.empty(taus.size), np.empty((0, 0))
    for j in range(taus.size):
        log_taus[j], deltas[j] = math.log(taus[j]), plant[COVER] / taus[j]
    span, start = WIDEST_SHIFT / sharpness_of(law_at(plant, SLOPE)), 0
    while start < taus.size:
        stop = start + 1
        while stop < taus.size and log_taus[stop] < log_taus[start] + span:
            stop += 1
        piece, shortages = np.empty((cs.size, MOMENTS, stop - start)), np.empty((cs.size, stop - start))
        linear_moments(plant, log_taus[start:stop], cs, deltas[start:stop], direct, level, workspace, piece, shortages)
        for i in range(cs.size):
            for row in range(MOMENTS):
                for j in range(stop - start):
                    out[i, row, start + j] = shortages[i, j] if row == SHORT else piece[i, row, j]
        start = stop
    return out
