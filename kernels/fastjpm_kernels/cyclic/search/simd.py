"""The SIMD search: the exact optimum of many plain scenarios at once, one scenario in each vector lane.

Each lane starts near its best n and goes outward. At each n it prices the few m that can win, and bounds all n further
out; it stops when both bounds clear its best cost. A lane that cannot finish its proof, or that meets a tie, is left
for branch and bound.
"""

from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import CONSTANT, Columns
from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.cyclic.lanes import (
    KEPT_FIELDS,
    Lanes,
    LaneWorkspace,
    lanes_of,
    load,
    new_lane_workspace,
    price_cycle,
    slot_numbers,
)
from fastjpm_kernels.cyclic.machine import SearchRange, stop_count, unpack
from fastjpm_kernels.cyclic.search.minorant import Minorant
from fastjpm_kernels.cyclic.search.simd_bounds import better_guess, bound_and_step, check_window, first_guess, relax
from fastjpm_kernels.cyclic.search.simd_candidates import price_candidates
from fastjpm_kernels.cyclic.search.simd_minorant import guess_under_minorant, step_under_minorant
from fastjpm_kernels.laws.lanes import LANES, padded

_GUESSES = 2  # Newton steps before the search; a third seldom moves n
_MOST_STEPS = 400  # by then `branch_and_bound` would have been quicker


class CyclicOptima(NamedTuple):
    """One number for each scenario. The profit rate is NaN until the optimum is proven."""

    profit_rates: Floats
    ns: Floats
    ms: Floats


@kernel
def _retire(lane: Lanes, workspace: LaneWorkspace, count: int, marks_differ: bool, out: CyclicOptima) -> int:
    """Write out the finished lanes, and close the gaps with lanes from the end. Returns how many are still open."""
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
            workspace.fields[field, gap] = workspace.fields[field, last]
        if marks_differ:
            for j in range(workspace.marks.shape[0]):
                workspace.marks[j, gap] = workspace.marks[j, last]
    return count


@kernel
def _search_outward(
    columns: Columns,
    slots: Floats,
    workspace: LaneWorkspace,
    ranges: SearchRange,
    minorant: Minorant | None,
    out: CyclicOptima,
) -> None:
    shared, lane = unpack(columns.constants), lanes_of(workspace)
    k, delay_family = stop_count(shared.marks), shared.kinds[0].delay_family
    resets = 1.0 if shared.plant.paper else float(k)
    marks_differ = False
    for row in columns.row_of[-shared.marks.size :]:
        marks_differ |= row != CONSTANT
    for first in range(0, out.ns.size, LANES):
        count = min(LANES, out.ns.size - first)
        load(columns, slots, first, count, lane, workspace.marks)
        first_guess(lane, count, ranges)
        for step in range(_GUESSES + _MOST_STEPS):
            wide = padded(count)
            price_cycle(delay_family, lane, workspace, wide)
            if minorant is None:
                relax(lane, wide, resets, ranges)
                if step < _GUESSES:
                    better_guess(lane, wide, resets, ranges)
                    continue
                price_candidates(lane, workspace, count, resets, ranges)
                check_window(lane, wide, k, resets, ranges)
                bound_and_step(lane, wide, k, ranges)
            else:
                if step < _GUESSES:
                    guess_under_minorant(lane, count, minorant, resets, ranges)
                    continue
                step_under_minorant(lane, workspace, count, minorant, resets, ranges)
            count = _retire(lane, workspace, count, marks_differ, out)
            if count == 0:
                break


@allocating
def optimize_in_lanes(columns: Columns, ranges: SearchRange, minorant: Minorant | None, out: CyclicOptima) -> None:
    """Fill in the optimum of each scenario for which the search proves it. A power law needs no minorant."""
    workspace = new_lane_workspace(stop_count(unpack(columns.constants).marks))
    _search_outward(columns, slot_numbers(columns.constants.size), workspace, ranges, minorant, out)
