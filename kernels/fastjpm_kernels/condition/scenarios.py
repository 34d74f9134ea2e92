"""Pricing grids whose axes come in any order and hold infeasible values, for one scenario or many."""

import math

import numpy as np
from numpy.typing import NDArray

from fastjpm_kernels.columns import take_column
from fastjpm_kernels.compiling import Floats, Ints, allocating, kernel
from fastjpm_kernels.condition.cost import cost_rates
from fastjpm_kernels.condition.grid import fill_grid
from fastjpm_kernels.condition.layout import SLOTS
from fastjpm_kernels.condition.moments import moments_at, new_workspace
from fastjpm_kernels.condition.quadrature import FINE

Flags = NDArray[np.bool_]


@kernel
def scatter(block: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    """Put a block of [c, tau] into its places in out[tau, c]."""
    for j in range(rows.size):
        for i in range(columns.size):
            out[rows[j], columns[i]] = block[i, j]


@allocating
def price_scenarios(
    plants: Floats,
    same_moments: bool,
    taus: Floats,
    order: Ints,
    good_taus: Flags,
    cs: Floats,
    good_cs: Flags,
    out: Floats,
) -> None:
    """out[s] = the grid of scenario s. `order` sorts the taus; the flags and `cs` have a column for each scenario."""
    plant, workspace = np.empty(SLOTS), new_workspace()
    rows, columns = np.empty(taus.size, np.int64), np.empty(cs.shape[0], np.int64)
    own_taus, own_cs = np.empty(rows.size), np.empty(columns.size)
    out.fill(math.nan)
    for s in range(out.shape[0]):
        take_column(plants, s, plant)
        height = width = 0
        for j in order:
            rows[height], own_taus[height] = j, taus[j]
            height += good_taus[j, s]
        for i in range(columns.size):
            columns[width], own_cs[width] = i, cs[i, s]
            width += good_cs[i, s]
        block = np.empty((width, height))
        if same_moments:
            if s == 0:
                shared = moments_at(plant, own_taus[:height], own_cs[:width], FINE, workspace)
            for i in range(width):
                cost_rates(plant, own_taus[:height], shared[i], block[i])
        else:
            fill_grid(plant, own_taus[:height], own_cs[:width], workspace, block)
        scatter(block, rows[:height], columns[:width], out[s])
