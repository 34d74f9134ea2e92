"""The vector lanes that grids, points and the SIMD search share: what each holds, and the price of its cycle.

A lane has one kind of defect, perfect inspection, and no caps. `hard_bound` is for a power-law hazard. All its
numbers are fields of one record, which lets the compiler prove that they do not overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import Columns, take_slot
from fastjpm_kernels.compiling import Floats, allocating, inline, kernel, viewing
from fastjpm_kernels.cyclic.machine import MONEY, Machine, stop_count, unpack, unpack_as
from fastjpm_kernels.laws import integrals_in_lanes
from fastjpm_kernels.laws.lanes import LANES, DelayLanes, PerLane, new_delay_lanes, padded
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.vector_math import exp, log


class Kept(Record):
    """What a lane keeps from step to step."""

    scenario: PerLane
    revenue: PerLane
    span: PerLane
    holding: PerLane  # per unit of T
    fixed: PerLane  # the cost of a cycle's set-ups and PMs
    dearer: PerLane  # what k overhauls cost beyond k PMs
    defect: PerLane  # defect_cost * defect_rate
    failure: PerLane  # failure_cost * defect_rate
    hard_cost: PerLane  # hard_failure_cost / the hazard's scale
    hard_shape: PerLane  # 1 if hard failures cost nothing
    per_scale: PerLane
    delay_shape: PerLane
    delay_scale: PerLane
    n: PerLane
    leftmost: PerLane  # the ends of the n searched
    rightmost: PerLane
    left_bound: PerLane  # no n beyond them costs less
    right_bound: PerLane
    best: PerLane
    best_n: PerLane
    best_m: PerLane
    runner_up: PerLane  # the least cost of any other decision that was priced


class Given(Record):
    """A scenario's own numbers, from which `load` works out some of those that are kept."""

    setups: PerLane
    inspection: PerLane
    overhaul: PerLane
    hard_failure: PerLane
    hard_shape: PerLane
    hard_scale: PerLane
    defect_rate: PerLane
    found: PerLane
    failed: PerLane


class Lanes(Kept):
    """And what one step works out. Soft failures are counted per unit of defect rate."""

    cycle: PerLane
    per_cycle: PerLane
    failed: PerLane  # per cycle
    failing: PerLane  # the slope of `failed` in T
    fastest: PerLane  # the greatest slope in T of the defects that wait at one stop
    base_rate: PerLane  # the cost rate if every stop were a PM, and nothing failed hard
    least_premium: PerLane  # over the strides
    log_interval: PerLane
    real_m: PerLane
    overhauls: PerLane  # the cost rate of the least premium at the real m
    hard: PerLane  # that of hard failures there
    tried_m: PerLane
    hard_bound: PerLane  # there
    step: PerLane  # of a guess, in log n
    least_bound: PerLane  # over the candidates for m
    least_slot: PerLane  # the candidate that has it
    second_bound: PerLane  # the least of the others
    edge: PerLane  # of a minorant: where the last search along it ended
    elasticity: PerLane  # of the minorant there
    unproven: PerLane  # above 0 if the bounds do not hold, or two decisions tie
    is_open: PerLane
    given: Given


class LaneWorkspace(NamedTuple):
    fields: Floats  # `Lanes`, as [field, lane]
    delay: Records
    marks: Floats  # [mark, lane]
    premiums: Floats  # [stride - 1, lane], for each stride that divides k
    waiting: Floats  # [stop, lane]
    bounds: Floats  # [candidate, lane]
    intervals: Floats  # the times between overhauls of one lane


_LANES = Lanes.dtype
_FIELDS = Lanes.size() // LANES
KEPT_FIELDS = Kept.size() // LANES


@allocating
def new_lane_workspace(k: int) -> LaneWorkspace:
    return LaneWorkspace(
        fields=np.zeros((_FIELDS, LANES)),
        delay=new_delay_lanes(),
        marks=np.zeros((2 * k + 1, LANES)),
        premiums=np.zeros((k, LANES)),
        waiting=np.zeros((k, LANES)),
        bounds=np.zeros((2 * k, LANES)),
        intervals=np.zeros(padded(k)),
    )


@viewing
def lanes_of(workspace: LaneWorkspace) -> Lanes:
    lanes: Lanes = workspace.fields.reshape(workspace.fields.size).view(_LANES)[0]
    return lanes


@allocating
def slot_numbers(size: int) -> Floats:
    """A flat array in which every field holds its own slot, so that slots can be looked up by name."""
    slots = np.empty(size)
    for slot in range(size):
        slots[slot] = slot
    return slots


@viewing
def slots_of(columns: Columns, numbered: Floats) -> Machine:
    """A `Machine` whose every field is its own slot. `numbered` comes from `slot_numbers`."""
    return unpack_as(numbered, unpack(columns.constants).prices.size, 1)


@inline
def log_least_hard_rate(m: float, cycle_in_scales: float, shape: float, resets: float) -> float:
    """The log of a lower bound on the hard failures per scale of time.

    It is exact if the machine is reset once in a combined cycle, as with one stop a cycle or in the paper's
    formulation, and not k times.
    """
    cycles = m * (1.0 / resets)
    # A falling hazard is mildest over the longest interval. The quarter of a stop keeps rounding out of the ceiling.
    cycles = cycles if shape >= 1.0 else np.ceil(cycles - 0.25 / resets)
    log_rate = (shape - 1.0) * log(cycles * cycle_in_scales)
    return 0.0 if shape == 1.0 else log_rate


@kernel
def price_hard_bounds(lane: Lanes, count: int, resets: float) -> None:
    """`hard_bound`: a lower bound on the cost rate of hard failures at `tried_m` stops.

    The log and the exp have a loop each. In one loop, the processor would mostly wait for their long chain.
    """
    for i in range(count):
        cycle_in_scales = lane.cycle[i] * lane.per_scale[i]
        lane.hard_bound[i] = log_least_hard_rate(lane.tried_m[i], cycle_in_scales, lane.hard_shape[i], resets)
    for i in range(count):
        lane.hard_bound[i] = lane.hard_cost[i] * exp(lane.hard_bound[i])


@kernel
def load(columns: Columns, numbered: Floats, first: int, count: int, lane: Lanes, marks: Floats) -> None:
    """Put `count` scenarios into the lanes, from number `first` on."""
    slots = slots_of(columns, numbered)
    plant, money, kind, defect = slots.plant, slots.prices[MONEY], slots.kinds[0], slots.defect_prices[MONEY]
    given, k = lane.given, stop_count(marks)
    take_slot(columns, int(plant.revenue), first, lane.revenue[:count])
    take_slot(columns, int(plant.span), first, lane.span[:count])
    take_slot(columns, int(plant.hard_shape), first, given.hard_shape[:count])
    take_slot(columns, int(plant.hard_scale), first, given.hard_scale[:count])
    take_slot(columns, int(money.holding), first, lane.holding[:count])
    take_slot(columns, int(money.setups), first, given.setups[:count])
    take_slot(columns, int(money.inspection), first, given.inspection[:count])
    take_slot(columns, int(money.overhaul), first, given.overhaul[:count])
    take_slot(columns, int(money.hard_failure), first, given.hard_failure[:count])
    take_slot(columns, int(kind.rate), first, given.defect_rate[:count])
    take_slot(columns, int(kind.delay_shape), first, lane.delay_shape[:count])
    take_slot(columns, int(kind.delay_scale), first, lane.delay_scale[:count])
    take_slot(columns, int(defect.found), first, given.found[:count])
    take_slot(columns, int(defect.failed), first, given.failed[:count])
    for j in range(marks.shape[0]):
        take_slot(columns, int(slots.marks[j]), first, marks[j, :count])
    for i in range(count):
        lane.scenario[i] = first + i
        lane.fixed[i] = given.setups[i] + k * given.inspection[i]
        lane.dearer[i] = k * (given.overhaul[i] - given.inspection[i])
        lane.defect[i] = given.found[i] * given.defect_rate[i]
        lane.failure[i] = given.failed[i] * given.defect_rate[i]
        lane.per_scale[i] = 1.0 / given.hard_scale[i]
        lane.hard_cost[i] = given.hard_failure[i] * lane.per_scale[i]
        lane.hard_shape[i] = given.hard_shape[i] if given.hard_failure[i] > 0.0 else 1.0
        lane.best[i] = lane.runner_up[i] = math.inf


@inline
def _count_run(family: float, lane: Lanes, workspace: LaneWorkspace, stop: int, count: int) -> None:
    """Add the run that ends at one stop."""
    delay: DelayLanes = workspace.delay[0]
    start, end, waiting = workspace.marks[stop], workspace.marks[stop + 1], workspace.waiting[stop]
    for i in range(count):
        delay.x[i] = (end[i] - start[i]) * lane.cycle[i] / lane.delay_scale[i]
    integrals_in_lanes(family, lane.delay_shape, delay, count)
    for i in range(count):
        share = end[i] - start[i]
        lane.failed[i] += lane.delay_scale[i] * delay.failed[i]
        lane.failing[i] += share * delay.cdf[i]
        lane.fastest[i] = max(lane.fastest[i], share * (1.0 - delay.cdf[i]))
    for i in range(count):
        waiting[i] = lane.delay_scale[i] * delay.waiting[i]


@inline
def _price_premium(lane: Lanes, workspace: LaneWorkspace, stride: int, count: int) -> None:
    premium, first = workspace.premiums[stride - 1], workspace.waiting[stride - 1]
    for i in range(count):
        premium[i] = lane.dearer[i] - lane.defect[i] * stride * first[i]
    for stop in range(2 * stride - 1, workspace.waiting.shape[0], stride):
        waiting = workspace.waiting[stop]
        for i in range(count):
            premium[i] -= lane.defect[i] * stride * waiting[i]
    for i in range(count):
        lane.least_premium[i] = min(lane.least_premium[i], premium[i])


@kernel
def count_runs(family: float, lane: Lanes, workspace: LaneWorkspace, count: int) -> None:
    """The cycle at each lane's n, its soft failures and the defects that wait. `family` is that of the delay."""
    for i in range(count):
        lane.cycle[i] = lane.span[i] / lane.n[i]
        lane.failed[i] = lane.failing[i] = lane.fastest[i] = 0.0
    for stop in range(stop_count(workspace.marks)):
        _count_run(family, lane, workspace, stop, count)


@kernel
def price_cycle(family: float, lane: Lanes, workspace: LaneWorkspace, count: int) -> None:
    """The base cost, what its slope needs, and the premiums."""
    k = stop_count(workspace.marks)
    count_runs(family, lane, workspace, count)
    for i in range(count):
        lane.per_cycle[i] = lane.n[i] / lane.span[i]
        soft = lane.defect[i] * (lane.cycle[i] - lane.failed[i]) + lane.failure[i] * lane.failed[i]
        lane.base_rate[i] = lane.holding[i] * lane.cycle[i] + (lane.fixed[i] + soft) * lane.per_cycle[i]
        lane.least_premium[i] = math.inf
    for stride in range(1, k + 1):
        if k % stride == 0:
            _price_premium(lane, workspace, stride, count)
