"""The exact optimum of many scenarios at once under a Weibull or exponential hazard, one scenario a vector lane.

Each lane starts near its best n and walks outward. At each n it prices the few m that can win, and bounds all n
further out; it stops when both bounds reach its best cost. A lane that cannot finish its proof is left NaN for
`search`. The bounds, with z = n' / n:

- Relax m to a real number, put Jensen's k H(m T / k) for the hard failures and freeze the premium. For a shape of
  at least 1 that overhaul term is convex in n, so it lies above its tangent. Below 1 it is concave and rising, so it
  lies above its level to the right and above its chord from 0 to the left.
- Soft failures per unit time, n G(W / n) / W, are the perspective of a convex function, so convex in n. They take
  the tangent, or the level and the chord where a defect costs more than a failure.
- To the right the premium only grows. To the left it falls no faster than along the tangent of the concave U.

So the cost at n' is at least relaxed + holding * (1 / z - 1) + slope * (z - 1), which has a closed-form minimum.

A lane's numbers sit at constant offsets in one array. That lets the compiler prove that they do not overlap.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.cyclic import pricing
from fastjpm_kernels.cyclic.pricing import stop_count, stride_of
from fastjpm_kernels.cyclic.search import MOST_STOPS, TOLERANCE, Limits
from fastjpm_kernels.laws.lanes import LANES, SCRATCH, integrals_in_lanes
from fastjpm_kernels.vector_math import exp, log

_GUESSES = 2
_MOST_STEPS = 400

# What a lane keeps from step to step; the first thirteen are copied from `plant`.
_KEPT = 21
(SPAN, HOLDING, SETUP, RATE, INSPECTION, DEFECT, OVERHAUL, FAILURE, HARD_COST, SHAPE, SCALE, DELAY_SHAPE, DELAY_SCALE,
 ROW, N, LEFT, RIGHT, LEFT_BOUND, RIGHT_BOUND, BEST, BEST_N) = range(0, _KEPT * LANES, LANES)
_SOURCES = (
    pricing.SPAN, pricing.HOLDING, pricing.SETUP, pricing.DEFECT_RATE, pricing.INSPECTION, pricing.DEFECT,
    pricing.OVERHAUL, pricing.FAILURE, pricing.HARD_COST, pricing.HARD + 1, pricing.HARD + 2, pricing.DELAY + 1,
    pricing.DELAY + 2,
)
BEST_M = _KEPT * LANES
# What one step works out.
_FIELDS = _KEPT + 16
(CYCLE, FAILED, FAILING, FASTEST, CLEARED, MOST_CLEARED, BASE, PREMIUM, REAL_M, OVERHAULS, HARD, M, COUNT, OPEN,
 UNPROVEN) = range((_KEPT + 1) * LANES, _FIELDS * LANES, LANES)


@kernel
def _load(plants: Floats, marks: Floats, first: int, count: int, lane: Floats, stops: Floats) -> None:
    for field in range(len(_SOURCES)):
        source, target = plants[_SOURCES[field], first:], lane[field * LANES :]
        for i in range(count):
            target[i] = source[i]
    for j in range(marks.shape[0]):
        for i in range(count):
            stops[j, i] = marks[j, min(first + i, marks.shape[1] - 1)]
    for i in range(count):
        lane[ROW + i], lane[BEST + i], lane[BEST_N + i], lane[BEST_M + i] = first + i, math.inf, 0.0, 0.0
        lane[SHAPE + i] = lane[SHAPE + i] if lane[HARD_COST + i] > 0.0 else 1.0


@kernel
def _soft_failures(kind: float, lane: Floats, stops: Floats, count: int, waiting: Floats, delay: Floats) -> None:
    """Per unit of defect rate: failures a cycle, their slope in T, and the defects waiting at each stop."""
    for i in range(count):
        lane[CYCLE + i] = lane[SPAN + i] / lane[N + i]
        lane[FAILED + i] = lane[FAILING + i] = lane[FASTEST + i] = 0.0
    for j in range(stop_count(stops)):
        start, end, left = stops[j], stops[j + 1], waiting[j]
        for i in range(count):
            delay[i] = (end[i] - start[i]) * lane[CYCLE + i] / lane[DELAY_SCALE + i]
        integrals_in_lanes(kind, lane[DELAY_SHAPE:], delay, count)
        for i in range(count):
            share, cdf = end[i] - start[i], delay[3 * LANES + i]
            lane[FAILED + i] += lane[DELAY_SCALE + i] * delay[LANES + i]
            lane[FAILING + i] += share * cdf
            lane[FASTEST + i] = max(lane[FASTEST + i], share * (1.0 - cdf))
        for i in range(count):
            left[i] = lane[DELAY_SCALE + i] * delay[2 * LANES + i]


@kernel
def _cleared(lane: Floats, waiting: Floats, count: int, stride: int) -> None:
    for i in range(count):
        lane[CLEARED + i] = 0.0
    for j in range(stride - 1, waiting.shape[0], stride):
        left = waiting[j]
        for i in range(count):
            lane[CLEARED + i] += stride * left[i]


@inline
def _premium(lane: Floats, i: int, k: int, cleared: float) -> float:
    return k * (lane[OVERHAUL + i] - lane[INSPECTION + i]) - lane[DEFECT + i] * lane[RATE + i] * cleared


@inline
def _hard_floor(lane: Floats, i: int, m: float, resets: float) -> float:
    """A lower bound on the cost rate of hard failures at m stops, exact when `resets` is 1."""
    shape = lane[SHAPE + i]
    cycles = m / resets if shape >= 1.0 else np.ceil(m / resets)
    power = exp((shape - 1.0) * log(cycles * lane[CYCLE + i] / lane[SCALE + i]))
    return lane[HARD_COST + i] / lane[SCALE + i] * (1.0 if shape == 1.0 else power)


@kernel
def _relax(lane: Floats, waiting: Floats, count: int, resets: float, limits: Limits) -> None:
    """The running cost, and the least overhaul term over real m."""
    k = waiting.shape[0]
    for stride in range(1, k + 1):
        if k % stride == 0:
            _cleared(lane, waiting, count, stride)
            for i in range(count):
                lane[MOST_CLEARED + i] = max(lane[CLEARED + i], lane[MOST_CLEARED + i] if stride > 1 else 0.0)
    for i in range(count):
        cycle, shape, failed = lane[CYCLE + i], lane[SHAPE + i], lane[FAILED + i]
        soft = lane[RATE + i] * (lane[DEFECT + i] * (cycle - failed) + lane[FAILURE + i] * failed)
        lane[BASE + i] = lane[HOLDING + i] * cycle + (lane[SETUP + i] + k * lane[INSPECTION + i] + soft) / cycle
        premium = lane[PREMIUM + i] = _premium(lane, i, k, lane[MOST_CLEARED + i])
        interval = exp(log(max(premium, 0.0) / (resets * lane[HARD_COST + i] * abs(shape - 1.0))) / shape)
        m = resets * interval * lane[SCALE + i] / cycle if shape > 1.0 else math.inf
        lane[REAL_M + i] = min(max(m, limits[2]), limits[3])
    for i in range(count):
        lane[OVERHAULS + i] = lane[PREMIUM + i] / (lane[REAL_M + i] * lane[CYCLE + i])
        lane[HARD + i] = _hard_floor(lane, i, lane[REAL_M + i], resets)


@inline
def _fixed_rate(lane: Floats, i: int, k: int) -> float:
    return (lane[SETUP + i] + k * lane[INSPECTION + i]) / lane[CYCLE + i]


@inline
def _soft_slope(lane: Floats, i: int) -> float:
    """n times the slope in n of the cost rate of defects and soft failures."""
    spread = (lane[FAILURE + i] - lane[DEFECT + i]) * lane[RATE + i]
    return spread * (lane[FAILED + i] / lane[CYCLE + i] - lane[FAILING + i])


@inline
def _whole_n(n: float, limits: Limits) -> float:
    return min(np.rint(n), limits[1]) if n > limits[0] else limits[0]


@kernel
def _first_guess(lane: Floats, count: int, k: int, limits: Limits) -> None:
    """The classical economic cycle."""
    for i in range(count):
        fixed = lane[SETUP + i] + k * lane[INSPECTION + i]
        lane[N + i] = _whole_n(lane[SPAN + i] * math.sqrt(lane[HOLDING + i] / fixed), limits)


@kernel
def _better_guess(lane: Floats, count: int, k: int, limits: Limits) -> None:
    """A Newton step in log n that balances the costs that fall with n against those that rise."""
    for i in range(count):
        soft, bend = _soft_slope(lane, i), lane[SHAPE + i] - 1.0
        pinned = (lane[REAL_M + i] == limits[2]) | (lane[REAL_M + i] == limits[3])
        hard = bend * lane[HARD + i] if pinned else 0.0
        falling = lane[HOLDING + i] * lane[CYCLE + i] + max(-soft, 0.0) + max(hard, 0.0)
        rising = _fixed_rate(lane, i, k) + max(soft, 0.0) + max(-hard, 0.0) + (lane[OVERHAULS + i] if pinned else 0.0)
        order = 2.0 + (bend - 1.0) * max(hard, 0.0) / falling
        n = _whole_n(lane[N + i] * exp(log(falling / max(rising, 1e-300)) / order), limits)
        lane[N + i] = lane[LEFT + i] = lane[RIGHT + i] = n


@inline
def _keep_if_best(lane: Floats, i: int, cost: float, m: float) -> None:
    best, best_n, best_m, n = lane[BEST + i], lane[BEST_N + i], lane[BEST_M + i], lane[N + i]
    better = cost < best
    lane[BEST + i] = cost if better else best
    lane[BEST_N + i] = n if better else best_n
    lane[BEST_M + i] = m if better else best_m


@kernel
def _add_hazard(lane: Floats, start: Floats, end: Floats, count: int, k: int, residue: int, repeats: int) -> None:
    for i in range(count):
        cycles = np.rint((lane[M + i] - residue) / k) + (end[i] - start[i])
        lane[COUNT + i] += repeats * exp(lane[SHAPE + i] * log(cycles * lane[CYCLE + i] / lane[SCALE + i]))


@kernel
def _price_candidates(lane: Floats, stops: Floats, waiting: Floats, count: int, paper: bool, limits: Limits) -> None:
    """Price every m within k of the real optimum, one residue of m mod k at a time."""
    k = stop_count(stops)
    for i in range(count):
        never = lane[REAL_M + i] == math.inf
        _keep_if_best(lane, i, lane[BASE + i] + lane[HARD + i] if never else math.inf, math.inf)
    for residue in range(k):
        stride = stride_of(residue, k)
        _cleared(lane, waiting, count, stride)
        for above in range(2):
            for i in range(count):
                m = (np.floor((lane[REAL_M + i] - residue) / k) + above) * k + residue
                lane[M + i], lane[COUNT + i] = m, 0.0
            if paper:
                for i in range(count):
                    lane[COUNT + i] = exp(lane[SHAPE + i] * log(lane[M + i] * lane[CYCLE + i] / lane[SCALE + i]))
            else:
                for start in range(0, k, stride):
                    _add_hazard(lane, stops[start], stops[start + residue], count, k, residue, stride)
            for i in range(count):
                m = lane[M + i]
                extra = _premium(lane, i, k, lane[CLEARED + i]) + lane[HARD_COST + i] * lane[COUNT + i]
                allowed = (m >= limits[2]) & (m <= min(limits[3], MOST_STOPS))
                _keep_if_best(lane, i, lane[BASE + i] + extra / (m * lane[CYCLE + i]) if allowed else math.inf, m)


@kernel
def _check_window(lane: Floats, count: int, k: int, resets: float, limits: Limits) -> None:
    """Flag the lanes where the bounds do not hold, or where an m outside the priced window might win."""
    for i in range(count):
        concave = lane[SHAPE + i] <= 1.0
        unbounded = lane[PREMIUM + i] < 0.0 if concave else lane[REAL_M + i] >= MOST_STOPS - k
        lane[UNPROVEN + i] = 1.0 if unbounded else 0.0
    for side in range(2 if k > 1 else 0):  # with one stop, the two neighbours of the real optimum are enough
        for i in range(count):
            m = np.floor(lane[REAL_M + i]) + (k + 1 if side else -k)
            floor = lane[BASE + i] + lane[PREMIUM + i] / (m * lane[CYCLE + i]) + _hard_floor(lane, i, m, resets)
            might_win = (m >= limits[2]) & (m <= limits[3]) & (floor < lane[BEST + i] * (1.0 - TOLERANCE))
            lane[UNPROVEN + i] += 1.0 if might_win else 0.0


@inline
def _tail_bound(holding: float, slope: float, low: float, high: float) -> float:
    """The least of holding * (1 / z - 1) + slope * (z - 1) over low <= z <= high."""
    z = min(max(math.sqrt(holding / slope), low), high) if slope > 0.0 else high
    return holding * (1.0 / z - 1.0) + slope * (z - 1.0) if low <= high else math.inf


@kernel
def _bound_and_step(lane: Floats, count: int, k: int, limits: Limits) -> None:
    """Bound all n beyond the ends of the walk, and step toward the lower bound."""
    for i in range(count):
        n, cycle, hard = lane[N + i], lane[CYCLE + i], lane[HARD + i]
        relaxed = lane[BASE + i] + lane[OVERHAULS + i] + hard
        slope = _fixed_rate(lane, i, k) + lane[OVERHAULS + i] - max(lane[SHAPE + i] - 1.0, 0.0) * hard
        spread = (lane[FAILURE + i] - lane[DEFECT + i]) * lane[RATE + i]
        soft, chord = _soft_slope(lane, i), spread * (lane[FAILED + i] / cycle - 1.0)
        right_slope = slope + (soft if spread >= 0.0 else 0.0)
        left_slope = slope + (soft if spread >= 0.0 else chord) + (hard if lane[SHAPE + i] < 1.0 else 0.0)
        left_slope += lane[DEFECT + i] * lane[RATE + i] * k * lane[FASTEST + i] / limits[2]
        holding, step = lane[HOLDING + i] * cycle, 1.0 / n
        left = relaxed + _tail_bound(holding, left_slope, limits[0] * step, (n - 1.0) * step)
        right = relaxed + _tail_bound(holding, right_slope, (n + 1.0) * step, limits[1] * step)
        first, last, old_left, old_right = lane[LEFT + i], lane[RIGHT + i], lane[LEFT_BOUND + i], lane[RIGHT_BOUND + i]
        left, right = (left if n == first else old_left), (right if n == last else old_right)
        lane[LEFT_BOUND + i], lane[RIGHT_BOUND + i] = left, right
        lane[LEFT + i] = first - 1.0 if left < right else first
        lane[RIGHT + i] = last if left < right else last + 1.0
        lane[N + i] = first - 1.0 if left < right else last + 1.0
        target = lane[BEST + i] * (1.0 - TOLERANCE)
        lane[OPEN + i] = 0.0 if (left >= target) & (right >= target) else 1.0
        lane[UNPROVEN + i] += 0.0 if (abs(relaxed) < math.inf) & (left == left) & (right == right) else 1.0


@kernel
def _retire(lane: Floats, stops: Floats, count: int, move_stops: bool, revenues: Floats, out: Floats) -> int:
    """Write out the finished lanes and close the gaps. Returns how many still walk."""
    for i in range(count - 1, -1, -1):
        if lane[OPEN + i] > 0.0 and lane[UNPROVEN + i] == 0.0:
            continue
        row = int(lane[ROW + i])
        if lane[UNPROVEN + i] == 0.0:
            out[0, row], out[1, row], out[2, row] = revenues[row] - lane[BEST + i], lane[BEST_N + i], lane[BEST_M + i]
        count -= 1
        for field in range(0, BEST_M + 1, LANES):
            lane[np.uint64(field + i)] = lane[np.uint64(field + count)]
        if move_stops:
            for j in range(stops.shape[0]):
                stops[j, i] = stops[j, count]
    return count


@allocating
def optimize_in_lanes(plants: Floats, marks: Floats, limits: Limits, out: Floats) -> None:
    """out[:, i] = the best (profit rate, n, m) of scenario i, where the walk proves it."""
    k, kind, paper = stop_count(marks), plants[pricing.DELAY, 0], plants[pricing.PAPER, 0] > 0.0
    resets = 1.0 if paper else float(k)
    lane, delay = np.zeros(_FIELDS * LANES), np.zeros(SCRATCH)
    stops, waiting = np.zeros((marks.shape[0], LANES)), np.zeros((k, LANES))
    for first in range(0, out.shape[1], LANES):
        count = min(LANES, out.shape[1] - first)
        _load(plants, marks, first, count, lane, stops)
        _first_guess(lane, count, k, limits)
        for step in range(_GUESSES + _MOST_STEPS):
            padded = (count + 7) // 8 * 8  # idle lanes cost less than a scalar remainder
            _soft_failures(kind, lane, stops, padded, waiting, delay)
            _relax(lane, waiting, padded, resets, limits)
            if step < _GUESSES:
                _better_guess(lane, padded, k, limits)
                continue
            _price_candidates(lane, stops, waiting, padded, paper, limits)
            _check_window(lane, padded, k, resets, limits)
            _bound_and_step(lane, padded, k, limits)
            count = _retire(lane, stops, count, marks.shape[1] > 1, plants[pricing.REVENUE], out)
            if count == 0:
                break
