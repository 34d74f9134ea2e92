"""The likelihood of lifetimes. An item that failed between the ages `lower` and `upper`, and was watched from the age
`entry`, adds log(S(lower) - S(upper)) - log S(entry), with S the chance to survive. An exact failure has the density in
place of the difference."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastjpm.fitting.life_forms import PLAIN, Failures, Form, RichForm, SimpleForm
from fastjpm.fitting.likelihood import Likelihood, Minimum, rough_minimum
from fastjpm.fitting.residuals import Cells, Finding, band_edges, by_band
from fastjpm.fitting.wear_likelihood import TINY
from fastjpm.parameters.domains import Numbers

_TURNBULL_STEPS, _TURNBULL_TOLERANCE = 2000, 1e-7  # far finer than a plot can show
_MOST_PLOTTED_AGES = 300  # for intervals, whose estimate costs rows times ages
_MOST_REDRAWS = 1000  # a simulated sample that cannot be fitted is drawn again
_SKETCH_ROWS = 300  # of each kind of row: enough to place a peak within a few standard errors
_SKETCH_ERRORS = 10  # a sketch whose peak is more standard errors off than this has misled
_ALL_FAILED = 50.0  # a cumulative hazard that nothing survives


class _CountedAges(NamedTuple):
    """Distinct ages, or pairs of them, and the items at each."""

    ages: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, ages: np.ndarray, counts: np.ndarray) -> "_CountedAges":
        distinct, places = np.unique(ages, return_inverse=True, axis=0 if ages.ndim > 1 else None)
        return cls(distinct, np.bincount(places.ravel(), counts, len(distinct)))

    def thinned(self) -> "_CountedAges":
        """The middle row of each run of neighbours stands for the run."""
        rows = self.counts.size
        if rows <= _SKETCH_ROWS:
            return self
        limits = np.linspace(0, rows, _SKETCH_ROWS + 1).astype(int)
        return _CountedAges(self.ages[(limits[:-1] + limits[1:]) // 2], np.add.reduceat(self.counts, limits[:-1]))


class _Terms(NamedTuple):
    """The items, by the term that they add to the likelihood."""

    exact: _CountedAges
    suspended: _CountedAges
    bracketed: _CountedAges
    late: _CountedAges

    def log_likelihood(self, form: Form, x: np.ndarray) -> Numbers:
        """A rich form also takes a column for each of many points."""
        x = x if x.ndim == 1 else x[..., None]
        total = (self.exact.counts * form.log_density(x, self.exact.ages)).sum(-1)
        for group, sign in ((self.suspended, 1), (self.late, -1)):
            if group.counts.size:
                total += sign * (group.counts * form.log_survival(x, group.ages)).sum(-1)
        if self.bracketed.counts.size:
            both = form.log_survival(x, self.bracketed.ages.ravel())
            before, after = both[..., ::2], both[..., 1::2]
            total += (self.bracketed.counts * (before + np.log(-np.expm1(after - before) + TINY))).sum(-1)
        return total


class Risks(NamedTuple):
    """At each age of an exact failure, how many items failed, and how many could have."""

    ages: np.ndarray
    failing: np.ndarray
    at_risk: np.ndarray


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

    @functools.cached_property
    def _terms(self) -> _Terms:
        def tally(ages: np.ndarray, rows: np.ndarray) -> _CountedAges:
            return _CountedAges.of(ages[rows], self.counts[rows])

        return _Terms(
            exact=tally(self.lower, self.exact),
            suspended=tally(self.lower, self.suspended),
            bracketed=tally(np.column_stack([self.lower, self.upper]), self.bracketed),
            late=tally(self.entry, self.entry > 0),
        )

    @functools.cached_property
    def _sketch(self) -> _Terms | None:
        """Fewer rows with about the same peaks, if there are many."""
        is_long = max(group.counts.size for group in self._terms) > _SKETCH_ROWS
        return _Terms(*(group.thinned() for group in self._terms)) if is_long else None

    @functools.cached_property
    def failed(self) -> Failures:
        rows = ~self.suspended
        ages = np.where(rows, (self.lower + self.upper) / 2, self.lower)
        return Failures(
            ages=ages[rows],
            counts=self.counts[rows],
            latest=np.unique(self.upper[rows]),
            step=min(np.diff(self._terms.exact.ages).tolist(), default=0.0),
            mean_life=self.counts @ ages / self.failures,
        )

    def fit(self, form: SimpleForm, near: Likelihood | None = None) -> Likelihood:
        """The long way to the peak is found on a sketch of the rows, and the last steps on all of them."""
        whole = functools.partial(self._terms.log_likelihood, form)
        if near is not None:
            return Likelihood(whole, [near.best], near.whitening, form.reach)
        starts = form.starts(self.failed)
        if self._sketch:
            rough = Likelihood(functools.partial(self._sketch.log_likelihood, form), starts, reach=form.reach)
            found = self.fit(form, near=rough)
            if np.linalg.norm(np.linalg.solve(rough.whitening, found.best - rough.best)) < _SKETCH_ERRORS:
                return found
        return Likelihood(whole, starts, reach=form.reach)

    def search(self, form: RichForm, steps: int) -> Minimum:
        """Roughly the best of a rich form's peaks. Its loss is measured from that of the plain Weibull law."""

        def losses_on(terms: _Terms) -> Callable[[np.ndarray], np.ndarray]:
            plain = terms.log_likelihood(PLAIN, form.plain)
            return lambda points: plain - terms.log_likelihood(form, points)

        with np.errstate(all="ignore"):
            losses = losses_on(self._sketch or self._terms)
            starts = [group[:, np.fmin(losses(group), math.inf).argmin()] for group in form.guesses()]
            best = form.most_credible([rough_minimum(losses, start, form.limits, steps) for start in starts])
            if self._sketch:
                best = rough_minimum(losses_on(self._terms), best.point, form.limits, steps)
            if best.loss > 0:  # no guess led anywhere
                best = rough_minimum(losses_on(self._terms), form.as_plain(), form.limits, steps)
        return best

    def climb(self, form: RichForm, start: np.ndarray, whitening: np.ndarray | None = None) -> Likelihood:
        """The peak of a rich form that is next to `start`."""
        whole = functools.partial(self._terms.log_likelihood, form)
        return Likelihood(whole, [form.in_order(start)], whitening, limits=form.limits)

    def finding(self, form: Form, x: np.ndarray) -> Finding:
        """The failures in each band of age, against the hazard that the items met in it. A failure between two ages
        counts with its expected share of both."""
        failed = ~self.suspended
        edges = band_edges(self.upper[failed], self.counts[failed], rounded=not self.bracketed.any())
        hazards = -form.log_survival(x, edges[1:, None])  # cumulative, and so are the rows below

        def met(tally: _CountedAges) -> np.ndarray:
            return np.minimum(-form.log_survival(x, tally.ages), hazards) @ tally.counts

        exact, suspended, bracketed, late = self._terms
        before, after = -form.log_survival(x, bracketed.ages).T
        width = np.maximum(after - before, TINY)
        passed = np.clip(hazards - before, 0, np.minimum(width, _ALL_FAILED))
        shares = np.expm1(-passed) / np.expm1(-width)
        exposed = np.minimum(before, hazards) + shares - passed / np.expm1(np.minimum(width, _ALL_FAILED))
        observed = (exact.ages <= edges[1:, None]) @ exact.counts + shares @ bracketed.counts
        expected = met(exact) + met(suspended) + exposed @ bracketed.counts - met(late)
        return by_band(Cells(np.diff(observed, prepend=0), np.diff(expected, prepend=0)), edges, x.size)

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

    def _items_below(self, limits: np.ndarray, ages: np.ndarray) -> np.ndarray:
        order = np.argsort(limits)
        return np.append(0, np.cumsum(self.counts[order]))[np.searchsorted(limits[order], ages)]

    def risks(self) -> Risks:
        ages, failing = self._terms.exact
        watched = self._items_below(self.entry, ages) - self._items_below(self.lower, ages)
        return Risks(ages, failing, np.maximum(watched, failing))

    def _kaplan_meier(self) -> tuple[np.ndarray, np.ndarray]:
        ages, failing, at_risk = self.risks()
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
