"""Cut a law's range into pieces, on each of which polynomials follow H and the smaller of F and 1 - F.

The first knots are half an octave apart, and crowd in the same way towards each threshold and end. A polynomial goes
through both knots of its piece and is checked at more points than it has terms. H never falls, so no feature of the law
can hide between those points. A piece that fails the check is cut again.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastjpm.parameters.laws.curves import Curve
from fastjpm_kernels.laws.tabulated import TERMS

AIM = 2e-13  # relative error
WORST = 1e-9  # it is accepted where cutting no longer helps, because the law's own function is that noisy
LEAST_CUMULATIVE, MOST_CUMULATIVE = 1e-100, 1e60  # the range of H over which they hold

_EPSILON = 2.0**-52
_OCTAVES = 50  # on either side of the law's sizes. The range grows by as many while it leaves out much of the law
_MOST_WIDENINGS = 11  # they keep the knots within the range of floats
_LITTLE, _MUCH = 1e-12, 30.0  # values of H beyond which little of the law is left
_HALF_OCTAVES = (1.0, 45 / 32)  # on the borders of the directory's cells
_APPROACH = 2.0 ** (
    -np.arange(1, 95) / 2
)  # distances from a threshold or an end, as shares of it, down to 32 roundings
_NEAREST_TO_ORIGIN = 2.0**-26  # nearer than this share of it, rounding costs more digits than a pure power does
_UNDERFLOW, _BEFORE_UNDERFLOW = 800.0, 650.0  # exp(-H) is 0 before the first, and has all its digits up to the second
_RETREAT = 0.6  # the share of H that is kept, from where that function turns to noise
_ZOOM, _MOST_ZOOMS = 32, 10  # to find where a law's function gives out
_ROUNDINGS = 8  # an error that this many roundings of the age would explain does not count
_NARROWEST = 128  # roundings. A piece as narrow is a straight line
_MOST_PARTS = 8  # of one cut
_STALLED = 8  # a cut that divides the error by less has met noise
_MOST_ADDED = 8_000  # pieces, by all cuts

_NODES = (1 - np.cos(np.linspace(0, math.pi, TERMS + 4))) / 2
# Chebyshev's polynomials on [0, 1], less their chords: at the nodes, and as powers of u.
_BUMPS = np.array([np.eye(TERMS)[degree] - np.eye(TERMS)[degree % 2] for degree in range(2, TERMS)])
_BUMPS_AT_NODES = _BUMPS @ chebyshev.chebvander(2 * _NODES - 1, TERMS - 1).T
_BUMPS_FROM_NODES = np.linalg.pinv(_BUMPS_AT_NODES)


def _chebyshev_powers() -> np.ndarray:
    powers = np.zeros((TERMS, TERMS))
    powers[0, 0], powers[1, :2] = 1, (-1, 2)
    for degree in range(2, TERMS):
        powers[degree] = 4 * np.roll(powers[degree - 1], 1) - 2 * powers[degree - 1] - powers[degree - 2]
    return powers


_BUMPS_AS_POWERS = _BUMPS @ _chebyshev_powers()


class UnfitError(ValueError):
    """A law that cannot be tabulated. The age is in the curve's unit, and whoever knows the law's adds it."""

    def __init__(self, problem: str, age: float) -> None:
        super().__init__(problem, age)
        self.problem, self.age = problem, age


class Pieces(NamedTuple):
    """One row for each piece. Polynomials are in u, from 0 to 1, with the lowest power first."""

    starts: np.ndarray
    ends: np.ndarray
    cumulative: np.ndarray  # H
    share: np.ndarray  # F, or 1 - F in a late piece
    is_late: np.ndarray

    def taken(self, rows: np.ndarray) -> "Pieces":
        return Pieces(*(column[rows] for column in self))


def _octave_range(curve: Curve) -> tuple[int, int]:
    low = math.floor(math.log2(min(curve.sizes))) - _OCTAVES
    high = math.ceil(math.log2(max(curve.sizes))) + _OCTAVES
    for _ in range(_MOST_WIDENINGS):
        first, before_last, last = curve.cumulative_hazard(
            np.minimum(2.0 ** np.array([low, high - 1, high]), curve.end)
        )
        goes_lower, goes_higher = first > _LITTLE and not curve.origin, before_last < last < _MUCH
        if not (goes_lower or goes_higher):
            break
        low, high = low - _OCTAVES * goes_lower, high + _OCTAVES * goes_higher
    if curve.origin:
        low = max(low, math.floor(math.log2(min(abs(curve.origin), *curve.sizes) * _NEAREST_TO_ORIGIN)))
    return int(low), int(high)


def _first_knots(curve: Curve) -> np.ndarray:
    low, high = _octave_range(curve)
    groups = [
        np.outer(2.0 ** np.arange(low, high), _HALF_OCTAVES).ravel(),
        np.array(curve.steps + curve.starts + curve.ends),
    ]
    groups += [start * (1 + _APPROACH) for start in set(curve.starts) - set(curve.steps)]
    groups += [end - (end + abs(curve.origin)) * _APPROACH for end in set(curve.ends)]
    knots = np.unique(np.concatenate(groups))
    return knots[(knots >= 2.0**low) & (knots < curve.end)]


def _knots_below(curve: Curve, knots: np.ndarray, ceiling: float) -> tuple[np.ndarray, np.ndarray, bool]:
    """The knots up to where H passes a ceiling or gives out, H at them, and whether it does."""
    heights = curve.cumulative_hazard(knots)
    if np.all(heights <= ceiling):
        return knots, heights, False
    count = int(np.argmin(heights <= ceiling))
    if count < 2:
        raise UnfitError("its survival cannot be computed", knots[count])
    last, height, beyond = knots[count - 1], heights[count - 1], knots[count]
    for _ in range(_MOST_ZOOMS):
        if height > min(_UNDERFLOW, ceiling / 2):
            break
        ages = np.linspace(last, beyond, _ZOOM + 1)
        found = curve.cumulative_hazard(ages)
        first_beyond = max(int(np.argmin(np.append(found[:-1] <= ceiling, False))), 1)
        last, height, beyond = ages[first_beyond - 1], found[first_beyond - 1], ages[first_beyond]
    count -= last == knots[count - 1]
    return np.append(knots[:count], last), np.append(heights[:count], height), True


def _usable_knots(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    knots, heights, gives_out = _knots_below(curve, _first_knots(curve), MOST_CUMULATIVE)
    if gives_out and heights[-1] < _MUCH and curve.end == math.inf:
        raise UnfitError("its survival cannot be computed", knots[-1])
    if gives_out and _BEFORE_UNDERFLOW < heights[-1] < _UNDERFLOW:
        knots, heights, _ = _knots_below(curve, knots, _BEFORE_UNDERFLOW)
    return knots, heights


def typical_age(ages: np.ndarray, heights: np.ndarray) -> float:
    """About the median, or that of those which ever fail."""
    return float(np.interp(min(math.log(2), heights[-1] / 2), np.maximum.accumulate(heights), ages))


def _through(values: np.ndarray, blur: np.ndarray, is_straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polynomials, and their errors at the nodes beyond the `blur` that a rounding of the age makes."""
    first, rise = values[:, :1], values[:, -1:] - values[:, :1]
    off_chord = values - first - rise * _NODES
    bumps = off_chord @ _BUMPS_FROM_NODES
    errors = np.maximum(np.abs(off_chord - bumps @ _BUMPS_AT_NODES) - _ROUNDINGS * blur, 0.0)
    # Terms that are mere rounding go, so that a straight line stays one.
    bumps[(np.abs(bumps) <= blur + _EPSILON * values.max(axis=1, keepdims=True)) | is_straight[:, None]] = 0.0
    powers = bumps @ _BUMPS_AS_POWERS
    powers[:, :2] += np.hstack([first, rise])
    return powers, errors[:, 1:-1]


def _fit(curve: Curve, starts: np.ndarray, ends: np.ndarray, typical: float) -> tuple[Pieces, np.ndarray]:
    """With the relative error of each piece."""
    widths = ends - starts
    ages = starts[:, None] + widths[:, None] * _NODES
    ages[:, -1] = ends
    heights = curve.cumulative_hazard(ages.ravel()).reshape(ages.shape)
    if not np.isfinite(heights).all():
        raise UnfitError("its survival cannot be computed", ages[~np.isfinite(heights)].min())
    rounding = _EPSILON * (ends + abs(curve.origin))
    is_straight = (widths <= _NARROWEST * rounding) | (heights[:, -1] <= LEAST_CUMULATIVE)
    rise = heights[:, -1] - heights[:, 0]
    if (falls := ~is_straight & (rise < -WORST * heights[:, 0])).any():
        raise UnfitError("its survival, as it is computed, rises", starts[falls].min())
    blur = (rounding * np.abs(rise) / widths)[:, None]
    cumulative, errors = _through(heights, blur, is_straight)

    is_late, survival = heights[:, :1] > math.log(2), np.exp(-heights)
    shares = np.where(is_late, survival, -np.expm1(-heights))
    share, share_errors = _through(shares, blur * survival[:, :1], is_straight)
    # A survival counts through its integral, to which the typical age has already been added.
    share_sizes = np.maximum(shares, is_late * np.minimum(typical / ends, 0.5)[:, None])
    relative = np.maximum(
        errors / np.maximum(heights[:, 1:-1], LEAST_CUMULATIVE),
        share_errors / np.maximum(share_sizes[:, 1:-1], LEAST_CUMULATIVE),
    )
    return Pieces(starts, ends, cumulative, share, is_late[:, 0]), np.where(is_straight, 0.0, relative.max(axis=1))


def _cut(starts: np.ndarray, ends: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Into as many equal parts as a smooth law would need. Each part comes with the error of its whole."""
    parts = np.clip(np.ceil(1.5 * (errors / AIM) ** (1 / TERMS)), 2, _MOST_PARTS).astype(int)
    whole = np.repeat(np.arange(parts.size), parts)
    place, step = np.arange(whole.size) - (np.cumsum(parts) - parts)[whole], ((ends - starts) / parts)[whole]
    new_ends = np.where(place + 1 == parts[whole], ends[whole], starts[whole] + (place + 1) * step)
    return starts[whole] + place * step, new_ends, errors[whole]


def _refined(curve: Curve, knots: np.ndarray, typical: float) -> Pieces:
    starts, ends, errors_before = knots[:-1], knots[1:], np.full(knots.size - 1, math.inf)
    done: list[Pieces] = []
    added = 0
    while starts.size:
        pieces, errors = _fit(curve, starts, ends, typical)
        is_good = (errors <= AIM) | ((errors <= WORST) & (errors * _STALLED > errors_before))
        done.append(pieces.taken(is_good))
        starts, ends, errors_before = _cut(starts[~is_good], ends[~is_good], errors[~is_good])
        added += starts.size
        if added > _MOST_ADDED:
            problem = f"its survival is too rough to be tabulated to {WORST:g}"
            raise UnfitError(problem, float(np.median(starts)))
    pieces = Pieces(*map(np.concatenate, zip(*done, strict=True)))
    return pieces.taken(np.argsort(pieces.starts))


def fit_pieces(curve: Curve) -> Pieces:
    """In the order of age. Floating-point warnings must be off, since a law is tried far beyond its bulk.

    Where a law's own function gives out after next to all have failed, the pieces stop short of that.
    """
    knots, heights = _usable_knots(curve)
    typical = typical_age(knots, heights)
    while True:
        try:
            return _refined(curve, knots, typical)
        except UnfitError as error:
            knots = knots[knots < error.age]
            nearby = curve.cumulative_hazard(np.linspace(knots.max(initial=0.0), error.age, _ZOOM)[1:])
            ceiling = _RETREAT * nearby[np.isfinite(nearby)].max(initial=0.0)
            if ceiling < _MUCH:
                raise
            knots, _, _ = _knots_below(curve, np.append(knots, error.age), ceiling)
