"""The moments of a cycle on the exponential path.

With a = growth_rate * tau, a slope of L * exp(-a * (m + f)) breaks the machine after m batches and a fraction f. Its
readings, last first, are L * exp(-a * (f + i)) for i = 0 ... m - 1. So for one f, each m adds one reading in front of
those of m - 1, and a recurrence sums over m. Only f needs quadrature.
"""

import math

from fastjpm_kernels.compiling import Floats, kernel
from fastjpm_kernels.condition.layout import (
    BATCHES,
    BROKEN,
    COVER,
    CUT_OFF,
    DROPPED,
    GROWTH,
    LIMIT,
    MOMENTS,
    NOISE,
    PART,
    PART_SQUARED,
    SHORT,
    SLOPE,
    WORN,
)
from fastjpm_kernels.condition.quadrature import FINE, PANEL, PANEL_NODES
from fastjpm_kernels.condition.slope import density, log_constant, lowest_that_counts, outline
from fastjpm_kernels.laws import delay_integrals, law_at
from fastjpm_kernels.special import normal_cdf

_CERTAIN = 8.0  # standard deviations


@kernel
def _passes(wear: float, c: float, noise: float) -> float:
    if abs(c - wear) >= _CERTAIN * noise:
        return 1.0 if wear < c else 0.0
    return normal_cdf((c - wear) / noise)


@kernel
def _cut_short(wear: float, growth: float, c: float, noise: float, cut_off: int) -> tuple[float, float, float]:
    """Batches, batches times wear, and the chance to be dropped, of a slope that outlasts the cut-off."""
    alive, batches, worn = 1.0, 0.0, 0.0
    for batch in range(1, cut_off + 1):
        stops = alive * (1.0 - _passes(wear, c, noise))
        alive, batches, worn, wear = alive - stops, batches + stops * batch, worn + stops * batch * wear, wear * growth
    return batches, worn, alive


@kernel
def _add_fraction(
    plant: Floats, c: float, a: float, delta: float, f: float, weight: float, lowest: float, out: Floats
) -> None:
    """Add every m at one f."""
    law, limit, noise, cut_off = law_at(plant, SLOPE), plant[LIMIT], plant[NOISE], int(plant[CUT_OFF])
    constant, shrink, top = log_constant(law), math.exp(-a), math.log(limit / law[2]) - a * f
    batches, unread, last_wear, worn = 0.0, 1.0, limit, f * limit  # `unread`: no reading calls for PM
    wear, total_batches, total_worn, broken = limit * math.exp(-a * f), 0.0, 0.0, 0.0
    for m in range(int((top - lowest) / a) + 1):
        chance = weight * a * density(law, constant, top - a * m)
        if cut_off and m >= cut_off:
            kept_batches, kept_worn, dropped = _cut_short(wear / shrink, 1.0 / shrink, c, noise, cut_off)
            total_batches, total_worn = total_batches + chance * kept_batches, total_worn + chance * kept_worn
            out[DROPPED] += chance * dropped
        else:
            total_batches, total_worn = total_batches + chance * batches, total_worn + chance * worn
            broken += chance * unread
        passes = _passes(wear, c, noise)
        batches, unread = 1.0 + passes * batches, passes * unread
        worn = (1.0 - passes) * wear + passes * (worn + last_wear)
        last_wear, wear = (1.0 - passes) * wear + passes * last_wear, wear * shrink
    out[BATCHES] += total_batches
    out[WORN] += total_worn
    out[BROKEN] += broken
    out[PART] += broken * f
    out[PART_SQUARED] += broken * f * f
    out[SHORT] += broken * max(delta - f, 0.0)


@kernel
def _next_edge(plant: Floats, c: float, a: float, f: float, widest: float, step: float) -> float:
    """The end of the panel from f. No reading near the threshold may move by more than `step` within it."""
    limit, noise = plant[LIMIT], plant[NOISE]
    start = math.log(limit / (c + _CERTAIN * noise)) / a - f  # the readings with i < start are above the step
    ahead = start - math.ceil(start - 1e-12) + 1.0 if start > 1e-12 else math.inf  # until the next one enters it
    highest = limit * math.exp(-a * (f + max(math.ceil(start - 1e-12), 0)))
    if noise > 0.0 and highest > c - _CERTAIN * noise:
        widest = min(widest, -math.log(max(1.0 - step / highest, 0.3)) / a)
    if noise > 0.0:
        ahead = max(ahead, step / (a * (c + _CERTAIN * noise)))
    return f + max(min(widest, ahead), 1e-13)


@kernel
def curved_moments(plant: Floats, tau: float, c: float, level: int, out: Floats) -> None:
    law, a, delta = law_at(plant, SLOPE), plant[GROWTH] * tau, plant[COVER] / tau
    for row in range(MOMENTS):
        out[row] = 0.0
    at_once = 1.0 - delay_integrals(law, plant[LIMIT])[2]
    out[BROKEN], out[SHORT] = at_once, at_once * delta
    lowest = lowest_that_counts(law, 0.0) - 1.0 / outline(law)[0]
    widest, step = min(1.2 / outline(law)[0], 2.0) / a, (3.0 if level == FINE else 5.0) * plant[NOISE]
    low, end = 0.0, min((math.log(plant[LIMIT] / law[2]) - lowest) / a, 1.0)
    while low < end:
        high = min(_next_edge(plant, c, a, low, widest, step), delta if low < delta else 1.0, 1.0)
        half = 0.5 * (high - low)
        for q in range(PANEL_NODES[level]):
            _add_fraction(
                plant, c, a, delta, low + half * (1.0 + PANEL[level, q, 0]), half * PANEL[level, q, 1], lowest, out
            )
        low = high
