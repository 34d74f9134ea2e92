"""The optimum of `planning` does not depend on the units of a case, and is right far from the example."""

import numpy as np
import pytest

from bench.cases import large_plan
from tests.reference import planning as twin
from tests.support import DISTS, around, example, random_law, restated


def random_units(random, products):
    return {
        "quantity": 10 ** random.uniform(-3, 7, products),
        "money": 10 ** random.uniform(-3, 6),
        "time": 10 ** random.uniform(-3, 7),
    }


def random_case(random, products, periods):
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


def check_proven(result, cost):
    assert (result.value, result.status) == (pytest.approx(cost, rel=2e-8, abs=0), "optimal")
    assert result.bound <= result.value
    assert result.gap <= 1e-8


@pytest.mark.parametrize(
    "units",
    [
        {"quantity": 1e-3},
        {"quantity": 3e5},
        {"quantity": 1e7, "money": 1e-3},
        {"quantity": [1e7, 1e-3], "money": 1e6},
        {"money": 1e-12},
        {"time": 86_400},
        {"time": 1 / 365},
    ],
    ids=str,
)
def test_the_example_in_other_units(units):
    best = restated(example("planning"), **units).optimize()
    check_proven(best, 11934387.49 * units.get("money", 1))
    assert best.decision == {"k": 2}


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
def test_a_prohibitive_backorder_cost_does_not_drown_the_others(penalty):
    # The first product is never late in the example's optimum, so a higher penalty changes nothing.
    check_proven(example("planning", {"products.0.backorder_cost": penalty}).optimize(), 11934387.49)


def test_a_hurried_plan_is_as_good_in_any_units():
    case = large_plan(0, products=8, periods=12).replace({"search.time_limit": 1e-6})
    hurried = restated(case, quantity=1e7, money=1e-9, time=86_400).optimize()
    assert hurried.value / 1e-9 == pytest.approx(case.optimize().value, rel=0.01)


def test_random_cases_in_random_units(thorough):
    hard = (69, 155)  # HiGHS fails on these at its first try
    for seed in (*range(150 if thorough else 8), *hard):
        random = np.random.default_rng([1, seed])
        case, units = random_case(random, products=2, periods=4), random_units(random, 2)
        best = case.optimize()
        assert best.status == "optimal", seed
        check_proven(restated(case, **units).optimize(), best.value * units["money"])


def test_random_cases_are_never_beaten_by_brute_force(thorough):
    for seed in range(100 if thorough else 10):
        random = np.random.default_rng([2, seed])
        products, periods = ((1, 3), (2, 2))[seed % 2]
        case, units = random_case(random, products, periods), random_units(random, products)
        best = restated(case, **units).optimize()
        cost, used = twin.price(case.to_dict(), best.decision["k"], best.lots / units["quantity"][:, None])
        check_proven(best, cost * units["money"])
        assert used.max() <= case.period_length * (1 + 1e-11)
        # The twin searches the lots locally, so it may end higher. It may overload a period a little, and end lower.
        assert cost <= min(twin.best_cost(case.to_dict(), k) for k in range(1, periods + 1)) * (1 + 1e-6), seed
