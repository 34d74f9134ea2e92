"""The global optimum over tau and c: survey the range, then polish every valley that the bound has left."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Ints, allocating, kernel
from fastjpm_kernels.condition.cost import cost_rates, excess_risk
from fastjpm_kernels.condition.cycle import by_name
from fastjpm_kernels.condition.moments import moments_of_one
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.search.lattice import log_run_times, run_time_at, threshold_at
from fastjpm_kernels.condition.search.memo import Memo, new_memo
from fastjpm_kernels.condition.search.polish import TOLERANCE, Candidate, polish
from fastjpm_kernels.condition.search.profile import trough_near
from fastjpm_kernels.condition.search.survey import Row, Survey, is_beside, survey
from fastjpm_kernels.condition.workspace import Method, new_workspace
from fastjpm_kernels.laws import is_known
from fastjpm_kernels.records import Record, Records


class Optimum(NamedTuple):
    cost_rate: float
    tau: float
    c: float
    excess_risk: float  # above 0 only if no decision meets the limit on breakdowns


class OptimumRecord(Record):
    """An `Optimum`, as Python receives it for each scenario."""

    cost_rate: float
    tau: float
    c: float
    excess_risk: float


@kernel
def _bound_near(row: Row, j: int) -> float:
    """The least cost rate in the two cells beside point j."""
    return float(min(row.bounds[max(j - 1, 0)], row.bounds[min(j, row.bounds.size - 1)]))


@allocating
def _in_order(found: Survey) -> Ints:
    """The numbers of the brackets, by rising margin."""
    starting_at = np.empty(len(found.rows), np.int64)
    for number in range(len(found.brackets)):
        starting_at[found.brackets[number].low] = number
    order = np.empty(len(found.brackets), np.int64)
    row = 0
    for position in range(order.size):
        order[position] = starting_at[row]
        row = found.brackets[order[position]].high
    return order


@allocating
def _best_valley(plant: ConditionPlant, memo: Memo, found: Survey) -> Candidate:
    """A valley is a trough beside a live cell that does not run on downhill into a neighbouring row."""
    order = _in_order(found)
    margins = np.empty(order.size + 1)
    for position in range(order.size):
        bracket = found.brackets[order[position]]
        margins[position] = found.rows[bracket.low].margin
        margins[position + 1] = found.rows[bracket.high].margin
    best = Candidate(math.inf, math.nan, math.nan, math.nan)
    for position in range(margins.size):
        # At an end of the range, the row stands in for its missing neighbour.
        below = found.brackets[order[max(position - 1, 0)]]
        above = found.brackets[order[min(position, order.size - 1)]]
        row = found.rows[above.low if position < order.size else above.high]
        for j in range(row.troughs.size):
            if not row.troughs[j]:
                continue
            if not (is_beside(below.live, j) or is_beside(above.live, j) or _bound_near(row, j) <= found.best):
                continue
            if min(_bound_near(found.rows[below.low], j), _bound_near(found.rows[above.high], j)) < _bound_near(row, j):
                continue
            candidate = polish(plant, memo, margins, position, float(j), found.best)
            if candidate.cost_rate < best.cost_rate:
                best = candidate
    return best


@allocating
def _priced(plant: ConditionPlant, memo: Memo, log_tau: float, margin: float) -> Optimum:
    taus, cost_rate = np.empty(1), np.empty(1)
    taus[0] = run_time_at(plant, log_tau)
    c = threshold_at(plant, margin, taus[0])
    table = moments_of_one(plant, taus[0], c, memo.workspace)
    cost_rates(plant, taus, table, cost_rate)
    return Optimum(cost_rate[0], taus[0], c, excess_risk(plant, by_name(table), 0))


@allocating
def optimize(plant: ConditionPlant, memo: Memo) -> Optimum:
    """All NaN if no decision has a cost rate."""
    nothing = Optimum(math.nan, math.nan, math.nan, math.nan)
    if not is_known(plant.slope_family):
        return nothing
    found = survey(plant, memo)
    best = _best_valley(plant, memo, found)
    if best.cost_rate == math.inf:
        return nothing
    optimum = _priced(plant, memo, best.log_tau, best.margin)
    error = TOLERANCE * found.best
    if optimum.cost_rate <= best.cost_rate + error and optimum.excess_risk == 0.0:
        return optimum
    # The best tau was interpolated between margins, which fails where it runs into a kink, a limit or an end.
    trough = trough_near(plant, memo, best.margin, best.place, error)
    return _priced(plant, memo, trough.bottom.x, best.margin)


@allocating
def optimize_scenarios(plants: Records, method: Method, same_moments: bool, out: Records) -> None:
    """Fill in the optimum of each scenario. With `same_moments`, they differ in costs alone."""
    workspace = new_workspace(method)
    for i in range(plants.size):
        if i == 0 or not same_moments:
            memo = new_memo(log_run_times(plants[i]), workspace, same_moments)
        found: OptimumRecord = out[i]
        found.cost_rate, found.tau, found.c, found.excess_risk = optimize(plants[i], memo)
