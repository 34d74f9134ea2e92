"""The profit rate over a grid of n and m, for a plain case whose hazard is a table.

That grid does not separate, but two things are shared.

- Ages rise along a row, so many cells in turn lie in one piece of the table, and its polynomial runs over them in
  vector instructions with no look-up. A row takes one such pass for each stop in a cycle.
- Down a column, the profit is smooth in n wherever the laws are. So a *band* of rows with nearby n is priced at a few
  real n, and Chebyshev's polynomial through those gives the rest. Its last terms show whether it is exact to rounding.
  Where it is not, as across a kink, the columns are priced row by row.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from fastjpm_kernels.columns import CONSTANT, Columns, take_columns
from fastjpm_kernels.compiling import Flags, Floats, Ints, allocating, inline, kernel, polynomial
from fastjpm_kernels.cyclic.evaluation import cycles_between, priced
from fastjpm_kernels.cyclic.lanes import LaneWorkspace, lanes_of, load, new_lane_workspace, price_cycle, slot_numbers
from fastjpm_kernels.cyclic.machine import Machine, stop_count, stride_of, unpack
from fastjpm_kernels.laws import Law, hazard_limit, tabulated
from fastjpm_kernels.laws.addresses import number_at
from fastjpm_kernels.laws.lanes import LANES, padded
from fastjpm_kernels.laws.tabulated import CUMULATIVE, DISTANCE, END, HIGH, LOW, PER_WIDTH, PIECE_SIZE, PIECES, START
from fastjpm_kernels.records import Record, Records

_LEAP = 32  # columns, in the search for the end of a piece
_NODES = 14  # the real n at which a band is priced
_BAND = 1.4  # its largest n over its least
_ROUNDING = 1e-13  # of revenue and profit together: the most that the last two terms may add
_TILE = 672  # columns whose polynomials stay in the cache; as with `LANES`, no power of two
_STRIP = 32  # columns that are taken or priced again together

_PLACES = -np.cos(np.pi * np.arange(_NODES) / (_NODES - 1))  # of the nodes, from -1 to 1 in log n
_TO_TERMS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_PLACES, _NODES - 1)).copy()  # [term, node]
_TO_POWERS = np.zeros((_NODES, _NODES))  # [power, term]
for _term in range(_NODES):
    _TO_POWERS[: _term + 1, _term] = np.polynomial.chebyshev.cheb2poly([0] * _term + [1])


class Intervals(NamedTuple):
    """The times between overhauls, for each finite m of a rising axis."""

    cycles: Floats  # [start, column]: from that stop to the m-th after it
    weights: Floats  # [start, column]: how often a combined cycle has that interval, over m
    inverse: Floats  # 1 / m
    strides: Ints


class _Tile(Record):
    """The polynomials of some columns. Going from values to powers in one step would magnify their rounding."""

    values: Annotated[Floats, _NODES, _TILE]
    terms: Annotated[Floats, _NODES, _TILE]
    powers: Annotated[Floats, _NODES, _TILE]


class _Room(NamedTuple):
    lanes: LaneWorkspace
    scratch: Floats  # two rows
    nodes: Floats
    at_nodes: Floats  # [node, column]
    places: Floats  # of a band's rows
    tiles: Records  # one
    is_rough: Flags  # by strip


class _Pass(NamedTuple):
    """target = source - price * weights * H(cycle * cycles)"""

    cycle: float  # in scales of the hazard
    price: float
    cycles: Floats
    weights: Floats
    source: Floats
    target: Floats


_TILE_TYPE = _Tile.dtype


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


@inline
def _run_level(count: float, row: _Pass, first: int, stop: int) -> None:
    """Where H is 0 or inf."""
    for j in range(np.uint64(first), np.uint64(stop)):
        row.target[j] = row.source[j] - priced(row.price * row.weights[j], count)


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
                j = stop
                continue
        elif age < shift:
            stop = _first_from(row.cycles, j, shift * per_cycle)
        elif age - shift >= number_at(table, END):
            stop = row.cycles.size
        _run_level(tabulated.hazards(shape, age)[0], row, j, stop)
        j = stop


@kernel
def _fill_row(law: Law, room: _Room, i: int, intervals: Intervals, first: int, stop: int, out: Floats) -> None:
    """Some columns for the n in lane i. Those past the intervals have m = inf."""
    lane, premiums, starts = lanes_of(room.lanes), room.lanes.premiums, intervals.cycles.shape[0]
    level, per_cycle, price = lane.revenue[i] - lane.base_rate[i], lane.per_cycle[i], lane.given.hard_failure[i]
    finite = min(stop, intervals.inverse.size)
    before = room.scratch[0]
    if premiums.shape[0] == 1:
        premium = premiums[0, i] * per_cycle
        for j in range(np.uint64(first), np.uint64(finite)):
            before[j] = level - premium * intervals.inverse[j]
    else:
        for j in range(np.uint64(first), np.uint64(finite)):
            before[j] = level - premiums[np.uint64(intervals.strides[j] - 1), i] * per_cycle * intervals.inverse[j]
    for start in range(starts):
        source, target = room.scratch[start % 2], room.scratch[1 - start % 2] if start < starts - 1 else out
        row = _Pass(
            cycle=lane.cycle[i] / law.scale,
            price=price * per_cycle,
            cycles=intervals.cycles[start][first:finite],
            weights=intervals.weights[start][first:finite],
            source=source[first:finite],
            target=target[first:finite],
        )
        _subtract_hard_failures(law.shape, row)
    for j in range(max(first, finite), stop):
        limit = hazard_limit(law)
        out[j] = math.nan if math.isnan(limit) else level - priced(price, limit)


@kernel
def _price_rows(
    machine: Machine, law: Law, ns: Floats, intervals: Intervals, room: _Room, first: int, stop: int, out: Floats
) -> None:
    lane = lanes_of(room.lanes)
    for top in range(0, ns.size, LANES):
        count = min(LANES, ns.size - top)
        take_columns(ns, top, 1, lane.n[:count])
        price_cycle(machine.kinds[0].delay_family, lane, room.lanes, count)
        for i in range(count):
            _fill_row(law, room, i, intervals, first, stop, out[top + i])


@polynomial
def _fit_tile(tile: _Tile) -> None:
    for term in range(_NODES):
        for j in range(_TILE):
            total = 0.0
            for node in range(_NODES):
                total += _TO_TERMS[term, node] * tile.values[node, j]
            tile.terms[term, j] = total
    for power in range(_NODES):
        for j in range(_TILE):
            total = 0.0
            for term in range(_NODES):
                total += _TO_POWERS[power, term] * tile.terms[term, j]
            tile.powers[power, j] = total


@polynomial
def _value_at(tile: _Tile, j: int, place: float) -> float:
    even, odd, square = tile.powers[_NODES - 2, j], tile.powers[_NODES - 1, j], place * place
    for pair in range(2, _NODES // 2 + 1):
        even = even * square + tile.powers[_NODES - 2 * pair, j]
        odd = odd * square + tile.powers[_NODES - 2 * pair + 1, j]
    return float(even + place * odd)


@inline
def _run_tile(tile: _Tile, place: float, out: Floats, other_place: float, other: Floats) -> None:
    """Two rows share each read of a term."""
    for j in range(out.size):
        out[j], other[j] = _value_at(tile, j, place), _value_at(tile, j, other_place)


@kernel
def _interpolate(revenue: float, room: _Room, out: Floats) -> None:
    """From `at_nodes`. It marks the strips for which that is not good enough."""
    tile: _Tile = room.tiles[0]
    for first in range(0, out.shape[1], _TILE):
        width = min(_TILE, out.shape[1] - first)
        for node in range(_NODES):
            take_columns(room.at_nodes[node], first, 1, tile.values[node][:width])
        _fit_tile(tile)
        is_any_smooth = False
        for strip in range(0, width, _STRIP):
            is_smooth = True
            for j in range(strip, min(strip + _STRIP, width)):
                last = abs(tile.terms[_NODES - 1, j]) + abs(tile.terms[_NODES - 2, j])
                is_smooth &= last / (abs(revenue) + abs(tile.terms[0, j])) <= _ROUNDING  # false for NaN and inf
            room.is_rough[(first + strip) // _STRIP] = not is_smooth
            is_any_smooth |= is_smooth
        for top in range(0, out.shape[0] if is_any_smooth else 0, 2):
            i, stop = min(top, out.shape[0] - 2), first + width
            _run_tile(tile, room.places[i], out[i][first:stop], room.places[i + 1], out[i + 1][first:stop])


@kernel
def _fill_band(machine: Machine, law: Law, ns: Floats, intervals: Intervals, room: _Room, out: Floats) -> None:
    columns, half = out.shape[1], 0.5 * math.log(ns[-1] / ns[0])
    for node in range(_NODES):
        room.nodes[node] = ns[0] * math.exp(half * (_PLACES[node] + 1.0))
    for i in range(ns.size):
        room.places[i] = math.log(ns[i] / ns[0]) / half - 1.0
    _price_rows(machine, law, room.nodes, intervals, room, 0, columns, room.at_nodes)
    _interpolate(machine.plant.revenue, room, out)
    first = 0
    for strip in range(room.is_rough.size):
        if not room.is_rough[strip]:
            first = strip + 1
        elif strip == room.is_rough.size - 1 or not room.is_rough[strip + 1]:
            _price_rows(machine, law, ns, intervals, room, first * _STRIP, min((strip + 1) * _STRIP, columns), out)


@kernel
def _fill_bands(
    columns: Columns, slots: Floats, law: Law, ns: Floats, intervals: Intervals, room: _Room, out: Floats
) -> None:
    machine = unpack(columns.constants)
    load(columns, slots, 0, min(ns.size, LANES), lanes_of(room.lanes), room.lanes.marks)
    done = top = 0
    while top < ns.size:
        stop = top + 1
        while stop < ns.size and ns[stop - 1] < ns[stop] <= _BAND * ns[top]:
            stop += 1
        if stop - top > 2 * _NODES and out.shape[1] >= _STRIP:
            _price_rows(machine, law, ns[done:top], intervals, room, 0, out.shape[1], out[done:top])
            _fill_band(machine, law, ns[top:stop], intervals, room, out[top:stop])
            done = stop
        top = stop
    _price_rows(machine, law, ns[done:], intervals, room, 0, out.shape[1], out[done:])


@allocating
def fill_rows(numbers: Floats, law: Law, ns: Floats, intervals: Intervals, out: Floats) -> None:
    """out[i, j] = the profit rate at ns[i] and the j-th m. `law` is that of the hard failures, as a table."""
    row_of = np.empty(numbers.size, np.int64)
    row_of.fill(CONSTANT)
    room = _Room(
        lanes=new_lane_workspace(stop_count(unpack(numbers).marks)),
        scratch=np.empty((2, out.shape[1])),
        nodes=np.empty(_NODES),
        at_nodes=np.empty((_NODES, out.shape[1])),
        places=np.empty(ns.size),
        tiles=np.zeros(1, _TILE_TYPE),
        is_rough=np.empty((out.shape[1] + _STRIP - 1) // _STRIP, np.bool_),
    )
    _fill_bands(Columns(numbers, row_of, np.empty((0, 0))), slot_numbers(numbers.size), law, ns, intervals, room, out)
