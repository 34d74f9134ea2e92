"""The total cost, with several kinds of defect or with inspections that miss some.

These kernels answer the same questions as those of `evaluation`, one plant and one n at a time, in the first lane.
Beside `plants` they take `kinds`, whose rows are the fields of `PricedKind` for each kind in turn, and room for
`fill_layers`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import take_column
from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.records import Records
from fastjpm_kernels.reserve import evaluation
from fastjpm_kernels.reserve.evaluation import ReserveCosts, ReserveOutputs, Run
from fastjpm_kernels.reserve.slots import PricedKind, ProductionCycle, failures_per_cycle, new_cycle, settle
from fastjpm_kernels.reserve.workspace import CycleLanes, ReservePlant, ReserveWorkspace, new_workspace, take_scenarios

_DEFECT, _RUN = PricedKind.dtype, Run.dtype


class SteadyWorkspace(NamedTuple):
    """All that evaluating one scenario needs."""

    in_lanes: ReserveWorkspace
    kinds: Floats  # the cycle's defects, as flat numbers
    cycle: ProductionCycle
    runs: Records  # each product's `Run`


@kernel
def _inspects_each_setup(workspace: ReserveWorkspace) -> bool:
    plant: ReservePlant = workspace.plant[0]
    return bool(plant.each_setup[0] > 0.0)


@allocating
def new_steady_workspace(plants: Floats, kinds: Floats, layers: Records) -> SteadyWorkspace:
    in_lanes = new_workspace(plants)
    take_scenarios(plants, 0, 0, 1, in_lanes)
    numbers = np.zeros(kinds.shape[0])
    products = in_lanes.products.size
    cycle = new_cycle(numbers.view(_DEFECT), products, _inspects_each_setup(in_lanes), layers)
    return SteadyWorkspace(in_lanes, numbers, cycle, np.zeros(products, _RUN))


@kernel
def take_plant(plants: Floats, kinds: Floats, scenario: int, workspace: SteadyWorkspace) -> None:
    take_scenarios(plants, scenario, 0, 1, workspace.in_lanes)
    take_column(kinds, scenario, workspace.kinds)


@kernel
def _evaluate(workspace: SteadyWorkspace, n: float, runs: Records) -> tuple[ReserveCosts, float]:
    """The costs and the failures over the horizon. The failures are NaN if the runs do not settle."""
    cycle, products = workspace.cycle, workspace.in_lanes.products
    plant: ReservePlant = workspace.in_lanes.plant[0]
    lane: CycleLanes = workspace.in_lanes.lanes[0]
    lane.n[0] = n
    for position in range(products.size):
        cycle.slots[position] = evaluation.slot_of(plant, products[position], n, 0)
    failures = 0.0 if settle(cycle) else math.nan
    evaluation.clear_sums(lane, 1)
    for position in range(products.size):
        lane.slot[0] = cycle.slots[position]
        lane.run[0] = cycle.runs[position]
        evaluation.add_runs(plant, products[position], lane, 1)
        evaluation.note_run(lane, runs[position])
    failure_cost = defect_cost = 0.0
    for index in range(cycle.defects.size):
        defect: PricedKind = cycle.defects[index]
        failed = n * failures_per_cycle(cycle, defect, 1.0)
        found = max(n * defect.kind.rate * cycle.marks[-1] - failed, 0.0)
        failures += failed
        failure_cost += defect.failure_cost * failed
        defect_cost += defect.defect_cost * found
    shared = evaluation.costs_of(plant, lane, 0, products.size)
    costs = ReserveCosts(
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
def steady_total(workspace: SteadyWorkspace, n: float) -> tuple[float, bool]:
    """The total, which is NaN where n does not fit or breaks the limit; and whether that answer is sure."""
    plant: ReservePlant = workspace.in_lanes.plant[0]
    if not evaluation.fits(plant, n, 0):
        return math.nan, True
    costs, failures = _evaluate(workspace, n, workspace.runs)
    total = evaluation.total_of(costs) if failures <= plant.most_failures[0] else math.nan
    return total, not math.isnan(failures)


@allocating
def evaluate(plants: Floats, kinds: Floats, layers: Records, n: float, runs: Records) -> tuple[ReserveCosts, float]:
    workspace = new_steady_workspace(plants, kinds, layers)
    take_plant(plants, kinds, 0, workspace)
    return _evaluate(workspace, n, runs)


@allocating
def evaluate_scenarios(plants: Floats, kinds: Floats, layers: Records, ns: Floats, out: Floats) -> None:
    workspace = new_steady_workspace(plants, kinds, layers)
    for scenario in range(out.shape[0]):
        take_plant(plants, kinds, scenario, workspace)
        for j in range(ns.size):
            out[scenario, j], _ = steady_total(workspace, ns[j])


@kernel
def _evaluate_point(workspace: SteadyWorkspace, n: float, point: int, out: ReserveOutputs) -> None:
    if not evaluation.fits(workspace.in_lanes.plant[0], n, 0):
        out.totals[point] = math.nan
        return
    costs, failures = _evaluate(workspace, n, workspace.runs)
    evaluation.write_point(costs, failures, not math.isnan(failures), point, out)
    for position in range(out.lots.shape[0]):
        run: Run = workspace.runs[position]
        out.times[position, point] = run.time
        out.lots[position, point] = run.lot
        out.excesses[position, point] = run.excess


@allocating
def evaluate_points(plants: Floats, kinds: Floats, layers: Records, ns: Floats, out: ReserveOutputs) -> None:
    workspace = new_steady_workspace(plants, kinds, layers)
    for point in range(ns.size):
        take_plant(plants, kinds, point, workspace)
        _evaluate_point(workspace, ns[point], point, out)


@kernel
def _negative_stocks(workspace: SteadyWorkspace, n: float) -> int:
    if not evaluation.fits(workspace.in_lanes.plant[0], n, 0):
        return 0
    _evaluate(workspace, n, workspace.runs)
    count = 0
    for position in range(workspace.runs.size):
        run: Run = workspace.runs[position]
        count += run.dip < 0.0
    return count


@allocating
def count_negative_stocks(plants: Floats, kinds: Floats, layers: Records, ns: Floats, out: Floats) -> None:
    workspace = new_steady_workspace(plants, kinds, layers)
    take_plant(plants, kinds, 0, workspace)
    for j in range(ns.size):
        out[j] = _negative_stocks(workspace, ns[j])
