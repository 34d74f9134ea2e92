"""Replaces the slowly converging sum over batch counts m >= 1 by some dozens of weighted values of m.

The first terms are summed as they are. The rest is an integral over t = log m, with Euler-Maclaurin corrections at
the joint, Gauss panels over the bulk of the slope's law, and Gauss-Laguerre over its power-law tail.
"""

import math

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.condition.quadrature import END, END_TERMS, FAR, FAR_NODES, FINE, TAIL, TAIL_NODES, WIDEST
from fastjpm_kernels.condition.readings import HIGHEST, log_pass, step_of
from fastjpm_kernels.condition.slope import Outline

# Columns of `terms`. S falls from 1 to 0 as x goes from LOW to HIGH. The next batch is completed if x < COMPLETE.
# WEAR * x is the term's share of (batches made * wear at the end).
M, WEIGHT, LOW, HIGH, CERTAIN, COMPLETE, WEAR, FIELDS = range(8)
MOST_TERMS = 1 << 15
_LARGEST_LOG_M = 400.0  # past it, terms follow the power law


@kernel
def _summed_terms(limit: float, c: float, noise: float, sharpness: float, level: int) -> int:
    """How many terms are too uneven in m to integrate. With c near L they have a kink near m = L / (L - c)."""
    kink = min(limit / max(limit - c - 5.0 * noise, limit / 2000.0), math.sqrt(3.0 * limit / noise))
    if level == FINE:
        return int(max(16.0, 5.0 * sharpness, 6.0 + kink))
    return int(max(4.0, 1.5 * sharpness, 2.0 + min(kink, 18.0)))


@kernel
def _panel_limit(t: float, limit: float, c: float, noise: float) -> float:
    """The widest panel from t that resolves the end of breakdowns, where u = L / m passes L - c."""
    u, gap = limit * math.exp(-t), limit - c
    if noise == 0.0:
        to_kink = math.log(c / gap) - t
        return to_kink if to_kink > 1e-9 else math.inf
    if u <= max(gap - 5.0 * noise, noise / 20.0):
        return math.inf
    return min(1.0, math.log(u / max(min(u, gap + 5.0 * noise) - 2.5 * noise, u / 3.0)))


@kernel
def _add_tail(
    limit: float,
    c: float,
    noise: float,
    law: Outline,
    least_scale: float,
    t: float,
    level: int,
    terms: Floats,
    count: int,
) -> int:
    """Append the nodes of the integral from t = log m to infinity."""
    sharpness, power, knee, _ = law
    decay, stretch = power - 1.0, 1.0 if level == FINE else 1.4
    knee = math.log((c + 3.0 * noise) / least_scale) - knee
    start = max(t, knee)
    # False alarms end every cycle after about exp(alarms) batches, whatever the wear.
    alarms = -math.log(-log_pass(c / noise)) if c < (HIGHEST - 3.0) * noise else math.inf
    reaches_alarms = decay * (alarms - start) < (19.0 if level == FINE else 8.0) and alarms < _LARGEST_LOG_M
    end = alarms + 3.5 if reaches_alarms else min(start + (5.0 if level == FINE else 2.0) / decay, _LARGEST_LOG_M)
    width = 0.0
    while t < min(end, alarms + 3.5) and count < MOST_TERMS - 2 * WIDEST:
        if t < knee + 1.0 / power:
            width = 1.5 * stretch / sharpness
        else:
            width = min(max(3.5 / power, 2.0 * width), 6.0 / decay, 60.0)
        if reaches_alarms:
            width = min(width, max(1.2, 0.5 * (alarms - t)))
        if level == FINE:
            width = min(width, _panel_limit(t, limit, c, noise))
        width = min(width, _LARGEST_LOG_M + 4.0 - t)
        for q in range(TAIL_NODES[level]):
            m = math.exp(t + 0.5 * width * (1.0 + TAIL[level, q, 0]))
            terms[count, M], terms[count, WEIGHT] = m, 0.5 * width * TAIL[level, q, 1] * m
            count += 1
        t += width
    for q in range(FAR_NODES[level] if t < alarms + 3.5 else 0):
        far = t + FAR[level, q, 0] / decay
        priced = min(far, _LARGEST_LOG_M)
        terms[count, M] = math.exp(priced)
        terms[count, WEIGHT] = FAR[level, q, 1] / decay * math.exp(priced - decay * (far - priced))
        count += 1
    return count


@kernel
def choose_terms(
    limit: float, c: float, noise: float, law: Outline, least_scale: float, cut_off: int, level: int, terms: Floats
) -> int:
    """Fill `terms` and return their number. With a cut-off K they are m = 1 ... K, all with weight 1."""
    summed, corrections = _summed_terms(limit, c, noise, law[0], level), END_TERMS[level]
    count = cut_off if cut_off else summed + corrections - 1
    for i in range(count):
        terms[i, M], terms[i, WEIGHT] = i + 1.0, 1.0 if cut_off or i + 1 < summed else 0.0
    if not cut_off:
        for i in range(2 * corrections):
            terms[summed - corrections - 1 + i, WEIGHT] += END[level, i]
        count = _add_tail(limit, c, noise, law, least_scale, math.log(summed - 0.5), level, terms, count)
    for i in range(count):
        m = terms[i, M]
        terms[i, LOW], terms[i, HIGH], terms[i, CERTAIN] = step_of(m, c, noise, level)
        terms[i, COMPLETE], terms[i, WEAR] = limit * m / (m + 1.0), 2.0 + 1.0 / m
    return count
