"""Cases and checks for the tests of `planning`."""

import itertools
import math

import numpy as np
import pytest

import fastjpm
from tests.models.multi_period import RULES
from tests.reference import planning as twin
from tests.support import DISTS, around, example, random_law

KINDS = [
    {
        "name": "bearing",
        "defect_rate": 0.05,
        "delay": {"dist": "weibull", "shape": 2, "scale": 30},
        "failure_cost": 4000,
    },
    {"name": "seal", "defect_rate": 0.2, "delay": {"dist": "exponential", "mean": 8}, "defect_repair_time": 0.05},
]


def with_kinds(defects, **keys):
    return example("planning", defect_rate=None, delay=None, defects=defects, **keys)


def small_case(**keys):
    product = {
        "demand": [4, 9, 3],
        "unit_time": 1,
        "setup_time": 0.5,
        "setup_cost": 6,
        "production_cost": 2,
        "holding_cost": 1,
        "backorder_cost": 9,
    }
    usual = {"period_length": 10, "defect_rate": 0.3, "failure_cost": 20, "defect_cost": 1, "inspection_cost": 2}
    return example("planning", usual | {"products": [product], "nonconforming_cost": 0}).replace(keys)


def all_pm_sets(periods):
    numbers = range(1, periods + 1)
    return [list(chosen) for count in range(periods + 1) for chosen in itertools.combinations(numbers, count)]


def check_plan(result):
    case, (when,) = result.case.to_dict(), result.decision.values()
    assert result.value == pytest.approx(twin.price(case, when, result.lots)[0], rel=1e-9)
    assert twin.keeps_the_rules(case, when, result.lots, tolerance=1e-7)
    assert result.bound <= result.value


def random_case(seed, products, periods):
    """With every optional key. Capacity is tight, so some cannot meet their demand."""
    random = np.random.default_rng([3, seed])
    kinds = [
        {
            "defect_rate": around(random, 0.2, 2),
            "delay": random_law(random, str(random.choice(DISTS)), around(random, 8, 2)),
            "repair_time": around(random, 0.4, 3),
            "defect_repair_time": around(random, 0.2, 3),
            "failure_cost": around(random, 10, 5),
            "defect_cost": around(random, 3, 5),
        }
        for _ in range(1 + seed % 2)
    ]
    items = [
        {
            "demand": random.uniform(1, 11, periods) / products,
            "unit_time": 1,
            "setup_time": 0.4,
            "setup_cost": around(random, 4, 3),
            "production_cost": random.uniform(1, 3, periods),
            "holding_cost": around(random, 0.7, 2),
            "backorder_cost": around(random, 5, 3),
            "initial_stock": random.choice([0, random.uniform(0, 12)]) / products,
            "min_lot": random.choice([0, random.uniform(3, 8)]) / products,
        }
        for _ in range(products)
    ]
    return with_kinds(
        kinds,
        policy="free",
        meet_demand=RULES[seed % 3],
        period_length=random.uniform(6, 13, periods),
        inspection_cost=around(random, 1, 3),
        inspection_time=around(random, 0.2, 3),
        nonconforming_cost=0.1,
        products=items,
    )


def cost_or_inf(solve, **decision):
    """Infinite where it is proven that demand cannot be met."""
    try:
        result = solve(**decision)
    except fastjpm.InputError as error:
        if "cannot be met" not in str(error):
            raise
        return math.inf
    check_plan(result)
    assert result.status in ("optimal", "evaluated")
    return result.value


def far_from_the_example(random, products, periods):
    """Most numbers range over four orders of magnitude, each on its own, and some are zero."""

    def by_period(middle, spread=100):
        level = around(random, middle, spread)
        return [around(random, level, 2) * (random.random() > 0.1) for _ in range(periods)]

    return example(
        "planning",
        period_length=10,
        defect_rate=around(random, 0.1, 30),
        delay=random_law(random, str(random.choice(DISTS)), around(random, 8, 30)),
        inspection_time=around(random, 0.05, 30),
        repair_time=around(random, 0.05, 30),
        defect_repair_time=around(random, 0.05, 30),
        inspection_cost=around(random, 2, 100),
        failure_cost=around(random, 6, 100),
        defect_cost=around(random, 6, 100),
        nonconforming_cost=around(random, 0.1, 100),
        products=[
            {
                "demand": by_period(4 / products, spread=10),
                "unit_time": around(random, 1, 3),
                "setup_time": around(random, 0.1, 30),
                "setup_cost": by_period(6),
                "production_cost": by_period(1),
                "holding_cost": by_period(0.5),
                "backorder_cost": by_period(30),
            }
            for _ in range(products)
        ],
    )
