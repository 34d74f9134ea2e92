"""The result of a fit."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypedDict, TypeVar

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, InputWarning
from fastjpm.files.saving import toml_block
from fastjpm.fitting.clock import Clock
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.loading import CaseType, load
from fastjpm.parameters.domains import Domain, real_number, whole_number
from fastjpm.parameters.laws import FAMILIES
from fastjpm.parameters.paths import with_values
from fastjpm.parameters.schema import Plain
from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.parameters.units import dimension_at
from fastjpm.protocol.data import add_caveats
from fastjpm.storage.paths import PathLike
from fastjpm.storage.writing import json_ready
from fastjpm.text import display, words

DETECTION_KEY = "detection_probability"
TABLE = "table"  # the `dist` of a law that is given point by point
MOST_DRAWS = 100_000
CURVE_POINTS = 200  # enough for a plotted curve to look smooth
_WIDEST_RATIO = 1000  # an interval whose ends differ by this factor says nothing of use
_FREE_OF_UNITS = ("shape", "sigma", "args", "weights", "survival")  # among the keys of a law
_CLOSE_AIC = 2  # by the usual rule of thumb, a law within this of the best is as well supported
FAR_BETTER_AIC = 10  # and a form that is this far behind has next to no support
Estimates = dict[str, float]  # by parameter path
CaseSource = Case | PathLike
Value = TypeVar("Value")


class Distribution(Protocol):
    """What is used of a frozen SciPy distribution."""

    def rvs(self, size: int, *, random_state: np.random.Generator) -> np.ndarray: ...
    def ppf(self, levels: Any, /) -> Any: ...


class Rank(TypedDict):
    """How well one law fits."""

    dist: str
    aic: float
    log_likelihood: float


class Paper(NamedTuple):
    """Probability paper: a logarithmic age, and marks on the other axis."""

    marks: np.ndarray
    labels: list[str]


class Picture(NamedTuple):
    """Lines as (x, y): what was seen, and what the fit says."""

    title: str
    x_label: str
    y_label: str
    observed: list[tuple[np.ndarray, np.ndarray]]
    fitted: dict[str, tuple[np.ndarray, np.ndarray]]
    paper: Paper | None = None


def mean_failures(
    ages: np.ndarray, lengths: np.ndarray, entries: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The Nelson-Aalen estimate of the failures so far in one stretch, at the age of each failure."""
    ages = np.sort(ages)
    entered = lengths.size if entries is None else np.searchsorted(np.sort(entries), ages, side="right")
    at_risk = entered - np.searchsorted(np.sort(lengths), ages)
    return ages, np.cumsum(1 / np.maximum(at_risk, 1))


def target_case(case: CaseSource | None) -> Case | None:
    return None if case is None else load(case)


def checked_confidence(confidence: float) -> float:
    return real_number("confidence", confidence, Domain(low=0.5, high=0.9999))


class Parameter(NamedTuple):
    """A coordinate of a likelihood, and the monotone function that turns it into a number of the case."""

    path: str
    read: Callable[[float], float] = math.exp
    coordinate: int | None = None  # by default, its own place among the parameters


def law_parameters(name: str, dist: str) -> list[Parameter]:
    """For the coordinates log shape, where the law has one, and log scale."""
    family = FAMILIES[dist]
    shape = [Parameter(f"{name}.{family.shape_key}")] if family.shape_key else []
    return [*shape, Parameter(f"{name}.{family.plain_size}", family.sizes[family.plain_size].from_log_scale)]


def _of_each(parameters: list[Parameter], by_coordinate: Iterable[Value]) -> list[tuple[Parameter, Value]]:
    values = list(by_coordinate)
    return [(own, values[place if own.coordinate is None else own.coordinate]) for place, own in enumerate(parameters)]


def estimates_of(parameters: list[Parameter], x: np.ndarray) -> Estimates:
    return {parameter.path: float(parameter.read(value)) for parameter, value in _of_each(parameters, x)}


def intervals_of(
    parameters: list[Parameter], likelihood: Likelihood, confidence: float
) -> dict[str, tuple[float, float]]:
    ends = [likelihood.interval(index, confidence) for index in range(likelihood.best.size)]
    read = {own.path: sorted(float(own.read(end)) for end in pair) for own, pair in _of_each(parameters, ends)}
    return {path: (low, high) for path, (low, high) in read.items()}


@dataclass(frozen=True, repr=False, eq=False)
class Fit(display.Displayed):
    """What `fit_hard_failures`, `fit_soft_failures`, `fit_lifetimes` and `fit_wear` return.

    Attributes:
        summary: What was fitted to what, in a line.
        estimates: The most likely value of each parameter, by its path.
        intervals: The profile-likelihood interval of each parameter, by its path.
        confidence: The level of the intervals.
        identified: False where the data leave a parameter without limits.
        ranking: The `dist`, `aic` and `log_likelihood` of each law that was tried, best first. A table has none.
        details: Counts of what the records hold.
        warnings: Reasons to doubt the fit.
        account: What was read: the columns, labels and units, and what was left out or assumed.

    >>> fit = fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv")
    >>> low, high = fit.intervals["hard_failure.shape"]
    >>> low < fit.estimates["hard_failure.shape"] < high
    True
    """

    summary: str
    estimates: Estimates
    intervals: dict[str, tuple[float, float]]
    confidence: float
    identified: bool
    ranking: list[Rank]
    details: dict[str, float]
    warnings: list[str]
    account: str
    _choices: Mapping[str, str | float]  # what was chosen or given, such as `delay.dist`
    _picture: Picture
    _redraw: Callable[[np.random.Generator], Mapping[str, str | float]]
    _clock: Clock
    _source: str  # the name of the records
    _objection: str | None = None  # why it cannot go into any case as it is

    @property
    def changes(self) -> Plain:
        """The fit as keys of a case, for `case.replace`.

        >>> fit = fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv")
        >>> list(fit.changes["hard_failure"])
        ['dist', 'shape', 'scale']
        """
        return as_keys({**self._choices, **self.estimates})

    def to_toml(self) -> str:
        """A block to paste into a case.

        >>> fit = fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv")
        >>> print(fit.to_toml())  # doctest: +ELLIPSIS
        hard_failure = { dist = "weibull", shape = ..., scale = ... }
        <BLANKLINE>
        """
        return toml_block(self.changes)

    def apply(self, case: CaseType) -> CaseType:
        """The case with the fitted values, and with the fit's warnings among its `caveats`.

        Args:
            case: A case whose model has the fitted keys. It is not changed. A fit of soft failures is refused by a
                case with `defects`, and by one with a `detection_probability` below 1 if the fit has none.
                Times in another unit than the case's are converted, but a fit of dates must be made in that unit.

        >>> fit = fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv")
        >>> case = fit.apply(fastjpm.example("cyclic"))
        >>> case.hard_failure.shape == fit.estimates["hard_failure.shape"]
        True
        """
        if self._objection:
            raise InputError(self._objection)
        changes, keys = as_keys(self._in_unit_of(case)), type(case).model_fields.keys()
        if changes.get(DETECTION_KEY) == 1 and DETECTION_KEY not in keys:
            del changes[DETECTION_KEY]  # such a model finds every defect anyway
        for key in changes.keys() - keys:
            raise InputError(f"the {case.model} model has no {key}, so this fit does not belong in it")
        if "defect_rate" in changes:
            _check_same_defects(case, changes)
        stale = {"growth_rate": None} if self._choices.get("path") == "linear" else {}
        # A key that was only given, such as failure_level, would keep the caveats alive past the next fit.
        return add_caveats(case.replace(stale | changes), self._caveats(), as_keys(self.estimates))

    def _caveats(self) -> list[str]:
        """The warnings, each with the name of the records, since they will be read far from here."""
        return [
            text if text.startswith(self._source) else f"The fit to {self._source}: {text}" for text in self.warnings
        ]

    def _in_unit_of(self, case: Case) -> dict[str, Any]:
        """The choices and the estimates, by path."""
        values: dict[str, Any] = {**self._choices, **self.estimates}
        own, wanted = self._clock.counted_in, time_unit_named(case.time_unit)
        if own is None or wanted is None or own.seconds == SECONDS[wanted]:
            return values
        if self._clock.dated:
            raise InputError(
                f"time_unit: the log's dates were counted in {own}, but the case is in {wanted}s. Fit again with case="
            )
        message = f"The fit is in {own}, and is converted into {wanted}s. For draws in {wanted}s, fit again with case=."
        warnings.warn(message, InputWarning, stacklevel=3)
        # A choice, such as the path of wear, can change the dimension of a key.
        chosen = with_values(case, {(key,): choice for key, choice in self._choices.items() if "." not in key})
        for path in [*self.estimates, *(path for path in self._choices if ".times." in path)]:
            keys = [key for key in path.split(".") if not key.isdecimal()]
            name, key = keys[0], keys[-1]
            factor = (own.seconds / SECONDS[wanted]) ** (dimension_at(chosen, name).time if name in vars(case) else 0)
            if key == "mu":
                values[path] += math.log(factor)
            elif key not in _FREE_OF_UNITS:
                values[path] *= factor
        return values

    def bootstrap(self, draws: int = 200, *, seed: int = 0) -> dict[str, np.ndarray]:
        """Scenarios for `sweep` or `robust_choice`: each is the fit to a log that was simulated from this fit.

        The draws of a Kaplan-Meier table are one column of whole laws, as JSON.

        Args:
            draws: How many logs to simulate and fit.
            seed: The same seed gives the same scenarios.

        >>> fit = fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv")
        >>> fit.bootstrap(20, seed=1)["hard_failure.scale"].shape
        (20,)
        """
        root = np.random.SeedSequence(whole_number("seed", seed, 0, 2**63 - 1))
        seeds = root.spawn(whole_number("draws", draws, 1, MOST_DRAWS))
        rows = [self._redraw(np.random.default_rng(own)) for own in seeds]
        return {path: np.array([row[path] for row in rows]) for path in rows[0]}

    def to_dict(self) -> Plain:
        """The fit as strict JSON data.

        >>> fit = fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv")
        >>> fit.to_dict()["identified"]
        True
        """
        return json_ready(
            {key: value for key, value in vars(self).items() if not key.startswith("_")} | {"changes": self.changes}
        )

    def __repr__(self) -> str:
        return f"Fit({words.decision(self.estimates)})"

    def _blocks(self) -> list[display.Block]:
        rows = [(path, value, *self.intervals[path]) for path, value in self.estimates.items()]
        blocks: list[display.Block] = [
            display.Headline(self.summary),
            display.Tabular(
                f"Estimates, with {self.confidence * 100:g} % intervals", ["parameter", "estimate", "from", "to"], rows
            ),
        ]
        if len(self.ranking) > 1:
            ranks = [
                (row["dist"], f"{row['aic']:.2f}", f"{row['aic'] - self.ranking[0]['aic']:.2f}") for row in self.ranking
            ]
            blocks.append(display.Tabular("Laws, best first", ["law", "AIC", "behind by"], ranks))
        return [*blocks, "", display.Headline("To paste into a case:"), *self.to_toml().splitlines()]


def as_keys(values: Mapping[str, str | float]) -> Plain:
    """Paths as nested tables. A list's positions come in order."""
    below: dict[str, dict[str, str | float]] = {}
    for path, value in values.items():
        key, _, rest = path.partition(".")
        below.setdefault(key, {})[rest] = value

    def nested(paths: dict[str, str | float]) -> object:
        if "" in paths:
            return paths[""]
        table = as_keys(paths)
        return list(table.values()) if "0" in table else table

    return {key: nested(paths) for key, paths in below.items()}


def _check_same_defects(case: CaseType, changes: Plain) -> None:
    """A fitted rate and delay hold only for the kind of defect, and the inspections, that the fit assumed."""
    if getattr(case, "defects", None) is not None:
        raise InputError(
            "defects: the case lists kinds of defect, and the fit does not say which one it describes. Fit each kind "
            "to its own records, and put the result into its entry of defects"
        )
    detection = getattr(case, DETECTION_KEY, 1)
    if detection < 1 and DETECTION_KEY not in changes:
        raise InputError(
            f"{DETECTION_KEY} = {detection:g}: the case's inspections miss defects, but the fit took them to find all. "
            f"Fit again with --detection-probability {detection:g}, or {DETECTION_KEY}={detection:g}"
        )


def picture_of(fit: Fit) -> Picture:
    """The lines that show a fit over its records."""
    return fit._picture


def fixed_in_draws(fit: Fit) -> dict[str, str | float]:
    """What all bootstrap draws share: the name of each law, such as `delay.dist`, and a known chance of detection."""
    return {
        path: value
        for path, value in fit._choices.items()
        if (path.endswith((".dist", ".name")) and value != TABLE) or (path == DETECTION_KEY and value != 1)
    }


def ranked(likelihoods: Mapping[str, Likelihood]) -> list[Rank]:
    rows = [Rank(dist=dist, aic=found.aic, log_likelihood=found.value) for dist, found in likelihoods.items()]
    return sorted(rows, key=lambda row: row["aic"])


class Choice(NamedTuple):
    """A law, and those that it was ranked with: all of them, or itself alone if it was asked for."""

    dist: str
    likelihoods: dict[str, Likelihood]  # best first
    warnings: list[str]

    @property
    def likelihood(self) -> Likelihood:
        return self.likelihoods[self.dist]


def choose_law(
    likelihoods: Mapping[str, Likelihood],
    asked: str | None,
    refusal: Callable[[str, Likelihood], str | None] = lambda *_: None,
) -> Choice:
    """The law that was asked for, or else the best to which `refusal` has no objection, or else the best of all."""
    order = sorted(likelihoods, key=lambda dist: likelihoods[dist].aic)
    offered = [asked] if asked else order
    chosen = next((dist for dist in offered if refusal(dist, likelihoods[dist]) is None), offered[0])
    doubts = []
    if objection := refusal(offered[0], likelihoods[offered[0]]):
        instead = f" The fit takes the {chosen} law." if chosen != offered[0] else ""
        which = "was asked for" if asked else "fits best"
        doubts.append(f"The model does not accept the {offered[0]} law that {which} ({objection}).{instead}")
    gains = {dist: likelihoods[chosen].aic - likelihoods[dist].aic for dist in order}
    if better := [dist for dist in order if gains[dist] > FAR_BETTER_AIC]:
        usable = next((dist for dist in better if refusal(dist, likelihoods[dist]) is None), None)
        rival = usable or better[0]
        advice = f'Fit it with --dist {rival}, or dist="{rival}".' if usable else "The model does not accept it."
        doubts.append(f"{far_better(f'{rival} law', chosen, gains[rival])} {advice}")
    return Choice(chosen, {dist: likelihoods[dist] for dist in offered}, doubts)


def far_better(form: str, other: str, gain: float) -> str:
    return f"The {form} fits far better than the {other} one, by {gain:,.0f} in AIC."


def close_laws(ranking: list[Rank], chosen: str) -> list[str]:
    """A warning, if other laws fit about as well."""
    own = next(row["aic"] for row in ranking if row["dist"] == chosen)
    close = [row["dist"] for row in ranking if row["dist"] != chosen and abs(row["aic"] - own) < _CLOSE_AIC]
    if not close:
        return []
    return [
        f"The data hardly tell the {chosen} law from the {words.listed(close)}: AIC differs by less than {_CLOSE_AIC}."
    ]


def on_bounds(parameters: list[Parameter], marks: Iterable[bool]) -> list[str]:
    """A warning, if the search for any of the parameters ended on a bound."""
    paths = [parameter.path for parameter, marked in _of_each(parameters, marks) if marked]
    if not paths:
        return []
    return [
        (
            f"The search for {words.listed(paths)} ends on a bound, so the estimates are not a maximum of the "
            "likelihood. Do not rely on them."
        )
    ]


def unlimited(intervals: Mapping[str, tuple[float, float]]) -> list[str]:
    """The parameters whose interval is open, or too wide to be of use."""

    def is_open(path: str, low: float, high: float) -> bool:
        if path.endswith(".mu"):  # a logarithm
            return not high - low < math.log(_WIDEST_RATIO)
        if path == "initial_level":  # it has either sign, so a ratio means nothing
            return not math.isfinite(high - low)
        return not high < _WIDEST_RATIO * low

    return [path for path, ends in intervals.items() if is_open(path, *ends)]
