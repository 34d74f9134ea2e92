"""An event simulation of the reserve model. One run is the whole horizon.

Each repair stops the machine when its failure happens. One that outlasts its slot delays the next product.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.draws import draw, exponential, start_run
from fastjpm_kernels.laws import Law
from fastjpm_kernels.records import Record, Records


class Machine(NamedTuple):
    each_setup: bool
    horizon: float
    defect_rate: float
    setup_time: float
    inspection_time: float
    repair_time: float
    setup_cost: float
    inspection_cost: float
    defect_cost: float
    cost_per_failure: float  # with its nonconforming items
    shortage_cost: float


class Product(Record):
    demand: float
    production_rate: float
    holding_cost: float
    surplus_holding_cost: float


class Tally(Record):
    failures: float
    defects_found: float
    demand_missed: float


@kernel
def _move_stock(stock: float, rate: float, time: float) -> tuple[float, float]:
    """The stock after changing at `rate` for `time`, and the area under its positive part."""
    after = stock + rate * time
    low, high = min(stock, after), max(stock, after)
    if low >= 0.0:
        return after, 0.5 * (low + high) * time
    return after, (0.5 * high * high / abs(rate) if high > 0.0 else 0.0)


@allocating
def simulate(
    n: int,
    machine: Machine,
    delay: Law,
    products: Records,
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Records,
) -> None:
    """Fill in each run's cost, and add to the one `Tally`."""
    tally: Tally = tallies[0]
    count = products.size
    cycle = machine.horizon / n
    inspections = count if machine.each_setup else 1
    open_time = cycle - count * machine.setup_time - inspections * machine.inspection_time
    load = 0.0
    for position in range(count):
        product: Product = products[position]
        load += product.demand / product.production_rate
    stream = np.empty(1, np.uint64)
    due = [math.inf]  # a heap of the running times at which the present defects would fail, and an end mark
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        cost = age = repair_left = 0.0
        next_defect = exponential(stream) / machine.defect_rate
        for visit in range(n * count):
            position = visit % count
            product = products[position]
            use = product.demand / machine.horizon
            slot = open_time * product.demand / product.production_rate / load
            slot_left = slot
            stock = held = 0.0
            while slot_left > 0.0:
                if repair_left > 0.0:
                    time = min(repair_left, slot_left)
                    rate = -use
                    repair_left -= time
                else:
                    event = min(next_defect, due[0])
                    time = min(max(event - age, 0.0), slot_left)
                    rate = product.production_rate - use
                    age += time
                    if time < slot_left and event == next_defect:
                        heapq.heappush(due, next_defect + draw(stream, delay))
                        next_defect += exponential(stream) / machine.defect_rate
                    elif time < slot_left:
                        heapq.heappop(due)
                        repair_left = machine.repair_time
                        cost += machine.cost_per_failure
                        tally.failures += 1
                stock, area = _move_stock(stock, rate, time)
                held += area
                slot_left -= time
            stock, area = _move_stock(stock, -use, cycle - slot)
            cost += machine.setup_cost + product.holding_cost * (held + area)
            cost += product.surplus_holding_cost * stock if stock > 0.0 else -machine.shortage_cost * stock
            tally.demand_missed += max(-stock, 0.0)
            if machine.each_setup or position == count - 1:
                found = len(due) - 1
                cost += machine.inspection_cost + machine.defect_cost * found
                tally.defects_found += found
                for _ in range(found):
                    heapq.heappop(due)
        amounts[run] = cost
        lengths[run] = 1.0
