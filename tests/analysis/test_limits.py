"""The analyses, on cases with a horizon, kinds of defect and limits."""

import numpy as np
import pytest

import fastjpm
from fastjpm.analysis.ranges import default_factors
from tests.press import KINDS, press
from tests.support import ROOT, example

LIMIT = {"limits.failure_rate": 0.0015}


@pytest.mark.parametrize("changes", [{}, LIMIT, LIMIT | KINDS, {"horizon": 5400}])
def test_default_ranges_leave_every_scenario_a_solution(changes):
    case = press(changes)
    factors = default_factors(case)
    table = fastjpm.sweep(case, fastjpm.Design("lhs", factors=factors, rows=256))
    assert not np.isnan(table["value"]).any()
    assert 0.8 < factors["horizon"][0] < 1
    assert factors["overhaul_cost"] == (0.8, 1.2)


def test_default_ranges_respect_each_scenarios_search_range():
    case = fastjpm.load(ROOT / "tests" / "data" / "faults" / "press_reserve.toml")
    case = case.replace({"limits.failure_rate": 0.8 * case.optimize().failure_rate})
    table = fastjpm.sweep(case, fastjpm.Design("lhs", factors=default_factors(case), rows=256))
    assert not np.isnan(table["value"]).any()


def test_default_ranges_end_where_a_probability_does():
    case = example("cyclic", detection_probability=0.9999)
    assert default_factors(case)["detection_probability"] == pytest.approx((0.8, 1 / 0.9999))
    assert fastjpm.break_even(case, "detection_probability").high == 1


@pytest.mark.parametrize(
    "ask",
    [
        lambda case, path: fastjpm.sweep(case, factors={path: [0.5]}),
        lambda case, path: fastjpm.one_at_a_time(case, [path]),
        lambda case, path: fastjpm.sobol_indices(case, factors={path: (0.5, 2), "defect_cost": (0.5, 2)}, samples=4),
        fastjpm.break_even,
    ],
)
def test_a_limit_that_is_not_set_cannot_be_scaled(ask):
    with pytest.raises(fastjpm.InputError, match="limits.failure_rate: the case sets no such limit"):
        ask(press(), "limits.failure_rate")


def test_a_factor_multiplies_a_limit_that_the_sweep_sets():
    table = fastjpm.sweep(press(), {"limits.failure_rate": [0.003]}, factors={"limits.failure_rate": [0.5]})
    assert table["value"][0] == pytest.approx(press(LIMIT).optimize().value, rel=1e-12)


def test_the_proof_of_a_robust_choice_names_the_limits():
    fixed = fastjpm.robust_choice(press(LIMIT), {"defect_rate": [0.004, 0.006]})
    assert fixed.proven_over.endswith("and failure_rate at most 0.0015 in every scenario")
    assert press({"defect_rate": 0.006}).evaluate(**fixed.decision).failure_rate <= 0.0015
    varied = fastjpm.robust_choice(press(), {"limits.failure_rate": [0.001, 0.002]})
    assert varied.proven_over.endswith("and failure_rate within its limit in every scenario")


@pytest.mark.parametrize("limit", [0.03, 0.001])
@pytest.mark.parametrize(
    "scenarios",
    [
        {"slope.scale": [2, 2.5, 3.2]},
        {"failure_level": [3, 5, 6], "noise_sd": [0.03, 0.5, 0.03]},
        {"failure_level": [3, 8], "slope.scale": [0.8, 5]},
    ],
)
def test_a_robust_real_decision_meets_the_limit_and_beats_a_fine_grid(limit, scenarios):
    case = example("condition", {"limits.breakdown_probability": limit})
    found = fastjpm.robust_choice(case, scenarios)
    for values in zip(*scenarios.values(), strict=True):
        result = case.replace(dict(zip(scenarios, values, strict=True))).evaluate(**found.decision)
        assert result.breakdown_probability <= limit * (1 + 1e-9)
    axes = {"tau": np.linspace(0.23, 1.6, 140), "C": np.linspace(0.02, 2.98, 100)}
    assert found.rows[0]["mean"] <= fastjpm.robust_choice(case, scenarios, axes=axes).rows[0]["mean"]


def test_a_simulation_says_that_a_decision_is_infeasible():
    assert "This decision is infeasible" in str(press().simulate(n=60, S=3, runs=10))
    assert "infeasible" not in str(press().simulate(n=7, S=7, runs=10))
