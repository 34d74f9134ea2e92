"""Fits the condition model's wear to readings from several units."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.examples import example
from fastjpm.files.building import models_with
from fastjpm.fitting.clock import checked_timing
from fastjpm.fitting.entry import public_fit
from fastjpm.fitting.fit import (
    FAR_BETTER_AIC,
    CaseSource,
    Choice,
    Distribution,
    Estimates,
    Fit,
    Picture,
    checked_confidence,
    choose_law,
    estimates_of,
    far_better,
    intervals_of,
    law_parameters,
    on_bounds,
    ranked,
    target_case,
    unlimited,
)
from fastjpm.fitting.likelihood import Likelihood
from fastjpm.fitting.residuals import contradiction
from fastjpm.fitting.wear_likelihood import Readings, Shared, second_stage
from fastjpm.fitting.wear_records import WearRecords, read_wear
from fastjpm.fitting.wear_residuals import law_finding, path_findings
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.laws import Law, spell, to_scipy
from fastjpm.parameters.paths import with_values
from fastjpm.protocol import model_of
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.text import words

_CHOICES = {
    "dist": ("weibull", "gamma", "lognormal"),
    "wear_path": ("linear", "exponential"),
    "method": ("joint", "two_stage"),
}
_PATH_POINTS = 100  # enough for a plotted path to look smooth
_NO_NOISE = 1e-6  # of the readings' range; with less noise the slopes are exact, and the two methods are one
_FALLING = (
    "The readings fall, so wear is taken to be minus the reading. initial_level, failure_level and the threshold C "
    "have the opposite sign to the readings."
)
_NO_FAILURE_LEVEL = (
    "failure_level: the readings fall, so the case's own level does not hold for this fit. Give the reading at which "
    "a unit breaks with --failure-level, or failure_level="
)


def _readings(log: WearRecords, curved: bool, fixed_level: float | None) -> Readings:
    if np.ptp(log.wear) == 0:
        raise InputError(f"{log.sheet.source}: a fit needs changing readings")
    if fixed_level is None and all(np.ptp(log.time[rows]) == 0 for rows in log.in_order()):
        raise InputError(f"{log.sheet.source}: each unit is read at one time only, so give initial_level")
    return Readings(log.unit, log.time, log.wear, curved, fixed_level, float(np.ptp(log.wear)))


def _falls(log: WearRecords, initial_level: float | None) -> bool:
    """Whether most units end below where they began."""
    changes = [
        log.wear[rows[-1]] - (log.wear[rows[0]] if rows.size > 1 or initial_level is None else initial_level)
        for rows in log.in_order()
    ]
    return bool(np.sign(changes).sum() < 0)


def _refusal(wear_path: str, dist: str, likelihood: Likelihood) -> str | None:
    """Why a model of wear does not take this law of slopes, whatever the case's other keys are."""
    log_shape, log_scale, *_ = likelihood.best
    slope = Law.model_construct(**spell(dist, math.exp(log_shape), math.exp(log_scale)))
    case = with_values(example(next(models_with("slope"))), {("path",): wear_path, ("slope",): slope})
    return next((rule.text for rule in model_of(case).rules(case) if not rule.holds), None)


@dataclass(frozen=True)
class _Path:
    """The readings on one path, and the law of slopes that goes with it."""

    data: Readings
    method: str
    dist: str | None

    @property
    def name(self) -> str:
        return "exponential" if self.data.curved else "linear"

    @functools.cached_property
    def rough(self) -> Shared:
        return self.data.least_squares()

    @functools.cached_property
    def slopes(self) -> np.ndarray:
        return self.data.lines(self.rough).slopes

    @property
    def joint(self) -> bool:
        return self.method == "joint" and math.exp(self.rough.log_noise) > _NO_NOISE * self.data.size

    @property
    def rises(self) -> bool:
        """Noise can make a slope negative, which only the joint method allows for."""
        return bool((np.median(self.slopes) if self.joint else self.slopes.min()) > 0)

    @functools.cached_property
    def law(self) -> Choice:
        likelihoods = {
            name: self.data.joint(name) if self.joint else second_stage(name, self.slopes) for name in _CHOICES["dist"]
        }
        return choose_law(likelihoods, self.dist, functools.partial(_refusal, self.name))

    def gain_over(self, other: "_Path") -> float:
        """In AIC. Least squares come first: they are quick, and two stages have no other measure of a path."""
        gain = other.data.least_squares_aic(other.rough) - self.data.least_squares_aic(self.rough)
        if not (0 < gain < math.inf and self.rises):
            return 0.0
        return other.law.likelihood.aic - self.law.likelihood.aic if self.joint and other.joint else gain


def _better_path(first: _Path, may_change: bool) -> tuple[_Path, list[str]]:
    """The path to fit, and a warning if the other one fits far better than `first`."""
    other = replace(first, data=replace(first.data, curved=not first.data.curved))
    gain = other.gain_over(first)
    if gain <= FAR_BETTER_AIC:
        return first, []
    verdict = far_better(f"{other.name} path", first.name, gain)
    if _refusal(other.name, other.law.dist, other.law.likelihood):
        return first, [f"{verdict} The model does not accept its law of slopes."]
    if may_change:
        return other, [f"{verdict} The fit takes it, since neither --path nor wear_path= names a path."]
    return first, [f'{verdict} Fit it with --path {other.name}, or wear_path="{other.name}".']


def _picture(log: WearRecords, data: Readings, shared: Shared, law: Distribution, sign: int) -> Picture:
    curve = np.linspace(0, data.time.max(), _PATH_POINTS)
    levels = {"median unit": 0.5, "slowest 5 %": 0.05, "fastest 5 %": 0.95}
    fitted = {
        name: (curve, sign * (data.level(shared) + law.ppf(level) * data.path(shared, curve)))
        for name, level in levels.items()
    }
    observed = [(data.time[rows], sign * data.wear[rows]) for rows in log.in_order()]
    return Picture("Wear", "running time", "reading", observed, fitted)


def _in_two_stages(data: Readings, dist: str) -> np.ndarray:
    """The two-stage estimate from simulated readings, whose noise can make a slope negative."""
    shared = data.least_squares()
    law = second_stage(dist, np.abs(data.lines(shared).slopes))
    return np.append(law.best, data.coordinates_of(shared))


@public_fit
def fit_wear(
    path: TableSource,
    *,
    wear_path: str | None = None,
    dist: str | None = None,
    method: str = "joint",
    initial_level: float | None = None,
    failure_level: float | None = None,
    columns: Mapping[str, str] | None = None,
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
    """Fit `slope`, `initial_level`, `noise_sd` and, on the exponential path, `growth_rate` to readings of wear.

    Args:
        path: A file or a DataFrame with the columns `unit`, `time` and `reading`, or with `time` and a column for
            each unit. With dates, a unit is new at its first reading. If the readings fall, wear is minus the reading.
        wear_path: How wear grows: "linear" or "exponential". By default it is linear, unless the exponential path
            fits far better.
        dist: The slope's law: "weibull", "gamma" or "lognormal". By default it is the best by AIC that the
            `condition` model accepts.
        method: "joint" integrates each unit's slope out. "two_stage" fits the law to least-squares slopes, and so
            mistakes some noise for spread.
        initial_level: The reading when new, if it is known. By default it is fitted.
        failure_level: The reading at which a unit breaks. It joins the fit's `changes`, and the units that reach it
            are counted.
        columns: The file's own header for any of its columns, such as `{"reading": "Vibration"}`.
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

    >>> fit = fastjpm.fit_wear("docs/data/simulated_readings.csv", dist="weibull", initial_level=0)
    >>> round(fit.estimates["slope.scale"], 1)
    2.4
    """
    confidence = checked_confidence(confidence)
    for name, value in (
        ("dist", dist or "weibull"),
        ("wear_path", "linear" if wear_path is None else wear_path),
        ("method", method),
    ):
        if value not in _CHOICES[name]:
            raise InputError(f"{name} = {shown(value)}: {suggest(value, _CHOICES[name])}")
    given = {"initial_level": initial_level, "failure_level": failure_level}
    levels = {name: real_number(name, value, Domain()) for name, value in given.items() if value is not None}
    timing = checked_timing(time_unit, target_case(case), running_share, date_order)
    log = read_wear(path, columns, timing, ReadOptions(decimal, date_order, delimiter, encoding, sheet))
    source, sign = log.sheet.source, -1 if _falls(log, levels.get("initial_level")) else 1
    if sign < 0:
        log.sheet.warn(_FALLING)
        log = log._replace(wear=-log.wear)
        levels = {name: 0.0 - value for name, value in levels.items()}
    fixed = {name: value for name, value in levels.items() if name == "initial_level"}
    breaking = {name: value for name, value in levels.items() if name == "failure_level"}
    first = _Path(_readings(log, wear_path == "exponential", fixed.get("initial_level")), method, dist)
    if not first.rises:
        raise InputError(
            f"{source}: the readings of {log.names[first.slopes.argmin()]} do not {'rise' if sign > 0 else 'fall'}, "
            "and every unit must wear"
        )
    taken, doubts = _better_path(first, may_change=wear_path is None)
    wear_path, data, rough, slopes, joint = taken.name, taken.data, taken.rough, taken.slopes, taken.joint
    if breaking and levels["failure_level"] <= data.level(rough):
        raise InputError(
            f"failure_level = {failure_level:g}: the readings begin at {sign * data.level(rough):.4g}, "
            "and move away from it"
        )
    warnings = log.clock.finish(log.sheet) + doubts + taken.law.warnings
    chosen, likelihood = taken.law.dist, taken.law.likelihood
    of_law = law_parameters("slope", chosen)
    of_all_units = list(data.free.values())
    parameters = of_law + of_all_units
    if joint:
        point, on_bound = likelihood.best, likelihood.on_bound
        intervals = intervals_of(parameters, likelihood, confidence)
    else:
        point = np.append(likelihood.best, data.coordinates_of(rough))
        on_bound = np.append(likelihood.on_bound, data.on_bound(rough))
        intervals = intervals_of(of_law, likelihood, confidence)
        intervals |= intervals_of(of_all_units, data.first_stage(), confidence)
    log_shape, log_scale, *rest = point
    shared = data.shared_at(rest)
    try:
        law = to_scipy(Law.model_validate(spell(chosen, math.exp(log_shape), math.exp(log_scale))))
    except ValueError:
        raise InputError(f"{source}: all units wear at the same rate, so the slope has no law to fit") from None

    def redraw(random: np.random.Generator) -> Estimates:
        fresh = data.simulated(shared, law.rvs(slopes.size, random_state=random), random)
        refitted = fresh.joint(chosen, near=likelihood).best if joint else _in_two_stages(fresh, chosen)
        return estimates_of(parameters, refitted) | fixed

    details: dict[str, float] = {"units": slopes.size, "readings": data.wear.size}
    summary = (
        f"{wear_path.capitalize()} wear, "
        f"fitted to {words.count(data.wear.size, 'reading')} of {words.count(slopes.size, 'unit')}"
    )
    if breaking:
        failed = data.wear >= levels["failure_level"]
        details["units_failed"] = np.unique(data.unit[failed]).size
        summary += f", of which {details['units_failed']} reach the failure level"
    lines = data.lines(shared)
    errors = joint * math.exp(shared.log_noise) / np.sqrt(lines.weights)  # the other method counts them as spread
    findings = [*path_findings(data, rough), law_finding(lines.slopes, errors, law)]
    warnings += contradiction(f"{wear_path} wear with {chosen} slopes", findings)
    warnings += (stuck := on_bounds(parameters, on_bound))
    vague = [name for name in unlimited(intervals) if name != "noise_sd"]
    if vague:
        warnings.append(f"The data cannot identify {words.listed(vague)}.")
    return Fit(
        summary=summary,
        estimates=estimates_of(parameters, point) | fixed,
        intervals=intervals | {name: (value, value) for name, value in fixed.items()},
        confidence=confidence,
        identified=not (vague or stuck),
        ranking=ranked(taken.law.likelihoods),
        details=details,
        warnings=warnings,
        account=str(log.sheet.import_log),
        _choices={"path": wear_path, "slope.dist": chosen, **breaking},
        _picture=_picture(log, data, shared, law, sign),
        _redraw=redraw,
        _clock=log.clock,
        _source=source,
        _objection=_NO_FAILURE_LEVEL if sign < 0 and not breaking else None,
    )
