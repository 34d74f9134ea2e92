"""The global optimum over tau and c: a rough scan of a lattice, then a polish of every valley that might win."""

import math

import numpy as np

from fastjpm_kernels.columns import take_column
from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.condition.cost import cost_rates
from fastjpm_kernels.condition.lattice import MOST_VALLEYS, closer_look, find_valleys, run_times, thresholds
from fastjpm_kernels.condition.layout import LEAST_TAU, LIMIT, MOST_TAU, NOISE, SLOTS
from fastjpm_kernels.condition.linear import Workspace
from fastjpm_kernels.condition.moments import moments_at, new_workspace
from fastjpm_kernels.condition.profile import Memo, new_memo, profile
from fastjpm_kernels.condition.quadrature import FINE, ROUGH

_GOLDEN = 0.381966
_FLAT = 2e-11  # a bracket whose values differ by less, relatively, has nothing left to give
_MEMO_ERROR, _WINDOW_ERROR = 1e-8, 1e-9  # relative errors of interpolation that leave the optimum in place

Point = tuple[float, float, float]  # cost rate, log tau, c


@allocating
def _probe(plant: Floats, c: float, near: Point, reach: float, memo: Memo, recall: bool, workspace: Workspace) -> Point:
    value, log_tau = profile(plant, c, near[1], reach, memo, recall, workspace)
    return value, log_tau, c


@allocating
def _next_threshold(left: Point, best: Point, right: Point, trust_parabola: bool, nudge: float) -> tuple[float, float]:
    """Where to probe the bracket next, and the gain that its parabola promises."""
    below, above = best[2] - left[2], right[2] - best[2]
    if min(below, above) == 0.0:  # at an end of the range, look just inside
        return best[2] + (min(nudge, 0.5 * above) if above else -min(nudge, 0.5 * below)), math.inf
    curve = ((right[0] - best[0]) / above + (left[0] - best[0]) / below) / (below + above)
    slope = (right[0] - best[0]) / above - curve * above
    wide = above if above > below else -below
    if not (trust_parabola and 0.0 < curve < math.inf):
        return best[2] + math.copysign(min(_GOLDEN * abs(wide), 3.0 * min(below, above)), wide), math.inf
    step = -0.5 * slope / curve
    # A step too small to tell from rounding goes to the wide side instead, and closes the bracket there.
    least = min(math.sqrt(_FLAT * best[0] / curve), 0.4 * abs(wide))
    return best[2] + (step if abs(step) > least else math.copysign(least, wide)), curve * step * step


@allocating
def _polish(
    plant: Floats,
    cs: Floats,
    row: int,
    log_tau: float,
    reach: float,
    rival: float,
    memo: Memo,
    recall: bool,
    workspace: Workspace,
) -> Point:
    """The bottom of the valley near a lattice point, unless it proves to lie above `rival`."""
    last = cs.size - 1
    best = _probe(plant, cs[row], (0.0, log_tau, 0.0), reach, memo, recall, workspace)
    left = _probe(plant, cs[row - 1], best, reach, memo, recall, workspace) if row > 0 else best
    right = _probe(plant, cs[row + 1], best, reach, memo, recall, workspace) if row < last else best
    while min(left[0], right[0]) < best[0] * (1.0 - _FLAT):  # the rough scan may have been a row or two off
        if left[0] < right[0]:
            row, best, right = row - 1, left, best
            left = _probe(plant, cs[row - 1], best, reach, memo, recall, workspace) if row > 0 else best
        else:
            row, best, left = row + 1, right, best
            right = _probe(plant, cs[row + 1], best, reach, memo, recall, workspace) if row < last else best
    nudge, stalls = max(1e-3 * plant[NOISE], 1e-6 * plant[LIMIT]), 0
    for _ in range(60):
        below, above = best[2] - left[2], right[2] - best[2]
        # Were the profile convex here, the chord on one side would bound it on the other.
        room = (
            max((left[0] - best[0]) * above / below, (right[0] - best[0]) * below / above)
            if below and above
            else math.inf
        )
        if (
            room < 10.0 * _FLAT * best[0]
            or best[0] - 3.0 * room > rival
            or below + above <= (1e-10 * plant[LIMIT] if below and above else 1.01 * nudge)
        ):
            break
        c, promise = _next_threshold(left, best, right, stalls < 2, nudge)
        point = _probe(plant, c, best, reach, memo, recall, workspace)
        width = below + above
        if point[0] < best[0]:
            left, best, right = (left, point, best) if c < best[2] else (best, point, right)
        else:
            left, right = (point, right) if c < best[2] else (left, point)
        stalls = stalls + 1 if right[2] - left[2] > 0.5 * width and promise < math.inf else 0
    return best


@allocating
def _exact(plant: Floats, point: Point, workspace: Workspace) -> tuple[float, float, float]:
    """(cost rate, tau, c), integrated at the point itself."""
    taus, cs, cost = np.empty(1), np.empty(1), np.empty(1)
    taus[0], cs[0] = math.exp(point[1]), point[2]
    for end in (plant[LEAST_TAU], plant[MOST_TAU]):
        if abs(taus[0] / end - 1.0) < 1e-8:
            taus[0] = end
    cost_rates(plant, taus, moments_at(plant, taus, cs, FINE, workspace)[0], cost)
    return cost[0], taus[0], cs[0]


@allocating
def _optimize(
    plant: Floats, taus: Floats, cs: Floats, scan: Floats, memo: Memo, workspace: Workspace
) -> tuple[float, float, float]:
    costs, floors = np.empty((cs.size, taus.size)), np.empty((cs.size, taus.size))
    log_taus, valleys = np.empty(taus.size), np.empty((MOST_VALLEYS, 3))
    for j in range(taus.size):
        log_taus[j] = math.log(taus[j])
    for i in range(cs.size):
        cost_rates(plant, taus, scan[i], costs[i])
    count, recall = find_valleys(log_taus, costs, floors, valleys), memo[3].size > 0
    best, best_row, best_reach = (math.inf, 0.0, 0.0), 0, 0.0
    for valley in range(count):
        row, j = int(valleys[valley, 1]), int(valleys[valley, 2])
        reach = 0.4 * (log_taus[min(j + 1, taus.size - 1)] - log_taus[max(j - 1, 0)])
        point = _polish(plant, cs, row, log_taus[j], reach, best[0], memo, recall, workspace)
        if point[0] < best[0]:
            best, best_row, best_reach = point, row, reach
    if best[0] == math.inf:
        return math.nan, math.nan, math.nan
    closer, starts = closer_look(cs, log_taus, floors, best_row)
    values = np.empty(closer.size)
    for i in range(closer.size):
        values[i], starts[i], _ = _probe(plant, closer[i], (0.0, starts[i], 0.0), best_reach, memo, recall, workspace)
    for i in range(1, closer.size - 1):
        is_known = closer[i - 1] < best[2] < closer[i + 1]
        if values[i] < min(values[i - 1], values[i + 1]) * (1.0 - _FLAT) and not is_known:
            point = _polish(plant, closer, i, starts[i], best_reach, best[0], memo, recall, workspace)
            if point[0] < best[0]:
                best, best_row, cs = point, i, closer
    # The polish interpolates. Where that proves too coarse, as at a kink of the shortage, it is done again more finely.
    found = latest = _exact(plant, best, workspace)
    for _ in range(4):
        if abs(latest[0] - best[0]) <= (_MEMO_ERROR if recall else _WINDOW_ERROR) * latest[0]:
            break
        best_reach, recall = best_reach / (1.0 if recall else 5.0), False
        best = _polish(plant, cs, best_row, best[1], best_reach, math.inf, memo, recall, workspace)
        latest = _exact(plant, best, workspace)
        found = latest if latest[0] < found[0] else found
    return found


@allocating
def optimize_scenarios(plants: Floats, same_moments: bool, out: Floats) -> None:
    """out[:, i] = the least (cost rate, tau, c) of scenario i. With `same_moments`, scenarios differ in costs alone."""
    plant, workspace = np.empty(SLOTS), new_workspace()
    for i in range(out.shape[1]):
        take_column(plants, i, plant)
        if i == 0 or not same_moments:
            taus, cs, memo = run_times(plant, 1), thresholds(plant, False), new_memo(plant, same_moments)
            scan = moments_at(plant, taus, cs, ROUGH, workspace)
        out[0, i], out[1, i], out[2, i] = _optimize(plant, taus, cs, scan, memo, workspace)
