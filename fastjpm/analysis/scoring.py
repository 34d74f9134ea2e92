"""Scores candidate decisions over many scenarios: mean loss, CVaR and worst regret.

A loss is a cost, or minus a profit.
Scenarios are priced one small tile at a time and folded at once, so memory grows with scenarios + candidates.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fastjpm.analysis.batches import Batches
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol import Axes
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels.robust import fold

CRITERIA = {"mean": "best mean", "cvar": "best CVaR", "regret": "least worst regret"}
_TILE = 1 << 17  # numbers: it stays in the cache
_STRIPES = 8  # the scenarios are summed in this many parts, whatever the number of workers


class Winner(NamedTuple):
    score: float
    candidate: int


class Choice(NamedTuple):
    """A decision, and its loss in each scenario."""

    decision: Choices
    losses: np.ndarray


def tail_weights(losses: np.ndarray, tail: float) -> np.ndarray:
    """Weights that average the worst `tail` share of the losses. The scenario on the edge counts in part."""
    size = tail * losses.size
    whole = min(int(size), losses.size - 1)
    order, weights = np.argpartition(-losses, whole), np.zeros(losses.size)
    weights[order[:whole]], weights[order[whole]] = 1.0, size - whole
    return weights / size


def conditional_value_at_risk(losses: np.ndarray, tail: float) -> float:
    return float(tail_weights(losses, tail) @ losses) if np.isfinite(losses).all() else math.inf


class Candidates(ABC):
    """`best` holds each scenario's least possible loss."""

    def __init__(self, size: int, best: np.ndarray, sign: float, workers: int | None, tile_rows: int) -> None:
        self.size, self.best, self.sign, self.workers = size, best, sign, workers
        self._tile_rows = max(1, min(tile_rows, _TILE // size))

    @abstractmethod
    def decision(self, candidate: int) -> Choices: ...

    @abstractmethod
    def losses(self, candidate: int) -> np.ndarray:
        """In every scenario; inf where it is infeasible."""

    @abstractmethod
    def _price(self, rows: np.ndarray, out: np.ndarray) -> None:
        """out[i, j] = the value of candidate j in scenario rows[i]."""

    def _fold(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's weighted loss and worst regret, over the scenarios that have weight."""
        rows = np.flatnonzero(weights)
        stripe = math.ceil(rows.size / _STRIPES)
        totals, regrets = np.zeros((_STRIPES, self.size)), np.zeros((_STRIPES, self.size))

        def work(start: int, stop: int) -> None:
            tile = np.empty((min(self._tile_rows, stripe), self.size))
            for first in range(start, stop, len(tile)):
                some = rows[first : min(first + len(tile), stop)]
                self._price(some, tile[: some.size])
                fold(
                    tile[: some.size],
                    self.sign,
                    self.best[some],
                    weights[some],
                    totals[start // stripe],
                    regrets[start // stripe],
                )

        for_blocks(work, rows.size, stripe, self.workers)
        return totals.sum(axis=0), regrets.max(axis=0)

    def winners(self, tail: float) -> dict[str, Winner]:
        """The best score under each criterion, and its candidate."""
        means, regrets = self._fold(np.full(self.best.size, 1 / self.best.size))
        # CVaR is the greatest mean over any tail, so each tail that is met bounds every candidate from below.
        floors, cvar = means.copy(), Winner(math.inf, 0)
        while floors[candidate := int(floors.argmin())] < cvar.score:
            losses = self.losses(candidate)
            cvar = min(cvar, Winner(conditional_value_at_risk(losses, tail), candidate))
            floors = np.maximum(floors, self._fold(tail_weights(losses, tail))[0])
            floors[candidate] = math.inf
        return {
            "mean": Winner(float(means.min()), int(means.argmin())),
            "cvar": cvar,
            "regret": Winner(float(regrets.min()), int(regrets.argmin())),
        }

    def choices(self, tail: float) -> dict[str, Choice]:
        """The best candidate under each criterion."""
        return {
            criterion: Choice(self.decision(winner.candidate), self.losses(winner.candidate))
            for criterion, winner in self.winners(tail).items()
        }


class GridCandidates(Candidates):
    """Every combination of some axes, priced by a model's kernels."""

    def __init__(self, batches: Batches, axes: Axes, best: np.ndarray, workers: int | None) -> None:
        self._batches, self.axes = batches, axes
        self._shape = tuple(axis.size for axis in axes.values())
        super().__init__(math.prod(self._shape), best, batches.model.loss_sign, workers, batches.rows_per_task)

    def decision(self, candidate: int) -> Choices:
        index = np.unravel_index(candidate, self._shape)
        return {
            d.name: d.check(self.axes[d.name][i].item())
            for d, i in zip(self._batches.model.decisions, index, strict=True)
        }

    def _price(self, rows: np.ndarray, out: np.ndarray) -> None:
        self._batches.price(list(self._batches.of(rows)), self.axes, out)

    def losses(self, candidate: int) -> np.ndarray:
        values = np.empty(self.best.size)
        point = {name: np.array([float(x)]) for name, x in self.decision(candidate).items()}

        def price(start: int, stop: int) -> None:
            self._batches.price(list(self._batches.of(np.arange(start, stop))), point, values[start:stop])

        for_blocks(price, values.size, self._batches.rows_per_task, self.workers)
        return np.where(np.isnan(values), math.inf, self.sign * values)


class ListedCandidates(Candidates):
    """A few decisions whose values, [scenario, decision], a solver has found."""

    def __init__(self, decisions: list[Choices], values: np.ndarray, best: np.ndarray, sign: float) -> None:
        self._decisions, self._values = decisions, values
        super().__init__(len(decisions), best, sign, 1, len(values))

    def decision(self, candidate: int) -> Choices:
        return self._decisions[candidate]

    def _price(self, rows: np.ndarray, out: np.ndarray) -> None:
        out[:] = self._values[rows]

    def losses(self, candidate: int) -> np.ndarray:
        values = self._values[:, candidate]
        return np.where(np.isnan(values), math.inf, self.sign * values)
