import itertools

import numpy as np
from scipy import optimize

from tests.reference.law_functions import integral_of_cdf


def _column(case, key):
    return np.array([np.broadcast_to(p.get(key, 0), len(p["demand"])) for p in case["products"]], float)


def _net_stock(case, lots):
    return _column(case, "initial_stock") + np.cumsum(lots - _column(case, "demand"), axis=1)


def _may_owe(case):
    periods, rule = len(case["products"][0]["demand"]), case.get("meet_demand", "if_it_pays")
    return np.array([rule == "if_it_pays" or (rule == "by_end" and j < periods - 1) for j in range(periods)])


def maintenance(case, when, lots, setups):
    """The cost of failures and PMs, and the time used in each period. `when` is k, or a list of periods."""
    cost, used, start = 0.0, [], 0.0
    for j in range(lots.shape[1]):
        pm = (j + 1) % when == 0 if np.ndim(when) == 0 else j + 1 in when
        run = sum(p["unit_time"] * lots[i, j] for i, p in enumerate(case["products"]))
        time = run + sum(p["setup_time"] * setups[i, j] for i, p in enumerate(case["products"]))
        for own in case.get("defects", [{}]):
            kind = case | own
            before, after = kind["defect_rate"] * integral_of_cdf(kind["delay"], [start, max(start + run, 0)])
            found = pm * (kind["defect_rate"] * (start + run) - after)
            per_failure = kind["failure_cost"] + case["nonconforming_cost"] * case["nonconforming_per_failure"]
            cost += per_failure * (after - before) + kind["defect_cost"] * found
            time += kind["repair_time"] * (after - before) + kind["defect_repair_time"] * found
        cost += case["inspection_cost"] * pm
        used.append(time + case["inspection_time"] * pm)
        start = 0.0 if pm else max(start + run, 0)
    return cost, np.array(used)


def keeps_the_rules(case, when, lots, tolerance):
    """Capacity, least lots and demand that must be met."""
    _, used = price(case, when, lots)
    return bool(
        np.all(used <= np.add(case["period_length"], tolerance))
        and np.all((lots == 0) | (lots >= _column(case, "min_lot") - tolerance))
        and np.all(_net_stock(case, lots)[:, ~_may_owe(case)] >= -tolerance)
    )


def price(case, k, lots):
    """The total cost of a plan, and the time that it uses in each period."""
    lots = np.asarray(lots, float)
    net = _net_stock(case, lots)
    cost, used = maintenance(case, k, lots, lots > 0)
    stock = _column(case, "holding_cost") * np.maximum(net, 0) + _column(case, "backorder_cost") * np.maximum(-net, 0)
    return cost + (
        _column(case, "production_cost") * lots + _column(case, "setup_cost") * (lots > 0) + stock
    ).sum(), used


def best_cost(case, k):
    """Every pattern of set-ups, each with a local nonlinear search over the lots and backlogs. Inf if none fits."""
    demand, best = _column(case, "demand"), np.inf
    making, holding, backorder = (_column(case, f"{key}_cost") for key in ("production", "holding", "backorder"))
    for pattern in itertools.product((0, 1), repeat=demand.size):
        setups = np.reshape(pattern, demand.shape)

        def unpack(x):
            lots, backlog = x.reshape(2, *demand.shape)
            return lots, _net_stock(case, lots) + backlog, backlog

        def cost(x, setups=setups):
            lots, stock, backlog = unpack(x)
            return (making * lots + holding * stock + backorder * backlog).sum() + maintenance(case, k, lots, setups)[0]

        def slack(x, setups=setups):
            lots, stock, _ = unpack(x)
            return np.append(np.subtract(case["period_length"], maintenance(case, k, lots, setups)[1]), stock)

        start = np.append(np.zeros(demand.size), np.cumsum(demand, axis=1))
        least = _column(case, "min_lot").ravel()
        bounds = [(low, None) if on else (0, 0) for on, low in zip(pattern, least, strict=True)]
        bounds += [(0, None if allowed else 0) for allowed in np.tile(_may_owe(case), len(demand))]
        found = optimize.minimize(
            cost,
            start,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-11},
        )
        lots = unpack(found.x)[0] * setups
        if keeps_the_rules(case, k, lots, 1e-7):
            best = min(best, price(case, k, lots)[0])
    return best
