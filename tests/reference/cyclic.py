import math

import numpy as np

from tests.reference.laws import cumulative_hazard, hazard_limit, integral_of_cdf


def profit(case, ns, pms):
    """The profit rate at each [n, S], term by term as the source writes it."""
    products, n = case["products"], np.asarray(ns, float)[:, None]
    demand, rate, holding, setup, margin = (
        np.array([p[key] for p in products])
        for key in ("demand", "production_rate", "holding_cost", "setup_cost", "unit_profit")
    )
    span = (demand / rate).sum()
    runs, cycle = demand / rate / n, span / n[:, 0]
    level = (
        (demand * margin).sum() / span - ((rate - demand / span) * runs * holding).sum(axis=1) / 2 - setup.sum() / cycle
    )
    between = runs if case["policy"] == "each_setup" else cycle[:, None]
    k = between.shape[1]
    failed = case["defect_rate"] * integral_of_cdf(case["delay"], between)
    waiting = case["defect_rate"] * between - failed
    law, hard_cost = case.get("hard_failure"), case.get("hard_failure_cost", 0) if "hard_failure" in case else 0
    out = np.empty((len(ns), len(pms)))
    finite = np.isfinite(pms)
    m = np.asarray(pms, float)[finite].astype(int) + 1
    stops = m[:, None] * np.arange(k + 1)  # the stops that are overhauls, from stop 0
    clock = (
        stops // k * cycle[:, None, None]
        + np.hstack([np.zeros((len(ns), 1)), np.cumsum(between, axis=1)])[:, stops % k]
    )
    intervals = np.diff(clock, axis=2)
    if case.get("formulation") == "paper":
        intervals = intervals.sum(axis=2, keepdims=True)
    maintenance = (
        k * (case.get("overhaul_cost", 0) + (m - 1) * case["inspection_cost"])
        + case["defect_cost"] * (m * waiting.sum(axis=1)[:, None] - waiting[:, (stops[:, 1:] - 1) % k].sum(axis=2))
        + m * case["failure_cost"] * failed.sum(axis=1)[:, None]
        + (hard_cost * cumulative_hazard(law, intervals).sum(axis=2) if hard_cost else 0)
    )
    out[:, finite] = level[:, None] - maintenance / (m * cycle[:, None])
    every_pm = (
        k * case["inspection_cost"]
        + case["defect_cost"] * waiting.sum(axis=1)
        + case["failure_cost"] * failed.sum(axis=1)
    )
    out[:, ~finite] = (level - every_pm / cycle - (hard_cost * hazard_limit(law) if hard_cost else 0))[:, None]
    return out


def best_profit(case):
    """Brute force over a finite search range."""
    (low_n, high_n), (low_s, high_s) = case["search"]["n"], case["search"]["S"]
    assert high_s < math.inf
    return profit(case, range(low_n, high_n + 1), range(low_s, high_s + 1)).max()
