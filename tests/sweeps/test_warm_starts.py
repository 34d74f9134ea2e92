"""A row of a multi-period sweep starts from the best plan of the case that is varied."""

import numpy as np
import pytest

import fastjpm
from fastjpm.models.milp import branch_and_bound
from tests.support import example, same_columns
from tests.sweeps.test_sweep import scaled

COSTS = ["inspection_cost", "products.*.holding_cost", "products.0.setup_cost"]
CASES = [
    ("planning", {"search.k": [1, 3]}, [*COSTS, "failure_cost"]),
    ("planning", {"policy": "free"}, [*COSTS, "failure_cost"]),
    ("quality", {"search.m": [1, 2]}, [*COSTS, "hard_failure_cost", "pm_costs.2"]),
]


def far_apart(paths, rows):
    """Far enough that the case's own plan is seldom the best."""
    random = np.random.default_rng(0)
    return {path: 10 ** random.uniform(-1.5, 1.5, rows) for path in paths}


def check_rows(case, factors):
    table = fastjpm.sweep(case, factors=factors, outputs=["bound"], workers=1)
    sign = case.__model__.loss_sign
    for row, value in enumerate(table["value"]):
        own = scaled(case, {path: column[row] for path, column in factors.items()}).optimize()
        assert (value, table["status"][row]) == (pytest.approx(own.value, rel=1e-8), own.status)
        assert sign * table["bound"][row] <= sign * own.value + 1e-9 * abs(own.value)


@pytest.mark.parametrize(("model", "changes", "paths"), CASES)
def test_each_row_equals_its_own_optimum(model, changes, paths):
    check_rows(example(model, changes), far_apart(paths, 2))


@pytest.mark.parametrize(("model", "changes", "paths"), CASES[::2])
def test_a_proof_that_is_not_short_is_left_to_the_solver(model, changes, paths, monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_MOST_NODES", 1)
    check_rows(example(model, changes), far_apart(paths, 1))


@pytest.mark.parametrize(("model", "changes", "paths"), CASES[::2])
def test_a_row_owes_nothing_to_other_rows_or_to_where_it_is_solved(model, changes, paths, tmp_path):
    case, factors = example(model, changes), far_apart(paths, 4)
    factors["inspection_cost"][1] = -1
    table = fastjpm.sweep(case, factors=factors, workers=1)
    assert table["status"][1] == "invalid"
    same_columns(table, fastjpm.sweep(case, factors=factors, workers=2, out=tmp_path / "run"))
    alone = fastjpm.sweep(case, factors={path: column[-1:] for path, column in factors.items()}, workers=1)
    assert (alone["value"][0], alone["gap"][0]) == (table["value"][-1], table["gap"][-1])


def test_a_case_with_no_plan_can_have_rows_with_one():
    case = example("planning", {"meet_demand": "on_time", "search.k": [2, 2]})
    assert list(fastjpm.sweep(case, {"period_length": [30, 40]}, workers=1)["status"]) == ["infeasible", "optimal"]


def test_a_row_can_rule_out_the_plan_of_its_case():
    case = example("planning", {"meet_demand": "on_time", "search.k": [2, 2], "period_length": 40})
    assert list(fastjpm.sweep(case, {"period_length": [30, 33]}, workers=1)["status"]) == ["infeasible", "optimal"]
    check_rows(example("quality", {"search.m": [1, 1]}), {"pm_times.0": [100], "pm_times.1": [1000]})
