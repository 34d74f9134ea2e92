"""The likelihood of lifetimes. An item that failed between the ages `lower` and `upper`, and was watched from the age
`entry`, adds log(S(lower) - S(upper)) - log S(entry), with S the chance to survive. An exact failure has the density in
place of the difference."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fastjpm.fitting.likelihood import Likelihood
from fastjpm.fitting.wear_likelihood import TINY, log_density

_LEAST_SPREAD = 0.05  # of the log lifetimes, for a start; equal lifetimes would start at an infinite shape
_TURNBULL_STEPS, _TURNBULL_TOLERANCE = 2000, 1e-7  # far finer than a plot can show
_MOST_PLOTTED_AGES = 300  # for intervals, whose estimate costs rows times ages
_MOST_REDRAWS = 1000  # a simulated sample that cannot be fitted is drawn again


def log_survival(dist: str, log_shape: float, log_scale: float, ages: np.ndarray) -> np.ndarray:
    shape = math.exp(log_shape)
    with np.errstate(all="ignore"):
        logs = np.log(ages) - log_scale
        if dist == "lognormal":
            return special.log_ndtr(-logs / shape)
        if dist != "gamma":
            return -np.exp(shape * logs)
        failed = special.gammainc(shape, np.exp(logs))
        return np.where(failed < 0.5, np.log1p(-failed), np.log(special.gammaincc(shape, np.exp(logs))))


def shape_and_scale(x: np.ndarray) -> tuple[float, float]:
    """The logarithms of both. The exponential law has no coordinate for its shape, which is 1."""
    *log_shape, log_scale = x
    return (log_shape[0] if log_shape else 0.0), log_scale


@dataclass(frozen=True)
class Lives:
    """Each row stands for `counts` items. An exact failure has lower = upper, and a suspension has upper = inf."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    counts: np.ndarray

    @property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def suspended(self) -> np.ndarray:
        return np.isinf(self.upper)

    @property
    def bracketed(self) -> np.ndarray:
        return ~self.exact & ~self.suspended

    @property
    def failures(self) -> int:
        return int(self.counts[~self.suspended].sum())

    @property
    def shows_spread(self) -> bool:
        """If one age lies within every row's limits, a law with no spread at all fits best."""
        return bool(self.lower.max() > self.upper.min())

    def log_likelihood(self, dist: str, x: np.ndarray) -> float:
        law = (dist, *shape_and_scale(x))
        exact, bracketed, late = self.exact, self.bracketed, self.entry > 0
        terms = np.empty(self.lower.size)
        terms[exact] = log_density(*law, self.lower[exact])
        terms[~exact] = log_survival(*law, self.lower[~exact])
        drop = log_survival(*law, self.upper[bracketed]) - terms[bracketed]
        terms[bracketed] += np.log(-np.expm1(drop) + TINY)
        terms[late] -= log_survival(*law, self.entry[late])
        return float(self.counts @ terms)

    def _starts(self, dist: str) -> list[list[float]]:
        """The exponential law's estimate, and one from the ages of the failures alone."""
        failed = ~self.suspended
        ages = np.where(failed, (self.lower + self.upper) / 2, self.lower)
        log_mean = math.log(self.counts @ ages / self.failures)
        if dist == "exponential":
            return [[log_mean]]
        logs, weights = np.log(ages[failed]), self.counts[failed]
        centre = float(np.average(logs, weights=weights))
        log_spread = math.log(max(math.sqrt(np.average((logs - centre) ** 2, weights=weights)), _LEAST_SPREAD))
        by_moments = {
            "weibull": [-log_spread, centre],
            "gamma": [-2 * log_spread, centre + 2 * log_spread],
            "lognormal": [log_spread, centre],
        }
        return [[0.0, log_mean], by_moments[dist]]

    def fit(self, dist: str, near: Likelihood | None = None) -> Likelihood:
        def log_likelihood(x: np.ndarray) -> float:
            return self.log_likelihood(dist, x)

        if near is not None:
            return Likelihood(log_likelihood, [near.best], near.whitening)
        # The reach of a search is measured from its start, so a second one begins at the first one's peak.
        rough = Likelihood(log_likelihood, self._starts(dist))
        return Likelihood(log_likelihood, [rough.best])

    def resampled(self, random: np.random.Generator) -> "Lives":
        """Items drawn with replacement. The records do not say when a failed item would have been suspended or
        inspected, so new lifetimes cannot be simulated."""
        items = int(self.counts.sum())
        for _ in range(_MOST_REDRAWS):
            counts = random.multinomial(items, self.counts / items)
            kept = counts > 0
            fresh = replace(
                self, lower=self.lower[kept], upper=self.upper[kept], entry=self.entry[kept], counts=counts[kept]
            )
            if fresh.failures and (fresh.shows_spread or not self.shows_spread):
                return fresh
        return self

    def _kaplan_meier(self) -> tuple[np.ndarray, np.ndarray]:
        ages, places = np.unique(self.upper[self.exact], return_inverse=True)
        failing = np.bincount(places, self.counts[self.exact])

        def items_below(limits: np.ndarray) -> np.ndarray:
            order = np.argsort(limits)
            return np.append(0, np.cumsum(self.counts[order]))[np.searchsorted(limits[order], ages)]

        at_risk = np.maximum(items_below(self.entry) - items_below(self.lower), failing)
        after = np.cumprod(1 - failing / at_risk)
        before = np.append(1.0, after[:-1])
        return ages, (before + after) / 2  # the middle of each step, so that the last failure has a place

    def _turnbull(self) -> tuple[np.ndarray, np.ndarray]:
        """The self-consistent estimate, with a mass at each age by which some item had failed."""
        ages = np.unique(self.upper[~self.suspended])
        ages = np.append(ages[:: -math.ceil(ages.size / _MOST_PLOTTED_AGES)][::-1], math.inf)
        last = np.searchsorted(ages, self.upper)
        first = np.minimum(np.searchsorted(ages, self.lower, side="right"), last)
        watched = np.minimum(np.searchsorted(ages, self.entry, side="right"), first)
        masses = np.full(ages.size, 1 / ages.size)
        for _ in range(_TURNBULL_STEPS):
            below = np.append(0, np.cumsum(masses))
            seen = self.counts / np.maximum(below[last + 1] - below[first], TINY)
            unseen = self.counts / np.maximum(below[-1] - below[watched], TINY)  # those that failed before entry
            steps = np.bincount(first, seen, ages.size + 1) - np.bincount(last + 1, seen, ages.size + 1)
            steps -= np.bincount(watched, unseen, ages.size + 1)
            expected = masses * np.maximum(np.cumsum(steps)[:-1] + unseen.sum(), 0)
            previous, masses = masses, expected / expected.sum()
            if np.abs(masses - previous).max() < _TURNBULL_TOLERANCE:
                break
        return ages[:-1], 1 - np.cumsum(masses)[:-1]

    def survival_seen(self) -> tuple[np.ndarray, np.ndarray]:
        """Ages, and the share that survives each among the items alive at the earliest entry, with no law assumed."""
        return self._turnbull() if self.bracketed.any() else self._kaplan_meier()
