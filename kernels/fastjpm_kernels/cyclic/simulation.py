"""An event simulation of the cyclic model. One run is one combined cycle."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.draws import minimal_repairs, run_between_inspections, start_run
from fastjpm_kernels.laws import Law


@allocating
def simulate(
    products: Floats,
    n: float,
    m: float,
    each_setup: bool,
    defect_rate: float,
    delay: Law,
    hard: Law,
    costs: tuple[float, float, float, float, float],
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Floats,
) -> None:
    """Fill in each run's profit and length, and add up soft failures, defects found and hard failures.

    Rows of `products`: demand, production rate, holding cost, set-up cost, unit profit. With m = inf a run is one
    production cycle with no overhaul, and `hard` must be memoryless.
    """
    inspection_cost, defect_cost, overhaul_cost, failure_cost, hard_failure_cost = costs
    count = products.shape[1]
    stream, lots, runs = np.empty(1, np.uint64), np.empty(count), np.empty(count)
    cycle = margin = 0.0
    for i in range(count):
        lots[i] = products[0, i] / n
        runs[i] = lots[i] / products[1, i]
        cycle += runs[i]
    for i in range(count):
        # Stock rises during the run, while demand draws the lot down evenly over the cycle.
        peak = lots[i] - lots[i] * runs[i] / cycle
        margin += lots[i] * products[4, i] - products[3, i] - products[2, i] * 0.5 * peak * cycle
    cycles = int(m) if m < math.inf else 1
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        profit, since_stop, age, stops = cycles * margin, 0.0, 0.0, 0
        for _ in range(cycles):
            for i in range(count):
                since_stop += runs[i]
                if not each_setup and i < count - 1:
                    continue
                failures, waiting = run_between_inspections(stream, defect_rate, delay, since_stop)
                repairs = minimal_repairs(stream, hard, age, age + since_stop) if hard_failure_cost > 0.0 else 0
                profit -= failure_cost * failures + hard_failure_cost * repairs
                tallies[0] += failures
                tallies[1] += waiting
                tallies[2] += repairs
                age, since_stop, stops = age + since_stop, 0.0, stops + 1
                if stops == m:
                    profit, age, stops = profit - overhaul_cost, 0.0, 0
                else:
                    profit -= inspection_cost + defect_cost * waiting
        amounts[run], lengths[run] = profit, cycles * cycle
