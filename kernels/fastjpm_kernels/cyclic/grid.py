"""The profit rate over a grid of n and m.

For a plain case under a power-law hazard it separates: level - premium / m - hard * column, where the
column factor depends on m alone, and the rest on n. That is two multiply-adds a cell, so the grid fills as fast as
memory takes it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastjpm_kernels.columns import CONSTANT, Columns, take_columns, take_scenario
from fastjpm_kernels.compiling import Floats, Ints, allocating, inline, kernel, viewing
from fastjpm_kernels.cyclic.counts import new_counts
from fastjpm_kernels.cyclic.evaluation import evaluate_cells, evaluate_row, priced
from fastjpm_kernels.cyclic.lanes import (
    LaneWorkspace,
    lanes_of,
    load,
    new_lane_workspace,
    price_cycle,
    price_hard_bounds,
    slot_numbers,
)
from fastjpm_kernels.cyclic.machine import MONEY, Machine, hard_law, stop_count, stride_of, unpack
from fastjpm_kernels.laws import hazard_limit, is_power_law
from fastjpm_kernels.laws.lanes import LANES
from fastjpm_kernels.streaming import CACHE_BYTES, LINE, finish_streaming, write_line
from fastjpm_kernels.vector_math import exp, log

GROUP = 8 * LINE  # rows fill fastest in multiples of this
_LONG_PERIOD = 1000  # beyond it, the premiums of a whole band would not stay in the cache
_LARGEST_LOG = 500.0  # of a factor; a product of two stays far from overflow


class ColumnFactors(NamedTuple):
    """By column. Those with m = inf get stand-ins."""

    inverse: Floats  # 1 / m
    hard: Floats  # the sum of H over the times between overhauls, over m, at T = the hazard's scale


class Band(NamedTuple):
    """By row, for as many rows as there are lanes."""

    levels: Floats
    hards: Floats
    premiums: Floats  # [row, column]: one period of the strides, and then LINE more


@viewing
def _by_name(factors: Floats) -> ColumnFactors:
    return ColumnFactors(factors[0], factors[1])


@kernel
def _separates(machine: Machine, ns: Floats, ms: Floats) -> bool:
    plant = machine.plant
    is_plain = machine.prices.size == machine.kinds.size == plant.most_layers == 1
    most_m = most_n = 1.0
    for m in ms:
        most_m = max(most_m, m if m < math.inf else 1.0)
    for n in ns:
        most_n = max(most_n, n)
    logs = math.log(most_m) + math.log(most_n) + abs(math.log(plant.span / plant.hard_scale))
    return is_plain and is_power_law(plant.hard_family) and plant.hard_shape * logs < _LARGEST_LOG


@allocating
def _strides_of(residues: NDArray[np.uint64], k: int) -> Ints:
    """The stride of each column, cut to one period if they repeat every k columns."""
    by_residue, strides = np.empty(k, np.int64), np.empty(residues.size, np.int64)
    for residue in range(k):
        by_residue[residue] = stride_of(residue, k)
    period = min(k, strides.size)
    for j in range(strides.size):
        strides[j] = by_residue[residues[j]]
        if j >= k and strides[j] != strides[j - k]:
            period = strides.size
    return strides[:period]


@allocating
def column_factors(numbers: Floats, ns: Floats, ms: Floats) -> tuple[Floats, Ints]:
    """A table of `ColumnFactors`, and one period of the strides. Both are empty if the grid does not separate."""
    machine = unpack(numbers)
    k, marks, shape, paper = stop_count(machine.marks), machine.marks, machine.plant.hard_shape, machine.plant.paper
    size = ms.size if _separates(machine, ns, ms) else 0
    table = np.zeros((2, size))
    factors = _by_name(table)
    finite, residues = np.empty(size), np.empty(size, np.uint64)  # unsigned indices need no check for a sign
    for j in range(size):
        finite[j] = ms[j] if ms[j] < math.inf else 1.0
        factors.inverse[j] = 1.0 / finite[j]
        residues[j] = np.uint64(finite[j] - k * np.floor(finite[j] / k))
    part_cycles, intervals = np.empty(k), np.empty(size)
    resets = 1 if paper or size == 0 else k
    for overhaul in range(resets):
        for residue in range(k):
            start = overhaul * residue % k
            part_cycles[residue] = marks[start + residue] - marks[start]
        for j in range(size):
            intervals[j] = finite[j] if paper else (finite[j] - residues[j]) / k + part_cycles[residues[j]]
        for j in range(size):
            factors.hard[j] += exp(shape * log(intervals[j])) * factors.inverse[j]
    return table, _strides_of(residues, k)


@inline
def _whole_lines(row: Floats) -> tuple[int, int]:
    """The start and stop of the stretch of a row that consists of whole cache lines."""
    start = min(int(-(np.int64(row.ctypes.data) // row.itemsize) % LINE), row.size)
    return start, start + (row.size - start) // LINE * LINE


@inline
def _fill_lines(out: Floats, lead: int, count: int, band: Band, factors: ColumnFactors, past_cache: bool) -> None:
    """The whole lines of `count` rows, LINE apart from row `lead` on: those all start at one place in a cache line."""
    period = band.premiums.shape[1] - LINE
    start, stop = _whole_lines(out[lead])
    phase, step = start % period, LINE % period
    for j in range(start, stop, LINE):
        for turn in range(count):
            i = np.uint64(lead + turn * LINE)
            write_line(
                (out[i], j),
                (band.levels, i),
                (band.premiums[i], phase),
                (factors.inverse, j),
                (band.hards, i),
                (factors.hard, j),
                past_cache,
            )
        phase = phase + step if phase + step < period else phase + step - period


@kernel
def _fill_band(out: Floats, band: Band, factors: ColumnFactors, past_cache: bool) -> None:
    period = band.premiums.shape[1] - LINE
    # The stores keep pushing the column factors out of the nearest cache, so each read of them serves several rows.
    grouped = out.shape[0] // GROUP * GROUP
    for top in range(0, grouped, GROUP):
        for lead in range(top, top + LINE):
            _fill_lines(out, lead, GROUP // LINE, band, factors, past_cache)
    for lead in range(grouped, out.shape[0]):
        _fill_lines(out, lead, 1, band, factors, past_cache)
    # The ragged ends go last and together, so that their cache misses overlap.
    for i in range(out.shape[0]):
        start, stop = _whole_lines(out[i])
        for first, last in ((0, start), (stop, factors.inverse.size)):
            phase = first % period
            for j in range(first, last):
                premium = band.premiums[i, phase + j - first]
                out[i, j] = band.levels[i] - premium * factors.inverse[j] - band.hards[i] * factors.hard[j]


@kernel
def _price_band(machine: Machine, ns: Floats, strides: Ints, workspace: LaneWorkspace, band: Band) -> None:
    """The rows of a band are worked out together, in the lanes that a sweep uses for scenarios."""
    lane = lanes_of(workspace)
    take_columns(ns, 0, 1, lane.n[: ns.size])
    price_cycle(machine.kinds[0].delay_family, lane, workspace, ns.size)
    for i in range(ns.size):
        lane.tried_m[i] = 1.0
    price_hard_bounds(lane, ns.size, 1.0)
    for i in range(ns.size):
        band.levels[i] = machine.plant.revenue - lane.base_rate[i]
        band.hards[i] = lane.hard_bound[i]
    for j in range(band.premiums.shape[1]):
        premium = workspace.premiums[strides[j % strides.size] - 1]
        for i in range(ns.size):
            band.premiums[i, j] = premium[i] * lane.per_cycle[i]


@kernel
def _fill_bands(
    columns: Columns,
    slots: Floats,
    ns: Floats,
    ms: Floats,
    factors: ColumnFactors,
    strides: Ints,
    workspace: LaneWorkspace,
    band: Band,
    out: Floats,
    past_cache: bool,
) -> None:
    machine, height = unpack(columns.constants), band.premiums.shape[0]
    never = priced(machine.prices[MONEY].hard_failure, hazard_limit(hard_law(machine.plant)))
    has_never = False
    for m in ms:
        has_never |= m == math.inf
    load(columns, slots, 0, height, lanes_of(workspace), workspace.marks)
    for top in range(0, ns.size, height):
        rows = out[top : top + height]
        _price_band(machine, ns[top : top + height], strides, workspace, band)
        _fill_band(rows, band, factors, past_cache)
        if not has_never:
            continue
        for j in range(ms.size):
            if ms[j] == math.inf:
                for i in range(rows.shape[0]):
                    rows[i, j] = band.levels[i] - never
    finish_streaming()


@allocating
def fill_rows(
    numbers: Floats, ns: Floats, ms: Floats, factors: Floats, strides: Ints, out: Floats, past_cache: bool
) -> None:
    """out[i, j] = the profit rate at ns[i] and ms[j], given their `column_factors`. It is NaN past a cap."""
    if strides.size == 0:
        evaluate_cells(numbers, ns, ms, out)
        return
    height = min(ns.size, LANES // GROUP * GROUP if strides.size <= _LONG_PERIOD else 1)
    band = Band(np.empty(LANES), np.empty(LANES), np.empty((height, strides.size + LINE)))
    row_of = np.empty(numbers.size, np.int64)
    row_of.fill(CONSTANT)
    columns, workspace = (
        Columns(numbers, row_of, np.empty((0, 0))),
        new_lane_workspace(stop_count(unpack(numbers).marks)),
    )
    _fill_bands(
        columns, slot_numbers(numbers.size), ns, ms, _by_name(factors), strides, workspace, band, out, past_cache
    )


@allocating
def evaluate_scenarios(columns: Columns, ns: Floats, ms: Floats, out: Floats) -> None:
    """out[scenario] = its grid."""
    numbers, counts = np.empty(columns.constants.size), new_counts(unpack(columns.constants))
    for scenario in range(out.shape[0]):
        take_scenario(columns, scenario, numbers)
        if ns.size == 1:  # a single row cannot repay the set-up of a grid
            evaluate_row(unpack(numbers), counts, ns[0], ms, out[scenario, 0])
        else:
            factors, strides = column_factors(numbers, ns, ms)
            fill_rows(numbers, ns, ms, factors, strides, out[scenario], out.nbytes > CACHE_BYTES)
