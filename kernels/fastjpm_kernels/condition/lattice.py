"""Where the optimiser looks first, and which of those points are worth polishing.

Valleys form near c = L * k / (k + 1), where a passed k-th reading just guarantees the next batch. The lattice in
c has a point in each that the noise does not blur, and points between them.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.layout import GROWTH, LEAST_C, LEAST_TAU, LIMIT, MOST_C, MOST_TAU, NOISE, SLOPE
from fastjpm_kernels.condition.slope import outline, sharpness_of, typical
from fastjpm_kernels.laws import law_at

MOST_VALLEYS = 6
_KINKS = 16
MARGIN = 0.003  # a valley this much dearer than the best, relatively, may still win: the scan is rough


@kernel
def _kink(plant: Floats, k: int) -> float:
    return plant[LIMIT] * k / (k + 1.0)


@kernel
def _insert(points: Floats, count: int, value: float, closest: float) -> int:
    """Insert into a rising list, between its ends, unless a point is already that close."""
    position = count
    while position > 0 and points[position - 1] > value:
        position -= 1
    if position in (0, count) or min(value - points[position - 1], points[position] - value) <= closest:
        return count
    for i in range(count, position, -1):
        points[i] = points[i - 1]
    points[position] = value
    return count + 1


@allocating
def thresholds(plant: Floats, resolve_steps: bool) -> Floats:
    """The lattice in c. With `resolve_steps`, the moments are close to polynomials between its points."""
    limit, noise, low, high = plant[LIMIT], plant[NOISE], plant[LEAST_C], plant[MOST_C]
    points, count = np.empty(2048), 2 if high > low else 1
    points[0], points[1] = low, high
    sharpness = sharpness_of(law_at(plant, SLOPE))
    closest = 1e-7 * limit + min(0.8 * noise, 0.02 * limit)
    for k in range(1, _KINKS + 1 if plant[GROWTH] == 0.0 else 0):
        count = _insert(points, count, _kink(plant, k), closest)
    for k in range(1, 9 if plant[GROWTH] == 0.0 else 0):
        start, end = _kink(plant, k), _kink(plant, k + 1)
        parts = max(2, int(4.0 * sharpness * math.log(end / start)) + 1)
        for part in range(1, parts):
            count = _insert(points, count, start + (end - start) * part / parts, 0.5 * closest)
    # Evenly in log(c / (L - c)) toward the two ends, and evenly in c between them.
    for k in range(1, 9):
        count = _insert(points, count, limit * (1.0 - 0.07 * 0.5**k), closest)
    for k in range(1, 12 if plant[GROWTH] > 0.0 else 3):
        count = _insert(points, count, limit * 0.08 * 0.6**k, 1e-7 * limit)
    even = int(min(max(5.0 * sharpness, 24.0 if plant[GROWTH] > 0.0 else 12.0), 200.0))
    for k in range(1, even):
        count = _insert(points, count, limit * k / even, 0.4 * limit / even)
    for k in range(1, 4):
        count = _insert(points, count, low + (high - low) * k / 4.0, (high - low) / 8.0)
    for k in range(1, _KINKS + 1 if resolve_steps else 0):
        for offset in range(-6, 7, 2):
            count = _insert(points, count, _kink(plant, k) + offset * noise, closest)
    return points[:count]


@kernel
def _spacing(plant: Floats, tau: float) -> float:
    """The step in log tau. It is finest where a typical machine lasts only a few batches."""
    law = law_at(plant, SLOPE)
    sharpness, life = outline(law)[0], plant[LIMIT] / typical(law)
    if plant[GROWTH] > 0.0:
        growth = max(math.log(life), 1.0 / sharpness)
        sharpness, life = max(sharpness * growth, 2.0), growth / plant[GROWTH]
    beyond = max(math.log(tau / life) - 2.0 / sharpness, math.log(life / (tau * 3.0 * sharpness)), 0.0)
    return min(0.4 / sharpness + 0.25 * beyond, 0.6)


@allocating
def run_times(plant: Floats, refinement: int) -> Floats:
    """The lattice in tau, with each step cut into `refinement` parts."""
    low, high = plant[LEAST_TAU], plant[MOST_TAU]
    longest = math.log(high / low) / 8.0
    steps, tau = 0, low
    while tau < high * (1.0 - 1e-9):
        steps, tau = steps + 1, tau * math.exp(min(_spacing(plant, tau), longest))
    # The last step overshoots, so all shrink alike.
    shrink = math.log(high / low) / math.log(tau / low) if steps else 1.0
    points, tau = np.empty(steps * refinement + 1), low
    for step in range(steps):
        width = min(_spacing(plant, tau), longest)
        for part in range(refinement):
            points[step * refinement + part] = low * math.exp(
                shrink * (math.log(tau / low) + width * part / refinement)
            )
        tau *= math.exp(width)
    points[-1] = high
    return points


@kernel
def _sharpen_row(log_taus: Floats, costs: Floats, floors: Floats) -> None:
    """floors[j] = the vertex of the parabola through a local minimum in tau and its neighbours, or inf elsewhere."""
    last = costs.size - 1
    for j in range(costs.size):
        before, here, after = costs[max(j - 1, 0)], costs[j], costs[min(j + 1, last)]
        floors[j] = here if here < math.inf and not (before < here or after < here) else math.inf
        if 0 < j < last and floors[j] < math.inf:
            left, right = log_taus[j] - log_taus[j - 1], log_taus[j + 1] - log_taus[j]
            curve = ((after - here) / right + (before - here) / left) / (left + right)
            slope = (after - here) / right - curve * right
            floors[j] -= slope * slope / (4.0 * curve) if curve > 0.0 else 0.0


@kernel
def _neighbour(floors: Floats, j: int) -> float:
    """The floor of the same valley in the next row, or inf."""
    least = math.inf
    for other in range(max(j - 3, 0), min(j + 4, floors.size)):
        least = min(least, floors[other])
    return least


@kernel
def find_valleys(log_taus: Floats, costs: Floats, floors: Floats, valleys: Floats) -> int:
    """Fill `valleys` with (floor, row, column) for the local minima that may hold the optimum, best first."""
    best, count, last = math.inf, 0, costs.shape[0] - 1
    for i in range(last + 1):
        _sharpen_row(log_taus, costs[i], floors[i])
        for floor in floors[i]:
            best = min(best, floor)
    for i in range(last, -1, -1):  # on a plateau the first point stands, and dips lie at its edge of high c and low tau
        for j in range(costs.shape[1]):
            floor = floors[i, j]
            if not floor < 1.2 * best + 1e-300:
                continue
            below, above = _neighbour(floors[max(i - 1, 0)], j), _neighbour(floors[min(i + 1, last)], j)
            # Between lattice points a valley can dip, by more where its sides are steep.
            dip = min(0.3 * (max(below, above) - floor), 0.02 * best)
            if min(below, above) < floor or floor - dip > best * (1.0 + MARGIN):
                continue
            position, repeated = count, False
            for other in range(count):
                repeated |= abs(valleys[other, 0] - floor) <= 1e-9 * floor  # a plateau
            while position > 0 and valleys[position - 1, 0] > floor:
                position -= 1
            if repeated or position == MOST_VALLEYS:
                continue
            count = min(count + 1, MOST_VALLEYS)
            for other in range(count - 1, position, -1):
                for field in range(3):
                    valleys[other, field] = valleys[other - 1, field]
            valleys[position, 0], valleys[position, 1], valleys[position, 2] = floor, i, j
    return count


@allocating
def closer_look(cs: Floats, log_taus: Floats, floors: Floats, row: int) -> tuple[Floats, Floats]:
    """Where several rows around the best are nearly as low, shallow valleys can hide between them. Returns a finer
    lattice in c over those rows, with a log tau to start from at each point; or no points."""
    first, last, lowest = row, row, floors[row].min()
    for i in range(max(row - 6, 0), min(row + 7, cs.size)):
        if 1e-7 * lowest < abs(floors[i].min() - lowest) and floors[i].min() < lowest * (1.0 + MARGIN):
            first, last = min(first, i), max(last, i)
    size = 0 if last - first < 2 else 3 * (min(last + 1, cs.size - 1) - max(first - 1, 0)) + 1
    points, starts = np.empty(size), np.empty(size)
    for point in range(size):
        i, share = max(first - 1, 0) + point // 3, point % 3 / 3.0
        points[point] = cs[i] + share * (cs[min(i + 1, cs.size - 1)] - cs[i])
        starts[point] = log_taus[floors[i + (share > 0.5)].argmin()]
    return points, starts
