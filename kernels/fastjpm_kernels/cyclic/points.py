"""Many scattered decisions, each with a scenario of its own or all with the same.

Plain scenarios under a power-law hazard go into vector lanes, and any others are priced one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import Columns, take_columns, take_scenario, take_slot
from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.cyclic.counts import Counts, count_cycle, new_counts
from fastjpm_kernels.cyclic.evaluation import PARTS, hard_failure_rate, parts_at, priced_parts, total
from fastjpm_kernels.cyclic.lanes import (
    Lanes,
    LaneWorkspace,
    count_runs,
    lanes_of,
    load,
    log_least_hard_rate,
    new_lane_workspace,
    slot_numbers,
    slots_of,
)
from fastjpm_kernels.cyclic.machine import MONEY, defect_prices_of, stop_count, unpack
from fastjpm_kernels.laws.lanes import LANES, PerLane, padded
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.vector_math import exp, log


class CyclicOutputs(NamedTuple):
    """What is found out about each point."""

    profit_rates: Floats  # NaN past a cap
    amounts: Floats  # [measure - 1, point], for the measures after money
    parts: Floats  # [part, point]: what each adds to the profit rate. With no rows, they are not wanted


class _PriceLanes(Record):
    """One measure: its `Prices` and `DefectPrices`."""

    holding: PerLane
    setups: PerLane
    inspection: PerLane
    overhaul: PerLane
    hard_failure: PerLane
    cap: PerLane
    found: PerLane
    failed: PerLane


class _PricesOfOne(NamedTuple):
    holding: float
    setups: float
    inspection: float
    overhaul: float
    hard_failure: float


class _PointLanes(Record):
    """Defects are counted per cycle and unit of defect rate."""

    m: PerLane
    found: PerLane
    cleared: PerLane  # by the k overhauls of a combined cycle
    hard_rate: PerLane
    # On the way from one overhaul to the next.
    whole_cycles: PerLane
    residue: PerLane
    stop: PerLane
    interval: PerLane
    hard_failures: PerLane
    # One measure's `Parts`, and their total.
    holding: PerLane
    setup: PerLane
    inspection: PerLane
    defect: PerLane
    overhaul: PerLane
    failure: PerLane
    hard_failure: PerLane
    amount: PerLane


_PRICE_LANES, _POINT_LANES = _PriceLanes.dtype, _PointLanes.dtype


@kernel
def _load_prices(columns: Columns, numbered: Floats, first: int, count: int, prices: Records) -> None:
    slots = slots_of(columns, numbered)
    for measure in range(prices.size):
        own: _PriceLanes = prices[measure]
        plant, defect = slots.prices[measure], defect_prices_of(slots, measure, 0)
        take_slot(columns, int(plant.holding), first, own.holding[:count])
        take_slot(columns, int(plant.setups), first, own.setups[:count])
        take_slot(columns, int(plant.inspection), first, own.inspection[:count])
        take_slot(columns, int(plant.overhaul), first, own.overhaul[:count])
        take_slot(columns, int(plant.hard_failure), first, own.hard_failure[:count])
        take_slot(columns, int(plant.cap), first, own.cap[:count])
        take_slot(columns, int(defect.found), first, own.found[:count])
        take_slot(columns, int(defect.failed), first, own.failed[:count])


@kernel
def _follow_overhauls(
    lane: Lanes, workspace: LaneWorkspace, sums: _PointLanes, count: int, resets_each_time: bool
) -> None:
    """Go through the k overhauls of a combined cycle, for what they clear and for the hard failures between them."""
    k = stop_count(workspace.marks)
    for i in range(count):
        m = sums.m[i] if sums.m[i] < math.inf else float(k)  # with no overhauls, whatever they would do is ignored
        sums.whole_cycles[i] = np.floor(m / k)
        sums.residue[i] = m - k * sums.whole_cycles[i]
        sums.stop[i] = sums.cleared[i] = sums.hard_failures[i] = 0.0
    for _ in range(k):
        for i in range(count):
            start = int(sums.stop[i])
            end = start + int(sums.residue[i])
            sums.interval[i] = sums.whole_cycles[i] + (workspace.marks[end, i] - workspace.marks[start, i])
            stop = end - k if end >= k else end
            sums.stop[i] = stop
            sums.cleared[i] += workspace.waiting[stop - 1, i]
        for i in range(padded(count)):
            in_scales = sums.interval[i] * lane.cycle[i] * lane.per_scale[i]
            sums.hard_failures[i] += exp(lane.given.hard_shape[i] * log(in_scales))
    for i in range(count if resets_each_time else 0):
        if sums.m[i] < math.inf:
            sums.hard_rate[i] = sums.hard_failures[i] / (sums.m[i] * lane.cycle[i])


@kernel
def _count(
    family: float, lane: Lanes, workspace: LaneWorkspace, sums: _PointLanes, count: int, resets_each_time: bool
) -> None:
    k, wide = stop_count(workspace.marks), padded(count)
    count_runs(family, lane, workspace, wide)
    first_stop = workspace.waiting[0]
    for i in range(wide):
        sums.found[i] = sums.cleared[i] = first_stop[i]
    for stop in range(1, k):
        waiting = workspace.waiting[stop]
        for i in range(wide):
            sums.found[i] += waiting[i]
    for i in range(wide):  # exact with one reset in a combined cycle, and in the limit of no overhauls
        cycle_in_scales = lane.cycle[i] * lane.per_scale[i]
        sums.hard_rate[i] = log_least_hard_rate(sums.m[i], cycle_in_scales, lane.given.hard_shape[i], 1.0)
    for i in range(wide):
        sums.hard_rate[i] = exp(sums.hard_rate[i]) * lane.per_scale[i]
    if k > 1:
        _follow_overhauls(lane, workspace, sums, count, resets_each_time)


@kernel
def _price_measure(lane: Lanes, sums: _PointLanes, own: _PriceLanes, k: int, count: int) -> None:
    for i in range(count):
        m, rate = sums.m[i], lane.given.defect_rate[i]
        defect = own.found[i] * rate * max(sums.found[i] - sums.cleared[i] * (1.0 / m), 0.0)
        failure = own.failed[i] * rate * max(lane.failed[i], 0.0)
        prices = _PricesOfOne(own.holding[i], own.setups[i], own.inspection[i], own.overhaul[i], own.hard_failure[i])
        parts = priced_parts(prices, k, lane.cycle[i], m, defect, failure, sums.hard_rate[i])
        sums.holding[i] = parts.holding
        sums.setup[i] = parts.setup
        sums.inspection[i] = parts.inspection
        sums.defect[i] = parts.defect
        sums.overhaul[i] = parts.overhaul
        sums.failure[i] = parts.failure
        sums.hard_failure[i] = parts.hard_failure
        sums.amount[i] = total(parts)


@kernel
def _write_costs(costs: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = 0.0 - costs[i]


@inline
def _write_money(lane: Lanes, sums: _PointLanes, first: int, count: int, out: CyclicOutputs) -> None:
    profit_rates = out.profit_rates[first : first + count]
    for i in range(count):
        profit_rates[i] = lane.revenue[i] - sums.amount[i]
    parts = (
        sums.holding,
        sums.setup,
        sums.inspection,
        sums.defect,
        sums.overhaul,
        sums.failure,
        sums.hard_failure,
    )
    for part in range(out.parts.shape[0]):
        _write_costs(parts[part], out.parts[part, first : first + count])


@inline
def _write_amounts(sums: _PointLanes, own: _PriceLanes, profit_rates: Floats, amounts: Floats) -> None:
    for i in range(amounts.size):
        amounts[i] = sums.amount[i]
    for i in range(amounts.size):
        profit_rate = profit_rates[i]
        profit_rates[i] = math.nan if sums.amount[i] > own.cap[i] else profit_rate


@kernel
def _in_lanes(
    columns: Columns,
    slots: Floats,
    ns: Floats,
    ms: Floats,
    workspace: LaneWorkspace,
    all_sums: Records,
    prices: Records,
    out: CyclicOutputs,
) -> None:
    shared, lane = unpack(columns.constants), lanes_of(workspace)
    sums: _PointLanes = all_sums[0]
    for first in range(0, ns.size, LANES):
        count = min(LANES, ns.size - first)
        if first == 0 or columns.table.size:
            load(columns, slots, first, count, lane, workspace.marks)
            _load_prices(columns, slots, first, count, prices)
        take_columns(ns, first, 1, lane.n[:count])
        take_columns(ms, first, 1, sums.m[:count])
        _count(shared.kinds[0].delay_family, lane, workspace, sums, count, not shared.plant.paper)
        for measure in range(prices.size):
            _price_measure(lane, sums, prices[measure], stop_count(workspace.marks), padded(count))
            if measure == MONEY:
                _write_money(lane, sums, first, count, out)
            else:
                amounts = out.amounts[measure - 1, first : first + count]
                _write_amounts(sums, prices[measure], out.profit_rates[first : first + count], amounts)


@allocating
def evaluate_in_lanes(columns: Columns, ns: Floats, ms: Floats, out: CyclicOutputs) -> None:
    machine = unpack(columns.constants)
    workspace, prices = new_lane_workspace(stop_count(machine.marks)), np.zeros(machine.prices.size, _PRICE_LANES)
    _in_lanes(columns, slot_numbers(columns.constants.size), ns, ms, workspace, np.zeros(1, _POINT_LANES), prices, out)


@kernel
def _one_by_one(columns: Columns, numbers: Floats, counts: Counts, ns: Floats, ms: Floats, out: CyclicOutputs) -> None:
    for point in range(ns.size):
        is_new_scenario = point == 0 or columns.table.size > 0
        if is_new_scenario:
            take_scenario(columns, point, numbers)
        machine = unpack(numbers)
        cycle, m = machine.plant.span / ns[point], ms[point]
        if is_new_scenario or ns[point] != ns[point - 1]:
            count_cycle(machine, cycle, counts)
        hard_rate = hard_failure_rate(machine, cycle, m)
        for measure in range(machine.prices.size):
            parts = parts_at(machine, counts, measure, cycle, m, hard_rate)
            if measure == MONEY:
                out.profit_rates[point] = math.nan if math.isnan(hard_rate) else machine.plant.revenue - total(parts)
                for part in range(min(out.parts.shape[0], PARTS)):
                    out.parts[part, point] = 0.0 - parts[part]
                continue
            out.amounts[measure - 1, point] = total(parts)
            if total(parts) > machine.prices[measure].cap:
                out.profit_rates[point] = math.nan


@allocating
def evaluate_one_by_one(columns: Columns, ns: Floats, ms: Floats, out: CyclicOutputs) -> None:
    _one_by_one(columns, np.empty(columns.constants.size), new_counts(unpack(columns.constants)), ns, ms, out)
