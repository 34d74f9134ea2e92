"""The exact robust choice among whole-number decisions, by branch and bound over boxes of them.

Each criterion is the mean over a worst share of the scenarios: all of them for the mean, `tail` for CVaR, and the one
worst regret. So it is at least the mean over any share of that size. The model bounds each scenario's loss from below
at the corners of a box. The mean of those over one share, at its lowest corner, bounds every decision in the box.
Only such a bound, against the score of a decision that was priced, discards a box.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastjpm.analysis.batches import Batches, Block, DecisionLosses
from fastjpm.parameters.decisions import LARGEST_INTEGER
from fastjpm.protocol import Ranges

LEAST, MOST = 0, 1  # the last axis of an array of boxes, which is [box, decision, end]
_TIE = 1e-12  # scores closer than this share of a typical loss differ by rounding only
_UNAFFORDABLE = 1e200  # a score that stands for infinity
_HIGHEST_BOUND = 1e250  # lower bounds are cut to this, so that sums of them stay finite and above _UNAFFORDABLE
_BOXES_PER_ROUND = 64  # split together, which shares out Python's overhead
_BOUNDS_AT_ONCE = 1 << 16  # boxes times scenarios in memory
_ROWS_PER_BLOCK = 2048  # scenarios in one thread's task
_MOST_SPLITS = 100_000  # a guard, hundreds of times the usual need; beyond it the choice is called unproven


def _lower_bounds(batches: Batches, boxes: np.ndarray) -> np.ndarray:
    """Of the loss, as [box, sheet, corner, scenario], for boxes given as [box, decision, least or most].

    Each decision in a box has a sheet, and weights on that sheet's corners that add up to 1, such that in every
    scenario its loss is at least the weighted bound. A sheet that no decision needs is inf.
    """
    by_start = {}

    def bound(block: Block, start: int, _: int) -> None:
        assert batches.model.lower_bounds is not None
        bounds = [batches.model.lower_bounds(batch, places.size, boxes) for places, batch in block]
        order = np.argsort(np.concatenate([places for places, _ in block]))
        by_start[start] = bounds[0] if len(block) == 1 else np.concatenate(bounds, axis=-1)[..., order]

    batches.for_blocks(bound)
    return np.concatenate([by_start[start] for start in sorted(by_start)], axis=-1)


class Criterion(NamedTuple):
    """The mean of loss less `baseline`, over the `worst` scenarios. That count need not be whole."""

    worst: float
    baseline: np.ndarray | float = 0.0

    def share_means(self, amounts: np.ndarray, ranking: np.ndarray) -> np.ndarray:
        """The means of amounts[sheet, corner, scenario] over the scenarios that are worst by ranking[sheet, scenario].

        The scenario on the edge of the share counts in part.
        """
        count = ranking.shape[-1]
        if self.worst >= count:
            return amounts.mean(axis=-1)
        if self.worst <= 1:
            return amounts[np.arange(len(amounts)), :, ranking.argmax(axis=-1)]
        whole = int(self.worst)
        edge = count - whole - 1
        order = np.argpartition(ranking, edge, axis=-1)[:, None, edge:]
        share = np.take_along_axis(amounts, order, axis=-1)
        return (share[..., 1:].sum(axis=-1) + (self.worst - whole) * share[..., 0]) / self.worst

    def score(self, losses: np.ndarray) -> float:
        amounts = np.minimum(losses - self.baseline, _HIGHEST_BOUND)
        return self.share_means(amounts[None, None], amounts[None]).item()

    def bounds(self, at_corners: np.ndarray) -> np.ndarray:
        """A lower bound on the score in each box."""
        needed = ~np.isposinf(at_corners[..., 0]).all(axis=-1)
        amounts = np.clip(at_corners[needed] - self.baseline, -_HIGHEST_BOUND, _HIGHEST_BOUND)
        # First the share that is worst in the middle of the box, then the one that is worst where that is lowest.
        first = self.share_means(amounts, amounts.sum(axis=1))
        second = self.share_means(amounts, amounts[np.arange(len(amounts)), first.argmin(axis=1)])
        by_sheet = np.full(needed.shape, math.inf)
        by_sheet[needed] = _best_blend(first, second)
        return np.where(np.isnan(by_sheet), -math.inf, by_sheet).min(axis=1)


def _best_blend(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The highest lowest corner of any blend of two shares' means, each [sheet, corner].

    Along a ridge where two shares are equally bad, only a blend of them bounds closely. The best blend is one of the
    two alone, or makes two corners equal.
    """
    one, other = np.triu_indices(first.shape[1], 1)
    first_gaps, second_gaps = first[:, one] - first[:, other], second[:, one] - second[:, other]
    with np.errstate(all="ignore"):
        weights = np.clip(np.nan_to_num(first_gaps / (first_gaps - second_gaps)), 0, 1)[..., None]
    blends = (1 - weights) * first[:, None] + weights * second[:, None]
    return np.maximum(blends.min(axis=2).max(axis=1), np.maximum(first.min(axis=1), second.min(axis=1)))


def _middles(boxes: np.ndarray) -> np.ndarray:
    """[box, decision]: below the top of a range that has two. Geometric from 0 up, as ranges span decades there."""
    least, most = boxes[..., LEAST], boxes[..., MOST]
    middles = np.floor(np.where(least < 0, (least + most) / 2, np.sqrt(np.abs((least + 1) * (most + 1))) - 1))
    return np.maximum(least, np.minimum(middles, most - 1))


def _halves(boxes: np.ndarray, decision: int) -> np.ndarray:
    """[box, half, decision, end]"""
    halves, middles = np.stack([boxes, boxes], axis=1), _middles(boxes)[:, decision]
    halves[:, 0, decision, MOST] = middles
    halves[:, 1, decision, LEAST] = middles + 1
    return halves


class _BranchAndBound:
    """The search under one criterion. The `incumbent` is the best so far. A box must get below `target` to matter."""

    def __init__(self, batches: Batches, criterion: Criterion, tie: float) -> None:
        self._batches, self._criterion, self._tie = batches, criterion, tie
        self.incumbent: DecisionLosses | None = None
        self._target = _UNAFFORDABLE

    def _try(self, point: np.ndarray) -> None:
        choice = self._batches.evaluated(point)
        score = self._criterion.score(choice.losses)
        if self.incumbent is None or score < self._target:
            self.incumbent = choice
            self._target = min(score - self._tie, _UNAFFORDABLE)

    def _bounds(self, boxes: np.ndarray) -> np.ndarray:
        step = max(1, _BOUNDS_AT_ONCE // self._batches.count)
        at_corners = (_lower_bounds(self._batches, boxes[start : start + step]) for start in range(0, len(boxes), step))
        return np.concatenate([np.empty(0), *map(self._criterion.bounds, at_corners)])

    def _split(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The halves of the boxes, and their bounds. Each is cut along the decision that lifts its bounds most, so that
        a decision which hardly matters is not cut up for nothing."""
        decisions = range(boxes.shape[1])
        halves = np.stack([_halves(boxes, decision) for decision in decisions], axis=1)
        can_cut = boxes[..., LEAST] < boxes[..., MOST]
        bounds = np.full(halves.shape[:3], -math.inf)
        bounds[can_cut] = self._bounds(halves[can_cut].reshape(-1, *boxes.shape[1:])).reshape(-1, 2)
        lifted = np.clip(bounds, -_HIGHEST_BOUND, self._target).sum(axis=2)
        cuts = np.arange(len(boxes)), np.where(can_cut, lifted, -math.inf).argmax(axis=1)
        return halves[cuts].reshape(-1, *boxes.shape[1:]), bounds[cuts].ravel()

    def cover(self, box: np.ndarray) -> bool:
        """Search a box. Returns whether every decision in it was priced or bounded."""
        self._try(_middles(box))
        boxes, splits = box[None], 0
        bounds = self._bounds(boxes)
        while len(boxes) and splits < _MOST_SPLITS:
            order = np.argsort(bounds, kind="stable")
            boxes, bounds = boxes[order], bounds[order]
            is_single = (boxes[..., LEAST] == boxes[..., MOST]).all(axis=1)
            # Single decisions are priced, and so is the middle of the most promising box, for an early target.
            for position in np.union1d([0], np.flatnonzero(is_single)):
                if bounds[position] < self._target:
                    self._try(_middles(boxes[position]))
            live = np.flatnonzero(~is_single & (bounds < self._target))
            now, later = live[:_BOXES_PER_ROUND], live[_BOXES_PER_ROUND:]
            halves, new_bounds = self._split(boxes[now])
            boxes, bounds = np.concatenate([boxes[later], halves]), np.concatenate([bounds[later], new_bounds])
            splits += now.size
        return not len(boxes)


def _first_boxes(ends: list[tuple[float, float]]) -> list[np.ndarray]:
    """The range, with an infinite value apart from the finite ones. It comes first, so that it wins a tie."""
    intervals = []
    for low, high in ends:
        infinite = [(math.inf, math.inf)] if high == math.inf else []
        largest = min(high, LARGEST_INTEGER - 1)  # a model may count one further than its decision
        finite = [(min(low, largest), largest)] if low < math.inf else []
        intervals.append(infinite + finite)
    return [np.array(box, float) for box in itertools.product(*intervals)]


def bounded_choices(
    batches: Batches, ranges: Ranges, best: np.ndarray, tail: float
) -> tuple[dict[str, DecisionLosses], bool]:
    """The best decision under each criterion, and whether all are proven. `best` is each scenario's least loss."""
    criteria = {"mean": Criterion(best.size), "cvar": Criterion(tail * best.size), "regret": Criterion(1, best)}
    batches.keep_blocks(_ROWS_PER_BLOCK)
    choices, proven = {}, True
    for name, criterion in criteria.items():
        search = _BranchAndBound(batches, criterion, _TIE * float(np.abs(best).mean()))
        for box in _first_boxes([ranges[decision.name] for decision in batches.model.decisions]):
            proven &= search.cover(box)
        assert search.incumbent is not None
        choices[name] = search.incumbent
    return choices, proven
