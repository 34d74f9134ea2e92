"""The moments of a cycle on the linear path, for a tabulated slope.

The terms and their panels are those of any other slope, with two changes. Panels are cut where the cells end. And the
sum over m turns into an integral only where the slopes that are left have a smooth law, so no kink is smoothed over.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.breakdowns import NO_PANEL, fill_ramp, next_edge
from fastjpm_kernels.condition.completed import FIRST_PANEL, FIRST_PANEL_TO_ZERO, PANEL_GROWTH, WIDEST_TAIL_RATIO
from fastjpm_kernels.condition.cycle import MOMENTS, by_name
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.condition.quadrature import (
    END_REACH,
    END_WEIGHTS,
    PANEL_NODES,
    PANEL_SIZE,
    PANEL_WEIGHTS,
    TAIL_NODES,
    TAIL_WEIGHTS,
)
from fastjpm_kernels.condition.readings import REACH, log_all_pass
from fastjpm_kernels.condition.tabulated.cells import (
    Cells,
    add_cdf,
    add_slopes,
    add_under_each_shift,
    cell_of,
    cells_at,
    locate,
)
from fastjpm_kernels.condition.tabulated.features import rough_edges
from fastjpm_kernels.condition.tabulated.pieces import POWERS, WIDEST, Pieces, cdf_at, fit_pieces, place_of, slope_at
from fastjpm_kernels.condition.terms import (
    ALARM_PANEL,
    PAST_ALARMS,
    Term,
    log_batches_to_false_alarm,
    panel_limit,
    set_first_batch,
    set_steps,
    summed_terms,
)
from fastjpm_kernels.laws.slopes import mean_below
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.vector_math import exp

_TERMS_ACROSS = 8.0  # the integral takes over once this many terms lie across the narrowest feature of the law
_DEEP_IN_STEP = 0.02  # of its top; from there on, the rest of a step that reaches x = 0 may be negligible
_NEGLIGIBLE = 1e-12  # of the cdf times x, beside the same at the top of the step
_BREAKDOWN_SHARPNESS = 2.0  # keeps a panel so narrow that a polynomial in f follows one in v
_TAIL_PANEL = 1.8  # in log m, as a multiple of the narrowest feature; Gauss's rule is exact beyond the pieces' degree
_FIRST_TAIL_PANEL, _TAIL_WIDENING = 1.2, 0.3  # S changes with m too, which matters less far past the bulk
_FAR_POWER = 1.1  # of a cdf that still counts where it is about to underflow
# Run times share their cells within this distance in log tau, and within this many of a smooth law's features.
_WIDEST_SPAN, _FEATURES_IN_SPAN = 3.0, 60.0
_MOST_SHIFTS = 512  # their cdfs stay in the cache
_FEWEST_TERMS, _MOST_SHARING = 50.0, 16  # only to weigh the work on terms against that on cells

PerNode = Annotated[Floats, PANEL_SIZE]


class Panel(Record):
    count: int  # of the nodes. LLVM would unroll a loop of a known length, and then not vectorise it
    fs: PerNode
    us: PerNode
    ts: PerNode
    passes: PerNode  # S
    weights: PerNode
    ramp: PerNode


class Summing(NamedTuple):
    """What the terms at one threshold are added to."""

    cells: Cells
    sums: Floats  # [moment, cell * POWERS + power]
    deltas: Floats  # these three have a number for each shift
    short: Floats
    worn: Floats
    terms: Records  # one `Term`
    panels: Records  # one `Panel`


_PANEL = Panel.dtype


@kernel
def _fill_passes(term: Term, c: float, noise: float, panel: Panel) -> None:
    m, per_noise = term.m, 1.0 / noise
    for q in range(panel.count):
        x = m * panel.us[q]
        is_in_step = x > term.low and noise > 0.0
        panel.passes[q] = log_all_pass(m, x * per_noise, c * per_noise, term.certain) if is_in_step else 0.0
    for q in range(panel.count):
        panel.passes[q] = exp(panel.passes[q])


@kernel
def _add_step_panel(
    plant: ConditionPlant, c: float, work: Summing, cell: int, low: float, high: float, batches: Floats
) -> None:
    """Over u from low to high."""
    term, panel, half = work.terms[0], work.panels[0], 0.5 * (high - low)
    for q in range(panel.count):
        panel.us[q] = low + half * (1.0 + PANEL_NODES[q])
    ts = panel.ts[: panel.count]
    size = term.weight * half * locate(work.cells, cell, panel.us[: panel.count], ts)
    _fill_passes(term, c, plant.noise, panel)
    for q in range(panel.count):
        panel.weights[q] = size * PANEL_WEIGHTS[q] * panel.passes[q] / panel.us[q]
    add_slopes(cell, ts, panel.weights, batches)
    if plant.tracks_wear:
        for q in range(panel.count):
            panel.weights[q] *= term.wear * term.m * panel.us[q]
        add_slopes(cell, ts, panel.weights, by_name(work.sums).worn)


@kernel
def _add_plateau(plant: ConditionPlant, work: Summing, u: float, passes: float, batches: Floats) -> None:
    """The slopes that wear less than u, for which S is one number."""
    term, panel, cells = work.terms[0], work.panels[0], work.cells
    cell, weight = cell_of(cells, u), term.weight * passes
    panel.us[0] = u
    locate(cells, cell, panel.us[:1], panel.ts)
    add_cdf(cell, panel.ts[0], weight, batches)
    if plant.tracks_wear:
        law, v = slope_of(plant), math.log(u / cells.least)
        for j in range(cells.shifts.size):
            work.worn[j] += weight * term.wear * term.m * u * mean_below(law, _FAR_POWER, v - cells.shifts[j])


@kernel
def _add_completed(plant: ConditionPlant, pieces: Pieces, c: float, work: Summing, batches: Floats) -> None:
    """Down from the top of the term's step, as in `completed`."""
    term, cells, noise = work.terms[0], work.cells, plant.noise
    low, top = term.low / term.m, min(min(term.high, term.complete) / term.m, cells.wears[-1])
    width = (term.high / term.m - low) * (FIRST_PANEL if low > 0.0 else FIRST_PANEL_TO_ZERO)
    u, cell, passes = top, cell_of(cells, top), 1.0
    while u > max(low, cells.wears[0]):
        if u < _DEEP_IN_STEP * top:
            left = u * cdf_at(pieces, math.log(u / cells.least))
            if left < _NEGLIGIBLE * top * cdf_at(pieces, math.log(top / cells.least)):
                passes = exp(log_all_pass(term.m, 0.5 * term.m * u / noise, c / noise, term.certain))
                break
        edge = max(low, u - width, u * WIDEST_TAIL_RATIO, cells.wears[cell])
        if edge < u:
            _add_step_panel(plant, c, work, cell, edge, u, batches)
        if edge == cells.wears[cell]:
            cell -= 1
        else:
            width *= PANEL_GROWTH
        u = edge
    if u > cells.wears[0]:
        _add_plateau(plant, work, u, passes, batches)


@kernel
def _add_shortage(work: Summing, cell: int, low: float, high: float) -> None:
    """The panel's `passes` hold what turns dF / dt into the density of f."""
    panel, half = work.panels[0], 0.5 * (high - low)
    for j in range(work.deltas.size):
        if work.deltas[j] <= low:  # and the deltas fall
            return
        fill_ramp((work.deltas[j] - low) / half - 1.0, panel.ramp)
        cdf, total = work.cells.cdfs[j, cell * POWERS :], 0.0
        for q in range(panel.count):
            panel.weights[q] = panel.ramp[q] * panel.passes[q] * slope_at(cdf, panel.ts[q])
        for q in range(PANEL_SIZE):
            total += panel.weights[q]
        work.short[j] += half * half * total


@kernel
def _add_breakdown_panel(plant: ConditionPlant, c: float, work: Summing, cell: int, low: float, high: float) -> None:
    """Over f from low to high."""
    term, panel, sums, half = work.terms[0], work.panels[0], by_name(work.sums), 0.5 * (high - low)
    for q in range(panel.count):
        panel.fs[q] = low + half * (1.0 + PANEL_NODES[q])
        panel.us[q] = plant.limit / (term.m + panel.fs[q])
    ts = panel.ts[: panel.count]
    size = term.weight / plant.limit * locate(work.cells, cell, panel.us[: panel.count], ts)
    _fill_passes(term, c, plant.noise, panel)
    for q in range(panel.count):
        panel.passes[q] *= size * panel.us[q]
        panel.weights[q] = half * PANEL_WEIGHTS[q] * panel.passes[q]
    for moment in (sums.broken, sums.part, sums.part_squared):
        add_slopes(cell, ts, panel.weights, moment)
        for q in range(panel.count):
            panel.weights[q] *= panel.fs[q]
    if plant.tracks_wear:
        for q in range(panel.count):
            uncounted = panel.us[q] * panel.fs[q] * (2.0 * term.m + panel.fs[q])  # as in `breakdowns`
            panel.weights[q] = half * PANEL_WEIGHTS[q] * panel.passes[q] * uncounted
        add_slopes(cell, ts, panel.weights, sums.worn)
    _add_shortage(work, cell, low, high)


@kernel
def _add_breakdowns(plant: ConditionPlant, c: float, work: Summing) -> None:
    """Down from f = 1, which is up through the cells."""
    m, limit, wears = work.terms[0].m, plant.limit, work.cells.wears
    high = min(limit / wears[0] - m, 1.0)
    cell = cell_of(work.cells, limit / (m + 1.0))
    while high > 0.0 and cell < wears.size - 1:
        low = next_edge(plant, _BREAKDOWN_SHARPNESS, work.terms, high, wears[-1])
        if low == NO_PANEL:
            return
        cell_ends = limit / wears[cell + 1] - m
        low = min(max(low, cell_ends), high)
        if low < high:
            _add_breakdown_panel(plant, c, work, cell, low, high)
        cell += cell_ends >= low
        high = low


@kernel
def _add_term(plant: ConditionPlant, pieces: Pieces, c: float, work: Summing, m: float, weight: float) -> None:
    term, sums = work.terms[0], by_name(work.sums)
    term.m, term.weight = m, weight
    set_steps(plant, c, work.terms)
    if m == plant.cut_off:  # the cycles that pass K readings are dropped, with the K batches that they have made
        term.complete, term.wear = plant.limit, -plant.cut_off
        _add_completed(plant, pieces, c, work, sums.dropped)
        return
    _add_completed(plant, pieces, c, work, sums.batches)
    _add_breakdowns(plant, c, work)


@kernel
def _smoothness_up_to(pieces: Pieces, v: float) -> float:
    """The width of the narrowest feature of the law, at v or below."""
    return float(pieces.smoothness[place_of(pieces.edges, pieces.count + 1, v)])


@kernel
def _add_terms(plant: ConditionPlant, pieces: Pieces, c: float, work: Summing) -> None:
    """The sum over m >= 1, as in `terms`. Term m holds only slopes below v = reach - log m."""
    reach = math.log(min(c + REACH * plant.noise, plant.limit) / work.cells.least)
    alarms = log_batches_to_false_alarm(c, plant.noise)
    end = min(reach - pieces.edges[0], alarms + PAST_ALARMS)  # in log m
    last = math.exp(end)
    if plant.cut_off:
        for m in range(1, int(min(plant.cut_off, last)) + 1):
            _add_term(plant, pieces, c, work, float(m), 1.0)
        return
    first = summed_terms(plant, c, 0.0) - END_REACH  # the first term with a correction
    while first < last and first * _smoothness_up_to(pieces, reach - math.log(first)) < _TERMS_ACROSS:
        first += 1
    joint = first + END_REACH
    for m in range(1, int(min(joint + END_REACH - 1.0, last)) + 1):
        correction = END_WEIGHTS[m - first] if m >= first else 0.0
        _add_term(plant, pieces, c, work, float(m), (m < joint) + correction)
    t = math.log(joint - 0.5)
    bulk = max(t, reach - pieces.middle)
    while t < end:
        width = min(_TAIL_PANEL * _smoothness_up_to(pieces, reach - t), WIDEST)
        width = min(width, _FIRST_TAIL_PANEL + _TAIL_WIDENING * max(t - bulk, 0.0))
        width = min(width, max(ALARM_PANEL, 0.5 * (alarms - t)), panel_limit(plant, c, t))
        for q in range(TAIL_NODES.size):
            real_m = math.exp(t + 0.5 * width * (1.0 + TAIL_NODES[q]))
            _add_term(plant, pieces, c, work, real_m, 0.5 * width * TAIL_WEIGHTS[q] * real_m)
        t += width


@kernel
def _collect(plant: ConditionPlant, work: Summing, table: Floats, start: int) -> None:
    """Add what has been summed to table[:, start:], and clear it."""
    found = by_name(table)
    for moment in range(MOMENTS):
        add_under_each_shift(work.cells, work.sums[moment], table[moment, start:])
    for j in range(work.deltas.size):
        found.short[start + j] += work.short[j]
        found.worn[start + j] += work.worn[j]
        found.batches[start + j] -= plant.cut_off * found.dropped[start + j]
        work.short[j] = work.worn[j] = 0.0
        for row in found:  # where there is no mass, rounding may leave a trace below 0
            row[start + j] = max(row[start + j], 0.0)


@kernel
def _fill_shifts(plant: ConditionPlant, pieces: Pieces, cs: Floats, work: Summing, tables: Floats, start: int) -> None:
    """Fill tables[:, :, start:], as far as there are shifts. The first batch is the same for every c."""
    set_first_batch(work.terms[0], plant.limit)
    _add_completed(plant, pieces, plant.limit, work, by_name(work.sums).batches)
    work.terms[0].m = 0.0  # a breakdown in it comes after no whole batch
    _add_breakdowns(plant, plant.limit, work)
    _collect(plant, work, tables[0], start)
    for i in range(1, cs.size):
        for moment in range(MOMENTS):
            for j in range(start, start + work.deltas.size):
                tables[i, moment, j] = tables[0, moment, j]
    for i in range(cs.size):
        _add_terms(plant, pieces, cs[i], work)
        _collect(plant, work, tables[i], start)


@kernel
def _stop_of_sharing(plant: ConditionPlant, pieces: Pieces, log_taus: Floats, start: int, thresholds: int) -> int:
    """Where the run times end that share their cells with number `start`.

    Each adds a cell for every rough edge, so the work on cells grows with the square of their number.
    """
    rough_count, first_rough = rough_edges(pieces)
    span, most = min(_WIDEST_SPAN, _FEATURES_IN_SPAN * pieces.smoothness[pieces.count]), float(_MOST_SHIFTS)
    if rough_count:
        terms = plant.limit / (plant.slope_scale * math.exp(log_taus[start]) * first_rough)
        terms = max(min(terms, plant.cut_off if plant.cut_off else math.inf), _FEWEST_TERMS)
        span, most = _WIDEST_SPAN, min(most, math.sqrt(4.0 * terms * min(thresholds, _MOST_SHARING) / rough_count))
    stop = start + 1
    while stop < log_taus.size and stop + 1 - start <= most and log_taus[stop] - log_taus[start] <= span:
        stop += 1
    return stop


@allocating
def fill_linear_moments(
    plant: ConditionPlant, pieces: Pieces, taus: Floats, cs: Floats, terms: Records, tables: Floats
) -> None:
    """tables[i, :, j] = the moments at cs[i] and taus[j], which rise."""
    has_pieces = fit_pieces(slope_of(plant), True, pieces)
    tables.fill(0.0 if has_pieces else math.nan)
    log_taus, deltas, panels = np.empty(taus.size), np.empty(taus.size), np.empty(1, _PANEL)
    panels[0].count = PANEL_SIZE
    for j in range(taus.size):
        log_taus[j], deltas[j] = math.log(taus[j]), plant.cover / taus[j]
    start = 0
    while has_pieces and cs.size and start < taus.size:
        stop = _stop_of_sharing(plant, pieces, log_taus, start, cs.size)
        cells = cells_at(pieces, plant.slope_scale, log_taus[start:stop])
        sums, short, worn = np.zeros((MOMENTS, cells.cdfs.shape[1])), np.zeros(stop - start), np.zeros(stop - start)
        work = Summing(cells, sums, deltas[start:stop], short, worn, terms[:1], panels)
        _fill_shifts(plant, pieces, cs, work, tables, start)
        start = stop
