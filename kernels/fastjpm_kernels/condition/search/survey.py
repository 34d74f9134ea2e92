"""Branch and bound over the margin: which brackets of it can hold the optimum, and at which run times.

A *row* is the cost rate at one margin, over the lattice in tau. A *cell* is one step of that lattice. A *bracket*
between two rows is cut in two until `lower_bound` shows, cell by cell, that it cannot beat a decision that was really
priced, or until it is too narrow to hide a valley. Nothing else discards a part of the range.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Flags, Floats, allocating, kernel
from fastjpm_kernels.condition.cycle import MOMENTS
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.search.interpolation import bottom_near
from fastjpm_kernels.condition.search.lattice import WINDOW, is_resolved, margin_range, run_time_at, split_point
from fastjpm_kernels.condition.search.lower_bound import MomentPrices, least_cost_rate, prices_at
from fastjpm_kernels.condition.search.memo import Memo, points_at
from fastjpm_kernels.condition.search.profile import TIE, costs_of, penalty, trough_near, window_start

# A trough's bottom only has to show on which side of the others it lies. So it is found to a share of its distance from
# the best cost rate, and to no more than six digits.
_SHARE_OF_GAP = 0.1
_CLOSEST = 1e-6


class Row(NamedTuple):
    margin: float
    moments: Floats  # [moment, tau]
    costs: Floats  # inf where it was not priced
    bounds: Floats  # the least cost rate in each cell
    troughs: Flags  # the local minima of `costs` that lie beside a live cell


class Bracket(NamedTuple):
    low: int  # the rows at its ends
    high: int
    live: Flags  # the cells that may hold a better decision


class Survey(NamedTuple):
    rows: list[Row]
    brackets: list[Bracket]  # they cover the range, in no order
    best: float  # the least cost rate that was priced


@allocating
def _price_live_cells(plant: ConditionPlant, memo: Memo, live: Flags, row: Row) -> None:
    """Fill in the moments and costs around each live cell, as far as a window reaches."""
    count = row.costs.size
    cell = 0
    while cell < live.size:
        if not live[cell]:
            cell += 1
            continue
        first, last = window_start(cell, count), cell
        while cell < min(live.size, last + 2 * WINDOW):  # windows that touch are priced in one go
            if live[cell]:
                last = cell
            cell += 1
        size = window_start(last + 1, count) + WINDOW - first
        points = points_at(plant, memo, row.margin, 0, first, size)
        costs = costs_of(plant, points)
        for j in range(size):
            row.costs[first + j] = costs[j]
        for moment in range(MOMENTS):
            for j in range(size):
                row.moments[moment, first + j] = points.moments[moment, j]


@kernel
def is_beside(live: Flags, j: int) -> bool:
    """Whether point j is an end of a live cell."""
    return bool(live[max(j - 1, 0)] or live[min(j, live.size - 1)])


@kernel
def _is_trough(costs: Floats, j: int) -> bool:
    """On a plateau, only its first point counts."""
    before = costs[j - 1] if j > 0 else math.inf
    after = costs[j + 1] if j < costs.size - 1 else math.inf
    return bool(costs[j] < before * (1.0 - TIE) and costs[j] * (1.0 - TIE) <= after)


@allocating
def _new_row(plant: ConditionPlant, memo: Memo, margin: float, live: Flags, best: float) -> tuple[Row, float]:
    """The row, and the best cost rate so far."""
    count = memo.lattice.size
    row = Row(margin, np.empty((MOMENTS, count)), np.empty(count), np.empty(count - 1), np.empty(count, np.bool_))
    costs, bounds = row.costs, row.bounds
    for j in range(count):
        costs[j] = math.inf
    _price_live_cells(plant, memo, live, row)
    for cell in range(count - 1):
        bounds[cell] = min(costs[cell], costs[cell + 1])
    lowest = costs.argmin()
    best = min(best, costs[lowest])
    for j in range(count):
        # On a plateau, rounding decides where the best point lies. It counts all the same.
        row.troughs[j] = (is_beside(live, j) and _is_trough(costs, j)) or (j == lowest and costs[j] == best < math.inf)
        if not row.troughs[j]:
            continue
        first = window_start(j, count)
        bottom = bottom_near(memo.lattice[first : first + WINDOW], costs[first : first + WINDOW], j - first)
        priced = costs[j]
        while bottom.error > _tolerance(priced, best):
            tolerance = _tolerance(priced, best)
            trough = trough_near(plant, memo, margin, float(j), tolerance)
            bottom, priced = trough.bottom, trough.priced
            best = min(best, priced)
            if bottom.error > tolerance:  # the finest level was not enough
                break
        for cell in range(max(j - 1, 0), min(j + 1, count - 1)):
            bounds[cell] = min(bounds[cell], max(bottom.value - bottom.error, 0.0))
    return row, best


@kernel
def _tolerance(priced: float, best: float) -> float:
    return max(_CLOSEST * best, _SHARE_OF_GAP * (priced - best))


@kernel
def _share_left(plant: ConditionPlant, prices: MomentPrices, low: Row, high: Row, j: int) -> float:
    """The bound between two rows at tau number j, as a share of the lower of their cost rates."""
    rate = min(low.costs[j], high.costs[j])
    if not 0.0 < rate < math.inf:
        return 1.0
    least = least_cost_rate(prices, low.moments, high.moments, j, rate)
    if plant.most_broken < 1.0:  # the risk rises with c, as the moments do
        least *= min(penalty(plant, low.moments, j), penalty(plant, high.moments, j))
    return least / rate


@kernel
def _narrow_down(
    plant: ConditionPlant, prices: MomentPrices, taus: Floats, low: Row, high: Row, best: float, live: Flags
) -> bool:
    """Strike out the cells that cannot beat `best`, and say whether the bracket must be cut."""
    must_cut = False
    share_after = math.nan
    for cell in range(live.size):
        if not live[cell]:
            share_after = math.nan
            continue
        share_before = _share_left(plant, prices, low, high, cell) if math.isnan(share_after) else share_after
        share_after = _share_left(plant, prices, low, high, cell + 1)
        share = min(share_before, share_after)
        live[cell] = share * min(low.bounds[cell], high.bounds[cell]) <= best < math.inf
        if live[cell] and not must_cut:
            must_cut = not is_resolved(plant, low.margin, high.margin, taus[cell + 1], 1.0 - share)
    return must_cut


@allocating
def _copy(flags: Flags) -> Flags:
    copied = np.empty(flags.size, np.bool_)
    for j in range(flags.size):
        copied[j] = flags[j]
    return copied


@allocating
def survey(plant: ConditionPlant, memo: Memo) -> Survey:
    taus = np.empty(memo.lattice.size)
    everywhere = np.empty(taus.size - 1, np.bool_)
    for j in range(taus.size):
        taus[j] = run_time_at(plant, memo.lattice[j])
    for cell in range(everywhere.size):
        everywhere[cell] = True
    prices = prices_at(plant, taus)
    least_margin, most_margin = margin_range(plant)
    first, best = _new_row(plant, memo, least_margin, everywhere, math.inf)
    last = first
    if most_margin > least_margin:
        last, best = _new_row(plant, memo, most_margin, everywhere, best)
    rows = [first, last]
    # Widest first, which finds a good decision to beat before any bracket is cut fine.
    queue = [Bracket(0, 1, everywhere)]
    uncut = queue[:0]
    position = 0
    while position < len(queue):
        bracket = queue[position]
        position += 1
        low, high = rows[bracket.low], rows[bracket.high]
        if not _narrow_down(plant, prices, taus, low, high, best, bracket.live):
            uncut.append(bracket)
            continue
        middle, best = _new_row(plant, memo, split_point(plant, low.margin, high.margin), bracket.live, best)
        queue.append(Bracket(bracket.low, len(rows), bracket.live))
        queue.append(Bracket(len(rows), bracket.high, _copy(bracket.live)))
        rows.append(middle)
    for bracket in uncut:  # once more, against the final best
        _narrow_down(plant, prices, taus, rows[bracket.low], rows[bracket.high], best, bracket.live)
    return Survey(rows, uncut, best)
