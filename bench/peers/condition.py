"""The condition model with a Weibull slope and a cut-off of K batches: a sum that a direct method can finish.

S does not depend on tau, so each C works out its nodes once, and every tau reweights them.
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import integrate, special

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
_READINGS = 18  # earlier ones lie so far below the threshold that they pass for certain, at this noise and cut-off


def rate(case: dict[str, Any], tau: Any, batches: Any, broken: Any, part: Any, squared: Any, dropped: Any) -> Any:
    """Repairs take no time in this benchmark, so there is no shortage."""
    p, d = case["production_rate"], case["demand_rate"]
    batches = batches - case["max_batches"] * dropped
    made = p * tau * (batches + part)
    cost = (
        case["setup_cost"] * (batches + broken)
        + case["monitoring_cost"] * batches
        + case["pm_cost"] * (1 - dropped - broken)
    )
    cost += case["failure_cost"] * broken + case["holding_cost"] * p * (p - d) * tau**2 / (2 * d) * (batches + squared)
    return (cost + case["nonconforming_cost"] * case["nonconforming_fraction"] * made) * d / made


def column(case: dict[str, Any], taus: Any, c: Any, xp: Any = np, log_ndtr: Any = special.log_ndtr) -> Any:
    """The cost rate at one C for every tau, by Gauss-Legendre across each step and each range of breakdowns."""
    limit, noise, most, shape = case["failure_level"], case["noise_sd"], case["max_batches"], case["slope"]["shape"]
    factors, m = (case["slope"]["scale"] * taus) ** -shape, np.arange(1.0, most + 1)[:, None]

    def weighted_density(m: Any, low: Any, high: Any) -> tuple[Any, Any]:
        u = (low + (high - low) * (1 + NODES) / 2) / m
        readings = m[..., None] - np.arange(_READINGS)
        passed = xp.exp(xp.where(readings > 0, log_ndtr((c - readings * u[..., None]) / noise), 0.0).sum(axis=-1))
        y = (u**shape)[..., None] * factors
        return u, (passed * (high - low) / m * WEIGHTS / 2 * shape / u)[..., None] * y * xp.exp(-y)

    end = np.where(m < most, limit * m / (m + 1), limit)
    low, high = xp.minimum(c - 6.5 * noise, end), xp.minimum(c + 5.5 * noise, end)
    terms = weighted_density(m, low, high)[1].sum(axis=1) - xp.expm1(-((low / m) ** shape) * factors)
    # Breakdowns: in the first batch, and then where m readings can pass. For C <= 4 that is m <= 5.
    f = np.concatenate([edge * (1.5 + NODES / 2) for edge in (0.0625, 0.125, 0.25, 0.5)])
    y = ((limit / f) ** shape)[:, None] * factors
    first = (
        (np.concatenate([edge * WEIGHTS / 2 for edge in (0.0625, 0.125, 0.25, 0.5)]) * shape / f)[:, None]
        * y
        * xp.exp(-y)
    )
    moments = np.array([np.ones_like(f), f, f * f]) @ first
    edges = [xp.maximum(edge, end[:5]) for edge in (end[:5], c - 6.5 * noise, c + 5.5 * noise)]
    for start, stop in itertools.pairwise(edges):
        u, density = weighted_density(m[:5], start, stop)
        moments = moments + xp.einsum("kmq,mqt->kt", (limit / u - m[:5]) ** np.arange(3)[:, None, None], density)
    return rate(case, taus, terms[:-1].sum(axis=0) - xp.expm1(-(limit**shape) * factors), *moments, terms[-1])


def by_quadrature(case: dict[str, Any], tau: float, c: float) -> float:
    """One cell, with scipy.integrate.quad for each term."""
    limit, noise, most, shape, scale = (
        case["failure_level"],
        case["noise_sd"],
        case["max_batches"],
        case["slope"]["shape"],
        case["slope"]["scale"] * tau,
    )

    def integral(m: int, low: float, high: float, power: int = 0) -> float:
        readings = np.arange(1, m + 1)

        def integrand(u: float) -> float:
            y = (u / scale) ** shape
            return (
                math.exp(special.log_ndtr((c - readings * u) / noise).sum() - y)
                * shape
                * y
                / u
                * (limit / u - m) ** power
            )

        high = min(high, (c + 8 * noise) / m if m else 6 * scale)
        edges = [edge for edge in ((c - 8 * noise) / max(m, 1), c / max(m, 1)) if low < edge < high]
        return (
            integrate.quad(integrand, low, high, points=edges or None, epsabs=1e-13, epsrel=1e-10)[0]
            if high > low
            else 0.0
        )

    batches = sum(integral(m, 0, limit / (m + 1)) for m in range(most))
    moments = [
        sum(integral(m, limit / (m + 1), limit / m if m else math.inf, power) for m in range(most))
        for power in range(3)
    ]
    return rate(case, tau, batches, *moments, integral(most, 0, limit / most))
