"""The cdf under several run times at once, as polynomials over cells that they share.

A run time shifts the pieces in v = log(u / the least scale). The cells are so narrow that one polynomial fits under
every shift. An integral over a cell is then the same weighted sum of that polynomial's powers for every run time. So
the quadrature runs once, and each run time costs one dot product.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel, summing
from fastjpm_kernels.condition.tabulated.pieces import (
    NARROWEST,
    NODES,
    POWERS,
    WIDEST,
    Pieces,
    cdf_at,
    fit_polynomial,
    place_of,
)
from fastjpm_kernels.vector_math import log

_NARROWEST_CELL = 0.1 * NARROWEST  # where shifted edges coincide; a narrower one would be all rounding error


class Cells(NamedTuple):
    least: float  # the least scale of u
    shifts: Floats  # log(scale / least), rising
    edges: Floats  # in v
    wears: Floats  # the same in u
    cdfs: Floats  # [shift, cell * POWERS + power]


@allocating
def _edges_under(pieces: Pieces, shifts: Floats) -> Floats:
    v, top = pieces.edges[0], pieces.edges[pieces.count] + shifts[-1]
    # Each cell is the widest, or passes an edge under some shift.
    edges = np.empty((pieces.count + 1) * shifts.size + int((top - v) / WIDEST) + 3)
    ahead = np.zeros(shifts.size, np.int64)  # the next edge under each shift
    edges[0], count = v, 1
    while v < top:
        end = min(v + WIDEST, top)
        for j in range(shifts.size):
            while ahead[j] <= pieces.count and pieces.edges[ahead[j]] + shifts[j] <= v:
                ahead[j] += 1
            if ahead[j] <= pieces.count:
                end = min(end, max(pieces.edges[ahead[j]] + shifts[j], v + pieces.across[ahead[j]]))
        v = max(end, v + _NARROWEST_CELL)
        edges[count] = v
        count += 1
    return edges[:count]


@allocating
def cells_at(pieces: Pieces, scale: float, log_taus: Floats) -> Cells:
    least, shifts = scale * math.exp(log_taus[0]), np.empty(log_taus.size)
    for j in range(shifts.size):
        shifts[j] = log_taus[j] - log_taus[0]
    edges = _edges_under(pieces, shifts)
    cells = Cells(least, shifts, edges, np.empty(edges.size), np.empty((shifts.size, (edges.size - 1) * POWERS)))
    for i in range(edges.size):
        cells.wears[i] = least * math.exp(edges[i])
    _fit_cells(pieces, cells)
    return cells


@kernel
def _fit_cells(pieces: Pieces, cells: Cells) -> None:
    values = pieces.values
    for j in range(cells.shifts.size):
        values[POWERS - 1] = cdf_at(pieces, cells.edges[0] - cells.shifts[j])
        for cell in range(cells.edges.size - 1):
            low, high = cells.edges[cell] - cells.shifts[j], cells.edges[cell + 1] - cells.shifts[j]
            values[0] = values[POWERS - 1]
            for q in range(1, POWERS - 1):
                values[q] = cdf_at(pieces, low + 0.5 * (high - low) * (1.0 + NODES[q]))
            values[POWERS - 1] = cdf_at(pieces, high)
            fit_polynomial(values, cells.cdfs[j, cell * POWERS :])


@kernel
def cell_of(cells: Cells, u: float) -> int:
    return place_of(cells.wears, cells.wears.size - 1, u)


@kernel
def locate(cells: Cells, cell: int, us: Floats, ts: Floats) -> float:
    """Fill in where the wears lie in the cell, from -1 to 1, and return dt / dv."""
    per_half, per_wear = 2.0 / (cells.edges[cell + 1] - cells.edges[cell]), 1.0 / cells.wears[cell]
    for q in range(us.size):
        t = log(us[q] * per_wear) * per_half - 1.0
        t = t if t > -1.0 else -1.0
        ts[q] = t if t < 1.0 else 1.0
    return float(per_half)


@kernel
def add_cdf(cell: int, t: float, weight: float, sums: Floats) -> None:
    """`sums` has a weight for each power of each cell. Add those of weight * F at t."""
    for power in range(POWERS):
        sums[cell * POWERS + power] += weight
        weight *= t


@summing
def add_slopes(cell: int, ts: Floats, weights: Floats, sums: Floats) -> None:
    """Likewise for the weighted sum of dF / dt over some nodes."""
    s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = s10 = s11 = s12 = 0.0
    for q in range(ts.size):
        t = ts[q]
        t2 = t * t
        t3, t4 = t2 * t, t2 * t2
        first = weights[q]
        fifth = first * t4
        ninth = fifth * t4
        s1, s2, s3, s4 = s1 + first, s2 + first * t, s3 + first * t2, s4 + first * t3
        s5, s6, s7, s8 = s5 + fifth, s6 + fifth * t, s7 + fifth * t2, s8 + fifth * t3
        s9, s10, s11, s12 = s9 + ninth, s10 + ninth * t, s11 + ninth * t2, s12 + ninth * t3
    totals = (s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11, s12)
    for power in range(1, POWERS):
        sums[cell * POWERS + power] += power * totals[power - 1]


@summing
def add_under_each_shift(cells: Cells, sums: Floats, out: Floats) -> None:
    """out[j] += what the sums come to under shift j. They are cleared."""
    first, stop = 0, sums.size
    while first < stop and sums[first] == 0.0:
        first += 1
    while first < stop and sums[stop - 1] == 0.0:
        stop -= 1
    if first == stop:
        return
    used = sums[first:stop]
    for j in range(cells.shifts.size):
        cdfs, total = cells.cdfs[j, first:stop], 0.0
        for k in range(used.size):
            total += used[k] * cdfs[k]
        out[j] += total
    for k in range(used.size):
        used[k] = 0.0
