"""The cumulative hazards of laws that are made of others, or of points: what their tables are fitted to."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.errors import shown
from fastjpm.parameters.domains import Numbers

Cumulative = Callable[[np.ndarray], np.ndarray]

_WEIGHT_ROUNDING = 1e-9
_HALF = 0.5


class Curve(NamedTuple):
    cumulative_hazard: Cumulative  # for ages above 0
    sizes: tuple[float, ...]  # a typical age of each part
    limit: float  # of H(t) / t, or NaN
    starts: tuple[float, ...] = (0.0,)  # after each of these, H may grow like any power of the distance
    ends: tuple[float, ...] = ()  # before each of these, a survival may fall like any power
    steps: tuple[float, ...] = ()  # the hazard may jump at these
    end: float = math.inf  # of the support
    origin: float = 0.0  # the law's own function takes origin + age, and rounds accordingly

    def moved(self, scale: float, shift: float = 0.0) -> "Curve":
        """The curve of shift + scale * life."""

        def cumulative_hazard(ages: np.ndarray) -> np.ndarray:
            found, has_begun = np.zeros(ages.shape), ages > shift
            found[has_begun] = self.cumulative_hazard((ages[has_begun] - shift) / scale)
            return found

        def move(ages: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(shift + scale * age for age in ages)

        return Curve(
            cumulative_hazard,
            sizes=move(self.sizes),
            limit=self.limit / scale,
            starts=move(self.starts),
            ends=move(self.ends),
            steps=move(self.steps),
            end=shift + scale * self.end,
        )


def _joined(parts: Sequence[Curve], cumulative_hazard: Cumulative, limit: float, end: float) -> Curve:
    return Curve(
        cumulative_hazard,
        sizes=tuple(age for part in parts for age in part.sizes),
        limit=limit,
        starts=tuple(age for part in parts for age in part.starts),
        ends=tuple(age for part in parts for age in part.ends),
        steps=tuple(age for part in parts for age in part.steps),
        end=end,
    )


def competing(parts: Sequence[Curve]) -> Curve:
    """The first of several causes: hazards add."""
    limits = [part.limit for part in parts]
    return _joined(
        parts,
        lambda ages: np.sum([part.cumulative_hazard(ages) for part in parts], axis=0),
        limit=math.inf if math.inf in limits else sum(limits),
        end=min(part.end for part in parts),
    )


def mixture(weights: Sequence[float], parts: Sequence[Curve]) -> Curve:
    """Survival functions mix. In the long run, only the hardiest part is left."""
    if len(weights) != len(parts):
        raise ValueError(f"it has {len(weights)} weights for {len(parts)} laws, and needs one for each")
    if not (abs(sum(weights) - 1) <= _WEIGHT_ROUNDING and min(weights) >= 0):
        raise ValueError(f"the weights must add up to 1, but add up to {shown(sum(weights))}")
    parts = [part for part, weight in zip(parts, weights, strict=True) if weight > 0]
    shares = np.array([[weight] for weight in weights if weight > 0]) / sum(weights)

    def cumulative_hazard(ages: np.ndarray) -> np.ndarray:
        each = np.array([part.cumulative_hazard(ages) for part in parts])
        cdf, least = -(shares * np.expm1(-each)).sum(axis=0), each.min(axis=0)
        late = least - np.log((shares * np.exp(least - each)).sum(axis=0))
        return np.where(cdf < _HALF, -np.log1p(-cdf), np.where(least == math.inf, least, late))

    limits = [part.limit for part in parts]
    limit = 0.0 if 0 in limits else float(np.min(limits))
    return _joined(parts, cumulative_hazard, limit, end=max(part.end for part in parts))


def _check_points(times: np.ndarray, survival: np.ndarray) -> None:
    def point(position: Numbers) -> str:
        return f"{shown(survival[position])} at time {shown(times[position])}"

    if times.size != survival.size:
        raise ValueError(f"it has {times.size} times and {survival.size} survival values, and needs as many of each")
    if (stalls := np.flatnonzero(np.diff(times) <= 0)).size:
        raise ValueError(f"the times must rise, but {shown(times[stalls[0] + 1])} follows {shown(times[stalls[0]])}")
    if (rises := np.flatnonzero(np.diff(survival) > 0)).size:
        raise ValueError(f"a survival cannot rise, but it rises from {point(rises[0])} to {point(rises[0] + 1)}")
    if times[0] == 0 and survival[0] < 1:
        raise ValueError(f"the survival starts at 1, but is {point(0)}")
    if survival[-1] == 0:
        raise ValueError(
            f"the survival is {point(survival.argmin())}, which no finite hazard reaches; "
            "leave that point out, and the hazard before it goes on"
        )
    if survival[-1] == 1:
        raise ValueError("the survival never falls below 1, so nothing would ever fail")


def through_points(given_times: Sequence[float], given_survival: Sequence[float]) -> Curve:
    """H is linear between the points, from (0, 1), and the last hazard goes on."""
    times, survival = np.array(given_times), np.array(given_survival)
    _check_points(times, survival)
    times, heights = np.append(0.0, times[times > 0]), np.append(0.0, -np.log(survival[times > 0]))
    last_hazard = float((heights[-1] - heights[-2]) / (times[-1] - times[-2]))
    return Curve(
        lambda ages: np.interp(ages, times, heights) + last_hazard * np.maximum(ages - times[-1], 0.0),
        sizes=(float(times[1]), float(times[-1])),
        limit=last_hazard,
        starts=(float(times[heights == 0][-1]),),
        steps=tuple(times[1:-1].tolist()),
    )


def ages_at(cumulative_hazard: Cumulative, levels: np.ndarray, least: float, most: float) -> np.ndarray:
    """The first age in a range at which H reaches each level. Floats are ordered as their bits, so those are halved."""
    below, above = (np.full(levels.shape, age).view(np.int64) for age in (least, most))
    while np.any(above - below > 1):
        middle = below + (above - below) // 2
        is_reached = cumulative_hazard(middle.view(float)) >= levels
        below, above = np.where(is_reached, below, middle), np.where(is_reached, middle, above)
    return above.view(float)
