"""Scores a grid of decisions over many scenarios: mean loss, CVaR and worst regret.

Scenarios are priced one small tile at a time and folded at once, so memory grows with scenarios + candidates.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.analysis.batches import Batches, DecisionLosses
from fastjpm.protocol import Axes
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels.robust import fold

CRITERIA = {"mean": "best mean", "cvar": "best CVaR", "regret": "least worst regret"}
_TILE = 1 << 17  # numbers: it stays in the cache
_STRIPES = 8  # the scenarios are summed in this many parts, whatever the number of workers


class Winner(NamedTuple):
    score: float
    candidate: int


def tail_weights(losses: np.ndarray, tail: float) -> np.ndarray:
    """Weights that average the worst `tail` share of the losses. The scenario on the edge counts in part."""
    size = tail * losses.size
    whole = min(int(size), losses.size - 1)
    order, weights = np.argpartition(-losses, whole), np.zeros(losses.size)
    weights[order[:whole]], weights[order[whole]] = 1.0, size - whole
    return weights / size


def conditional_value_at_risk(losses: np.ndarray, tail: float) -> float:
    return float(tail_weights(losses, tail) @ losses) if np.isfinite(losses).all() else math.inf


class GridCandidates:
    """Every combination of some axes. `best` holds each scenario's least possible loss."""

    def __init__(self, batches: Batches, axes: Axes, best: np.ndarray) -> None:
        self._batches, self._axes, self._best = batches, axes, best
        self._shape = tuple(axis.size for axis in axes.values())

    def point(self, candidate: int) -> list[float]:
        index = np.unravel_index(candidate, self._shape)
        return [axis[i] for axis, i in zip(self._axes.values(), index, strict=True)]

    def evaluated(self, candidate: int) -> DecisionLosses:
        return self._batches.evaluated(self.point(candidate))

    def _fold(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's weighted loss and worst regret, over the scenarios that have weight."""
        batches, size, rows = self._batches, math.prod(self._shape), np.flatnonzero(weights)
        stripe = math.ceil(rows.size / _STRIPES)
        totals, regrets = np.zeros((_STRIPES, size)), np.zeros((_STRIPES, size))

        def work(start: int, stop: int) -> None:
            tile = np.empty((max(1, min(batches.rows_per_task, _TILE // size, stripe)), size))
            total, regret = totals[start // stripe], regrets[start // stripe]
            for first in range(start, stop, len(tile)):
                some = rows[first : min(first + len(tile), stop)]
                batches.fill_grids(batches.of(some), self._axes, tile[: some.size])
                fold(tile[: some.size], batches.model.loss_sign, self._best[some], weights[some], total, regret)

        for_blocks(work, rows.size, stripe, batches.workers)
        return totals.sum(axis=0), regrets.max(axis=0)

    def winners(self, tail: float) -> dict[str, Winner]:
        """The best score under each criterion, and its candidate."""
        means, regrets = self._fold(np.full(self._best.size, 1 / self._best.size))
        # CVaR is the greatest mean over any tail, so each tail that is met bounds every candidate from below.
        bounds, cvar = means.copy(), Winner(math.inf, 0)
        while bounds[candidate := int(bounds.argmin())] < cvar.score:
            losses = self.evaluated(candidate).losses
            cvar = min(cvar, Winner(conditional_value_at_risk(losses, tail), candidate))
            bounds = np.maximum(bounds, self._fold(tail_weights(losses, tail))[0])
            bounds[candidate] = math.inf
        return {
            "mean": Winner(float(means.min()), int(means.argmin())),
            "cvar": cvar,
            "regret": Winner(float(regrets.min()), int(regrets.argmin())),
        }

    def choices(self, tail: float) -> dict[str, DecisionLosses]:
        """The best candidate under each criterion."""
        return {criterion: self.evaluated(winner.candidate) for criterion, winner in self.winners(tail).items()}
