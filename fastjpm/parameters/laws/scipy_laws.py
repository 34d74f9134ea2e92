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
from fastjpm.parameters.laws.curves import Cumulative, Curve
from fastjpm.parameters.laws.pieces import AIM, LEAST_CUMULATIVE, WORST

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

START_ROUNDING = 1e-12  # a support that starts within this share of `loc` from 0 starts at 0

_TOO_SLOW = ("studentized_range",)  # each of the thousands of values in a table would be a double integral
_ENDLESS = 1e50  # a support that ends beyond it stands for one that does not, since a case holds no inf
_TAIL_SHARE = 0.01  # of the law, in each tail
# By minus the log share. The further out, the nearer the decay is to an exponential, and the fewer points it takes.
_LAGUERRE_POINTS = ((2_000.0, 4), (40.0, 10), (-math.inf, 20))
_PROBES = (1.4 ** np.arange(48) - 1) / 8  # in steps as long as that from the median to the tail
_FURTHEST_PROBE = 36.0  # in the logarithm of the distance: about all the digits of a float
_NUDGE = 1e-4  # of that step, for differences
_NOISE_POINTS = 6
_NOISIER = 4  # by this factor, one noise is clearly the greater
_ROUNDINGS, _EPSILON = 16, 2.0**-52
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
def _laguerre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the logarithms of the weights for an integrand that still has its factor exp(-point)."""
    points, weights = np.polynomial.laguerre.laggauss(count)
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

    @property
    def outward(self) -> float:
        return math.copysign(1.0, self.edge - self.median)

    def moved(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """It adds to whichever of the value and the anchor is the smaller, since that rounds less."""
        distances, exponents = values - self.anchor, self.growth * steps
        if abs(self.anchor) > abs(self.median):
            return values + distances * np.expm1(exponents)
        return self.anchor + distances * np.exp(exponents)

    def own_log_share(self, values: np.ndarray) -> np.ndarray:
        shares = self.own_share(values)
        return np.where(shares > _LEAST_SHARE, np.log(shares), -math.inf)

    def _log_integrand(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """[value, step], without the factor that is the value's distance from the anchor."""
        ages = self.moved(values[:, None], steps)
        return np.where(ages == self.anchor, -math.inf, self.log_density(ages) + self.growth * steps)

    def integrated(self, values: np.ndarray) -> np.ndarray:
        """The log share beyond each value, by a Gauss-Laguerre rule that is scaled to the density's decay there."""
        nudge = _NUDGE * self.step
        here, further = self._log_integrand(values, np.array([0.0, nudge])).T
        decay = (here - further) / nudge
        log_lengths = np.log(np.abs(values - self.anchor) / decay)
        depths, found = -(here + log_lengths), np.full(values.shape, math.nan)
        is_left = np.isfinite(depths)
        for least_depth, count in _LAGUERRE_POINTS:
            if (rows := is_left & (depths > least_depth)).any():
                points, log_weights = _laguerre(count)
                terms = self._log_integrand(values[rows], points / decay[rows, None]) + log_weights
                terms[~np.isfinite(terms)] = -math.inf  # a point that is rounded onto the end may have no density
                top = terms.max(axis=1)
                found[rows] = top + np.log(np.exp(terms - top[:, None]).sum(axis=1)) + log_lengths[rows]
                is_left &= ~rows
        return found

    def _with_noise(self, log_share: Cumulative, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A function's values, and its fourth differences over steps so short that only its noise shows."""
        near = self.moved(values[:, None], _NUDGE * self.step * np.arange(_NOISE_POINTS))
        found = log_share(near.ravel()).reshape(near.shape)
        return found[:, 0], np.abs(np.diff(found, 4)).max(axis=1)

    def last_trusted(self) -> float:
        """The value out to which SciPy's own share is as good as the integral; NaN if it always is."""
        steps = _PROBES * self.step
        values = self.moved(np.array(self.edge), steps[steps < _FURTHEST_PROBE])
        # The integral cannot see what lies within a few roundings of an end. Where that counts, SciPy is the better.
        inside = self.anchor - self.outward * _ROUNDINGS * _EPSILON * abs(self.anchor)
        if not values.size or (self.growth < 0 and self.own_share(np.array(inside)) > AIM):
            return math.nan
        own, own_noise = self._with_noise(self.own_log_share, values)
        integrated, noise = self._with_noise(self.integrated, values)
        sizes = np.maximum(-integrated, 1.0)
        gaps = np.nan_to_num((np.abs(own - integrated) - _NOISIER * noise) / sizes, nan=math.inf)
        if gaps.min() > WORST:
            return math.nan
        is_trusted = (gaps <= max(gaps.min(), AIM / 10)) & (own_noise <= _NOISIER * noise + AIM * sizes)
        is_trusted |= np.isnan(noise) & np.isfinite(own) & (np.arange(own.size) > gaps.argmin())
        first = int(is_trusted.argmax() if is_trusted.any() else np.argmax(gaps <= WORST))
        if is_trusted[first:].all():
            return math.nan
        return float(values[first + max(is_trusted[first:].argmin() - 1, 0)])

    def log_share(self, values: np.ndarray, last_trusted: float) -> np.ndarray:
        """Where the density has given out, a share of SciPy's that is not next to nothing is noise."""
        is_far = self.outward * values > self.outward * last_trusted
        found = np.full(values.shape, math.nan)
        if is_far.any():
            found[is_far] = self.integrated(values[is_far])
        if (is_left := ~np.isfinite(found)).any():
            found[is_left] = self.own_log_share(values[is_left])
            found[is_left & is_far & (found > math.log(LEAST_CUMULATIVE))] = -math.inf
        return found


def curve(name: str, args: Sequence[float], limit: float) -> Curve:
    """Of the law with a scale of 1, from the start of its support."""
    law, (start, end) = continuous_law(name), _support(name, args)
    if start == -math.inf:
        raise ValueError(f"scipy.stats.{name} has mass below zero")
    if name in _TOO_SLOW:
        raise ValueError(f"scipy.stats.{name} is too slow to be tabulated; give some of its points as a table")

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
        values, found = start + ages, np.empty(ages.shape)
        is_early = values <= median
        found[is_early] = -np.log1p(-np.exp(lower.log_share(values[is_early], lowest_trusted)))
        found[~is_early] = -upper.log_share(values[~is_early], highest_trusted)
        return found

    if end == math.inf:
        return Curve(cumulative_hazard, (median - start,), limit, origin=start)
    return Curve(cumulative_hazard, (median - start,), math.inf, ends=(end - start,), end=end - start, origin=start)
