"""The moments of a cycle on the exponential path.

With a = growth_rate * tau, a slope of L * exp(-a * (m + f)) breaks the machine after m batches and a fraction f. Its
readings, last first, are L * exp(-a * (f + i)) for i = 0 ... m - 1. So for one f, each m adds one reading in front of
those of m - 1, and a recurrence sums over m. Only f needs quadrature.
"""

import math
from typing import NamedTuple

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.condition.cycle import Moments
from fastjpm_kernels.condition.plant import Plant, slope_of
from fastjpm_kernels.condition.quadrature import PANEL_NODES, PANEL_SIZE, PANEL_WEIGHTS
from fastjpm_kernels.condition.slope import density, log_constant, lowest_that_counts, sharpness_of
from fastjpm_kernels.laws import delay_integrals
from fastjpm_kernels.special import normal_cdf

_CERTAIN = 8.0  # standard deviations; a reading errs by more with a chance of 1e-15
_DENSITY_PANEL, _WIDEST_PANEL = 1.2, 2.0  # in log slope: the first times the sharpness, the second for wide laws
_STEP_PANEL = 3.0  # standard deviations that a reading near the threshold may move within one panel
_MOST_SHRINK = 0.3  # of a reading within one panel, where the noise is as large as the wear
_ROUNDING = 1e-12
_LOG_OF_NOTHING = -64.0  # a whole number, so that sums of it are exact


class Fate(NamedTuple):
    """Expected values for one slope, with no cut-off."""

    batches: float
    worn: float
    last_wear: float  # at the end of the cycle
    broken: float


@kernel
def _passes(wear: float, c: float, noise: float) -> float:
    if abs(c - wear) >= _CERTAIN * noise:
        return 1.0 if wear < c else 0.0
    return normal_cdf((c - wear) / noise)


@inline
def _one_batch_slower(fate: Fate, wear: float, passes: float) -> Fate:
    """The fate of the slope that has one more reading in front, at this wear."""
    stops = 1.0 - passes
    return Fate(
        batches=1.0 + passes * fate.batches,
        worn=stops * wear + passes * (fate.worn + fate.last_wear),
        last_wear=stops * wear + passes * fate.last_wear,
        broken=passes * fate.broken,
    )


@inline
def _log_or_floor(chance: float) -> float:
    """A chance of 0 gets a finite log, so that it can be subtracted again."""
    return math.log(chance) if chance > 0.0 else _LOG_OF_NOTHING


@kernel
def _add_fraction(
    plant: Plant, c: float, tau: float, f: float, weight: float, lowest: float, out: Moments, j: int
) -> None:
    """Add every m at one f, down to the slope at v = lowest."""
    law, limit, noise, cut_off = slope_of(plant), plant.limit, plant.noise, plant.cut_off
    a = plant.growth * tau
    constant, shrink = log_constant(law), math.exp(-a)
    top = math.log(limit / law.scale) - a * f
    fate = Fate(batches=0.0, worn=f * limit, last_wear=limit, broken=1.0)
    wear = limit * math.exp(-a * f)  # at the reading that the next m puts in front
    # A cycle that passes its first K readings is dropped. Its remainder is the fate of m - K, which trails along.
    remainder, remainder_wear = fate, wear
    log_dropped = 0.0
    total_batches = total_worn = broken = 0.0
    for m in range(int((top - lowest) / a) + 1):
        chance = weight * a * density(law, constant, top - a * m)
        total_batches += chance * fate.batches
        total_worn += chance * fate.worn
        if 0.0 < cut_off <= m:
            dropped = chance * math.exp(log_dropped)
            out.dropped[j] += dropped
            total_batches -= dropped * (cut_off + remainder.batches)
            total_worn -= dropped * (cut_off * remainder.last_wear + remainder.worn)
            passes = _passes(remainder_wear, c, noise)
            log_dropped -= _log_or_floor(passes)
            remainder = _one_batch_slower(remainder, remainder_wear, passes)
            remainder_wear *= shrink
        else:
            broken += chance * fate.broken
        passes = _passes(wear, c, noise)
        if cut_off:
            log_dropped += _log_or_floor(passes)
        fate = _one_batch_slower(fate, wear, passes)
        wear *= shrink
    out.batches[j] += total_batches
    out.worn[j] += total_worn
    out.broken[j] += broken
    out.part[j] += broken * f
    out.part_squared[j] += broken * f * f
    out.short[j] += broken * max(plant.cover / tau - f, 0.0)


@kernel
def _next_edge(plant: Plant, c: float, a: float, f: float, widest: float) -> float:
    """The end of the panel from f."""
    noise, step = plant.noise, _STEP_PANEL * plant.noise
    top_of_step = c + _CERTAIN * noise
    # The readings with i below this are too high to pass.
    too_high = math.log(plant.limit / top_of_step) / a - f
    first_uncertain = max(math.ceil(too_high - _ROUNDING), 0)
    until_next_enters = too_high - first_uncertain + 1.0 if too_high > _ROUNDING else math.inf
    if noise > 0.0:
        highest = plant.limit * math.exp(-a * (f + first_uncertain))
        if highest > c - _CERTAIN * noise:
            widest = min(widest, -math.log(max(1.0 - step / highest, _MOST_SHRINK)) / a)
        until_next_enters = max(until_next_enters, step / (a * top_of_step))
    return f + max(min(widest, until_next_enters), 0.1 * _ROUNDING)


@kernel
def curved_moments(plant: Plant, tau: float, c: float, out: Moments, j: int) -> None:
    """Fill in number j of each moment."""
    law, a, delta = slope_of(plant), plant.growth * tau, plant.cover / tau
    sharpness = sharpness_of(law)
    for moment in out:
        moment[j] = 0.0
    at_once = 1.0 - delay_integrals(law, plant.limit).cdf
    out.broken[j] = at_once
    out.short[j] = at_once * delta
    lowest = lowest_that_counts(law, 0.0) - 1.0 / sharpness
    widest = min(_DENSITY_PANEL / sharpness, _WIDEST_PANEL) / a
    end = min((math.log(plant.limit / law.scale) - lowest) / a, 1.0)
    low = 0.0
    while low < end:
        high = min(_next_edge(plant, c, a, low, widest), 1.0)
        if low < delta:  # the shortage has a kink there
            high = min(high, delta)
        half = 0.5 * (high - low)
        for q in range(PANEL_SIZE):
            f = low + half * (1.0 + PANEL_NODES[q])
            _add_fraction(plant, c, tau, f, half * PANEL_WEIGHTS[q], lowest, out, j)
        low = high
