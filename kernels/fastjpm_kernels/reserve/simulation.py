"""An event simulation of the reserve model. One run is the whole horizon.

Each repair stops the machine when its failure happens. One that outlasts its slot delays the next product.
"""

import heapq
import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.draws import draw, exponential, start_run
from fastjpm_kernels.laws import Law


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
    products: Floats,
    n: int,
    each_setup: bool,
    defect_rate: float,
    delay: Law,
    times: tuple[float, float, float, float],
    costs: tuple[float, float, float, float, float],
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Floats,
) -> None:
    """Fill in each run's cost, and add up failures, defects found and demand missed.

    Rows of `products`: demand, production rate, holding cost, surplus holding cost.
    """
    horizon, setup_time, inspection_time, repair_time = times
    setup_cost, inspection_cost, defect_cost, cost_per_failure, shortage_cost = costs
    count, cycle = products.shape[1], horizon / n
    open_time = cycle - count * setup_time - (count if each_setup else 1) * inspection_time
    work = 0.0
    for i in range(count):
        work += products[0, i] / products[1, i]
    stream = np.empty(1, np.uint64)
    due = [math.inf]  # a heap of the running times at which the present defects would fail
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        cost = age = repairing = 0.0
        arrival = exponential(stream) / defect_rate
        for visit in range(n * count):
            i = visit % count
            use, slot = products[0, i] / horizon, open_time * products[0, i] / products[1, i] / work
            left, stock, held = slot, 0.0, 0.0
            while left > 0.0:
                if repairing > 0.0:
                    time, rate = min(repairing, left), -use
                    repairing -= time
                else:
                    event = min(arrival, due[0])
                    time, rate = min(max(event - age, 0.0), left), products[1, i] - use
                    age += time
                    if time < left and event == arrival:
                        heapq.heappush(due, arrival + draw(stream, delay))
                        arrival += exponential(stream) / defect_rate
                    elif time < left:
                        heapq.heappop(due)
                        repairing, cost = repair_time, cost + cost_per_failure
                        tallies[0] += 1
                stock, area = _move_stock(stock, rate, time)
                left, held = left - time, held + area
            stock, area = _move_stock(stock, -use, cycle - slot)
            cost += setup_cost + products[2, i] * (held + area)
            cost += products[3, i] * stock if stock > 0.0 else -shortage_cost * stock
            tallies[2] += max(-stock, 0.0)
            if each_setup or i == count - 1:
                cost += inspection_cost + defect_cost * (len(due) - 1)
                tallies[1] += len(due) - 1
                while len(due) > 1:
                    heapq.heappop(due)
        amounts[run], lengths[run] = cost, 1.0
