"""The profit rate over a grid of n and m.

Under a Weibull or exponential hazard it separates: row_1 - row_2 / m - row_3 * column. That is two multiply-adds a
cell, so the grid fills as fast as memory takes it.
"""

import math

import numpy as np

from fastjpm_kernels.columns import take_columns
from fastjpm_kernels.compiling import Floats, Ints, allocating, inline, kernel
from fastjpm_kernels.cyclic.pricing import (
    DELAY,
    HARD,
    PAPER,
    REVENUE,
    SPAN,
    hard_cost_limit,
    price_row,
    stop_count,
    stride_of,
)
from fastjpm_kernels.cyclic.walk_lanes import BASE, FIELDS, PER_CYCLE, N, hard_floor, load
from fastjpm_kernels.cyclic.walk_prices import price_cycle
from fastjpm_kernels.laws import WEIBULL
from fastjpm_kernels.laws.lanes import LANES, new_delay_lanes
from fastjpm_kernels.streaming import LINE, finish_streaming, write_line
from fastjpm_kernels.vector_math import exp, log

GROUP = 8 * LINE  # rows fill fastest in multiples of this
_LONG_PERIOD = 1000  # beyond it, the premiums of a whole band would not stay in the cache


@kernel
def _separates(plant: Floats, ns: Floats, ms: Floats) -> bool:
    """Whether H is a power law, and its row and column factors stay far from overflow."""
    reach = size = 1.0
    for m in ms:
        reach = max(reach, m if m < math.inf else 1.0)
    for n in ns:
        size = max(size, n)
    logs = math.log(reach) + math.log(size) + abs(math.log(plant[SPAN] / plant[HARD + 2]))
    return plant[HARD] <= WEIBULL and plant[HARD + 1] * logs < 500.0


@allocating
def column_factors(plant: Floats, marks: Floats, ns: Floats, ms: Floats) -> tuple[Floats, Ints]:
    """Per column, 1 / m and sum H(TF_i) / m at T = scale; and one period of gcd(m, k), which is empty if the grid does
    not separate. Columns with m = inf get stand-ins."""
    k, size = stop_count(marks), ms.size if _separates(plant, ns, ms) else 0
    factors, strides = np.zeros((2, size)), np.empty(size, np.int64)
    residues, finite, lengths = np.empty(size, np.uint64), np.empty(size), np.empty(size)
    stride_by_residue = np.empty(k, np.int64)
    for residue in range(k):
        stride_by_residue[residue] = stride_of(residue, k)
    for j in range(size):
        m = finite[j] = ms[j] if ms[j] < math.inf else 1.0
        factors[0, j], residues[j] = 1.0 / m, np.uint64(m - k * np.floor(m / k))
    period = min(k, size)
    for j in range(size):
        strides[j] = stride_by_residue[residues[j]]
        if j >= k and strides[j] != strides[j - k]:
            period = size
    shape, paper = plant[HARD + 1], plant[PAPER] > 0.0
    windows = np.empty(k)
    for overhaul in range(1 if paper else k):
        for residue in range(k):
            start = overhaul * residue % k
            windows[residue] = marks[start + residue] - marks[start]
        for j in range(size):
            lengths[j] = finite[j] if paper else (finite[j] - residues[j]) / k + windows[residues[j]]
        for j in range(size):
            factors[1, j] += exp(shape * log(lengths[j])) * factors[0, j]
    return factors, strides[:period]


@inline
def _whole_lines(row: Floats) -> tuple[int, int]:
    """The stretch of a row that consists of whole cache lines."""
    start = min(int(-(np.int64(row.ctypes.data) // 8) % LINE), row.size)
    return start, start + (row.size - start) // LINE * LINE


@inline
def _fill_lines(
    out: Floats, lead: int, count: int, levels: Floats, premiums: Floats, hards: Floats, factors: Floats, past: bool
) -> None:
    """The whole lines of `count` rows, LINE apart from row `lead` on: those all start at one place in a cache line."""
    inverse, column, period = factors[0], factors[1], premiums.shape[1] - LINE
    start, stop = _whole_lines(out[lead])
    phase, step = start % period, LINE % period
    for j in range(start, stop, LINE):
        for t in range(count):
            i = np.uint64(lead + t * LINE)
            write_line((out[i], j), (levels, i), (premiums[i], phase), (inverse, j), (hards, i), (column, j), past)
        phase = phase + step if phase + step < period else phase + step - period


@kernel
def _fill_band(out: Floats, levels: Floats, premiums: Floats, hards: Floats, factors: Floats, past_cache: bool) -> None:
    """Each row of `premiums` holds one period, and then LINE more."""
    inverse, column, period = factors[0], factors[1], premiums.shape[1] - LINE
    # The stores keep pushing the column factors out of the nearest cache, so each read of them serves several rows.
    grouped = out.shape[0] // GROUP * GROUP
    for top in range(0, grouped, GROUP):
        for lead in range(top, top + LINE):
            _fill_lines(out, lead, GROUP // LINE, levels, premiums, hards, factors, past_cache)
    for lead in range(grouped, out.shape[0]):
        _fill_lines(out, lead, 1, levels, premiums, hards, factors, past_cache)
    # The ragged ends go last and together, so that their cache misses overlap.
    for i in range(out.shape[0]):
        start, stop = _whole_lines(out[i])
        for first, last in ((0, start), (stop, inverse.size)):
            phase = first % period
            for j in range(first, last):
                out[i, j] = levels[i] - premiums[i, phase + j - first] * inverse[j] - hards[i] * column[j]


@allocating
def fill_rows(
    plant: Floats, marks: Floats, ns: Floats, ms: Floats, factors: Floats, strides: Ints, out: Floats, past_cache: bool
) -> None:
    """out[i, j] = the profit rate at ns[i] and ms[j], given their `column_factors`."""
    k, period, never = stop_count(marks), strides.size, False
    if period == 0:
        waiting = np.empty(k)
        for i in range(ns.size):
            price_row(plant, marks, ns[i], ms, waiting, out[i])
        return
    for m in ms:
        never |= m == math.inf
    # The rows of a band are worked out together, in the lanes that a sweep uses for scenarios.
    band = min(ns.size, LANES // GROUP * GROUP if period <= _LONG_PERIOD else 1)
    lane, delay, stops, by_stride = (
        np.zeros(FIELDS * LANES),
        new_delay_lanes(),
        np.zeros((marks.size, LANES)),
        np.empty((k, LANES)),
    )
    levels, hards, premiums = np.empty(LANES), np.empty(LANES), np.empty((band, period + LINE))
    load(plant.reshape(-1, 1), marks.reshape(-1, 1), 0, band, lane, stops)
    for top in range(0, ns.size, band):
        rows = min(band, ns.size - top)
        take_columns(ns, top, 1, lane[N : N + rows])
        price_cycle(plant[DELAY], lane, stops, rows, by_stride, delay)
        for i in range(rows):
            levels[i], hards[i] = plant[REVENUE] - lane[BASE + i], hard_floor(lane, i, 1.0, 1.0)
        for j in range(period + LINE):
            premium = by_stride[strides[j % period] - 1]
            for i in range(rows):
                premiums[i, j] = premium[i] * lane[PER_CYCLE + i]
        _fill_band(out[top : top + rows], levels, premiums, hards, factors, past_cache)
        for j in range(ms.size if never else 0):
            for i in range(rows if ms[j] == math.inf else 0):
                out[top + i, j] = levels[i] - hard_cost_limit(plant)
    finish_streaming()
