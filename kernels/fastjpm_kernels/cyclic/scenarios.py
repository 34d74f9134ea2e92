"""Loops over scenarios. Column i of `plants` and of `marks` describes scenario i."""

import math

import numpy as np

from fastjpm_kernels.columns import take_column
from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.cyclic.grid import column_factors, fill_rows
from fastjpm_kernels.cyclic.pricing import SLOTS, price_row, stop_count
from fastjpm_kernels.cyclic.search import STACK, Limits, optimize
from fastjpm_kernels.streaming import CACHE_BYTES


@allocating
def optimize_unsolved(plants: Floats, marks: Floats, limits: Limits, out: Floats) -> None:
    """out[:, i] = the best (profit rate, n, m), for each scenario whose profit rate is still NaN."""
    plant, stops = np.empty(SLOTS), np.empty(marks.shape[0])
    waiting, stacks, best_m = np.empty(stop_count(marks)), np.empty(2 * STACK), np.empty(1)
    for i in range(out.shape[1]):
        if math.isnan(out[0, i]):
            take_column(plants, i, plant)
            take_column(marks, i, stops)
            n, best_m[0] = optimize(plant, stops, limits, math.inf, waiting, stacks)
            if best_m[0] > 0.0:
                price_row(plant, stops, n, best_m, waiting, out[0, i : i + 1])
                out[1, i], out[2, i] = n, best_m[0]


@allocating
def price_scenarios(plants: Floats, marks: Floats, ns: Floats, ms: Floats, out: Floats) -> None:
    """out[i] = the grid of scenario i."""
    plant, stops, waiting = np.empty(SLOTS), np.empty(marks.shape[0]), np.empty(stop_count(marks))
    for i in range(out.shape[0]):
        take_column(plants, i, plant)
        take_column(marks, i, stops)
        if ns.size == 1:  # a single row cannot repay the set-up of a grid
            price_row(plant, stops, ns[0], ms, waiting, out[i, 0])
        else:
            factors, strides = column_factors(plant, stops, ns, ms)
            fill_rows(plant, stops, ns, ms, factors, strides, out[i], out.nbytes > CACHE_BYTES)
