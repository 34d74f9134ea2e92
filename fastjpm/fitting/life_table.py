"""The Kaplan-Meier estimate as a law: a table between whose points the cumulative hazard H is linear."""

import json
from typing import NamedTuple

import numpy as np
from scipy import special

from fastjpm.errors import InputError
from fastjpm.fitting.fit import TABLE, Estimates
from fastjpm.fitting.life_forms import KEY, LEAST_FAILURES
from fastjpm.fitting.life_laws import FittedLaw
from fastjpm.fitting.life_likelihood import Lives
from fastjpm.text import words

_MOST_POINTS = 500  # with more, the steps are far finer than the estimate is sure
_LEFT_OVER = 0.5  # of an item, where all at risk fail: a survival of 0 would be an infinite hazard
_MOST_HAZARD = 700.0  # a survival underflows soon above it


class _Curve(NamedTuple):
    times: np.ndarray
    hazards: np.ndarray  # cumulative
    variances: np.ndarray  # of those, by Greenwood's formula

    @classmethod
    def of(cls, lives: Lives) -> "_Curve":
        ages, failing, at_risk = lives.risks()
        failing = np.minimum(failing, at_risk - _LEFT_OVER)
        hazards = -np.cumsum(np.log1p(-failing / at_risk))
        variances = np.cumsum(failing / (at_risk * (at_risk - failing)))
        kept = np.linspace(0, ages.size - 1, min(ages.size, _MOST_POINTS)).round().astype(int)
        return cls(ages[kept], hazards[kept], variances[kept])

    @property
    def last_hazard(self) -> float:
        return np.diff(self.hazards, prepend=0)[-1] / np.diff(self.times, prepend=0)[-1]

    def log_survival(self, ages: np.ndarray) -> np.ndarray:
        within = np.interp(ages, np.append(0, self.times), np.append(0, self.hazards))
        return -within - self.last_hazard * np.maximum(ages - self.times[-1], 0)


def _survival(hazards: np.ndarray) -> list[float]:
    return np.exp(-np.minimum(hazards, _MOST_HAZARD)).tolist()


def _by_path(key: str, numbers: list[float]) -> Estimates:
    return {f"{KEY}.{key}.{place}": number for place, number in enumerate(numbers)}


def _whole_law(lives: Lives) -> dict[str, str]:
    """A table's points are no parameters of a sweep, which takes a whole law as JSON."""
    curve = _Curve.of(lives)
    return {KEY: json.dumps({"dist": TABLE, "times": curve.times.tolist(), "survival": _survival(curve.hazards)})}


def _age(age: float) -> str:
    return words.number(float(age))


def _assumptions(lives: Lives, curve: _Curve) -> list[str]:
    ages, failing, at_risk = lives.risks()
    texts = [
        (
            f"Past its last failure, at {_age(ages[-1])}, the table keeps the hazard of its last step, one failure in "
            f"{_age(words.roughly(1 / curve.last_hazard))}, and ages no further. That step rests on few failures, so "
            "do not rely on an overhaul that comes later, or on advice never to overhaul."
        )
    ]
    if outliving := int(lives.counts[lives.lower > ages[-1]].sum()):
        texts.append(f"The table does not show that {words.count(outliving, 'item')} ran on past its last failure.")
    if (emptied := ages[failing == at_risk]).size:
        texts.append(
            f"All the items at risk failed at {_age(emptied[0])}, where the Kaplan-Meier estimate falls to 0. That "
            "would be an infinite hazard, so at such an age the table lets half an item survive."
        )
    return texts


def _doubts(lives: Lives, curve: _Curve) -> list[str]:
    texts = []
    if lives.failures < LEAST_FAILURES:
        texts.append(f"The data do not identify a table: there are fewer than {LEAST_FAILURES} failures.")
    order = np.argsort(lives.entry)
    entries, watched_to = lives.entry[order], np.maximum.accumulate(np.append(0, lives.lower[order][:-1]))
    if (gaps := np.flatnonzero((entries > watched_to) & (watched_to < curve.times[-1]))).size:
        texts.append(
            f"No item was watched between the ages {_age(watched_to[gaps[0]])} and {_age(entries[gaps[0]])}. The table "
            "counts no failures at such ages, so its survival is too high. A law with parameters allows for them."
        )
    return texts


def kaplan_meier_table(lives: Lives, confidence: float) -> FittedLaw:
    if between := int(lives.counts[lives.bracketed].sum()):
        raise InputError(
            f"dist = {TABLE!r}: the Kaplan-Meier table needs the age of every failure, and the records give only "
            f"limits for {words.count(between, 'failure')}. Fit a law with parameters, which takes such records"
        )
    curve = _Curve.of(lives)
    estimates, doubts = _by_path("survival", _survival(curve.hazards)), _doubts(lives, curve)
    # The intervals are normal in log H, which keeps a survival between 0 and 1.
    ratios = np.exp(special.ndtri((1 + confidence) / 2) * np.sqrt(curve.variances) / curve.hazards)
    lows, highs = _survival(curve.hazards * ratios), _survival(curve.hazards / ratios)
    ages = lives.failed.latest.size
    return FittedLaw(
        dist=TABLE,
        title="The Kaplan-Meier table" + (f" at {_MOST_POINTS} of its {ages:,} ages" if ages > _MOST_POINTS else ""),
        choices={f"{KEY}.dist": TABLE} | _by_path("times", curve.times.tolist()),
        estimates=estimates,
        intervals=dict(zip(estimates, zip(lows, highs, strict=True), strict=True)),
        identified=not doubts,
        ranking=[],
        warnings=doubts + _assumptions(lives, curve),
        log_survivals={TABLE: curve.log_survival},
        refit=_whole_law,
    )
