"""Optima of the reserve model that follow its equations, but would mislead without a warning."""

import numpy as np
import pytest

import fastjpm
from fastjpm.models.reserve import alternatives
from tests.models.test_cyclic_advice import check_alternative, fault, rotations, said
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


def test_the_alternative_of_negative_stock_is_the_best_n_without_it():
    case = fault("reserve_negative_holding").replace({"search.n": [1, 300]})
    results = [case.evaluate(n=n) for n in range(1, 301)]
    alternative = min((each for each in results if not said(each, "turns negative")), key=lambda each: each.value)
    assert f"n = {alternative.decision['n']}, with a cost of {alternative.value:,.2f}" in said(
        case.optimize(), "Do not trust"
    )


def test_policies_and_first_products_against_optimising_each(thorough):
    random = np.random.default_rng(0)
    for _ in range(2000 if thorough else 60):
        case = fastjpm.load(wide_case(random, 40))
        other = case.replace({"policy": "each_setup" if case.policy == "cycle_end" else "cycle_end"})
        check_alternative(case.optimize(), f"The policy {other.policy}", [other.optimize().value])
        check_alternative(case.optimize(), "Starting the cycle", [each.optimize().value for each in rotations(case)])


def test_with_many_products_a_better_first_product_is_still_found():
    products = [
        product | {"demand": product["demand"] / 400}
        for product in example("reserve").to_dict()["products"][::-1]
        for _ in range(400)
    ]
    case = example("reserve", policy="cycle_end", products=products, setup_time=0.0005, setup_cost=0.06)
    assert said(case.optimize(), "Starting the cycle")
    assert "It tried 399 of 1,199" in said(case.optimize(), "other first products was cut short")


def test_a_policy_with_far_more_n_does_not_hold_up_the_answer():
    best = example("reserve", policy="cycle_end", setup_time=0, inspection_time=0.4).optimize()
    assert not said(best, "The comparison")
    products = [example("reserve").to_dict()["products"][0] | {"demand": 100}] * 60
    case = example("reserve", products=products, setup_time=0, inspection_time=0.5, detection_probability=0.3)
    best = case.replace({"policy": "each_setup"}).optimize()
    assert said(best, "The comparison with the policy cycle_end was left out")
    assert (best.other_policy_n, best.advice[1].endswith("was not compared.")) == (None, True)


def test_a_long_range_is_sampled_for_an_n_with_no_negative_stock(monkeypatch):
    monkeypatch.setattr(alternatives, "_affordable_runs", lambda case: 100 * len(case.products))
    best = fault("reserve_negative_holding").replace({"search.n": [1, 300]}).optimize()
    assert "only 100 of the 300 n were searched" in said(best, "Do not trust")
