"""The result of a fit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.files.cases import toml_block
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.parameters.domains import Domain, real_number, whole_number
from fastjpm.storage.writing import json_ready
from fastjpm.text import display, words

MOST_DRAWS = 100_000
Numbers = dict[str, float]  # by parameter path


class Picture(NamedTuple):
    """Lines as (x, y): what was seen, and what the fit says."""

    title: str
    x_label: str
    y_label: str
    observed: list[tuple[np.ndarray, np.ndarray]]
    fitted: dict[str, tuple[np.ndarray, np.ndarray]]


def checked_confidence(confidence: float) -> float:
    return real_number("confidence", confidence, Domain(low=0.5, high=0.9999))


class Parameter(NamedTuple):
    """A coordinate of a likelihood, and the rising function that turns it into a number of the case."""

    path: str
    read: Callable[[float], float] = math.exp


def law_parameters(name: str, dist: str) -> list[Parameter]:
    """For the coordinates log shape, where the law has one, and log scale."""
    if dist == "lognormal":
        return [Parameter(f"{name}.sigma"), Parameter(f"{name}.mu", float)]
    return (
        [Parameter(f"{name}.mean")]
        if dist == "exponential"
        else [Parameter(f"{name}.shape"), Parameter(f"{name}.scale")]
    )


def estimates_of(parameters: list[Parameter], x: np.ndarray) -> Numbers:
    return {parameter.path: float(parameter.read(value)) for parameter, value in zip(parameters, x, strict=True)}


def intervals_of(
    parameters: list[Parameter], likelihood: Likelihood, confidence: float
) -> dict[str, tuple[float, float]]:
    ends = [likelihood.interval(index, confidence) for index in range(len(parameters))]
    return {
        path: (float(read(low)), float(read(high))) for (path, read), (low, high) in zip(parameters, ends, strict=True)
    }


@dataclass(frozen=True, repr=False, eq=False)
class Fit(display.Displayed):
    """`estimates` and `intervals` go by parameter path. `ranking` lists the laws that were tried, best AIC first.
    `identified` is false where the data leave a parameter without limits."""

    summary: str
    estimates: Numbers
    intervals: dict[str, tuple[float, float]]
    confidence: float
    identified: bool
    ranking: list[dict[str, Any]]
    details: dict[str, Any]
    warnings: list[str]
    _choices: Mapping[str, str]  # such as `delay.dist`
    _picture: Picture
    _redraw: Callable[[np.random.Generator], Numbers]
    _time_unit: str | None = None

    @property
    def changes(self) -> dict[str, Any]:
        """The fit as keys of a case, for `case.replace`."""
        keys: dict[str, Any] = {}
        for path, value in {**self._choices, **self.estimates}.items():
            name, _, key = path.partition(".")
            keys[name] = {**keys.get(name, {}), key: value} if key else value
        return keys

    def to_toml(self) -> str:
        """A block to paste into a case."""
        return toml_block(self.changes)

    def apply(self, case: Case) -> Case:
        """The case with the fitted values."""
        for key in self.changes.keys() - type(case).model_fields.keys():
            raise InputError(f"the {case.model} model has no {key}, so this fit does not belong in it")
        if self._time_unit and case.time_unit not in (None, self._time_unit):
            raise InputError(
                f"time_unit: the log's dates were counted in {self._time_unit}s, but the case is in {case.time_unit}s"
            )
        stale = {"growth_rate": None} if self._choices.get("path") == "linear" else {}
        return case.replace(stale | self.changes)

    def bootstrap(self, draws: int = 200, *, seed: int = 0) -> dict[str, np.ndarray]:
        """Scenarios for `sweep` or `robust_choice`: each is the fit to a log that was simulated from this fit."""
        seeds = np.random.SeedSequence(whole_number("seed", seed, 0, 2**63 - 1)).spawn(
            whole_number("draws", draws, 1, MOST_DRAWS)
        )
        rows = [self._redraw(np.random.default_rng(own)) for own in seeds]
        return {path: np.array([row[path] for row in rows]) for path in self.estimates}

    def to_dict(self) -> dict[str, Any]:
        """The fit as strict JSON data."""
        return json_ready(
            {key: value for key, value in vars(self).items() if not key.startswith("_")} | {"changes": self.changes}
        )

    def __repr__(self) -> str:
        return f"Fit({words.decision(self.estimates)})"

    def _blocks(self) -> list[display.Block]:
        rows = [(path, value, *self.intervals[path]) for path, value in self.estimates.items()]
        blocks: list[display.Block] = [
            display.Headline(self.summary),
            display.Table(
                f"Estimates, with {self.confidence * 100:g} % intervals", ["parameter", "estimate", "from", "to"], rows
            ),
        ]
        if len(self.ranking) > 1:
            ranks = [
                (row["dist"], f"{row['aic']:.2f}", f"{row['aic'] - self.ranking[0]['aic']:.2f}") for row in self.ranking
            ]
            blocks.append(display.Table("Laws, best first", ["law", "AIC", "behind by"], ranks))
        return [*blocks, "", display.Headline("To paste into a case:"), *self.to_toml().splitlines()]


def ranked(likelihoods: Mapping[str, Likelihood]) -> list[dict[str, Any]]:
    rows = [{"dist": dist, "aic": found.aic, "log_likelihood": found.value} for dist, found in likelihoods.items()]
    return sorted(rows, key=lambda row: row["aic"])


def unlimited(intervals: Mapping[str, tuple[float, float]]) -> list[str]:
    """The parameters whose interval is open, or spans more than a factor of 1,000."""

    def is_open(path: str, low: float, high: float) -> bool:
        if path.endswith(".mu"):
            return not high - low < math.log(1000)
        return not math.isfinite(high - low) if path == "initial_level" else not high < 1000 * low

    return [path for path, ends in intervals.items() if is_open(path, *ends)]
