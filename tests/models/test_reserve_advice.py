"""Optima of the reserve model that follow its equations, but would mislead without a warning."""

import numpy as np
import pytest

import fastjpm
from tests.models.test_cyclic_advice import check_rival, fault, rotations, said
from tests.models.test_reserve_units import wide_case
from tests.support import example

pytestmark = pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")


def test_the_press_overproduces_under_the_dearer_policy():
    shared_setups = {"products.*.setup_time": None, "products.*.setup_cost": None}
    best = fault("press_reserve").replace(shared_setups).optimize()
    assert "nominal lots" in said(best, "makes 16% more than the demand")
    assert "3,679.95 less" in said(best, "The policy each_setup does better")


def test_the_press_takes_its_setups_from_its_table():
    assert fault("press_reserve").evaluate(n=8).breakdown["setup"] == pytest.approx(8 * 2230)
    assert said(fault("press_reserve").optimize(), "The case's setup_cost is not used")
    from_table_alone = fault("press_reserve").replace({"setup_cost": None})
    assert not any("setup_cost" in line for line in from_table_alone.optimize().warnings)


def test_the_example_is_warned_only_of_its_shortage():
    (warning,) = example("reserve").optimize().warnings
    assert "shortage" in warning


def test_a_win_on_negative_holding_is_opposed():
    best = fault("reserve_negative_holding").optimize()
    assert best.value == pytest.approx(10_731, abs=0.5)
    assert "negative at every n" in said(best, "holding cost to -33,300")


def test_the_rival_of_negative_stock_is_the_best_n_without_it():
    case = fault("reserve_negative_holding").replace({"search.n": [1, 300]})
    results = [case.evaluate(n=n) for n in range(1, 301)]
    rival = min((each for each in results if not said(each, "turns negative")), key=lambda each: each.value)
    assert f"n = {rival.decision['n']}, with a cost of {rival.value:,.2f}" in said(case.optimize(), "Do not trust")


def test_policies_and_first_products_against_optimising_each(thorough):
    random = np.random.default_rng(0)
    for _ in range(2000 if thorough else 60):
        case = fastjpm.load(wide_case(random, 40))
        other = case.replace({"policy": "each_setup" if case.policy == "cycle_end" else "cycle_end"})
        check_rival(case.optimize(), f"The policy {other.policy}", [other.optimize().value])
        check_rival(case.optimize(), "Starting the cycle", [each.optimize().value for each in rotations(case)])


def test_with_many_products_a_better_first_product_is_still_found():
    products = [
        product | {"demand": product["demand"] / 400}
        for product in example("reserve").to_dict()["products"][::-1]
        for _ in range(400)
    ]
    case = example("reserve", policy="cycle_end", products=products, setup_time=0.0005, setup_cost=0.06)
    assert said(case.optimize(), "Starting the cycle")
