import itertools

import numpy as np
from scipy import optimize

from tests.reference.laws import integral_of_cdf


def _column(case, key):
    return np.array([np.broadcast_to(p[key], len(p["demand"])) for p in case["products"]], float)


def maintenance(case, k, lots, setups):
    """The cost of failures and PMs, and the time used in each period."""
    cost, used, start = 0.0, [], 0.0
    for j in range(lots.shape[1]):
        pm, run = (j + 1) % k == 0, sum(p["unit_time"] * lots[i, j] for i, p in enumerate(case["products"]))
        before, after = case["defect_rate"] * integral_of_cdf(case["delay"], [start, max(start + run, 0)])
        found = pm * (case["defect_rate"] * (start + run) - after)
        cost += (case["failure_cost"] + case["nonconforming_cost"] * case["nonconforming_per_failure"]) * (
            after - before
        )
        cost += case["defect_cost"] * found + case["inspection_cost"] * pm
        setting_up = sum(p["setup_time"] * setups[i, j] for i, p in enumerate(case["products"]))
        used.append(
            run
            + setting_up
            + case["repair_time"] * (after - before)
            + case["inspection_time"] * pm
            + case["defect_repair_time"] * found
        )
        start = 0.0 if pm else max(start + run, 0)
    return cost, np.array(used)


def price(case, k, lots):
    """The total cost of a plan, and the time that it uses in each period."""
    lots = np.asarray(lots, float)
    net = np.cumsum(lots - _column(case, "demand"), axis=1)
    cost, used = maintenance(case, k, lots, lots > 0)
    stock = _column(case, "holding_cost") * np.maximum(net, 0) + _column(case, "backorder_cost") * np.maximum(-net, 0)
    return cost + (
        _column(case, "production_cost") * lots + _column(case, "setup_cost") * (lots > 0) + stock
    ).sum(), used


def best_cost(case, k):
    """Every pattern of set-ups, each with a local nonlinear search over the lots and backlogs."""
    demand, best = _column(case, "demand"), np.inf
    making, holding, backorder = (_column(case, f"{key}_cost") for key in ("production", "holding", "backorder"))
    for pattern in itertools.product((0, 1), repeat=demand.size):
        setups = np.reshape(pattern, demand.shape)

        def unpack(x):
            lots, backlog = x.reshape(2, *demand.shape)
            return lots, np.cumsum(lots - demand, axis=1) + backlog, backlog

        def cost(x, setups=setups):
            lots, stock, backlog = unpack(x)
            return (making * lots + holding * stock + backorder * backlog).sum() + maintenance(case, k, lots, setups)[0]

        def slack(x, setups=setups):
            lots, stock, _ = unpack(x)
            return np.append(case["period_length"] - maintenance(case, k, lots, setups)[1], stock)

        start = np.append(np.zeros(demand.size), np.cumsum(demand, axis=1))
        bounds = [(0, None if on else 0) for on in pattern] + [(0, None)] * demand.size
        found = optimize.minimize(
            cost,
            start,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-11},
        )
        value, used = price(case, k, unpack(found.x)[0] * setups)
        if used.max() <= case["period_length"] + 1e-7:
            best = min(best, value)
    return best
