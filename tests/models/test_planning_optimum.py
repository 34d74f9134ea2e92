"""With every optional key, `planning` finds the reference values and the optimum of brute force."""

import math

import numpy as np
import pytest

import fastjpm
from tests.models.multi_period import RULES
from tests.models.planning_cases import all_pm_sets, check_plan, cost_or_inf, far_from_the_example, random_case
from tests.reference import planning as twin
from tests.support import expected, restated


@pytest.mark.parametrize("line", expected("planning_extended"))
def test_reference_values(line):
    case = fastjpm.load(line["case"])
    result = case.evaluate(**line["at"]) if "at" in line else case.optimize()
    assert result.value == pytest.approx(line["value"], rel=2e-8)
    assert (result.decision, result.status) == (
        line.get("at") or line["optimum"],
        "evaluated" if "at" in line else "optimal",
    )
    check_plan(result)


def test_the_free_optimum_is_the_best_of_all_pm_sets(thorough):
    for seed in range(60 if thorough else 3):
        periods = 4 if thorough else 3
        case = random_case(seed, products=2, periods=periods)
        costs = [cost_or_inf(case.evaluate, pm_periods=pm_set) for pm_set in all_pm_sets(periods)]
        assert cost_or_inf(case.optimize) == pytest.approx(min(costs), rel=2e-8), seed


def test_small_cases_equal_brute_force(thorough):
    for seed in range(60 if thorough else 6):
        products, periods = ((1, 3), (2, 2))[seed // 6 % 2] if thorough else (1, 2)
        case = random_case(seed, products, periods)
        least = min(twin.best_cost(case.to_dict(), pm_set) for pm_set in all_pm_sets(periods))
        assert cost_or_inf(case.optimize) == pytest.approx(least, rel=1e-6), seed


def test_the_optimum_is_the_same_in_any_units(thorough):
    for seed in range(60 if thorough else 3):
        random = np.random.default_rng(seed)
        case = random_case(seed, products=2, periods=4)
        money = 10 ** random.uniform(-3, 6)
        other = restated(case, quantity=10 ** random.uniform(-3, 7, 2), money=money, time=10 ** random.uniform(-3, 7))
        cost = cost_or_inf(case.optimize)
        if cost == math.inf:
            with pytest.raises(fastjpm.InputError, match="cannot be met"):
                other.optimize()
        else:
            best = other.optimize()
            assert (best.value, best.status) == (pytest.approx(cost * money, rel=2e-8), "optimal"), seed


def test_cases_far_from_the_example_are_proven(thorough):
    straight = (18, 74, 76)  # delays so short that G is a straight line, which misleads the solver's presolve
    for seed in range(150) if thorough else straight:
        random = np.random.default_rng([9, seed])
        case = far_from_the_example(random, products=2, periods=4)
        changes = {"policy": "free", "meet_demand": RULES[seed % 3]}
        for position, product in enumerate(case.products):
            for key in ("initial_stock", "min_lot"):
                share = random.choice([0, random.uniform(0, 2)])
                changes[f"products.{position}.{key}"] = share * np.mean(product.demand)
        case = case.replace(changes)
        assert cost_or_inf(case.optimize) <= cost_or_inf(case.evaluate, pm_periods=[1, 2]) * (1 + 2e-8), seed
