"""The power-law process: minimal repairs with H(t) = (t / scale)^shape, and overhauls that reset t."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fastjpm.fitting.clock import Moment, checked_timing
from fastjpm.fitting.entry import public_fit
from fastjpm.fitting.fit import (
    CURVE_POINTS,
    CaseSource,
    Estimates,
    Fit,
    Picture,
    checked_confidence,
    estimates_of,
    intervals_of,
    law_parameters,
    mean_failures,
    on_bounds,
    ranked,
    target_case,
    unlimited,
)
from fastjpm.fitting.labels import Names
from fastjpm.fitting.life_columns import open_lifetimes
from fastjpm.fitting.lifetimes import fit_sheet
from fastjpm.fitting.likelihood import FAR_REACH, REACH, Likelihood
from fastjpm.fitting.records import USE_FIT_LIFE, holds_lifetimes, open_log, read_log, refuse_life_tables
from fastjpm.fitting.residuals import Cells, Finding, across_stretches, band_edges, by_band, contradiction
from fastjpm.fitting.stretches import WatchedStretch, stretches
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.text import words

_PARAMETERS = law_parameters("hard_failure", "weibull")
_MOST_LOG_SHAPE = 7.0  # a shape of about 1,100, which is beyond any that a case accepts
_LEAST_LOG_SHAPE = -4.0  # with late entry the likelihood can rise all the way to a shape of 0


class _Exposure(NamedTuple):
    """The stretches that were watched, each from the age `entries` to the age `lengths`."""

    entries: np.ndarray
    lengths: np.ndarray

    def unwatched_shares(self, shape: float) -> np.ndarray:
        """Of each stretch's H(length), the part before its entry."""
        return (self.entries / self.lengths) ** shape

    def expected_failures(self, shape: float, log_scale: float) -> np.ndarray:
        return np.exp(shape * (np.log(self.lengths) - log_scale)) * (1 - self.unwatched_shares(shape))


def _maximum(ages: np.ndarray, exposure: _Exposure) -> np.ndarray:
    """(log shape, log scale). Given the shape the scale has a closed form, which leaves one falling equation."""
    logs, mean_log_age = np.log(exposure.lengths), np.log(ages).mean()
    log_ratios = np.log(np.where(exposure.entries > 0, exposure.entries / exposure.lengths, 1))

    def slope(log_shape: float) -> float:
        shape = math.exp(log_shape)
        weights, unwatched = np.exp(shape * (logs - logs.max())), exposure.unwatched_shares(shape)
        growth = weights @ (logs * (1 - unwatched) - log_ratios * unwatched)  # of the sum of length^shape - entry^shape
        return 1 / shape + mean_log_age - growth / (weights @ (1 - unwatched))

    if slope(_MOST_LOG_SHAPE) >= 0:
        log_shape = _MOST_LOG_SHAPE
    elif slope(_LEAST_LOG_SHAPE) <= 0:
        log_shape = _LEAST_LOG_SHAPE
    else:
        log_shape = optimize.brentq(slope, _LEAST_LOG_SHAPE, _MOST_LOG_SHAPE, xtol=1e-14)
    shape = math.exp(log_shape)
    expected = exposure.expected_failures(shape, logs.max()).sum()
    return np.array([log_shape, logs.max() + math.log(expected / ages.size) / shape])


def _findings(watched: list[WatchedStretch], ages: np.ndarray, exposure: _Exposure, best: np.ndarray) -> list[Finding]:
    shape, log_scale = math.exp(best[0]), best[1]
    counts = np.array([len(stretch.failure_ages) for stretch in watched])
    machines = np.cumsum([stretch.is_first for stretch in watched])
    edges = band_edges(ages)
    so_far = [
        _Exposure(np.minimum(exposure.entries, edge), np.minimum(exposure.lengths, edge))
        .expected_failures(shape, log_scale)
        .sum()
        for edge in edges[1:]
    ]
    return [
        *across_stretches(Cells(counts, exposure.expected_failures(shape, log_scale)), machines, "failures"),
        by_band(Cells(np.histogram(ages, edges)[0], np.diff(so_far, prepend=0)), edges, best.size),
    ]


def _picture(ages: np.ndarray, exposure: _Exposure, shape: float, scale: float) -> Picture:
    curve = np.linspace(0, exposure.lengths.max(), CURVE_POINTS)
    fitted = {"power law": (curve, (curve / scale) ** shape)}
    times, seen = mean_failures(ages, exposure.lengths, exposure.entries)
    # The log says nothing of the ages at which no machine was watched, so the law stands in for them.
    order = np.argsort(exposure.entries)
    entries = exposure.entries[order]
    watched_to = np.append(0, np.maximum.accumulate(exposure.lengths[order])[:-1])
    unseen = np.cumsum(np.maximum((entries / scale) ** shape - (watched_to / scale) ** shape, 0))
    seen = seen + unseen[np.searchsorted(entries, times, side="right") - 1]
    return Picture("Hard failures", "age since new or overhaul", "failures per machine", [(times, seen)], fitted)


@public_fit
def fit_hard_failures(
    path: TableSource,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Names | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    case: CaseSource | None = None,
    time_unit: str | None = None,
    running_share: float | None = None,
    confidence: float = 0.95,
    decimal: str | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit `hard_failure` to a log of repairs and overhauls.

    Args:
        path: A file or a DataFrame with the column `time`, and optionally `unit`, `event`, `count` and
            `entry`. The events are `failure` or `hard`, `overhaul`, `start`, `entry` and `end`. Rows of `soft` and
            `inspection` only show that the machine was being watched.
        columns: The log's own header for any of those columns, such as `{"time": "Logged at"}`.
        labels: The log's own word, or list of words, for any of those events. Rows labelled as "ignore" are skipped.
        start: When machines with no `start` row were new or clean: a number or a date, like the log's times, or
            "first" for each machine's first row.
        end: When observation ended, for machines with no `end` row.
        case: The case that the fit is for, or its path. The times are converted into its `time_unit`.
        time_unit: The unit of times whose header names none, such as "hour". With no `case`, also that of the fit,
            which for dates is "day" by default.
        running_share: The share of the recorded time in which a machine runs. Dates need it, unless it never stops.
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
    target = target_case(case)
    timing = checked_timing(time_unit, target, running_share, date_order)
    table = open_log(path, columns, labels, options)
    refuse_life_tables(table, labels)
    log = read_log(table, columns, labels, timing)
    if start is None and end is None and holds_lifetimes(log):
        statuses = {"suspension" if kind == "end" else kind: own for kind, own in (labels or {}).items()}
        statuses = {kind: own for kind, own in statuses.items() if kind in ("failure", "suspension", "ignore")}
        table = open_lifetimes(path, columns, statuses, options)
        table.warn(f"The rows are read as the lifetimes of separate items, with a Weibull law. {USE_FIT_LIFE}.")
        return fit_sheet(table, "weibull", statuses, None, timing, target, confidence)
    found = stretches(log, "hard", start, end)
    ages = np.array([age for stretch in found for age in stretch.failure_ages])
    watched = [stretch for stretch in found if stretch.length > stretch.entry]
    exposure = _Exposure(np.array([each.entry for each in watched]), np.array([each.length for each in watched]))
    if ages.size < 2 or not watched or ages.min() >= exposure.lengths.max():
        raise table.error(f"a fit needs at least two failures, not all at the very end; the log has {ages.size}")
    warnings = log.clock.finish(table)
    log_ages = np.log(ages).sum()

    def log_likelihood(x: np.ndarray) -> float:
        log_shape, log_scale = x
        shape = math.exp(log_shape)
        log_hazards = ages.size * (log_shape - shape * log_scale) + (shape - 1) * log_ages
        return log_hazards - exposure.expected_failures(shape, log_scale).sum()

    best = _maximum(ages, exposure)
    shape, scale = np.exp(best)
    likelihood = Likelihood(log_likelihood, [best], reach=[REACH, FAR_REACH])
    intervals = intervals_of(_PARAMETERS, likelihood, confidence)

    def redraw(random: np.random.Generator) -> Estimates:
        while (counts := random.poisson(exposure.expected_failures(shape, math.log(scale)))).sum() < 2:
            pass
        ends, watched_shares = (
            np.repeat(exposure.lengths, counts),
            np.repeat(1 - exposure.unwatched_shares(shape), counts),
        )
        fresh_ages = ends * (1 - watched_shares * random.random(counts.sum())) ** (1 / shape)
        return estimates_of(_PARAMETERS, _maximum(fresh_ages, exposure))

    warnings += (stuck := on_bounds(_PARAMETERS, [best[0] in (_LEAST_LOG_SHAPE, _MOST_LOG_SHAPE), False]))
    if vague := unlimited(intervals):
        warnings.append(f"The data cannot identify {words.listed(vague)}: there are too few failures.")
    warnings += contradiction("the power-law process", _findings(watched, ages, exposure, best))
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
        identified=not (vague or stuck),
        ranking=ranked({"weibull": likelihood}),
        details={
            "failures": ages.size,
            "units": len(log.units),
            "time_observed": float((exposure.lengths - exposure.entries).sum()),
        },
        warnings=warnings,
        account=str(table.import_log),
        _choices={"hard_failure.dist": "weibull"},
        _picture=_picture(ages, exposure, shape, scale),
        _redraw=redraw,
        _clock=log.clock,
        _source=table.source,
    )
