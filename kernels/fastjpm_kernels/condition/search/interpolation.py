"""The bottom of a valley in one variable, from a few samples, and how far that estimate can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel

_FEWEST_SAMPLES = 5  # with fewer, a polynomial's last term says nothing of its error
_NEWTON_STEPS = 40  # enough even if each is a bisection
_SETTLED = 1e-8  # of the bracket; the value is then settled to the square of that


class Bottom(NamedTuple):
    x: float
    value: float
    error: float


@kernel
def downhill(ys: Floats, start: int) -> int:
    """The local minimum that a descent from `start` reaches."""
    j = start
    while True:
        before = ys[max(j - 1, 0)]
        after = ys[min(j + 1, ys.size - 1)]
        if min(before, after) >= ys[j]:
            return j
        j += -1 if before < after else 1


@allocating
def _divided_differences(xs: Floats, ys: Floats) -> Floats:
    """The coefficients of the polynomial through the points, in Newton's form."""
    coefficients = np.empty(ys.size)
    for j in range(ys.size):
        coefficients[j] = ys[j]
    for order in range(1, ys.size):
        for j in range(ys.size - 1, order - 1, -1):
            coefficients[j] = (coefficients[j] - coefficients[j - 1]) / (xs[j] - xs[j - order])
    return coefficients


@kernel
def _value_slope_curve(xs: Floats, coefficients: Floats, x: float) -> tuple[float, float, float]:
    value, slope, curve = coefficients[-1], 0.0, 0.0
    for j in range(xs.size - 2, -1, -1):
        offset = x - xs[j]
        curve = curve * offset + 2.0 * slope
        slope = slope * offset + value
        value = value * offset + coefficients[j]
    return value, slope, curve


@allocating
def interpolated(xs: Floats, ys: Floats, x: float) -> float:
    value, _, _ = _value_slope_curve(xs, _divided_differences(xs, ys), x)
    return value


@kernel
def _last_term(xs: Floats, coefficients: Floats, x: float) -> float:
    """How much the polynomial at x would change without its farther end point."""
    product = coefficients[-1]
    for node in xs:
        product *= x - node
    return abs(product) / max(x - xs[0], xs[-1] - x)


@allocating
def _polynomial_bottom(xs: Floats, ys: Floats, best: int) -> Bottom:
    """The minimum of the polynomial through all samples, between the neighbours of the best."""
    coefficients = _divided_differences(xs, ys)
    low, high = xs[max(best - 1, 0)], xs[min(best + 1, xs.size - 1)]
    x, value = xs[best], ys[best]
    error = max(_last_term(xs, coefficients, 0.5 * (low + x)), _last_term(xs, coefficients, 0.5 * (x + high)))
    settled = _SETTLED * (high - low)
    for _ in range(_NEWTON_STEPS):
        value, slope, curve = _value_slope_curve(xs, coefficients, x)
        if slope > 0.0:
            high = x
        else:
            low = x
        newton = x - slope / curve
        if min(abs(newton - x), high - low) <= settled:
            break
        x = newton if low < newton < high else 0.5 * (low + high)
    return Bottom(x, value, error)


@kernel
def _room_beside(xs: Floats, ys: Floats, best: int, side: int) -> float:
    """How far below the best sample a convex curve can dip before the next sample on one side, which is -1 or 1."""
    near, far, opposite = best + side, best + 2 * side, best - side
    if not 0 <= near < xs.size or xs[near] == xs[best]:
        return 0.0
    width = abs(xs[near] - xs[best])
    room = math.inf
    # The curve lies above the continuation of each neighbouring chord.
    if 0 <= opposite < xs.size:
        room = min(room, (ys[opposite] - ys[best]) * width / abs(xs[opposite] - xs[best]))
    if 0 <= far < xs.size:
        continued = ys[near] - (ys[far] - ys[near]) * width / abs(xs[far] - xs[near])
        room = min(room, abs(ys[best] - continued))
    return room


@allocating
def bottom_near(xs: Floats, ys: Floats, best: int) -> Bottom:
    """The bottom next to sample `best`, which is a local minimum. The xs rise.

    A polynomial finds the bottom of a smooth valley. At a kink or beside a cliff it is far off, and says so through
    its error; then the sample itself stands, with the room that its neighbours leave.
    """
    sample = Bottom(xs[best], ys[best], max(_room_beside(xs, ys, best, -1), _room_beside(xs, ys, best, 1)))
    if xs.size < _FEWEST_SAMPLES:
        return sample
    smooth = _polynomial_bottom(xs, ys, best)
    return smooth if smooth.error < sample.error else sample
