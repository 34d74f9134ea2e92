import math

import mpmath
import numpy as np
from scipy import integrate, special, stats

MADE_OF_OTHERS = ("competing", "mixture")
TABULATED = ("scipy", "table", *MADE_OF_OTHERS)


def frozen(law):
    dist = law["dist"]
    if dist == "scipy":
        return getattr(stats, law["name"])(*law.get("args", ()), loc=law.get("loc", 0), scale=law.get("scale", 1))
    if dist == "exponential":
        return stats.expon(scale=law.get("mean") or 1 / law["rate"])
    if dist == "gamma":
        return stats.gamma(law["shape"], scale=law["scale"])
    if dist == "lognormal":
        return stats.lognorm(law["sigma"], scale=math.exp(law["mu"]))
    scale = law.get("scale") or (1 / law["rate"] if "rate" in law else law["coefficient"] ** (-1 / law["shape"]))
    return stats.weibull_min(law["shape"], scale=scale)


def kinks(law):
    if law["dist"] in MADE_OF_OTHERS:
        return sorted(law.get("scale", 1) * kink for part in law["laws"] for kink in kinks(part))
    if law["dist"] == "table":
        return [law.get("scale", 1) * time for time in law["times"]]
    return [float(end) for end in frozen(law).support() if 0 < end < math.inf]


def by_quadrature(law, t):
    """The integrals of F and of 1 - F up to each t, between the kinks and over steps that double."""
    t = np.asarray(t, float)
    steps = [start + t.max() * 2.0 ** -np.arange(70) for start in (0, *kinks(law))]
    marks = np.unique(np.concatenate([[0], t.ravel(), kinks(law), *steps]))
    marks = marks[marks <= t.max()]

    def over_steps(share):
        def integrand(gone, start):
            return share(cumulative_hazard(law, start + gone))

        with np.errstate(all="ignore"):
            found = integrate.tanhsinh(integrand, 0, np.diff(marks), args=(marks[:-1],), rtol=1e-13, maxlevel=5)
        return np.append(0, np.cumsum(found.integral))[np.searchsorted(marks, t)]

    return over_steps(lambda H: -np.expm1(-H)), over_steps(lambda H: np.exp(-H))


def integral_of_cdf(law, t):
    """The textbook closed forms, where there is one."""
    dist, t = law["dist"], np.asarray(t, float)
    if dist in TABULATED:
        return by_quadrature(law, t)[0]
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


def _tabulated_hazard(law, t):
    if law["dist"] == "scipy":
        cdf = frozen(law).cdf(t)
        return np.where(cdf < 0.5, -np.log1p(-cdf), -frozen(law).logsf(t))
    t = t / law.get("scale", 1)
    if law["dist"] == "table":
        times, heights = _points(law)
        return np.where(t < times[-1], np.interp(t, times, heights), heights[-1] + _last_hazard(law) * (t - times[-1]))
    parts = np.array([cumulative_hazard(part, t) for part in law["laws"]])
    if law["dist"] == "competing":
        return parts.sum(axis=0)
    weights = np.reshape(law["weights"], (-1,) + (1,) * t.ndim)
    cdf = (weights * -np.expm1(-parts)).sum(axis=0)
    return np.where(cdf < 0.5, -np.log1p(-cdf), -special.logsumexp(-parts, b=weights, axis=0))


def _points(law):
    points = {0: 1} | dict(zip(law["times"], law["survival"], strict=True))
    return np.array(list(points), float), -np.log(list(points.values()))


def _last_hazard(law):
    times, heights = _points(law)
    return (heights[-1] - heights[-2]) / (times[-1] - times[-2])


def cumulative_hazard(law, t):
    t = np.asarray(t, float)
    if law["dist"] in TABULATED:
        with np.errstate(all="ignore"):
            return _tabulated_hazard(law, t)
    if law["dist"] != "gamma":
        return -frozen(law).logsf(t)
    shape, x = law["shape"], t / law["scale"]
    far = np.maximum(x, 500)  # where the survival function underflows, by its asymptotic series
    series = sum(special.poch(shape - j, j) / far**j for j in range(8))
    cdf = special.gammainc(shape, x)
    near = np.where(cdf < 0.5, -np.log1p(-np.minimum(cdf, 0.5)), -np.log(special.gammaincc(shape, np.minimum(x, 500))))
    return np.where(x < 500, near, far - (shape - 1) * np.log(far) + special.gammaln(shape) - np.log(series))


def hazard_limit(law):
    """NaN for a SciPy law."""
    if law["dist"] == "scipy":
        return math.nan
    if law["dist"] == "table":
        return _last_hazard(law) / law.get("scale", 1)
    if law["dist"] in MADE_OF_OTHERS:
        combine = np.sum if law["dist"] == "competing" else np.min
        return float(combine([hazard_limit(part) for part in law["laws"]])) / law.get("scale", 1)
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
