"""A robust choice among real decisions: a grid over the scenarios' optima, refined around each winner.

It proves nothing about the decisions that it does not price.
"""

import math
from collections.abc import Callable

import numpy as np

from fastjpm.analysis.scoring import CRITERIA, Candidates, Choice, Winner
from fastjpm.parameters.decisions import Decision
from fastjpm.protocol import Axes, Ranges

_WHOLE_POINTS = 400  # on an axis of whole numbers; a longer one is thinned out
_REAL_POINTS = 33  # on the first axis of a real decision, which keeps a grid of two to about a thousand cells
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
    """Whole numbers one by one where they are few enough; otherwise points that thin out as they grow."""
    if decision.kind == "real":
        return np.unique(np.linspace(low, high, count))
    low, high = math.floor(low), math.ceil(high)
    return (
        np.arange(low, high + 1.0)
        if high - low < _WHOLE_POINTS
        else np.unique(np.round(np.geomspace(low + 1, high + 1, _WHOLE_POINTS)) - 1)
    )


def _first_axis(decision: Decision, optima: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The span of the scenarios' own optima, with a margin."""
    finite, never = optima[np.isfinite(optima)], [math.inf] * bool(np.isinf(optima).any())
    if not finite.size:
        return np.array(never)
    margin = _MARGIN_OF_SPAN * np.ptp(finite)
    margin += _WHOLE_MARGIN if decision.kind == "integer" else _REAL_MARGIN * np.abs(finite).max()
    low, high = np.clip([finite.min() - margin, finite.max() + margin], *_widened(limits, finite))
    return np.append(_points(decision, low, min(high, decision.high), _REAL_POINTS), never)


def _widened(limits: tuple[float, float], points: np.ndarray) -> tuple[float, float]:
    """A scenario's own range can differ from the case's."""
    return min(limits[0], points.min()), max(limits[1], points.max())


def _next_axis(
    decision: Decision, axis: np.ndarray, winner: float, limits: tuple[float, float], reach: int
) -> tuple[np.ndarray, bool]:
    """Closer around the winner, or further out if it is on an edge; and whether there was anything left to do."""
    finite = axis[np.isfinite(axis)]
    if winner == math.inf or finite.size == 1:
        return axis, False
    at, (least, most) = int(np.searchsorted(finite, winner)), _widened(limits, finite)
    low = finite[max(at - reach, 0)] if at else max(winner - np.ptp(finite), least)
    high = (
        finite[min(at + reach, finite.size - 1)]
        if at < finite.size - 1
        else min(winner + np.ptp(finite), most, decision.high)
    )
    size = winner if winner > 0 else max(-winner, _SIZE_AT_ZERO * (most - least))
    finest = 1.0 if decision.kind == "integer" else _FINEST * size
    unsettled = low < finite[0] or high > finite[-1] or max(winner - low, high - winner) > finest
    if decision.kind == "integer" and not unsettled:
        return axis, False
    halves = (_points(decision, start, end, _ZOOM * reach + 1) for start, end in ((low, winner), (winner, high)))
    return np.unique(np.concatenate([*halves, axis[np.isinf(axis)]])), unsettled


def refined_choices(
    decisions: tuple[Decision, ...],
    optima: Axes,
    limits: Ranges,
    candidates_on: Callable[[Axes], Candidates],
    tail: float,
    is_limited: bool,
) -> dict[str, Choice]:
    """The best decision found under each criterion. `optima` holds each scenario's own best decision."""
    reach = _REACH_AT_A_LIMIT if is_limited else _REACH
    scored: dict[bytes, tuple[Candidates, dict[str, Winner]]] = {}

    def score(axes: Axes) -> tuple[Candidates, dict[str, Winner]]:
        key = b"|".join(axis.tobytes() for axis in axes.values())
        if key not in scored:
            grid = candidates_on(axes)
            scored[key] = grid, grid.winners(tail)
        return scored[key]

    def refine(criterion: str) -> Choice:
        axes = {d.name: _first_axis(d, optima[d.name], limits[d.name]) for d in decisions}
        for _ in range(_MOST_REFINEMENTS):
            grid, winners = score(axes)
            winner = winners[criterion]
            decision = grid.decision(winner.candidate)
            steps = {d.name: _next_axis(d, axes[d.name], decision[d.name], limits[d.name], reach) for d in decisions}
            if winner.score == math.inf or not any(unsettled for _, unsettled in steps.values()):
                break
            axes = {name: axis for name, (axis, _) in steps.items()}
        return Choice(decision, grid.losses(winner.candidate))

    return {criterion: refine(criterion) for criterion in CRITERIA}
