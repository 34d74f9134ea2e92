"""The cheapest lots for given set-ups and fixed capacities, from nearly cheapest ones.

Quantities are in units of machine time. That makes it a minimum-cost flow whose nodes are the periods: an arc moves
work between two neighbouring lots of one product. A last node, after the periods, holds idle time and the demand that
is never made. Negative cycles are cancelled until none is left.
"""

import math

from fastjpm_kernels.compiling import Floats, Ints, inline, kernel

# `data` is [field, product, period], with one more period for the last node; so is `plan`.
DEMAND, UNIT_COST, HOLDING, BACKLOG, SETUP_COST, SETUP_TIME, DATA_FIELDS = range(7)
# NET is the stock, or minus the backlog. LATER and EARLIER price the arcs between a lot and the NEXT one.
OPEN, LOT, NET, NEXT, LATER, EARLIER, PLAN_FIELDS = range(7)
_NO_PRODUCT = -1
_MOST_CYCLES = 400

Scratch = tuple[Floats, Ints]  # a price for each node; the node and the product of the arc that leaves it


@kernel
def refresh(data: Floats, plan: Floats, p: int, dust: float) -> None:
    """Work out a product's stocks and arcs from its lots."""
    last, net, lot, later, earlier = data.shape[2] - 1, 0.0, -1, 0.0, 0.0
    for t in range(last + 1):
        if plan[OPEN, p, t] > 0.0:
            if lot >= 0:
                change = data[UNIT_COST, p, t] - data[UNIT_COST, p, lot]
                plan[NEXT, p, lot] = t
                plan[LATER, p, lot] = later + change if plan[LOT, p, lot] > dust else math.inf
                plan[EARLIER, p, lot] = earlier - change if plan[LOT, p, t] > dust else math.inf
            lot, later, earlier = t, 0.0, 0.0
        net += plan[LOT, p, t] - data[DEMAND, p, t]
        plan[NET, p, t] = net
        later += -data[HOLDING, p, t] if net > dust else data[BACKLOG, p, t]
        earlier += -data[BACKLOG, p, t] if net < -dust else data[HOLDING, p, t]


@inline
def _offer(scratch: Scratch, node: int, onward: int, product: int, cost: float, least_gain: float) -> bool:
    prices, arcs = scratch
    better = cost + prices[onward] < prices[node] - least_gain
    if better:
        prices[node], arcs[0, node], arcs[1, node] = cost + prices[onward], onward, product
    return better


@kernel
def _node_on_cycle(arcs: Ints) -> int:
    """A node on a cycle of the arcs, or -1. The third row marks which walk has passed a node."""
    for node in range(arcs.shape[1]):
        arcs[2, node] = -1
    for start in range(arcs.shape[1]):
        node = start
        while node >= 0 and arcs[2, node] < 0:
            arcs[2, node], node = start, arcs[0, node]
        if node >= 0 and arcs[2, node] == start:
            return node
    return -1


@kernel
def _find_cycle(plan: Floats, spare: Floats, overtime: float, dust: float, scratch: Scratch) -> int:
    """Bellman-Ford toward the last node. With no negative cycle it returns -1, and the prices are those of capacity."""
    (prices, arcs), last, least_gain = scratch, spare.size, 1e-12 * overtime
    for t in range(last):
        prices[t], arcs[0, t], arcs[1, t] = (0.0 if spare[t] > dust else overtime), last, _NO_PRODUCT
    prices[last], arcs[0, last] = 0.0, -1
    for _ in range(2 * last + 2):
        changed = False
        for p in range(plan.shape[1]):
            lot = 0
            while plan[OPEN, p, lot] == 0.0:
                lot += 1
            while lot < last:
                following = int(plan[NEXT, p, lot])
                changed |= _offer(scratch, lot, following, p, plan[LATER, p, lot], least_gain)
                changed |= _offer(scratch, following, lot, p, plan[EARLIER, p, lot], least_gain)
                lot = following
        for t in range(last):
            changed |= _offer(scratch, last, t, _NO_PRODUCT, -overtime if spare[t] < -dust else 0.0, least_gain)
        node = _node_on_cycle(arcs)
        if node >= 0 or not changed:
            return node
    return -1


@kernel
def _room(plan: Floats, spare: Floats, node: int, onward: int, p: int, dust: float) -> float:
    """How much an arc can carry at its present cost."""
    if p == _NO_PRODUCT:
        room = spare[node] if onward == spare.size else -spare[onward]
        return room if room > dust else math.inf
    room, sign = plan[LOT, p, node], 1.0 if onward > node else -1.0
    for t in range(min(node, onward), max(node, onward)):
        if sign * plan[NET, p, t] > dust:
            room = min(room, sign * plan[NET, p, t])
    return room


@kernel
def move_work(plan: Floats, spare: Floats, p: int, source: int, target: int, amount: float) -> None:
    plan[LOT, p, source] -= amount
    plan[LOT, p, target] += amount
    if source < spare.size:
        spare[source] += amount
    if target < spare.size:
        spare[target] -= amount


@kernel
def settle(data: Floats, plan: Floats, spare: Floats, overtime: float, dust: float, scratch: Scratch) -> None:
    """Cancel negative cycles. Time beyond a period's capacity costs `overtime`."""
    arcs = scratch[1]
    for _ in range(_MOST_CYCLES):
        start = _find_cycle(plan, spare, overtime, dust, scratch)
        if start < 0:
            return
        amount, node = math.inf, start
        while True:
            amount, node = min(amount, _room(plan, spare, node, arcs[0, node], arcs[1, node], dust)), arcs[0, node]
            if node == start:
                break
        while amount < math.inf:
            if arcs[1, node] != _NO_PRODUCT:
                move_work(plan, spare, arcs[1, node], node, arcs[0, node], amount)
                refresh(data, plan, arcs[1, node], dust)
            node = arcs[0, node]
            if node == start:
                break


@kernel
def total_cost(data: Floats, plan: Floats, spare: Floats, overtime: float) -> float:
    total = 0.0
    for t in range(spare.size):
        total += overtime * max(-spare[t], 0.0)
    for p in range(plan.shape[1]):
        for t in range(spare.size):
            net = plan[NET, p, t]
            total += plan[OPEN, p, t] * data[SETUP_COST, p, t] + plan[LOT, p, t] * data[UNIT_COST, p, t]
            total += net * (data[HOLDING, p, t] if net > 0.0 else -data[BACKLOG, p, t])
    return total
