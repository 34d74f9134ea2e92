"""`quality` with opening stock, and with demand that must be met."""

import math

import numpy as np
import pytest

import fastjpm
from tests.models.multi_period import RULES
from tests.reference import quality as twin
from tests.support import around, example, restated


def random_case(seed):
    """Prices move enough that it can pay to put a sale off, and some cases cannot meet their demand."""
    random = np.random.default_rng([4, seed])
    products = [
        {
            "production_rate": around(random, 400, 1.5),
            "nonconforming_fraction": random.uniform(0.2, 0.8),
            "separation_cost": 4,
            "demand": random.uniform(10, 160, 3),
            "production_cost": around(random, 60, 3),
            "backorder_cost": around(random, 10, 5),
            "holding_cost": around(random, 3, 2),
            "setup_cost": around(random, 600, 3),
            "price": random.uniform(30, 200, 3),
            "initial_stock": random.choice([0, random.uniform(0, 100), random.uniform(100, 500)]),
        }
        for _ in range(2)
    ]
    keys = {"pm_costs": [3000, 0], "pm_times": [0.02, 0], "search.m": [1, 1], "meet_demand": RULES[seed % 3]}
    return example("quality", keys, products=products)


def check_plan(result):
    products = result.case.products
    good = result.lots * (1 - np.outer([p.nonconforming_fraction for p in products], result.out_of_control_share))
    opening = np.array([[p.initial_stock] for p in products])
    assert opening + np.cumsum(good - result.sales, axis=1) == pytest.approx(result.stock, abs=1e-7)
    assert np.cumsum(result.demand - result.sales, axis=1) == pytest.approx(result.backlog, abs=1e-7)
    assert np.all(result.run_time <= result.available_time * (1 + 1e-12))
    forbidden = {"if_it_pays": slice(0), "by_end": slice(-1, None), "on_time": slice(None)}[result.case.meet_demand]
    assert not result.backlog[:, forbidden].any()


def test_random_cases_equal_brute_force_in_any_units(thorough):
    for seed in range(150 if thorough else 6):
        case = random_case(seed)
        other = restated(case, quantity=[1e6, 1e-2], money=1e-3, time=720)
        most = twin.best_profit(case.to_dict(), 1)
        if most == -math.inf:
            for each in (case, other):
                with pytest.raises(fastjpm.InputError, match="cannot be met"):
                    each.optimize()
            continue
        best = case.optimize()
        check_plan(best)
        assert (best.value, best.status) == (pytest.approx(most, rel=1e-6), "optimal"), seed
        assert other.optimize().value == pytest.approx(best.value * 1e-3, rel=1e-7), seed


@pytest.mark.parametrize(
    ("rule", "demand", "period"),
    [("on_time", [400, 0, 0], 1), ("on_time", [45, 600, 0], 2), ("by_end", [45, 30, 2000], 3)],
)
def test_the_first_period_that_falls_short_is_named(rule, demand, period):
    case = example("quality", {"products.0.demand": demand, "search.m": [0, 2]}, meet_demand=rule)
    with pytest.raises(fastjpm.InputError, match=f"cannot be met.*first to fall short is period {period}:"):
        case.optimize()


def test_demand_that_does_not_pay_is_made_only_if_it_must_be():
    case = example("quality", {"products.2.backorder_cost": 0})
    assert any("meet_demand" in warning for warning in case.optimize().warnings)
    best = case.replace({"meet_demand": "on_time", "products.*.backorder_cost": None}).optimize()
    check_plan(best)
    assert best.sales == pytest.approx(best.demand)
    with pytest.raises(fastjpm.InputError, match=r"products\.0\.backorder_cost: is missing"):
        case.replace({"products.*.backorder_cost": None})


@pytest.mark.parametrize("rule", RULES)
def test_the_time_limit_leaves_a_plan_that_keeps_the_rules(rule):
    best = example("quality", {"products.*.initial_stock": 40, "search.time_limit": 1e-6}, meet_demand=rule).optimize()
    check_plan(best)
    assert best.value <= best.case.replace({"search.time_limit": 60}).optimize().value + 1e-6 <= best.bound + 1e-3


def test_simulation_and_sweeps_take_the_opening_stock():
    case = example("quality", {"products.0.initial_stock": 70}, meet_demand="by_end")
    estimate = case.simulate(m=2, runs=20_000)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error
    table = fastjpm.sweep(case, {"products.1.demand.2": [70, 5000]}, at={"m": 2}, workers=1)
    assert table["status"].tolist() == ["evaluated", "infeasible"]
    assert table["value"][0] == pytest.approx(estimate.formula)
