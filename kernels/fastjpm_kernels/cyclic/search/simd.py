"""The exact optimum of many plain scenarios at once, one scenario in each vector lane.

Each lane starts near its best n and walks outward. At each n it prices the few m that can win, and bounds all n
further out; it stops when both bounds clear its best cost. A lane that cannot finish its proof, or that meets a tie, is
left for `search`.
"""

from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import CONSTANT, Columns
from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.cyclic.lanes import KEPT_FIELDS, Lanes, Room, lanes_of, load, new_room, price_cycle, slot_numbers
from fastjpm_kernels.cyclic.machine import Limits, stop_count, unpack
from fastjpm_kernels.cyclic.search.simd_bounds import better_guess, bound_and_step, check_window, first_guess, relax
from fastjpm_kernels.cyclic.search.simd_candidates import price_candidates
from fastjpm_kernels.laws.lanes import LANES, padded

_GUESSES = 2  # Newton steps before the walk; a third seldom moves n
_MOST_STEPS = 400  # by then `search` would have been quicker


class Optima(NamedTuple):
    """One number for each scenario. The profit rate is NaN until the optimum is proven."""

    profit_rates: Floats
    ns: Floats
    ms: Floats


@kernel
def _retire(lane: Lanes, room: Room, count: int, marks_differ: bool, out: Optima) -> int:
    """Write out the finished lanes, and close the gaps with lanes from the end. Returns how many still walk."""
    for i in range(count - 1, -1, -1):
        if lane.is_open[i]:
            continue
        count -= 1
        gap, last = np.uint64(i), np.uint64(count)  # unsigned, which spares the check for an index from the end
        if not lane.unproven[gap]:
            scenario = np.uint64(lane.scenario[gap])
            out.profit_rates[scenario] = lane.revenue[gap] - lane.best[gap]
            out.ns[scenario] = lane.best_n[gap]
            out.ms[scenario] = lane.best_m[gap]
        for field in range(KEPT_FIELDS):
            room.fields[field, gap] = room.fields[field, last]
        if marks_differ:
            for j in range(room.marks.shape[0]):
                room.marks[j, gap] = room.marks[j, last]
    return count


@kernel
def _walk(columns: Columns, slots: Floats, room: Room, limits: Limits, out: Optima) -> None:
    shared, lane = unpack(columns.constants), lanes_of(room)
    k, delay_family = stop_count(shared.marks), shared.kinds[0].delay_family
    resets = 1.0 if shared.plant.paper else float(k)
    marks_differ = False
    for row in columns.row_of[-shared.marks.size :]:
        marks_differ |= row != CONSTANT
    for first in range(0, out.ns.size, LANES):
        count = min(LANES, out.ns.size - first)
        load(columns, slots, first, count, lane, room.marks)
        first_guess(lane, count, limits)
        for step in range(_GUESSES + _MOST_STEPS):
            wide = padded(count)
            price_cycle(delay_family, lane, room, wide)
            relax(lane, wide, resets, limits)
            if step < _GUESSES:
                better_guess(lane, wide, resets, limits)
                continue
            price_candidates(lane, room, count, resets, limits)
            check_window(lane, wide, k, resets, limits)
            bound_and_step(lane, wide, k, limits)
            count = _retire(lane, room, count, marks_differ, out)
            if count == 0:
                break


@allocating
def optimize_in_lanes(columns: Columns, limits: Limits, out: Optima) -> None:
    """Fill in the optimum of each scenario for which the walk proves it."""
    room = new_room(stop_count(unpack(columns.constants).marks))
    _walk(columns, slot_numbers(columns.constants.size), room, limits, out)
