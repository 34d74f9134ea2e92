"""The reserve model's cost for an exponential delay, under `each_setup`."""

import math
from typing import Any

import numpy as np
from scipy import optimize

PATHS = ("defect_rate", "delay.rate", "repair_time", "failure_cost", "defect_cost", "shortage_cost")


def constants(case: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The plant's numbers, and the products as [field, product]."""
    products = np.array(
        [
            [product[key] for product in case["products"]]
            for key in ("demand", "production_rate", "holding_cost", "surplus_holding_cost")
        ]
    )
    count = products.shape[1]
    plant = [
        case["horizon"],
        (products[0] / products[1]).sum(),
        count * (case["setup_time"] + case["inspection_time"]),
        count * (case["setup_cost"] + case["inspection_cost"]),
        case["nonconforming_cost"] * case["nonconforming_per_failure"],
    ]
    return np.array(plant), products


def _cycle_cost(plant: Any, product: Any, row: Any, n: Any, slot: Any, run: Any, failed: Any, larger: Any) -> Any:
    demand, rate, holding, surplus_holding = product
    use, down = demand / plant[0], slot - run
    rise = (rate - use) * run / 2
    dip, excess = rise - use * down, rate * run - demand / n
    peak, surplus = dip + rise, larger(excess, 0.0)
    area = (rise + dip + peak) * run / 4 + (rise + dip) * down / 2 + (peak * peak - surplus * surplus) / (2 * use)
    return (
        holding * area
        + surplus_holding * surplus
        + row[5] * (surplus - excess)
        + row[4] * (row[0] * run - failed)
        + (row[3] + plant[4]) * failed
    )


def by_brentq(plant: list[float], products: list[list[float]], row: list[float], n: int) -> float:
    rate, delay, repair = row[:3]
    total = plant[3]
    for product in products:
        slot = (plant[0] / n - plant[2]) * product[0] / product[1] / plant[1]
        run = optimize.brentq(
            lambda t, slot=slot: t + repair * rate * (t + math.expm1(-delay * t) / delay) - slot, 0, slot, xtol=1e-13
        )
        total += _cycle_cost(plant, product, row, n, slot, run, (slot - run) / repair, max)
    return n * total


def broadcast(plant: Any, products: Any, row: Any, n: Any, xp: Any = np) -> Any:
    """Three Newton steps on every element at once."""
    rate, delay, repair = row[:3]
    total = plant[3]
    for product in products.T:
        run = slot = (plant[0] / n - plant[2]) * (product[0] / product[1] / plant[1])
        for _ in range(3):
            cdf = -xp.expm1(-delay * run)
            run = run - (run + repair * rate * (run - cdf / delay) - slot) / (1 + repair * rate * cdf)
        total = total + _cycle_cost(plant, product, row, n, slot, run, (slot - run) / repair, xp.maximum)
    return n * total
