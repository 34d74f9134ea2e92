"""The multi-period models keep their advice within a budget, and say why they refuse a case."""

import math

import pytest

import fastjpm
from fastjpm.models.planning.plant import PlanningPlant
from fastjpm.models.quality.search import neighbourhood
from fastjpm.parameters import paths
from tests.models.test_planning_comparisons import weeks
from tests.support import example


def test_the_look_at_the_free_policy_is_bounded_and_says_so(monkeypatch):
    case = weeks([7000] * 200, defect_rate=0, inspection_cost=0, search={"k": [200, 200]})
    result = case.evaluate(k=200, lots=[[7000] * 200])
    prices, price = [], PlanningPlant.evaluate
    monkeypatch.setattr(PlanningPlant, "evaluate", lambda *args: prices.append(args) or price(*args))
    (warning,) = case.__model__.adviser.cautions(result)
    assert "only the first 60 periods" in warning
    assert len(prices) <= 120


def test_quality_says_which_comparisons_it_left_out(monkeypatch):
    case = example("quality", {"search.m": [2, 2]})
    usual = case.optimize()
    assert not any("not compared" in warning for warning in usual.warnings)
    monkeypatch.setattr(neighbourhood, "_MOST_WORK", 0)
    hurried = case.optimize()
    assert (hurried.value, hurried.status) == (usual.value, usual.status)
    assert sum("not compared" in warning for warning in hurried.warnings) == 2


def test_a_refusal_names_the_set_ups_where_they_are_the_cause():
    with pytest.raises(fastjpm.InputError, match="could be met without the set-up times. The model charges a set-up"):
        weeks([7900] * 4, defect_rate=0, policy="free").replace({"products.0.initial_stock": 200}).optimize()
    with pytest.raises(fastjpm.InputError, match="by then. Add capacity"):
        weeks([7000, 7000, 7000, 11_100], defect_rate=0, policy="free").optimize()


@pytest.mark.parametrize(("model", "decision"), [("planning", {"k": 2}), ("quality", {"m": 1})])
def test_any_number_up_to_the_limit_is_priced_or_refused_for_a_reason(model, decision):
    case = example(model)
    reasons = "too far above the others|must be a finite number|period_length"
    for path in paths.groups(case):
        try:
            assert math.isfinite(case.replace({path: 1e100}).evaluate(**decision).value), path
        except fastjpm.InputError as refusal:
            assert any(reason in str(refusal) for reason in reasons.split("|")), path
        with pytest.raises(fastjpm.InputError):
            case.replace({path: 1e101})


def test_a_huge_cost_that_no_plan_avoids_is_priced_in_proportion():
    huge, large = (example("quality", hard_failure_cost=cost).evaluate(m=1).value for cost in (1e30, 1e14))
    assert huge == pytest.approx(1e16 * large, rel=1e-7)
