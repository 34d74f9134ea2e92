"""The forms of law that are fitted to lifetimes: the simple families, and richer ones that are built of Weibull laws.

A rich form's likelihood has several peaks, and may rise without end. So each brings its guesses, its limits, and the
flaws by which a peak is not to be believed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import optimize, special

from fastjpm.fitting.fit import FAR_BETTER_AIC, Parameter, law_parameters
from fastjpm.fitting.likelihood import FAR_REACH, REACH, Minimum
from fastjpm.fitting.wear_likelihood import log_density
from fastjpm.parameters.laws import FAMILIES
from fastjpm.text import words

KEY = "hard_failure"
LEAST_FAILURES = 5  # for each parameter of a rich form, and for each of its parts; fewer can cluster by chance
_LEAST_SPREAD = 0.05  # of the log lifetimes, for a start; equal lifetimes would start at an infinite shape
_LEAST_SHAPE = 0.1  # the middle 90 % of such lives span 18 decades
# A part may be this steep, or so many times as steep as one law for all the items. Any steeper, it is a spike.
_MOST_SHAPE, _MOST_SHAPE_RATIO = 50.0, 10.0
_SCALE_REACH = 40.0  # in logarithms; a rare cause with a low shape has its scale many decades past the records
_THRESHOLD_REACH = 30.0  # as a logit, which brings a threshold within 13 digits of the first failure
_ROUNDING_STEPS = 2  # ages that are rounded up begin one step from 0, and by chance two
_SEED, _GUESSES = 0, 16  # in each group, whose best guess is a start
_GUESSED_SHAPES = (0.4, 12.0)  # from early failures to sharp wear
_USUAL_SHAPE = 3.0  # where one law for all the items is steeper than this, the guesses are steeper in proportion


class Failures(NamedTuple):
    """What the forms need to know of the records."""

    ages: np.ndarray  # the middle, for a failure between two ages
    counts: np.ndarray
    latest: np.ndarray  # the distinct ages by which an item had failed, in order
    step: float  # the least gap between exact ages, which shows their rounding
    mean_life: float  # the exponential law's estimate

    def quantile(self, shares: np.ndarray | float) -> np.ndarray:
        return np.quantile(self.ages, shares, weights=self.counts, method="inverted_cdf")


class Form(ABC):
    """A law of the coordinates x."""

    dist: str
    parameters: list[Parameter]
    choices: dict[str, str]  # the keys that are not fitted, by path

    @abstractmethod
    def log_survival(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_density(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray: ...


class SimpleForm(Form):
    """The coordinates are the log shape, if the family has a key for it, and the log scale."""

    def __init__(self, dist: str) -> None:
        self.dist, self.family = dist, FAMILIES[dist]
        self.parameters, self.choices = law_parameters(KEY, dist), {f"{KEY}.dist": dist}
        self.reach = [REACH, FAR_REACH] if self.family.shape_key else [FAR_REACH]

    def _log_shape(self, x: np.ndarray) -> float:
        return x[0] if self.family.shape_key else 0.0

    def log_survival(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.family.log_survival(self._log_shape(x), np.log(ages) - x[-1])

    def log_density(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return log_density(self.dist, self._log_shape(x), x[-1], ages)

    def starts(self, failed: Failures) -> list[list[float]]:
        """The exponential law's estimate, and one from the ages of the failures alone."""
        log_mean = math.log(failed.mean_life)
        if not self.family.shape_key:
            return [[log_mean]]
        logs = np.log(failed.ages)
        centre = float(np.average(logs, weights=failed.counts))
        spread = max(math.sqrt(np.average((logs - centre) ** 2, weights=failed.counts)), _LEAST_SPREAD)
        return [[0.0, log_mean], self.family.censored_start(centre, spread)]


PLAIN = SimpleForm("weibull")


def _log_cumulative_hazard(part: np.ndarray, log_ages: np.ndarray) -> np.ndarray:
    """A part is the log shape and the log scale of a Weibull law."""
    return np.exp(part[0]) * (log_ages - part[1])


def _part_through(log_shape: np.ndarray, age: np.ndarray, share_failed: np.ndarray | float) -> list[np.ndarray]:
    return [log_shape, np.log(age) - np.log(-np.log1p(-share_failed)) / np.exp(log_shape)]


class RichForm(Form):
    """Each coordinate may be a column of many points. `plain` is the plain Weibull law's fit to the same records."""

    size: ClassVar[int]  # the number of coordinates
    meaning: ClassVar[str]

    def __init__(self, failed: Failures, plain: np.ndarray) -> None:
        self.failed, self.plain = failed, plain
        self._most_log_shape = max(math.log(_MOST_SHAPE), math.log(_MOST_SHAPE_RATIO) + plain[0])
        log_age = math.log(failed.latest[-1])
        part = [(math.log(_LEAST_SHAPE), self._most_log_shape), (log_age - _SCALE_REACH, log_age + _SCALE_REACH)]
        self.limits = optimize.Bounds(*np.array(self._limits(part)).T)
        # Roughly what share of the items fails within the records' ages.
        self._share_failed = float(-np.expm1(PLAIN.log_survival(plain, failed.latest[-1:]))[0])

    @abstractmethod
    def _limits(self, part: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """Of each coordinate, from those of one part."""

    @abstractmethod
    def _guesses(self, random: np.random.Generator) -> Iterator[list[np.ndarray]]: ...

    @abstractmethod
    def as_plain(self) -> np.ndarray:
        """The point at which this form is the plain Weibull law."""

    @abstractmethod
    def flaw(self, x: np.ndarray) -> str | None:
        """Why a peak may be an accident of the records."""

    def guesses(self) -> list[np.ndarray]:
        """Groups of points, a column each. The groups lie apart, so that each may lead to another peak."""
        groups = self._guesses(np.random.default_rng(_SEED))
        return [np.clip(np.transpose(group), self.limits.lb, self.limits.ub).T for group in groups]

    def _guessed_log_shapes(self, random: np.random.Generator) -> np.ndarray:
        low, high = np.log(_GUESSED_SHAPES)
        return random.uniform(low, high, _GUESSES) + max(self.plain[0] - math.log(_USUAL_SHAPE), 0)

    def is_spike(self, x: np.ndarray) -> bool:
        return False

    def most_credible(self, peaks: list[Minimum]) -> Minimum:
        """A spike is the last resort, however high. A peak with another flaw must be far higher than a sound one."""
        handicap = FAR_BETTER_AIC / 2
        return min(
            peaks, key=lambda peak: (self.is_spike(peak.point), peak.loss + handicap * bool(self.flaw(peak.point)))
        )

    def in_order(self, x: np.ndarray) -> np.ndarray:
        """The same law, with its parts in their fixed order."""
        return x

    def stuck(self, on_bound: np.ndarray) -> np.ndarray:
        """Those of the marked coordinates that have no maximum on a bound."""
        return on_bound

    def remarks(self, x: np.ndarray) -> list[str]:
        return []


class Threshold(RichForm):
    """The three-parameter Weibull law. Its last coordinate is the logit of the threshold over the first failure's age.

    With a shape below 1 the density is infinite at the threshold. So the first failure then counts with the hazard one
    gap between failures later, much as in the corrected likelihood of Cheng and Iles. At a shape of 1 nothing changes.
    """

    dist, size, meaning = "weibull3", 3, "a Weibull law with a threshold before which nothing fails"

    def __init__(self, failed: Failures, plain: np.ndarray) -> None:
        super().__init__(failed, plain)
        self._first, self._gap = failed.latest[0], failed.latest[1] - failed.latest[0]
        self.choices = {f"{KEY}.dist": "scipy", f"{KEY}.name": PLAIN.family.scipy_name}
        self.parameters = [
            Parameter(f"{KEY}.args.0"),
            Parameter(f"{KEY}.loc", self._threshold, coordinate=2),
            Parameter(f"{KEY}.scale", coordinate=1),
        ]

    def _threshold(self, logit: float) -> float:
        return self._first * special.expit(logit)

    def _limits(self, part: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return [*part, (-REACH, _THRESHOLD_REACH)]

    def _past_threshold(self, logit: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return np.maximum(ages - self._first + self._first * special.expit(-logit), 0)  # exact near the first failure

    def log_survival(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return -np.exp(_log_cumulative_hazard(x, np.log(self._past_threshold(x[2], ages))))

    def log_density(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray:
        logs = np.log(self._past_threshold(x[2], ages))
        corrected = np.where(x[0] < 0, np.maximum(logs, math.log(self._gap)), logs)
        return x[0] + _log_cumulative_hazard(x, corrected) - corrected - np.exp(_log_cumulative_hazard(x, logs))

    def _guesses(self, random: np.random.Generator) -> Iterator[list[np.ndarray]]:
        """A threshold well before the first failure, and one just before it."""
        median = np.maximum(self.failed.quantile(0.5), self._first + self._gap)
        near = math.log1p(self._first / self._gap)
        for low, high in ((-1, near), (near, near + REACH / 2)):
            logit = random.uniform(low, high, _GUESSES)
            age = self._past_threshold(logit, median)
            log_shape = random.uniform(math.log(_GUESSED_SHAPES[0]), math.log(_USUAL_SHAPE), _GUESSES)
            yield [*_part_through(log_shape, age, self._share_failed / 2), logit]

    def as_plain(self) -> np.ndarray:
        return np.append(self.plain, -REACH)

    def flaw(self, x: np.ndarray) -> str | None:
        if self._threshold(x[2]) <= _ROUNDING_STEPS * self.failed.step:
            return "its threshold is so small that the rounding of the ages can explain it"
        return None

    def stuck(self, on_bound: np.ndarray) -> np.ndarray:
        return on_bound & [True, True, False]

    def remarks(self, x: np.ndarray) -> list[str]:
        if x[0] >= 0 or self._first not in self.failed.ages:
            return []
        return [
            (
                "With a shape below 1 the likelihood has no maximum, so the first failure counts with a corrected "
                "density. That puts the threshold at the first failure, and the true one lies a little before it."
            )
        ]


class _TwoParts(RichForm):
    """The coordinates begin with those of two Weibull laws."""

    _SPLITS: ClassVar[tuple[float, ...]]  # each two neighbours bound a group's guesses of the first part's share

    def __init__(self, failed: Failures, plain: np.ndarray) -> None:
        super().__init__(failed, plain)
        names = [f"{KEY}.laws.{place}" for place in range(2)]
        self.choices = {f"{KEY}.dist": self.dist} | {f"{name}.dist": PLAIN.dist for name in names}
        self.parameters = [parameter for name in names for parameter in law_parameters(name, PLAIN.dist)]

    @abstractmethod
    def _log_densities(self, x: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of a failure that is due to each part."""

    @abstractmethod
    def _guess(
        self, log_shape: np.ndarray, median: np.ndarray, share: np.ndarray, late: list[np.ndarray]
    ) -> list[np.ndarray]:
        """With a first part that takes this share of the items, of which half fail by the median."""

    def log_density(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return np.logaddexp(*self._log_densities(x, ages))

    def _guesses(self, random: np.random.Generator) -> Iterator[list[np.ndarray]]:
        """The earlier failures go to one part, and the later ones to the other."""
        splits = random.uniform(self._SPLITS[:-1], self._SPLITS[1:], (_GUESSES, len(self._SPLITS) - 1)).T
        medians = self.failed.quantile(np.ravel([splits / 2, (1 + splits) / 2])).reshape(2, *splits.shape)
        for split, early_median, late_median in zip(splits, *medians, strict=True):
            share = split * self._share_failed
            late_share = (self._share_failed - share) / (1 - share)
            late = _part_through(self._guessed_log_shapes(random), late_median, late_share / 2)
            yield self._guess(self._guessed_log_shapes(random), early_median, share, late)

    def is_spike(self, x: np.ndarray) -> bool:
        return max(x[0], x[2]) > self._most_log_shape - _LEAST_SPREAD

    def flaw(self, x: np.ndarray) -> str | None:
        if self.is_spike(x):
            return "one of its two parts is a spike on a few ages, where the likelihood rises without end"
        with np.errstate(all="ignore"):
            first, second = self._log_densities(x, self.failed.ages)
            fewest = min(self.failed.counts @ special.expit(odds) for odds in (first - second, second - first))
        if not fewest >= LEAST_FAILURES:
            failures = words.count(math.floor(np.nan_to_num(fewest)), "failure")
            return f"one of its two parts accounts for {failures}, and each needs {LEAST_FAILURES}"
        return None


class Competing(_TwoParts):
    """The cause with the lower shape comes first."""

    dist, size, meaning = "competing", 4, "two Weibull causes of failure, of which the first to come ends a life"
    _SPLITS = (0.02, 0.3, 0.7, 0.98)

    def _limits(self, part: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return part * 2

    def log_survival(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            logs = np.log(ages)
            return -np.exp(_log_cumulative_hazard(x[:2], logs)) - np.exp(_log_cumulative_hazard(x[2:], logs))

    def _log_densities(self, x: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = np.log(ages)
        first, second = _log_cumulative_hazard(x[:2], logs), _log_cumulative_hazard(x[2:], logs)
        shared = logs + np.exp(first) + np.exp(second)
        return x[0] + first - shared, x[2] + second - shared

    def _guess(
        self, log_shape: np.ndarray, median: np.ndarray, share: np.ndarray, late: list[np.ndarray]
    ) -> list[np.ndarray]:
        # The lower shape is always below that of one law for both causes.
        return [*_part_through(np.minimum(log_shape, self.plain[0]), median, share / 2), *late]

    def as_plain(self) -> np.ndarray:
        log_shape, log_scale = self.plain
        return np.tile([log_shape, log_scale + math.log(2) / math.exp(log_shape)], 2)

    def in_order(self, x: np.ndarray) -> np.ndarray:
        return x if x[0] <= x[2] else x[[2, 3, 0, 1]]


class Mixture(_TwoParts):
    """The last coordinate is the logit of the first weight. The part with the lower scale comes first."""

    dist, size, meaning = "mixture", 5, "two kinds of item, each with a Weibull law of its own"
    _SPLITS = (0.02, 0.2, 0.5, 0.8, 0.98)

    def __init__(self, failed: Failures, plain: np.ndarray) -> None:
        super().__init__(failed, plain)
        self.parameters += [
            Parameter(f"{KEY}.weights.0", special.expit),
            Parameter(f"{KEY}.weights.1", lambda logit: special.expit(-logit), coordinate=4),
        ]

    def _limits(self, part: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return [*part, *part, (-REACH, REACH)]

    def _parts(self, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each with the logarithm of its weight."""
        return [(x[:2], special.log_expit(x[4])), (x[2:4], special.log_expit(-x[4]))]

    def log_survival(self, x: np.ndarray, ages: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            logs = np.log(ages)
            first, second = (weight - np.exp(_log_cumulative_hazard(part, logs)) for part, weight in self._parts(x))
            return np.logaddexp(first, second)

    def _log_densities(self, x: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = np.log(ages)

        def weighted(part: np.ndarray, log_weight: np.ndarray) -> np.ndarray:
            log_hazard = _log_cumulative_hazard(part, logs)
            return log_weight + part[0] + log_hazard - logs - np.exp(log_hazard)

        first, second = self._parts(x)
        return weighted(*first), weighted(*second)

    def _guess(
        self, log_shape: np.ndarray, median: np.ndarray, share: np.ndarray, late: list[np.ndarray]
    ) -> list[np.ndarray]:
        return [*_part_through(log_shape, median, 1 / 2), *late, special.logit(share)]

    def as_plain(self) -> np.ndarray:
        return np.array([*self.plain, *self.plain, 0.0])

    def in_order(self, x: np.ndarray) -> np.ndarray:
        return x if x[1] <= x[3] else np.append(x[[2, 3, 0, 1]], -x[4])


RICH_FORMS: dict[str, type[RichForm]] = {form.dist: form for form in (Threshold, Competing, Mixture)}
