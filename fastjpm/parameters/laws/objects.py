"""Any object with a survival function, as the points of a table. So a case can be saved without the object."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastjpm.parameters.laws.curves import Cumulative, ages_at
from fastjpm.parameters.laws.scipy_laws import below_zero
from fastjpm.parameters.schema import Plain

_METHODS = ("logsf", "logccdf", "sf", "ccdf")  # the better first
_POINTS = 3_000  # they follow a smooth H to about 1e-6
_AIM, _WORST = 1e-10, 1e-3  # for the error as `_errors` weighs it
_LEVELS = np.geomspace(1e-12, 690, 160)  # of H, at the first points. A survival underflows soon after the last
_YOUNGEST, _OLDEST = 1e-100, 1e100
_EARLY, _LATE = 0.01, 10.0  # H below the first counts in absolute terms, and beyond the second ever less
_NUDGE, _ROUGH = 1e-5, 1e-8  # over that share of a step, a smooth H bends by less than this share of itself
_ROUNDING = 1e-12


def _method_of(value: object) -> str | None:
    return next((name for name in _METHODS if callable(getattr(value, name, None))), None)


def has_survival(value: object) -> bool:
    return _method_of(value) is not None


def _at_each(function: Callable[[Any], Any], ages: np.ndarray) -> np.ndarray:
    """The function may take single numbers only, and may overflow far from its bulk."""
    with contextlib.suppress(TypeError, ValueError, ArithmeticError):
        if (found := np.asarray(function(ages), float)).shape == ages.shape:
            return found
    found = np.full(ages.shape, math.nan)
    for position, age in enumerate(ages.tolist()):
        try:
            with contextlib.suppress(ValueError, ArithmeticError):
                found[position] = function(age)
        except TypeError as error:
            raise ValueError(f"its survival function must take one age and give one number: {error}") from None
    return found


def _cumulative_hazard(value: object) -> Cumulative:
    name = str(_method_of(value))
    function = getattr(value, name)
    return lambda ages: -(_at_each(function, ages) if name.startswith("log") else np.log(_at_each(function, ages)))


def _first_times(cumulative_hazard: Cumulative) -> np.ndarray:
    """They stop where a survival that is 1 less the cdf turns to noise."""

    def everywhere(ages: np.ndarray) -> np.ndarray:
        heights = cumulative_hazard(ages)
        return np.where(np.isnan(heights), np.where(ages < 1, 0.0, math.inf), heights)

    times = np.unique(ages_at(everywhere, _LEVELS, _YOUNGEST, _OLDEST))
    nudges = _NUDGE * np.diff(times, prepend=0.0)
    before, heights, after = (cumulative_hazard(times + side * nudges) for side in (-1, 0, 1))
    is_rough = (heights > _LATE) & ~(np.abs(before - 2 * heights + after) <= _ROUGH * heights)
    is_kept = np.logical_and.accumulate((heights <= _LEVELS[-1] + 1) & ~is_rough)
    if is_kept.sum() < 2 or not (is_kept.all() or heights[is_kept][-1] > _LATE / 2):
        raise ValueError("its survival must fall from 1 without a jump as the age grows from 0")
    return np.append(0.0, times[is_kept])


def _errors(heights: np.ndarray, middles: np.ndarray) -> np.ndarray:
    sizes = np.maximum(middles, _EARLY) * (1 + (middles / _LATE) ** 4)
    return np.abs((heights[:-1] + heights[1:]) / 2 - middles) / sizes


def _check_fall(times: np.ndarray, heights: np.ndarray) -> None:
    if np.isnan(heights).any():
        raise ValueError(f"its survival cannot be computed near {times[np.isnan(heights)][0]:.4g}")
    if (rises := np.diff(np.exp(-heights)) > _ROUNDING).any():
        raise ValueError(f"a survival cannot rise, but it rises near {times[1:][rises][0]:.4g}")


def as_table(value: object) -> Plain:
    """Each round halves the third of the steps that a straight line follows worst."""
    cumulative_hazard = _cumulative_hazard(value)
    with np.errstate(all="ignore"):
        (mass,) = -np.expm1(-cumulative_hazard(np.zeros(1)))
        if mass > _ROUNDING:
            raise ValueError(f"it {below_zero(mass)}; its truncated form is scipy.stats.truncate(law, lb=0)")
        if mass < -_ROUNDING:
            raise ValueError(f"its survival starts at {1 - mass:.4g}, and must start at 1")
        times = _first_times(cumulative_hazard)
        while True:
            halfway = (times[:-1] + times[1:]) / 2
            heights, middles = np.append(0.0, cumulative_hazard(times[1:])), cumulative_hazard(halfway)
            places = np.arange(1, times.size)
            _check_fall(np.insert(times, places, halfway), np.insert(heights, places, middles))
            errors = _errors(heights, middles)
            worst = np.argsort(-errors)[: min(times.size // 3 + 1, _POINTS + 1 - times.size)]
            finer = np.union1d(times, halfway[worst[errors[worst] > _AIM]])
            if finer.size == times.size:
                break
            times = finer
    if errors.max() > _WORST:
        raise ValueError(f"its survival jumps or is too rough to be tabulated near {halfway[errors.argmax()]:.4g}")
    survival = np.exp(-np.maximum.accumulate(heights))
    return {"dist": "table", "times": times[1:].tolist(), "survival": survival[1:].tolist()}
