import math

import mpmath
import numpy as np
from scipy import special, stats


def frozen(law):
    dist = law["dist"]
    if dist == "exponential":
        return stats.expon(scale=law.get("mean") or 1 / law["rate"])
    if dist == "gamma":
        return stats.gamma(law["shape"], scale=law["scale"])
    if dist == "lognormal":
        return stats.lognorm(law["sigma"], scale=math.exp(law["mu"]))
    scale = law.get("scale") or (1 / law["rate"] if "rate" in law else law["coefficient"] ** (-1 / law["shape"]))
    return stats.weibull_min(law["shape"], scale=scale)


def integral_of_cdf(law, t):
    """The textbook closed forms."""
    dist, t = law["dist"], np.asarray(t, float)
    if dist == "exponential":
        rate = law.get("rate") or 1 / law["mean"]
        return t + np.expm1(-rate * t) / rate
    if dist == "lognormal":
        with np.errstate(divide="ignore"):
            z = (np.log(t) - law["mu"]) / law["sigma"]
        return t * special.ndtr(z) - math.exp(law["mu"] + law["sigma"] ** 2 / 2) * special.ndtr(z - law["sigma"])
    shape, scale = law["shape"], law["scale"]
    if dist == "gamma":
        return t * special.gammainc(shape, t / scale) - shape * scale * special.gammainc(shape + 1, t / scale)
    return t - scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, (t / scale) ** shape)


def cumulative_hazard(law, t):
    t = np.asarray(t, float)
    if law["dist"] != "gamma":
        return -frozen(law).logsf(t)
    shape, x = law["shape"], t / law["scale"]
    far = np.maximum(x, 500)  # where the survival function underflows, by its asymptotic series
    series = sum(special.poch(shape - j, j) / far**j for j in range(8))
    near = -np.log(special.gammaincc(shape, np.minimum(x, 500)))
    return np.where(x < 500, near, far - (shape - 1) * np.log(far) + special.gammaln(shape) - np.log(series))


def hazard_limit(law):
    if law["dist"] == "lognormal":
        return 0.0
    if law["dist"] == "weibull" and law["shape"] != 1:
        return math.inf if law["shape"] > 1 else 0.0
    return 1 / frozen(law).kwds["scale"]


def precise(dist, shape, x):
    """At scale 1, in 400-digit arithmetic: the integrals of F and of 1 - F, F, H and the hazard."""
    with mpmath.workdps(400):
        a, x = mpmath.mpf(shape), mpmath.mpf(x)
        if dist == "lognormal":
            z = mpmath.log(x) / a
            cdf, survival, density = mpmath.ncdf(z), mpmath.ncdf(-z), mpmath.npdf(z) / (a * x)
            mean_below = mpmath.exp(a * a / 2) * mpmath.ncdf(z - a)
        elif dist == "gamma":
            cdf, survival = (
                mpmath.gammainc(a, 0, x, regularized=True),
                mpmath.gammainc(a, x, mpmath.inf, regularized=True),
            )
            density, mean_below = (
                x ** (a - 1) * mpmath.exp(-x) / mpmath.gamma(a),
                a * mpmath.gammainc(a + 1, 0, x, regularized=True),
            )
        else:
            y = x**a
            cdf, survival, density = -mpmath.expm1(-y), mpmath.exp(-y), a * y / x * mpmath.exp(-y)
            mean_below = mpmath.gammainc(1 + 1 / a, 0, min(y, 2000))
        values = (x * cdf - mean_below, x * survival + mean_below, cdf, -mpmath.log(survival), density / survival)
        return [float(value) for value in values]
