"""The profit rate over a grid of n and m, for a plain case whose hazard is a table.

That grid does not separate. But ages rise along a row, so many cells in turn share one piece of the table, and its
polynomial runs over them in vector instructions with no look-up. A row takes one such pass for each stop in a cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import CONSTANT, Columns, take_columns
from fastjpm_kernels.compiling import Floats, Ints, allocating, inline, kernel, polynomial
from fastjpm_kernels.cyclic.evaluation import cycles_between, priced
from fastjpm_kernels.cyclic.lanes import LaneWorkspace, lanes_of, load, new_lane_workspace, price_cycle, slot_numbers
from fastjpm_kernels.cyclic.machine import stop_count, stride_of, unpack
from fastjpm_kernels.laws import Law, hazard_limit, tabulated
from fastjpm_kernels.laws.addresses import number_at
from fastjpm_kernels.laws.lanes import LANES, padded
from fastjpm_kernels.laws.tabulated import CUMULATIVE, DISTANCE, HIGH, LOW, PER_WIDTH, PIECE_SIZE, PIECES, START

_LEAP = 32  # columns, in the search for the end of a piece


class Intervals(NamedTuple):
    """The times between overhauls, for each finite m of a rising axis."""

    cycles: Floats  # [start, column]: from that stop to the m-th after it
    weights: Floats  # [start, column]: how often a combined cycle has that interval, over m
    inverse: Floats  # 1 / m
    strides: Ints


class _Pass(NamedTuple):
    """target = source - price * weights * H(cycle * cycles)"""

    cycle: float  # in scales of the hazard
    price: float
    cycles: Floats
    weights: Floats
    source: Floats
    target: Floats


@allocating
def intervals_of(numbers: Floats, ms: Floats) -> Intervals:
    machine = unpack(numbers)
    k = stop_count(machine.marks)
    starts = 1 if machine.plant.paper else k
    cycles, weights = np.empty((starts, ms.size)), np.empty((starts, ms.size))
    inverse, strides = np.empty(ms.size), np.empty(ms.size, np.int64)
    for j in range(ms.size):
        inverse[j], strides[j] = 1.0 / ms[j], stride_of(int(ms[j]) % k, k)
        cycles[0, j], weights[0, j] = ms[j], inverse[j]
        for start in range(starts if starts > 1 else 0):
            cycles[start, j] = cycles_between(machine.marks, start, ms[j])
            weights[start, j] = 0.0 if start % strides[j] else strides[j] * inverse[j]
    return Intervals(cycles, weights, inverse, strides)


@polynomial
def _run_piece(table: float, piece: int, shift: float, row: _Pass, first: int, stop: int) -> None:
    """The terms are read once, and summed in pairs so that the chain of operations is short."""
    start, per_width = number_at(table, piece + START), number_at(table, piece + PER_WIDTH)
    at, price = piece + CUMULATIVE, row.price
    c0, c1, c2 = price * number_at(table, at), price * number_at(table, at + 1), price * number_at(table, at + 2)
    c3, c4, c5 = price * number_at(table, at + 3), price * number_at(table, at + 4), price * number_at(table, at + 5)
    c6, c7, c8 = price * number_at(table, at + 6), price * number_at(table, at + 7), price * number_at(table, at + 8)
    c9, c10 = price * number_at(table, at + 9), price * number_at(table, at + 10)
    c11, c12 = price * number_at(table, at + 11), price * number_at(table, at + 12)
    slope, offset = row.cycle * per_width, (shift + start) * per_width
    for j in range(np.uint64(first), np.uint64(stop)):
        u = row.cycles[j] * slope - offset
        u2 = u * u
        even = c0 + u2 * (c2 + u2 * (c4 + u2 * (c6 + u2 * (c8 + u2 * (c10 + u2 * c12)))))
        odd = c1 + u2 * (c3 + u2 * (c5 + u2 * (c7 + u2 * (c9 + u2 * c11))))
        row.target[j] = row.source[j] - row.weights[j] * (even + u * odd)


@inline
def _first_from(cycles: Floats, first: int, least: float) -> int:
    """The first column after `first` with at least so many cycles."""
    while first + _LEAP < cycles.size and cycles[np.uint64(first + _LEAP)] < least:
        first += _LEAP
    leap = _LEAP // 2
    while leap:
        ahead = min(first + leap, cycles.size - 1)
        first = ahead if cycles[np.uint64(ahead)] < least else first
        leap //= 2
    return first + 1


@kernel
def _subtract_hard_failures(shape: float, row: _Pass) -> None:
    table, shift = shape + number_at(shape, DISTANCE), tabulated.shift_of(shape)
    j, per_cycle = 0, 1.0 / row.cycle
    while j < row.cycles.size:
        age = row.cycles[j] * row.cycle
        stop = j + 1
        if number_at(table, LOW) <= age - shift < number_at(table, HIGH):
            piece = int(number_at(table, PIECES)) + PIECE_SIZE * tabulated.piece_number(table, age - shift)
            stop = _first_from(row.cycles, j, (shift + number_at(table, piece + PIECE_SIZE + START)) * per_cycle)
        if stop > j + 1:  # what it writes past the piece is overwritten next
            _run_piece(table, piece, shift, row, j, min(j + padded(stop - j), row.cycles.size))
        else:
            row.target[j] = row.source[j] - priced(row.price * row.weights[j], tabulated.hazards(shape, age)[0])
        j = stop


@kernel
def _fill_row(
    law: Law, revenue: float, workspace: LaneWorkspace, i: int, intervals: Intervals, scratch: Floats, out: Floats
) -> None:
    """For the n in lane i. The columns past the intervals have m = inf."""
    lane, starts = lanes_of(workspace), intervals.cycles.shape[0]
    level, per_cycle, price = revenue - lane.base_rate[i], lane.per_cycle[i], lane.given.hard_failure[i]
    first = scratch[0]
    if stop_count(workspace.marks) == 1:
        premium = workspace.premiums[0, i] * per_cycle
        for j in range(first.size):
            first[j] = level - premium * intervals.inverse[j]
    else:
        for j in range(first.size):
            premium = workspace.premiums[np.uint64(intervals.strides[j] - 1), i] * per_cycle
            first[j] = level - premium * intervals.inverse[j]
    for start in range(starts):
        source, target = scratch[start % 2], scratch[1 - start % 2] if start < starts - 1 else out
        cycles, weights = intervals.cycles[start], intervals.weights[start]
        row = _Pass(lane.cycle[i] / law.scale, price * per_cycle, cycles, weights, source, target)
        _subtract_hard_failures(law.shape, row)
    for j in range(first.size, out.size):
        limit = hazard_limit(law)
        out[j] = math.nan if math.isnan(limit) else level - priced(price, limit)


@kernel
def _fill_bands(
    columns: Columns,
    slots: Floats,
    law: Law,
    ns: Floats,
    intervals: Intervals,
    workspace: LaneWorkspace,
    scratch: Floats,
    out: Floats,
) -> None:
    machine, lane = unpack(columns.constants), lanes_of(workspace)
    load(columns, slots, 0, min(ns.size, LANES), lane, workspace.marks)
    for top in range(0, ns.size, LANES):
        count = min(LANES, ns.size - top)
        take_columns(ns, top, 1, lane.n[:count])
        price_cycle(machine.kinds[0].delay_family, lane, workspace, count)
        for i in range(count):
            _fill_row(law, machine.plant.revenue, workspace, i, intervals, scratch, out[top + i])


@allocating
def fill_rows(numbers: Floats, law: Law, ns: Floats, intervals: Intervals, out: Floats) -> None:
    """out[i, j] = the profit rate at ns[i] and the j-th m. `law` is that of the hard failures, as a table."""
    row_of = np.empty(numbers.size, np.int64)
    row_of.fill(CONSTANT)
    columns, scratch = Columns(numbers, row_of, np.empty((0, 0))), np.empty((2, intervals.inverse.size))
    workspace = new_lane_workspace(stop_count(unpack(numbers).marks))
    _fill_bands(columns, slot_numbers(numbers.size), law, ns, intervals, workspace, scratch, out)
