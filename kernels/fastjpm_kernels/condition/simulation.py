"""An event simulation of the condition model. One run is one cycle, from a new machine to its PM or repair."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.draws import draw, normal, start_run
from fastjpm_kernels.laws import Law


@allocating
def simulate(
    tau: float,
    threshold: float,
    slope: Law,
    machine: tuple[float, ...],
    costs: tuple[float, ...],
    max_batches: int,
    seed: int,
    first: int,
    amounts: Floats,
    lengths: Floats,
    tallies: Floats,
) -> None:
    """Fill in each cycle's cost and length, and add up batches, breakdowns and time out of stock."""
    production, demand, initial, failure_level, noise, growth, repair_time, bad_share, bad_per_wear = machine
    holding_cost, setup_cost, monitoring_cost, pm_cost, failure_cost, shortage_cost, bad_cost = costs
    stream = np.empty(1, np.uint64)
    for run in range(amounts.size):
        start_run(stream, seed, first + run)
        rate = draw(stream, slope)
        life = (
            max(math.log((failure_level - initial) / rate) / growth, 0.0)
            if growth
            else (failure_level - initial) / rate
        )
        cost = clock = age = short = 0.0
        batches, broken, over = 0, False, False
        while not over and (batches < max_batches or max_batches == 0):
            broken = age + tau >= life
            running = life - age if broken else tau
            age, batches = age + running, batches + 1
            stock = (production - demand) * running
            waiting = stock / demand
            cost += setup_cost + holding_cost * 0.5 * stock * (running + waiting)
            wear = rate * math.exp(growth * age) if growth else rate * age
            if broken:
                short, over = max(repair_time - waiting, 0.0), True
                cost += failure_cost + shortage_cost * short
            else:
                over = initial + wear + noise * normal(stream) >= threshold
                cost += monitoring_cost + (pm_cost if over else 0.0)
            clock += running + waiting + short
        cost += bad_cost * production * age * (bad_share + bad_per_wear * wear)
        amounts[run], lengths[run] = (cost, clock) if over else (0.0, 0.0)
        tallies[0] += batches
        tallies[1] += broken
        tallies[2] += short
