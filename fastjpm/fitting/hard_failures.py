"""The power-law process: minimal repairs with H(t) = (t / scale)^shape, and overhauls that reset t."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from fastjpm.errors import InputError
from fastjpm.fitting.fit import (
    Fit,
    Numbers,
    Picture,
    checked_confidence,
    estimates_of,
    intervals_of,
    law_parameters,
    unlimited,
)
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.fitting.records import Log, stretches
from fastjpm.text import words

_PARAMETERS = law_parameters("hard_failure", "weibull")


def _maximum(ages: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """(log shape, log scale). Given the shape the scale has a closed form, which leaves one falling equation."""
    logs, mean_log_age = np.log(lengths), np.log(ages).mean()

    def slope(log_shape: float) -> float:
        return math.exp(-log_shape) + mean_log_age - special.softmax(math.exp(log_shape) * logs) @ logs

    log_shape = optimize.brentq(slope, -7, 7, xtol=1e-14) if slope(7) < 0 else 7.0
    shape = math.exp(log_shape)
    return np.array([log_shape, (special.logsumexp(shape * logs) - math.log(ages.size)) / shape])


def _picture(ages: np.ndarray, lengths: np.ndarray, shape: float, scale: float) -> Picture:
    """Against the Nelson-Aalen mean of the failures per machine."""
    ages, curve = np.sort(ages), np.linspace(0, lengths.max(), 200)
    at_risk = lengths.size - np.searchsorted(np.sort(lengths), ages)
    fitted = {"power law": (curve, (curve / scale) ** shape)}
    return Picture(
        "Hard failures", "age since new or overhaul", "failures per machine", [(ages, np.cumsum(1 / at_risk))], fitted
    )


def fit_hard_failures(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, Any] | None = None,
    start: Any = None,
    end: Any = None,
    time_unit: str = "day",
    confidence: float = 0.95,
    **options: Any,
) -> Fit:
    """Fit `hard_failure` to a log with the columns `time`, and optionally `unit` and `event`.

    Events are `failure`, `overhaul`, `start` and `end`. `columns` and `labels` map these words, and `ignore`, to the
    log's own. `start` and `end` stand in for missing rows. Dates are counted in `time_unit`. `options` settle an
    ambiguous file: `decimal`, `date_order`, `delimiter`, `encoding` and `sheet`.
    """
    confidence = checked_confidence(confidence)
    log = Log.read(path, ["unit", "time", "event"], ["time"], columns, time_unit, options)
    watch = (log.moment(name, given, options.get("date_order")) for name, given in (("start", start), ("end", end)))
    found, warnings = stretches(log, ["failure", "overhaul", "start", "end"], labels, *watch)
    ages = np.array([age for stretch in found for age in stretch.failure_ages])
    lengths = np.array([stretch.length for stretch in found if stretch.length > 0])
    if ages.size < 2 or ages.min() == lengths.max():
        raise InputError(f"{path}: a fit needs at least two failures, not all at the very end; the log has {ages.size}")
    log_ages = np.log(ages).sum()

    def log_likelihood(x: np.ndarray) -> float:
        shape = math.exp(x[0])
        return (
            ages.size * (x[0] - shape * x[1]) + (shape - 1) * log_ages - np.exp(shape * (np.log(lengths) - x[1])).sum()
        )

    best = _maximum(ages, lengths)
    likelihood, (shape, scale) = Likelihood(log_likelihood, [best]), np.exp(best)
    intervals = intervals_of(_PARAMETERS, likelihood, confidence)

    def redraw(random: np.random.Generator) -> Numbers:
        while (counts := random.poisson((lengths / scale) ** shape)).sum() < 2:
            pass
        return estimates_of(
            _PARAMETERS,
            _maximum(np.repeat(lengths, counts) * (1 - random.random(counts.sum())) ** (1 / shape), lengths),
        )

    if vague := unlimited(intervals):
        warnings.append(f"The data cannot identify {words.listed(vague)}: there are too few failures.")
    if intervals["hard_failure.shape"][0] <= 1:
        warnings.append(
            "The shape may be 1 or less, so the data do not show that failures rise with age, or that overhauls pay."
        )
    summary = (
        f"A power-law process, fitted to {words.count(ages.size, 'failure')} of "
        f"{words.count(len(log.units), 'machine')}"
    )
    return Fit(
        summary,
        estimates_of(_PARAMETERS, best),
        intervals,
        confidence,
        not vague,
        [{"dist": "weibull", "aic": likelihood.aic, "log_likelihood": likelihood.value}],
        {"failures": ages.size, "units": len(log.units), "time_observed": float(lengths.sum())},
        warnings,
        {"hard_failure.dist": "weibull"},
        _picture(ages, lengths, shape, scale),
        redraw,
        log.time_unit,
    )
