"""The total cost at each number of cycles n, and the cheapest n."""

import math

import numpy as np

from fastjpm_kernels.columns import take_column
from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.laws import Law, delay_integrals, law_at

# Slots of `plant`. LOAD is the running time that all demand needs, and OVERHEAD the set-up and inspection time a cycle.
(HORIZON, LOAD, OVERHEAD, EACH_SETUP, DEFECT_RATE, REPAIR_TIME, SETUP, INSPECTION, DEFECT, FAILURE, SHORTAGE,
 NONCONFORMING, FEWEST, MOST, DELAY) = range(15)
PRODUCTS = DELAY + 3  # then, for each product:
DEMAND, RATE, HOLDING, SURPLUS_HOLDING, PRODUCT_SLOTS = range(5)

RUN_TIME, LOT, SURPLUS, SHORT, DIP, DETAILS = range(6)  # columns of `details`

Parts = tuple[float, float, float, float, float, float, float, float]


@inline
def product_count(plant: Floats) -> int:
    return (plant.shape[0] - PRODUCTS) // PRODUCT_SLOTS


@kernel
def _fill_slot(delay: Law, downtime: float, age: float, failed_before: float, slot: float) -> tuple[float, float]:
    """The running time that fills a slot together with its repairs, and the integral of F up to the new age.

    Running plus repairs is convex in the running time, so Newton's method falls to the root from above.
    """
    run = slot
    while True:
        failed, _, cdf = delay_integrals(delay, age + run)
        step = (run + downtime * (failed - failed_before) - slot) / (1.0 + downtime * cdf)
        run -= step
        if not step > 1e-8 * run:  # the error left is of the order of this step squared
            return run, failed - cdf * step


@kernel
def parts(plant: Floats, n: float, details: Floats) -> Parts:
    """Holding, surplus, shortage, set-up, inspection, failure, defect and nonconforming costs over the horizon."""
    count, each_setup = product_count(plant), plant[EACH_SETUP] > 0.0
    slot_per_load = (plant[HORIZON] / n - plant[OVERHEAD]) / plant[LOAD]
    downtime = plant[REPAIR_TIME] * plant[DEFECT_RATE]
    holding = surplus_cost = short_total = running = failures = age = failed = 0.0
    for i in range(count):
        product = plant[PRODUCTS + i * PRODUCT_SLOTS :]
        demand, rate, use = product[DEMAND], product[RATE], product[DEMAND] / plant[HORIZON]
        if each_setup:
            age = failed = 0.0
        slot = slot_per_load * demand / rate
        run, failed_after = _fill_slot(law_at(plant, DELAY), downtime, age, failed, slot)
        failures += plant[DEFECT_RATE] * (failed_after - failed)
        age, failed, running = age + run, failed_after, running + run
        # For the stock, the repairs form one stop halfway through the run.
        down = slot - run
        rise = 0.5 * (rate - use) * run
        dip = rise - use * down
        peak = dip + rise
        excess = rate * run - demand / n
        surplus, short = max(excess, 0.0), max(-excess, 0.0)
        area = 0.25 * (rise + dip + peak) * run + 0.5 * (rise + dip) * down + (peak**2 - surplus**2) / (2.0 * use)
        holding += product[HOLDING] * area
        surplus_cost += product[SURPLUS_HOLDING] * surplus
        short_total += short
        details[i, RUN_TIME], details[i, LOT], details[i, DIP] = run, rate * run, dip
        details[i, SURPLUS], details[i, SHORT] = surplus, short
    return (
        n * holding,
        n * surplus_cost,
        n * plant[SHORTAGE] * short_total,
        n * plant[SETUP] * count,
        n * plant[INSPECTION] * (count if each_setup else 1),
        n * plant[FAILURE] * failures,
        n * plant[DEFECT] * (plant[DEFECT_RATE] * running - failures),
        n * plant[NONCONFORMING] * failures,
    )


@kernel
def _total(plant: Floats, n: float, details: Floats) -> float:
    if plant[HORIZON] / n <= plant[OVERHEAD]:
        return math.nan
    total = 0.0
    for part in parts(plant, n, details):
        total += part
    return total


@allocating
def price_scenarios(plants: Floats, ns: Floats, out: Floats) -> None:
    """out[i, j] = the cost of scenario i at ns[j], or NaN where set-ups and inspections fill the cycle."""
    plant, details = np.empty(plants.shape[0]), np.empty((product_count(plants), DETAILS))
    for i in range(out.shape[0]):
        take_column(plants, i, plant)
        for j in range(ns.size):
            out[i, j] = _total(plant, ns[j], details)


@allocating
def optimize_scenarios(plants: Floats, out: Floats) -> None:
    """out[:, i] = the least cost of scenario i and its n. Every n is priced: there can be several local minima."""
    plant, details = np.empty(plants.shape[0]), np.empty((product_count(plants), DETAILS))
    for i in range(out.shape[1]):
        take_column(plants, i, plant)
        best, best_n = math.inf, math.nan
        for n in range(int(plant[FEWEST]), int(plant[MOST]) + 1):
            cost = _total(plant, float(n), details)
            if cost < best:
                best, best_n = cost, float(n)
        out[0, i], out[1, i] = (best if best < math.inf else math.nan), best_n
