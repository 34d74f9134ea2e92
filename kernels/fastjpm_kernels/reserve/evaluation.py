"""The total cost at each number of cycles n, for one kind of defect that is always found.

A vector lane prices one plant at one n: a grid fills the lanes with values of n, and a sweep with scenarios.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.columns import take_columns
from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.laws import integrals_in_lanes
from fastjpm_kernels.laws.lanes import LANES, DelayLanes, padded
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.reserve.workspace import (
    CONSECUTIVE,
    SAME,
    CycleLanes,
    ProductLanes,
    ReservePlant,
    ReserveWorkspace,
    new_workspace,
    take_scenarios,
)

_SETTLED = 1e-8  # of the run; the error after a Newton step is of the order of its square, which is rounding


class ReserveCosts(NamedTuple):
    """Over the horizon."""

    holding: float
    surplus: float
    shortage: float
    setup: float
    inspection: float
    failure: float
    defect: float
    nonconforming: float


class Run(Record):
    """One product's turn in a cycle."""

    time: float
    lot: float
    excess: float  # the lot less the cycle's demand
    dip: float  # the stock when the repairs end


@kernel
def _fill_slots(plant: ReservePlant, lane: CycleLanes, delay: DelayLanes, count: int) -> None:
    """The running time that fills the slot together with its repairs, and the integral of F up to the new age.

    Running plus repairs is convex in the running time, so Newton's method falls to the root from above.
    """
    moving = count
    while moving:
        for i in range(count):
            delay.x[i] = (lane.age[i] + lane.run[i]) * lane.per_scale[i]
        integrals_in_lanes(plant.delay_family[0], plant.delay_shape, delay, count)
        moving = 0
        for i in range(count):
            run = lane.run[i]
            failed = plant.delay_scale[i] * delay.failed[i]
            cdf = delay.cdf[i]
            downtime = plant.repair_time[i] * plant.defect_rate[i]
            overrun = run + downtime * (failed - lane.failed_before[i]) - lane.slot[i]
            step = overrun / (1.0 + downtime * cdf)
            # A settled lane keeps its numbers, so that its answer does not depend on its neighbours.
            moves = lane.moving[i] > 0.0
            settled_failed = lane.failed[i]
            lane.run[i] = run - step if moves else run
            lane.failed[i] = failed - cdf * step if moves else settled_failed
            moves &= step > _SETTLED * run
            lane.moving[i] = 1.0 if moves else 0.0
            moving += moves


@inline
def fits(plant: ReservePlant, n: float, i: int) -> bool:
    """Whether set-ups and inspections leave some of the cycle."""
    return bool(plant.horizon[i] / n > plant.overhead[i])


@inline
def slot_of(plant: ReservePlant, product: ProductLanes, n: float, i: int) -> float:
    open_time = max(plant.horizon[i] - plant.overhead[i] * n, 0.0)
    slot: float = open_time * product.demand[i] / (product.production_rate[i] * plant.load[i] * n)
    return slot


@kernel
def _open_slots(plant: ReservePlant, product: ProductLanes, lane: CycleLanes, inspected: bool, count: int) -> None:
    """Give the product its share of the cycle, on the machine as the last run, or an inspection, left it."""
    for i in range(count):
        age = lane.age[i] + lane.run[i]
        failed = lane.failed[i]
        lane.age[i] = 0.0 if inspected else age
        lane.failed_before[i] = 0.0 if inspected else failed
        slot = slot_of(plant, product, lane.n[i], i)
        lane.slot[i] = slot
        lane.run[i] = slot
        lane.moving[i] = 1.0


@inline
def clear_sums(lane: CycleLanes, count: int) -> None:
    for i in range(count):
        lane.holding_cost[i] = lane.surplus_cost[i] = lane.short[i] = lane.running[i] = lane.failures[i] = 0.0


@kernel
def add_runs(plant: ReservePlant, product: ProductLanes, lane: CycleLanes, count: int) -> None:
    """Add the run to the cycle's sums. For the stock, the repairs form one stop halfway through the run."""
    for i in range(count):
        run = lane.run[i]
        down = lane.slot[i] - run
        use = product.demand[i] / plant.horizon[i]
        rise = 0.5 * (product.production_rate[i] - use) * run
        dip = rise - use * down
        peak = dip + rise
        lot = product.production_rate[i] * run
        excess = lot - product.demand[i] / lane.n[i]
        surplus = max(excess, 0.0)
        # The area under the stock.
        while_running = 0.25 * (rise + dip + peak) * run
        while_down = 0.5 * (rise + dip) * down
        afterwards = (peak * peak - surplus * surplus) / (2.0 * use)
        lane.lot[i] = lot
        lane.excess[i] = excess
        lane.dip[i] = dip
        lane.holding_cost[i] += product.holding_cost[i] * (while_running + while_down + afterwards)
        lane.surplus_cost[i] += product.surplus_holding_cost[i] * surplus
        lane.short[i] += surplus - excess
        lane.running[i] += run
        lane.failures[i] += plant.defect_rate[i] * (lane.failed[i] - lane.failed_before[i])


@kernel
def _add_product(workspace: ReserveWorkspace, position: int, count: int) -> None:
    plant: ReservePlant = workspace.plant[0]
    product: ProductLanes = workspace.products[position]
    lane: CycleLanes = workspace.lanes[0]
    inspected = position == 0 or plant.each_setup[0] > 0.0
    _open_slots(plant, product, lane, inspected, count)
    _fill_slots(plant, lane, workspace.delay[0], count)
    add_runs(plant, product, lane, count)


@inline
def costs_of(plant: ReservePlant, lane: CycleLanes, i: int, products: int) -> ReserveCosts:
    n = lane.n[i]
    failures = lane.failures[i]
    found = plant.defect_rate[i] * lane.running[i] - failures
    inspections = products if plant.each_setup[i] > 0.0 else 1
    return ReserveCosts(
        holding=n * lane.holding_cost[i],
        surplus=n * lane.surplus_cost[i],
        shortage=n * plant.shortage_cost[i] * lane.short[i],
        setup=n * plant.setup_cost[i] * products,
        inspection=n * plant.inspection_cost[i] * inspections,
        failure=n * plant.failure_cost[i] * failures,
        defect=n * plant.defect_cost[i] * found,
        nonconforming=n * plant.nonconforming_cost_per_failure[i] * failures,
    )


@inline
def total_of(costs: ReserveCosts) -> float:
    production = costs.holding + costs.surplus + costs.shortage + costs.setup
    return production + costs.inspection + costs.failure + costs.defect + costs.nonconforming


@kernel
def evaluate_lanes(workspace: ReserveWorkspace, count: int) -> None:
    """Each lane's total at its n, or NaN where set-ups and inspections fill the cycle, or failures pass the limit."""
    plant: ReservePlant = workspace.plant[0]
    lane: CycleLanes = workspace.lanes[0]
    products = workspace.products.size
    count = padded(count)
    clear_sums(lane, count)
    for position in range(products):
        _add_product(workspace, position, count)
    for i in range(count):
        total = total_of(costs_of(plant, lane, i, products))
        is_too_risky = lane.n[i] * lane.failures[i] > plant.most_failures[i]
        lane.total[i] = total if fits(plant, lane.n[i], i) & (not is_too_risky) else math.nan


@inline
def note_run(lane: CycleLanes, run: Run) -> None:
    """The first lane's latest run."""
    run.time = lane.run[0]
    run.lot = lane.lot[0]
    run.excess = lane.excess[0]
    run.dip = lane.dip[0]


@kernel
def _evaluate(plants: Floats, n: float, workspace: ReserveWorkspace, runs: Records) -> tuple[ReserveCosts, float]:
    lane: CycleLanes = workspace.lanes[0]
    take_scenarios(plants, 0, SAME, 1, workspace)
    lane.n[0] = n
    for position in range(runs.size):
        _add_product(workspace, position, 1)
        note_run(lane, runs[position])
    return costs_of(workspace.plant[0], lane, 0, runs.size), n * lane.failures[0]


@allocating
def evaluate(plants: Floats, n: float, runs: Records) -> tuple[ReserveCosts, float]:
    """The costs and the failures of the first scenario. `runs` receives the `Run` of each product."""
    return _evaluate(plants, n, new_workspace(plants), runs)


class ReserveOutputs(NamedTuple):
    """What is found out about each point. The total is NaN where set-ups and inspections fill the cycle."""

    totals: Floats
    failures: Floats  # over the horizon
    costs: Floats  # [field of `ReserveCosts`, point]. With no rows, they are not wanted
    times: Floats  # [product, point], as in `Run`. With no rows, these three are not wanted
    lots: Floats
    excesses: Floats


@inline
def write_point(costs: ReserveCosts, failures: float, is_feasible: bool, point: int, out: ReserveOutputs) -> None:
    out.totals[point] = total_of(costs) if is_feasible else math.nan
    out.failures[point] = failures
    for part in range(out.costs.shape[0]):
        out.costs[part, point] = costs[part]


@kernel
def _evaluate_points(plants: Floats, ns: Floats, workspace: ReserveWorkspace, out: ReserveOutputs) -> None:
    plant: ReservePlant = workspace.plant[0]
    lane: CycleLanes = workspace.lanes[0]
    products = workspace.products.size
    for first in range(0, ns.size, LANES):
        count = min(LANES, ns.size - first)
        if first == 0 or plants.shape[1] > 1:
            take_scenarios(plants, first, CONSECUTIVE, count, workspace)
        take_columns(ns, first, CONSECUTIVE, lane.n[:count])
        clear_sums(lane, padded(count))
        for position in range(products):
            _add_product(workspace, position, padded(count))
            if out.lots.size:
                take_columns(lane.run, 0, CONSECUTIVE, out.times[position, first : first + count])
                take_columns(lane.lot, 0, CONSECUTIVE, out.lots[position, first : first + count])
                take_columns(lane.excess, 0, CONSECUTIVE, out.excesses[position, first : first + count])
        for i in range(count):
            costs = costs_of(plant, lane, i, products)
            write_point(costs, lane.n[i] * lane.failures[i], fits(plant, lane.n[i], i), first + i, out)


@allocating
def evaluate_points(plants: Floats, ns: Floats, out: ReserveOutputs) -> None:
    """Scenario i at ns[i]. A single scenario serves every n."""
    _evaluate_points(plants, ns, new_workspace(plants), out)


@kernel
def _count_negative_stocks(plants: Floats, ns: Floats, workspace: ReserveWorkspace, out: Floats) -> None:
    lane: CycleLanes = workspace.lanes[0]
    take_scenarios(plants, 0, SAME, LANES, workspace)
    for first in range(0, ns.size, LANES):
        count = min(LANES, ns.size - first)
        take_columns(ns, first, CONSECUTIVE, lane.n[:count])
        for i in range(count):
            out[first + i] = 0.0
        for position in range(workspace.products.size):
            _add_product(workspace, position, count)
            for i in range(count):
                out[first + i] += lane.dip[i] < 0.0


@allocating
def count_negative_stocks(plants: Floats, ns: Floats, out: Floats) -> None:
    """out[j] = how many products of the first scenario have negative stock when their repairs end, at ns[j]."""
    _count_negative_stocks(plants, ns, new_workspace(plants), out)


@kernel
def _evaluate_along_n(plants: Floats, ns: Floats, workspace: ReserveWorkspace, out: Floats) -> None:
    lane: CycleLanes = workspace.lanes[0]
    for scenario in range(out.shape[0]):
        take_scenarios(plants, scenario, SAME, min(LANES, ns.size), workspace)
        for first in range(0, ns.size, LANES):
            count = min(LANES, ns.size - first)
            take_columns(ns, first, CONSECUTIVE, lane.n[:count])
            evaluate_lanes(workspace, count)
            for i in range(count):
                out[scenario, first + i] = lane.total[i]


@kernel
def _evaluate_along_scenarios(plants: Floats, ns: Floats, workspace: ReserveWorkspace, out: Floats) -> None:
    lane: CycleLanes = workspace.lanes[0]
    for first in range(0, out.shape[0], LANES):
        count = min(LANES, out.shape[0] - first)
        take_scenarios(plants, first, CONSECUTIVE, count, workspace)
        for j in range(ns.size):
            take_columns(ns, j, SAME, lane.n[:count])
            evaluate_lanes(workspace, count)
            for i in range(count):
                out[first + i, j] = lane.total[i]


@allocating
def evaluate_scenarios(plants: Floats, ns: Floats, out: Floats) -> None:
    """out[s, j] = the cost of scenario s at ns[j]. The lanes run along the longer axis."""
    workspace = new_workspace(plants)
    if ns.size > out.shape[0]:
        _evaluate_along_n(plants, ns, workspace, out)
    else:
        _evaluate_along_scenarios(plants, ns, workspace, out)
