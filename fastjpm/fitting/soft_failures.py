"""The delay-time model. Failures after an inspection come at the rate defect_rate * F(age), and the defects found at
the next are Poisson with mean defect_rate * (the integral of 1 - F)."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fastjpm.errors import InputError, shown, suggest
from fastjpm.fitting.fit import (
    Fit,
    Numbers,
    Parameter,
    Picture,
    checked_confidence,
    estimates_of,
    intervals_of,
    law_parameters,
    ranked,
    unlimited,
)
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.fitting.records import Log, stretches
from fastjpm.parameters.laws import KINDS, Law, spell, to_scipy
from fastjpm.text import words
from fastjpm_kernels import laws

_RATE = Parameter("defect_rate")


def _law(dist: str, x: np.ndarray) -> laws.Law:
    """x is log rate, log shape where the law has one, and log scale. The shape stays within what a case accepts."""
    shape = 1.0 if dist == "exponential" else min(max(math.exp(x[1]), 0.02), 25.0 if dist == "lognormal" else 1000.0)
    return laws.Law(KINDS[dist], shape, math.exp(x[-1]))


def _integrals(law: laws.Law, times: np.ndarray) -> np.ndarray:
    table = np.empty((3, times.size))
    laws.tabulate_delay(law, times, table)
    return table


@dataclass(frozen=True)
class _Data:
    ages: np.ndarray  # of the failures, since the last stop
    lengths: np.ndarray
    found: np.ndarray  # NaN where a stretch ended with no count

    def fit(self, dist: str, near: Likelihood | None = None) -> Likelihood:
        counted = ~np.isnan(self.found)
        found, events = self.found[counted], self.ages.size + np.nansum(self.found)
        constant = special.gammaln(found + 1).sum()

        def log_likelihood(x: np.ndarray) -> float:
            law = _law(dist, x)
            failed, waiting, _ = _integrals(law, self.lengths)
            exposure = failed.sum() + waiting[counted].sum()
            seen = np.log(_integrals(law, self.ages)[2] + 1e-300).sum() + special.xlogy(found, waiting[counted]).sum()
            return events * x[0] - math.exp(x[0]) * exposure + seen - constant

        if near is not None:
            return Likelihood(log_likelihood, [near.best], near.whitening)
        log_rate = math.log(events / self.lengths.sum())
        log_scale = math.log(0.5 * self.lengths.mean() * (found.sum() + 0.5) / (self.ages.size + 0.5))
        starts = (
            [[log_rate, log_scale]]
            if dist == "exponential"
            else [[log_rate, log_shape, log_scale - shift] for log_shape, shift in ((0, 0), (1, 1))]
        )
        return Likelihood(log_likelihood, starts)

    def simulated(self, rate: float, delay: Any, random: np.random.Generator) -> "_Data":
        stretch = np.repeat(np.arange(self.lengths.size), random.poisson(rate * self.lengths))
        ages = self.lengths[stretch] * random.random(stretch.size) + delay.rvs(stretch.size, random_state=random)
        failed = ages < self.lengths[stretch]
        found = np.bincount(stretch[~failed], minlength=self.lengths.size)
        return _Data(ages[failed], self.lengths, np.where(np.isnan(self.found), math.nan, found))

    def picture(self, likelihoods: Mapping[str, Likelihood]) -> Picture:
        ages, curve = np.sort(self.ages), np.linspace(0, self.lengths.max(), 200)
        at_risk = self.lengths.size - np.searchsorted(np.sort(self.lengths), ages)
        fitted = {
            dist: (curve, math.exp(each.best[0]) * _integrals(_law(dist, each.best), curve)[0])
            for dist, each in likelihoods.items()
        }
        return Picture(
            "Soft failures",
            "time since the last inspection",
            "failures so far",
            [(ages, np.cumsum(1 / at_risk))],
            fitted,
        )


def _read(log: Log, labels: Any, start: float | None, end: float | None) -> tuple[_Data, list[str]]:
    found, warnings = stretches(log, ["failure", "inspection", "overhaul", "start", "end"], labels, start, end)
    counts, totals = log.sheet.numbers("defects", blank_is_nan=True), []
    for stretch in found:
        row = stretch.closing_row
        count = math.nan if row is None or stretch.closed_by == "end" else counts[row]
        if row is not None and (stretch.closed_by == "inspection" or not math.isnan(count)):
            if not (0 <= count < 1e9 and count == int(count)):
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
    lengths, ages = (
        np.array([stretch.length for stretch in found]),
        [age for stretch in found for age in stretch.failure_ages],
    )
    return _Data(np.array(ages, float), lengths[lengths > 0], np.array(totals)[lengths > 0]), warnings


def _rate_only(
    data: _Data, confidence: float, details: dict[str, Any], warnings: list[str], time_unit: str | None
) -> Fit:
    """With no failures, or no defects found, the likelihood is greatest at an infinite delay, or at none."""
    events = data.ages.size + details["defects_found"]
    exposure = float(data.lengths.sum() if data.ages.size else data.lengths[~np.isnan(data.found)].sum())
    likelihood = Likelihood(lambda x: events * x[0] - math.exp(x[0]) * exposure, [[math.log(events / exposure)]])
    cause = (
        "no inspection found a defect, so delays are short"
        if data.ages.size
        else "there are no failures, so delays are long"
    )
    return Fit(
        "The defect rate alone",
        {_RATE.path: events / exposure},
        intervals_of([_RATE], likelihood, confidence),
        confidence,
        False,
        [],
        details,
        [*warnings, f"The data cannot identify the delay: {cause} next to the inspection interval."],
        {},
        data.picture({}),
        lambda random: {_RATE.path: random.poisson(events) / exposure},
        time_unit,
    )


def fit_soft_failures(
    path: str | os.PathLike[str],
    *,
    dist: str | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, Any] | None = None,
    start: Any = None,
    end: Any = None,
    time_unit: str = "day",
    confidence: float = 0.95,
    **options: Any,
) -> Fit:
    """Fit `defect_rate` and `delay` to a log with the columns `time`, `event`, `defects` and optionally `unit`.

    Events are `failure`, `inspection` with its count of defects, `overhaul`, `start` and `end`. The law is `dist`, or
    by default the best of the four by AIC. The other arguments are those of `fit_hard_failures`.
    """
    confidence = checked_confidence(confidence)
    if dist is not None and dist not in KINDS:
        raise InputError(f"dist = {shown(dist)}: {suggest(dist, KINDS)}")
    log = Log.read(
        path, ["unit", "time", "event", "defects"], ["time", "event", "defects"], columns, time_unit, options
    )
    data, warnings = _read(
        log,
        labels,
        *(log.moment(name, given, options.get("date_order")) for name, given in (("start", start), ("end", end))),
    )
    details = {
        "failures": data.ages.size,
        "defects_found": int(np.nansum(data.found)),
        "inspections": int(np.isfinite(data.found).sum()),
    }
    if not (details["failures"] or details["defects_found"]):
        raise InputError(f"{path}: has no failures and no defects, so there is nothing to fit")
    if not (details["failures"] and details["defects_found"]):
        return _rate_only(data, confidence, details, warnings, log.time_unit)
    likelihoods = {name: data.fit(name) for name in ([dist] if dist else KINDS)}
    ranking = ranked(likelihoods)
    chosen = ranking[0]["dist"]
    best, parameters = likelihoods[chosen], [_RATE, *law_parameters("delay", chosen)]

    def numbers(x: np.ndarray) -> Numbers:
        return estimates_of(parameters, x if x.size == 2 else np.array([x[0], math.log(_law(chosen, x)[1]), x[2]]))

    intervals, delay = (
        intervals_of(parameters, best, confidence),
        to_scipy(Law.model_validate(spell(chosen, *_law(chosen, best.best)[1:]))),
    )
    if vague := unlimited(intervals):
        warnings.append(
            f"The data cannot identify the delay: they set no useful limits on {words.listed(vague)}. "
            "Inspections at varied intervals would help."
        )
    if close := [row["dist"] for row in ranking[1:] if row["aic"] < ranking[0]["aic"] + 2]:
        warnings.append(
            f"The data hardly tell the {chosen} law from the {words.listed(close)}: AIC differs by less than 2."
        )
    failures, defects = words.count(details["failures"], "failure"), words.count(details["defects_found"], "defect")
    inspections = words.count(details["inspections"], "inspection")
    summary = f"A delay-time model, fitted to {failures} and {defects} found at {inspections}"
    return Fit(
        summary,
        numbers(best.best),
        intervals,
        confidence,
        not vague,
        ranking,
        details,
        warnings,
        {"delay.dist": chosen},
        data.picture({row["dist"]: likelihoods[row["dist"]] for row in ranking}),
        lambda random: numbers(data.simulated(math.exp(best.best[0]), delay, random).fit(chosen, best).best),
        log.time_unit,
    )
