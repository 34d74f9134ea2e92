"""The cdf F of a slope, as a polynomial on each of some pieces of v = log(slope / scale).

A piece is as wide as the accuracy allows, so the pieces also measure how smooth the law is. Fitting F, and not the
density, keeps each piece's mass exact even where the density jumps or is infinite.
"""

import math
from typing import Annotated

import numpy as np
from numpy.polynomial import chebyshev

from fastjpm_kernels.compiling import Floats, inline, kernel, polynomial, summing
from fastjpm_kernels.laws import Law, hazards, is_tabulated, tabulated
from fastjpm_kernels.laws.slopes import typical
from fastjpm_kernels.records import Record
from fastjpm_kernels.vector_math import exp, one_minus_exp

POWERS = 13  # of a polynomial in t, which goes from -1 to 1
NODES = -np.cos(np.pi * np.arange(POWERS) / (POWERS - 1))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, POWERS - 1))
_TO_POWERS = np.column_stack([np.pad(chebyshev.cheb2poly(row), (0, POWERS))[:POWERS] for row in _TO_CHEBYSHEV.T])

MOST_PIECES = 2048
WIDEST = 4.0  # in v
NARROWEST = 1.5e-11  # a few thousand roundings of v
_TOLERANCE = 2e-11  # of the last two Chebyshev terms; the error is some times less
_ROUNDING = 1e-15
_NEGLIGIBLE_BELOW, _NEGLIGIBLE_ABOVE = 1e-11, 1e-13  # what the pieces may leave out
_FARTHEST_BELOW, _FARTHEST_ABOVE = 300.0, 100.0  # in v, from the typical slope
_CURVED_IMPORTANCE = 1e3  # on the exponential path, the slowest machines may make this many times the mean of batches
_MOST_DOUBT = 2e-9  # of the mean life
_SCAN_STEPS = (2.0, 0.25)
_GROWTH, _SHRINKAGE = 1.25, 0.7  # of a width, after it has fitted and after it has not
_NARROWEST_ACROSS = 1e-3  # an edge that is smooth over less counts as a kink
_MOST_DENSITY = 1e6  # above it, the rounding of v moves too much mass

# Why a law has no pieces.
NO_FAULT, TOO_SLOW, TOO_QUICK, TOO_DENSE, TOO_UNEVEN = range(5)

PerEdge = Annotated[Floats, MOST_PIECES + 1]


class Pieces(Record):
    family: float  # of the law that they belong to
    law_shape: float
    middle: float  # the v of a typical slope
    fault: int
    count: int
    last_used: int  # the next look-up is likely to fall in the same piece
    edges: PerEdge  # F is 0 below the first and 1 above the last
    per_halves: PerEdge  # dt / dv
    across: PerEdge  # one polynomial fits F over any range of this width that holds the edge; 0 at a kink
    smoothness: PerEdge  # the least `across` up to this edge
    powers: Annotated[Floats, MOST_PIECES, POWERS]
    values: Annotated[Floats, POWERS]


@kernel
def place_of(edges: Floats, count: int, value: float) -> int:
    """Which of `count` ranges between rising edges holds the value. Beyond them, it is the nearest."""
    first, last = 0, count - 1
    while first < last:
        middle = (first + last + 1) >> 1
        if edges[middle] <= value:
            first = middle
        else:
            last = middle - 1
    return first


@summing
def fit_polynomial(values: Floats, powers: Floats) -> None:
    """Through values at `NODES`. Only their rise is fitted, so that rounding errors stay small beside it."""
    first = values[0]
    for power in range(POWERS):
        total = 0.0
        for q in range(1, POWERS):
            total += _TO_POWERS[power, q] * (values[q] - first)
        powers[power] = total
    powers[0] += first


@polynomial
def slope_at(powers: Floats, t: float) -> float:
    """Of a polynomial. Its even and its odd powers do not wait for each other."""
    even = odd = 0.0
    for power in range(POWERS - 1, 0, -2):
        odd = odd * (t * t) + power * powers[power]
        even = even * (t * t) + (power - 1) * powers[power - 1]
    return even + t * odd


@inline
def _piece_at(pieces: Pieces, v: float) -> int:
    piece = pieces.last_used
    if not pieces.edges[piece] <= v < pieces.edges[piece + 1]:
        piece = pieces.last_used = place_of(pieces.edges, pieces.count, v)
    return piece


@polynomial
def cdf_at(pieces: Pieces, v: float) -> float:
    if not pieces.edges[0] < v < pieces.edges[pieces.count]:
        return 0.0 if v <= pieces.edges[0] else 1.0
    piece = _piece_at(pieces, v)
    t, powers = (v - pieces.edges[piece]) * pieces.per_halves[piece] - 1.0, pieces.powers[piece]
    even, odd = powers[POWERS - 1], 0.0
    for power in range(POWERS - 2, 0, -2):
        odd = odd * (t * t) + powers[power]
        even = even * (t * t) + powers[power - 1]
    return float(even + t * odd)


@polynomial
def density_at(pieces: Pieces, v: float) -> float:
    """The density of v."""
    if not pieces.edges[0] < v < pieces.edges[pieces.count]:
        return 0.0
    piece = _piece_at(pieces, v)
    per_half = float(pieces.per_halves[piece])
    return per_half * max(slope_at(pieces.powers[piece], (v - pieces.edges[piece]) * per_half - 1.0), 0.0)


@kernel
def _exact_cdf(pieces: Pieces, v: float) -> float:
    return one_minus_exp(hazards(Law(pieces.family, pieces.law_shape, 1.0), exp(v)).cumulative)


@kernel
def _importance(v: float, heavy_below: float) -> float:
    """On the linear path a slope that is half as steep lasts twice as long, and so counts twice."""
    return exp(max(heavy_below - v, 0.0)) if heavy_below > -math.inf else _CURVED_IMPORTANCE


@kernel
def _is_tail_in_doubt(pieces: Pieces, heavy_below: float) -> bool:
    """Below its range, a table goes on as one power. If those slopes count, the law must have settled to it."""
    table = pieces.law_shape
    low, power = math.log(tabulated.entry(table, tabulated.LOW)), tabulated.entry(table, tabulated.LOW_POWER)
    share = _exact_cdf(pieces, low)
    if share == 0.0 or heavy_below == -math.inf:
        return False
    drift = abs(math.log(_exact_cdf(pieces, low + WIDEST) / share) / WIDEST - power)
    return not share * _importance(low, heavy_below) * drift < _MOST_DOUBT * (power - 1.0)


@kernel
def _misfit(pieces: Pieces, low: float, high: float, heavy_below: float) -> float:
    """How far one polynomial misses F over a range, as a multiple of what it may. It leaves F in `values`."""
    values = pieces.values
    for q in range(POWERS):
        values[q] = _exact_cdf(pieces, low + 0.5 * (high - low) * (1.0 + NODES[q]))
    last = last_but_one = 0.0
    for q in range(POWERS):
        last += _TO_CHEBYSHEV[POWERS - 1, q] * (values[q] - values[0])
        last_but_one += _TO_CHEBYSHEV[POWERS - 2, q] * (values[q] - values[0])
    rounding = _ROUNDING * (1.0 + abs(low)) * (values[POWERS - 1] - values[0]) / (high - low)
    # Where the slower slopes make up most of the mean life, an error counts beside their own share.
    allowed = _TOLERANCE * max(1.0 / _importance(low, heavy_below), values[0])
    return float((abs(last) + abs(last_but_one)) / (allowed + abs(rounding)))


@kernel
def _lowest_edge(pieces: Pieces, middle: float, heavy_below: float) -> float:
    """NaN if the slopes beyond reach still count."""
    v = middle - _FARTHEST_BELOW
    if _exact_cdf(pieces, v) * _importance(v, heavy_below) > _NEGLIGIBLE_BELOW:
        return math.nan
    for step in _SCAN_STEPS:
        while _exact_cdf(pieces, v + step) * _importance(v + step, heavy_below) <= _NEGLIGIBLE_BELOW:
            v += step
    if not is_tabulated(pieces.family):
        return v
    if _is_tail_in_doubt(pieces, heavy_below):
        return math.nan
    table = pieces.law_shape
    v = max(v, math.log(tabulated.shift_of(table)))
    for number in range(tabulated.kink_count(table)):
        kink = math.log(tabulated.kink(table, number))
        if kink > v:
            if _exact_cdf(pieces, kink - NARROWEST) * _importance(kink, heavy_below) > _NEGLIGIBLE_BELOW:
                break
            v = kink
    return v


@kernel
def _next_kink(pieces: Pieces, number: int, v: float) -> tuple[int, float]:
    """The first kink above v, from this number on, or else the end of the law."""
    if not is_tabulated(pieces.family):
        return number, math.inf
    table = pieces.law_shape
    while number < tabulated.kink_count(table):
        kink = math.log(tabulated.kink(table, number))
        if kink > v + 0.25 * NARROWEST:
            return number, kink
        number += 1
    end = math.log(tabulated.shift_of(table) + tabulated.entry(table, tabulated.END))
    return number, end if end > v else math.inf


@kernel
def _lay_pieces(pieces: Pieces, heavy_below: float) -> int:
    """Upward from the first edge. A kink that the law does not declare is found by ever narrower pieces."""
    low, width, number = pieces.edges[0], WIDEST, 0
    for piece in range(MOST_PIECES):
        number, kink = _next_kink(pieces, number, low)
        while True:
            # The way to a kink is shared out, so that no sliver is left before it.
            high = kink if kink - low <= width else low + min(width, 0.5 * (kink - low))
            misfit = _misfit(pieces, low, high, heavy_below)
            if misfit <= 1.0 or width <= NARROWEST:
                break
            width = max(min(width, high - low) * _SHRINKAGE, NARROWEST)
        if pieces.values[POWERS - 1] - pieces.values[0] > _MOST_DENSITY * (high - low):
            return TOO_DENSE
        fit_polynomial(pieces.values, pieces.powers[piece])
        pieces.edges[piece + 1], pieces.per_halves[piece], pieces.count = high, 2.0 / (high - low), piece + 1
        if 1.0 - _exact_cdf(pieces, high + NARROWEST) <= _NEGLIGIBLE_ABOVE:
            return NO_FAULT
        # The misfit goes with about the power `POWERS` of the width.
        low, width = high, min(width * (2.0 if misfit < 1e-4 else _GROWTH), WIDEST)
    return TOO_UNEVEN


@kernel
def _measure_edges(pieces: Pieces, heavy_below: float) -> None:
    least = math.inf
    for i in range(pieces.count + 1):
        width = 2.0 / max(pieces.per_halves[max(i - 1, 0)], pieces.per_halves[min(i, pieces.count - 1)])
        # A smooth law fits about as well across an edge as beside it.
        while (
            width and _misfit(pieces, pieces.edges[i] - 0.5 * width, pieces.edges[i] + 0.5 * width, heavy_below) > 4.0
        ):
            width = 0.5 * width if 0.5 * width >= _NARROWEST_ACROSS else 0.0
        least = min(least, width)
        pieces.across[i], pieces.smoothness[i] = width, least


@kernel
def fit_pieces(law: Law, is_linear: bool, pieces: Pieces) -> bool:
    """Whether the law has pieces; if not, `fault` says why. Those that are at hand are kept."""
    if pieces.law_shape != law.shape or pieces.family != law.family:
        pieces.family, pieces.law_shape = law.family, law.shape
        pieces.count = pieces.last_used = 0
        middle = pieces.middle = math.log(typical(Law(law.family, law.shape, 1.0)))
        heavy_below = middle if is_linear else -math.inf
        if not _exact_cdf(pieces, middle + _FARTHEST_ABOVE) >= 1.0 - _NEGLIGIBLE_ABOVE:
            pieces.fault = TOO_QUICK
            return False
        pieces.edges[0] = _lowest_edge(pieces, middle, heavy_below)
        pieces.fault = TOO_SLOW if math.isnan(pieces.edges[0]) else _lay_pieces(pieces, heavy_below)
        if pieces.fault == NO_FAULT:
            _measure_edges(pieces, heavy_below)
    return pieces.fault == NO_FAULT
