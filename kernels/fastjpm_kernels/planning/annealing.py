"""Simulated annealing over the set-ups. It gives the MILP a good plan to start from; it proves nothing.

Where capacity is tight, a change that suits one product mostly overloads a period. So before it is turned down, a
second product gets the chance to make room, and the two changes are judged as one.

A pattern is one product's set-ups, as 1 or 0 by node. The other arrays are those of `flow`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, inline, kernel
from fastjpm_kernels.planning.flow import FlowNode, first_setup, move_work, refresh, settle, total_cost
from fastjpm_kernels.records import Records
from fastjpm_kernels.streams import Stream, standard_exponential, uniform

_SETTLING_WORK = 8  # per product: about how many screened proposals one settled proposal costs
# A uniform draw below each of these picks that move; the rest lay a stretch out anew. Shifts get half of all draws,
# since they keep the number of set-ups, which is soon about right.
_FLIP, _SHIFT_EARLIER, _SHIFT_LATER = 0.2, 0.45, 0.7
_MEAN_STRETCH = 3.0  # periods; a longer change is seldom accepted
_SETUP_CHANCE = 0.45  # in a stretch that is laid out anew: about a lot every other period
_TRIES_TO_MAKE_ROOM = 50  # proposals. With 20 or with 300, chains of the same work end in dearer plans
_NEARBY = 4  # periods on either side of a change, in which another one may begin that makes room for it
_NODE = FlowNode.dtype
_NO_PRODUCT = -1


class _Market(NamedTuple):
    """Capacity for sale, which lets a product be priced without the others."""

    prices: Floats  # by node
    alone: Floats  # by product: `_priced_alone` of its present pattern, or NaN until that is needed
    pattern: Floats  # scratch
    cheapest: Floats  # scratch


@kernel
def _priced_alone(data: Records, p: int, pattern: Floats, prices: Floats, cheapest: Floats) -> float:
    """A product's cost if it could buy all the capacity that it wants at these prices. `cheapest` is scratch."""
    total = 0.0
    from_stock = math.inf  # the least cost of a unit that is made by now
    for t in range(pattern.size):
        cell = data[p, t]
        if pattern[t] > 0.0:
            from_stock = min(from_stock, cell.unit_cost + prices[t])
            total += cell.setup_cost + prices[t] * cell.setup_time
        cheapest[t] = from_stock
        from_stock += cell.holding_cost
    for t in range(pattern.size - 2, -1, -1):
        cell = data[p, t]
        cheapest[t] = min(cheapest[t], cheapest[t + 1] + cell.backlog_cost)
        total += cell.demand * cheapest[t]
    return total


@kernel
def _propose(stream: Stream, pattern: Floats, first: int) -> None:
    """From the period `first` on, flip one set-up, shift a run of them by a period, or lay a stretch out anew."""
    periods = pattern.size - 1
    move = uniform(stream)
    last = min(first + 1 + int(standard_exponential(stream) * _MEAN_STRETCH), periods - 1)
    if move < _FLIP:
        pattern[first] = 1.0 - pattern[first]
    elif move < _SHIFT_EARLIER:
        for t in range(first, last):
            pattern[t], pattern[t + 1] = pattern[t + 1], pattern[t]
    elif move < _SHIFT_LATER:
        for t in range(last, first, -1):
            pattern[t], pattern[t - 1] = pattern[t - 1], pattern[t]
    else:
        for t in range(first, last + 1):
            pattern[t] = 1.0 if uniform(stream) < _SETUP_CHANCE else 0.0


@kernel
def _apply(data: Records, plan: Records, spare: Floats, p: int, pattern: Floats, dust: float) -> None:
    """Take on a pattern. A lot that loses its set-up joins the lot before it, or else the one after."""
    for t in range(spare.size):
        spare[t] -= (pattern[t] - plan[p, t].setup) * data[p, t].setup_time
        plan[p, t].setup = pattern[t]
    keeper = first_setup(plan, p)
    for t in range(spare.size):
        if pattern[t] > 0.0:
            keeper = t
        else:
            move_work(plan, spare, p, t, keeper, plan[p, t].work)
    refresh(data, plan, p, dust)


@kernel
def _copy_state(plan: Records, spare: Floats, to_plan: Records, to_spare: Floats) -> None:
    _copy_plan(plan, to_plan)
    for t in range(spare.size):
        to_spare[t] = spare[t]


@inline
def _copy_plan(source: Records, target: Records) -> None:
    for p in range(source.shape[0]):
        for t in range(source.shape[1]):
            target[p, t] = source[p, t]


@inline
def _read_prices(nodes: Records, market: _Market) -> None:
    for t in range(nodes.size):
        market.prices[t] = nodes[t].price
    for p in range(market.alone.size):
        market.alone[p] = math.nan


@inline
def _read_pattern(plan: Records, p: int, pattern: Floats) -> None:
    for t in range(pattern.size):
        pattern[t] = plan[p, t].setup


@kernel
def _least_change(data: Records, plan: Records, p: int, pattern: Floats, market: _Market) -> float:
    """What a new pattern adds to a product's cost at the market's prices. By duality, the true change is no smaller."""
    if math.isnan(market.alone[p]):
        _read_pattern(plan, p, market.pattern)
        market.alone[p] = _priced_alone(data, p, market.pattern, market.prices, market.cheapest)
    return _priced_alone(data, p, pattern, market.prices, market.cheapest) - market.alone[p]


@kernel
def _propose_nearby(stream: Stream, plan: Records, p: int, period: int, pattern: Floats) -> int:
    """A new pattern for a product other than p, changed near a period. Returns that product, if one was drawn."""
    other = int(uniform(stream) * plan.shape[0])
    if other == p:
        return _NO_PRODUCT
    last_period = pattern.size - 2
    first = period + 1 - _NEARBY + int(uniform(stream) * 2 * _NEARBY)
    _read_pattern(plan, other, pattern)
    _propose(stream, pattern, min(max(first, 0), last_period))
    return other


@allocating
def anneal(
    data: Records,
    plan: Records,
    spare: Floats,
    overtime: float,
    dust: float,
    temperature: float,
    work: int,
    window: Ints,
    stream: Stream,
    best: Records,
    best_cost: float,
) -> float:
    """Go on from `plan` at one temperature. A plan below `best_cost` goes into `best`. Returns the least cost.

    Each change of set-ups begins in one of the periods of `window`.
    """
    products, node_count = plan.shape
    nodes = np.empty(node_count, _NODE)
    pattern = np.empty(node_count)
    # The prices under the plan last accepted, and those after a change that is too dear alone.
    usual = _Market(np.empty(node_count), np.empty(products), np.empty(node_count), np.empty(node_count))
    strained = _Market(np.empty(node_count), np.empty(products), usual.pattern, usual.cheapest)

    for p in range(products):
        refresh(data, plan, p, dust)
    settle(data, plan, spare, overtime, dust, nodes)
    _read_prices(nodes, usual)
    cost = total_cost(data, plan, spare, overtime)
    accepted = plan.copy()
    accepted_spare = spare.copy()

    while work > 0:
        work -= 1
        p = int(uniform(stream) * products)
        first = window[int(uniform(stream) * window.size)]
        allowance = temperature * standard_exponential(stream)  # the Metropolis rule, drawn in advance
        _read_pattern(plan, p, pattern)
        _propose(stream, pattern, first)
        change = _least_change(data, plan, p, pattern, usual)
        if change > allowance or change == 0.0:  # most proposals end here
            continue

        work -= _SETTLING_WORK * products
        _apply(data, plan, spare, p, pattern, dust)
        settle(data, plan, spare, overtime, dust, nodes)
        new_cost = total_cost(data, plan, spare, overtime)
        if new_cost > cost + allowance:
            _read_prices(nodes, strained)
            for _ in range(_TRIES_TO_MAKE_ROOM):
                work -= 1
                other = _propose_nearby(stream, plan, p, first, pattern)
                if (
                    other != _NO_PRODUCT
                    and change + _least_change(data, plan, other, pattern, usual) <= allowance
                    and new_cost + _least_change(data, plan, other, pattern, strained) <= cost + allowance
                ):
                    work -= _SETTLING_WORK * products
                    _apply(data, plan, spare, other, pattern, dust)
                    settle(data, plan, spare, overtime, dust, nodes)
                    new_cost = total_cost(data, plan, spare, overtime)
                    break
        if new_cost > cost + allowance:
            _copy_state(accepted, accepted_spare, plan, spare)
            continue

        cost = new_cost
        _copy_state(plan, spare, accepted, accepted_spare)
        _read_prices(nodes, usual)
        if cost < best_cost:
            best_cost = cost
            _copy_plan(plan, best)
    return best_cost
