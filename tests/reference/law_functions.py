"""Laws of every spelling as plain functions, quick enough for twins that nest roots and searches."""

import math

import numpy as np
from scipy import special, stats

from tests.reference import laws

# The tanh-sinh rule on [0, 1], which keeps its accuracy where a density is unbounded at an end.
_STEPS, _STEP = np.linspace(-3.2, 3.2, 801, retstep=True)
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = _STEP * np.pi * np.cosh(_STEPS) * _NODES * _NODES[::-1]


def cumulative_hazard(law):
    dist, scale = law["dist"], law.get("scale", 1)
    parts = [cumulative_hazard(part) for part in law.get("laws", [])]
    if dist == "competing":
        return lambda t: sum(part(t / scale) for part in parts)
    if dist == "mixture":
        weighted = list(zip(np.log(law["weights"]), parts, strict=True))
        return lambda t: -np.logaddexp.reduce([log - part(t / scale) for log, part in weighted]) * (t > 0)
    if dist == "table":
        times, values = np.append(0, law["times"]) * scale, np.append(0, -np.log(law["survival"]))
        last_hazard = (values[-1] - values[-2]) / (times[-1] - times[-2])
        return lambda t: np.interp(t, times, values) + last_hazard * np.maximum(t - times[-1], 0)
    if dist == "scipy":
        frozen = getattr(stats, law["name"])(*law.get("args", []), loc=law.get("loc", 0), scale=scale)
        return lambda t: -frozen.logsf(t)
    if dist == "gamma":
        return lambda t: -np.log(special.gammaincc(law["shape"], t / scale))
    if dist == "lognormal":
        return lambda t: -special.log_ndtr((law["mu"] - np.log(np.maximum(t, 1e-300))) / law["sigma"])
    return lambda t: law.get("coefficient", 1) * (t / scale) ** law["shape"]


def kinks(law):
    """The ages at which the hazard is not smooth."""
    scale = law.get("scale", 1)
    if law["dist"] == "scipy":
        ends = getattr(stats, law["name"]).support(*law.get("args", []), loc=law.get("loc", 0), scale=scale)
        return [end for end in ends if 0 < end < math.inf]
    inner = [age for part in law.get("laws", []) for age in kinks(part)]
    return sorted(scale * age for age in [*law.get("times", []), *inner])


def integral_of_cdf(law, t):
    """By a closed form, or else by quadrature from kink to kink."""
    if law["dist"] in ("exponential", "weibull", "gamma", "lognormal"):
        return laws.integral_of_cdf(law, t)
    t = np.asarray(t, float)
    if law["dist"] == "mixture":
        scale, parts = law.get("scale", 1), zip(law["weights"], law["laws"], strict=True)
        return scale * sum(weight * integral_of_cdf(part, t / scale) for weight, part in parts)
    edges = np.minimum([0, *kinks(law), math.inf], t[..., None])
    widths = np.diff(edges)
    cdf = -np.expm1(-cumulative_hazard(law)(edges[..., :-1, None] + widths[..., None] * _NODES))
    return (widths * (cdf @ _WEIGHTS)).sum(axis=-1)
