"""The four laws.

A law is the tuple (kind, shape, scale). A lognormal's shape is sigma and its scale exp(mu); an exponential's shape
is 1. Each law's module works in x = t / scale and offers:

- `integrals`: the integrals of F and of 1 - F over [0, x], each accurate on its own, and F(x);
- `hazards`: the cumulative hazard and the hazard.
"""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.laws import exponential, gamma, lognormal, weibull

Law = tuple[float, float, float]
EXPONENTIAL, WEIBULL, GAMMA, LOGNORMAL = 0.0, 1.0, 2.0, 3.0


@inline
def law_at(numbers: Floats, first: int) -> Law:
    """The law stored in three consecutive slots."""
    return numbers[first], numbers[first + 1], numbers[first + 2]


@kernel
def delay_integrals(law: Law, t: float) -> tuple[float, float, float]:
    """Per unit of defect rate after running for t: failures so far, defects waiting, and the failure rate F(t)."""
    kind, shape, scale = law
    x = t / scale
    if x <= 0.0:
        return 0.0, max(t, 0.0), 0.0
    x = min(x, 1e300)
    if kind == EXPONENTIAL:
        failed, waiting, cdf = exponential.integrals(x)
    elif kind == WEIBULL:
        failed, waiting, cdf = weibull.integrals(shape, x)
    elif kind == GAMMA:
        failed, waiting, cdf = gamma.integrals(shape, x)
    else:
        failed, waiting, cdf = lognormal.integrals(shape, x)
    return (scale * failed if x < 1e300 else t - scale * waiting), scale * waiting, cdf


@kernel
def hazard_limit(law: Law) -> float:
    """The limit of H(t) / t."""
    kind, shape, scale = law
    if kind == LOGNORMAL or (kind == WEIBULL and shape < 1.0):
        return 0.0
    return math.inf if kind == WEIBULL and shape > 1.0 else 1.0 / scale


@kernel
def hazards(law: Law, t: float) -> tuple[float, float]:
    """The cumulative hazard H(t) and the hazard H'(t). The hazard of each law is monotone or has a single peak."""
    kind, shape, scale = law
    x = t / scale
    if x <= 0.0:
        flat = kind == LOGNORMAL or shape > 1.0
        return 0.0, 0.0 if flat else 1.0 / scale if shape == 1.0 else math.inf
    if x == math.inf:
        return math.inf, hazard_limit(law)
    if kind == EXPONENTIAL:
        cumulative, rate = x, 1.0
    elif kind == WEIBULL:
        cumulative, rate = weibull.hazards(shape, x)
    elif kind == GAMMA:
        cumulative, rate = gamma.hazards(shape, x)
    else:
        cumulative, rate = lognormal.hazards(shape, x)
    return cumulative, rate / scale


@kernel
def hazard_rises(law: Law, t: float) -> bool:
    """Whether the hazard has not begun to fall by age t, so that H is convex up to there."""
    kind, shape, scale = law
    if kind != LOGNORMAL:
        return shape >= 1.0
    # The slope of log h is h + f' / f.
    return t <= 0.0 or hazards(law, t)[1] * t > 1.0 + math.log(t / scale) / (shape * shape)


@kernel
def tabulate_delay(law: Law, times: Floats, out: Floats) -> None:
    """out[:, i] = delay_integrals(law, times[i])."""
    for i in range(times.size):
        out[0, i], out[1, i], out[2, i] = delay_integrals(law, times[i])
