"""The optimum of `quality` does not depend on the units of a case, and is right far from the example."""

import numpy as np
import pytest

import fastjpm
from tests.models.multi_period import check_proven, random_units
from tests.reference import quality as twin
from tests.support import ROOT, around, example, restated

FAULTS = ROOT / "tests" / "data" / "faults"


def random_case(random, products, periods, m):
    """Most numbers range over four orders of magnitude, each on its own, and some are zero."""

    def by_period(middle):
        level = around(random, middle, 100)
        return [around(random, level, 2) * (random.random() > 0.1) for _ in range(periods)]

    def hazard():
        return {"dist": "weibull", "coefficient": around(random, 3, 30), "shape": random.uniform(1, 4)}

    strongest = around(random, 1000, 100)
    return example(
        "quality",
        inspection=str(random.choice(["periodic", "equal_hazard"])),
        shift=hazard(),
        hard_failure=hazard(),
        pm_costs=[strongest, strongest * random.uniform(0, 0.5)],
        pm_times=[around(random, 0.01, 10), around(random, 0.001, 10)],
        repair_time=around(random, 0.003, 30),
        inspection_cost=around(random, 40, 100),
        restoration_cost=around(random, 1000, 100),
        hard_failure_cost=around(random, 300, 100),
        overhaul_cost=around(random, 1000, 100),
        nonconforming_price_ratio=random.uniform(0, 0.9),
        search={"m": [m, m]},
        products=[
            {
                "production_rate": around(random, 400, 30),
                "nonconforming_fraction": random.uniform(0, 1),
                "demand": by_period(60),
                "separation_cost": by_period(2),
                "production_cost": by_period(30),
                "backorder_cost": by_period(100),
                "holding_cost": by_period(3),
                "setup_cost": by_period(500),
                "price": by_period(150),
            }
            for _ in range(products)
        ],
    )


@pytest.mark.parametrize(
    "units",
    [
        {"quantity": 1e-3},
        {"quantity": 3e5},
        {"quantity": 1e7, "money": 1e-3},
        {"quantity": [1e7, 1e-3, 1], "money": 1e6},
        {"money": 1e-9},
        {"time": 30 * 86_400},
        {"time": 1e-3},
    ],
    ids=str,
)
def test_the_example_in_other_units(units):
    best = restated(example("quality"), **units).optimize()
    check_proven(best, 5074.710180 * units.get("money", 1))
    assert best.decision["levels"] == [[4, 1, 4], [4, 1, 4], [4, 4, 4]]


@pytest.mark.parametrize("name", ["quality_pieces", "quality_thousands"])
def test_millions_of_pieces(name):
    check_proven(fastjpm.load(FAULTS / f"{name}.toml").optimize(), -9147.857289)


def test_a_steep_hazard_in_seconds():
    case = example("quality", shift={"dist": "weibull", "shape": 50, "scale": 0.4}, search={"m": [1, 1]})
    check_proven(restated(case, time=30 * 86_400).optimize(), case.optimize().value)


def test_a_case_that_just_breaks_even_is_proven():
    case = example("quality", {"search.m": [1, 1]})
    even = case.replace({"overhaul_cost": case.overhaul_cost + case.optimize().value / 3})
    for money in (1e-3, 1e6):
        best = restated(even, money=money).optimize()
        assert (best.value / money, best.status) == (pytest.approx(0, abs=1e-6), "optimal")


@pytest.mark.parametrize("factor", [1e-4, 1e6])  # below 1e-4, the twin makes lots with no set-up
def test_demand_far_from_capacity(factor):
    case = example("quality", {"search.m": [0, 0]})
    case = case.replace({"products.0.demand": np.multiply(case.products[0].demand, factor)})
    check_proven(case.optimize(), twin.best_profit(case.to_dict(), 0))


def test_random_cases_in_random_units(thorough):
    for seed in range(300 if thorough else 20):
        random = np.random.default_rng([1, seed])
        case, units = random_case(random, products=3, periods=4, m=2), random_units(random, 3)
        best = case.optimize()
        assert best.status == "optimal", seed
        check_proven(restated(case, **units).optimize(), best.value * units["money"])


def test_random_cases_equal_brute_force(thorough):
    for seed in range(300 if thorough else 20):
        random = np.random.default_rng([2, seed])
        case, units = random_case(random, products=2, periods=3, m=1), random_units(random, 2)
        check_proven(restated(case, **units).optimize(), twin.best_profit(case.to_dict(), 1) * units["money"])
