"""`planning` with PMs in any periods."""

import json
import pickle

import numpy as np
import pytest

import fastjpm
from tests.models.planning_cases import (
    small_case,
)
from tests.support import command, same_columns


def test_a_long_time_between_pms_is_found():
    # So many periods pass before the one PM that pays that the network no longer tells them apart.
    changes = {"products.0.demand": [0.1] * 13 + [8, 8], "products.0.setup_cost": 0, "products.0.holding_cost": 9}
    case = small_case(policy="free", inspection_cost=8, **changes)
    best = case.optimize()
    rivals = [case.evaluate(pm_periods=pm_set).value for pm_set in ([], [13], [14], [13, 14])]
    assert (best.decision, best.value, best.status) == ({"pm_periods": [14]}, pytest.approx(min(rivals)), "optimal")


def test_a_better_free_pm_set_is_pointed_out():
    case = small_case(**{"products.0.demand": [8, 8, 1, 1, 1], "products.0.setup_cost": 0, "inspection_cost": 5})
    periodic = case.optimize()
    assert 'set policy = "free"' in periodic.warnings[-1]
    assert case.replace({"policy": "free"}).optimize().value < periodic.value


def test_a_free_grid_has_the_best_pm_set_for_each_count():
    case = small_case(policy="free")
    costs = [[case.evaluate(pm_periods=each).value for each in group] for group in ([[]], [[1], [2]], [[1, 2]])]
    grid = case.grid()
    assert grid.axes["pm_count"].tolist() == [0, 1, 2]
    assert grid.values == pytest.approx(list(map(min, costs)), rel=2e-8)
    assert grid.best().decision == case.optimize().decision
    assert case.simulate_grid(runs=4000).values == pytest.approx(grid.values, rel=0.03)


def test_sweeps_and_analyses_carry_the_pm_set(tmp_path):
    case = pickle.loads(pickle.dumps(small_case(policy="free")))
    costs = {"inspection_cost": [0.1, 500]}
    table = fastjpm.sweep(case, costs, workers=1)
    assert table.columns == ["inspection_cost", "value", "pm_count", "gap", "pm_periods", "status", "reason"]
    assert table["pm_periods"].tolist() == ["[1,2]", "[]"]
    same_columns(table, fastjpm.sweep(case, costs, out=tmp_path / "sweep", workers=1))
    fixed = fastjpm.sweep(case, costs, at={"pm_periods": [2]}, workers=1)
    assert np.diff(fixed["value"]) == pytest.approx([499.9])
    assert fastjpm.robust_choice(case, costs, workers=1).decision["pm_periods"] == []
    assert fastjpm.sweep(small_case(), costs, workers=1).columns == [
        "inspection_cost",
        "value",
        "k",
        "gap",
        "status",
        "reason",
    ]


def test_the_command_line_takes_a_pm_set():
    done = command("evaluate", "planning", "--set", "policy=free", "--at", "pm_periods=[1,3]", "--json")
    assert json.loads(done.stdout)["decision"] == {"pm_periods": [1, 3]}
