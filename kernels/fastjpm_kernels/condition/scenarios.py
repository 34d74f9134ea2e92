"""Pricing grids whose axes come in any order and hold infeasible values, for one scenario or many."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Flags, Floats, Ints, allocating, entry, kernel
from fastjpm_kernels.condition.cost import allowed_cost_rates, cost_rates, first_cycle
from fastjpm_kernels.condition.grid import fill_grid
from fastjpm_kernels.condition.moments import moments_alone, moments_at, moments_of_one
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.workspace import Method, new_workspace
from fastjpm_kernels.records import Records


@kernel
def _scatter(block: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    """Put a block of [c, tau] into its places in out[tau, c]."""
    for j in range(rows.size):
        for i in range(columns.size):
            out[rows[j], columns[i]] = block[i, j]


@allocating
def evaluate_cells(
    plant: ConditionPlant, method: Method, taus: Floats, rows: Ints, cs: Floats, columns: Ints, out: Floats
) -> None:
    """out[rows[j], columns[i]] = the cost rate at taus[j], which rise, and cs[i]."""
    block = np.empty((cs.size, taus.size))
    fill_grid(plant, taus, cs, new_workspace(method), block, method[0])
    _scatter(block, rows, columns, out)


@allocating
def evaluate_scenarios(
    plants: Records,
    method: Method,
    same_moments: bool,
    taus: Floats,
    order: Ints,
    good_taus: Flags,
    cs: Floats,
    good_cs: Flags,
    out: Floats,
) -> None:
    """out[s] = the grid of scenario s. `order` sorts the taus; the flags and `cs` have a column for each scenario."""
    workspace = new_workspace(method)
    rows, columns = np.empty(taus.size, np.int64), np.empty(cs.shape[0], np.int64)
    own_taus, own_cs = np.empty(rows.size), np.empty(columns.size)
    out.fill(math.nan)
    for s in range(plants.size):
        # Each value is written to the next free place, and stays there only if it is feasible.
        height = width = 0
        for j in order:
            rows[height] = j
            own_taus[height] = taus[j]
            height += good_taus[j, s]
        for i in range(columns.size):
            columns[width] = i
            own_cs[width] = cs[i, s]
            width += good_cs[i, s]
        block = np.empty((width, height))
        if same_moments:
            if s == 0:
                shared = moments_at(plants[s], own_taus[:height], own_cs[:width], workspace)
            for i in range(width):
                allowed_cost_rates(plants[s], own_taus[:height], shared[i], block[i])
        else:
            fill_grid(plants[s], own_taus[:height], own_cs[:width], workspace, block, method[0])
        _scatter(block, rows[:height], columns[:width], out[s])


class ConditionOutputs(NamedTuple):
    """What is found out about each point."""

    cost_rates: Floats  # NaN where there is none
    lengths: Floats  # of a cycle, where one that the cut-off drops counts as 0
    costs: Floats  # [field of `ConditionCosts`, point], for such a cycle
    moments: Floats  # [moment, point]


@allocating
def evaluate_points(plants: Records, method: Method, taus: Floats, cs: Floats, out: ConditionOutputs) -> None:
    """Scenario i at taus[i] and cs[i], which are feasible. A single scenario serves every point."""
    workspace = new_workspace(method)
    for point in range(taus.size):
        plant = plants[min(point, plants.size - 1)]
        table = moments_of_one(plant, taus[point], cs[point], workspace)
        cost_rates(plant, taus[point : point + 1], table, out.cost_rates[point : point + 1])
        cycle = first_cycle(plant, taus[point], table)
        out.lengths[point] = cycle.length
        for part in range(out.costs.shape[0]):
            out.costs[part, point] = cycle.costs[part]
        for moment in range(out.moments.shape[0]):
            out.moments[moment, point] = table[moment, 0]


class ConditionRange(NamedTuple):
    least_tau: float
    most_tau: float
    initial_level: float
    failure_level: float


@entry
def condition_cost_rate(
    plants: Records, method: Method, allowed: ConditionRange, tau: float, threshold: float
) -> float:
    """For a user's own compiled code. A decision that the case cannot take gives NaN."""
    if not (
        allowed.least_tau <= tau <= allowed.most_tau and allowed.initial_level < threshold <= allowed.failure_level
    ):
        return math.nan
    cost_rate, table = np.empty(1), moments_alone(plants[0], tau, threshold - allowed.initial_level, method)
    cost_rates(plants[0], np.full(1, tau), table, cost_rate)
    return float(cost_rate[0])
