"""The local elasticity and the regret of `one_at_a_time`, against cases that are solved afresh."""

import math
import pickle

import pytest

import fastjpm
from tests.press import press
from tests.support import ROOT, example


def swing(case, path, **options):
    (row,) = fastjpm.one_at_a_time(case, [path], workers=1, **options).rows
    return row


def slope(case, path, low=-1e-3, high=1e-3, output="value"):
    """By optimising again at each end."""
    table = fastjpm.sweep(case, factors={path: [1 + low, 1, 1 + high]}, workers=1)
    below, base, above = table[output]
    return (above - below) / ((high - low) * abs(base))


def test_the_elasticity_is_local_and_the_arc_keeps_the_secant():
    row = swing(example("condition"), "failure_cost")
    assert row["elasticity"] == pytest.approx(0.1428, abs=5e-5)
    assert row["arc_elasticity"] == pytest.approx(0.280, abs=5e-4)


@pytest.mark.parametrize("path", ["failure_level", "limits.breakdown_probability"])
def test_a_real_decision_follows_a_limit_that_binds(path):
    free = example("condition").optimize()
    case = example("condition", {"limits.breakdown_probability": free.breakdown_probability / 3})
    expected = slope(case, path, -5e-3, 5e-3)
    assert abs(expected) > 1e-3
    assert swing(case, path)["elasticity"] == pytest.approx(expected, rel=5e-3)


def test_a_real_decision_follows_a_kink_on_which_it_sits():
    case = example("condition", noise_sd=0)
    assert swing(case, "failure_level")["elasticity"] == pytest.approx(
        slope(case, "failure_level", -1e-4, 1e-4), rel=1e-3
    )


def test_a_real_decision_has_an_elasticity_of_its_own():
    case = example("condition")
    expected = slope(case, "holding_cost", -0.01, 0.01, "tau")
    assert swing(case, "holding_cost", output="tau")["elasticity"] == pytest.approx(expected, rel=0.01)


def test_a_whole_number_that_changes_nearby_makes_no_jump():
    change = fastjpm.break_even(example("cyclic"), "overhaul_cost").rows[1]["value"]
    case = example("cyclic", overhaul_cost=change * (1 - 1e-6))
    best = case.optimize()
    assert swing(case, "overhaul_cost")["elasticity"] == pytest.approx(best.breakdown["overhaul"] / best.value)
    assert swing(case, "overhaul_cost", output="failure_rate")["elasticity"] == 0


def test_a_limit_that_only_just_holds_makes_no_jump():
    rate = press({"limits.failure_rate": 0.0015}).optimize().failure_rate
    case = press({"limits.failure_rate": rate})
    row = swing(case, "defect_rate", change=0.1)
    assert row["elasticity"] == pytest.approx(slope(case, "defect_rate", -1e-6, 0), rel=1e-4)
    assert row["high_regret"] == math.inf


def test_the_edge_of_a_domain_has_one_side():
    case, path = example("cyclic", detection_probability=1), "detection_probability"
    row = swing(case, path)
    assert row["elasticity"] == pytest.approx(slope(case, path, -1e-6, 0), rel=1e-3)
    assert math.isnan(row["arc_elasticity"])
    assert math.isnan(row["high_regret"])


def test_a_value_that_jumps_has_no_elasticity():
    found = fastjpm.one_at_a_time(example("cyclic", {"hard_failure.shape": 1}), ["hard_failure.shape"])
    assert math.isnan(found.rows[0]["elasticity"])
    assert "has no elasticity" in " ".join(found.warnings)


SOLVED = {"planning": {"search.k": [2, 2]}, "quality": {"search.m": [1, 1]}}


@pytest.mark.parametrize("model", SOLVED)
def test_a_solvers_lots_follow_the_capacity(model):
    case = example(model, SOLVED[model])
    expected = slope(case, "period_length", -2e-5, 2e-5)
    assert abs(expected) > 0.01
    assert swing(case, "period_length", change=0.1)["elasticity"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("model", SOLVED)
def test_a_solvers_gap_does_not_swamp_the_elasticity(model):
    case = example(model, SOLVED[model] | {"search.gap": 0.05})
    best = case.optimize()
    share = best.breakdown["inspection"] / abs(best.value)
    assert swing(case, "inspection_cost")["elasticity"] == pytest.approx(share, rel=0.05)


def test_lots_that_are_given_stay():
    case = example("planning", SOLVED["planning"])
    plan = case.evaluate(k=2, lots=0.9 * case.optimize().lots)
    row = swing(case, "products.*.backorder_cost", at={"k": 2, "lots": plan.lots.tolist()})
    assert row["elasticity"] == pytest.approx(plan.breakdown["backorder"] / plan.value)
    assert math.isnan(row["low_regret"])


@pytest.mark.parametrize(("model", "path"), [("cyclic", "overhaul_cost"), ("condition", "failure_cost")])
def test_the_regret_is_what_keeping_the_decision_loses(model, path):
    case = example(model)
    row = swing(case, path)
    for side, factor in (("low", 0.5), ("high", 1.5)):
        other = case.replace({path: factor * getattr(case, path)})
        lost = abs(other.optimize().value - other.evaluate(**row["base_decision"]).value)
        assert row[f"{side}_regret"] == pytest.approx(lost, rel=1e-6)


def test_the_regret_of_a_plan_keeps_its_set_ups():
    case = example("planning", SOLVED["planning"])
    row = swing(case, "products.*.setup_cost", change=1)
    kept = row["base_value"] - case.optimize().breakdown["setup"]
    assert row["low_regret"] == pytest.approx(kept - row["low_value"], abs=1e-8 * kept)


def test_a_margin_causes_no_regret():
    row = swing(example("cyclic"), "products.*.unit_profit")
    assert (row["low_regret"], row["high_regret"]) == (0, 0)


def test_a_stored_analysis_says_that_it_holds_arcs():
    found = pickle.loads((ROOT / "tests" / "data" / "pickles_0.1.0" / "one_at_a_time.pickle").read_bytes())
    row = found.rows[0]
    assert row["arc_elasticity"] == pytest.approx(row["difference"] / (2 * found.change * row["base_value"]))
    assert "elasticity is the arc elasticity" in found.warnings[-1]
