"""A robust choice among too many decisions to list: a grid over the scenarios' optima, refined around each winner.

It proves nothing about the decisions that it does not price.
"""

import math

import numpy as np

from fastjpm.analysis.batches import Batches, DecisionLosses
from fastjpm.analysis.scoring import CRITERIA, GridCandidates, Winner
from fastjpm.parameters.decisions import Decision
from fastjpm.protocol import Axes
from fastjpm.protocol.limits import limits_in

_POINTS = 33  # on each first axis of one or two decisions. More decisions share those thousand cells
_FEWEST_POINTS = 3  # the ends and the middle
_ZOOM = 3  # each refinement divides the step by this
# Steps kept on each side of the winner. Along the edge of a limit, the best cell can lie several from the optimum.
_REACH, _REACH_AT_A_LIMIT = 1, 4
# The robust choice can lie outside the scenarios' own optima, so the first grid has a margin.
_MARGIN_OF_SPAN = 0.1
_WHOLE_MARGIN = 2  # more, for a whole-number decision whose optima all agree
_REAL_MARGIN = 0.02  # the same for a real one, as a share of its size
_SIZE_AT_ZERO = 1e-3  # of the search range: stands for the size of a decision that is not positive
_FINEST = 2e-4  # the step at which zooming in on a real decision ends, relative to the decision
_MOST_REFINEMENTS = 40  # a guard: zooming in settles in far fewer


def _points(decision: Decision, low: float, high: float, count: int) -> np.ndarray:
    points = np.linspace(low, high, count)
    return np.unique(points if decision.kind == "real" else np.round(points))


def _first_axis(decision: Decision, optima: np.ndarray, ends: tuple[float, float], count: int) -> np.ndarray:
    """The span of the scenarios' own optima, with a margin."""
    finite, never = optima[np.isfinite(optima)], [math.inf] * bool(np.isinf(optima).any())
    if not finite.size:
        return np.array(never)
    margin = _MARGIN_OF_SPAN * np.ptp(finite)
    margin += _WHOLE_MARGIN if decision.kind == "integer" else _REAL_MARGIN * np.abs(finite).max()
    low, high = np.clip([finite.min() - margin, finite.max() + margin], *_widened(ends, finite))
    return np.append(_points(decision, low, min(high, decision.high), count), never)


def _widened(ends: tuple[float, float], points: np.ndarray) -> tuple[float, float]:
    """A scenario's own range can differ from the case's."""
    return min(ends[0], points.min()), max(ends[1], points.max())


def _next_axis(
    decision: Decision, axis: np.ndarray, winner: float, ends: tuple[float, float], reach: int
) -> tuple[np.ndarray, bool]:
    """Closer around the winner, or further out if it is on an edge; and whether there was anything left to do."""
    finite = axis[np.isfinite(axis)]
    if winner == math.inf or finite.size == 1:
        return axis, False
    at, (least, most) = int(np.searchsorted(finite, winner)), _widened(ends, finite)
    low = finite[max(at - reach, 0)] if at else max(winner - np.ptp(finite), least)
    last = finite.size - 1
    high = finite[min(at + reach, last)] if at < last else min(winner + np.ptp(finite), most, decision.high)
    size = winner if winner > 0 else max(-winner, _SIZE_AT_ZERO * (most - least))
    finest = 1.0 if decision.kind == "integer" else _FINEST * size
    unsettled = low < finite[0] or high > finite[-1] or max(winner - low, high - winner) > finest
    if decision.kind == "integer" and not unsettled:
        return axis, False
    halves = (_points(decision, start, end, _ZOOM * reach + 1) for start, end in ((low, winner), (winner, high)))
    return np.unique(np.concatenate([*halves, axis[np.isinf(axis)]])), unsettled


def refined_choices(batches: Batches, optima: Axes, best: np.ndarray, tail: float) -> dict[str, DecisionLosses]:
    """The best decision found under each criterion. `optima` holds each scenario's own best decision."""
    decisions, ranges = batches.model.decisions, batches.model.search_ranges(batches.case)
    reach = _REACH_AT_A_LIMIT if limits_in(batches.case) else _REACH
    count = max(round(_POINTS ** min(2 / len(decisions), 1)), _FEWEST_POINTS)
    scored: dict[bytes, dict[str, Winner]] = {}  # the criteria often visit the same grid

    def refine(criterion: str) -> DecisionLosses:
        axes = {d.name: _first_axis(d, optima[d.name], ranges[d.name], count) for d in decisions}
        for _ in range(_MOST_REFINEMENTS):
            grid, key = GridCandidates(batches, axes, best), b"|".join(axis.tobytes() for axis in axes.values())
            if key not in scored:
                scored[key] = grid.winners(tail)
            winner = scored[key][criterion]
            point = zip(decisions, grid.point(winner.candidate), strict=True)
            steps = {d.name: _next_axis(d, axes[d.name], x, ranges[d.name], reach) for d, x in point}
            if winner.score == math.inf or not any(unsettled for _, unsettled in steps.values()):
                break
            axes = {name: axis for name, (axis, _) in steps.items()}
        return grid.evaluated(winner.candidate)

    return {criterion: refine(criterion) for criterion in CRITERIA}
