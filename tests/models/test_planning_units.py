"""The optimum of `planning` does not depend on the units of a case, and is right far from the example."""

import numpy as np
import pytest

from bench.cases import large_plan
from tests.models.multi_period import check_proven, random_units
from tests.models.planning_cases import far_from_the_example
from tests.reference import planning as twin
from tests.support import example, restated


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
        case, units = far_from_the_example(random, products=2, periods=4), random_units(random, 2)
        best = case.optimize()
        assert best.status == "optimal", seed
        check_proven(restated(case, **units).optimize(), best.value * units["money"])


def test_random_cases_are_never_beaten_by_brute_force(thorough):
    for seed in range(100 if thorough else 10):
        random = np.random.default_rng([2, seed])
        products, periods = ((1, 3), (2, 2))[seed % 2]
        case, units = far_from_the_example(random, products, periods), random_units(random, products)
        best = restated(case, **units).optimize()
        cost, used = twin.price(case.to_dict(), best.decision["k"], best.lots / units["quantity"][:, None])
        check_proven(best, cost * units["money"])
        assert used.max() <= case.period_length * (1 + 1e-11)
        # The twin searches the lots locally, so it may end higher. It may overload a period a little, and end lower.
        assert cost <= min(twin.best_cost(case.to_dict(), k) for k in range(1, periods + 1)) * (1 + 1e-6), seed
