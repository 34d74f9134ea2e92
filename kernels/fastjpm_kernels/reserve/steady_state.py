"""The total cost and the cheapest n, with several kinds of defect or with inspections that miss some.

These kernels answer the same questions as those of `pricing`, one plant and one n at a time, in the first lane. Beside
`plants` they take `kinds`, whose rows are the fields of `Defect` for each kind in turn, and room for `fill_layers`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import take_column
from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.records import Records
from fastjpm_kernels.reserve import pricing
from fastjpm_kernels.reserve.pricing import Costs, Described, Run
from fastjpm_kernels.reserve.slots import Cycle, Defect, failures_per_cycle, new_cycle, settle
from fastjpm_kernels.reserve.workspace import Lanes, Plant, Workspace, new_workspace, take_scenarios

_DEFECT, _RUN = Defect.dtype, Run.dtype


class _Desk(NamedTuple):
    """All that pricing one scenario needs."""

    workspace: Workspace
    kinds: Floats  # the cycle's defects, as flat numbers
    cycle: Cycle
    runs: Records  # each product's `Run`


@kernel
def _inspects_each_setup(workspace: Workspace) -> bool:
    plant: Plant = workspace.plant[0]
    return bool(plant.each_setup[0] > 0.0)


@allocating
def _new_desk(plants: Floats, kinds: Floats, layers: Records) -> _Desk:
    workspace = new_workspace(plants)
    take_scenarios(plants, 0, 0, 1, workspace)
    numbers = np.zeros(kinds.shape[0])
    products = workspace.products.size
    cycle = new_cycle(numbers.view(_DEFECT), products, _inspects_each_setup(workspace), layers)
    return _Desk(workspace, numbers, cycle, np.zeros(products, _RUN))


@kernel
def _take(plants: Floats, kinds: Floats, scenario: int, desk: _Desk) -> None:
    take_scenarios(plants, scenario, 0, 1, desk.workspace)
    take_column(kinds, scenario, desk.kinds)


@kernel
def _describe(desk: _Desk, n: float, runs: Records) -> tuple[Costs, float]:
    """The costs and the failures over the horizon. The failures are NaN if the runs do not settle."""
    cycle, products = desk.cycle, desk.workspace.products
    plant: Plant = desk.workspace.plant[0]
    lane: Lanes = desk.workspace.lanes[0]
    lane.n[0] = n
    for position in range(products.size):
        cycle.slots[position] = pricing.slot_of(plant, products[position], n, 0)
    failures = 0.0 if settle(cycle) else math.nan
    pricing.clear_sums(lane, 1)
    for position in range(products.size):
        lane.slot[0] = cycle.slots[position]
        lane.run[0] = cycle.runs[position]
        pricing.add_runs(plant, products[position], lane, 1)
        pricing.note_run(lane, runs[position])
    failure_cost = defect_cost = 0.0
    for index in range(cycle.defects.size):
        defect: Defect = cycle.defects[index]
        failed = n * failures_per_cycle(cycle, defect, 1.0)
        found = max(n * defect.kind.rate * cycle.marks[-1] - failed, 0.0)
        failures += failed
        failure_cost += defect.failure_cost * failed
        defect_cost += defect.defect_cost * found
    shared = pricing.costs_of(plant, lane, 0, products.size)
    costs = Costs(
        holding=shared.holding,
        surplus=shared.surplus,
        shortage=shared.shortage,
        setup=shared.setup,
        inspection=shared.inspection,
        failure=failure_cost,
        defect=defect_cost,
        nonconforming=plant.nonconforming_cost_per_failure[0] * failures,
    )
    return costs, failures


@kernel
def _price(desk: _Desk, n: float) -> tuple[float, bool]:
    """The total, which is NaN where n does not fit or breaks the limit; and whether that answer is sure."""
    plant: Plant = desk.workspace.plant[0]
    if not pricing.fits(plant, n, 0):
        return math.nan, True
    costs, failures = _describe(desk, n, desk.runs)
    total = pricing.total_of(costs) if failures <= plant.most_failures[0] else math.nan
    return total, not math.isnan(failures)


@allocating
def describe(plants: Floats, kinds: Floats, layers: Records, n: float, runs: Records) -> tuple[Costs, float]:
    desk = _new_desk(plants, kinds, layers)
    _take(plants, kinds, 0, desk)
    return _describe(desk, n, runs)


@allocating
def price_scenarios(plants: Floats, kinds: Floats, layers: Records, ns: Floats, out: Floats) -> None:
    desk = _new_desk(plants, kinds, layers)
    for scenario in range(out.shape[0]):
        _take(plants, kinds, scenario, desk)
        for j in range(ns.size):
            out[scenario, j], _ = _price(desk, ns[j])


@kernel
def _describe_point(desk: _Desk, n: float, point: int, out: Described) -> None:
    if not pricing.fits(desk.workspace.plant[0], n, 0):
        out.totals[point] = math.nan
        return
    costs, failures = _describe(desk, n, desk.runs)
    pricing.write_point(costs, failures, not math.isnan(failures), point, out)
    for position in range(out.lots.shape[0]):
        run: Run = desk.runs[position]
        out.times[position, point] = run.time
        out.lots[position, point] = run.lot
        out.excesses[position, point] = run.excess


@allocating
def describe_points(plants: Floats, kinds: Floats, layers: Records, ns: Floats, out: Described) -> None:
    desk = _new_desk(plants, kinds, layers)
    for point in range(ns.size):
        _take(plants, kinds, point, desk)
        _describe_point(desk, ns[point], point, out)


@kernel
def _negative_stocks(desk: _Desk, n: float) -> int:
    if not pricing.fits(desk.workspace.plant[0], n, 0):
        return 0
    _describe(desk, n, desk.runs)
    count = 0
    for position in range(desk.runs.size):
        run: Run = desk.runs[position]
        count += run.dip < 0.0
    return count


@allocating
def count_negative_stocks(plants: Floats, kinds: Floats, layers: Records, ns: Floats, out: Floats) -> None:
    desk = _new_desk(plants, kinds, layers)
    _take(plants, kinds, 0, desk)
    for j in range(ns.size):
        out[j] = _negative_stocks(desk, ns[j])


@kernel
def _search(desk: _Desk) -> tuple[float, float]:
    """The least total and its n. If some n cannot be priced, no other is proven best, and both are NaN."""
    plant: Plant = desk.workspace.plant[0]
    best_total, best_n = math.inf, math.nan
    for n in range(int(plant.fewest_n[0]), int(plant.most_n[0]) + 1):
        total, is_sure = _price(desk, float(n))
        if not is_sure:
            return math.nan, math.nan
        if total < best_total:
            best_total = total
            best_n = float(n)
    return (best_total if best_total < math.inf else math.nan), best_n


@allocating
def optimize_scenarios(plants: Floats, kinds: Floats, layers: Records, costs: Floats, ns: Floats) -> None:
    desk = _new_desk(plants, kinds, layers)
    for scenario in range(costs.size):
        _take(plants, kinds, scenario, desk)
        costs[scenario], ns[scenario] = _search(desk)
