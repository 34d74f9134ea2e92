"""The bottom of one valley: the profile over tau, sampled ever more closely around its best margin."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.search.interpolation import bottom_near, downhill, interpolated
from fastjpm_kernels.condition.search.lattice import halfway
from fastjpm_kernels.condition.search.memo import Memo
from fastjpm_kernels.condition.search.profile import TIE, trough_near

TOLERANCE = 1e-9  # relative, in the cost rate
_REACH = 3  # samples either side of the best that its polynomial passes through
_MOST_SAMPLES = 160  # twice the halvings that a double can take, and a walk along the rows


class Candidate(NamedTuple):
    cost_rate: float  # interpolated, to within the tolerance
    log_tau: float
    margin: float
    place: float  # of its trough, in steps of the lattice


class Samples(NamedTuple):
    """The profile at rising margins."""

    margins: Floats
    cost_rates: Floats
    log_taus: Floats
    places: Floats


@kernel
def _make_room(column: Floats, position: int, count: int) -> None:
    for j in range(count, position, -1):
        column[j] = column[j - 1]


@allocating
def _add_sample(
    plant: ConditionPlant,
    memo: Memo,
    samples: Samples,
    count: int,
    position: int,
    margin: float,
    place: float,
    error: float,
) -> int:
    """Insert the bottom of the trough near `place`, and return the new count."""
    trough = trough_near(plant, memo, margin, place, error)
    for column in samples:
        _make_room(column, position, count)
    samples.margins[position] = margin
    samples.cost_rates[position] = trough.bottom.value
    samples.log_taus[position] = trough.bottom.x
    samples.places[position] = trough.place
    return count + 1


@allocating
def polish(plant: ConditionPlant, memo: Memo, margins: Floats, row: int, place: float, size: float) -> Candidate:
    """Descend from a trough of one row. `margins` are those of all rows, and `size` is about the optimal cost rate."""
    error = TOLERANCE * size
    samples = Samples(
        np.empty(_MOST_SAMPLES), np.empty(_MOST_SAMPLES), np.empty(_MOST_SAMPLES), np.empty(_MOST_SAMPLES)
    )
    count = _add_sample(plant, memo, samples, 0, 0, margins[row], place, error)
    best = 0
    first_row = last_row = row
    while True:
        lowest = downhill(samples.cost_rates[:count], best)
        if samples.cost_rates[lowest] < samples.cost_rates[best] * (1.0 - TIE):
            best = lowest
        margin, place = samples.margins[best], samples.places[best]
        has_room = count < _MOST_SAMPLES - 1
        # First take in further rows, until the best sample has a neighbour on each side.
        if best == count - 1 and last_row < margins.size - 1 and has_room:
            last_row += 1
            count = _add_sample(plant, memo, samples, count, count, margins[last_row], place, error)
            continue
        if best == 0 and first_row > 0 and has_room:
            first_row -= 1
            count = _add_sample(plant, memo, samples, count, 0, margins[first_row], place, error)
            best += 1
            continue
        first, stop = max(best - _REACH, 0), min(best + _REACH + 1, count)
        near = samples.margins[first:stop]
        bottom = bottom_near(near, samples.cost_rates[first:stop], best - first)
        is_narrow = samples.margins[min(best + 1, count - 1)] - samples.margins[max(best - 1, 0)] <= TIE * margin
        if bottom.error <= error or is_narrow or not has_room or not bottom.value < math.inf:
            if bottom.x == margin:
                return Candidate(bottom.value, samples.log_taus[best], margin, place)
            return Candidate(bottom.value, interpolated(near, samples.log_taus[first:stop], bottom.x), bottom.x, place)
        if best < count - 1:
            above = halfway(margin, samples.margins[best + 1])
            count = _add_sample(plant, memo, samples, count, best + 1, above, place, error)
        if best > 0:
            below = halfway(samples.margins[best - 1], margin)
            count = _add_sample(plant, memo, samples, count, best, below, place, error)
            best += 1
