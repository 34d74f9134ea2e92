"""The search of a model that has none of its own. It knows only the losses of many scenarios at many decisions.

Few enough whole numbers are enumerated, which proves the optimum. Anything else gets a lattice, and then a pattern
search from the lattice's best valleys, which proves nothing.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.errors import InputError
from fastjpm.parameters.decisions import LARGEST_INTEGER, Decision

MOST_ENUMERATED = 1_000_000
_LATTICE_POINTS = 1_024  # over all the decisions together
_VALLEYS, _MOST_COUNTS = 6, 32  # searches start from so many valleys, and from one more for each whole number
_FINEST_STEP = 1e-9  # of a range. A smooth loss is flat to rounding well before that
_MOST_ROUNDS = 300  # about 30 halve the step, and the rest walk along a valley
_POINTS_AT_ONCE = 1 << 18  # a few MiB for each number of the case
_WIDE = 100  # a range whose ends differ by this factor is searched in logarithms

# losses(rows, points): points[decision, row, k] for the scenarios `rows` gives [row, k], with inf where infeasible.
Losses = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Extent(NamedTuple):
    """The range of one decision. The ends are columns of shape [row, 1]."""

    decision: Decision
    low: np.ndarray
    high: np.ndarray

    @property
    def is_whole(self) -> bool:
        return self.decision.kind == "integer"

    @property
    def size(self) -> float:
        """How many values it takes in any one scenario."""
        width = float(np.subtract(self.high, self.low, where=self.low < self.high, out=np.zeros(self.low.shape)).max())
        return width + 1 if self.is_whole or not width else math.inf

    def of(self, rows: np.ndarray) -> "Extent":
        return Extent(self.decision, self.low[rows], self.high[rows])

    def moved(self, start: np.ndarray, share: np.ndarray) -> np.ndarray:
        """By a share of the range, and no further than its ends. A whole number that moves does so by at least 1."""
        is_wide = (self.low > 0) & (self.high > _WIDE * self.low)
        ratio = np.where(is_wide, self.high / np.where(is_wide, self.low, 1.0), 1.0)
        change = np.where(is_wide, start * (ratio**share - 1), share * (self.high - self.low))
        if self.is_whole:
            change = np.sign(share) * np.maximum(np.round(np.abs(change)), 1)
        return np.clip(np.select([share == 0, share >= 1], [start, self.high], start + change), self.low, self.high)

    def lattice(self, points: int) -> np.ndarray:
        if self.size <= points:
            return np.minimum(self.low + np.arange(self.size), self.high)
        return self.moved(self.low, np.linspace(0, 1, points))


def is_enumerated(extents: Sequence[Extent]) -> bool:
    return math.prod(extent.size for extent in extents) <= MOST_ENUMERATED


def _points_on_an_axis(extents: Sequence[Extent]) -> int:
    if is_enumerated(extents):
        return MOST_ENUMERATED
    return max(3, round(_LATTICE_POINTS ** (1 / sum(extent.size > 1 for extent in extents))))


def lattice_size(extents: Sequence[Extent]) -> int:
    return int(math.prod(min(extent.size, _points_on_an_axis(extents)) for extent in extents))


def _picked(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.take_along_axis(points, places[None], axis=2)


def _valleys(extents: Sequence[Extent], losses: np.ndarray) -> np.ndarray:
    """The places of the best points that no neighbour along a real decision beats. `losses` is [row, *lattice]."""
    is_valley = np.ones(losses.shape, bool)
    for axis in (axis for axis, extent in enumerate(extents, 1) if not extent.is_whole):
        is_valley &= ~(np.diff(losses, axis=axis, prepend=math.inf) > 0)
        is_valley &= ~(np.diff(losses, axis=axis, append=math.inf) < 0)
    ranked = np.where(is_valley, losses, math.inf).reshape(len(losses), -1)
    # Each whole number has valleys of its own, and a coarse lattice cannot rank neighbouring ones.
    counts = math.prod(size for size, each in zip(losses.shape[1:], extents, strict=True) if each.is_whole)
    return np.argsort(ranked, axis=1, kind="stable")[:, : _VALLEYS + min(counts, _MOST_COUNTS)]


def _pattern_search(extents: Sequence[Extent], losses: Losses, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Move each of points[decision, start, 1] to its best neighbour, or else halve its step. No start heeds another."""
    on_axis = _points_on_an_axis(extents)
    signs_of = [(0, -1, 1) if each.size > on_axis else (0,) for each in extents]  # the lattice held all the others
    pattern = np.array(list(itertools.product(*signs_of))).T
    steps = np.full((rows.size, 1), 1 / on_axis)
    for _ in range(_MOST_ROUNDS):
        going = np.flatnonzero(steps > _FINEST_STEP)
        if not going.size:
            break
        own, moves = rows[going], zip(extents, points[:, going], pattern, strict=True)
        neighbours = np.array([extent.of(own).moved(start, steps[going] * signs) for extent, start, signs in moves])
        best = losses(own, neighbours).argmin(axis=1, keepdims=True)  # the first neighbour is the point itself
        points[:, going] = _picked(neighbours, best)
        steps[going] /= np.where(best == 0, 2, 1)
    return points


def _best_points(extents: Sequence[Extent], losses: Losses, rows: np.ndarray) -> np.ndarray:
    axes = [extent.of(rows).lattice(_points_on_an_axis(extents)) for extent in extents]
    shape = [axis.shape[1] for axis in axes]
    places = np.indices(shape).reshape(len(axes), -1)
    points = np.array([axis[:, own] for axis, own in zip(axes, places, strict=True)])
    if not is_enumerated(extents):
        starts = _picked(points, _valleys(extents, losses(rows, points).reshape(rows.size, *shape)))
        ends = _pattern_search(extents, losses, rows.repeat(starts.shape[2]), starts.reshape(len(extents), -1, 1))
        points = ends.reshape(starts.shape)
    return _picked(points, losses(rows, points).argmin(axis=1, keepdims=True))[..., 0]


def best_points(extents: Sequence[Extent], losses: Losses) -> np.ndarray:
    """[decision, row]. Among equals the first wins, which is the smallest."""
    for decision, low, high in extents:
        if ((low < high) & (np.maximum(-low, high) >= LARGEST_INTEGER)).any():
            raise InputError(f"{decision.name}: has no range to search; give its Decision a low and a high")
    rows = np.arange(len(extents[0].low))
    block = max(1, _POINTS_AT_ONCE // lattice_size(extents))
    return np.hstack([_best_points(extents, losses, rows[start : start + block]) for start in rows[::block]])


def binds(extents: Sequence[Extent], points: np.ndarray) -> np.ndarray:
    """Whether each scenario's optimum lies on an end of a range. The least that a count can be is no such end."""
    found = np.zeros(points.shape[1], bool)
    for extent, point in zip(extents, points, strict=True):
        low, high = extent.low.ravel(), extent.high.ravel()
        is_natural = extent.is_whole & (low == extent.decision.low) & np.isin(low, (0, 1))
        found |= (low < high) & ((point == high) | ((point == low) & ~is_natural))
    return found
