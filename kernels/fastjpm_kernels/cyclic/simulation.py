"""An event simulation of the cyclic model. One run is one combined cycle."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.draws import minimal_repairs, run_between_inspections, start_run
from fastjpm_kernels.laws import Law
from fastjpm_kernels.records import Record, Records


class Product(Record):
    demand: float
    production_rate: float
    holding_cost: float
    setup_cost: float
    unit_profit: float


class Upkeep(NamedTuple):
    each_setup: bool
    defect_rate: float
    delay: Law
    hard_failure: Law  # with no overhauls it must be memoryless
    inspection_cost: float
    defect_cost: float
    overhaul_cost: float
    failure_cost: float
    hard_failure_cost: float


class Tally(Record):
    failures: float
    defects_found: float
    hard_failures: float


@allocating
def simulate(
    products: Records,
    upkeep: Upkeep,
    n: float,
    m: float,
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Records,
) -> None:
    """Fill in each run's profit and length, and add to the one `Tally`. With m = inf a run is one production cycle."""
    tally: Tally = tallies[0]
    stream, runs = np.empty(1, np.uint64), np.empty(products.size)
    cycle = margin = 0.0
    for i in range(products.size):
        runs[i] = products[i].demand / n / products[i].production_rate
        cycle += runs[i]
    for i in range(products.size):
        product: Product = products[i]
        lot = product.demand / n
        peak = lot - lot * runs[i] / cycle  # stock rises during the run, while demand draws the lot down evenly
        margin += lot * product.unit_profit - product.setup_cost - product.holding_cost * 0.5 * peak * cycle
    cycles = int(m) if m < math.inf else 1
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        profit = cycles * margin
        since_stop = age = 0.0
        stops = 0
        for _ in range(cycles):
            for i in range(products.size):
                since_stop += runs[i]
                if not upkeep.each_setup and i < products.size - 1:
                    continue
                failures, waiting = run_between_inspections(stream, upkeep.defect_rate, upkeep.delay, since_stop)
                repairs = 0
                if upkeep.hard_failure_cost > 0.0:
                    repairs = minimal_repairs(stream, upkeep.hard_failure, age, age + since_stop)
                profit -= upkeep.failure_cost * failures + upkeep.hard_failure_cost * repairs
                tally.failures += failures
                tally.defects_found += waiting
                tally.hard_failures += repairs
                age += since_stop
                since_stop = 0.0
                stops += 1
                if stops == m:
                    profit -= upkeep.overhaul_cost
                    age = 0.0
                    stops = 0
                else:
                    profit -= upkeep.inspection_cost + upkeep.defect_cost * waiting
        amounts[run] = profit
        lengths[run] = cycles * cycle
