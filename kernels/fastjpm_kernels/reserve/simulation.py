"""An event simulation of the reserve model. One run is the whole horizon.

Each repair stops the machine when its failure happens. One that outlasts its slot delays the next product.
Where inspections miss defects, a run begins with cycles that are not counted, and that leave it its first defects.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.draws import draw
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.streams import Stream, standard_exponential, start_run, uniform


class SimulatedReservePlant(NamedTuple):
    each_setup: bool
    horizon: float
    setup_time_per_cycle: float
    inspection_time: float
    inspection_cost: float
    shortage_cost: float


class ReserveDefectRecord(Record):
    """One kind of defect."""

    rate: float
    detection: float  # the chance that an inspection finds one
    delay_family: float
    delay_shape: float
    delay_scale: float
    repair_time: float
    defect_cost: float
    cost_per_failure: float  # with its nonconforming items


# A heap of the present defects, each as the running time at which it would fail and its kind. It ends in a mark.
Due = list[tuple[float, int]]
_END_MARK = (math.inf, -1)


class ReserveProductRecord(Record):
    demand: float
    production_rate: float
    holding_cost: float
    surplus_holding_cost: float
    setup_cost: float


class ReserveTally(Record):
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


@kernel
def _draw_defect(stream: Stream, defects: Records, total_rate: float, now: float) -> tuple[float, int]:
    """When a new defect would fail, and its kind. A single kind takes no draw."""
    kind = 0
    if defects.size > 1:
        left = uniform(stream) * total_rate
        while kind < defects.size - 1 and left >= defects[kind].rate:
            left -= defects[kind].rate
            kind += 1
    defect: ReserveDefectRecord = defects[kind]
    return now + draw(stream, Law(defect.delay_family, defect.delay_shape, defect.delay_scale)), kind


@allocating
def _inspect(stream: Stream, defects: Records, due: Due, found: Floats) -> None:
    """Take out the defects that are found, and count them by kind. A sure find takes no draw."""
    found[:] = 0.0
    kept = 0
    for position in range(len(due)):
        _, kind = due[position]
        if kind >= 0 and (defects[kind].detection == 1.0 or uniform(stream) < defects[kind].detection):
            found[kind] += 1.0
        else:
            due[kept] = due[position]
            kept += 1
    while len(due) > kept:
        due.pop()
    if kept > 1:
        heapq.heapify(due)


@allocating
def simulate(
    n: int,
    warm_up: int,
    machine: SimulatedReservePlant,
    defects: Records,
    products: Records,
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Records,
) -> None:
    """Fill in each run's cost over n cycles that follow `warm_up` others, and add to the one `ReserveTally`."""
    tally: ReserveTally = tallies[0]
    count = products.size
    cycle = machine.horizon / n
    inspections = count if machine.each_setup else 1
    open_time = cycle - machine.setup_time_per_cycle - inspections * machine.inspection_time
    load = defect_rate = 0.0
    for position in range(count):
        product: ReserveProductRecord = products[position]
        load += product.demand / product.production_rate
    for kind in range(defects.size):
        defect_rate += defects[kind].rate
    stream = np.empty(1, np.uint64)
    found = np.empty(defects.size)
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        due = [_END_MARK]
        cost = age = repair_left = 0.0
        next_defect = standard_exponential(stream) / defect_rate
        for visit in range(-warm_up * count, n * count):
            is_counted = visit >= 0
            if visit == 0:
                cost = 0.0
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
                    next_failure, kind = due[0]
                    event = min(next_defect, next_failure)
                    time = min(max(event - age, 0.0), slot_left)
                    rate = product.production_rate - use
                    age += time
                    if time < slot_left and event == next_defect:
                        heapq.heappush(due, _draw_defect(stream, defects, defect_rate, next_defect))
                        next_defect += standard_exponential(stream) / defect_rate
                    elif time < slot_left:
                        heapq.heappop(due)
                        repair_left = defects[kind].repair_time
                        cost += defects[kind].cost_per_failure
                        tally.failures += is_counted
                stock, area = _move_stock(stock, rate, time)
                held += area
                slot_left -= time
            stock, area = _move_stock(stock, -use, cycle - slot)
            cost += product.setup_cost + product.holding_cost * (held + area)
            cost += product.surplus_holding_cost * stock if stock > 0.0 else -machine.shortage_cost * stock
            tally.demand_missed += is_counted * max(-stock, 0.0)
            if machine.each_setup or position == count - 1:
                _inspect(stream, defects, due, found)
                fixes = 0.0
                for kind in range(defects.size):
                    fixes += defects[kind].defect_cost * found[kind]
                    tally.defects_found += is_counted * found[kind]
                cost += machine.inspection_cost + fixes
        amounts[run] = cost
        lengths[run] = 1.0
