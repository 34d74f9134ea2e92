"""The likelihood of wear readings: initial_level + slope * g(t) + noise, with one slope a unit, and g = t or
exp(growth_rate * t)."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fastjpm.fitting.fit import Parameter
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.parameters.laws import FAMILIES

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_NODE_REACH = 7  # standard deviations on either side, beyond which a normal law has 1e-12 left
_WIDENING = 16  # of the law's variance in placing the nodes, so that they cover a skewed law's long tail
_MOST_LOG_PATH = 200  # the likelihood is nil long before it, and it keeps sums of squares finite
_LEAST_NOISE = 1e-9  # of the readings' range, so that exact readings have a finite log noise
TINY = 1e-300  # keeps a divisor above 0
_LEAST_START_SLOPE = 0.05  # of the mean size; noise can make a slope negative, which has no logarithm
_LEAST_START_SPREAD = 1e-3  # equal slopes would start at an infinite shape
# log(growth_rate * the last time): from a path that is all but flat to one that grows by exp(55).
_GROWTH_TRIALS, _TRIAL_SPACING = np.linspace(-6, 4, 41, retstep=True)


def log_density(dist: str, log_shape: float, log_scale: float, slopes: np.ndarray) -> np.ndarray:
    logs = np.log(slopes)
    return FAMILIES[dist].log_density(log_shape, logs - log_scale) - logs


def _mean_and_variance(dist: str, log_shape: float, log_scale: float) -> tuple[float, float]:
    log_mean, log_ratio = FAMILIES[dist].log_moments(log_shape)
    mean = np.exp(log_scale + log_mean)
    return mean, mean**2 * np.expm1(log_ratio)


def law_start(dist: str, slopes: np.ndarray) -> list[float]:
    """(log shape, log scale), by moments of the logarithm."""
    logs = np.log(np.maximum(slopes, _LEAST_START_SLOPE * np.abs(slopes).mean()))
    return FAMILIES[dist].start(float(logs.mean()), max(float(logs.std()), _LEAST_START_SPREAD))


class Shared(NamedTuple):
    """The coordinates that all units share."""

    log_noise: float = 0.0
    level: float = 0.0  # in units of the readings' range; unused if the level is fixed
    log_growth: float = 0.0  # unused on the linear path


class Lines(NamedTuple):
    """Each unit's least-squares slope and its sum of g^2, and the residual sum of squares."""

    slopes: np.ndarray
    weights: np.ndarray
    residual: float


@dataclass(frozen=True)
class Readings:
    """A point of the joint likelihood is the law's log shape and log scale, then the free coordinates of `Shared`."""

    unit: np.ndarray
    time: np.ndarray
    wear: np.ndarray
    curved: bool
    fixed_level: float | None
    size: float  # of the readings; the level's coordinate is in this unit

    @functools.cached_property
    def free(self) -> dict[str, Parameter]:
        """The fields of `Shared` that are fitted, and the parameter that each gives."""
        free = {"log_noise": Parameter("noise_sd")}
        if self.fixed_level is None:
            free["level"] = Parameter("initial_level", lambda x: x * self.size)
        if self.curved:
            free["log_growth"] = Parameter("growth_rate")
        return free

    def shared_at(self, coordinates: Iterable[float]) -> Shared:
        return Shared(**dict(zip(self.free, coordinates, strict=True)))

    def coordinates_of(self, shared: Shared) -> list[float]:
        return [getattr(shared, name) for name in self.free]

    def level(self, shared: Shared) -> float:
        return shared.level * self.size if self.fixed_level is None else self.fixed_level

    def path(self, shared: Shared, time: np.ndarray) -> np.ndarray:
        if not self.curved:
            return time
        return np.exp(np.minimum(math.exp(shared.log_growth) * time, _MOST_LOG_PATH))

    def lines(self, shared: Shared) -> Lines:
        g = self.path(shared, self.time)
        rise = self.wear - self.level(shared)
        weights = np.bincount(self.unit, g * g)
        slopes = np.bincount(self.unit, g * rise) / weights
        return Lines(slopes, weights, float(np.square(rise - slopes[self.unit] * g).sum()))

    def _freedom(self, lines: Lines) -> int:
        """Each unit's slope takes one degree of freedom."""
        return self.wear.size - lines.slopes.size

    def _within_units(self, shared: Shared, lines: Lines) -> float:
        """The log-likelihood of the residuals."""
        misfit = 0.5 * lines.residual * math.exp(-2 * shared.log_noise)
        return -self._freedom(lines) * (shared.log_noise + _LOG_SQRT_2PI) - misfit

    def _with_best_level(self, log_growth: float) -> Shared:
        if self.fixed_level is not None:
            return Shared(log_growth=log_growth)
        # The residual is a parabola in the level.
        low, middle, high = (self.lines(Shared(level=level, log_growth=log_growth)).residual for level in (-1, 0, 1))
        return Shared(level=0.5 * (low - high) / max(low + high - 2 * middle, TINY), log_growth=log_growth)

    def _best_log_growth(self) -> float:
        def residual(log_growth: float) -> float:
            return self.lines(self._with_best_level(log_growth)).residual

        near = min(_GROWTH_TRIALS - math.log(self.time.max()), key=residual)
        bounds = (near - _TRIAL_SPACING, near + _TRIAL_SPACING)
        return optimize.minimize_scalar(residual, bounds=bounds, options={"xatol": 1e-10}).x

    def least_squares(self) -> Shared:
        """With each unit's slope free."""
        shared = self._with_best_level(self._best_log_growth() if self.curved else 0.0)
        lines = self.lines(shared)
        variance = max(lines.residual / self._freedom(lines), (_LEAST_NOISE * self.size) ** 2)
        return shared._replace(log_noise=0.5 * math.log(variance))

    def least_squares_aic(self, shared: Shared) -> float:
        """Up to a constant, with the correction for few readings (AICc)."""
        freedom, fitted = self._freedom(self.lines(shared)), len(self.free)
        if freedom <= fitted + 1:
            return math.inf
        return 2 * freedom * (shared.log_noise + fitted / (freedom - fitted - 1))

    def on_bound(self, shared: Shared) -> list[bool]:
        """For each free coordinate of `least_squares`. Only the growth is searched for."""
        growth = shared.log_growth + math.log(self.time.max())
        return [name == "log_growth" and not _GROWTH_TRIALS[0] < growth < _GROWTH_TRIALS[-1] for name in self.free]

    def first_stage(self) -> Likelihood:
        """The likelihood of the shared coordinates, with each unit's slope free."""

        def log_likelihood(x: np.ndarray) -> float:
            shared = self.shared_at(x)
            return self._within_units(shared, self.lines(shared))

        return Likelihood(log_likelihood, [self.coordinates_of(self.least_squares())])

    def joint(self, dist: str, near: Likelihood | None = None) -> Likelihood:
        """Each unit's slope is integrated out."""

        def log_likelihood(x: np.ndarray) -> float:
            log_shape, log_scale, *rest = x
            shared = self.shared_at(rest)
            lines = self.lines(shared)
            errors = math.exp(2 * shared.log_noise) / lines.weights  # the variance of each least-squares slope
            # The nodes cover the slope's posterior, as it would be under a wider, normal law.
            mean, variance = _mean_and_variance(dist, log_shape, log_scale)
            spread = 1 / (1 / errors + 1 / (_WIDENING * variance))
            centre = np.maximum(spread * (lines.slopes / errors + mean / (_WIDENING * variance)), 0.0)
            low = np.maximum(centre - _NODE_REACH * np.sqrt(spread), 0.0)
            high = centre + _NODE_REACH * np.sqrt(spread)
            slopes = low[:, None] + np.outer(high - low, (1 + _NODES) / 2)
            misfit = 0.5 * (slopes - lines.slopes[:, None]) ** 2 / errors[:, None]
            terms = log_density(dist, log_shape, log_scale, slopes) - misfit
            top = terms.max(axis=1)
            log_integrals = top + np.log(np.exp(terms - top[:, None]) @ _WEIGHTS * (high - low) / 2)
            units = log_integrals - shared.log_noise - _LOG_SQRT_2PI
            return self._within_units(shared, lines) + float(units.sum())

        if near is not None:
            return Likelihood(log_likelihood, [near.best], near.whitening)
        start = self.least_squares()
        return Likelihood(log_likelihood, [law_start(dist, self.lines(start).slopes) + self.coordinates_of(start)])

    def simulated(self, shared: Shared, slopes: np.ndarray, random: np.random.Generator) -> "Readings":
        noise = math.exp(shared.log_noise) * random.standard_normal(self.wear.size)
        return replace(self, wear=self.level(shared) + slopes[self.unit] * self.path(shared, self.time) + noise)


def second_stage(dist: str, slopes: np.ndarray) -> Likelihood:
    """The law of slopes that are taken as exact."""

    def log_likelihood(x: np.ndarray) -> float:
        log_shape, log_scale = x
        return float(log_density(dist, log_shape, log_scale, slopes).sum())

    return Likelihood(log_likelihood, [law_start(dist, slopes)])
