"""How the quick searches bound a hazard that may fall and rise: they put a convex minorant of H in its place.

The minorant is convex, so the bounds of `relaxation` hold for it, and it lies under H, so they hold for H too. Time
counts in scales of the hazard. So one minorant serves every scenario of a sweep that leaves the law's shape alone.
The ages of its vertices count from the law's threshold, which may differ between the scenarios too.

It is the lower hull of points that lie just under H, at ages in a fixed ratio. A search range reaches only some `top`
age, and the hull up to there is the higher, the earlier it ends. So each vertex keeps the one before it on the hull
that ends at it. The hulls then form a tree, and that of any top is the path from there to the origin.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.cyclic.evaluation import priced
from fastjpm_kernels.cyclic.machine import LEAST_OVERHAUL_GAIN, MOST_STOPS, SearchRange
from fastjpm_kernels.cyclic.search.lower_bounds import VAST, line_under_hazard
from fastjpm_kernels.cyclic.search.relaxation import MeasureTerms, least_between
from fastjpm_kernels.laws import Law, hazard_limit, is_tabulated, settles, tabulated
from fastjpm_kernels.records import Record, Records

_DROPPED_BITS = 46  # of an age, which leaves 64 vertices for each doubling
_AS_GOOD_AS_NEVER = 1.0 - 0.75 * LEAST_OVERHAUL_GAIN  # the rest of that gain is room for rounding
_FIRST_BAND = 1.25  # the ratio of the ends of the nearest band of n that gets a hull of its own
_NEGLIGIBLE = 1e-6  # of a bound: a gain that would not shorten the search
# Beyond such an m, too many others lie between two vertices to price them all. A root, if any, is quicker.
_MOST_WALKED_M, _MOST_WALKED_M_WITH_A_ROOT = 20_000.0, 500.0


class Vertex(Record):
    """With the edge that ends at it."""

    age: float
    count: float  # at most H there
    slope: float
    excess: float  # slope * age - count. It rises along a hull, and is the premium at which the edge is level in cost
    before: int
    far_before: int  # Myers's jump pointer, with which a search along a hull takes a logarithmic time
    depth: int
    dropped_by: int  # the first top whose hull leaves it out


class Minorant(NamedTuple):
    vertices: Records
    first_key: int  # that of vertex 1; vertex 0 is the origin
    limit: float  # of H(x) / x, or NaN
    most_walked_m: float
    law: Law  # at a scale of 1, and with no threshold


class Clock(NamedTuple):
    """How stops turn into ages, at one n."""

    cycle: float  # in scales of the hazard
    resets: float  # in a combined cycle
    threshold: float  # before which nothing fails


class Support(NamedTuple):
    """The best real m under one hull."""

    m: float
    hard_rate: float  # per scale of the hazard
    overhauls: float  # the cost rate of the premium and the hard failures
    tilt: float  # its slope in z, which is 0 unless m is pinned to an end of its range
    shape: float  # of the power law that has the same count and slope there
    edge: int
    top: int


@inline
def clock_of(law: Law, cycle_in_scales: float, resets: float) -> Clock:
    return Clock(cycle_in_scales, resets, tabulated.shift_of(law.shape) if is_tabulated(law.family) else 0.0)


@inline
def _key_of(age: float) -> int:
    return int(np.float64(age).view(np.int64) >> _DROPPED_BITS)


@inline
def _age_of(key: int) -> float:
    return float(np.int64(key << _DROPPED_BITS).view(np.float64))


@inline
def _add_vertex(vertices: Records, new: int, age: float, count: float) -> None:
    before = new - 1
    slope = (count - vertices[before].count) / (age - vertices[before].age)
    while slope <= vertices[before].slope and before > 0:
        vertices[before].dropped_by = new
        before = vertices[before].before
        slope = (count - vertices[before].count) / (age - vertices[before].age)
    vertex: Vertex = vertices[new]
    last: Vertex = vertices[before]
    far: Vertex = vertices[last.far_before]
    vertex.age, vertex.count, vertex.slope = age, count, slope
    vertex.excess = slope * last.age - last.count
    vertex.before, vertex.depth, vertex.dropped_by = before, last.depth + 1, vertices.size
    are_equal_jumps = last.depth - far.depth == far.depth - vertices[far.far_before].depth
    vertex.far_before = far.far_before if are_equal_jumps else before


@kernel
def _fill(law: Law, first_key: int, vertices: Records) -> tuple[float, float]:
    """Each vertex lies under the lines of the stretches on both its sides. Returns the `limit` and `most_walked_m`."""
    vertices[0].dropped_by = vertices.size
    start = from_left = 0.0
    for stretch in range(vertices.size):
        end = _age_of(first_key + stretch)
        line = line_under_hazard(law, start, end, 0.5 * (start + end))
        if line.intercept + line.slope * start < 0.0 or stretch == 0:  # a hull must start at 0, and never fall
            line = line_under_hazard(law, start, end, start)
        if stretch:
            _add_vertex(vertices, stretch, start, max(min(from_left, line.intercept + line.slope * start, VAST), 0.0))
        start, from_left = end, line.intercept + line.slope * end
    return hazard_limit(law), _MOST_WALKED_M_WITH_A_ROOT if settles(law.family) else _MOST_WALKED_M


def minorant_of(law: Law, shortest: float, longest: float) -> Minorant:
    """It holds from age 0 to `longest`, and is close from `shortest` on."""
    first_key, last_key = (np.array([shortest, longest]).view(np.int64) >> _DROPPED_BITS).tolist()
    vertices = np.zeros(last_key - first_key + 4, Vertex.dtype)  # the origin, both ends, and room for rounding
    return Minorant(vertices, first_key, *_fill(law, first_key, vertices), law)


@inline
def _vertex_after(minorant: Minorant, clock: Clock, age: float) -> int:
    return min(max(_key_of(age - clock.threshold) - minorant.first_key + 2, 1), minorant.vertices.size - 1)


@inline
def _top_for(minorant: Minorant, clock: Clock, ranges: SearchRange, stretch: float) -> int:
    """No time between overhauls is longer than its age, even if the cycle grows by that factor."""
    cycles = np.ceil(min(ranges.most_m, MOST_STOPS) / clock.resets)
    return _vertex_after(minorant, clock, cycles * clock.cycle * stretch)


@inline
def _rise(vertex: Vertex, clock: Clock, premium: float, price: float) -> float:
    """It has the sign of the cost rate's slope along the edge, and grows from edge to edge."""
    return price * (vertex.excess + vertex.slope * clock.threshold) - premium


@inline
def _descend(vertices: Records, edge: int, least: int, clock: Clock, premium: float, price: float) -> int:
    """Down a hull, to the last edge that ends at `least` or later, and along which the cost rate does not fall."""
    while True:
        far, before = vertices[edge].far_before, vertices[edge].before
        if before < least or _rise(vertices[before], clock, premium, price) < 0.0:
            return edge
        edge = far if far >= least and _rise(vertices[far], clock, premium, price) >= 0.0 else before


@inline
def _edge_at(minorant: Minorant, top: int, clock: Clock, age: float, near: int) -> int:
    """`near` is any edge of the hull. Edge 0 is the level stretch before the threshold."""
    least = min(_vertex_after(minorant, clock, age), top) if age > clock.threshold else 0
    if minorant.vertices[least].dropped_by > top:
        return least
    return _descend(minorant.vertices, near if near >= least else top, least, clock, 0.0, 0.0)


@inline
def _rate_along(vertices: Records, edge: int, clock: Clock, age: float) -> float:
    start: Vertex = vertices[vertices[edge].before]
    return float((start.count + vertices[edge].slope * (age - clock.threshold - start.age)) / age)


@inline
def _first_rising(vertices: Records, top: int, clock: Clock, premium: float, price: float, guess: int) -> int:
    """The first edge along which the cost rate does not fall, or else the last."""
    if premium <= 0.0:
        return 0
    for ahead in (0, 2, 16, 128):
        edge = guess + ahead
        if edge < top and vertices[edge].dropped_by > top and _rise(vertices[edge], clock, premium, price) >= 0.0:
            return _descend(vertices, edge, 1, clock, premium, price)
    return _descend(vertices, top, 1, clock, premium, price)


@inline
def _support_up_to(
    minorant: Minorant, top: int, terms: MeasureTerms, clock: Clock, ranges: SearchRange, guess: int
) -> Support:
    vertices, price, stop = minorant.vertices, terms.hard_price, clock.cycle / clock.resets
    if ranges.least_m == math.inf:
        return Support(math.inf, minorant.limit, priced(price, minorant.limit), 0.0, 1.0, top, top)
    premium, most_m = terms.premium * stop, min(ranges.most_m, MOST_STOPS)
    edge = _first_rising(vertices, top, clock, premium, price, guess)
    lowest: Vertex = vertices[vertices[edge].before if _rise(vertices[edge], clock, premium, price) >= 0.0 else edge]
    age = clock.threshold + lowest.age if edge else 0.0
    if ranges.least_m * stop < age < most_m * stop:
        per_age = 1.0 / age
        shape = 1.0 + premium / (price * lowest.count) if lowest.count > 0.0 else 1.0
        overhauls = (premium + price * lowest.count) * per_age
        return Support(age / stop, lowest.count * per_age, overhauls, 0.0, shape, edge, top)
    is_least = age <= ranges.least_m * stop
    m = ranges.least_m if is_least else most_m
    edge = _edge_at(minorant, top, clock, m * stop, edge)
    rate = _rate_along(vertices, edge, clock, m * stop)
    tilt = -_rise(vertices[edge], clock, premium, price) / (m * stop)
    tilt = min(tilt, 0.0) if is_least else max(tilt, 0.0)  # at a vertex, the edge may be the one on the other side
    shape = vertices[edge].slope / rate if rate > 0.0 else 1.0
    return Support(m, rate, terms.premium / m + price * rate, tilt, shape, edge, top)


@inline
def support_of(minorant: Minorant, terms: MeasureTerms, clock: Clock, ranges: SearchRange, guess: int) -> Support:
    """`guess` is any number. If it is the edge of a like scenario, it saves time."""
    return _support_up_to(minorant, _top_for(minorant, clock, ranges, 1.0), terms, clock, ranges, guess)


@inline
def hard_rate_bound(minorant: Minorant, support: Support, clock: Clock, m: float) -> float:
    """Per scale of the hazard, by Jensen's inequality."""
    age = m * (clock.cycle / clock.resets)
    return _rate_along(minorant.vertices, _edge_at(minorant, support.top, clock, age, support.edge), clock, age)


@inline
def is_time_to_look_ahead(steps: int) -> bool:
    """In a walk up through the m: after 4, 8, 16 steps and so on."""
    return steps >= 4 and steps & (steps - 1) == 0


@kernel
def bound_ahead(law: Law, terms: MeasureTerms, clock: Clock, m: float, ranges: SearchRange) -> float:
    """On every finite m from this one up, by a line under H itself. An edge that bridges a long way lies far lower."""
    most_m, price = min(ranges.most_m, MOST_STOPS), terms.hard_price
    shortest, longest = np.floor(m / clock.resets) * clock.cycle, np.ceil(most_m / clock.resets) * clock.cycle
    line = line_under_hazard(law, shortest, longest, shortest)
    premium = terms.premium + priced(price, line.intercept) * clock.resets / clock.cycle
    return terms.base + priced(price, line.slope) + min(premium / m, premium / most_m)


@inline
def first_m(support: Support, k: int, ranges: SearchRange) -> float:
    """The one to price first. Overhauls a whole number of cycles apart are quick to price, and often the best."""
    return min(max(float(np.rint(support.m / k)) * k, ranges.least_m), ranges.most_m)


@inline
def yields_to_never(bound: float, cost_of_never: float) -> bool:
    """Whether never overhauling wins against every finite m with this lower bound, if only as a tie."""
    return bound >= _AS_GOOD_AS_NEVER * cost_of_never


@inline
def _bound_between(terms: MeasureTerms, overhauls: float, slope: float, low: float, high: float) -> float:
    return terms.base + overhauls + least_between(terms.holding, terms.fixed + slope, low, high)


@inline
def _bound_on_never(
    minorant: Minorant, terms: MeasureTerms, ranges: SearchRange, slope: float, low: float, high: float
) -> float:
    hard = priced(terms.hard_price, minorant.limit)
    return _bound_between(terms, hard, slope, low, high) if ranges.most_m == math.inf and hard < math.inf else math.inf


@inline
def right_bound(minorant: Minorant, terms: MeasureTerms, support: Support, n: float, ranges: SearchRange) -> float:
    """On every decision with a larger n. Its ages are smaller, so the hull holds for them."""
    low, high = (n + 1.0) / n, ranges.most_n / n
    finite = _bound_between(terms, support.overhauls, support.tilt + terms.right_slope, low, high)
    return min(finite, _bound_on_never(minorant, terms, ranges, terms.right_slope, low, high))


@kernel
def _left_by_bands(
    minorant: Minorant, terms: MeasureTerms, own: Support, clock: Clock, n: float, ranges: SearchRange, target: float
) -> float:
    """First with one hull for all smaller n. If that falls short of the target, with one for each band of them."""
    least, low, high, ratio = math.inf, ranges.least_n, n - 1.0, 1.0
    while high >= ranges.least_n:
        top = _top_for(minorant, clock, ranges, n / low)
        support = _support_up_to(minorant, top, terms, clock, ranges, own.edge)
        bound = _bound_between(terms, support.overhauls, support.tilt + terms.left_slope, low / n, high / n)
        if ratio > 1.0:
            least, high, ratio = min(bound, least), low - 1.0, ratio * ratio
        elif bound > target or own.overhauls - support.overhauls < _NEGLIGIBLE * abs(bound):
            return bound
        else:
            ratio = _FIRST_BAND
        low = max(np.floor(high / ratio), ranges.least_n)
    return least


@inline
def left_bound(
    minorant: Minorant,
    terms: MeasureTerms,
    support: Support,
    clock: Clock,
    n: float,
    ranges: SearchRange,
    target: float,
) -> float:
    """On every decision with a smaller n. Its ages are larger, and a longer hull may be lower."""
    low, high = ranges.least_n / n, (n - 1.0) / n
    farthest = _top_for(minorant, clock, ranges, 1.0 / low)
    if minorant.vertices[support.edge].dropped_by > farthest or ranges.least_m == math.inf:
        finite = _bound_between(terms, support.overhauls, support.tilt + terms.left_slope, low, high)
    else:
        finite = _left_by_bands(minorant, terms, support, clock, n, ranges, target)
    return min(finite, _bound_on_never(minorant, terms, ranges, terms.left_slope, low, high))
