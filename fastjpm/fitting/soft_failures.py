"""The delay-time model. Failures after an inspection come at the rate defect_rate * F(age), and the defects found at
the next are Poisson with mean defect_rate * (the integral of 1 - F)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files.cells import ReadOptions
from fastjpm.fitting.fit import (
    CURVE_POINTS,
    Distribution,
    Estimates,
    Fit,
    Parameter,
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
from fastjpm.parameters.laws import KINDS, Law, spell, to_scipy
from fastjpm.storage.paths import PathLike
from fastjpm.text import words
from fastjpm_kernels import laws

_RATE = Parameter("defect_rate")
_LEAST_SHAPE, _MOST_SHAPE, _MOST_SIGMA = 0.02, 1000.0, 25.0  # what a case accepts
_TINY = 1e-300  # keeps the logarithm finite where F underflows
_MOST_DEFECTS = 1e9  # at one inspection; more is a slip, such as a serial number in the wrong column
_CLOSE_AIC = 2  # by the usual rule of thumb, a law within this of the best is as well supported


class _Process(NamedTuple):
    """What a point of the likelihood means."""

    log_rate: float
    delay: laws.Law

    @staticmethod
    def at(dist: str, x: np.ndarray) -> "_Process":
        if dist == "exponential":
            log_rate, log_scale = x
            shape = 1.0
        else:
            log_rate, log_shape, log_scale = x
            most = _MOST_SIGMA if dist == "lognormal" else _MOST_SHAPE
            shape = min(max(math.exp(log_shape), _LEAST_SHAPE), most)
        return _Process(log_rate, laws.Law(KINDS[dist], shape, math.exp(log_scale)))

    @property
    def rate(self) -> float:
        return math.exp(self.log_rate)


class _Integrals(NamedTuple):
    """`laws.DelayIntegrals` at many times."""

    failed: np.ndarray
    waiting: np.ndarray
    cdf: np.ndarray


def _integrals(law: laws.Law, times: np.ndarray) -> _Integrals:
    table = np.empty((len(_Integrals._fields), times.size))
    laws.tabulate_delay(law, times, table)
    return _Integrals(*table)


def _estimates(dist: str, parameters: list[Parameter], x: np.ndarray) -> Estimates:
    """With the shape that the likelihood used, which is within its limits."""
    if dist != "exponential":
        log_rate, _, log_scale = x
        x = np.array([log_rate, math.log(_Process.at(dist, x).delay.shape), log_scale])
    return estimates_of(parameters, x)


@dataclass(frozen=True)
class _Data:
    ages: np.ndarray  # of the failures, since the last stop
    lengths: np.ndarray
    found: np.ndarray  # NaN where a stretch ended with no count

    def fit(self, dist: str, near: Likelihood | None = None) -> Likelihood:
        counted = ~np.isnan(self.found)
        found = self.found[counted]
        events = self.ages.size + np.nansum(self.found)
        constant = special.gammaln(found + 1).sum()

        def log_likelihood(x: np.ndarray) -> float:
            process = _Process.at(dist, x)
            at_stops = _integrals(process.delay, self.lengths)
            at_failures = _integrals(process.delay, self.ages)
            waiting = at_stops.waiting[counted]
            exposure = at_stops.failed.sum() + waiting.sum()
            seen = np.log(at_failures.cdf + _TINY).sum() + special.xlogy(found, waiting).sum()
            return events * process.log_rate - process.rate * exposure + seen - constant

        if near is not None:
            return Likelihood(log_likelihood, [near.best], near.whitening)
        log_rate = math.log(events / self.lengths.sum())
        # With a long delay, found / failed is about 2 * scale / length. The halves keep both counts above 0.
        log_scale = math.log(0.5 * self.lengths.mean() * (found.sum() + 0.5) / (self.ages.size + 0.5))
        if dist == "exponential":
            return Likelihood(log_likelihood, [[log_rate, log_scale]])
        # There can be two peaks, so the search also starts from a larger shape with a shorter scale.
        return Likelihood(log_likelihood, [[log_rate, 0, log_scale], [log_rate, 1, log_scale - 1]])

    def simulated(self, rate: float, delay: Distribution, random: np.random.Generator) -> "_Data":
        stretch = np.repeat(np.arange(self.lengths.size), random.poisson(rate * self.lengths))
        ages = self.lengths[stretch] * random.random(stretch.size) + delay.rvs(stretch.size, random_state=random)
        failed = ages < self.lengths[stretch]
        found = np.bincount(stretch[~failed], minlength=self.lengths.size)
        return _Data(ages[failed], self.lengths, np.where(np.isnan(self.found), math.nan, found))

    def picture(self, likelihoods: Mapping[str, Likelihood]) -> Picture:
        curve = np.linspace(0, self.lengths.max(), CURVE_POINTS)
        fitted = {}
        for dist, likelihood in likelihoods.items():
            process = _Process.at(dist, likelihood.best)
            fitted[dist] = curve, process.rate * _integrals(process.delay, curve).failed
        observed = [mean_failures(self.ages, self.lengths)]
        return Picture("Soft failures", "time since the last inspection", "failures so far", observed, fitted)


def _read(log: Log, labels: Names | None, start: float | None, end: float | None) -> tuple[_Data, list[str]]:
    found, warnings = stretches(log, ["failure", "inspection", "overhaul", "start", "end"], labels, start, end)
    counts, totals = log.sheet.numbers("defects", blank_is_nan=True), []
    for stretch in found:
        row = stretch.closing_row
        count = math.nan if row is None or stretch.closed_by == "end" else counts[row]
        if row is not None and (stretch.closed_by == "inspection" or not math.isnan(count)):
            if not (0 <= count < _MOST_DEFECTS and count == int(count)):
                raise log.sheet.fault(row, "defects", "must be the whole number of defects found, even if that is 0")
            if count and stretch.length == 0:
                raise log.sheet.fault(
                    row,
                    "defects",
                    "no time has passed since the machine was last clean; merge the two rows, or give an earlier start",
                )
        totals.append(count)
    if unused := int(np.nansum(counts) - np.nansum(totals)):
        warnings.append(
            f"{words.count(unused, 'defect')} stand on rows that close no observed stretch, and are left out."
        )
    lengths = np.array([stretch.length for stretch in found])
    ages = [age for stretch in found for age in stretch.failure_ages]
    return _Data(np.array(ages, float), lengths[lengths > 0], np.array(totals)[lengths > 0]), warnings


def _rate_only(
    data: _Data, confidence: float, details: dict[str, float], warnings: list[str], time_unit: str | None
) -> Fit:
    """With no failures, or no defects found, the likelihood is greatest at an infinite delay, or at none."""
    events = data.ages.size + details["defects_found"]
    if data.ages.size:
        exposure = float(data.lengths.sum())
        cause = "no inspection found a defect, so delays are short"
    else:
        exposure = float(data.lengths[~np.isnan(data.found)].sum())
        cause = "there are no failures, so delays are long"

    def log_likelihood(x: np.ndarray) -> float:
        (log_rate,) = x
        return events * log_rate - math.exp(log_rate) * exposure

    likelihood = Likelihood(log_likelihood, [[math.log(events / exposure)]])
    return Fit(
        summary="The defect rate alone",
        estimates={_RATE.path: events / exposure},
        intervals=intervals_of([_RATE], likelihood, confidence),
        confidence=confidence,
        identified=False,
        ranking=[],
        details=details,
        warnings=[*warnings, f"The data cannot identify the delay: {cause} next to the inspection interval."],
        _choices={},
        _picture=data.picture({}),
        _redraw=lambda random: {_RATE.path: random.poisson(events) / exposure},
        _time_unit=time_unit,
    )


def fit_soft_failures(
    path: PathLike,
    *,
    dist: str | None = None,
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
    """Fit `defect_rate` and `delay` to a log of failures and of the defects found at inspections.

    Args:
        path: A CSV or xlsx file with the columns `time`, `event` and `defects`, and optionally `unit`. The events are
            `failure`, `inspection` with its count of defects, `overhaul`, `start` and `end`.
        dist: The delay's law: "exponential", "weibull", "gamma" or "lognormal". By default it is the best by AIC.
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

    >>> fit = fastjpm.fit_soft_failures("docs/data/simulated_inspections.csv", dist="exponential")
    >>> round(fit.estimates["defect_rate"], 2)
    0.21
    """
    confidence = checked_confidence(confidence)
    if dist is not None and dist not in KINDS:
        raise InputError(f"dist = {shown(dist)}: {suggest(dist, KINDS)}")
    options = ReadOptions(decimal, date_order, delimiter, encoding, sheet)
    needed = ["time", "event", "defects"]
    log = Log.read(path, ["unit", *needed], needed, columns, time_unit, options)
    data, warnings = _read(log, labels, log.moment("start", start), log.moment("end", end))
    failures = data.ages.size
    defects = int(np.nansum(data.found))
    inspections = int(np.isfinite(data.found).sum())
    details: dict[str, float] = {"failures": failures, "defects_found": defects, "inspections": inspections}
    if not (failures or defects):
        raise InputError(f"{path}: has no failures and no defects, so there is nothing to fit")
    if not (failures and defects):
        return _rate_only(data, confidence, details, warnings, log.time_unit)
    likelihoods = {name: data.fit(name) for name in ([dist] if dist else KINDS)}
    ranking = ranked(likelihoods)
    chosen = ranking[0]["dist"]
    likelihood = likelihoods[chosen]
    parameters = [_RATE, *law_parameters("delay", chosen)]
    intervals = intervals_of(parameters, likelihood, confidence)
    process = _Process.at(chosen, likelihood.best)
    delay = to_scipy(Law.model_validate(spell(chosen, process.delay.shape, process.delay.scale)))

    def redraw(random: np.random.Generator) -> Estimates:
        fresh = data.simulated(process.rate, delay, random)
        return _estimates(chosen, parameters, fresh.fit(chosen, near=likelihood).best)

    if vague := unlimited(intervals):
        warnings.append(
            f"The data cannot identify the delay: they set no useful limits on {words.listed(vague)}. "
            "Inspections at varied intervals would help."
        )
    if close := [row["dist"] for row in ranking[1:] if row["aic"] < ranking[0]["aic"] + _CLOSE_AIC]:
        warnings.append(
            f"The data hardly tell the {chosen} law from the {words.listed(close)}: "
            f"AIC differs by less than {_CLOSE_AIC}."
        )
    summary = (
        f"A delay-time model, fitted to {words.count(failures, 'failure')} and {words.count(defects, 'defect')} "
        f"found at {words.count(inspections, 'inspection')}"
    )
    return Fit(
        summary=summary,
        estimates=_estimates(chosen, parameters, likelihood.best),
        intervals=intervals,
        confidence=confidence,
        identified=not vague,
        ranking=ranking,
        details=details,
        warnings=warnings,
        _choices={"delay.dist": chosen},
        _picture=data.picture({row["dist"]: likelihoods[row["dist"]] for row in ranking}),
        _redraw=redraw,
        _time_unit=log.time_unit,
    )
