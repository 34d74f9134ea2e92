"""The constrained search: for caps, missed defects, several kinds, or a hazard that rises and settles.

Given a `minorant` of H, it takes any hazard. With None in its place, those parts are not even compiled.

It goes outward in n as the SIMD search does. A cap enters the bounds through a Lagrange multiplier: for any multiplier
of 0 or more, a decision within the cap costs at least its cost + multiplier * (its amount - the cap). That sum is again
a set of prices on the same counts, so `relaxation` bounds it. The multiplier is tuned first, by Newton's method, so
that the bounds are sharp. A scenario whose proof cannot be finished, or that has a tie, is left for branch and bound.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.cyclic.counts import Counts, count_cycle, count_layers
from fastjpm_kernels.cyclic.evaluation import cost_at, cost_within_caps, hard_failure_rate, priced
from fastjpm_kernels.cyclic.machine import (
    CLEAR_LEAD,
    MONEY,
    MOST_STOPS,
    TOLERANCE,
    Machine,
    SearchRange,
    defect_prices_of,
    never_m,
    stop_count,
)
from fastjpm_kernels.cyclic.search.branch_and_bound import economic_n, nearest_n
from fastjpm_kernels.cyclic.search.intervals import EXACT, ROUGH, Touch, best_interval, no_touch
from fastjpm_kernels.cyclic.search.minorant import (
    Clock,
    Minorant,
    Support,
    bound_ahead,
    clock_of,
    first_m,
    hard_rate_bound,
    is_time_to_look_ahead,
    left_bound,
    right_bound,
    support_of,
    yields_to_never,
)
from fastjpm_kernels.cyclic.search.relaxation import (
    LeftRight,
    MeasureTerms,
    balancing_step,
    best_real_m,
    bounds_beyond,
    hard_slopes,
    least_hard_rate,
    log_best_interval,
    soft_slopes,
)
from fastjpm_kernels.laws import Law, hazard_ends, hazard_limit, hazards, is_power_law, settles
from fastjpm_kernels.vector_math import exp

_MOST_GUESSES = 16  # a multiplier that has not settled by then is chasing a cap that cannot be met
_GUESSING_SHARE = 0.25  # of the layers of missed defects; a guess only chooses where the exact search starts
_SETTLED = 0.1  # a relative change in the multiplier that no longer shortens the search
_MOST_WORK = 600  # decisions and values of n to look at; by then `branch_and_bound` would have been quicker
_WIDENING = 6.0  # of the allowance, after a search that found nothing within it
_LEAST_ALLOWANCE = 1e-6  # of the cost
_NARROW_LEAD = 3 * TOLERANCE  # of one finite m over another: more than a tie and the rounding of both


class Multiplier(NamedTuple):
    measure: int  # the one whose cap binds; `MONEY` with no multiplier
    price: float


class Relaxed(NamedTuple):
    """The best real m at one n."""

    m: float
    hard_rate: float  # per scale of the hazard
    is_pinned: bool
    shape: float  # of the power law that has the same H and slope there
    touch: Touch  # if H is no power law, where to look for the next root


class Start(NamedTuple):
    n: float
    multiplier: Multiplier
    bound: float  # about the least cost
    allowance: float  # about what whole numbers add to that
    touch: Touch


class Leader(NamedTuple):
    """The best decision so far."""

    cost: float
    n: float
    m: float  # 0 if nothing was found
    runner_up: float  # the least cost of any other that was priced


class Attempt(NamedTuple):
    best: Leader
    is_proven: bool
    work: int


class Visit(NamedTuple):
    """To one n."""

    attempt: Attempt  # among the decisions with that n
    beyond: LeftRight  # bounds on all other n
    touch: Touch


@inline
def _terms_of(machine: Machine, counts: Counts, measure: int, cycle: float, least_m: float) -> MeasureTerms:
    prices, k, per_cycle = machine.prices[measure], stop_count(machine.marks), 1.0 / cycle
    fixed = (prices.setups + k * prices.inspection) * per_cycle
    base = prices.holding * cycle + fixed
    soft_slope = left_slope = right_slope = saving = saving_rise = 0.0
    for kind in range(machine.kinds.size):
        steady, own = counts.steady[kind], defect_prices_of(machine, measure, kind)
        extra = own.failed - own.found
        tangent = (steady.failures - steady.failures_rise) * per_cycle
        slopes = soft_slopes(extra, steady.failures * per_cycle, tangent, machine.kinds[kind].rate)
        base += (own.found * steady.found + own.failed * steady.failures) * per_cycle
        soft_slope += extra * tangent
        left_slope += slopes.left
        right_slope += slopes.right
        # Averting a failure that is cheaper than a find saves less than this, so the premium is still a lower bound.
        saving += own.found * steady.most.cleared + max(extra, 0.0) * steady.most.averted
        saving_rise += own.found * steady.most.cleared_rise + max(extra, 0.0) * steady.most.averted_rise
    return MeasureTerms(
        base=base,
        holding=prices.holding * cycle,
        fixed=fixed,
        soft_slope=soft_slope,
        left_slope=left_slope + saving_rise * per_cycle / least_m,
        right_slope=right_slope,
        premium=(k * (prices.overhaul - prices.inspection) - saving) * per_cycle,
        hard_price=prices.hard_failure / machine.plant.hard_scale,
    )


@inline
def _with_multiplier(money: MeasureTerms, other: MeasureTerms, price: float, cap: float) -> MeasureTerms:
    return MeasureTerms(
        base=money.base + price * (other.base - cap),
        holding=money.holding + price * other.holding,
        fixed=money.fixed + price * other.fixed,
        soft_slope=money.soft_slope + price * other.soft_slope,
        left_slope=money.left_slope + price * other.left_slope,
        right_slope=money.right_slope + price * other.right_slope,
        premium=money.premium + price * other.premium,
        hard_price=money.hard_price + price * other.hard_price,
    )


@inline
def _lagrangian(machine: Machine, counts: Counts, multiplier: Multiplier, cycle: float, least_m: float) -> MeasureTerms:
    money = _terms_of(machine, counts, MONEY, cycle, least_m)
    if multiplier.price == 0.0:
        return money
    other = _terms_of(machine, counts, multiplier.measure, cycle, least_m)
    return _with_multiplier(money, other, multiplier.price, machine.prices[multiplier.measure].cap)


@inline
def _resets(machine: Machine) -> float:
    return 1.0 if machine.plant.paper else float(stop_count(machine.marks))


@inline
def _in_scales(machine: Machine) -> Law:
    return Law(machine.plant.hard_family, machine.plant.hard_shape, 1.0)


@kernel
def _pinned(machine: Machine, cycle: float, m: float, touch: Touch) -> Relaxed:
    """At a given m. Its `hard_rate` is a lower bound, by Jensen's inequality."""
    shape, cycle_in_scales = machine.plant.hard_shape, cycle / machine.plant.hard_scale
    if is_power_law(machine.plant.hard_family):
        return Relaxed(m, least_hard_rate(m, cycle_in_scales, shape, _resets(machine)), True, shape, touch)
    if m == math.inf:
        return Relaxed(m, hazard_limit(_in_scales(machine)), True, 1.0, touch)
    age = m * cycle_in_scales / _resets(machine)
    count, rate = hazards(_in_scales(machine), age)
    return Relaxed(m, count / age, True, max(age * rate / count, 1.0) if count > 0.0 else shape, touch)


@inline
def _hard_rate_bound(machine: Machine, cycle: float, m: float) -> float:
    return _pinned(machine, cycle, m, no_touch()).hard_rate


@inline
def _relax_by_root(
    machine: Machine, terms: MeasureTerms, cycle: float, ranges: SearchRange, touch: Touch, settled: float
) -> Relaxed:
    cycle_in_scales, resets = cycle / machine.plant.hard_scale, _resets(machine)
    if terms.premium <= 0.0 or terms.hard_price == 0.0:
        return _pinned(machine, cycle, ranges.least_m if terms.premium <= 0.0 else ranges.most_m, touch)
    premium = terms.premium * cycle_in_scales / (resets * terms.hard_price)
    root = best_interval(_in_scales(machine), premium, touch, settled)
    m = resets * root.age / cycle_in_scales
    if m <= ranges.least_m or m >= ranges.most_m:
        return _pinned(machine, cycle, min(max(m, ranges.least_m), ranges.most_m), root.touch)
    return Relaxed(m, root.hard_rate, False, 1.0 + premium / (root.age * root.hard_rate), root.touch)


@kernel
def _relax(
    machine: Machine, terms: MeasureTerms, cycle: float, ranges: SearchRange, touch: Touch, settled: float
) -> Relaxed:
    if not is_power_law(machine.plant.hard_family):
        return _relax_by_root(machine, terms, cycle, ranges, touch, settled)
    shape, cycle_in_scales, resets = machine.plant.hard_shape, cycle / machine.plant.hard_scale, _resets(machine)
    log_interval = log_best_interval(terms.premium * cycle_in_scales, terms.hard_price, shape, resets)
    m = best_real_m(log_interval, cycle_in_scales, shape, resets, ranges)
    if m == ranges.least_m or m == ranges.most_m:
        return _pinned(machine, cycle, m, touch)
    hard_rate = terms.premium / (m * (shape - 1.0) * terms.hard_price)  # as it is stationary
    return Relaxed(m, hard_rate, False, shape, touch)


@inline
def _clock(machine: Machine, cycle: float) -> Clock:
    return clock_of(_in_scales(machine), cycle / machine.plant.hard_scale, _resets(machine))


@inline
def _relax_roughly(
    machine: Machine, terms: MeasureTerms, cycle: float, ranges: SearchRange, touch: Touch, minorant: Minorant | None
) -> Relaxed:
    if minorant is None:
        return _relax(machine, terms, cycle, ranges, touch, ROUGH)
    support = support_of(minorant, terms, _clock(machine, cycle), ranges, 0)
    return Relaxed(support.m, support.hard_rate, support.tilt != 0.0, support.shape, touch)


@inline
def _lower_bound(terms: MeasureTerms, m: float, hard_rate: float) -> float:
    return terms.base + terms.premium / m + priced(terms.hard_price, hard_rate)


class Response(NamedTuple):
    """How a measure changes with log n, and with the log of the time between overhauls, at a relaxed optimum."""

    by_n: float
    by_interval: float


@inline
def _slopes(terms: MeasureTerms, relaxed: Relaxed) -> Response:
    by_n = terms.fixed - terms.holding + terms.soft_slope
    by_interval = (relaxed.shape - 1.0) * priced(terms.hard_price, relaxed.hard_rate) - terms.premium / relaxed.m
    return Response(by_n - by_interval, 0.0) if relaxed.is_pinned else Response(by_n, by_interval)


@inline
def _curvatures(terms: MeasureTerms, relaxed: Relaxed) -> Response:
    by_n = terms.fixed + terms.holding + abs(terms.soft_slope)
    by_interval = (relaxed.shape - 1.0) ** 2 * priced(terms.hard_price, relaxed.hard_rate) + abs(
        terms.premium
    ) / relaxed.m
    return Response(by_n + by_interval, math.inf) if relaxed.is_pinned else Response(by_n, by_interval)


@inline
def _balanced_n(terms: MeasureTerms, relaxed: Relaxed, n: float) -> float:
    rising = terms.fixed + (terms.premium / relaxed.m if relaxed.is_pinned else 0.0)
    hard = priced(terms.hard_price, relaxed.hard_rate) if relaxed.is_pinned else 0.0
    return n * exp(balancing_step(rising, terms.holding, terms.soft_slope, hard, relaxed.shape))


@inline
def _first_exceeded(machine: Machine, counts: Counts, cycle: float, relaxed: Relaxed, least_m: float) -> int:
    for measure in range(MONEY + 1, machine.prices.size):
        amount = _lower_bound(_terms_of(machine, counts, measure, cycle, least_m), relaxed.m, relaxed.hard_rate)
        if amount > machine.prices[measure].cap:
            return measure
    return MONEY


@kernel
def _find_start(machine: Machine, counts: Counts, ranges: SearchRange, minorant: Minorant | None) -> Start:
    """Newton's method in a real n and the multiplier together. The bound is NaN if it does not settle."""
    span, money = machine.plant.span, machine.prices[MONEY]
    n = economic_n(span, money.holding, money.setups + stop_count(machine.marks) * money.inspection, ranges)
    multiplier, touch = Multiplier(MONEY, 0.0), no_touch()
    for _ in range(_MOST_GUESSES):
        cycle = span / n
        count_layers(machine, cycle, counts, math.ceil(_GUESSING_SHARE * machine.plant.most_layers))
        terms = _lagrangian(machine, counts, multiplier, cycle, ranges.least_m)
        relaxed = _relax_roughly(machine, terms, cycle, ranges, touch, minorant)
        touch = relaxed.touch
        bound, curvature = _lower_bound(terms, relaxed.m, relaxed.hard_rate), _curvatures(terms, relaxed)
        allowance = curvature.by_n / n**2 + (0.0 if relaxed.is_pinned else curvature.by_interval / relaxed.m**2)
        measure = (
            multiplier.measure if multiplier.price else _first_exceeded(machine, counts, cycle, relaxed, ranges.least_m)
        )
        price = 0.0
        if measure != MONEY:
            other, cap = _terms_of(machine, counts, measure, cycle, ranges.least_m), machine.prices[measure].cap
            own, pull = _slopes(other, relaxed), _slopes(terms, relaxed).by_n
            is_held = (n == ranges.least_n and pull > 0.0 < own.by_n) or (n == ranges.most_n and pull < 0.0 > own.by_n)
            give = 0.0 if is_held else own.by_n / curvature.by_n  # the fall in log n for each unit of multiplier
            excess = _lower_bound(other, relaxed.m, relaxed.hard_rate) - cap - give * pull
            price = max(multiplier.price + excess / (give * own.by_n + own.by_interval**2 / curvature.by_interval), 0.0)
            terms = _with_multiplier(terms, other, price - multiplier.price, cap)
            allowance += price * (abs(own.by_n) / n + abs(own.by_interval) / relaxed.m)
        balanced = _balanced_n(terms, relaxed, n)
        next_n = min(balanced, ranges.most_n) if balanced > ranges.least_n else ranges.least_n
        has_settled = abs(next_n - n) < 1.0 and abs(price - multiplier.price) <= _SETTLED * price
        n, multiplier = next_n, Multiplier(measure, price)
        if has_settled:
            return Start(nearest_n(n, ranges), multiplier, bound, max(allowance, _LEAST_ALLOWANCE * abs(bound)), touch)
    return Start(n, multiplier, math.nan, math.nan, touch)


@inline
def _no_leader(ceiling: float) -> Leader:
    return Leader(ceiling, 0.0, 0.0, math.inf)


@inline
def _trails_by(lead: float, cost: float, best: Leader) -> bool:
    """NaN, the cost past a cap, trails."""
    return not cost <= best.cost * (1.0 + lead) or cost == math.inf


@inline
def _trails(cost: float, best: Leader) -> bool:
    """Whether a cost, or a bound, is too high to tie with the best."""
    return _trails_by(CLEAR_LEAD, cost, best)


@inline
def _lead(machine: Machine) -> float:
    """Under a hazard that settles, the best m can be in the thousands, and its neighbours are then very close.

    A multiplier would add too much rounding to tell them apart.
    """
    return _NARROW_LEAD if settles(machine.plant.hard_family) and machine.prices.size == 1 else CLEAR_LEAD


@inline
def _is_tied(machine: Machine, best: Leader) -> bool:
    return best.m > 0.0 and not _trails_by(_lead(machine), best.runner_up, best)


@inline
def _as_runner_up(cost: float, m: float) -> float:
    """Never overhauling wins even from a little behind."""
    return cost * (1.0 - CLEAR_LEAD) if m >= MOST_STOPS else cost


@inline
def _with_priced(best: Leader, cost: float, n: float, m: float) -> Leader:
    if cost < best.cost:
        return Leader(cost, n, m, min(_as_runner_up(best.cost, best.m), best.runner_up))
    rival = _as_runner_up(cost, m)
    return Leader(best.cost, best.n, best.m, rival if rival < best.runner_up else best.runner_up)


@inline
def _price(machine: Machine, counts: Counts, n: float, m: float, rate_bound: float, best: Leader) -> Leader:
    """The better of `best` and one decision."""
    cycle = machine.plant.span / n
    cost = cost_within_caps(machine, counts, cycle, m, rate_bound / machine.plant.hard_scale)
    if not _trails(cost, best) and _resets(machine) > 1.0 and m < math.inf:
        cost = cost_within_caps(machine, counts, cycle, m, hard_failure_rate(machine, cycle, m))
    return _with_priced(best, cost, n, m)


@inline
def _price_ms(
    machine: Machine, counts: Counts, n: float, terms: MeasureTerms, real_m: float, ranges: SearchRange, best: Leader
) -> Attempt:
    """Outward from the real optimum, lower bound first, while a bound may tie with the best cost."""
    cycle = machine.plant.span / n
    if real_m == math.inf:
        hard_rate = _hard_rate_bound(machine, cycle, real_m)
        best = _price(machine, counts, n, real_m, hard_rate, best)
        # The bound at inf covers every finite m, and never overhauling wins any tie with them.
        bound = _lower_bound(terms, real_m, hard_rate)
        is_covered = bound >= best.cost * (1.0 - TOLERANCE) if best.m == math.inf else _trails(bound, best)
        return Attempt(best, is_covered or ranges.least_m == math.inf, 1)
    below = np.floor(real_m)
    above = below + 1.0
    rate_below, rate_above = _hard_rate_bound(machine, cycle, below), _hard_rate_bound(machine, cycle, above)
    for work in range(_MOST_WORK):
        bound_below = _lower_bound(terms, below, rate_below) if below >= ranges.least_m else math.inf
        bound_above = _lower_bound(terms, above, rate_above) if above <= ranges.most_m else math.inf
        if math.isnan(bound_below + bound_above) or _is_tied(machine, best):
            break
        if _trails(min(bound_below, bound_above), best):
            return Attempt(best, True, work + 1)
        if _trails_by(_lead(machine), min(bound_below, bound_above), best):
            never = _lower_bound(terms, math.inf, _hard_rate_bound(machine, cycle, math.inf))
            return Attempt(best, ranges.most_m < math.inf or _trails(never, best), work + 1)
        goes_down = bound_below < bound_above
        best = _price(machine, counts, n, below if goes_down else above, rate_below if goes_down else rate_above, best)
        if goes_down:
            below -= 1.0
            rate_below = _hard_rate_bound(machine, cycle, below)
        else:
            above += 1.0
            rate_above = _hard_rate_bound(machine, cycle, above)
    return Attempt(best, False, _MOST_WORK)


@inline
def _visit(
    machine: Machine, counts: Counts, n: float, terms: MeasureTerms, ranges: SearchRange, best: Leader, touch: Touch
) -> Visit:
    relaxed = _relax(machine, terms, machine.plant.span / n, ranges, touch, EXACT)
    bound = _lower_bound(terms, relaxed.m, relaxed.hard_rate)
    may_overhaul = ranges.least_m < math.inf
    bounds_hold = relaxed.m < MOST_STOPS / 2 if relaxed.shape > 1.0 else terms.premium >= 0.0 or not may_overhaul
    attempt = Attempt(best, bounds_hold and abs(bound) < math.inf, 0)
    if attempt.is_proven and not _trails(bound, best):
        attempt = _price_ms(machine, counts, n, terms, relaxed.m, ranges, best)
    rising = terms.fixed + terms.premium / relaxed.m
    hard = hard_slopes(priced(terms.hard_price, relaxed.hard_rate), relaxed.shape)
    slopes = LeftRight(rising + terms.left_slope + hard.left, rising + terms.right_slope + hard.right)
    return Visit(attempt, bounds_beyond(bound, terms.holding, slopes, n, ranges), relaxed.touch)


@inline
def _rules_out(bound: float, never: float, best: Leader) -> bool:
    """Whether no finite m with this lower bound can win."""
    return _trails(bound, best) or (0.0 < best.m == never and yields_to_never(bound, best.cost))


@inline
def _price_ms_under_minorant(
    machine: Machine,
    counts: Counts,
    n: float,
    terms: MeasureTerms,
    minorant: Minorant,
    support: Support,
    ranges: SearchRange,
    best: Leader,
) -> Attempt:
    cycle, never, bound = machine.plant.span / n, never_m(ranges, minorant.limit), terms.base + support.overhauls
    if never and not (never == math.inf and priced(terms.hard_price, minorant.limit) == math.inf):
        best = _with_priced(best, cost_at(machine, counts, cycle, never), n, never)
    if _rules_out(bound, never, best) or ranges.least_m == math.inf:
        return Attempt(best, True, 0)
    if support.m > minorant.most_walked_m:
        return Attempt(best, False, 0)
    first, work = first_m(support, stop_count(machine.marks), ranges), 1
    best = _with_priced(best, cost_at(machine, counts, cycle, first), n, first)
    clock = _clock(machine, cycle)
    for step in (-1.0, 1.0):
        m, steps = np.floor(support.m) + max(step, 0.0), 0
        while ranges.least_m <= m <= ranges.most_m and work < _MOST_WORK:
            if _trails(_lower_bound(terms, m, hard_rate_bound(minorant, support, clock, m)), best):
                break
            looks_ahead = step > 0.0 and is_time_to_look_ahead(steps)
            if looks_ahead and _rules_out(bound_ahead(_in_scales(machine), terms, clock, m, ranges), never, best):
                break
            if m != first:
                best = _with_priced(best, cost_at(machine, counts, cycle, m), n, m)
            m, steps, work = m + step, steps + 1, work + 1
    return Attempt(best, work < _MOST_WORK, work)


@inline
def _visit_under_minorant(
    machine: Machine, counts: Counts, n: float, terms: MeasureTerms, ranges: SearchRange, best: Leader, under: Minorant
) -> Visit:
    clock = _clock(machine, machine.plant.span / n)
    support = support_of(under, terms, clock, ranges, 0)
    attempt = Attempt(best, False, 0)
    if abs(terms.base + support.overhauls) < math.inf:
        attempt = _price_ms_under_minorant(machine, counts, n, terms, under, support, ranges, best)
    left = left_bound(under, terms, support, clock, n, ranges, attempt.best.cost)
    return Visit(attempt, LeftRight(left, right_bound(under, terms, support, n, ranges)), no_touch())


@kernel
def _search_outward(
    machine: Machine,
    counts: Counts,
    ranges: SearchRange,
    start: Start,
    ceiling: float,
    work: int,
    minorant: Minorant | None,
) -> Attempt:
    """Look at every decision that may cost less than the ceiling."""
    best, touch = _no_leader(ceiling), start.touch
    n = leftmost = rightmost = start.n
    left = right = -math.inf
    while work < _MOST_WORK:
        cycle = machine.plant.span / n
        count_cycle(machine, cycle, counts)
        terms = _lagrangian(machine, counts, start.multiplier, cycle, ranges.least_m)
        if minorant is None:
            visit = _visit(machine, counts, n, terms, ranges, best, touch)
        else:
            visit = _visit_under_minorant(machine, counts, n, terms, ranges, best, minorant)
        best, fresh, touch = visit.attempt.best, visit.beyond, visit.touch
        work += visit.attempt.work
        if not visit.attempt.is_proven or _is_tied(machine, best):
            break
        left = fresh.left if n == leftmost else left
        right = fresh.right if n == rightmost else right
        if math.isnan(left + right):
            break
        if _trails(min(left, right), best):
            return Attempt(best, True, work)
        if left < right:
            n = leftmost = leftmost - 1.0
        else:
            n = rightmost = rightmost + 1.0
        work += 1
    return Attempt(best, False, work)


@kernel
def constrained_search(machine: Machine, counts: Counts, ranges: SearchRange, minorant: Minorant | None) -> Attempt:
    """The best decision that was found, and whether it is proven."""
    family = machine.plant.hard_family
    first_hazard, last_hazard = hazard_ends(_in_scales(machine))
    if minorant is None and not (is_power_law(family) or (settles(family) and first_hazard < last_hazard)):
        return Attempt(_no_leader(math.inf), False, 0)
    start = _find_start(machine, counts, ranges, minorant)
    attempt = Attempt(_no_leader(math.inf), False, 0)
    # Until some decision meets the caps there is nothing to beat, so the search keeps under a ceiling.
    allowance = start.allowance if machine.prices.size > 1 else math.inf
    while abs(start.bound) < math.inf:
        attempt = _search_outward(machine, counts, ranges, start, start.bound + allowance, attempt.work + 1, minorant)
        if attempt.best.m:
            return attempt
        if not attempt.is_proven or allowance == math.inf:
            break
        allowance *= _WIDENING
    return Attempt(_no_leader(math.inf), False, attempt.work)
