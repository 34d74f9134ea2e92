"""The searches and the lower bounds that take one scenario at a time, over many scenarios."""

import math

import numpy as np

from fastjpm_kernels.columns import Columns, take_scenario
from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.cyclic.counts import Counts, new_counts
from fastjpm_kernels.cyclic.machine import MONEY, Best, Machine, SearchRange, unpack
from fastjpm_kernels.cyclic.search.branch_and_bound import SearchWorkspace, branch_and_bound, new_workspace
from fastjpm_kernels.cyclic.search.constrained import Leader, constrained_search
from fastjpm_kernels.cyclic.search.lower_bounds import (
    CORNERS,
    CountedRange,
    corners_of,
    count_range,
    hard_failure_line,
    lowest,
    may_have_stride,
    new_counted_range,
)
from fastjpm_kernels.cyclic.search.minorant import Minorant
from fastjpm_kernels.cyclic.search.simd import CyclicOptima


@kernel
def _record(machine: Machine, best: Best | Leader, out: CyclicOptima, scenario: int) -> None:
    out.profit_rates[scenario] = machine.plant.revenue - best.cost
    out.ns[scenario] = best.n
    out.ms[scenario] = best.m


@kernel
def _try_each(
    columns: Columns, numbers: Floats, counts: Counts, ranges: SearchRange, minorant: Minorant | None, out: CyclicOptima
) -> None:
    for scenario in range(out.ns.size):
        if not math.isnan(out.profit_rates[scenario]):
            continue
        take_scenario(columns, scenario, numbers)
        machine = unpack(numbers)
        attempt = constrained_search(machine, counts, ranges, minorant)
        if attempt.is_proven:
            _record(machine, attempt.best, out, scenario)


@allocating
def optimize_constrained(columns: Columns, ranges: SearchRange, minorant: Minorant | None, out: CyclicOptima) -> None:
    """Fill in the optimum of each scenario that lacks one, if `constrained_search` proves it."""
    numbers, counts = np.empty(columns.constants.size), new_counts(unpack(columns.constants))
    _try_each(columns, numbers, counts, ranges, minorant, out)


@kernel
def _search_each(
    columns: Columns, numbers: Floats, workspace: SearchWorkspace, ranges: SearchRange, out: CyclicOptima
) -> None:
    for scenario in range(out.ns.size):
        if math.isnan(out.profit_rates[scenario]):
            take_scenario(columns, scenario, numbers)
            machine = unpack(numbers)
            best = branch_and_bound(machine, workspace, ranges, math.inf, math.inf)
            if best.m:
                _record(machine, best, out, scenario)


@allocating
def optimize_unsolved(columns: Columns, ranges: SearchRange, out: CyclicOptima) -> None:
    """Fill in the optimum of each scenario whose profit rate is still NaN, if it has one."""
    _search_each(columns, np.empty(columns.constants.size), new_workspace(unpack(columns.constants)), ranges, out)


@kernel
def _fill_bounds(numbers: Floats, counted: CountedRange, box: SearchRange, out: Floats) -> None:
    """out[stride, corner] = the lower bound on the loss. A stride that is absent, or past a cap, is left as it is."""
    machine = unpack(numbers)
    count_range(machine, box.least_n, box.most_n, counted)
    hard = hard_failure_line(machine, box)
    for position in range(counted.short.strides.size):
        is_possible = may_have_stride(counted.short, position, box) and not math.isnan(hard.slope)
        for measure in range(MONEY + 1, machine.prices.size):
            cap = machine.prices[measure].cap
            is_possible = is_possible and lowest(corners_of(machine, counted, measure, position, box, hard)) <= cap
        if is_possible:
            costs = corners_of(machine, counted, MONEY, position, box, hard)
            for corner in range(CORNERS):
                out[position, corner] = costs[corner] - machine.plant.revenue


@allocating
def bound_scenarios(columns: Columns, boxes: Floats, out: Floats) -> None:
    """Fill out[box, stride, corner, scenario]. Each row of `boxes` holds the numbers of a `SearchRange`."""
    numbers, counted = np.empty(columns.constants.size), new_counted_range(unpack(columns.constants))
    for scenario in range(out.shape[-1]):
        take_scenario(columns, scenario, numbers)
        for box in range(boxes.shape[0]):
            least_n, most_n, least_m, most_m = boxes[box]
            _fill_bounds(numbers, counted, SearchRange(least_n, most_n, least_m, most_m), out[box, :, :, scenario])
