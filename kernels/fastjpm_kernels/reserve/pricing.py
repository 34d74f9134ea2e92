"""The total cost at each number of cycles n, and the cheapest n.

A vector lane prices one plant at one n: a grid fills the lanes with values of n, and a sweep with scenarios. A lane's
numbers sit at constant offsets in one array, which lets the compiler prove that they do not overlap.
"""

import math

import numpy as np

from fastjpm_kernels.columns import take_columns
from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.laws import lanes
from fastjpm_kernels.laws.lanes import LANES, integrals_in_lanes, padded
from fastjpm_kernels.records import Records

# Rows of `plants`. LOAD is the running time that all demand needs, and OVERHEAD the set-up and inspection time a cycle.
# After them come four rows for each product: demand, production rate, holding cost and surplus holding cost.
FEWEST_ROW, MOST_ROW, PLANT_ROWS = 12, 13, 17
(
    HORIZON,
    LOAD,
    OVERHEAD,
    EACH_SETUP,
    DEFECT_RATE,
    REPAIR_TIME,
    SETUP,
    INSPECTION,
    DEFECT,
    FAILURE,
    SHORTAGE,
    NONCONFORMING,
    FEWEST,
    MOST,
    DELAY_KIND,
    DELAY_SHAPE,
    DELAY_SCALE,
) = range(0, PLANT_ROWS * LANES, LANES)
# What a lane works out: for the product at hand, then summed over a cycle, then over the search.
_FIELDS = PLANT_ROWS + 19
(
    N,
    SLOT,
    RUN,
    AGE,
    FAILED_BEFORE,
    FAILED,
    MOVING,
    LOT,
    EXCESS,
    DIP,
    HOLDING_COST,
    SURPLUS_COST,
    SHORT,
    RUNNING,
    FAILURES,
    TOTAL,
    BEST,
    BEST_N,
    PER_SCALE,
) = range(PLANT_ROWS * LANES, _FIELDS * LANES, LANES)

Parts = tuple[float, float, float, float, float, float, float, float]
Workspace = tuple[Floats, Floats, Records]  # the lanes; their products, as [row, lane]; scratch for the delay law


@allocating
def _new_workspace(plants: Floats) -> Workspace:
    return np.zeros(_FIELDS * LANES), np.zeros((plants.shape[0] - PLANT_ROWS, LANES)), lanes.new_delay_lanes()


@kernel
def _load(plants: Floats, first: int, step: int, count: int, workspace: Workspace) -> None:
    """Lane i takes scenario first + step * i."""
    lane, products, _ = workspace
    for row in range(plants.shape[0]):
        take_columns(
            plants[row],
            first,
            step,
            lane[row * LANES : row * LANES + count] if row < PLANT_ROWS else products[row - PLANT_ROWS, :count],
        )
    for i in range(count):
        lane[PER_SCALE + i] = 1.0 / lane[DELAY_SCALE + i]


@kernel
def _fill_slots(lane: Floats, delay: Records, count: int) -> None:
    """The running time that fills the slot together with its repairs, and the integral of F up to the new age.

    Running plus repairs is convex in the running time, so Newton's method falls to the root from above.
    """
    moving = count
    while moving:
        for i in range(count):
            delay[0].x[i] = (lane[AGE + i] + lane[RUN + i]) * lane[PER_SCALE + i]
        integrals_in_lanes(lane[DELAY_KIND], lane[DELAY_SHAPE:], delay[0], count)
        moving = 0
        for i in range(count):
            run, before, downtime = lane[RUN + i], lane[FAILED + i], lane[REPAIR_TIME + i] * lane[DEFECT_RATE + i]
            failed, cdf, moves = (
                lane[DELAY_SCALE + i] * delay[0].failed[i],
                delay[0].cdf[i],
                lane[MOVING + i] > 0.0,
            )
            step = (run + downtime * (failed - lane[FAILED_BEFORE + i]) - lane[SLOT + i]) / (1.0 + downtime * cdf)
            lane[RUN + i], lane[FAILED + i] = (run - step if moves else run), (failed - cdf * step if moves else before)
            moves &= step > 1e-8 * run  # the error left is of the order of this step squared
            lane[MOVING + i] = 1.0 if moves else 0.0
            moving += moves


@kernel
def _add_product(workspace: Workspace, product: int, count: int) -> None:
    lane, products, delay = workspace
    demands, rates, holding, surplus_holding = (
        products[4 * product],
        products[4 * product + 1],
        products[4 * product + 2],
        products[4 * product + 3],
    )
    fresh = product == 0 or lane[EACH_SETUP] > 0.0
    for i in range(count):
        age, failed = lane[AGE + i] + lane[RUN + i], lane[FAILED + i]
        lane[AGE + i], lane[FAILED_BEFORE + i], lane[MOVING + i] = (
            (0.0 if fresh else age),
            (0.0 if fresh else failed),
            1.0,
        )
        open_time = max(lane[HORIZON + i] - lane[OVERHEAD + i] * lane[N + i], 0.0)
        lane[SLOT + i] = lane[RUN + i] = open_time * demands[i] / (rates[i] * lane[LOAD + i] * lane[N + i])
    _fill_slots(lane, delay, count)
    for i in range(count):
        # For the stock, the repairs form one stop halfway through the run.
        run, use = lane[RUN + i], demands[i] / lane[HORIZON + i]
        down, rise = lane[SLOT + i] - run, 0.5 * (rates[i] - use) * run
        dip, excess = rise - use * down, rates[i] * run - demands[i] / lane[N + i]
        peak, surplus = dip + rise, max(excess, 0.0)
        area = (
            0.25 * (rise + dip + peak) * run
            + 0.5 * (rise + dip) * down
            + (peak * peak - surplus * surplus) / (2.0 * use)
        )
        lane[LOT + i], lane[EXCESS + i], lane[DIP + i] = rates[i] * run, excess, dip
        lane[HOLDING_COST + i] += holding[i] * area
        lane[SURPLUS_COST + i] += surplus_holding[i] * surplus
        lane[SHORT + i] += surplus - excess
        lane[RUNNING + i] += run
        lane[FAILURES + i] += lane[DEFECT_RATE + i] * (lane[FAILED + i] - lane[FAILED_BEFORE + i])


@inline
def _parts(lane: Floats, i: int, products: int) -> Parts:
    n, failures = lane[N + i], lane[FAILURES + i]
    return (
        n * lane[HOLDING_COST + i],
        n * lane[SURPLUS_COST + i],
        n * lane[SHORTAGE + i] * lane[SHORT + i],
        n * lane[SETUP + i] * products,
        n * lane[INSPECTION + i] * (products if lane[EACH_SETUP + i] > 0.0 else 1),
        n * lane[FAILURE + i] * failures,
        n * lane[DEFECT + i] * (lane[DEFECT_RATE + i] * lane[RUNNING + i] - failures),
        n * lane[NONCONFORMING + i] * failures,
    )


@kernel
def _price(workspace: Workspace, count: int) -> None:
    """Each lane's TOTAL at its N, or NaN where set-ups and inspections fill the cycle."""
    lane, products, count = workspace[0], workspace[1].shape[0] // 4, padded(count)
    for i in range(count):
        lane[HOLDING_COST + i] = lane[SURPLUS_COST + i] = lane[SHORT + i] = lane[RUNNING + i] = lane[FAILURES + i] = 0.0
    for product in range(products):
        _add_product(workspace, product, count)
    for i in range(count):
        parts = _parts(lane, i, products)
        total = parts[0] + parts[1] + parts[2] + parts[3] + parts[4] + parts[5] + parts[6] + parts[7]
        lane[TOTAL + i] = total if lane[HORIZON + i] / lane[N + i] > lane[OVERHEAD + i] else math.nan


@allocating
def describe(plants: Floats, n: float, details: Floats) -> Parts:
    """Holding, surplus, shortage, set-up, inspection, failure, defect and nonconforming costs of the first scenario.

    details[product] receives the running time, the lot, its excess over demand, and the stock when the repairs end.
    """
    workspace = _new_workspace(plants)
    lane = workspace[0]
    _load(plants, 0, 0, 1, workspace)
    lane[N] = n
    for product in range(details.shape[0]):
        _add_product(workspace, product, 1)
        details[product, 0], details[product, 1], details[product, 2], details[product, 3] = (
            lane[RUN],
            lane[LOT],
            lane[EXCESS],
            lane[DIP],
        )
    return _parts(lane, 0, details.shape[0])


@allocating
def count_negative_stocks(plants: Floats, ns: Floats, out: Floats) -> None:
    """out[j] = how many products of the first scenario have negative stock when their repairs end, at ns[j]."""
    workspace = _new_workspace(plants)
    lane, products, _ = workspace
    _load(plants, 0, 0, LANES, workspace)
    for first in range(0, ns.size, LANES):
        count = min(LANES, ns.size - first)
        take_columns(ns, first, 1, lane[N : N + count])
        for i in range(count):
            out[first + i] = 0.0
        for product in range(products.shape[0] // 4):
            _add_product(workspace, product, count)
            for i in range(count):
                out[first + i] += lane[DIP + i] < 0.0


@allocating
def price_scenarios(plants: Floats, ns: Floats, out: Floats) -> None:
    """out[s, j] = the cost of scenario s at ns[j]. The lanes run along the longer axis."""
    workspace, along_n = _new_workspace(plants), ns.size > out.shape[0]
    lane = workspace[0]
    for first in range(0, out.shape[0], 1 if along_n else LANES):
        count = min(LANES, ns.size if along_n else out.shape[0] - first)
        _load(plants, first, 0 if along_n else 1, count, workspace)
        for j in range(0, ns.size, LANES if along_n else 1):
            count = min(LANES, ns.size - j) if along_n else count
            take_columns(ns, j, 1 if along_n else 0, lane[N : N + count])
            _price(workspace, count)
            for i in range(count):
                out[(first, j + i) if along_n else (first + i, j)] = lane[TOTAL + i]


@allocating
def optimize_scenarios(plants: Floats, out: Floats) -> None:
    """out[:, s] = the least cost of scenario s and its n. Every n is priced: there can be several local minima."""
    workspace = _new_workspace(plants)
    lane = workspace[0]
    for first in range(0, out.shape[1], LANES):
        count, most = min(LANES, out.shape[1] - first), 0.0
        _load(plants, first, 1, count, workspace)
        for i in range(count):
            lane[BEST + i], lane[BEST_N + i], most = math.inf, math.nan, max(most, lane[MOST + i])
        for n in range(int(lane[FEWEST]), int(most) + 1):
            for i in range(count):
                lane[N + i] = n
            _price(workspace, count)
            for i in range(count):
                cost, best, best_n = lane[TOTAL + i], lane[BEST + i], lane[BEST_N + i]
                better = (cost < best) & (n <= lane[MOST + i])
                lane[BEST + i], lane[BEST_N + i] = (cost if better else best), (n if better else best_n)
        for i in range(count):
            out[0, first + i], out[1, first + i] = (
                (lane[BEST + i] if lane[BEST + i] < math.inf else math.nan),
                lane[BEST_N + i],
            )
