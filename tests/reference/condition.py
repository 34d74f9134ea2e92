"""For each slope, follow the cycle reading by reading; then integrate over the slope.

The sum stops at `batches`, so it suits a cut-off, or a law with next to no slopes that slow.
"""

import itertools

import numpy as np
from scipy import special, stats

from tests.reference.laws import frozen

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)


def _survival_and_density(law, x):
    if law["dist"] == "table":
        times, cumulative = np.array([0, *law["times"]]), -np.log([1, *law["survival"]])
        step = np.clip(np.searchsorted(times, x) - 1, 0, times.size - 2)
        hazard = (np.diff(cumulative) / np.diff(times))[step]
        survival = np.exp(-cumulative[step] - hazard * (x - times[step]))
        return survival, hazard * survival
    if "laws" not in law:
        own = _frozen(law)
        return own.sf(x), own.pdf(x)
    survivals, densities = np.array([_survival_and_density(part, x) for part in law["laws"]]).swapaxes(0, 1)
    if law["dist"] == "mixture":
        return law["weights"] @ survivals, law["weights"] @ densities
    others = [np.delete(survivals, i, 0).prod(0) for i in range(len(survivals))]
    return survivals.prod(0), (densities * others).sum(0)


def _frozen(law):
    if law["dist"] == "scipy":
        return getattr(stats, law["name"])(*law.get("args", ()), loc=law.get("loc", 0), scale=law.get("scale", 1))
    return frozen(law)


def _landmarks(law):
    """Slopes between which the density is smooth. The first and the last enclose all of its mass."""
    if "laws" in law:
        return np.concatenate([_landmarks(part) for part in law["laws"]])
    if law["dist"] == "table":
        return np.array([*law["times"], *(law["times"][-1] * np.geomspace(1e-15, 1e3, 200))])
    own, nearer = _frozen(law), 0.25 ** np.arange(1, 20)
    lower = own.ppf([1e-15, 1e-9, 1e-6, 1e-3, 0.02, *np.linspace(0.1, 0.9, 9)])
    ends = [end * (1 + side * np.append(nearer, 0)) for end, side in zip(own.support(), (1, -1), strict=True)]
    found = np.concatenate([lower, own.isf([0.02, 1e-3, 1e-6, 1e-9, 1e-15]), *ends])
    if law.get("name") == "triang":
        found = np.append(found, own.ppf(law["args"][0]))  # its mode
    return found[(found > 0) & (found < np.inf)]


def _cycle(case, tau, threshold, slopes, batches):
    """The expected cost and length of a cycle, for each slope."""
    p, d, level = case["production_rate"], case["demand_rate"], case.get("initial_level", 0)
    limit, growth = case["failure_level"] - level, case.get("growth_rate")
    life = np.maximum(np.log(limit / slopes) / growth, 0) if growth else limit / slopes
    cost, length, alive = np.zeros_like(slopes), np.zeros_like(slopes), np.ones_like(slopes)

    def close(chance, whole, part, wear, broken):
        short = np.maximum(case["repair_time"] - (p - d) * part * tau / d, 0) * broken
        made = p * tau * (whole + part)
        bad = made * (case["nonconforming_fraction"] + case.get("nonconforming_per_wear", 0) * wear)
        cost[:] += chance * (
            case["setup_cost"] * (whole + broken)
            + case["monitoring_cost"] * whole
            + case["failure_cost" if broken else "pm_cost"]
            + case["holding_cost"] * p * (p - d) * tau**2 / (2 * d) * (whole + part**2)
            + case["nonconforming_cost"] * bad
            + case["shortage_cost"] * short
        )
        length[:] += chance * (made / d + short)

    for batch in range(1, batches + 1):
        breaks = life <= batch * tau
        close(alive * breaks, batch - 1, np.clip(life / tau - (batch - 1), 0, 1), limit, True)
        alive = alive * ~breaks
        wear = slopes * (np.exp(min(growth * batch * tau, 300)) if growth else batch * tau)
        margin = threshold - level - wear
        passes = special.ndtr(margin / case["noise_sd"]) if case["noise_sd"] else margin > 0
        close(alive * (1 - passes), batch, 0.0, wear, False)
        alive = alive * passes
        if not alive.any():
            break
    return cost, length


def cost_rate(case, tau, threshold, batches=None):
    batches, law, growth = batches or case["max_batches"], case["slope"], case.get("growth_rate")
    level, noise = case.get("initial_level", 0), case["noise_sd"]
    limit, c = case["failure_level"] - level, threshold - level
    delta = case["repair_time"] * case["demand_rate"] / ((case["production_rate"] - case["demand_rate"]) * tau)
    # Panels in log slope, with an edge at every jump, kink and step.
    edges = list(np.log(_landmarks(law)))
    low, high = min(edges), max(edges)
    steps = [c + z * noise for z in range(-8, 9, 4) if c + z * noise > 0]
    for m in range(batches + 1):
        for wear, time in [(limit, m), (limit, m + min(delta, 1)), *((step, m) for step in steps)]:
            if growth or time:
                edges.append(np.log(wear) - (growth * tau * time if growth else np.log(tau * time)))
    edges = np.unique(np.clip([*edges, *np.arange(low, high, 0.25)], low, high))
    pairs = np.array(list(itertools.pairwise(edges)))
    half = (pairs[:, 1:] - pairs[:, :1]) / 2
    slopes = np.exp(pairs[:, :1] + half * (1 + NODES)).ravel()
    weights = (half * WEIGHTS).ravel() * slopes * _survival_and_density(law, slopes)[1]
    cost, length = _cycle(case, tau, threshold, slopes, batches)
    return (weights @ cost) / (weights @ length)
