"""`planning` with opening stock, least lots, and demand that must be met."""

import pytest

import fastjpm
from bench.cases import large_plan
from tests.models.multi_period import RULES
from tests.models.planning_cases import check_plan, small_case
from tests.support import ROOT


def test_opening_stock_is_held_and_least_lots_leave_a_surplus():
    case = small_case(defect_rate=0, policy="free", **{"products.0.initial_stock": 15, "products.0.min_lot": 5})
    assert not case.optimize().lots.any()  # the last unit is not worth a lot of five
    best = case.replace({"meet_demand": "by_end"}).optimize()
    assert (best.lots.tolist(), best.stock.tolist()) == ([[0, 0, 5]], [[11, 2, 4]])
    assert (best.value, best.status) == (pytest.approx(6 + 2 * 5 + 17), "optimal")
    assert best.warnings == ["The plan makes more than the total demand, to keep to min_lot."]


@pytest.mark.parametrize("policy", ["periodic", "free"])
@pytest.mark.parametrize(
    ("rule", "demand", "period"),
    [
        ("on_time", [4, 30, 3], 2),
        ("on_time", [9.9, 1, 1], 1),  # it fits but for the set-up
        ("on_time", [9.4, 9.59, 1], 2),  # it fits but for the repairs
        ("by_end", [4, 9, 16], 3),
    ],
)
def test_the_first_period_that_falls_short_is_named(policy, rule, demand, period):
    case = small_case(policy=policy, meet_demand=rule, **{"products.0.demand": demand})
    with pytest.raises(fastjpm.InputError, match=f"cannot be met.*first to fall short is period {period}:"):
        case.optimize()


def test_demand_that_just_fits_is_met():
    changes = {"products.0.demand": [9.5] * 3, "products.0.backorder_cost": None}
    best = small_case(policy="free", meet_demand="on_time", defect_rate=0, **changes).optimize()
    assert (best.lots[0], best.status) == (pytest.approx([9.5] * 3), "optimal")


def test_a_users_plan_is_checked_against_the_rules():
    case = small_case(policy="free", meet_demand="on_time", **{"products.0.min_lot": 4})
    assert case.evaluate(pm_periods=[], lots=[[7, 9, 0]]).status == "evaluated"
    result = case.evaluate(pm_periods=[2], lots=[[4, 8, 3]])
    assert result.status == "infeasible"
    assert "below its min_lot in period 3" in result.warnings[0]
    assert "period 2, by 1 of" in result.warnings[1]


@pytest.mark.parametrize("rule", RULES)
def test_the_time_limit_leaves_a_plan_that_keeps_the_rules(rule):
    changes = {"policy": "free", "meet_demand": rule, "products.*.initial_stock": 150, "products.*.min_lot": 60}
    result = large_plan(0, products=8, periods=12).replace(changes | {"search.time_limit": 1e-4}).optimize()
    assert result.status == "feasible"
    check_plan(result)


def test_a_press_that_must_meet_demand_stays_open():
    case = fastjpm.load(ROOT / "tests" / "data" / "faults" / "press_plan.toml").replace({"search.time_limit": 0.5})
    closing = case.optimize()
    assert not closing.lots[:, -3:].any()
    assert any("meet_demand" in warning for warning in closing.warnings)
    best = case.replace({"meet_demand": "on_time"}).optimize()
    assert best.lots.sum(axis=1) == pytest.approx(best.demand.sum(axis=1))
    assert not best.backlog.any()
    assert best.lots[:, -3:].any()
