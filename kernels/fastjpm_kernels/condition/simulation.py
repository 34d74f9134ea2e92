"""An event simulation of the condition model. One run is one cycle, from a new machine to its PM or repair."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.laws import Law
from fastjpm_kernels.laws.draws import draw
from fastjpm_kernels.records import Record, Records
from fastjpm_kernels.streams import normal, start_run


class SimulatedConditionPlant(NamedTuple):
    """The case's own numbers, under its own names. None is derived, so that the simulation checks the packing too."""

    production_rate: float
    demand_rate: float
    initial_level: float
    failure_level: float
    noise_sd: float
    growth_rate: float  # 0 on the linear path
    max_batches: float  # 0 for no limit
    repair_time: float
    nonconforming_fraction: float
    nonconforming_per_wear: float
    holding_cost: float
    setup_cost: float
    monitoring_cost: float
    pm_cost: float
    failure_cost: float
    shortage_cost: float
    nonconforming_cost: float


class ConditionTally(Record):
    batches: float
    breakdowns: float
    time_out_of_stock: float


@allocating
def simulate(
    tau: float,
    threshold: float,
    slope: Law,
    machine: SimulatedConditionPlant,
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Records,
) -> None:
    """Fill in each cycle's cost and length, and add to the one `ConditionTally`."""
    tally: ConditionTally = tallies[0]
    growth, limit = machine.growth_rate, machine.failure_level - machine.initial_level
    stream = np.empty(1, np.uint64)
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        rate = draw(stream, slope)
        life = max(math.log(limit / rate) / growth, 0.0) if growth else limit / rate
        cost = clock = age = out_of_stock = 0.0
        batches = 0
        broken = over = False
        while not over and (batches < machine.max_batches or machine.max_batches == 0):
            broken = age + tau >= life
            running = life - age if broken else tau
            age += running
            batches += 1
            stock = (machine.production_rate - machine.demand_rate) * running
            waiting = stock / machine.demand_rate
            cost += machine.setup_cost + machine.holding_cost * 0.5 * stock * (running + waiting)
            wear = rate * math.exp(growth * age) if growth else rate * age
            if broken:
                over = True
                out_of_stock = max(machine.repair_time - waiting, 0.0)
                cost += machine.failure_cost + machine.shortage_cost * out_of_stock
            else:
                over = machine.initial_level + wear + machine.noise_sd * normal(stream) >= threshold
                cost += machine.monitoring_cost + (machine.pm_cost if over else 0.0)
            clock += running + waiting + out_of_stock
        bad_share = machine.nonconforming_fraction + machine.nonconforming_per_wear * wear
        cost += machine.nonconforming_cost * machine.production_rate * age * bad_share
        amounts[run] = cost if over else 0.0
        lengths[run] = clock if over else 0.0
        tally.batches += batches
        tally.breakdowns += broken
        tally.time_out_of_stock += out_of_stock
