"""The power-law process: minimal repairs with H(t) = (t / scale)^shape, and overhauls that reset t."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import optimize, special

from fastjpm.errors import InputError
from fastjpm.files.cells import ReadOptions
from fastjpm.fitting.fit import (
    CURVE_POINTS,
    Estimates,
    Fit,
    Picture,
    checked_confidence,
    estimates_of,
    intervals_of,
    law_parameters,
    mean_failures,
    ranked,
    unlimited,
)
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.fitting.records import Log, Moment, Names, stretches
from fastjpm.storage.paths import PathLike
from fastjpm.text import words

_PARAMETERS = law_parameters("hard_failure", "weibull")
_MOST_LOG_SHAPE = 7.0  # a shape of about 1,100, which is beyond any that a case accepts


def _maximum(ages: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """(log shape, log scale). Given the shape the scale has a closed form, which leaves one falling equation."""
    logs, mean_log_age = np.log(lengths), np.log(ages).mean()

    def slope(log_shape: float) -> float:
        return math.exp(-log_shape) + mean_log_age - special.softmax(math.exp(log_shape) * logs) @ logs

    log_shape = _MOST_LOG_SHAPE
    if slope(_MOST_LOG_SHAPE) < 0:
        log_shape = optimize.brentq(slope, -_MOST_LOG_SHAPE, _MOST_LOG_SHAPE, xtol=1e-14)
    shape = math.exp(log_shape)
    return np.array([log_shape, (special.logsumexp(shape * logs) - math.log(ages.size)) / shape])


def _picture(ages: np.ndarray, lengths: np.ndarray, shape: float, scale: float) -> Picture:
    curve = np.linspace(0, lengths.max(), CURVE_POINTS)
    fitted = {"power law": (curve, (curve / scale) ** shape)}
    return Picture(
        "Hard failures", "age since new or overhaul", "failures per machine", [mean_failures(ages, lengths)], fitted
    )


def fit_hard_failures(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Names | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    time_unit: str = "day",
    confidence: float = 0.95,
    decimal: str | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit `hard_failure` to a log of repairs and overhauls.

    Args:
        path: A CSV or xlsx file with the column `time`, and optionally `unit` and `event`. The events are `failure`,
            `overhaul`, `start` and `end`.
        columns: The log's own header for any of those columns, such as `{"time": "Logged at"}`.
        labels: The log's own word, or list of words, for any of those events. Rows labelled as "ignore" are skipped.
        start: When machines with no `start` row were new or clean: a number or a date, like the log's times.
        end: When observation ended, for machines with no `end` row.
        time_unit: What dates are counted in: "hour", "day", "week", "month" or "year".
        confidence: The level of the intervals, from 0.5 to 0.9999.
        decimal: "." or ",", if the file's numbers can be read both ways.
        date_order: "dmy" or "mdy", if the file's dates can be read both ways.
        delimiter: ",", ";", "|" or "tab". By default it is found from the header.
        encoding: The encoding of a CSV file. By default UTF-8, UTF-16 and Windows-1252 are told apart.
        sheet: The sheet of a workbook, if several hold such a table.

    >>> fit = fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv")
    >>> round(fit.estimates["hard_failure.shape"], 1)
    1.9
    """
    confidence = checked_confidence(confidence)
    options = ReadOptions(decimal, date_order, delimiter, encoding, sheet)
    log = Log.read(path, ["unit", "time", "event"], ["time"], columns, time_unit, options)
    watch = log.moment("start", start), log.moment("end", end)
    found, warnings = stretches(log, ["failure", "overhaul", "start", "end"], labels, *watch)
    ages = np.array([age for stretch in found for age in stretch.failure_ages])
    lengths = np.array([stretch.length for stretch in found if stretch.length > 0])
    if ages.size < 2 or ages.min() == lengths.max():
        raise InputError(f"{path}: a fit needs at least two failures, not all at the very end; the log has {ages.size}")
    log_ages = np.log(ages).sum()

    def log_likelihood(x: np.ndarray) -> float:
        log_shape, log_scale = x
        shape = math.exp(log_shape)
        log_hazards = ages.size * (log_shape - shape * log_scale) + (shape - 1) * log_ages
        expected_failures = np.exp(shape * (np.log(lengths) - log_scale)).sum()
        return log_hazards - expected_failures

    best = _maximum(ages, lengths)
    shape, scale = np.exp(best)
    likelihood = Likelihood(log_likelihood, [best])
    intervals = intervals_of(_PARAMETERS, likelihood, confidence)

    def redraw(random: np.random.Generator) -> Estimates:
        while (counts := random.poisson((lengths / scale) ** shape)).sum() < 2:
            pass
        ends = np.repeat(lengths, counts)
        fresh_ages = ends * (1 - random.random(counts.sum())) ** (1 / shape)
        return estimates_of(_PARAMETERS, _maximum(fresh_ages, lengths))

    if vague := unlimited(intervals):
        warnings.append(f"The data cannot identify {words.listed(vague)}: there are too few failures.")
    least_shape, _ = intervals["hard_failure.shape"]
    if least_shape <= 1:
        warnings.append(
            "The shape may be 1 or less, so the data do not show that failures rise with age, or that overhauls pay."
        )
    summary = (
        f"A power-law process, fitted to {words.count(ages.size, 'failure')} of "
        f"{words.count(len(log.units), 'machine')}"
    )
    return Fit(
        summary=summary,
        estimates=estimates_of(_PARAMETERS, best),
        intervals=intervals,
        confidence=confidence,
        identified=not vague,
        ranking=ranked({"weibull": likelihood}),
        details={"failures": ages.size, "units": len(log.units), "time_observed": float(lengths.sum())},
        warnings=warnings,
        _choices={"hard_failure.dist": "weibull"},
        _picture=_picture(ages, lengths, shape, scale),
        _redraw=redraw,
        _time_unit=log.time_unit,
    )
