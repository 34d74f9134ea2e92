"""Sweeps and commands on models from outside, with one to four decisions and none of the optional capabilities."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fastjpm
from fastjpm.extending import Real, register
from fastjpm.sweeps.table import coded
from tests.cli import conftest
from tests.outside import bowls
from tests.support import ROOT, command, same_columns, strict_json

CASES = {name: fastjpm.load({"model": name, "centre": 3, "floor": 10}) for name in bowls.DECISIONS}
DESIGN = fastjpm.Design("lhs", {"centre": (2, 5), "floor": (-2, 20), "finish": ["rough", "fine"]}, rows=24)
each_model = pytest.mark.parametrize("name", CASES)
run = conftest.run


@each_model
def test_each_optimum_and_the_summary(name):
    table = fastjpm.sweep(CASES[name], DESIGN, outputs="all")
    valid = table["floor"] >= 0
    expected = table["floor"] + (table["finish"] == "fine")
    for decision in bowls.DECISIONS[name]:
        best = table["centre"] if decision.kind == "real" else table["centre"].round()
        np.testing.assert_allclose(table[decision.name][valid], best[valid], rtol=1e-6)
        expected += (best - table["centre"]) ** 2
    np.testing.assert_allclose(table["value"], np.where(valid, expected, math.nan), rtol=1e-9)
    summary = table.summary()
    assert summary.statuses["invalid"] == np.count_nonzero(~valid) > 0
    assert list(summary.decisions[0]["decision"]) == [decision.name for decision in bowls.DECISIONS[name]]
    assert "The total cost" in str(table)


def test_some_decisions_are_held_and_a_wrong_one_spoils_its_own_row():
    at = {"a": [1, 2.5, 4], "x": [1.5, 1.5, 99], "y": 2}
    table = fastjpm.sweep(CASES["four_mixed"], {"floor": [0, 0, 0]}, at=at, outputs="distance")
    assert table["status"].tolist() == ["optimal", "invalid", "invalid"]
    assert [table[name][0] for name in ("a", "b", "x", "y", "value", "distance")] == [1, 3, 1.5, 2, 7.25, 7.25]


def test_a_summary_of_more_combinations_than_an_integer_can_number():
    counts = np.append(np.arange(60_000), 7)
    columns = {"floor": np.zeros(counts.size), "value": np.ones(counts.size)} | dict.fromkeys("abcd", counts * 1.0)
    one_row = fastjpm.sweep(CASES["four_whole"], {"floor": [0]})
    texts = {name: coded(one_row, name)[np.zeros(counts.size, int)] for name in ("status", "reason")}
    commonest = fastjpm.Table(one_row.case, columns | texts).summary().decisions[0]
    assert (commonest["decision"], commonest["rows"]) == (dict.fromkeys("abcd", 7), 2)


def test_an_output_cannot_hide_the_parameter_of_its_name():
    class EchoCase(bowls.BowlCase):
        distance: Real = 0.0

    register(type("Echo", (bowls.Bowl,), {"name": "echo", "case_type": EchoCase, "decisions": (bowls.A,)}))
    case = EchoCase(model="echo", centre=3, floor=1)
    assert fastjpm.sweep(case, {"distance": [5]})["distance"][0] == 5
    with pytest.raises(fastjpm.InputError, match="distance: two columns"):
        fastjpm.sweep(case, {"distance": [5]}, outputs="all")


@each_model
def test_a_folder_resumes(name, tmp_path):
    whole = fastjpm.sweep(CASES[name], DESIGN, outputs="all")
    fastjpm.sweep(CASES[name], DESIGN, outputs="all", out=tmp_path)
    max(tmp_path.glob("part-*")).unlink()
    same_columns(fastjpm.sweep(CASES[name], DESIGN, outputs="all", out=tmp_path), whole)


def test_a_new_process_reads_a_folder_through_the_entry_point(tmp_path):
    table = fastjpm.sweep(CASES["four_mixed"], DESIGN, out=tmp_path / "stored")
    package = tmp_path / "bowls-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: bowls\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[fastjpm.models]\nfour_mixed = bowls\n")
    path = os.pathsep.join([str(tmp_path), str(Path(bowls.__file__).parent), os.environ.get("PYTHONPATH", "")])
    done = command("summary", "stored", "--json", cwd=tmp_path, env={"PYTHONPATH": path})
    assert strict_json(done.stdout) == table.summary().to_dict()


def test_a_worker_of_a_cluster_imports_the_model(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    case, setting = CASES["four_mixed"], {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **setting) as local, Client(local) as client:
        for out in (None, tmp_path):
            same_columns(fastjpm.sweep(case, DESIGN, scheduler=client, out=out), fastjpm.sweep(case, DESIGN))


@each_model
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("optimize case.toml --out best.csv", "cost of 10.00"),
        ("evaluate case.toml {at}", "(evaluated)"),
        ("grid case.toml --out grid.csv", "cost of 10.00"),
        ("sweep case.toml --vary centre=2,3 --vary floor=1,2 --out rows.csv", "4 scenarios"),
        ("sweep case.toml --factor floor=1,2 {at} --output all", "2 evaluated"),
        ("sensitivity case.toml", "floor"),
        ("sensitivity case.toml --method sobol --vary floor=1:2 --vary centre=2:4 --rows 8", "floor"),
        ("sensitivity case.toml --method morris --vary floor=1:2 --vary centre=2:4 --rows 4", "floor"),
        ("sensitivity case.toml --method robust --vary centre=2.9,3.1", "= 3"),
        ("sensitivity case.toml --method break-even --parameter centre --low 2 --high 5", "centre"),
    ],
)
def test_a_command_works(name, line, words, run):
    CASES[name].save("case.toml")
    code, output, errors = run(line.format(at=" ".join(f"--at {each.name}=2" for each in bowls.DECISIONS[name])))
    assert code == 0, errors
    assert words in output


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate case.toml", "has no simulator"),
        ("grid case.toml --simulate", "has no simulator"),
        ("optimize case.toml --schedule runs.csv", "has no schedule"),
        ("report case.toml --schedule runs.csv", "has no schedule"),
        ("example one_real", "has no example"),
        ("reproduce one_real", "has no printed figures"),
        ("sweep case.toml --vary limits.distance=1,2", "limits"),
        ("sweep case.toml --factor products.*.demand=1,2", "products"),
        ("fit hard {data}/simulated_repairs.csv --case case.toml --out new.toml", "has no hard_failure"),
    ],
)
def test_a_command_says_what_the_model_lacks(line, words, run):
    CASES["one_real"].save("case.toml")
    code, _, errors = run("", *(word.format(data=ROOT / "docs" / "data") for word in line.split()))
    assert code == 2
    assert words in errors.splitlines()[-1]
