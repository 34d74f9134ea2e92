"""Maximises a likelihood, and finds profile-likelihood intervals, which stay honest where a normal
approximation fails."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

# Coordinates are logarithms, or scaled to about 1. Their bounds are measured from a start that the data give, so they
# do not depend on any unit. An interval that reaches a bound is open.
REACH = 12.0
FAR_REACH = 200.0  # where failures are rare, a law's scale lies many decades past every age that was seen
_CLEARANCE = 1.2  # an interval's end must lie this far clear of the penalty that begins at a bound
_ON_BOUND = 1e-2  # the penalty's kink can stop a search this far short of a bound
_NOTABLE_GAIN = 1e-2  # in log-likelihood; a search that gains less past a bound only creeps along a ridge
_WORST_LOSS = 1e30  # stands in for inf and NaN, on which the optimiser would stop
_STOPPING = {"ftol": 1e-13, "eps": 1e-6, "maxiter": 200}
_ROUGHLY = {"ftol": 1e-5, "gtol": 1e-2}  # for a loss that is measured from a like law's
_LEVEL = 1e-4  # a slope that ends a search, far inside one standard error
_LEVEL_AT_PEAK = 2e-6  # a flat peak needs more care, and differences over `eps` can show no less
_WHITENINGS = 2  # the first measures the curvature with badly scaled steps, and the second mends that
_CURVATURE_STEP = 1e-3  # small enough for a parabola, and large enough to stand out of rounding
_LONGEST_AXIS = 2  # the step that a flat direction gets
# The search for an interval's end counts in standard errors.
_NEAREST_END = 1e-3  # not 0, since the drift is measured per standard error
_FIRST_OVERSHOOT = 1.1  # a little past the end that a normal likelihood has, which usually brackets the true one
_END_TOLERANCE = 2e-3  # a thousandth of a 95 % interval's half-width


class Minimum(NamedTuple):
    point: np.ndarray
    loss: float


def rough_minimum(
    losses: Callable[[np.ndarray], np.ndarray], start: np.ndarray, limits: optimize.Bounds, steps: int
) -> Minimum:
    """A quick search, to compare many starts. `losses` takes a column for each point, so one call gives a slope."""
    nudges = _STOPPING["eps"] * np.eye(start.size, start.size + 1, 1)

    def loss_and_slope(x: np.ndarray) -> tuple[float, np.ndarray]:
        found = np.fmin(losses(x[:, None] + nudges), _WORST_LOSS)
        return found[0], (found[1:] - found[0]) / _STOPPING["eps"]

    with np.errstate(all="ignore"):
        found = optimize.minimize(
            loss_and_slope, start, jac=True, method="L-BFGS-B", bounds=limits, options=_ROUGHLY | {"maxiter": steps}
        )
    return Minimum(found.x, float(found.fun))


class Likelihood:
    """`best` maximises log_likelihood(x) within `reach` of the first start, or further off if the peak lies there.

    `on_bound` marks the coordinates whose search ended on a bound all the same. The columns of `whitening` are
    directions in which the peak is round, each about one standard error long. Give those of a like peak to save work.
    A likelihood that may rise without end needs `limits`, which the search never passes.
    """

    def __init__(
        self,
        log_likelihood: Callable[[np.ndarray], float],
        starts: Sequence[Sequence[float] | np.ndarray],
        whitening: np.ndarray | None = None,
        reach: Sequence[float] | float = REACH,
        limits: optimize.Bounds | None = None,
    ) -> None:
        self._log_likelihood = log_likelihood
        centre = np.array(starts[0], float)
        self._low, self._high = (centre - reach, centre + reach) if limits is None else (limits.lb, limits.ub)
        self.whitening = np.eye(centre.size) if whitening is None else whitening
        peaks = [self._minimise(np.array(start, float), self.whitening) for start in starts]
        self.best, self._least = min(peaks, key=lambda peak: peak.loss)
        if whitening is None:
            self._polish()
        if limits is None and self._at_bounds().any():
            self._search_past_bounds(centre)
        self.on_bound = self._at_bounds()
        self.best = np.clip(self.best, self._low, self._high)
        # The intervals need room on both sides of the peak.
        self._low, self._high = np.minimum(self._low, self.best - reach), np.maximum(self._high, self.best + reach)

    def _polish(self) -> None:
        for _ in range(_WHITENINGS):
            self.whitening = self.whitening @ self._inverse_root_curvature()
            self.best, self._least = self._minimise(self.best, self.whitening, _LEVEL_AT_PEAK)

    def _at_bounds(self) -> np.ndarray:
        return (self.best < self._low + _ON_BOUND) | (self.best > self._high - _ON_BOUND)

    def _search_past_bounds(self, centre: np.ndarray) -> None:
        before, stuck = dict(vars(self)), self._at_bounds()
        self._low = np.where(stuck, centre - FAR_REACH, self._low)
        self._high = np.where(stuck, centre + FAR_REACH, self._high)
        self.whitening = np.eye(centre.size)  # the curvature at a bound is that of its penalty
        self.best, self._least = self._minimise(self.best, self.whitening)
        self._polish()
        if self._least > before["_least"] - _NOTABLE_GAIN:
            vars(self).update(before)

    @property
    def value(self) -> float:
        return -self._least

    @property
    def aic(self) -> float:
        return 2 * self.best.size + 2 * self._least

    def _loss(self, x: np.ndarray) -> float:
        inside = np.minimum(np.maximum(x, self._low), self._high)
        with np.errstate(all="ignore"):
            loss = -self._log_likelihood(inside) + float(np.square(x - inside).sum())
        return float(loss) if abs(loss) < _WORST_LOSS else _WORST_LOSS

    def _minimise(self, origin: np.ndarray, directions: np.ndarray, level: float = _LEVEL) -> Minimum:
        if directions.shape[1] == 0:
            return Minimum(origin, self._loss(origin))
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                lambda z: self._loss(origin + directions @ z),
                np.zeros(directions.shape[1]),
                method="L-BFGS-B",
                options=_STOPPING | {"gtol": level},
            )
        return Minimum(origin + directions @ found.x, float(found.fun))

    def _inverse_root_curvature(self) -> np.ndarray:
        steps = _CURVATURE_STEP * self.whitening.T

        def second(a: np.ndarray, b: np.ndarray) -> float:
            corners = sum(s * t * self._loss(self.best + s * a + t * b) for s in (1, -1) for t in (1, -1))
            return corners / (2 * _CURVATURE_STEP) ** 2

        curvature = np.zeros_like(steps)
        for row, column in zip(*np.tril_indices_from(curvature), strict=True):
            curvature[row, column] = second(steps[row], steps[column])
        sizes, axes = np.linalg.eigh(curvature, "L")
        lengths = np.linalg.norm(self.whitening @ axes, axis=0)
        return axes / np.sqrt(np.maximum(np.abs(sizes), np.square(lengths / _LONGEST_AXIS)))

    def interval(self, index: int, confidence: float) -> tuple[float, float]:
        """An end is infinite where the data set no limit."""
        target = float(stats.norm.ppf((1 + confidence) / 2))
        return self._end(index, -1, target), self._end(index, 1, target)

    def _end(self, index: int, sign: int, target: float) -> float:
        """Where the profile of one coordinate has fallen as far as a normal one does in `target` standard errors."""
        row = self.whitening[index]
        along = self.whitening @ row / np.linalg.norm(row)  # one standard error, with the others following
        _, _, basis = np.linalg.svd(row[None])
        across = self.whitening @ basis[1:].T  # the directions that leave this coordinate alone
        drift = np.zeros_like(self.best)  # how the last profile point left the straight line: a start for the next

        def excess(errors: float) -> float:
            origin = self.best + sign * errors * along
            start = min(origin, origin + errors * drift, key=self._loss)
            point, loss = self._minimise(start, across)
            drift[:] = (point - origin) / errors
            return math.sqrt(2 * max(loss - self._least, 0.0)) - target

        near, far = _NEAREST_END, _FIRST_OVERSHOOT * target
        bound = (self._high if sign > 0 else self._low)[index]
        farthest = (abs(bound - self.best[index]) - _CLEARANCE) / along[index]
        while far < farthest and excess(far) < 0:
            near, far = far, 2 * far
        errors = math.inf
        if farthest > near:
            with contextlib.suppress(ValueError):  # the profile never falls far enough
                errors = optimize.brentq(excess, near, min(far, farthest), xtol=_END_TOLERANCE)
        return float(self.best[index] + sign * errors * along[index])
