"""The cheapest lots for given set-ups and fixed capacities, from nearly cheapest ones.

Quantities are in units of machine time. That makes it a minimum-cost flow whose nodes are the periods: an arc moves
work between two neighbouring lots of one product. A last node, after the periods, holds idle time and the demand that
is never made. Negative cycles are cancelled until none is left.

Throughout, `data` holds a `FlowData` and `plan` a `Lot` by [product, node], and `spare` is each period's idle time.
Time beyond a period's capacity costs `overtime` a unit, and less work than `dust` counts as none.
"""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.records import Record, Records

_NONE = -1  # in place of a node or a product
_MOST_CYCLES = 400  # a guard against cycling on rounding error; a changed pattern needs only a few
_LEAST_GAIN = 1e-12  # of the price of overtime, which is the largest. A smaller gain is rounding error


class FlowData(Record):
    """The data of one product in one period. All are zero in the last node."""

    demand: float
    unit_cost: float
    holding_cost: float
    backlog_cost: float
    setup_cost: float
    setup_time: float


class Lot(Record):
    """What one product does in one period. `refresh` works out all but the first two fields."""

    setup: float  # 1 or 0; always 1 in the last node
    work: float
    net: float  # the stock, or minus the backlog
    following: int  # the node of the product's next set-up
    cost_to_delay: float  # a unit of work, from this lot to the following one
    cost_to_advance: float  # a unit of work, from the following lot to this one


class FlowNode(Record):
    """The cheapest known way to be rid of a unit of work in a period."""

    price: float
    onward: int  # the node that the work goes to
    product: int  # whose work it is; none if it is taken from idle time or overtime
    walk: int  # where the walk began that first passed here, in the search for a cycle


@kernel
def refresh(data: Records, plan: Records, p: int, dust: float) -> None:
    """Work out a product's stocks and arcs from its lots."""
    previous = _NONE
    net = 0.0
    delaying = advancing = 0.0  # what moving a unit changes in holding and backlog costs, since the previous set-up
    for t in range(data.shape[1]):
        cell, lot = data[p, t], plan[p, t]
        if lot.setup > 0.0:
            if previous != _NONE:
                earlier = plan[p, previous]
                dearer = cell.unit_cost - data[p, previous].unit_cost
                earlier.following = t
                earlier.cost_to_delay = delaying + dearer if earlier.work > dust else math.inf
                earlier.cost_to_advance = advancing - dearer if lot.work > dust else math.inf
            previous = t
            delaying = advancing = 0.0
        net += lot.work - cell.demand
        lot.net = net
        delaying += -cell.holding_cost if net > dust else cell.backlog_cost
        advancing += -cell.backlog_cost if net < -dust else cell.holding_cost


@inline
def first_setup(plan: Records, p: int) -> int:
    t = 0
    while plan[p, t].setup == 0.0:
        t += 1
    return t


@inline
def _offer(nodes: Records, source: int, onward: int, product: int, cost: float, least_gain: float) -> bool:
    """Let a node take this arc if that is cheaper. Returns whether it did."""
    node = nodes[source]
    price = cost + nodes[onward].price
    better = price < node.price - least_gain
    if better:
        node.price = price
        node.onward = onward
        node.product = product
    return better


@kernel
def _node_on_cycle(nodes: Records) -> int:
    """A node on a cycle of the chosen arcs, if there is one."""
    for t in range(nodes.size):
        nodes[t].walk = _NONE
    for start in range(nodes.size):
        t = start
        while t >= 0 and nodes[t].walk == _NONE:
            nodes[t].walk = start
            t = nodes[t].onward
        if t >= 0 and nodes[t].walk == start:
            return t
    return _NONE


@kernel
def _find_cycle(plan: Records, spare: Floats, overtime: float, dust: float, nodes: Records) -> int:
    """Bellman-Ford toward the last node. Returns a node on a negative cycle. With none, it has priced capacity."""
    last = spare.size
    least_gain = _LEAST_GAIN * overtime
    for t in range(last):
        nodes[t].price = 0.0 if spare[t] > dust else overtime
        nodes[t].onward = last
        nodes[t].product = _NONE
    nodes[last].price = 0.0
    nodes[last].onward = _NONE
    for _ in range(2 * nodes.size):
        changed = False
        for p in range(plan.shape[0]):
            t = first_setup(plan, p)
            while t < last:
                lot = plan[p, t]
                following = lot.following
                changed |= _offer(nodes, t, following, p, lot.cost_to_delay, least_gain)
                changed |= _offer(nodes, following, t, p, lot.cost_to_advance, least_gain)
                t = following
        for t in range(last):
            cost_to_free = -overtime if spare[t] < -dust else 0.0
            changed |= _offer(nodes, last, t, _NONE, cost_to_free, least_gain)
        on_cycle = _node_on_cycle(nodes)
        if on_cycle != _NONE or not changed:
            return on_cycle
    return _NONE


@kernel
def _room(plan: Records, spare: Floats, source: int, onward: int, p: int, dust: float) -> float:
    """How much an arc can carry at its present cost."""
    if p == _NONE:
        room = spare[source] if onward == spare.size else -spare[onward]
        return room if room > dust else math.inf
    room = plan[p, source].work
    sign = 1.0 if onward > source else -1.0  # delaying uses up stock, and advancing uses up backlog
    for t in range(min(source, onward), max(source, onward)):
        if sign * plan[p, t].net > dust:
            room = min(room, sign * plan[p, t].net)
    return room


@kernel
def move_work(plan: Records, spare: Floats, p: int, source: int, target: int, amount: float) -> None:
    plan[p, source].work -= amount
    plan[p, target].work += amount
    if source < spare.size:
        spare[source] += amount
    if target < spare.size:
        spare[target] -= amount


@inline
def _cycle_room(plan: Records, spare: Floats, nodes: Records, start: int, dust: float) -> float:
    room = math.inf
    t = start
    while True:
        room = min(room, _room(plan, spare, t, nodes[t].onward, nodes[t].product, dust))
        t = nodes[t].onward
        if t == start:
            return room


@inline
def _send_round(
    data: Records, plan: Records, spare: Floats, nodes: Records, start: int, amount: float, dust: float
) -> None:
    t = start
    while True:
        node = nodes[t]
        if node.product != _NONE:
            move_work(plan, spare, node.product, t, node.onward, amount)
            refresh(data, plan, node.product, dust)
        t = node.onward
        if t == start:
            return


@kernel
def settle(data: Records, plan: Records, spare: Floats, overtime: float, dust: float, nodes: Records) -> None:
    """Cancel negative cycles. That leaves the price of each period's capacity in `nodes`."""
    for _ in range(_MOST_CYCLES):
        start = _find_cycle(plan, spare, overtime, dust, nodes)
        if start == _NONE:
            return
        amount = _cycle_room(plan, spare, nodes, start, dust)
        if amount < math.inf:
            _send_round(data, plan, spare, nodes, start, amount, dust)


@kernel
def total_cost(data: Records, plan: Records, spare: Floats, overtime: float) -> float:
    total = 0.0
    for t in range(spare.size):
        total += overtime * max(-spare[t], 0.0)
    for p in range(plan.shape[0]):
        for t in range(spare.size):
            cell, lot = data[p, t], plan[p, t]
            total += lot.setup * cell.setup_cost + lot.work * cell.unit_cost
            total += lot.net * (cell.holding_cost if lot.net > 0.0 else -cell.backlog_cost)
    return total
