"""Simulated annealing over the set-ups. It gives the MILP a good plan to start from; it proves nothing."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.draws import Stream, exponential, uniform
from fastjpm_kernels.planning.flow import (
    BACKLOG,
    DEMAND,
    HOLDING,
    LOT,
    OPEN,
    SETUP_COST,
    SETUP_TIME,
    UNIT_COST,
    move_work,
    refresh,
    settle,
    total_cost,
)

_SETTLING_WORK = 8  # per product: about how many screened proposals one settled proposal costs


@kernel
def _priced_alone(data: Floats, p: int, pattern: Floats, prices: Floats, cheapest: Floats) -> float:
    """A product's cost if it could buy all the capacity that it wants at these prices."""
    total, best = 0.0, math.inf
    for t in range(pattern.size):
        if pattern[t] > 0.0:
            best = min(best, data[UNIT_COST, p, t] + prices[t])
            total += data[SETUP_COST, p, t] + prices[t] * data[SETUP_TIME, p, t]
        cheapest[t], best = best, best + data[HOLDING, p, t]
    for t in range(pattern.size - 2, -1, -1):
        cheapest[t] = min(cheapest[t], cheapest[t + 1] + data[BACKLOG, p, t])
        total += data[DEMAND, p, t] * cheapest[t]
    return total


@kernel
def _propose(stream: Stream, pattern: Floats) -> None:
    """Flip one set-up, shift a run of them by a period, or lay a stretch of them out anew."""
    periods, kind = pattern.size - 1, uniform(stream)
    first = int(uniform(stream) * periods)
    last = min(first + 1 + int(exponential(stream) * 3.0), periods - 1)
    if kind < 0.2:
        pattern[first] = 1.0 - pattern[first]
    elif kind < 0.7:
        step = 1 if kind < 0.45 else -1
        for t in range(first, last) if step > 0 else range(last, first, -1):
            pattern[t], pattern[t + step] = pattern[t + step], pattern[t]
    else:
        for t in range(first, last + 1):
            pattern[t] = 1.0 if uniform(stream) < 0.45 else 0.0


@kernel
def _apply(data: Floats, plan: Floats, spare: Floats, p: int, pattern: Floats, dust: float) -> None:
    """Take on a pattern. A lot that loses its set-up joins the lot before it, or else the one after."""
    for t in range(spare.size):
        spare[t] -= (pattern[t] - plan[OPEN, p, t]) * data[SETUP_TIME, p, t]
        plan[OPEN, p, t] = pattern[t]
    keeper = 0
    while pattern[keeper] == 0.0:
        keeper += 1
    for t in range(spare.size):
        if pattern[t] > 0.0:
            keeper = t
        else:
            move_work(plan, spare, p, t, keeper, plan[LOT, p, t])
    refresh(data, plan, p, dust)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@allocating
def anneal(
    data: Floats,
    plan: Floats,
    spare: Floats,
    overtime: float,
    dust: float,
    temperature: float,
    work: int,
    stream: Stream,
    best: Floats,
    best_cost: float,
) -> float:
    """Go on from `plan` at one temperature. A plan cheaper than `best_cost` goes into `best`; returns the
    least cost."""
    products, nodes = plan.shape[1], plan.shape[2]
    scratch = (np.empty(nodes), np.empty((3, nodes), np.int64))
    prices, pattern, cheapest, alone = np.empty(nodes), np.empty(nodes), np.empty(nodes), np.full(products, math.nan)
    for p in range(products):
        refresh(data, plan, p, dust)
    settle(data, plan, spare, overtime, dust, scratch)
    cost, flat, kept, kept_spare = (
        total_cost(data, plan, spare, overtime),
        plan.ravel(),
        plan.ravel().copy(),
        spare.copy(),
    )
    _copy(scratch[0], prices)
    while work > 0:
        p, allowance, work = int(uniform(stream) * products), temperature * exponential(stream), work - 1
        _copy(plan[OPEN, p], pattern)
        if math.isnan(alone[p]):
            alone[p] = _priced_alone(data, p, pattern, prices, cheapest)
        _propose(stream, pattern)
        # By duality the true change is no smaller than this one, so most proposals end here.
        change = _priced_alone(data, p, pattern, prices, cheapest) - alone[p]
        if change > allowance or change == 0.0:
            continue
        _apply(data, plan, spare, p, pattern, dust)
        settle(data, plan, spare, overtime, dust, scratch)
        new_cost, work = total_cost(data, plan, spare, overtime), work - _SETTLING_WORK * products
        if new_cost > cost + allowance:
            _copy(kept, flat)
            _copy(kept_spare, spare)
            continue
        cost = new_cost
        _copy(flat, kept)
        _copy(spare, kept_spare)
        _copy(scratch[0], prices)
        alone.fill(math.nan)
        if cost < best_cost:
            best_cost = cost
            _copy(flat, best.ravel())
    return best_cost
