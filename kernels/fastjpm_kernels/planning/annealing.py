"""Simulated annealing over the set-ups. It gives the MILP a good plan to start from; it proves nothing.

A pattern is one product's set-ups, as 1 or 0 by node. The other arrays are those of `flow`.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.draws import Stream, exponential, uniform
from fastjpm_kernels.planning.flow import Node, first_setup, move_work, refresh, settle, total_cost
from fastjpm_kernels.records import Records

_SETTLING_WORK = 8  # per product: about how many screened proposals one settled proposal costs
# A uniform draw below each of these picks that move; the rest lay a stretch out anew. Shifts get half of all draws,
# since they keep the number of set-ups, which is soon about right.
_FLIP, _SHIFT_EARLIER, _SHIFT_LATER = 0.2, 0.45, 0.7
_MEAN_STRETCH = 3.0  # periods; a longer change is seldom accepted
_SETUP_CHANCE = 0.45  # in a stretch that is laid out anew: about a lot every other period
_NODE = Node.dtype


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
def _propose(stream: Stream, pattern: Floats) -> None:
    """Flip one set-up, shift a run of them by a period, or lay a stretch of them out anew."""
    periods = pattern.size - 1
    move = uniform(stream)
    first = int(uniform(stream) * periods)
    last = min(first + 1 + int(exponential(stream) * _MEAN_STRETCH), periods - 1)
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
def _read_prices(nodes: Records, prices: Floats) -> None:
    for t in range(nodes.size):
        prices[t] = nodes[t].price


@inline
def _read_pattern(plan: Records, p: int, pattern: Floats) -> None:
    for t in range(pattern.size):
        pattern[t] = plan[p, t].setup


@allocating
def anneal(
    data: Records,
    plan: Records,
    spare: Floats,
    overtime: float,
    dust: float,
    temperature: float,
    work: int,
    stream: Stream,
    best: Records,
    best_cost: float,
) -> float:
    """Go on from `plan` at one temperature. A plan below `best_cost` goes into `best`. Returns the least cost."""
    products, node_count = plan.shape
    nodes = np.empty(node_count, _NODE)
    prices = np.empty(node_count)  # of capacity, under the plan last accepted
    pattern = np.empty(node_count)
    scratch = np.empty(node_count)
    alone = np.full(products, math.nan)  # `_priced_alone` at those prices, once it is needed

    for p in range(products):
        refresh(data, plan, p, dust)
    settle(data, plan, spare, overtime, dust, nodes)
    _read_prices(nodes, prices)
    cost = total_cost(data, plan, spare, overtime)
    accepted = plan.copy()
    accepted_spare = spare.copy()

    while work > 0:
        work -= 1
        p = int(uniform(stream) * products)
        allowance = temperature * exponential(stream)  # the Metropolis rule, drawn in advance
        _read_pattern(plan, p, pattern)
        if math.isnan(alone[p]):
            alone[p] = _priced_alone(data, p, pattern, prices, scratch)
        _propose(stream, pattern)
        # By duality the true change is no smaller than this one, so most proposals end here.
        change = _priced_alone(data, p, pattern, prices, scratch) - alone[p]
        if change > allowance or change == 0.0:
            continue

        work -= _SETTLING_WORK * products
        _apply(data, plan, spare, p, pattern, dust)
        settle(data, plan, spare, overtime, dust, nodes)
        new_cost = total_cost(data, plan, spare, overtime)
        if new_cost > cost + allowance:
            _copy_state(accepted, accepted_spare, plan, spare)
            continue

        cost = new_cost
        _copy_state(plan, spare, accepted, accepted_spare)
        _read_prices(nodes, prices)
        alone.fill(math.nan)
        if cost < best_cost:
            best_cost = cost
            _copy_plan(plan, best)
    return best_cost
