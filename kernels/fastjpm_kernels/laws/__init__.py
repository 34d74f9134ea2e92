"""The four laws.

Each law's module works in x = t / scale and offers:

- `integrals`: the integrals of F and of 1 - F over [0, x], each accurate on its own, and F(x);
- `hazards`: the cumulative hazard and the hazard.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.laws import exponential, gamma, lognormal, weibull

EXPONENTIAL, WEIBULL, GAMMA, LOGNORMAL = 0.0, 1.0, 2.0, 3.0


class Law(NamedTuple):
    kind: float
    shape: float  # sigma for a lognormal, and 1 for an exponential
    scale: float  # exp(mu) for a lognormal


class DelayIntegrals(NamedTuple):
    """Per unit of defect rate, after running for some time t."""

    failed: float  # failures so far
    waiting: float  # defects that have not yet failed
    cdf: float  # F(t), which is also the rate of failures


class Hazards(NamedTuple):
    cumulative: float  # H(t)
    rate: float  # H'(t)


@kernel
def delay_integrals(law: Law, t: float) -> DelayIntegrals:
    kind, shape, scale = law
    x = t / scale
    if x <= 0.0:
        return DelayIntegrals(0.0, max(t, 0.0), 0.0)
    x = min(x, 1e300)
    if kind == EXPONENTIAL:
        failed, waiting, cdf = exponential.integrals(x)
    elif kind == WEIBULL:
        failed, waiting, cdf = weibull.integrals(shape, x)
    elif kind == GAMMA:
        failed, waiting, cdf = gamma.integrals(shape, x)
    else:
        failed, waiting, cdf = lognormal.integrals(shape, x)
    return DelayIntegrals(scale * failed if x < 1e300 else t - scale * waiting, scale * waiting, cdf)


@kernel
def hazard_limit(law: Law) -> float:
    """The limit of H(t) / t."""
    kind, shape, scale = law
    if kind == LOGNORMAL or (kind == WEIBULL and shape < 1.0):
        return 0.0
    return math.inf if kind == WEIBULL and shape > 1.0 else 1.0 / scale


@kernel
def hazards(law: Law, t: float) -> Hazards:
    """The hazard of each law is monotone or has a single peak."""
    kind, shape, scale = law
    x = t / scale
    if x <= 0.0:
        flat = kind == LOGNORMAL or shape > 1.0
        return Hazards(0.0, 0.0 if flat else 1.0 / scale if shape == 1.0 else math.inf)
    if x == math.inf:
        return Hazards(math.inf, hazard_limit(law))
    if kind == EXPONENTIAL:
        cumulative, rate = x, 1.0
    elif kind == WEIBULL:
        cumulative, rate = weibull.hazards(shape, x)
    elif kind == GAMMA:
        cumulative, rate = gamma.hazards(shape, x)
    else:
        cumulative, rate = lognormal.hazards(shape, x)
    return Hazards(cumulative, rate / scale)


@kernel
def hazard_rises(law: Law, t: float) -> bool:
    """Whether the hazard has not begun to fall by age t, so that H is convex up to there."""
    kind, shape, scale = law
    if kind != LOGNORMAL:
        return shape >= 1.0
    # The slope of log h is h + f' / f.
    return t <= 0.0 or hazards(law, t).rate * t > 1.0 + math.log(t / scale) / (shape * shape)


@kernel
def tabulate_delay(law: Law, times: Floats, out: Floats) -> None:
    """out[:, i] = delay_integrals(law, times[i])."""
    for i in range(times.size):
        out[0, i], out[1, i], out[2, i] = delay_integrals(law, times[i])
