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


@pytest.mark.parametrize("name", ["estimate", "one_at_a_time", "robust_choice", "break_even", "indices"])
def test_analyses(name):
    found = old(name)
    assert found.to_dict()["model"] == "cyclic"
    assert str(found)
