"""Tests of a wear path, of its noise and of its law of slopes."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from fastjpm.fitting.fit import Distribution
from fastjpm.fitting.residuals import Cells, Finding, band_count, by_band
from fastjpm.fitting.wear_likelihood import TINY, Readings, Shared

_ROUNDING = 1e-8  # of the readings' range; residuals below this are those of the arithmetic
_DEPENDENT = 1e-7  # a column of which less than this share is left adds nothing to the others
_NOTABLE_CORRELATION = 0.3  # a smaller one hardly changes an interval
_LAW_POINTS = 400  # quantiles that stand for the law of slopes
_LAW_PARAMETERS = 2


class _Regression(NamedTuple):
    """What a least-squares fit leaves."""

    residuals: np.ndarray
    freedom: int

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)


def _regression(data: Readings, own: list[np.ndarray], common: list[np.ndarray]) -> _Regression:
    """The readings on columns with a coefficient for each unit, and on columns with one for all, by Gram-Schmidt."""
    everyone = np.zeros_like(data.unit)
    columns = [(column, data.unit) for column in own] + [(column, everyone) for column in common]
    basis: list[tuple[np.ndarray, np.ndarray]] = []

    def remainder(column: np.ndarray) -> np.ndarray:
        for axis, groups in basis:
            column = column - axis * np.bincount(groups, axis * column)[groups]
        return column

    freedom = data.wear.size
    for column, groups in columns:
        rest = remainder(column)
        whole, left = (np.sqrt(np.bincount(groups, np.square(each))) for each in (column, rest))
        is_new = left > _DEPENDENT * whole
        basis.append((rest / np.where(is_new, left, math.inf)[groups], groups))
        freedom -= int(is_new.sum())
    return _Regression(remainder(data.wear - (data.fixed_level or 0.0)), freedom)


def _f_test(plain: _Regression, richer: _Regression) -> float:
    added = plain.freedom - richer.freedom
    if added < 1 or richer.freedom < 1:
        return math.nan
    ratio = (max(plain.squares - richer.squares, 0) / added) / max(richer.squares / richer.freedom, TINY)
    return float(special.fdtrc(added, richer.freedom, ratio))


def _serial_correlation(data: Readings, residuals: np.ndarray) -> Finding:
    order = np.lexsort((data.time, data.unit))
    ordered, is_pair = residuals[order], np.diff(data.unit[order]) == 0
    correlation = (ordered[1:] * ordered[:-1])[is_pair].sum() / (ordered @ ordered)
    p = special.ndtr(-correlation * math.sqrt(residuals.size)) if correlation >= _NOTABLE_CORRELATION else 1.0
    meaning = (
        f"Successive residuals are correlated ({correlation:.2f}), "
        "so the path fits only roughly and the intervals are too narrow."
    )
    return Finding("test of lag-1 autocorrelation", float(p), meaning)


def _unequal_noise(data: Readings, residuals: np.ndarray, path: np.ndarray) -> Finding:
    """Koenker's form of the test, which does not need normal noise."""
    left = 1 - np.square(path) / np.bincount(data.unit, np.square(path))[data.unit]  # 1 - the leverage
    kept = left > _DEPENDENT
    squares, fitted = np.square(residuals[kept]) / left[kept], (data.wear - residuals)[kept]
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(squares, fitted)[0, 1]
    freedom = min(squares.size, data.wear.size - np.unique(data.unit).size)
    meaning = f"The noise {'grows' if correlation > 0 else 'shrinks'} with the wear, but the model has one noise_sd."
    return Finding("Breusch-Pagan test", float(special.chdtrc(1, freedom * correlation**2)), meaning)


def path_findings(data: Readings, shared: Shared) -> list[Finding]:
    """`shared` is the least-squares estimate."""
    path, span = data.path(shared, data.time), data.time / data.time.max()
    slopes, ones = data.lines(shared).slopes[data.unit], np.ones_like(path)
    # What a change of the level, and of the growth rate, would add to the readings.
    common = [ones] * (data.fixed_level is None) + [slopes * path * span] * data.curved
    plain = _regression(data, [path], common)
    if plain.freedom < 1 or plain.residuals.std() < _ROUNDING * data.size:
        return []
    bent = _regression(data, [path], [*common, slopes * path * span, slopes * path * span**2])
    shifted = _regression(data, [path, ones], common)
    return [
        Finding(
            "F-test for lack of fit",
            _f_test(plain, bent),
            "The readings bend away from the path, so it misjudges when a unit reaches a level.",
        ),
        Finding(
            "F-test for a common intercept",
            _f_test(plain, shifted),
            "The units do not all start from one initial_level, so the path fits only roughly.",
        ),
        _serial_correlation(data, plain.residuals),
        _unequal_noise(data, plain.residuals, path),
    ]


def law_finding(slopes: np.ndarray, errors: np.ndarray, law: Distribution) -> Finding:
    """Each least-squares slope is a draw from the law, plus a normal error whose deviation is in `errors`."""
    bands = band_count(slopes.size)
    inner = law.ppf(np.arange(1, bands) / bands)
    points = law.ppf((np.arange(_LAW_POINTS) + 0.5) / _LAW_POINTS)
    sizes, units = np.unique(np.maximum(errors, TINY), return_counts=True)
    with np.errstate(over="ignore"):
        below = [units @ special.ndtr((edge - points) / sizes[:, None]).mean(axis=1) for edge in inner]
    observed = np.bincount(np.searchsorted(inner, slopes), minlength=bands)
    cells = Cells(observed, np.diff([0, *below, slopes.size]))
    edges = np.concatenate([[0], inner, [math.inf]])
    return by_band(cells, edges, _LAW_PARAMETERS + 1, noun="unit", axis="slope")  # their number is fixed too
