"""The exact optimum of one scenario with caps, missed defects or several kinds, or a hazard that rises and settles.

It walks outward in n as `lane_walk` does. A cap enters the bounds through a *toll*: for any toll of 0 or more, a
decision within the cap costs at least its cost + toll * (its amount - the cap). That sum is again a set of prices on
the same counts, so `relaxation` bounds it. The toll is tuned first, by Newton's method, so that the bounds are sharp.
A walk that cannot finish its proof, or that meets a tie, is left for `search`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import inline, kernel
from fastjpm_kernels.cyclic.counts import Counts, count_cycle, count_layers
from fastjpm_kernels.cyclic.evaluation import cost_within_caps, hard_failure_rate, priced
from fastjpm_kernels.cyclic.machine import (
    CLEAR_LEAD,
    MONEY,
    MOST_STOPS,
    TOLERANCE,
    Limits,
    Machine,
    defect_prices_of,
    stop_count,
)
from fastjpm_kernels.cyclic.search.branch_and_bound import economic_n, nearest_n
from fastjpm_kernels.cyclic.search.intervals import EXACT, ROUGH, Touch, best_interval, no_touch
from fastjpm_kernels.cyclic.search.relaxation import (
    Sides,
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

_MOST_GUESSES = 16  # a toll that has not settled by then is chasing a cap that cannot be met
_GUESSING_SHARE = 0.25  # of the layers of missed defects; a guess only chooses where the exact walk starts
_SETTLED = 0.1  # a relative change in the toll that no longer shortens the walk
_MOST_WORK = 600  # decisions and values of n to look at; by then `search` would have been quicker
_WIDENING = 6.0  # of the allowance, after a walk that found nothing within it
_LEAST_ALLOWANCE = 1e-6  # of the cost


class Outline(NamedTuple):
    """One measure at one n, as `relaxation` needs it. All are rates."""

    base: float  # if every stop were a PM, and nothing failed hard
    holding: float
    fixed: float  # set-ups and PMs
    soft_slope: float  # the tangent, in z
    left_slope: float  # under the soft costs and the premium
    right_slope: float
    premium: float  # over m; the least of any stride and depth
    hard_price: float  # per scale of the hazard


class Toll(NamedTuple):
    measure: int  # the one whose cap binds; `MONEY` with no toll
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
    toll: Toll
    floor: float  # about the least cost
    allowance: float  # about what whole numbers add to that
    touch: Touch


class Leader(NamedTuple):
    """The best decision so far."""

    cost: float
    n: float
    m: float  # 0 if nothing was found
    runner_up: float  # the least cost of any other that was priced


class Walked(NamedTuple):
    best: Leader
    is_proven: bool
    work: int


@inline
def _outline(machine: Machine, counts: Counts, measure: int, cycle: float, least_m: float) -> Outline:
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
        # Averting a failure that is cheaper than a find saves less than this, so the premium is still a floor.
        saving += own.found * steady.most.cleared + max(extra, 0.0) * steady.most.averted
        saving_rise += own.found * steady.most.cleared_rise + max(extra, 0.0) * steady.most.averted_rise
    return Outline(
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
def _with_toll(money: Outline, other: Outline, price: float, cap: float) -> Outline:
    return Outline(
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
def _tolled_outline(machine: Machine, counts: Counts, toll: Toll, cycle: float, least_m: float) -> Outline:
    money = _outline(machine, counts, MONEY, cycle, least_m)
    if toll.price == 0.0:
        return money
    other = _outline(machine, counts, toll.measure, cycle, least_m)
    return _with_toll(money, other, toll.price, machine.prices[toll.measure].cap)


@inline
def _resets(machine: Machine) -> float:
    return 1.0 if machine.plant.paper else float(stop_count(machine.marks))


@inline
def _in_scales(machine: Machine) -> Law:
    return Law(machine.plant.hard_family, machine.plant.hard_shape, 1.0)


@kernel
def _pinned(machine: Machine, cycle: float, m: float, touch: Touch) -> Relaxed:
    """At a given m. Its `hard_rate` is a floor, by Jensen's inequality."""
    shape, cycle_in_scales = machine.plant.hard_shape, cycle / machine.plant.hard_scale
    if is_power_law(machine.plant.hard_family):
        return Relaxed(m, least_hard_rate(m, cycle_in_scales, shape, _resets(machine)), True, shape, touch)
    if m == math.inf:
        return Relaxed(m, hazard_limit(_in_scales(machine)), True, 1.0, touch)
    age = m * cycle_in_scales / _resets(machine)
    count, rate = hazards(_in_scales(machine), age)
    return Relaxed(m, count / age, True, max(age * rate / count, 1.0) if count > 0.0 else shape, touch)


@inline
def _hard_rate_floor(machine: Machine, cycle: float, m: float) -> float:
    return _pinned(machine, cycle, m, no_touch()).hard_rate


@inline
def _relax_by_root(
    machine: Machine, outline: Outline, cycle: float, limits: Limits, touch: Touch, settled: float
) -> Relaxed:
    cycle_in_scales, resets = cycle / machine.plant.hard_scale, _resets(machine)
    if outline.premium <= 0.0 or outline.hard_price == 0.0:
        return _pinned(machine, cycle, limits.least_m if outline.premium <= 0.0 else limits.most_m, touch)
    premium = outline.premium * cycle_in_scales / (resets * outline.hard_price)
    root = best_interval(_in_scales(machine), premium, touch, settled)
    m = resets * root.age / cycle_in_scales
    if m <= limits.least_m or m >= limits.most_m:
        return _pinned(machine, cycle, min(max(m, limits.least_m), limits.most_m), root.touch)
    return Relaxed(m, root.hard_rate, False, 1.0 + premium / (root.age * root.hard_rate), root.touch)


@kernel
def _relax(machine: Machine, outline: Outline, cycle: float, limits: Limits, touch: Touch, settled: float) -> Relaxed:
    if not is_power_law(machine.plant.hard_family):
        return _relax_by_root(machine, outline, cycle, limits, touch, settled)
    shape, cycle_in_scales, resets = machine.plant.hard_shape, cycle / machine.plant.hard_scale, _resets(machine)
    log_interval = log_best_interval(outline.premium * cycle_in_scales, outline.hard_price, shape, resets)
    m = best_real_m(log_interval, cycle_in_scales, shape, resets, limits)
    if m == limits.least_m or m == limits.most_m:
        return _pinned(machine, cycle, m, touch)
    hard_rate = outline.premium / (m * (shape - 1.0) * outline.hard_price)  # as it is stationary
    return Relaxed(m, hard_rate, False, shape, touch)


@inline
def _floor(outline: Outline, m: float, hard_rate: float) -> float:
    return outline.base + outline.premium / m + priced(outline.hard_price, hard_rate)


class Response(NamedTuple):
    """How a measure changes with log n, and with the log of the time between overhauls, at a relaxed optimum."""

    by_n: float
    by_interval: float


@inline
def _slopes(outline: Outline, relaxed: Relaxed) -> Response:
    by_n = outline.fixed - outline.holding + outline.soft_slope
    by_interval = (relaxed.shape - 1.0) * priced(outline.hard_price, relaxed.hard_rate) - outline.premium / relaxed.m
    return Response(by_n - by_interval, 0.0) if relaxed.is_pinned else Response(by_n, by_interval)


@inline
def _curvatures(outline: Outline, relaxed: Relaxed) -> Response:
    by_n = outline.fixed + outline.holding + abs(outline.soft_slope)
    by_interval = (relaxed.shape - 1.0) ** 2 * priced(outline.hard_price, relaxed.hard_rate) + abs(
        outline.premium
    ) / relaxed.m
    return Response(by_n + by_interval, math.inf) if relaxed.is_pinned else Response(by_n, by_interval)


@inline
def _balanced_n(outline: Outline, relaxed: Relaxed, n: float) -> float:
    rising = outline.fixed + (outline.premium / relaxed.m if relaxed.is_pinned else 0.0)
    hard = priced(outline.hard_price, relaxed.hard_rate) if relaxed.is_pinned else 0.0
    return n * exp(balancing_step(rising, outline.holding, outline.soft_slope, hard, relaxed.shape))


@inline
def _first_exceeded(machine: Machine, counts: Counts, cycle: float, relaxed: Relaxed, least_m: float) -> int:
    for measure in range(MONEY + 1, machine.prices.size):
        amount = _floor(_outline(machine, counts, measure, cycle, least_m), relaxed.m, relaxed.hard_rate)
        if amount > machine.prices[measure].cap:
            return measure
    return MONEY


@kernel
def _find_start(machine: Machine, counts: Counts, limits: Limits) -> Start:
    """Newton's method in a real n and the toll together. The floor is NaN if it does not settle."""
    span, money = machine.plant.span, machine.prices[MONEY]
    n = economic_n(span, money.holding, money.setups + stop_count(machine.marks) * money.inspection, limits)
    toll, touch = Toll(MONEY, 0.0), no_touch()
    for _ in range(_MOST_GUESSES):
        cycle = span / n
        count_layers(machine, cycle, counts, math.ceil(_GUESSING_SHARE * machine.plant.most_layers))
        outline = _tolled_outline(machine, counts, toll, cycle, limits.least_m)
        relaxed = _relax(machine, outline, cycle, limits, touch, ROUGH)
        touch = relaxed.touch
        floor, curvature = _floor(outline, relaxed.m, relaxed.hard_rate), _curvatures(outline, relaxed)
        allowance = curvature.by_n / n**2 + (0.0 if relaxed.is_pinned else curvature.by_interval / relaxed.m**2)
        measure = toll.measure if toll.price else _first_exceeded(machine, counts, cycle, relaxed, limits.least_m)
        price = 0.0
        if measure != MONEY:
            other, cap = _outline(machine, counts, measure, cycle, limits.least_m), machine.prices[measure].cap
            own, pull = _slopes(other, relaxed), _slopes(outline, relaxed).by_n
            is_held = (n == limits.least_n and pull > 0.0 < own.by_n) or (n == limits.most_n and pull < 0.0 > own.by_n)
            give = 0.0 if is_held else own.by_n / curvature.by_n  # the fall in log n for each unit of toll
            excess = _floor(other, relaxed.m, relaxed.hard_rate) - cap - give * pull
            price = max(toll.price + excess / (give * own.by_n + own.by_interval**2 / curvature.by_interval), 0.0)
            outline = _with_toll(outline, other, price - toll.price, cap)
            allowance += price * (abs(own.by_n) / n + abs(own.by_interval) / relaxed.m)
        balanced = _balanced_n(outline, relaxed, n)
        next_n = min(balanced, limits.most_n) if balanced > limits.least_n else limits.least_n
        has_settled = abs(next_n - n) < 1.0 and abs(price - toll.price) <= _SETTLED * price
        n, toll = next_n, Toll(measure, price)
        if has_settled:
            return Start(nearest_n(n, limits), toll, floor, max(allowance, _LEAST_ALLOWANCE * abs(floor)), touch)
    return Start(n, toll, math.nan, math.nan, touch)


@inline
def _no_leader(ceiling: float) -> Leader:
    return Leader(ceiling, 0.0, 0.0, math.inf)


@inline
def _trails(cost: float, best: Leader) -> bool:
    """Whether a cost, or a floor, is too high to tie with the best. NaN, the cost past a cap, is."""
    return not cost <= best.cost * (1.0 + CLEAR_LEAD) or cost == math.inf


@inline
def _is_tied(best: Leader) -> bool:
    return best.m > 0.0 and not _trails(best.runner_up, best)


@inline
def _price(machine: Machine, counts: Counts, n: float, m: float, hard_rate_floor: float, best: Leader) -> Leader:
    """The better of `best` and one decision."""
    cycle = machine.plant.span / n
    cost = cost_within_caps(machine, counts, cycle, m, hard_rate_floor / machine.plant.hard_scale)
    if not _trails(cost, best) and _resets(machine) > 1.0 and m < math.inf:
        cost = cost_within_caps(machine, counts, cycle, m, hard_failure_rate(machine, cycle, m))
    if cost < best.cost:
        return Leader(cost, n, m, min(best.cost, best.runner_up))
    return Leader(best.cost, best.n, best.m, cost if cost < best.runner_up else best.runner_up)


@inline
def _price_ms(
    machine: Machine, counts: Counts, n: float, outline: Outline, real_m: float, limits: Limits, best: Leader
) -> Walked:
    """Outward from the real optimum, lower floor first, while a floor may tie with the best cost."""
    cycle = machine.plant.span / n
    if real_m == math.inf:
        hard_rate = _hard_rate_floor(machine, cycle, real_m)
        best = _price(machine, counts, n, real_m, hard_rate, best)
        # The floor at inf covers every finite m, and never overhauling wins any tie with them.
        floor = _floor(outline, real_m, hard_rate)
        is_covered = floor >= best.cost * (1.0 - TOLERANCE) if best.m == math.inf else _trails(floor, best)
        return Walked(best, is_covered or limits.least_m == math.inf, 1)
    below = np.floor(real_m)
    above = below + 1.0
    rate_below, rate_above = _hard_rate_floor(machine, cycle, below), _hard_rate_floor(machine, cycle, above)
    for work in range(_MOST_WORK):
        floor_below = _floor(outline, below, rate_below) if below >= limits.least_m else math.inf
        floor_above = _floor(outline, above, rate_above) if above <= limits.most_m else math.inf
        if math.isnan(floor_below + floor_above) or _is_tied(best):
            break
        if _trails(min(floor_below, floor_above), best):
            return Walked(best, True, work + 1)
        goes_down = floor_below < floor_above
        best = _price(machine, counts, n, below if goes_down else above, rate_below if goes_down else rate_above, best)
        if goes_down:
            below -= 1.0
            rate_below = _hard_rate_floor(machine, cycle, below)
        else:
            above += 1.0
            rate_above = _hard_rate_floor(machine, cycle, above)
    return Walked(best, False, _MOST_WORK)


@kernel
def _walk(machine: Machine, counts: Counts, limits: Limits, start: Start, ceiling: float, work: int) -> Walked:
    """Look at every decision that may cost less than the ceiling."""
    best, touch = _no_leader(ceiling), start.touch
    n = leftmost = rightmost = start.n
    left = right = -math.inf
    while work < _MOST_WORK:
        cycle = machine.plant.span / n
        count_cycle(machine, cycle, counts)
        outline = _tolled_outline(machine, counts, start.toll, cycle, limits.least_m)
        relaxed = _relax(machine, outline, cycle, limits, touch, EXACT)
        touch = relaxed.touch
        floor = _floor(outline, relaxed.m, relaxed.hard_rate)
        may_overhaul = limits.least_m < math.inf
        bounds_hold = relaxed.m < MOST_STOPS / 2 if relaxed.shape > 1.0 else outline.premium >= 0.0 or not may_overhaul
        if not (bounds_hold and abs(floor) < math.inf):
            break
        if not _trails(floor, best):
            priced_ms = _price_ms(machine, counts, n, outline, relaxed.m, limits, best)
            best = priced_ms.best
            work += priced_ms.work
            if not priced_ms.is_proven or _is_tied(best):
                break
        rising = outline.fixed + outline.premium / relaxed.m
        hard = hard_slopes(priced(outline.hard_price, relaxed.hard_rate), relaxed.shape)
        slopes = Sides(rising + outline.left_slope + hard.left, rising + outline.right_slope + hard.right)
        fresh = bounds_beyond(floor, outline.holding, slopes, n, limits)
        left = fresh.left if n == leftmost else left
        right = fresh.right if n == rightmost else right
        if math.isnan(left + right):
            break
        if _trails(min(left, right), best):
            return Walked(best, True, work)
        if left < right:
            n = leftmost = leftmost - 1.0
        else:
            n = rightmost = rightmost + 1.0
        work += 1
    return Walked(best, False, work)


@kernel
def capped_walk(machine: Machine, counts: Counts, limits: Limits) -> Walked:
    """The best decision that was found, and whether it is proven."""
    family = machine.plant.hard_family
    first_hazard, last_hazard = hazard_ends(_in_scales(machine))
    if not (is_power_law(family) or (settles(family) and first_hazard < last_hazard)):
        return Walked(_no_leader(math.inf), False, 0)
    start = _find_start(machine, counts, limits)
    walked = Walked(_no_leader(math.inf), False, 0)
    # Until some decision meets the caps there is nothing to beat, so the walk keeps under a ceiling.
    allowance = start.allowance if machine.prices.size > 1 else math.inf
    while abs(start.floor) < math.inf:
        walked = _walk(machine, counts, limits, start, start.floor + allowance, walked.work + 1)
        if walked.best.m:
            return walked
        if not walked.is_proven or allowance == math.inf:
            break
        allowance *= _WIDENING
    return Walked(_no_leader(math.inf), False, walked.work)
