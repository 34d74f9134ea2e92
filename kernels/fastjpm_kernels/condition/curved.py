"""The moments of a cycle on the exponential path.

With a = growth_rate * tau, a slope of L * exp(-a * (m + f)) breaks the machine after m batches and a fraction f. Its
readings, last first, are L * exp(-a * (f + i)) for i = 0 ... m - 1. So for one f, each m adds one reading in front of
those of m - 1, and a recurrence sums over m. Only f needs quadrature.

The recurrence has to run only while a reading is in doubt. Before that, every cycle ends at its first reading, which
has a closed form. After it, each m just adds a batch, so two sums of the density over m serve all the slower slopes.

`pieces` are those of a tabulated slope. For any other they are None, and what they need is not compiled.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.condition.cycle import Moments
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.condition.quadrature import PANEL_NODES, PANEL_SIZE, PANEL_WEIGHTS, TO_POWERS
from fastjpm_kernels.condition.tabulated.pieces import Pieces, density_at
from fastjpm_kernels.laws import Law, delay_integrals
from fastjpm_kernels.laws.slopes import (
    cdf,
    density,
    density_given,
    log_constant,
    lowest_that_counts,
    mean_below,
    outline,
    power_of,
    y_at,
)
from fastjpm_kernels.records import Record
from fastjpm_kernels.special import normal_cdf
from fastjpm_kernels.vector_math import exp

_CERTAIN = 8.0  # standard deviations; a reading errs by more with a chance of 1e-15
_DENSITY_PANEL, _WIDEST_PANEL = 1.2, 2.0  # in log slope: the first times the sharpness, the second for wide laws
_STEP_PANEL = 3.0  # standard deviations that a reading near the threshold may move within one panel
_MOST_SHRINK = 0.3  # of a reading within one panel, where the noise is as large as the wear
_STEPS_BY_PRODUCT = 32  # then y is worked out afresh, before rounding errors add up
_ROUNDING = 1e-12
_LOG_OF_NOTHING = -64.0  # a whole number, so that sums of it are exact


class Fate(NamedTuple):
    """Expected values for one slope, with no cut-off."""

    batches: float
    worn: float
    last_wear: float  # at the end of the cycle
    broken: float


class Cell(NamedTuple):
    """What all f share at one tau and c. Slopes are given as v = log(slope / scale)."""

    a: float
    top: float  # the slope that breaks the machine at once
    lowest: float  # no slopes occur beyond these two
    highest: float
    first_doubt: float  # the readings with a smaller i all call for PM
    last_doubt: float  # from this i on they all pass; with a cut-off K, from K before it
    shrink: float  # exp(-a), from one reading to the one before it
    log_constant: float  # of the slope's density
    power: float  # of its cdf, far below the bulk
    widest: float  # of a panel in f, for the density's sake


class SlowSlopes(NamedTuple):
    """Sums over m from `last_doubt` on, at one f."""

    chance: float
    further_batches: float  # the chance times the m beyond `last_doubt`


class SlowFit(Record):
    """`SlowSlopes` at the nodes of one panel, and as polynomials in 2 f - 1."""

    node_count: int  # of a panel
    chance_at: Annotated[Floats, PANEL_SIZE]
    further_batches_at: Annotated[Floats, PANEL_SIZE]
    vs: Annotated[Floats, PANEL_SIZE]
    ys: Annotated[Floats, PANEL_SIZE]
    chance: Annotated[Floats, PANEL_SIZE]
    further_batches: Annotated[Floats, PANEL_SIZE]


class Densities(NamedTuple):
    """Densities in f."""

    batches: float
    worn: float
    broken: float
    dropped: float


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


@inline
def _density(law: Law, pieces: Pieces | None, constant: float, v: float) -> float:
    if pieces is not None:
        return density_at(pieces, v)
    return density(law, constant, v)


@kernel
def _sum_slow_slopes(law: Law, pieces: Pieces | None, cell: Cell, low: float, high: float, fit: SlowFit) -> None:
    """At the nodes of the panel from f = low to high. The vector runs over the nodes."""
    first_v, half = cell.top - cell.a * cell.last_doubt, 0.5 * (high - low)
    with_mass = max(math.ceil((first_v - cell.highest) / cell.a - high), 0)
    size = fit.node_count  # LLVM would unroll a loop of a known length, and then not vectorise it
    for q in range(PANEL_SIZE):
        fit.chance_at[q] = fit.further_batches_at[q] = 0.0
    log_step = -power_of(law) * cell.a  # of y, from one m to the next
    step = exp(log_step)
    for extra in range(with_mass, math.floor((first_v - cell.lowest) / cell.a - low) + 1):
        if pieces is not None:
            for q in range(size):
                own = cell.a * density_at(pieces, first_v - cell.a * (extra + low + half * (1.0 + PANEL_NODES[q])))
                fit.chance_at[q] += own
                fit.further_batches_at[q] += own * extra
            continue
        for q in range(size):
            fit.vs[q] = first_v - cell.a * (extra + low + half * (1.0 + PANEL_NODES[q]))
            fit.ys[q] *= step
        if (extra - with_mass) % _STEPS_BY_PRODUCT == 0 or log_step < _LOG_OF_NOTHING:
            for q in range(size):
                fit.ys[q] = y_at(law, fit.vs[q])
        for q in range(size):
            own = cell.a * density_given(law, cell.log_constant, fit.vs[q], fit.ys[q])
            fit.chance_at[q] += own
            fit.further_batches_at[q] += own * extra


@kernel
def _fit_slow_slopes(law: Law, pieces: Pieces | None, cell: Cell, fit: SlowFit) -> None:
    _sum_slow_slopes(law, pieces, cell, 0.0, 1.0, fit)
    for power in range(PANEL_SIZE):
        fit.chance[power] = fit.further_batches[power] = 0.0
        for q in range(PANEL_SIZE):
            fit.chance[power] += TO_POWERS[power, q] * fit.chance_at[q]
            fit.further_batches[power] += TO_POWERS[power, q] * fit.further_batches_at[q]


@inline
def _fitted(fit: SlowFit, f: float) -> SlowSlopes:
    t = 2.0 * f - 1.0
    chance = further = 0.0
    for power in range(PANEL_SIZE - 1, -1, -1):
        chance = chance * t + fit.chance[power]
        further = further * t + fit.further_batches[power]
    return SlowSlopes(chance, further)


@kernel
def _add_quick_slopes(plant: ConditionPlant, cell: Cell, out: Moments, j: int) -> None:
    """Those with m from 1 to `first_doubt` - 1 complete one batch, and then get their PM."""
    law = slope_of(plant)
    for v, sign in ((cell.top - cell.a, 1.0), (cell.top - cell.a * cell.first_doubt, -1.0)):
        out.batches[j] += sign * cdf(law, v)
        out.worn[j] += sign * law.scale * math.exp(v + cell.a) * mean_below(law, cell.power, v)


@inline
def _sum_over_m(
    plant: ConditionPlant, pieces: Pieces | None, cell: Cell, c: float, f: float, slow: SlowSlopes
) -> Densities:
    """All but the quick slopes, at one f."""
    law, noise, cut_off = slope_of(plant), plant.noise, plant.cut_off
    a, constant, top = cell.a, cell.log_constant, cell.top - cell.a * f
    shrink = cell.shrink
    fate = Fate(batches=0.0, worn=f * plant.limit, last_wear=plant.limit, broken=1.0)
    wear = plant.limit * exp(-a * (f + max(cell.first_doubt - 1.0, 0.0)))  # at the next reading to be put in front
    batches = worn = broken = dropped = 0.0
    if cell.first_doubt:
        broken = a * _density(law, pieces, constant, top) if top < cell.highest else 0.0  # in the first batch
        worn = broken * fate.worn
        fate = _one_batch_slower(fate, wear, 0.0)
        wear *= shrink
    # A cycle that passes its first K readings is dropped. Its remainder is the fate of m - K, which trails along.
    remainder, remainder_wear = fate, wear
    log_dropped = 0.0
    for m in range(int(cell.first_doubt), int(cell.last_doubt)):
        chance = a * _density(law, pieces, constant, top - a * m) if top - a * m < cell.highest else 0.0
        batches += chance * fate.batches
        worn += chance * fate.worn
        if 0.0 < cut_off <= m:
            lost = chance * math.exp(log_dropped)
            dropped += lost
            batches -= lost * (cut_off + remainder.batches)
            worn -= lost * (cut_off * remainder.last_wear + remainder.worn)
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
    if cut_off:  # none of the slow slopes ends in time
        return Densities(batches, worn, broken, dropped + slow.chance)
    batches += slow.chance * fate.batches + slow.further_batches
    worn += slow.chance * fate.worn + slow.further_batches * fate.last_wear
    return Densities(batches, worn, broken + slow.chance * fate.broken, 0.0)


@kernel
def _cell_at(plant: ConditionPlant, pieces: Pieces | None, tau: float, c: float) -> Cell:
    law, a, doubt = slope_of(plant), plant.growth * tau, _CERTAIN * plant.noise
    shape, top = outline(law), math.log(plant.limit / law.scale)
    lowest, highest = lowest_that_counts(law, 0.0) - 1.0 / shape.sharpness, shape.top + 1.0 / shape.sharpness
    power, widest = shape.power, min(_DENSITY_PANEL / shape.sharpness, _WIDEST_PANEL)
    if pieces is not None:
        lowest, highest = pieces.edges[0], pieces.edges[pieces.count]
        power, widest = 1.0, _WIDEST_PANEL  # the power counts only where the cdf underflows
    past_all = max(np.floor((top - lowest) / a) + 1.0, 0.0)
    first_doubt = 0.0 if plant.cut_off else max(np.floor(math.log(plant.limit / (c + doubt)) / a - _ROUNDING), 0.0)
    last_doubt = np.floor(math.log(plant.limit / (c - doubt)) / a) + 1.0 + plant.cut_off if c > doubt else past_all
    first_doubt, last_doubt = min(first_doubt, past_all), min(last_doubt, past_all)
    return Cell(a, top, lowest, highest, first_doubt, last_doubt, math.exp(-a), log_constant(law), power, widest / a)


@inline
def _next_with_mass(cell: Cell, f: float) -> float:
    """This f, or the next at which some m gives a slope that occurs. A narrow law leaves wide gaps."""
    above = (cell.top - cell.highest) / cell.a - f  # the m at which the slope is the highest
    first_m = max(math.ceil(above - _ROUNDING), 0)
    if cell.top - cell.a * (first_m + f) > cell.lowest:
        return f
    return f + above - first_m + 1.0 if first_m else 1.0


@kernel
def _next_edge(plant: ConditionPlant, c: float, a: float, f: float, widest: float) -> float:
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
def _smooth_until(pieces: Pieces, cell: Cell, f: float) -> float:
    """How far a panel from f may reach, so that under every m it meets a smooth part of a tabulated law."""
    end = math.inf
    for i in range(pieces.count + 1):
        batches = (cell.top - pieces.edges[i]) / cell.a
        at_edge = batches - np.floor(batches)
        if batches > 0.0 and at_edge > f:
            end = min(end, max(at_edge, f + pieces.across[i] / cell.a))
    return end


@kernel
def curved_moments(
    plant: ConditionPlant, pieces: Pieces | None, tau: float, c: float, fit: SlowFit, out: Moments, j: int
) -> None:
    """Fill in number j of each moment. `fit` is room for the work."""
    law, cell, delta = slope_of(plant), _cell_at(plant, pieces, tau, c), plant.cover / tau
    fit.node_count = PANEL_SIZE
    for moment in out:
        moment[j] = 0.0
    at_once = 1.0 - delay_integrals(law, plant.limit).cdf
    out.broken[j] = at_once
    out.short[j] = at_once * delta
    if cell.first_doubt > 1.0:
        _add_quick_slopes(plant, cell, out, j)
    is_fitted = cell.widest >= 1.0  # then the sums are polynomials in f
    if pieces is not None:
        is_fitted = is_fitted and pieces.smoothness[pieces.count] >= cell.a
    if is_fitted:
        _fit_slow_slopes(law, pieces, cell, fit)
    low = 0.0 if is_fitted else _next_with_mass(cell, 0.0)
    while low < 1.0:
        high = min(_next_edge(plant, c, cell.a, low, cell.widest), 1.0)
        if pieces is not None:
            high = min(high, _smooth_until(pieces, cell, low))
        if low < delta:  # the shortage has a kink there
            high = min(high, delta)
        half = 0.5 * (high - low)
        if not is_fitted:
            _sum_slow_slopes(law, pieces, cell, low, high, fit)
        for q in range(PANEL_SIZE):
            f, weight = low + half * (1.0 + PANEL_NODES[q]), half * PANEL_WEIGHTS[q]
            slow = _fitted(fit, f) if is_fitted else SlowSlopes(fit.chance_at[q], fit.further_batches_at[q])
            sums = _sum_over_m(plant, pieces, cell, c, f, slow)
            out.batches[j] += weight * sums.batches
            out.worn[j] += weight * sums.worn
            out.dropped[j] += weight * sums.dropped
            out.broken[j] += weight * sums.broken
            out.part[j] += weight * sums.broken * f
            out.part_squared[j] += weight * sums.broken * f * f
            out.short[j] += weight * sums.broken * max(delta - f, 0.0)
        low = high if is_fitted else _next_with_mass(cell, high)
