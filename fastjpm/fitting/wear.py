"""Fits the condition model's wear to readings from several units."""

import math
from collections.abc import Mapping

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files.cells import ReadOptions
from fastjpm.fitting.fit import (
    Distribution,
    Estimates,
    Fit,
    Picture,
    checked_confidence,
    estimates_of,
    intervals_of,
    law_parameters,
    ranked,
    unlimited,
)
from fastjpm.fitting.records import Log
from fastjpm.fitting.wear_likelihood import TINY, Readings, Shared, second_stage
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.laws import Law, spell, to_scipy
from fastjpm.storage.paths import PathLike
from fastjpm.text import words

_CHOICES = {
    "dist": ("weibull", "gamma", "lognormal"),
    "wear_path": ("linear", "exponential"),
    "method": ("joint", "two_stage"),
}
_PATH_POINTS = 100  # enough for a plotted path to look smooth
# A correlation of residuals earns a warning if it is large enough to matter, and too large to be chance.
_NOTABLE_CORRELATION, _CHANCE_ERRORS = 0.3, 3
# As shares of the readings' range:
_ROUNDING = 1e-8  # residuals below this are those of the arithmetic
_NO_NOISE = 1e-6  # with less noise the slopes are exact, and the two methods are one


def _readings(log: Log, curved: bool, fixed_level: float | None) -> Readings:
    wear, unit, time = log.sheet.numbers("reading"), np.empty(len(log.sheet), int), log.times.copy()
    for number, (name, rows) in enumerate(log.units.items()):
        unit[rows] = number
        if log.time_unit:
            time[rows] -= time[rows].min()
        if time[rows].min() < 0 or time[rows].max() == 0:
            raise log.sheet.fault(
                int(rows[time[rows].argmin()]), "time", f"{name} needs times of 0 or more, and a reading after time 0"
            )
    if len(log.units) < 3 or wear.size < len(log.units) + 3 or np.ptp(wear) == 0:
        raise InputError(
            f"{log.sheet.source}: a fit needs changing readings from at least 3 units, and 3 more readings than units"
        )
    if fixed_level is None and all(np.ptp(time[rows]) == 0 for rows in log.units.values()):
        raise InputError(f"{log.sheet.source}: each unit is read at one time only, so give initial_level")
    return Readings(unit, time, wear, curved, fixed_level, float(np.ptp(wear)))


def _picture(log: Log, data: Readings, shared: Shared, law: Distribution) -> Picture:
    in_order = [rows[np.argsort(data.time[rows])] for rows in log.units.values()]
    curve = np.linspace(0, data.time.max(), _PATH_POINTS)
    levels = {"median unit": 0.5, "slowest 5 %": 0.05, "fastest 5 %": 0.95}
    fitted = {
        name: (curve, data.level(shared) + law.ppf(level) * data.path(shared, curve)) for name, level in levels.items()
    }
    return Picture("Wear", "running time", "reading", [(data.time[rows], data.wear[rows]) for rows in in_order], fitted)


def _misfit_warnings(log: Log, data: Readings, shared: Shared) -> list[str]:
    """Independent noise has no correlation from one reading to the next; a wrong path leaves a lot."""
    residuals = data.wear - data.level(shared) - data.lines(shared).slopes[data.unit] * data.path(shared, data.time)
    runs = [residuals[rows[np.argsort(data.time[rows])]] for rows in log.units.values()]
    correlation = sum(run[1:] @ run[:-1] for run in runs) / max(residuals @ residuals, TINY)
    threshold = max(_NOTABLE_CORRELATION, _CHANCE_ERRORS / math.sqrt(residuals.size))
    if correlation < threshold or residuals.std() < _ROUNDING * data.size:
        return []
    return [
        (
            f"Successive residuals are correlated ({correlation:.2f}), "
            "so the path fits only roughly and the intervals are too narrow."
        )
    ]


def _in_two_stages(data: Readings, dist: str) -> np.ndarray:
    """The two-stage estimate from simulated readings, whose noise can make a slope negative."""
    shared = data.least_squares()
    law = second_stage(dist, np.abs(data.lines(shared).slopes))
    return np.append(law.best, data.coordinates_of(shared))


def fit_wear(
    path: PathLike,
    *,
    wear_path: str = "linear",
    dist: str | None = None,
    method: str = "joint",
    initial_level: float | None = None,
    failure_level: float | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: str = "day",
    confidence: float = 0.95,
    decimal: str | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit `slope`, `initial_level`, `noise_sd` and, on the exponential path, `growth_rate` to readings of wear.

    Args:
        path: A CSV or xlsx file with the columns `unit`, `time` and `reading`. With dates, a unit is new at its first
            reading.
        wear_path: How wear grows: "linear" or "exponential".
        dist: The slope's law: "weibull", "gamma" or "lognormal". By default it is the best by AIC.
        method: "joint" integrates each unit's slope out. "two_stage" fits the law to least-squares slopes, and so
            mistakes some noise for spread.
        initial_level: The wear when new, if it is known. By default it is fitted.
        failure_level: If given, the units that reach it are counted.
        columns: The file's own header for any of its columns, such as `{"reading": "Vibration"}`.
        time_unit: What dates are counted in: "hour", "day", "week", "month" or "year".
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
    for name, value in (("dist", dist or "weibull"), ("wear_path", wear_path), ("method", method)):
        if value not in _CHOICES[name]:
            raise InputError(f"{name} = {shown(value)}: {suggest(value, _CHOICES[name])}")
    fixed = {} if initial_level is None else {"initial_level": real_number("initial_level", initial_level, Domain())}
    options = ReadOptions(decimal, date_order, delimiter, encoding, sheet)
    log = Log.read(path, ["unit", "time", "reading"], ["unit", "time", "reading"], columns, time_unit, options)
    data = _readings(log, wear_path == "exponential", fixed.get("initial_level"))
    rough = data.least_squares()
    slopes = data.lines(rough).slopes
    joint = method == "joint" and math.exp(rough.log_noise) > _NO_NOISE * data.size
    if np.median(slopes) <= 0 or (not joint and slopes.min() <= 0):
        raise InputError(f"{path}: the readings of {list(log.units)[slopes.argmin()]} do not rise, and wear must")
    likelihoods = {
        name: data.joint(name) if joint else second_stage(name, slopes)
        for name in ([dist] if dist else _CHOICES["dist"])
    }
    ranking = ranked(likelihoods)
    chosen = ranking[0]["dist"]
    likelihood = likelihoods[chosen]
    of_law = law_parameters("slope", chosen)
    of_all_units = list(data.free.values())
    parameters = of_law + of_all_units
    if joint:
        point = likelihood.best
        intervals = intervals_of(parameters, likelihood, confidence)
    else:
        point = np.append(likelihood.best, data.coordinates_of(rough))
        intervals = intervals_of(of_law, likelihood, confidence)
        intervals |= intervals_of(of_all_units, data.first_stage(), confidence)
    log_shape, log_scale, *rest = point
    shared = data.shared_at(rest)
    try:
        law = to_scipy(Law.model_validate(spell(chosen, math.exp(log_shape), math.exp(log_scale))))
    except ValueError:
        raise InputError(f"{path}: all units wear at the same rate, so the slope has no law to fit") from None

    def redraw(random: np.random.Generator) -> Estimates:
        fresh = data.simulated(shared, law.rvs(slopes.size, random_state=random), random)
        refitted = fresh.joint(chosen, near=likelihood).best if joint else _in_two_stages(fresh, chosen)
        return estimates_of(parameters, refitted) | fixed

    details: dict[str, float] = {"units": slopes.size, "readings": data.wear.size}
    summary = (
        f"{wear_path.capitalize()} wear, "
        f"fitted to {words.count(data.wear.size, 'reading')} of {words.count(slopes.size, 'unit')}"
    )
    if failure_level is not None:
        failed = data.wear >= real_number("failure_level", failure_level, Domain())
        details["units_failed"] = np.unique(data.unit[failed]).size
        summary += f", of which {details['units_failed']} reach the failure level"
    warnings = _misfit_warnings(log, data, shared)
    vague = [name for name in unlimited(intervals) if name != "noise_sd"]
    if vague:
        warnings.append(f"The data cannot identify {words.listed(vague)}.")
    return Fit(
        summary=summary,
        estimates=estimates_of(parameters, point) | fixed,
        intervals=intervals | {name: (value, value) for name, value in fixed.items()},
        confidence=confidence,
        identified=not vague,
        ranking=ranking,
        details=details,
        warnings=warnings,
        _choices={"path": wear_path, "slope.dist": chosen},
        _picture=_picture(log, data, shared, law),
        _redraw=redraw,
        _time_unit=log.time_unit,
    )
