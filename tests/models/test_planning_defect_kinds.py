"""`planning` with several kinds of defect."""

import pytest

from tests.models.planning_cases import KINDS, with_kinds
from tests.support import example


def test_a_kind_split_in_two_costs_the_same():
    case = example("planning")
    half = {"defect_rate": case.defect_rate / 2, "delay": case.to_dict()["delay"]}
    split = with_kinds([half, half, half | {"defect_rate": 0}])
    assert split.evaluate(k=2).breakdown == pytest.approx(case.evaluate(k=2).breakdown, rel=1e-5)


@pytest.mark.parametrize("pm_periods", [[], [1, 4]])
def test_simulation_draws_each_kind(pm_periods):
    case = with_kinds(KINDS, policy="free", period_length=[30, 32, 28, 30, 35, 30])
    estimate = case.simulate(pm_periods=pm_periods, runs=20_000, seed=1)
    assert abs(estimate.value - estimate.formula) < 4 * estimate.standard_error < 400
