"""What a search may assume of a hazard that falls and rises, over a range of ages 0 <= shortest <= longest <= inf.

The bounds hold for the table itself, which is what the models price. For another family they are the trivial ones.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.laws import Law, is_tabulated, tabulated
from fastjpm_kernels.laws.addresses import number_at
from fastjpm_kernels.laws.tabulated import (
    CUMULATIVE,
    DISTANCE,
    END,
    FIRST_HAZARD,
    HIGH,
    HIGH_HAZARD,
    LEAF_COUNT,
    LIMIT,
    LOW,
    LOW_POWER,
    PER_WIDTH,
    PIECE_SIZE,
    PIECES,
    SAG,
    START,
    TREE,
    TYPICAL,
)

_STEPS = 16  # of the lines under H that bound H(t) / t
_FAR = 256.0  # those lines reach this many times the start of the range, or the typical life. One more serves the rest
_LARGEST = 1e300


class HazardRange(NamedTuple):
    least: float
    most: float


@inline
def _joined(first: HazardRange, second: HazardRange) -> HazardRange:
    return HazardRange(min(first.least, second.least), max(first.most, second.most))


@inline
def _between(one: float, other: float) -> HazardRange:
    return HazardRange(min(one, other), max(one, other))


@inline
def _of_node(table: float, node: int) -> HazardRange:
    position = int(number_at(table, TREE)) + 2 * node
    return HazardRange(number_at(table, position), number_at(table, position + 1))


@kernel
def _in_piece(table: float, number: int, low: float, high: float) -> HazardRange:
    """Over the part of a range that lies in one piece."""
    piece = int(number_at(table, PIECES)) + PIECE_SIZE * number
    start, per_width = number_at(table, piece + START), number_at(table, piece + PER_WIDTH)
    first, last = max((low - start) * per_width, 0.0), min((high - start) * per_width, 1.0)
    _, first_slope = tabulated.value_and_slope(table, piece + CUMULATIVE, first)
    _, last_slope = tabulated.value_and_slope(table, piece + CUMULATIVE, last)
    ends = _between(max(first_slope * per_width, 0.0), max(last_slope * per_width, 0.0))
    sag = number_at(table, piece + SAG) * (last - first) * (last - first)
    whole = _of_node(table, int(number_at(table, LEAF_COUNT)) + number)
    return _joined(ends, HazardRange(max(ends.least - sag, whole.least), min(ends.most + sag, whole.most)))


@kernel
def _in_pieces(table: float, low: float, high: float) -> HazardRange:
    first, last = tabulated.piece_number(table, low), tabulated.piece_number(table, high)
    found = _in_piece(table, first, low, high)
    if last == first:
        return found
    found = _joined(found, _in_piece(table, last, low, high))
    leaves = int(number_at(table, LEAF_COUNT))
    left, right = leaves + first + 1, leaves + last  # the whole pieces between them, without `right`
    while left < right:
        if left & 1:
            found = _joined(found, _of_node(table, left))
        if right & 1:
            found = _joined(found, _of_node(table, right - 1))
        left, right = (left + 1) >> 1, right >> 1
    return found


@kernel
def _at_unit_scale(shape: float, shortest: float, longest: float) -> HazardRange:
    """Outside the pieces the hazard is monotone, so its values at the ends and the joints bound it."""
    table, shift = shape + number_at(shape, DISTANCE), tabulated.shift_of(shape)
    low, high = shortest - shift, longest - shift
    _, at_low = tabulated.hazards(shape, min(shortest, _LARGEST))
    _, at_high = tabulated.hazards(shape, min(longest, _LARGEST))
    found, bottom, top = _between(at_low, at_high), number_at(table, LOW), number_at(table, HIGH)
    if low < 0.0 <= high:
        found = _joined(found, _between(0.0, number_at(table, FIRST_HAZARD)))
    if low < bottom <= high:
        joint = number_at(table, LOW_POWER) * number_at(table, int(number_at(table, PIECES)) + CUMULATIVE) / bottom
        found = _joined(found, _between(joint, joint))
    if low < top and high >= bottom:
        found = _joined(found, _in_pieces(table, max(low, bottom), min(high, top)))
    if low < top <= high:
        found = _joined(found, _between(number_at(table, HIGH_HAZARD), number_at(table, HIGH_HAZARD)))
    limit = number_at(table, LIMIT)
    if high == math.inf and number_at(table, END) == math.inf and not math.isnan(limit):
        found = _joined(found, _between(limit, limit))
    return found


@kernel
def hazard_range(law: Law, shortest: float, longest: float) -> HazardRange:
    """It is exact where the hazard is monotone. Elsewhere its slack falls with the square of the range."""
    if not (is_tabulated(law.family) and shortest <= longest and law.scale > 0.0):
        return HazardRange(0.0, math.inf)
    least, most = _at_unit_scale(law.shape, shortest / law.scale, longest / law.scale)
    return HazardRange(least / law.scale, most / law.scale)


@kernel
def _mean_under_line(law: Law, shortest: float, longest: float) -> float:
    """The least of line / t, for the line from H(shortest) whose slope is the least hazard. It is at an end."""
    least = hazard_range(law, shortest, longest).least
    if shortest == 0.0 or shortest == math.inf:
        return least
    cumulative, _ = tabulated.hazards(law.shape, shortest / law.scale)
    mean = cumulative / shortest
    if mean <= least or longest == shortest:
        return mean
    return least if longest == math.inf else least + (mean - least) * (shortest / longest)


@kernel
def least_mean_hazard(law: Law, shortest: float, longest: float) -> float:
    """A lower bound on H(t) / t. It is exact if that rises throughout."""
    if not (is_tabulated(law.family) and shortest <= longest and law.scale > 0.0):
        return 0.0
    typical = law.scale * (tabulated.shift_of(law.shape) + tabulated.entry(law.shape, TYPICAL))
    far = min(longest, _FAR * max(shortest, typical))
    near = shortest if shortest > 0.0 else min(far, typical) / _FAR
    if not near < far:
        return _mean_under_line(law, shortest, longest)
    least = min(_mean_under_line(law, shortest, near), _mean_under_line(law, far, longest))
    ratio = math.exp(math.log(far / near) / _STEPS)
    for step in range(_STEPS):
        further = far if step == _STEPS - 1 else min(near * ratio, far)
        least = min(least, _mean_under_line(law, near, further))
        near = further
    return least
