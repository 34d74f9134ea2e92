import math

import numpy as np
from scipy import optimize

from tests.reference.law_functions import integral_of_cdf


def stock_cost(case, product, n, slot, run):
    rate, use, down = product["production_rate"], product["demand"] / case["horizon"], slot - run
    rise = (rate - use) * run / 2
    dip = rise - use * down
    peak = dip + rise
    surplus, short = max(0, rate * run - product["demand"] / n), max(0, product["demand"] / n - rate * run)
    area = rise * run / 4 + (rise + dip) * down / 2 + (dip + peak) * run / 4 + (peak**2 - surplus**2) / (2 * use)
    return product["holding_cost"] * area + product["surplus_holding_cost"] * surplus + case["shortage_cost"] * short


def total_cost(case, n):
    products, horizon = case["products"], case["horizon"]
    inspections = len(products) if case["policy"] == "each_setup" else 1
    load = sum(p["demand"] / p["production_rate"] for p in products)
    overhead = len(products) * case["setup_time"] + inspections * case["inspection_time"]

    def failures(age, run):
        return case["defect_rate"] * float(
            integral_of_cdf(case["delay"], age + run) - integral_of_cdf(case["delay"], age)
        )

    cost, age = len(products) * case["setup_cost"] + inspections * case["inspection_cost"], 0.0
    for product in products:
        rate = product["production_rate"]
        slot = (horizon / n - overhead) * product["demand"] / rate / load
        run = optimize.brentq(
            lambda t, age=age, slot=slot: t + case["repair_time"] * failures(age, t) - slot,
            0,
            slot * 1.001,
            xtol=1e-15,
            rtol=1e-15,
        )
        failed = failures(age, run)
        cost += stock_cost(case, product, n, slot, run)
        cost += case["defect_cost"] * (case["defect_rate"] * run - failed)
        cost += (case["failure_cost"] + case["nonconforming_cost"] * case["nonconforming_per_failure"]) * failed
        age = age + run if case["policy"] == "cycle_end" else 0.0
    return n * cost


def kinds_of(case):
    shared = {"detection_probability": 1} | case
    return [shared | own for own in case.get("defects", [{}])]


def present(kind, intervals, age):
    """D, at `age` after an inspection. `intervals` are those of one cycle before it, the latest first."""
    miss = 1 - kind["detection_probability"]
    count = math.ceil(math.log(1e-17) / math.log(miss)) if miss else 0
    times = np.concatenate([[0], age + np.cumsum([0, *np.resize(intervals, count)])])
    # Far back, t - G(t) cancels, but the weights there are small.
    waiting = times - integral_of_cdf(kind["delay"], times)
    return kind["defect_rate"] * float(miss ** np.arange(count + 1) @ np.diff(waiting))


def failures_by_run(case, kind, runs):
    """What arises in a run either fails or adds to the defects present."""
    failures = []
    for position, run in enumerate(runs):
        if case["policy"] == "cycle_end":
            intervals, age = [sum(runs)], sum(runs[:position])
        else:
            intervals, age = np.roll(runs, -position)[::-1], 0.0
        failures.append(kind["defect_rate"] * run + present(kind, intervals, age) - present(kind, intervals, age + run))
    return np.array(failures)


def slots_of(case, n):
    products = case["products"]
    inspections = len(products) if case["policy"] == "each_setup" else 1
    overhead = sum((case | p)["setup_time"] for p in products) + inspections * case["inspection_time"]
    needs = np.array([p["demand"] / p["production_rate"] for p in products])
    return (case["horizon"] / n - overhead) * needs / needs.sum()


def time_needed(case, runs):
    return runs + sum(kind["repair_time"] * failures_by_run(case, kind, runs) for kind in kinds_of(case))


def steady_runs(case, n):
    slots = slots_of(case, n)

    def misfits(logs):
        return np.log(time_needed(case, slots * np.exp(logs)) / slots)

    busiest = 1 + sum(kind["repair_time"] * kind["defect_rate"] for kind in kinds_of(case))
    start = optimize.brentq(lambda log: misfits(np.full(slots.size, log)).sum(), -math.log(busiest) - 0.1, 0.1)
    found = optimize.root(lambda x: misfits(x + start - 1), np.ones(slots.size), tol=1e-13)
    assert np.abs(found.fun).max() < 1e-9
    return slots * np.exp(found.x + start - 1)


def steady_state(case, n):
    """The total cost and the failure rate, with every optional key."""
    products, horizon = case["products"], case["horizon"]
    runs = steady_runs(case, n)
    cost = (len(products) if case["policy"] == "each_setup" else 1) * case["inspection_cost"]
    for product, slot, run in zip(products, slots_of(case, n), runs, strict=True):
        cost += (case | product)["setup_cost"] + stock_cost(case, product, n, slot, run)
    failures = 0.0
    for kind in kinds_of(case):
        intervals = [sum(runs)] if case["policy"] == "cycle_end" else runs
        waiting = sum(present(kind, np.roll(intervals, -i)[::-1], length) for i, length in enumerate(intervals))
        failed = failures_by_run(case, kind, runs).sum()
        cost += kind["defect_cost"] * kind["detection_probability"] * waiting
        cost += (kind["failure_cost"] + case["nonconforming_cost"] * case["nonconforming_per_failure"]) * failed
        failures += failed
    return n * cost, n * failures / horizon
