"""Fits a law to the lifetimes of items that fail once."""

from collections.abc import Mapping

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown, suggest
from fastjpm.fitting.clock import Moment, Timing, checked_timing
from fastjpm.fitting.entry import public_fit
from fastjpm.fitting.fit import (
    CURVE_POINTS,
    TABLE,
    CaseSource,
    Fit,
    Paper,
    Picture,
    checked_confidence,
    target_case,
)
from fastjpm.fitting.labels import Names
from fastjpm.fitting.life_columns import open_lifetimes
from fastjpm.fitting.life_forms import PLAIN, RICH_FORMS
from fastjpm.fitting.life_laws import FittedLaw, most_likely_law
from fastjpm.fitting.life_likelihood import Lives
from fastjpm.fitting.life_records import read_lifetimes
from fastjpm.fitting.life_table import kaplan_meier_table
from fastjpm.parameters.laws import FAMILIES, MEMORYLESS
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.tables.sheet import Sheet
from fastjpm.text import words

_DISTS = (*FAMILIES, *RICH_FORMS, TABLE)
_MARKED_PERCENTS = (0.001, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9)
_MARGIN = 1.5  # the lines reach this factor past the first and the last failure
_ALL_BUT_NONE = 1e-6  # a share so near to 0 or 1 is an estimate's rounding, and has no place on probability paper


def _picture(lives: Lives, law: FittedLaw, unit: str | None) -> Picture:
    family = FAMILIES.get(law.dist, PLAIN.family)
    ages, shares = lives.survival_seen()
    curve = np.geomspace(ages.min() / _MARGIN, ages.max() * _MARGIN, CURVE_POINTS)
    with np.errstate(all="ignore"):
        # The records say nothing of the ages before the first entry, so the law stands in for them.
        shares = shares * np.exp(law.log_survivals[law.dist](lives.entry.min(keepdims=True)))
        shown_rows = (shares > _ALL_BUT_NONE) & (shares < 1 - _ALL_BUT_NONE)
        marks = family.height(np.log1p(-np.array(_MARKED_PERCENTS) / 100))
        return Picture(
            f"Lifetimes, on {family.paper} probability paper",
            f"age ({unit}s)" if unit else "age",
            "share failed",
            [(ages[shown_rows], family.height(np.log(shares[shown_rows])))],
            {dist: (curve, family.height(log_survival(curve))) for dist, log_survival in law.log_survivals.items()},
            Paper(marks, [f"{percent:g} %" for percent in _MARKED_PERCENTS]),
        )


def _details(lives: Lives) -> dict[str, float]:
    return {
        "items": int(lives.counts.sum()),
        "failures": lives.failures,
        "suspensions": int(lives.counts[lives.suspended].sum()),
        "failures_in_intervals": int(lives.counts[lives.bracketed].sum()),
        "late_entries": int(lives.counts[lives.entry > 0].sum()),
    }


def fit_sheet(
    sheet: Sheet,
    dist: str | None,
    labels: Names | None,
    end: Moment | None,
    timing: Timing,
    case: Case | None,
    confidence: float,
) -> Fit:
    lives, clock = read_lifetimes(sheet, labels, timing, end)
    if not lives.failures or not (lives.lower > lives.entry).any():
        raise InputError(f"{sheet.source}: a fit needs a failure, and an item that is known to have run for a while")
    if not lives.shows_spread and dist != MEMORYLESS:
        raise InputError(
            f"{sheet.source}: all the items could have one and the same life, so the records show no spread. "
            "Only the exponential law can be fitted; give --dist exponential, or dist="
        )
    sheet.import_log.count(int(lives.counts.sum()), "item")
    warnings = clock.finish(sheet)
    law = kaplan_meier_table(lives, confidence) if dist == TABLE else most_likely_law(lives, dist, case, confidence)
    details = _details(lives)
    return Fit(
        summary=f"{law.title}, fitted to {words.count(lives.failures, 'failure')} and "
        f"{words.count(details['suspensions'], 'suspension')}",
        estimates=law.estimates,
        intervals=law.intervals,
        confidence=confidence,
        identified=law.identified,
        ranking=law.ranking,
        details=details,
        warnings=warnings + law.warnings,
        account=str(sheet.import_log),
        _choices=law.choices,
        _picture=_picture(lives, law, clock.unit),
        _redraw=lambda random: law.refit(lives.resampled(random)),
        _clock=clock,
        _source=sheet.source,
    )


@public_fit
def fit_lifetimes(
    path: TableSource,
    *,
    dist: str | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Names | None = None,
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
    """Fit `hard_failure` to the lifetimes of items that fail once, such as bearings.

    Args:
        path: A file or a DataFrame with one row an item. It has the column `time`, or `lower` and `upper` for a
            failure between two ages. `status`, `count` and `entry` are optional. Dates need the column `installed`.
        dist: The law: "exponential", "weibull", "gamma" or "lognormal"; the richer "weibull3" (with a threshold),
            "competing" or "mixture" (of two Weibull laws); or "table", the Kaplan-Meier estimate. By default it is the
            best by AIC that `case` accepts, and a richer law must be better by more than 10.
        columns: The table's own header for any of those columns, such as `{"time": "Hours at removal"}`.
        labels: The table's own word, or list of words, for a status: "failure", "suspension", "left" (failed before
            this age), "interval" or "ignore".
        end: For a table of dates, the last date of the items that are still running.
        case: The case that the fit is for, or its path. The times are converted into its `time_unit`.
        time_unit: The unit of times whose header names none, such as "hour". With no `case`, also that of the fit.
        running_share: The share of the recorded time in which an item runs. Dates need it, unless it never stops.
        confidence: The level of the intervals, from 0.5 to 0.9999.
        decimal: "." or ",", if the file's numbers can be read both ways.
        date_order: "dmy" or "mdy", if the file's dates can be read both ways.
        delimiter: ",", ";", "|" or "tab". By default it is found from the header.
        encoding: The encoding of a CSV file. By default UTF-8, UTF-16 and Windows-1252 are told apart.
        sheet: The sheet of a workbook, if several hold such a table.

    >>> lives = {"hours": [120, 340, 460, 610, 700], "status": ["F", "F", "F", "F", "S"], "count": [1, 1, 1, 1, 8]}
    >>> fastjpm.fit_lifetimes(lives, dist="weibull").estimates
    {'hard_failure.shape': 1.456..., 'hard_failure.scale': 1293.6...}
    """
    confidence = checked_confidence(confidence)
    if dist is not None and dist not in _DISTS:
        raise InputError(f"dist = {shown(dist)}: {suggest(dist, _DISTS)}")
    target = target_case(case)
    timing = checked_timing(time_unit, target, running_share, date_order)
    table = open_lifetimes(path, columns, labels, ReadOptions(decimal, date_order, delimiter, encoding, sheet))
    return fit_sheet(table, dist, labels, end, timing, target, confidence)
