"""Pickles written by release 0.1.0 still load, and still work."""

import pickle

import numpy as np
import pytest

import fastjpm
from tests.support import MODELS, ROOT, same_columns

DATA = ROOT / "tests" / "data"


def old(name):
    return pickle.loads((DATA / "pickles_0.1.0" / f"{name}.pickle").read_bytes())


def released(model):
    return fastjpm.load(DATA / "format_1" / f"{model}.toml")


@pytest.mark.parametrize("model", MODELS)
def test_cases_and_results(model):
    result = old(f"{model}_result")
    assert old(f"{model}_case") == result.case == released(model)
    assert result.case.evaluate(**result.decision).value == pytest.approx(result.value, rel=1e-8)
    assert result.advice[0] in str(result)
    assert result.to_dict()["status"] == "optimal"


@pytest.mark.parametrize(("name", "best"), [("cyclic_grid", {"n": 29, "S": 5}), ("planning_grid", {"k": 2})])
def test_grids(name, best):
    grid = old(name)
    assert grid.best().decision == best
    assert "Best of" in str(grid)


def test_tables(monkeypatch):
    table = old("table")
    assert table["status"].tolist() == ["optimal", "invalid", "optimal"]
    assert table.to_pandas()["n"][0] == 29
    monkeypatch.chdir(DATA / "format_1")
    same_columns(old("stored_table"), fastjpm.read_sweep("sweep"))


def test_parts_of_a_case():
    case = released("cyclic")
    assert (old("law"), old("product"), old("search")) == (case.delay, case.products[0], case.search)


def test_a_design():
    assert np.isfinite(fastjpm.sweep(released("cyclic"), old("design"))["value"]).sum() == 8


SOBOL_RANGES = {"overhaul_cost": (0.8, 1.2), "failure_cost": (0.8, 1.2)}
INTERVALS = {"first_order_low", "first_order_high", "total_low", "total_high"}  # from another bootstrap
# Each pickle, the call that made it, and the keys that it lacks or that have another meaning in it.
ANALYSES = {
    "estimate": (lambda case: case.simulate(n=29, S=5, runs=100), {"run_is", "time_stopped"}),
    "one_at_a_time": (
        lambda case: fastjpm.one_at_a_time(case, ["overhaul_cost"]),
        {"elasticity", "low_regret", "high_regret", "output", "warnings"},
    ),
    "robust_choice": (lambda case: fastjpm.robust_choice(case, {"overhaul_cost": [10_000, 20_000]}), {"proven_over"}),
    "break_even": (lambda case: fastjpm.break_even(case, "overhaul_cost"), set()),
    "indices": (lambda case: fastjpm.sobol_indices(case, factors=SOBOL_RANGES, samples=8), INTERVALS),
}


def leaves(data, left_out, path=()):
    if not isinstance(data, dict | list):
        return {path: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    parts = [leaves(item, left_out, (*path, key)) for key, item in items if key not in left_out]
    return {key: leaf for part in parts for key, leaf in part.items()}


@pytest.mark.parametrize("name", ANALYSES)
def test_analyses(name):
    analyse, left_out = ANALYSES[name]
    stored, fresh = old(name), analyse(released("cyclic"))
    expected = {
        path: pytest.approx(leaf, rel=1e-8) if isinstance(leaf, float) else leaf
        for path, leaf in leaves(fresh.to_dict(), left_out).items()
    }
    assert leaves(stored.to_dict(), left_out) == expected
    assert str(stored)
