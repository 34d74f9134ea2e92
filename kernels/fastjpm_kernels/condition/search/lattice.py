"""The coordinates of the search, and how finely the moments must be sampled in each.

The threshold is searched through its *margin* w. On the linear path c = L * exp(-w), and on the exponential path
c = L * exp(-w * growth_rate * tau). The cost rate has a kink wherever a passed reading just guarantees the next batch,
and in these coordinates no kink moves with tau: they lie at w = log(1 + 1/k) for k = 1, 2, ..., or at w = 1 alone.
Away from them, the moments are averages over the slope's law, and so no sharper than its density.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.laws import is_tabulated
from fastjpm_kernels.laws.slopes import lowest_that_counts, sharpness_of, typical

WINDOW = 8  # run times that one polynomial passes through; also the width of the vector loops over tau
_STEP = 0.3  # in log tau or log c, times the sharpness: about ten points across the bulk of the slope's density
_WIDEST_STEP = 0.6  # in log tau, where the moments are close to powers of tau
_WIDENING = 0.25  # the step's growth with the distance, in log tau, from the last sharp feature
# The count of batches rises in stairs as tau falls. Beyond one stair per unit of sharpness, the slope's spread has
# worn them flat. The factor covers thresholds down to a tenth of the highest.
_STAIRS_PER_SHARPNESS = 10.0
_FINEST_MARGIN = 1e-7  # relative to L; kinks that are closer than this are not resolved by the quadrature either
# Relative to L. Noise blurs C but not the stairs in tau, whose valleys lie one above another as C changes.
_WIDEST_BLUR = 0.05
_NEGLIGIBLE = 1e-8  # of the cost rate: a valley that is no deeper is not worth looking for
_ROUNDING = 1e-12


class Bulk(NamedTuple):
    """Where the slopes lie. A law with one peak has a single typical slope."""

    sharpness: float
    slow: float
    quick: float


@kernel
def _bulk_of(plant: ConditionPlant) -> Bulk:
    law = slope_of(plant)
    if is_tabulated(law.family):
        return Bulk(plant.slope_sharpness, law.scale * plant.slope_slow, law.scale * plant.slope_quick)
    return Bulk(sharpness_of(law), typical(law), typical(law))


@kernel
def _step_after(plant: ConditionPlant, tau: float) -> float:
    """The step in log tau. It is finest where a typical machine lasts a countable number of batches."""
    sharpness, slow, quick = _bulk_of(plant)
    life = plant.limit / slow
    # Noise wears flat the stairs that are smaller than itself, but not those that breakdowns make.
    least_wear = max(plant.most_c / (_STAIRS_PER_SHARPNESS * sharpness), min(plant.noise, plant.limit / sharpness))
    shortest = least_wear / quick
    if plant.growth > 0.0:
        # Life is now the log of the slope, so it is the sharper the more the wear has to grow.
        log_growth = max(math.log(life), 1.0 / sharpness)
        least_growth = max(math.log(plant.limit / quick), 1.0 / sharpness)
        life = log_growth / plant.growth
        sharpness = max(sharpness * log_growth, 2.0)
        shortest = least_growth / plant.growth / (2.0 * sharpness)
    longest = life * math.exp(2.0 / sharpness)
    distance = max(math.log(tau / longest), math.log(shortest / tau), 0.0)
    return min(_STEP / sharpness + _WIDENING * distance, _WIDEST_STEP)


@allocating
def log_run_times(plant: ConditionPlant) -> Floats:
    """The lattice in log tau over the whole search range. It has at least `WINDOW` points."""
    first, last = math.log(plant.least_tau), math.log(plant.most_tau)
    span = last - first
    widest = span / WINDOW
    steps, reached = 0, 0.0
    while reached < span:
        reached += min(_step_after(plant, math.exp(first + reached)), widest)
        steps += 1
    points = np.empty(max(steps, WINDOW) + 1)
    # The last step overshoots, so all shrink alike.
    shrink = span / reached if steps else 0.0
    reached = 0.0
    for j in range(points.size):
        points[j] = first + shrink * reached
        reached += min(_step_after(plant, math.exp(first + reached)), widest)
    points[-1] = last
    return points


@kernel
def _within(value: float, least: float, most: float) -> float:
    """A value past an end, or within rounding error of it, is that end exactly."""
    if value >= most * (1.0 - _ROUNDING):
        return most
    return least if value <= least * (1.0 + _ROUNDING) else value


@kernel
def run_time_at(plant: ConditionPlant, log_tau: float) -> float:
    return _within(math.exp(log_tau), plant.least_tau, plant.most_tau)


@kernel
def _margin_unit(plant: ConditionPlant, tau: float) -> float:
    """log(L / c) at a margin of 1."""
    return plant.growth * tau if plant.growth > 0.0 else 1.0


@kernel
def threshold_at(plant: ConditionPlant, margin: float, tau: float) -> float:
    return _within(plant.limit * math.exp(-margin * _margin_unit(plant, tau)), plant.least_c, plant.most_c)


@kernel
def margin_range(plant: ConditionPlant) -> tuple[float, float]:
    """The margins that give the highest and the lowest threshold, at every tau."""
    least = math.log(plant.limit / plant.most_c) / _margin_unit(plant, plant.most_tau)
    most = math.log(plant.limit / plant.least_c) / _margin_unit(plant, plant.least_tau)
    return least, most if plant.least_c < plant.most_c else least


@kernel
def _kinks_around(plant: ConditionPlant, margin: float) -> tuple[float, float]:
    """The nearest kinks below and above a margin. There may be none above."""
    if plant.growth > 0.0:
        return (1.0, math.inf) if margin > 1.0 else (-math.inf, 1.0)
    k = np.floor(1.0 / math.expm1(margin))
    return math.log1p(1.0 / (k + 1.0)), math.log1p(1.0 / k)


@kernel
def halfway(low: float, high: float) -> float:
    """Between two margins: on a log scale if they differ by more than a factor of four."""
    return math.sqrt(low * high) if high > 4.0 * low > 0.0 else 0.5 * (low + high)


@kernel
def split_point(plant: ConditionPlant, low: float, high: float) -> float:
    """Where to cut a bracket of margins: at the kink nearest to its middle, or else at the middle."""
    middle = halfway(low, high)
    below, above = _kinks_around(plant, middle)
    if below > low and (middle - below < above - middle or above >= high):
        return below
    return above if above < high else middle


@kernel
def _least_wear(plant: ConditionPlant, tau: float) -> float:
    """What the slowest machine that counts wears in a batch, anywhere in the step of the lattice that ends at tau."""
    law = slope_of(plant)
    lowest = math.log(plant.slope_lowest) if is_tabulated(law.family) else lowest_that_counts(law, 0.0)
    return law.scale * tau * math.exp(lowest - _WIDEST_STEP)


@kernel
def is_resolved(plant: ConditionPlant, low: float, high: float, tau: float, slack: float) -> bool:
    """Whether a bracket of margins is too narrow, at this tau, to hold a valley that its ends do not show.

    `slack` is the share by which the bound on the bracket lies below its ends.
    """
    if slack <= _NEGLIGIBLE:
        return True
    c = threshold_at(plant, low, tau)
    width = c - threshold_at(plant, high, tau)
    finest = _FINEST_MARGIN * plant.limit
    blur = min(plant.noise, _WIDEST_BLUR * plant.limit)
    if width <= max(blur, finest):  # noise blurs all that is narrower than itself
        return True
    sharpness = _bulk_of(plant).sharpness
    if width > c * _STEP / sharpness:
        return False
    if plant.growth == 0.0 and plant.limit - (c - width) < _least_wear(plant, tau):
        return True  # the kinks here belong to machines that wear less than L - c in a batch, and there are none
    below, above = _kinks_around(plant, halfway(low, high))
    # The kink at w = 1/k belongs to the cycles that end at reading k, which are at most sharpness / k of them all.
    dent = slack * min((above - below) / (high - low), 1.0) * sharpness * high
    if plant.growth == 0.0 and dent <= _NEGLIGIBLE:
        return high - low <= low * _STEP / sharpness  # what is left depends on L - c as smoothly as on the slope
    clearance = min(low - below, above - high)
    if plant.noise > finest:
        # A blurred kink has its valley a little to one side, so brackets shrink as they come near it.
        return high - low <= clearance
    return clearance >= 0.0 and high - low <= 0.5 * min(above - below, 1.0)
