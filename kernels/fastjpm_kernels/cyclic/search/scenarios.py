"""The searches and the lower bounds that take one scenario at a time, over many scenarios."""

import math

import numpy as np

from fastjpm_kernels.columns import Columns, take_scenario
from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.cyclic.counts import Counts, new_counts
from fastjpm_kernels.cyclic.machine import MONEY, Best, Limits, Machine, unpack
from fastjpm_kernels.cyclic.search.branch_and_bound import Workspace, new_workspace, search
from fastjpm_kernels.cyclic.search.constrained import Leader, capped_walk
from fastjpm_kernels.cyclic.search.lower_bounds import (
    CORNERS,
    Stretch,
    corners_of,
    fill_stretch,
    hard_failure_line,
    lowest,
    may_have_stride,
    new_stretch,
)
from fastjpm_kernels.cyclic.search.simd import Optima


@kernel
def _record(machine: Machine, best: Best | Leader, out: Optima, scenario: int) -> None:
    out.profit_rates[scenario] = machine.plant.revenue - best.cost
    out.ns[scenario] = best.n
    out.ms[scenario] = best.m


@kernel
def _walk_each(columns: Columns, numbers: Floats, counts: Counts, limits: Limits, out: Optima) -> None:
    for scenario in range(out.ns.size):
        if not math.isnan(out.profit_rates[scenario]):
            continue
        take_scenario(columns, scenario, numbers)
        machine = unpack(numbers)
        walked = capped_walk(machine, counts, limits)
        if walked.is_proven:
            _record(machine, walked.best, out, scenario)


@allocating
def optimize_by_walking(columns: Columns, limits: Limits, out: Optima) -> None:
    """Fill in the optimum of each scenario that lacks one, if `capped_walk` proves it."""
    _walk_each(columns, np.empty(columns.constants.size), new_counts(unpack(columns.constants)), limits, out)


@kernel
def _search_each(columns: Columns, numbers: Floats, room: Workspace, limits: Limits, out: Optima) -> None:
    for scenario in range(out.ns.size):
        if math.isnan(out.profit_rates[scenario]):
            take_scenario(columns, scenario, numbers)
            machine = unpack(numbers)
            best = search(machine, room, limits, math.inf, math.inf)
            if best.m:
                _record(machine, best, out, scenario)


@allocating
def optimize_unsolved(columns: Columns, limits: Limits, out: Optima) -> None:
    """Fill in the optimum of each scenario whose profit rate is still NaN, if it has one."""
    _search_each(columns, np.empty(columns.constants.size), new_workspace(unpack(columns.constants)), limits, out)


@kernel
def _fill_floors(numbers: Floats, stretch: Stretch, box: Limits, out: Floats) -> None:
    """out[stride, corner] = the floor under the loss. A stride that is absent, or past a cap, is left as it is."""
    machine = unpack(numbers)
    fill_stretch(machine, box.least_n, box.most_n, stretch)
    hard = hard_failure_line(machine, box)
    for position in range(stretch.short.strides.size):
        is_possible = may_have_stride(stretch.short, position, box)
        for measure in range(MONEY + 1, machine.prices.size):
            cap = machine.prices[measure].cap
            is_possible = is_possible and lowest(corners_of(machine, stretch, measure, position, box, hard)) <= cap
        if is_possible:
            costs = corners_of(machine, stretch, MONEY, position, box, hard)
            for corner in range(CORNERS):
                out[position, corner] = costs[corner] - machine.plant.revenue


@allocating
def floor_scenarios(columns: Columns, boxes: Floats, out: Floats) -> None:
    """Fill out[box, stride, corner, scenario]. Each row of `boxes` holds the numbers of a `Limits`."""
    numbers, stretch = np.empty(columns.constants.size), new_stretch(unpack(columns.constants))
    for scenario in range(out.shape[-1]):
        take_scenario(columns, scenario, numbers)
        for box in range(boxes.shape[0]):
            least_n, most_n, least_m, most_m = boxes[box]
            _fill_floors(numbers, stretch, Limits(least_n, most_n, least_m, most_m), out[box, :, :, scenario])
