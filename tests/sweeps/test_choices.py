"""Policies, formulations, paths and whole laws as columns. Each row must equal the optimum of its own case."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import fastjpm
from tests.support import DISTS, example, random_law, same_columns

POLICIES = ["cycle_end", "each_setup"]
LAWS = [
    {"dist": "gamma", "shape": 2, "scale": 12},
    stats.weibull_min(1.5, scale=26),
    {"dist": "exponential", "mean": 9},
]


def one_by_one(case, columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [case.replace(row).optimize().value for row in rows]


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        ("cyclic", {"policy": POLICIES * 3, "delay": LAWS * 2, "overhaul_cost": np.linspace(9e3, 2e4, 6)}),
        ("cyclic", {"policy": POLICIES[1:] * 2, "formulation": ["exact", "paper"]}),
        ("cyclic", {"hard_failure": [*LAWS, None]}),
        ("reserve", {"policy": POLICIES * 3, "delay": LAWS * 2}),
        ("condition", {"max_batches": [5, None, 50]}),
        ("planning", {"policy": ["free", "periodic"]}),
        ("quality", {"inspection": ["periodic", "equal_hazard"]}),
    ],
)
def test_each_row_is_its_own_case(model, columns):
    table = fastjpm.sweep(example(model), columns, workers=1)
    assert table["value"] == pytest.approx(one_by_one(example(model), columns), rel=1e-7)
    assert table.columns[: len(columns)] == list(columns)


def test_each_policy_of_a_plan_has_its_own_decisions():
    table = fastjpm.sweep(example("planning"), {"policy": ["free", "periodic"]}, workers=1)
    assert np.isnan([table["k"][0], table["pm_count"][1]]).all()
    assert sorted(list(each["decision"]) for each in table.summary().decisions) == [["k"], ["pm_count", "pm_periods"]]


@pytest.mark.parametrize(
    "kind", [list, np.array, pd.Series, pd.Categorical, pl.Series, lambda x: pd.Series(x, dtype="category")]
)
def test_any_kind_of_column(kind):
    policies = ["each_setup", "cycle_end", "each_setup"]
    table = fastjpm.sweep(example("cyclic"), {"policy": kind(policies)})
    assert table["policy"].tolist() == policies
    assert table["value"][1] == pytest.approx(17887.657379)


def test_the_growth_rate_counts_on_the_exponential_path_only():
    case = example("condition")
    expected = [case.optimize().value, case.replace({"path": "exponential", "growth_rate": 0.3}).optimize().value]
    paths = {"path": ["linear", "exponential"]}
    assert fastjpm.sweep(case, paths | {"growth_rate": [0.3, 0.3]})["value"] == pytest.approx(expected)
    assert fastjpm.sweep(case.replace({"path": "exponential", "growth_rate": 0.3}), paths)["value"] == pytest.approx(
        expected
    )
    assert "growth_rate" in fastjpm.sweep(case, paths)["reason"][1]


def test_a_law_for_each_row():
    random = np.random.default_rng(0)
    columns = {"delay": [random_law(random, DISTS[row % 4], 5.0 + row) for row in range(60)]}
    table = fastjpm.sweep(example("reserve"), columns)
    assert table["value"] == pytest.approx(one_by_one(example("reserve"), columns), rel=1e-10)
    assert json.loads(table["delay"][1]) == columns["delay"][1]


def test_a_bad_choice_spoils_only_its_row_and_a_bad_path_is_refused():
    case = example("cyclic")
    table = fastjpm.sweep(
        case, {"policy": ["each_stup", "cycle_end", "cycle_end"], "delay": [LAWS[0], {"dist": "gamma"}, LAWS[0]]}
    )
    assert table["status"].tolist() == ["invalid", "invalid", "optimal"]
    assert "each_stup" in table["reason"][0]
    assert "gamma law takes" in table["reason"][1]
    shapes = fastjpm.sweep(case, {"delay": LAWS}, factors={"delay.shape": [2, 2, 2]})
    assert shapes["status"].tolist() == ["optimal", "optimal", "invalid"]
    for columns, message in [
        ({"policy": POLICIES, "defect_cst": [1, 2]}, "defect_cost"),
        ({"polcy": POLICIES}, "'policy'"),
    ]:
        with pytest.raises(fastjpm.InputError, match=message):
            fastjpm.sweep(case, columns)


def test_a_design_in_memory_in_a_folder_and_as_a_cube(tmp_path):
    case, costs = example("cyclic"), np.linspace(9e3, 2e4, 30_000)
    design = fastjpm.Design("factorial", {"overhaul_cost": costs, "policy": POLICIES, "delay": LAWS})
    table = fastjpm.sweep(case, design, workers=1)
    stored = fastjpm.sweep(case, design, out=tmp_path)
    same_columns(table, stored)
    alone = fastjpm.sweep(case.replace({"policy": "each_setup", "delay": LAWS[2]}), {"overhaul_cost": costs})
    cube = stored.to_xarray()
    np.testing.assert_array_equal(cube["value"].sel(policy="each_setup").isel(delay=2), alone["value"])
    assert pl.read_parquet(tmp_path)["policy"].to_list() == design.columns()["policy"].tolist()


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_file_with_policies_and_with_laws_of_several_families(ending, tmp_path):
    frame = pd.DataFrame(
        {
            "policy": ["each_setup", "cycle_end", "cycle_end"],
            "delay.dist": ["gamma", "lognormal", "exponential"],
            "delay.shape": [2, None, None],
            "delay.scale": [12, None, None],
            "delay.sigma": [None, 0.5, None],
            "delay.median": [None, 20, None],
            "delay.mean": [None, None, 9],
        }
    )
    getattr(frame, f"to_{ending}")(tmp_path / f"s.{ending}", index=False)
    laws = [LAWS[0], {"dist": "lognormal", "sigma": 0.5, "median": 20}, LAWS[2]]
    expected = one_by_one(example("cyclic"), {"policy": frame["policy"], "delay": laws})
    assert fastjpm.sweep(example("cyclic"), tmp_path / f"s.{ending}")["value"] == pytest.approx(expected)


def test_a_choice_is_a_factor_of_sobol_indices():
    """The formulations differ only under each_setup, so on its own the formulation explains nothing."""
    varied = {"formulation": ["exact", "paper"], "delay": LAWS, "defect_cost": (599, 601)}
    found = fastjpm.sobol_indices(example("cyclic"), varied, output="value", samples=512)
    totals = {row["parameter"]: row["total"] for row in found.rows}
    assert totals == pytest.approx({"formulation": 0, "delay": 1, "defect_cost": 0}, abs=0.02)
    assert "exact" in str(found)


@pytest.mark.parametrize("model", ["cyclic", "reserve"])
def test_a_robust_choice_over_several_laws(model):
    case = example(model)
    axes = {"n": range(1, 80), "S": range(1, 30)} if model == "cyclic" else {"n": range(1, 14)}
    laws = [*LAWS, LAWS[0]]
    means = np.mean([case.replace({"delay": law}).grid(**axes).values for law in laws], axis=0)
    found = fastjpm.robust_choice(case, {"delay": laws})
    assert found.rows[0]["mean"] == pytest.approx(means.max() if model == "cyclic" else means.min(), rel=1e-12)
    with pytest.raises(fastjpm.InputError, match="yours to choose"):
        fastjpm.robust_choice(case, {"policy": POLICIES})
