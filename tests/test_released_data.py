"""Case files, stored sweeps and pickles that commit 9e820c4 wrote open whole, with the values that it gave."""

import json
import pickle
import shutil

import pandas as pd
import pytest

import fastjpm
from fastjpm.storage.writing import json_ready
from tests.support import MODELS, ROOT

DATA = ROOT / "tests" / "data" / "release_9e820c4"
VALUES = json.loads((DATA / "values.json").read_text())
FRAME = pd.DataFrame(
    {"overhaul_cost": [9000, 15000, -1.0], "site": ["Köln", "Lyon", "Graz"]},
    pd.Index(["low", "usual", "wrong"], name="scenario"),
)
POLICIES = fastjpm.Design("factorial", {"policy": ["cycle_end", "each_setup"], "inspection_cost": [100, 400]})
SWEEPS = {
    "labelled": ("cyclic", {"values": FRAME, "outputs": ["failure_rate", "lot_sizes"]}),
    "policies": ("cyclic", {"values": POLICIES, "outputs": "failure_rate_limit_price"}),
    "held": ("cyclic", {"factors": {"products.*.demand": [0.9, 1.1]}, "at": {"n": [40, 50]}}),
    "plans": ("planning", {"values": {"failure_cost": [400, 800, 1600]}, "at": {"pm_periods": [2]}, "workers": 1}),
}


def case_of(model):
    return fastjpm.load(next((DATA / "cases").glob(f"{model}.*")))


def assert_holds(found, stored, place=""):
    """A later release may add keys and warnings, and may word its advice anew."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"advice"}:
            assert key in found, f"{place}.{key}"
            assert_holds(found[key], stored[key], f"{place}.{key}")
    elif place.endswith(".warnings"):
        assert set(stored) <= set(found), place
    elif isinstance(stored, list):
        assert len(found) == len(stored), place
        for position, item in enumerate(stored):
            assert_holds(found[position], item, f"{place}.{position}")
    else:
        assert found == (pytest.approx(stored, rel=1e-8, abs=1e-9) if isinstance(stored, float) else stored), place


@pytest.mark.parametrize("model", MODELS)
def test_a_case_file_has_every_key_and_the_same_value(model):
    case, best = case_of(model), VALUES["pickles"][f"{model}_result"]
    assert_holds(json_ready(case.to_dict()), VALUES["pickles"][f"{model}_case"])
    assert case == pickle.loads((DATA / "pickles" / f"{model}_case.pickle").read_bytes())
    assert case.evaluate(**best["decision"]).value == pytest.approx(best["value"], rel=1e-8)


@pytest.mark.parametrize("name", VALUES["pickles"])
def test_a_pickle_opens_whole(name):
    found = pickle.loads((DATA / "pickles" / f"{name}.pickle").read_bytes())
    assert_holds(json_ready(found.to_dict()), VALUES["pickles"][name])
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize("name", SWEEPS)
def test_a_stored_sweep_opens_whole(name):
    table = fastjpm.read_sweep(DATA / "sweeps" / name)
    assert_holds(table.to_dict(), VALUES["sweeps"][name])
    assert table.case == case_of(SWEEPS[name][0])
    assert table.summary().rows == len(table.to_pandas()) == VALUES["sweeps"][name]["rows"]


@pytest.mark.parametrize("name", SWEEPS)
def test_a_stored_sweep_resumes(name, tmp_path):
    folder = shutil.copytree(DATA / "sweeps" / name, tmp_path / name)
    max(folder.glob("part-*")).unlink()
    model, arguments = SWEEPS[name]
    assert_holds(fastjpm.sweep(case_of(model), out=folder, **arguments).to_dict(), VALUES["sweeps"][name])
