"""Optima of the cyclic model that follow its equations, but would mislead without a warning."""

import math

import numpy as np
import pytest

import fastjpm
from fastjpm.parameters.laws import FAMILIES
from fastjpm.parameters.paths import with_values
from fastjpm.text import words
from fastjpm_kernels.laws import Law
from tests.models.test_cyclic_units import wide_case
from tests.support import ROOT, example


def fault(name):
    return fastjpm.load(ROOT / "tests" / "data" / "faults" / f"{name}.toml")


def said(result, phrase):
    """The warning that holds a phrase, or nothing."""
    return next((warning for warning in result.warnings if phrase in warning), "")


def rotations(case):
    products = case.to_dict()["products"]
    return [case.replace({"products": products[i:] + products[:i]}) for i in range(1, len(products))]


def check_alternative(best, phrase, alternative_values):
    """The warning is there if and only if an alternative is better, and then it quotes the best of them."""
    sign = best.case.__model__.loss_sign
    alternative = min([best.value, *alternative_values], key=lambda value: sign * value)
    warning = said(best, phrase)
    assert bool(warning) == (abs(alternative - best.value) > 1e-9 * abs(best.value)), best.case
    if warning:
        quoted = float(warning.split(" of ")[1].split()[0].replace(",", ""))
        assert quoted == pytest.approx(float(words.amount(alternative).replace(",", "")), rel=1e-11), best.case


def test_the_example_has_no_warning():
    assert example("cyclic").optimize().warnings == []


@pytest.mark.parametrize("changes", [{}, {"search.S": [1, 10**9]}])
def test_a_fading_lognormal_hazard_is_opposed_by_the_best_finite_decision(changes):
    case = fault("cyclic_lognormal_never").replace(changes)
    best, finite = case.optimize(), case.evaluate(n=30, S=7)
    assert best.decision["S"] >= 10**9
    assert f"n = 30, S = 7, with a profit of {finite.value:,.2f}" in said(best, "wins only because a lognormal")
    assert finite.breakdown["overhaul"] + finite.breakdown["hard_failure"] == pytest.approx(-170, abs=1)


@pytest.mark.parametrize("policy", ["cycle_end", "each_setup"])
@pytest.mark.parametrize(("mu", "sigma"), [(3, 0.05), (4, 0.3), (6, 0.2)])
def test_the_finite_alternative_is_the_best_that_overhauls_before_the_peak(policy, mu, sigma):
    law = {"dist": "lognormal", "mu": mu, "sigma": sigma}
    case = example("cyclic", policy=policy, hard_failure=law, overhaul_cost=2000)
    grid = case.grid(n=range(1, 120), S=range(1, 300))
    intervals = np.outer(360 / grid.axes["n"], grid.axes["S"] + 1) / (6 if policy == "each_setup" else 1)
    alternative = grid.values[intervals <= case.hard_failure.family.peak_age(case.hard_failure.floats())].max()
    assert f"a profit of {alternative:,.2f}" in said(case.optimize(), "wins only because")


@pytest.mark.parametrize("sigma", [0.01, 0.3, 1, 3])
def test_the_peak_of_a_lognormal_hazard(sigma):
    law = fastjpm.jit.lognormal(2, sigma)
    before, peak, after = (
        fastjpm.jit.hazard(law, FAMILIES["lognormal"].peak_age(Law(*law)) * x) for x in (0.999, 1, 1.001)
    )
    assert before < peak > after


@pytest.mark.parametrize(
    "law", [{"dist": "weibull", "shape": 0.5, "scale": 1}, {"dist": "lognormal", "mu": 3, "sigma": 3}]
)
def test_where_overhauls_cannot_help_the_missing_hard_failures_are_named(law):
    best = example("cyclic", hard_failure=law).optimize()
    assert best.decision["S"] == math.inf
    assert "hard failures in its first 360 days" in said(best, "dies away")
    assert not said(best, "wins only because")


@pytest.mark.parametrize("changes", [{"hard_failure": None}, {"hard_failure_cost": 0}, {"hard_failure.shape": 1}])
def test_never_overhauling_for_a_sound_reason_has_no_warning(changes):
    best = example("cyclic", changes).optimize()
    assert (best.decision["S"], said(best, "dies away")) == (math.inf, "")


def test_another_first_product_is_named():
    assert "16,376.62" in said(fault("cyclic_BA").optimize(), "Starting the cycle from product 2")
    assert not said(fault("cyclic_AB").optimize(), "Starting")


def test_policies_and_first_products_against_optimising_each(thorough):
    random = np.random.default_rng(0)
    for _ in range(2000 if thorough else 80):
        case = fastjpm.load(wide_case(random))
        other = case.replace({"policy": "each_setup" if case.policy == "cycle_end" else "cycle_end"})
        check_alternative(case.optimize(), f"The policy {other.policy}", [other.optimize().value])
        check_alternative(case.optimize(), "Starting the cycle", [each.optimize().value for each in rotations(case)])


def test_with_many_products_a_better_policy_and_first_product_are_still_found():
    short, long = fault("cyclic_AB").to_dict()["products"]
    case = fault("cyclic_AB").replace({"products": [long, *[short | {"demand": 10, "setup_cost": 1}] * 119]})
    assert said(case.replace({"inspection_cost": 0}).optimize(), "Starting the cycle from product 2 ")
    many = example("cyclic", products=example("cyclic").to_dict()["products"] * 400, inspection_cost=1)
    assert said(many.optimize(), "The policy each_setup does better")


def test_the_advice_says_that_the_machine_never_idles():
    assert "never idles, and makes the whole demand in 91.25 days" in fault("cyclic_idle").optimize().advice[-1]


def test_rows_that_count_no_hard_failures_deserve_a_warning():
    case = fastjpm.example("cyclic")
    view = with_values(case, {("hard_failure", "shape"): np.array([0.8, 0.8, 1.0, 2.0])})
    (rule,) = case.__model__.adviser.row_warnings(view, {"n": 30, "S": np.array([math.inf, 5, math.inf, math.inf])})
    assert rule.holds.tolist() == [False, True, True, True]
    assert "counts no hard failures" in rule.text
