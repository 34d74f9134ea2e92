"""The continuous laws of `scipy.stats`, by name.

Many of them compute a tail as 1 less the rest, or let it underflow. So each tail is compared with the integral of the
log density, which takes over from where the two part.
"""

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastjpm.errors import nearest, shown
from fastjpm.parameters.laws.curves import Curve
from fastjpm.parameters.laws.pieces import AIM, LEAST_CUMULATIVE, WORST

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

START_ROUNDING = 1e-12  # a support that starts within this share of `loc` from 0 starts at 0

_ENDLESS = 1e50  # a support that ends beyond it stands for one that does not, since a case holds no inf
_TAIL_SHARE = 0.01  # of the law, in each tail
_LAGUERRE_POINTS = 20
_PROBES = (1.4 ** np.arange(48) - 1) / 8  # in steps as long as that from the median to the tail
_FURTHEST_PROBE = 36.0  # in the logarithm of the distance: about all the digits of a float
_SLOPE_STEP = 1e-4  # likewise in those steps
_ROUNDINGS = 16 * 2.0**-52
_LEAST_SHARE = 1e-290  # below it, a probability loses digits to underflow


def continuous_law(name: str) -> "rv_continuous":
    """It is only looked up, so a name cannot make anything else run."""
    from scipy import stats

    found = vars(stats).get(name)
    if isinstance(found, stats.rv_continuous):
        return found
    if isinstance(found, stats.rv_discrete):
        raise ValueError(f"scipy.stats.{name} is a discrete law, and only continuous ones are taken")
    near = nearest(name, (key for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)))
    advice = f"did you mean '{near}'?" if near else "it has fisk, invgauss and weibull_min, for example"
    raise ValueError(f"name = {shown(name)} is not a continuous law of scipy.stats; {advice}")


def argument_names(law: "rv_continuous") -> list[str]:
    return law.shapes.replace(",", " ").split() if law.shapes else []


def _support(name: str, args: Sequence[float]) -> tuple[float, float]:
    """With a `loc` of 0 and a scale of 1."""
    law = continuous_law(name)
    names = argument_names(law)
    if len(args) != len(names):
        wanted = f"args = [{', '.join(names)}]" if names else "no args"
        raise ValueError(f"scipy.stats.{name} takes {wanted} beside loc and scale, but args has {len(args)}")
    with np.errstate(all="ignore"):
        start, end = map(float, law.support(*args))
    if not start < end:
        given = ", ".join(f"{key} = {shown(value)}" for key, value in zip(names, args, strict=True))
        raise ValueError(f"scipy.stats.{name} is not defined for {given}")
    return (start if start > -_ENDLESS else -math.inf), (end if end < _ENDLESS else math.inf)


def below_zero(mass: float) -> str:
    size = f"{mass:.3g}" if mass > 0 else "less than 1e-300"
    return f"has {size} of its mass below zero"


def check(name: str, args: Sequence[float], loc: float, scale: float) -> None:
    start, _ = _support(name, args)
    if loc + scale * start >= -START_ROUNDING * abs(loc):
        return
    law = continuous_law(name)
    with np.errstate(all="ignore"):
        mass = float(law.cdf(0.0, *args, loc=loc, scale=scale))
    if name in ("norm", "truncnorm"):
        bounds = f"[{-loc / scale!r}, {args[1] if args else 1e100!r}]"
        form = f'name = "truncnorm" with args = {bounds}, and the same loc and scale'
    else:
        given = ", ".join(f"{key}={shown(value)}" for key, value in zip(argument_names(law), args, strict=True))
        moved = f"make_distribution(scipy.stats.{name})({given}) * {shown(scale)} + {shown(loc)}"
        form = f"scipy.stats.truncate(scipy.stats.{moved}, lb=0), in Python"
    raise ValueError(f"scipy.stats.{name} {below_zero(mass)}; its truncated form is {form}")


@functools.cache
def _laguerre() -> tuple[np.ndarray, np.ndarray]:
    """The points, and the logarithms of the weights for an integrand that still has its factor exp(-point)."""
    points, weights = np.polynomial.laguerre.laggauss(_LAGUERRE_POINTS)
    return points, np.log(weights) + points


class _Tail(NamedTuple):
    """One side of a law. A step of w outward multiplies the distance from `anchor` by exp(growth * w)."""

    own_share: Callable[[np.ndarray], np.ndarray]  # SciPy's probability beyond a value
    log_density: Callable[[np.ndarray], np.ndarray]
    anchor: float  # the end of the support on this side, or its start if there is none
    growth: float
    median: float
    edge: float  # `_TAIL_SHARE` lies beyond it

    @property
    def step(self) -> float:
        return float(np.abs(np.log(np.float64(self.edge - self.anchor) / (self.median - self.anchor))))

    def moved(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """It adds to whichever of the value and the anchor is the smaller, since that rounds less."""
        distances, exponents = values - self.anchor, self.growth * steps
        if abs(self.anchor) > abs(self.median):
            return values + distances * np.expm1(exponents)
        return self.anchor + distances * np.exp(exponents)

    def integrated(self, values: np.ndarray) -> np.ndarray:
        """The log share beyond each value, by a Gauss-Laguerre rule that is scaled to the density's decay there."""

        def log_integrand(steps: np.ndarray) -> np.ndarray:
            ages = self.moved(values[:, None], steps)
            return np.where(ages == self.anchor, -math.inf, self.log_density(ages) + self.growth * steps)

        nudge, (points, log_weights) = _SLOPE_STEP * self.step, _laguerre()
        here, further = log_integrand(np.array([0.0, nudge])).T
        decay = (here - further) / nudge
        terms = log_integrand(points / decay[:, None]) + log_weights
        terms[np.isnan(terms)] = -math.inf
        top = terms.max(axis=1)
        return top + np.log(np.exp(terms - top[:, None]).sum(axis=1) * np.abs(values - self.anchor) / decay)

    def last_trusted(self) -> float:
        """The value out to which SciPy's own share is as good as the integral."""
        steps = _PROBES * self.step
        values = self.moved(np.array(self.edge), steps[steps < _FURTHEST_PROBE])
        own, integrated = np.log(self.own_share(values)), self.integrated(values)
        blur = _ROUNDINGS * np.abs(values / (values - self.anchor))
        gaps = np.nan_to_num((np.abs(own - integrated) - blur) / np.maximum(-integrated, 1.0), nan=math.inf)
        if not values.size or gaps.min() > WORST:
            return math.nan
        agrees = gaps <= max(gaps.min(), AIM / 10)
        first = int(agrees.argmax())
        return math.nan if agrees[first:].all() else float(values[first + agrees[first:].argmin() - 1])

    def log_share(self, values: np.ndarray, last_trusted: float, least: float) -> np.ndarray:
        """Where the preferred way gives nothing, the other is tried, unless all that matters is above `least`."""
        outward = math.copysign(1.0, self.edge - self.median)
        is_far = outward * values > outward * last_trusted
        found = np.full(values.shape, math.nan)
        if is_far.any():
            found[is_far] = self.integrated(values[is_far])
        if (is_left := ~np.isfinite(found)).any():
            shares = self.own_share(values[is_left])
            found[is_left] = np.where(shares > _LEAST_SHARE, np.log(shares), -math.inf)
            if is_far.any():  # the density has given out, and SciPy's own share is noise unless it is as small
                found[is_left & is_far & ~(found < least)] = -math.inf
        return found


def curve(name: str, args: Sequence[float], limit: float) -> Curve:
    """Of the law with a scale of 1, from the start of its support."""
    law, (start, end) = continuous_law(name), _support(name, args)
    if start == -math.inf:
        raise ValueError(f"scipy.stats.{name} has mass below zero")

    def quiet(method: Callable[..., np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        def call(values: np.ndarray) -> np.ndarray:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                try:
                    return method(values, *args)
                except (ArithmeticError, RuntimeError) as error:
                    raise ValueError(f"scipy.stats.{name} fails for these args: {error}") from None

        return call

    low, median, high = quiet(law.ppf)(np.array([_TAIL_SHARE, 0.5, 1 - _TAIL_SHARE]))
    if not start < median < end:
        raise ValueError(f"the median of scipy.stats.{name} cannot be computed for these args")
    lower = _Tail(quiet(law.cdf), quiet(law.logpdf), start, -1.0, median, low)
    anchor, growth = (start, 1.0) if end == math.inf else (end, -1.0)
    upper = _Tail(quiet(law.sf), quiet(law.logpdf), anchor, growth, median, high)
    with np.errstate(all="ignore"):
        lowest_trusted, highest_trusted = lower.last_trusted(), upper.last_trusted()

    def cumulative_hazard(ages: np.ndarray) -> np.ndarray:
        values, found, least = start + ages, np.empty(ages.shape), math.log(LEAST_CUMULATIVE)
        is_early = values <= median
        found[is_early] = -np.log1p(-np.exp(lower.log_share(values[is_early], lowest_trusted, least)))
        found[~is_early] = -upper.log_share(values[~is_early], highest_trusted, least)
        return found

    if end == math.inf:
        return Curve(cumulative_hazard, (median - start,), limit, origin=start)
    return Curve(cumulative_hazard, (median - start,), math.inf, ends=(end - start,), end=end - start, origin=start)
