"""Maximises a likelihood, and finds profile-likelihood intervals, which stay honest where a normal
approximation fails."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

REACH = 12.0  # parameters are logarithms, or scaled to about 1; a limit further off than this counts as no limit
_USABLE_REACH = 0.9 * REACH  # an interval's end must lie clear of the penalty that begins at REACH
_WORST_LOSS = 1e30  # stands in for inf and NaN, on which the optimiser would stop
_STOPPING = {"ftol": 1e-13, "gtol": 1e-4, "eps": 1e-6, "maxiter": 200}  # far inside one standard error
_WHITENINGS = 2  # the first measures the curvature with badly scaled steps, and the second mends that
_CURVATURE_STEP = 1e-3  # small enough for a parabola, and large enough to stand out of rounding
_LONGEST_AXIS = 2  # the step that a flat direction gets
# The search for an interval's end counts in standard errors.
_NEAREST_END = 1e-3  # not 0, since the drift is measured per standard error
_FIRST_OVERSHOOT = 1.1  # a little past the end that a normal likelihood has, which usually brackets the true one
_END_TOLERANCE = 2e-3  # a thousandth of a 95 % interval's half-width


class _Minimum(NamedTuple):
    point: np.ndarray
    loss: float


class Likelihood:
    """`best` maximises log_likelihood(x) within `REACH` of the first start.

    The columns of `whitening` are directions in which the peak is round, each about one standard error long.
    """

    def __init__(
        self,
        log_likelihood: Callable[[np.ndarray], float],
        starts: Sequence[Sequence[float] | np.ndarray],
        whitening: np.ndarray | None = None,
    ) -> None:
        self._log_likelihood = log_likelihood
        self._centre = np.array(starts[0], float)
        self.whitening = np.eye(self._centre.size) if whitening is None else whitening
        peaks = [self._minimise(np.array(start, float), self.whitening) for start in starts]
        self.best, self._least = min(peaks, key=lambda peak: peak.loss)
        if whitening is None:
            for _ in range(_WHITENINGS):
                self.whitening = self.whitening @ self._inverse_root_curvature()
                self.best, self._least = self._minimise(self.best, self.whitening)

    @property
    def value(self) -> float:
        return -self._least

    @property
    def aic(self) -> float:
        return 2 * self.best.size + 2 * self._least

    def _loss(self, x: np.ndarray) -> float:
        inside = np.clip(x, self._centre - REACH, self._centre + REACH)
        with np.errstate(all="ignore"):
            loss = -self._log_likelihood(inside) + float(np.square(x - inside).sum())
        return float(loss) if abs(loss) < _WORST_LOSS else _WORST_LOSS

    def _minimise(self, origin: np.ndarray, directions: np.ndarray) -> _Minimum:
        if directions.shape[1] == 0:
            return _Minimum(origin, self._loss(origin))
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                lambda z: self._loss(origin + directions @ z),
                np.zeros(directions.shape[1]),
                method="L-BFGS-B",
                options=_STOPPING,
            )
        return _Minimum(origin + directions @ found.x, float(found.fun))

    def _inverse_root_curvature(self) -> np.ndarray:
        steps = _CURVATURE_STEP * self.whitening.T

        def second(a: np.ndarray, b: np.ndarray) -> float:
            corners = sum(s * t * self._loss(self.best + s * a + t * b) for s in (1, -1) for t in (1, -1))
            return corners / (2 * _CURVATURE_STEP) ** 2

        sizes, axes = np.linalg.eigh(np.array([[second(a, b) for a in steps] for b in steps]))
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
        farthest = (_USABLE_REACH - sign * (self.best[index] - self._centre[index])) / along[index]
        while far < farthest and excess(far) < 0:
            near, far = far, 2 * far
        errors = math.inf
        if farthest > near:
            with contextlib.suppress(ValueError):  # the profile never falls far enough
                errors = optimize.brentq(excess, near, min(far, farthest), xtol=_END_TOLERANCE)
        return float(self.best[index] + sign * errors * along[index])
