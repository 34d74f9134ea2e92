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
from fastjpm_kernels.laws.lanes import padded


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
    direct, ratio, start = np.empty((0, 0)), math.exp(WIDEST_SHIFT / sharpness_of(law_at(plant, SLOPE))), 0
    while start < taus.size:
        stop = start + 1
        while stop < taus.size and taus[stop] < taus[start] * ratio:
            stop += 1
        size = padded(stop - start) if stop - start > 4 else stop - start
        log_taus, deltas, piece, shortages = (
            np.empty(size),
            np.empty(stop - start),
            np.empty((cs.size, MOMENTS, size)),
            np.empty((cs.size, size)),
        )
        for j in range(size):
            last = min(j, stop - start - 1)
            log_taus[j], deltas[last] = math.log(taus[start + last]), plant[COVER] / taus[start + last]
        linear_moments(plant, log_taus, cs, deltas, direct, level, workspace, piece, shortages)
        for i in range(cs.size):
            for row in range(MOMENTS):
                for j in range(stop - start):
                    out[i, row, start + j] = shortages[i, j] if row == SHORT else piece[i, row, j]
        start = stop
    return out
