"""The lanes of `walk`: where their numbers sit, and how they are loaded and retired.

A lane's numbers sit at constant offsets in one array. That lets the compiler prove that they do not overlap.
"""

import math

import numpy as np

from fastjpm_kernels.columns import take_columns
from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.cyclic import pricing
from fastjpm_kernels.laws.lanes import LANES
from fastjpm_kernels.vector_math import exp, log

# What a lane keeps from step to step. The first eleven come from `plant`, and PER_SCALE is then inverted.
# FIXED is the cost of a cycle's set-ups and PMs, PREMIUM that of k overhauls beyond k PMs, DEFECT and FAILURE are
# multiplied by the defect rate, and HARD_COST is divided by the hazard's scale.
_SOURCES = (
    pricing.SPAN, pricing.HOLDING, pricing.SETUP, pricing.DEFECT, pricing.OVERHAUL, pricing.FAILURE, pricing.HARD_COST,
    pricing.HARD + 1, pricing.HARD + 2, pricing.DELAY + 1, pricing.DELAY + 2,
)  # fmt: skip
_KEPT = 20
(
    SPAN,
    HOLDING,
    FIXED,
    DEFECT,
    PREMIUM,
    FAILURE,
    HARD_COST,
    SHAPE,
    PER_SCALE,
    DELAY_SHAPE,
    DELAY_SCALE,
    ROW,
    N,
    LEFT,
    RIGHT,
    LEFT_BOUND,
    RIGHT_BOUND,
    BEST,
    BEST_N,
    BEST_M,
) = range(0, _KEPT * LANES, LANES)
# What one step works out.
FIELDS = _KEPT + 14
(CYCLE, PER_CYCLE, FAILED, FAILING, FASTEST, BASE, LEAST_PREMIUM, REAL_M, OVERHAULS, HARD, M, RATE, OPEN, UNPROVEN) = (
    range(_KEPT * LANES, FIELDS * LANES, LANES)
)


@inline
def hard_floor(lane: Floats, i: int, m: float, resets: float) -> float:
    """A lower bound on the cost rate of hard failures at m stops. It is exact if the machine is reset once in a
    combined cycle, as with one stop a cycle or in the paper's formulation, and not k times."""
    bend, cycles = lane[SHAPE + i] - 1.0, m * (1.0 / resets)
    cycles = cycles if bend >= 0.0 else np.ceil(cycles - 0.25 / resets)
    power = exp(bend * log(cycles * lane[CYCLE + i] * lane[PER_SCALE + i]))
    return lane[HARD_COST + i] * (1.0 if bend == 0.0 else power)


@kernel
def load(plants: Floats, marks: Floats, first: int, count: int, lane: Floats, stops: Floats) -> None:
    for field in range(len(_SOURCES)):
        take_columns(plants[_SOURCES[field]], first, 1, lane[field * LANES : field * LANES + count])
    for j in range(marks.shape[0]):
        take_columns(marks[j], first, 1, stops[j, :count])
    k = pricing.stop_count(marks)
    take_columns(plants[pricing.DEFECT_RATE], first, 1, lane[RATE : RATE + count])
    take_columns(plants[pricing.INSPECTION], first, 1, lane[BASE : BASE + count])
    for i in range(count):
        per_scale, shape, rate, inspection = 1.0 / lane[PER_SCALE + i], lane[SHAPE + i], lane[RATE + i], lane[BASE + i]
        lane[FIXED + i], lane[PREMIUM + i] = lane[FIXED + i] + k * inspection, k * (lane[PREMIUM + i] - inspection)
        lane[DEFECT + i], lane[FAILURE + i] = lane[DEFECT + i] * rate, lane[FAILURE + i] * rate
        lane[SHAPE + i] = shape if lane[HARD_COST + i] > 0.0 else 1.0
        lane[PER_SCALE + i], lane[HARD_COST + i] = per_scale, lane[HARD_COST + i] * per_scale
        lane[ROW + i], lane[BEST + i] = first + i, math.inf


@kernel
def retire(lane: Floats, stops: Floats, count: int, move_stops: bool, revenues: Floats, out: Floats) -> int:
    """Write out the finished lanes, and close the gaps with lanes from the end. Returns how many still walk."""
    for i in range(count - 1, -1, -1):
        if lane[OPEN + i] > 0.0:
            continue
        row, count = np.uint64(lane[ROW + i]), count - 1
        if lane[UNPROVEN + i] == 0.0:
            out[0, row], out[1, row], out[2, row] = revenues[row] - lane[BEST + i], lane[BEST_N + i], lane[BEST_M + i]
        for field in range(_KEPT):
            lane[np.uint64(field * LANES + i)] = lane[np.uint64(field * LANES + count)]
        for j in range(stops.shape[0] if move_stops else 0):
            stops[j, i] = stops[j, count]
    return count
