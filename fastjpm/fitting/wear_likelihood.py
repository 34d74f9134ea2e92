"""The likelihood of wear readings: initial_level + slope * g(t) + noise, with one slope a unit, and g = t or
exp(growth_rate * t)."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fastjpm.fitting.fit import Parameter
from fastjpm.fitting.likelihood import Likelihood

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def log_density(dist: str, log_shape: float, log_scale: float, slopes: np.ndarray) -> np.ndarray:
    shape, v = math.exp(log_shape), np.log(slopes) - log_scale
    if dist == "lognormal":
        return -0.5 * (v / shape) ** 2 - log_shape - _LOG_SQRT_2PI - np.log(slopes)
    if dist == "gamma":
        return shape * v - np.exp(v) - math.lgamma(shape) - np.log(slopes)
    return log_shape + shape * v - np.exp(np.minimum(shape * v, 60)) - np.log(slopes)


def _mean_and_variance(dist: str, log_shape: float, log_scale: float) -> tuple[float, float]:
    shape = math.exp(log_shape)
    if dist == "gamma":
        log_mean, log_ratio = log_shape, math.log1p(1 / shape)
    elif dist == "lognormal":
        log_mean, log_ratio = shape**2 / 2, shape**2
    else:
        log_mean = math.lgamma(1 + 1 / shape)
        log_ratio = math.lgamma(1 + 2 / shape) - 2 * log_mean
    mean = np.exp(log_scale + log_mean)
    return mean, mean**2 * np.expm1(log_ratio)


def law_start(dist: str, slopes: np.ndarray) -> list[float]:
    """(log shape, log scale), by moments of the logarithm."""
    logs = np.log(np.maximum(slopes, 0.05 * np.abs(slopes).mean()))
    centre, spread = float(logs.mean()), max(float(logs.std()), 1e-3)
    if dist == "gamma":
        return [-2 * math.log(spread), centre + 2 * math.log(spread)]
    return [math.log(spread), centre] if dist == "lognormal" else [math.log(1.28 / spread), centre + 0.45 * spread]


class Lines(NamedTuple):
    """Each unit's least-squares slope and its sum of g^2, and the residual sum of squares."""

    slopes: np.ndarray
    weights: np.ndarray
    residual: float


@dataclass(frozen=True)
class Readings:
    """The coordinates that all units share are log noise, then the initial level unless it is fixed, then log
    growth."""

    unit: np.ndarray
    time: np.ndarray
    wear: np.ndarray
    curved: bool
    fixed_level: float | None
    size: float  # of the readings; the level's coordinate is in this unit

    @property
    def shared_parameters(self) -> list[Parameter]:
        level = [Parameter("initial_level", lambda x: x * self.size)] * (self.fixed_level is None)
        return [Parameter("noise_sd"), *level, *[Parameter("growth_rate")] * self.curved]

    def level(self, shared: np.ndarray) -> float:
        return shared[1] * self.size if self.fixed_level is None else self.fixed_level

    def path(self, shared: np.ndarray, time: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(math.exp(shared[-1]) * time, 200)) if self.curved else time

    def lines(self, shared: np.ndarray) -> Lines:
        g, rise = self.path(shared, self.time), self.wear - self.level(shared)
        weights = np.bincount(self.unit, g * g)
        slopes = np.bincount(self.unit, g * rise) / weights
        return Lines(slopes, weights, float(np.square(rise - slopes[self.unit] * g).sum()))

    def _within_units(self, shared: np.ndarray, lines: Lines) -> float:
        """The log-likelihood of the residuals. Each unit's slope takes one degree of freedom."""
        return -(self.wear.size - lines.slopes.size) * (shared[0] + _LOG_SQRT_2PI) - 0.5 * lines.residual * math.exp(
            -2 * shared[0]
        )

    def least_squares(self) -> np.ndarray:
        """The shared coordinates, with each unit's slope free."""

        def at(log_growth: float) -> np.ndarray:
            shared = np.array([0.0, *[0.0] * (self.fixed_level is None), *[log_growth] * self.curved])
            if self.fixed_level is None:  # the residual is a parabola in the level
                low, middle, high = (self.lines(shared + step * np.eye(shared.size)[1]).residual for step in (-1, 0, 1))
                shared[1] = 0.5 * (low - high) / max(low + high - 2 * middle, 1e-300)
            return shared

        log_growth = 0.0
        if self.curved:
            trials = np.linspace(-6, 4, 41) - math.log(self.time.max())
            near = min(trials, key=lambda trial: self.lines(at(trial)).residual)
            log_growth = optimize.minimize_scalar(
                lambda x: self.lines(at(x)).residual, bounds=(near - 0.25, near + 0.25), options={"xatol": 1e-10}
            ).x
        shared = at(log_growth)
        lines = self.lines(shared)
        shared[0] = 0.5 * math.log(max(lines.residual / (self.wear.size - lines.slopes.size), (1e-9 * self.size) ** 2))
        return shared

    def first_stage(self) -> Likelihood:
        return Likelihood(lambda shared: self._within_units(shared, self.lines(shared)), [self.least_squares()])

    def joint(self, dist: str, near: Likelihood | None = None) -> Likelihood:
        """The coordinates are the law's two, then the shared ones. Each unit's slope is integrated out."""

        def log_likelihood(x: np.ndarray) -> float:
            lines, (mean, variance) = self.lines(x[2:]), _mean_and_variance(dist, x[0], x[1])
            errors = math.exp(2 * x[2]) / lines.weights
            # The nodes cover the slope's posterior, as it would be under a normal law four times as wide.
            spread = 1 / (1 / errors + 1 / (16 * variance))
            centre = np.maximum(spread * (lines.slopes / errors + mean / (16 * variance)), 0.0)
            low, high = np.maximum(centre - 7 * np.sqrt(spread), 0.0), centre + 7 * np.sqrt(spread)
            slopes = low[:, None] + np.outer(high - low, (1 + _NODES) / 2)
            terms = (
                log_density(dist, x[0], x[1], slopes) - 0.5 * (slopes - lines.slopes[:, None]) ** 2 / errors[:, None]
            )
            top = terms.max(axis=1)
            units = top + np.log(np.exp(terms - top[:, None]) @ _WEIGHTS * (high - low) / 2) - x[2] - _LOG_SQRT_2PI
            return self._within_units(x[2:], lines) + float(units.sum())

        if near is not None:
            return Likelihood(log_likelihood, [near.best], near.whitening)
        shared = self.least_squares()
        return Likelihood(log_likelihood, [[*law_start(dist, self.lines(shared).slopes), *shared]])

    def simulated(self, shared: np.ndarray, slopes: np.ndarray, random: np.random.Generator) -> "Readings":
        noise = math.exp(shared[0]) * random.standard_normal(self.wear.size)
        return replace(self, wear=self.level(shared) + slopes[self.unit] * self.path(shared, self.time) + noise)


def second_stage(dist: str, slopes: np.ndarray) -> Likelihood:
    """The law of slopes that are taken as exact."""
    return Likelihood(lambda x: float(log_density(dist, x[0], x[1], slopes).sum()), [law_start(dist, slopes)])
