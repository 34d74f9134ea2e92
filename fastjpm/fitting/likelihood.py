"""Maximises a likelihood, and finds profile-likelihood intervals, which stay honest where a normal
approximation fails."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize, stats

REACH = 12.0  # parameters are logarithms, or scaled to about 1; a limit further off than this counts as no limit


class Likelihood:
    """`best` maximises log_likelihood(x) within `REACH` of the first start."""

    def __init__(
        self, log_likelihood: Callable[[np.ndarray], float], starts: Sequence[Any], whitening: np.ndarray | None = None
    ) -> None:
        self._log_likelihood, self._centre = log_likelihood, np.array(starts[0], float)
        identity = np.eye(self._centre.size)
        self.best, self._least = min(
            (self._minimise(np.array(x, float), identity if whitening is None else whitening) for x in starts),
            key=lambda found: found[1],
        )
        self.whitening = identity if whitening is None else whitening
        for _ in range(2 if whitening is None else 0):  # again, in coordinates in which the peak is round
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
        return float(loss) if abs(loss) < 1e30 else 1e30

    def _minimise(self, origin: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, float]:
        if directions.shape[1] == 0:
            return origin, self._loss(origin)
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                lambda z: self._loss(origin + directions @ z),
                np.zeros(directions.shape[1]),
                method="L-BFGS-B",
                options={"ftol": 1e-13, "gtol": 1e-4, "eps": 1e-6, "maxiter": 200},
            )
        return origin + directions @ found.x, float(found.fun)

    def _inverse_root_curvature(self) -> np.ndarray:
        steps = 1e-3 * self.whitening.T

        def second(a: np.ndarray, b: np.ndarray) -> float:
            return sum(s * t * self._loss(self.best + s * a + t * b) for s in (1, -1) for t in (1, -1)) / 4e-6

        sizes, axes = np.linalg.eigh(np.array([[second(a, b) for a in steps] for b in steps]))
        lengths = np.linalg.norm(self.whitening @ axes, axis=0)
        return axes / np.sqrt(np.maximum(np.abs(sizes), np.square(lengths / 2)))  # a flat direction gets a step of 2

    def interval(self, index: int, confidence: float) -> tuple[float, float]:
        """An end is infinite where the data set no limit."""
        row, target = self.whitening[index], float(stats.norm.ppf((1 + confidence) / 2))
        along = self.whitening @ row / np.linalg.norm(row)  # one standard error, with the others following
        across = self.whitening @ np.linalg.svd(row[None])[2][1:].T
        ends = []
        for sign in (-1, 1):
            drift = np.zeros_like(self.best)

            def excess(errors: float, sign: int = sign, drift: np.ndarray = drift) -> float:
                origin = self.best + sign * errors * along
                point, loss = self._minimise(min(origin, origin + errors * drift, key=self._loss), across)
                drift[:] = (point - origin) / errors
                return math.sqrt(2 * max(loss - self._least, 0.0)) - target

            near, far = 1e-3, 1.1 * target
            farthest = (0.9 * REACH - sign * (self.best[index] - self._centre[index])) / along[index]
            while far < farthest and excess(far) < 0:
                near, far = far, 2 * far
            try:
                errors = optimize.brentq(excess, near, min(far, farthest), xtol=2e-3) if farthest > near else math.inf
            except ValueError:  # the profile never falls far enough
                errors = math.inf
            ends.append(float(self.best[index] + sign * errors * along[index]))
        return ends[0], ends[1]
