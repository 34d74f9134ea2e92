"""Fits the condition model's wear to readings from several units."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.fitting.fit import (
    Fit,
    Numbers,
    Picture,
    checked_confidence,
    estimates_of,
    intervals_of,
    law_parameters,
    ranked,
    unlimited,
)
from fastjpm.fitting.records import Log
from fastjpm.fitting.wear_likelihood import Readings, second_stage
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.laws import Law, spell, to_scipy
from fastjpm.text import words

_CHOICES = {
    "dist": ("weibull", "gamma", "lognormal"),
    "wear_path": ("linear", "exponential"),
    "method": ("joint", "two_stage"),
}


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
            f"{log.sheet.path}: a fit needs changing readings from at least 3 units, and 3 more readings than units"
        )
    if fixed_level is None and all(np.ptp(time[rows]) == 0 for rows in log.units.values()):
        raise InputError(f"{log.sheet.path}: each unit is read at one time only, so give initial_level")
    return Readings(unit, time, wear, curved, fixed_level, float(np.ptp(wear)))


def _picture(log: Log, data: Readings, shared: np.ndarray, law: Any) -> Picture:
    in_order = [rows[np.argsort(data.time[rows])] for rows in log.units.values()]
    curve = np.linspace(0, data.time.max(), 100)
    levels = {"median unit": 0.5, "slowest 5 %": 0.05, "fastest 5 %": 0.95}
    fitted = {
        name: (curve, data.level(shared) + law.ppf(level) * data.path(shared, curve)) for name, level in levels.items()
    }
    return Picture("Wear", "running time", "reading", [(data.time[rows], data.wear[rows]) for rows in in_order], fitted)


def _misfit_warnings(log: Log, data: Readings, shared: np.ndarray) -> list[str]:
    """Independent noise has no correlation from one reading to the next; a wrong path leaves a lot."""
    residuals = data.wear - data.level(shared) - data.lines(shared).slopes[data.unit] * data.path(shared, data.time)
    runs = [residuals[rows[np.argsort(data.time[rows])]] for rows in log.units.values()]
    correlation = sum(run[1:] @ run[:-1] for run in runs) / max(residuals @ residuals, 1e-300)
    if correlation < max(0.3, 3 / math.sqrt(residuals.size)) or residuals.std() < 1e-8 * data.size:
        return []
    return [
        (
            f"Successive residuals are correlated ({correlation:.2f}), "
            "so the path fits only roughly and the intervals are too narrow."
        )
    ]


def fit_wear(
    path: str | os.PathLike[str],
    *,
    wear_path: str = "linear",
    dist: str | None = None,
    method: str = "joint",
    initial_level: float | None = None,
    failure_level: float | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: str = "day",
    confidence: float = 0.95,
    **options: Any,
) -> Fit:
    """Fit `slope`, `initial_level`, `noise_sd` and, on the exponential path, `growth_rate` to the columns
    `unit`, `time` and `reading`. With dates, a unit is new at its first reading.

    The `joint` method integrates each unit's slope out. `two_stage` fits the law to least-squares slopes, and so
    mistakes some noise for spread. `initial_level` fixes that parameter. With `failure_level`, the units that reach it
    are counted. The other arguments are those of `fit_soft_failures`.
    """
    confidence = checked_confidence(confidence)
    for name, value in (("dist", dist or "weibull"), ("wear_path", wear_path), ("method", method)):
        if value not in _CHOICES[name]:
            raise InputError(f"{name} = {shown(value)}: {suggest(value, _CHOICES[name])}")
    fixed = {} if initial_level is None else {"initial_level": real_number("initial_level", initial_level, Domain())}
    log = Log.read(path, ["unit", "time", "reading"], ["unit", "time", "reading"], columns, time_unit, options)
    data = _readings(log, wear_path == "exponential", fixed.get("initial_level"))
    shared = data.least_squares()
    slopes = data.lines(shared).slopes
    # With no noise the slopes are exact, and the two methods are one.
    joint = method == "joint" and math.exp(shared[0]) > 1e-6 * data.size
    if np.median(slopes) <= 0 or (not joint and slopes.min() <= 0):
        raise InputError(f"{path}: the readings of {list(log.units)[slopes.argmin()]} do not rise, and wear must")
    likelihoods = {
        name: data.joint(name) if joint else second_stage(name, slopes)
        for name in ([dist] if dist else _CHOICES["dist"])
    }
    ranking = ranked(likelihoods)
    chosen = ranking[0]["dist"]
    best, of_law = likelihoods[chosen], law_parameters("slope", chosen)
    parameters, x = [*of_law, *data.shared_parameters], best.best if joint else np.append(best.best, shared)
    intervals = intervals_of(parameters if joint else of_law, best, confidence)
    if not joint:
        intervals |= intervals_of(data.shared_parameters, data.first_stage(), confidence)
    try:
        law = to_scipy(Law.model_validate(spell(chosen, math.exp(x[0]), math.exp(x[1]))))
    except ValueError:
        raise InputError(f"{path}: all units wear at the same rate, so the slope has no law to fit") from None

    def redraw(random: np.random.Generator) -> Numbers:
        fresh = data.simulated(x[2:], law.rvs(slopes.size, random_state=random), random)
        if joint:
            return estimates_of(parameters, fresh.joint(chosen, best).best) | fixed
        own = fresh.least_squares()
        return (
            estimates_of(parameters, np.append(second_stage(chosen, np.abs(fresh.lines(own).slopes)).best, own)) | fixed
        )

    details: dict[str, Any] = {"units": slopes.size, "readings": data.wear.size}
    summary = (
        f"{wear_path.capitalize()} wear, "
        f"fitted to {words.count(data.wear.size, 'reading')} of {words.count(slopes.size, 'unit')}"
    )
    if failure_level is not None:
        details["units_failed"] = np.unique(
            data.unit[data.wear >= real_number("failure_level", failure_level, Domain())]
        ).size
        summary += f", of which {details['units_failed']} reach the failure level"
    warnings, vague = _misfit_warnings(log, data, x[2:]), [name for name in unlimited(intervals) if name != "noise_sd"]
    if vague:
        warnings.append(f"The data cannot identify {words.listed(vague)}.")
    return Fit(
        summary,
        estimates_of(parameters, x) | fixed,
        intervals | {name: (value, value) for name, value in fixed.items()},
        confidence,
        not vague,
        ranking,
        details,
        warnings,
        {"path": wear_path, "slope.dist": chosen},
        _picture(log, data, x[2:], law),
        redraw,
        log.time_unit,
    )
