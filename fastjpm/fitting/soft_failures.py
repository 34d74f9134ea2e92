"""The delay-time model. With D the defects present, failures come at the rate defect_rate - D', and the defects found
at an inspection are Poisson with mean detection_probability * D."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from fastjpm.errors import InputError, shown
from fastjpm.fitting.clock import Moment, checked_timing
from fastjpm.fitting.columns import require
from fastjpm.fitting.entry import public_fit
from fastjpm.fitting.fit import (
    DETECTION_KEY,
    CaseSource,
    Estimates,
    Fit,
    Parameter,
    Picture,
    checked_confidence,
    choose_law,
    close_laws,
    estimates_of,
    intervals_of,
    law_parameters,
    mean_failures,
    on_bounds,
    ranked,
    target_case,
    unlimited,
)
from fastjpm.fitting.inspections import Inspections, Process, read_inspections
from fastjpm.fitting.labels import Names
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.fitting.records import Log, open_log, read_log
from fastjpm.fitting.residuals import contradiction
from fastjpm.models.defects import DETECTION
from fastjpm.parameters.domains import is_number
from fastjpm.parameters.laws import FAMILIES, Law, family_named, spell, to_scipy
from fastjpm.parameters.laws.family import Family
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.text import words
from fastjpm_kernels import laws

_LEAST_SHAPE = 0.02  # what a case accepts
# Log odds of detection, 50 % and 88 %. Further out the likelihood is so flat in them that a search would not move.
_EVEN_ODDS, _GOOD_ODDS = 0.0, 2.0
# An interval for the chance of detection is of no use if it spans half of all chances, or a factor of 5.
_WIDEST_CHANCES, _WIDEST_CHANCE_RATIO = 0.5, 5
_ENDLESS = 1e15  # times the whole log: a mean delay with which nothing fails
_CANNOT_TELL = "The log cannot tell the detection probability from the delay"

Detection = float | Literal["fit"]


def _chance(log_odds: float) -> float:
    """Within what a case accepts."""
    return max(float(special.expit(log_odds)), DETECTION.low)


_RATE = Parameter("defect_rate")
_CHANCE = Parameter(DETECTION_KEY, _chance)


class _DelayModel(NamedTuple):
    """The processes to choose from. Their coordinates are the log rate, the log shape if the law has one, the log
    scale, and the log odds of detection if those are fitted."""

    dist: str
    detection: Detection

    @property
    def parameters(self) -> list[Parameter]:
        return [_RATE, *law_parameters("delay", self.dist), *([_CHANCE] if self.detection == "fit" else [])]

    @property
    def family(self) -> Family:
        return FAMILIES[self.dist]

    def process(self, x: np.ndarray) -> Process:
        log_rate, *delay = x
        detection = _chance(delay.pop()) if self.detection == "fit" else self.detection
        if not self.family.shape_key:
            (log_scale,) = delay
            shape = 1.0
        else:
            log_shape, log_scale = delay
            shape = min(max(math.exp(log_shape), _LEAST_SHAPE), self.family.most_fitted_shape)
        return Process(log_rate, laws.Law(self.family.number, shape, math.exp(log_scale)), detection)

    def estimates(self, x: np.ndarray) -> Estimates:
        """With the shape that the likelihood used, which is within its limits."""
        if self.family.shape_key:
            log_rate, _, *rest = x
            x = np.array([log_rate, math.log(self.process(x).delay.shape), *rest])
        return estimates_of(self.parameters, x)

    def on_bound(self, likelihood: Likelihood) -> np.ndarray:
        """The shape has bounds of its own. Inspections that find every defect are a maximum like any other."""
        marks, process = likelihood.on_bound.copy(), self.process(likelihood.best)
        if self.family.shape_key:
            marks[1] = process.delay.shape in (_LEAST_SHAPE, self.family.most_fitted_shape)
        if self.detection == "fit":
            marks[-1] = process.detection == DETECTION.low
        return marks

    def _starts(self, data: Inspections) -> list[list[float]]:
        failures, found = data.ages.size, np.nansum(data.found)
        log_rate = math.log((failures + found) / data.lengths.sum())
        # With a long delay, found / failed is about 2 * scale / length. The halves keep both counts above 0.
        log_scale = math.log(0.5 * data.lengths.mean() * (found + 0.5) / (failures + 0.5))
        # There can be two peaks, so the search also starts from a larger shape with a shorter scale.
        delays = [[0, log_scale], [1, log_scale - 1]] if self.family.shape_key else [[log_scale]]
        odds = [[_EVEN_ODDS], [_GOOD_ODDS]] if self.detection == "fit" else [[]]
        return [[log_rate, *delay, *chance] for delay in delays for chance in odds]

    def fit(self, data: Inspections, near: Likelihood | None = None) -> Likelihood:
        def log_likelihood(x: np.ndarray) -> float:
            return data.log_likelihood(self.process(x))

        if near is None:
            return Likelihood(log_likelihood, self._starts(data))
        *others, last = near.best
        start = [*others, min(last, _GOOD_ODDS) if self.detection == "fit" else last]
        return Likelihood(log_likelihood, [start], near.whitening)


def _picture(data: Inspections, processes: Mapping[str, Process]) -> Picture:
    fitted = {dist: data.mean_failures(process) for dist, process in processes.items()}
    observed = [mean_failures(data.ages, data.lengths)]
    return Picture("Soft failures", "time since the last inspection", "failures so far", observed, fitted)


def _checked_detection(given: object) -> Detection:
    if given is None:
        return 1.0
    if isinstance(given, str) and given == "fit":
        return "fit"
    if not (is_number(given) and DETECTION.holds(given)):
        raise InputError(f'{DETECTION_KEY} = {shown(given)}: {DETECTION.rule}, or "fit"')
    return float(given)


def _vagueness(intervals: Mapping[str, tuple[float, float]]) -> list[str]:
    """Warnings about what the log leaves open."""
    warnings = []
    if DETECTION_KEY in intervals:
        low, high = intervals[DETECTION_KEY]
        if high - low > _WIDEST_CHANCES or high > _WIDEST_CHANCE_RATIO * low:
            warnings.append(
                f"{_CANNOT_TELL}: any chance from {low:.2g} to {high:.2g} fits it, each with a delay of its own. "
                "Give the chance if you know it. Inspections at varied intervals, and counts at overhauls, would help."
            )
    if vague := [path for path in unlimited(intervals) if path != DETECTION_KEY]:
        warnings.append(
            f"The data cannot identify the delay: they set no useful limits on {words.listed(vague)}. "
            "Inspections at varied intervals would help."
        )
    return warnings


def _rate_only(
    data: Inspections,
    confidence: float,
    details: dict[str, float],
    warnings: list[str],
    log: Log,
    known: Mapping[str, float],
) -> Fit:
    """With no failures, or no defects found, the likelihood is greatest at an infinite delay, or at none."""
    events = data.ages.size + details["defects_found"]
    detection = known.get(DETECTION_KEY, 1.0)
    if data.ages.size:
        exposure = float(data.lengths.sum())
        cause = "no inspection found a defect, so delays are short"
    else:
        endless = laws.memoryless(_ENDLESS * data.lengths.sum())
        finds = data.lengths if detection == 1 else data.expected_finds(Process(0.0, endless, detection))
        exposure = float(finds[data.counted].sum())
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
        account=str(log.sheet.import_log),
        _choices=known,
        _picture=_picture(data, {}),
        _redraw=lambda random: {_RATE.path: random.poisson(events) / exposure},
        _clock=log.clock,
        _source=log.sheet.source,
    )


@public_fit
def fit_soft_failures(
    path: TableSource,
    *,
    dist: str | None = None,
    detection_probability: float | Literal["fit"] | None = None,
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
    """Fit `defect_rate` and `delay` to a log of failures and of the defects found at inspections.

    Args:
        path: A file or a DataFrame with the columns `time`, `event` and `defects`, and optionally `unit` and
            `count`. The events are `failure` or `soft`, `inspection` with its count of defects, `overhaul`, `start`,
            `entry` and `end`. Rows of `hard` only show that the machine was being watched.
        dist: The delay's law: "exponential", "weibull", "gamma" or "lognormal". By default it is the best by AIC.
        detection_probability: The chance that an inspection finds a waiting defect, or "fit" to estimate it. Either
            way it joins the fit's `changes`. By default inspections find every defect. An overhaul always does.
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

    >>> fit = fastjpm.fit_soft_failures("docs/data/simulated_inspections.csv", dist="exponential")
    >>> round(fit.estimates["defect_rate"], 2)
    0.21
    """
    confidence = checked_confidence(confidence)
    if dist is not None:
        family_named(dist)
    detection = _checked_detection(detection_probability)
    known = {} if detection_probability is None or detection == "fit" else {DETECTION_KEY: detection}
    options = ReadOptions(decimal, date_order, delimiter, encoding, sheet)
    timing = checked_timing(time_unit, target_case(case), running_share, date_order)
    table = open_log(path, columns, labels, options)
    require(table, "time", "event", "defects")
    log = read_log(table, columns, labels, timing)
    data = read_inspections(log, start, end, may_miss=detection != 1)
    warnings = log.clock.finish(table)
    failures = data.ages.size
    defects = int(np.nansum(data.found))
    inspections = int(np.isfinite(data.found).sum())
    details: dict[str, float] = {"failures": failures, "defects_found": defects, "inspections": inspections}
    if not (failures or defects):
        raise InputError(f"{table.source}: has no failures and no defects, so there is nothing to fit")
    if not (failures and defects):
        if detection == "fit":
            warnings.append(f"{_CANNOT_TELL}, so the rate is that of inspections which find every defect.")
        return _rate_only(data, confidence, details, warnings, log, known)
    families = {name: _DelayModel(name, detection) for name in FAMILIES}
    chosen, likelihoods, doubts = choose_law({name: family.fit(data) for name, family in families.items()}, dist)
    warnings += doubts
    ranking = ranked(likelihoods)
    family, likelihood = families[chosen], likelihoods[chosen]
    intervals = intervals_of(family.parameters, likelihood, confidence)
    processes = {name: families[name].process(found.best) for name, found in likelihoods.items()}
    process = processes[chosen]
    delay = to_scipy(Law.model_validate(spell(chosen, process.delay.shape, process.delay.scale)))

    def redraw(random: np.random.Generator) -> Estimates:
        fresh = data.simulated(process, delay, random)
        return family.estimates(family.fit(fresh, near=likelihood).best)

    vague = on_bounds(family.parameters, family.on_bound(likelihood)) + _vagueness(intervals)
    form = f"the delay-time model with the {chosen} law"
    warnings += vague + contradiction(form, data.findings(process, likelihood.best.size)) + close_laws(ranking, chosen)
    summary = (
        f"A delay-time model, fitted to {words.count(failures, 'failure')} and {words.count(defects, 'defect')} "
        f"found at {words.count(inspections, 'inspection')}"
    )
    return Fit(
        summary=summary,
        estimates=family.estimates(likelihood.best),
        intervals=intervals,
        confidence=confidence,
        identified=not vague,
        ranking=ranking,
        details=details,
        warnings=warnings,
        account=str(log.sheet.import_log),
        _choices={"delay.dist": chosen, **known},
        _picture=_picture(data, processes),
        _redraw=redraw,
        _clock=log.clock,
        _source=log.sheet.source,
    )
