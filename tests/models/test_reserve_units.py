"""The reserve model far from its example: over orders of magnitude, and restated in other units."""

import numpy as np
import pytest
from hypothesis import given

import fastjpm
from tests.models.test_cyclic_units import FACTORS, SEEDS, swept, turnover
from tests.reference import reserve as twin
from tests.support import DISTS, around, random_law, restated

EVENT_COSTS = ("setup_cost", "inspection_cost", "defect_cost", "failure_cost")
UNIT_COSTS = ("shortage_cost", "nonconforming_cost")


def wide_case(random, most_cycles):
    """Each number ranges over two to six orders of magnitude. The reserve allows up to `most_cycles` cycles."""
    products = [
        {
            "demand": around(random, 5000, 30),
            "production_rate": around(random, 60, 10),
            "holding_cost": around(random, 0.01, 100),
            "surplus_holding_cost": around(random, 0.02, 100),
        }
        for _ in range(random.integers(1, 5))
    ]
    load = sum(product["demand"] / product["production_rate"] for product in products)
    reserve = load * around(random, 0.1, 30)
    time_per_product = reserve / random.uniform(1, most_cycles) / len(products)
    setup_share = random.random()
    return {
        "model": "reserve",
        "policy": str(random.choice(["cycle_end", "each_setup"])),
        "horizon": load + reserve,
        "setup_time": time_per_product * setup_share,
        "inspection_time": time_per_product * (1 - setup_share),
        "repair_time": around(random, 0.3, 100),
        "defect_rate": around(random, 0.05, 100),
        "delay": random_law(random, random.choice(DISTS), around(random, 10, 300), around(random, 1.5, 5)),
        **{key: around(random, 100, 1000) for key in EVENT_COSTS},
        **{key: around(random, 3, 100) for key in UNIT_COSTS},
        "nonconforming_per_failure": around(random, 2, 30),
        "products": products,
    }


@given(SEEDS, FACTORS, FACTORS, FACTORS)
def test_other_units_give_the_same_optimum(seed, time, money, quantity):
    data = wide_case(np.random.default_rng(seed), 200)
    other = restated(fastjpm.load(data), time=time, money=money, quantity=quantity)
    best, again = fastjpm.load(data).optimize(), other.optimize()
    assert [again.value / money, swept(other) / money] == pytest.approx([best.value] * 2, abs=1e-9 * turnover(best))
    assert (again.decision, again.status, len(again.warnings)) == (best.decision, best.status, len(best.warnings))


def test_the_optimum_equals_brute_force_over_orders_of_magnitude(thorough):
    random = np.random.default_rng(0)
    for _ in range(2000 if thorough else 80):
        data = wide_case(random, 12)
        case = fastjpm.load(data)
        best, grid = case.optimize(), case.grid()
        costs = [twin.total_cost(data, n) for n in grid.axes["n"]]
        assert grid.values == pytest.approx(costs, rel=1e-8, abs=1e-8 * turnover(best)), data
        assert [best.value, swept(case)] == pytest.approx([min(costs)] * 2, abs=1e-8 * turnover(best)), data
