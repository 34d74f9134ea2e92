"""Comparisons of two plans treat the horizon's end alike."""

import pytest

import fastjpm
from fastjpm.protocol import model_of
from tests.support import example

CAP = {"unit_time": 0.01, "setup_time": 2, "setup_cost": 200, "production_cost": 1, "holding_cost": 0.1}


def weeks(demand=(7000, 500, 7000, 7000), **keys):
    return fastjpm.load(
        {
            "model": "planning",
            "period_length": 80,
            "meet_demand": "on_time",
            "products": [CAP | {"demand": list(demand)}],
            "defect_rate": 0.0079,
            "delay": {"dist": "lognormal", "sigma": 0.72, "mu": 5.64},
            "inspection_time": 3,
            "defect_repair_time": 0.5,
            "repair_time": 4,
            "inspection_cost": 260,
            "defect_cost": 90,
            "failure_cost": 1000,
            "nonconforming_cost": 0,
            "nonconforming_per_failure": 0,
        }
        | keys
    )


def gain(result, rival):
    return model_of(result.case).adviser.gain(result, rival)


def test_a_pm_that_is_only_put_off_is_no_gain():
    best, today = weeks(policy="free").optimize(), weeks().evaluate(k=2)
    assert today.value - best.value == pytest.approx(517.71, abs=0.005)
    found = gain(best, today)
    assert found.amount == pytest.approx(162.89, abs=0.005)
    assert "k = 2 has a PM after the last period" in found.set_aside
    assert "354.82" in found.set_aside
    assert gain(today, best) == (-found.amount, found.set_aside)


def test_the_time_of_that_pm_is_no_gain_either():
    """It forces an early lot, and with that a further set-up."""
    demand = (0, 0, 0, 7700)
    best, today = weeks(demand, policy="free").optimize(), weeks(demand).evaluate(k=4)
    assert today.breakdown["setup"] == 2 * best.breakdown["setup"]
    assert gain(best, today).amount == pytest.approx(0, abs=1e-4)


def test_lots_that_were_given_stay_as_they_are():
    best = weeks(policy="free").optimize()
    today = weeks().evaluate(k=4, lots=best.demand)
    same_lots = best.case.evaluate(pm_periods=[], lots=best.demand)
    assert gain(best, today).amount == pytest.approx(same_lots.value - best.value)
    assert gain(best, today).amount > 100


@pytest.mark.parametrize(("one", "other"), [([2, 4], [4]), ([1], [3])])
def test_plans_that_end_alike_are_compared_as_they_are(one, other):
    first, second = (weeks(policy="free").evaluate(pm_periods=each) for each in (one, other))
    assert gain(first, second) == (second.value - first.value, "")


def test_an_unproven_plan_says_that_its_set_ups_were_kept():
    case = example("planning", {"search.time_limit": 1e-9})
    assert "Other set-ups" in gain(case.evaluate(k=4), case.evaluate(k=2)).set_aside


def test_quality_plans_always_end_alike():
    first, second = (example("quality").evaluate(m=m) for m in (2, 1))
    assert gain(first, second) == (first.value - second.value, "")
