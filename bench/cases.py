"""The seeded work that the benchmarks time."""

import numpy as np

import fastjpm

MAINTENANCE = (
    "defect_rate",
    "delay.rate",
    "hard_failure.scale",
    "hard_failure.shape",
    "inspection_cost",
    "defect_cost",
    "overhaul_cost",
    "failure_cost",
    "hard_failure_cost",
)


def scenarios(case: fastjpm.Case, paths: tuple[str, ...], rows: int, spread: float) -> dict[str, np.ndarray]:
    """Each parameter even over its value times 1 +- spread."""
    random, data, columns = np.random.default_rng(0), case.to_dict(), {}
    for path in paths:
        name, _, key = path.partition(".")
        columns[path] = (data[name][key] if key else data[name]) * random.uniform(1 - spread, 1 + spread, rows)
    return columns


def large_plan(seed: int, products: int = 20, periods: int = 24, setup_time: float = 0.014) -> fastjpm.Case:
    """Plans for it use about 90 % of the time. Set-up costs suit a lot every 2 to 3 periods, and are about a
    seventh of the total cost."""
    random = np.random.default_rng(seed)
    demand, unit_time = random.integers(50, 151, (products, periods)), random.uniform(0.5, 1.5, products)
    unit_time *= (0.88 * 30 - 0.43 * products * setup_time) * periods / (unit_time @ demand.sum(axis=1))
    making = random.uniform(8, 12, products)
    holding = making * random.uniform(0.08, 0.12, products)
    setup = holding * 100 * random.uniform(2, 3, products) ** 2 / 2 * 1.5
    return fastjpm.example("planning").replace(
        {
            "repair_time": 0.5,
            "defect_repair_time": 0.1,
            "inspection_time": 0.25,
            "search.k": [3, 3],
            "delay": {"dist": "weibull", "scale": 30, "shape": 1.5},
            "products": [
                {
                    "demand": demand[i],
                    "unit_time": unit_time[i],
                    "setup_time": setup_time * random.uniform(0.8, 1.2),
                    "setup_cost": setup[i],
                    "production_cost": making[i],
                    "holding_cost": holding[i],
                    "backorder_cost": 2 * making[i],
                }
                for i in range(products)
            ],
        }
    )
