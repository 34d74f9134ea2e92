"""No input is lost to an output, and a path means the same to every reader and writer."""

import json
import os
import shutil
import stat
import tomllib

import pytest
import tomli_w

import fastjpm
from fastjpm.storage.writing import write_csv
from tests.support import ROOT, example

LOG = ROOT / "docs" / "data" / "simulated_repairs.csv"
LIBRARY_FOLDERS = (".config", ".cache", ".matplotlib")  # what matplotlib keeps in a home folder
VALUES = {"overhaul_cost": [9000.0, 15000.0]}


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """The working and home folder, with a case that links its product table, scenarios, a design and a log."""
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    data = example("cyclic").to_dict()
    products = data.pop("products")
    rows = [products[0].keys(), *(product.values() for product in products)]
    (tmp_path / "products.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    (tmp_path / "line.toml").write_text("# Agreed in May\n" + tomli_w.dumps({"products": "products.csv", **data}))
    (tmp_path / "scenarios.csv").write_text("overhaul_cost\n9000\n15000\n")
    (tmp_path / "design").write_text("[values]\noverhaul_cost = [9000, 15000]\n")
    shutil.copy(LOG, tmp_path / "log.csv")
    return tmp_path


def contents(folder):
    return {
        path.name: path.is_file() and path.read_bytes() for path in folder.iterdir() if path.name not in LIBRARY_FOLDERS
    }


@pytest.mark.parametrize(
    "line",
    [
        "optimize line.toml --out line.toml",
        "optimize line.toml --out products.csv",
        "optimize line.toml --out ~/products.csv",
        "optimize line.toml --out soft.csv",
        "optimize line.toml --out hard.csv",
        "optimize line.toml --plot soft.png",
        "evaluate line.toml --at n=29 --at S=5 --out products.csv",
        "grid line.toml --out products.csv",
        "report line.toml --out line.toml",
        "sweep line.toml --scenarios scenarios.csv --out scenarios.csv",
        "sweep line.toml --design ./design --out design",
        "sweep line.toml --vary overhaul_cost=1,2 --out products.csv",
        "sensitivity line.toml --out products.csv",
        "sensitivity line.toml --method robust --scenarios scenarios.csv --out scenarios.csv",
        "sensitivity line.toml --method sobol --design design --out design",
        "fit hard log.csv --case line.toml --out log.csv",
        "fit hard log.csv --case line.toml --out products.csv",
        "fit hard log.csv --case line.toml --out new.toml --bootstrap products.csv",
        "fit hard log.csv --case line.toml --out new.toml --bootstrap line.toml",
        "fit hard log.csv --bootstrap log.csv",
    ],
)
def test_a_command_does_not_overwrite_its_input(line, plant, run):
    (plant / "soft.csv").symlink_to("products.csv")
    (plant / "soft.png").symlink_to("line.toml")
    (plant / "hard.csv").hardlink_to(plant / "products.csv")
    before = contents(plant)
    code, _, errors = run(line)
    assert (code, "would be overwritten" in errors) == (2, True)
    assert contents(plant) == before


def test_python_does_not_overwrite_an_input(plant):
    before = contents(plant)
    case = fastjpm.load("line.toml").replace({"overhaul_cost": 9000})
    table = fastjpm.sweep(case, fastjpm.read_scenarios(case, "scenarios.csv"))
    for write, name in (
        (case.optimize().to_csv, "products.csv"),
        (table.to_csv, "scenarios.csv"),
        (lambda path: fastjpm.report(case, path), "line.toml"),
    ):
        with pytest.raises(fastjpm.InputError, match="would be overwritten"):
            write(name)
    assert contents(plant) == before


@pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")
def test_a_program_may_rewrite_its_own_output_after_reading_it(plant):
    fastjpm.sweep(example("cyclic"), VALUES).to_csv("mine.csv")
    fastjpm.sweep(example("cyclic", defect_cost=1), "mine.csv").to_csv("mine.csv")
    expected = fastjpm.sweep(example("cyclic", defect_cost=1), VALUES)["value"][0]
    assert str(expected) in (plant / "mine.csv").read_text()


@pytest.mark.parametrize(
    "law",
    [
        'hard_failure = { dist = "weibull", shape = 1.05, rate = 0.05 }  # a guess\n',
        'hard_failure.dist = "weibull"\nhard_failure.shape = 1.05  # a guess\nhard_failure.rate = 0.05\n',
        '[hard_failure]\ndist = "weibull"\nshape = 1.05  # a guess\nrate = 0.05\n',
    ],
)
def test_a_fit_updates_its_case_and_keeps_the_comments_and_the_link(law, plant, run):
    data = tomllib.loads((plant / "line.toml").read_text())
    others = [f"{key} = {json.dumps(value)}\n" for key, value in data.items() if not isinstance(value, dict)]
    text = "".join(["# Agreed in May\n", *others, 'delay = { dist = "exponential", mean = 24 }\n', law])
    (plant / "line.toml").write_text(text)
    expected = fastjpm.fit_hard_failures(LOG).apply(fastjpm.load("line.toml"))
    assert run("fit hard log.csv --case line.toml --out ./line.toml")[0] == 0
    assert fastjpm.load("line.toml") == expected
    after = (plant / "line.toml").read_text()
    assert after.startswith(text.removesuffix(law))
    assert "# a guess" in after


def test_a_fit_updates_a_json_case(plant, run):
    (plant / "line.json").write_text(json.dumps(tomllib.loads((plant / "line.toml").read_text())))
    assert run("fit hard log.csv --case line.json --out line.json")[0] == 0
    assert fastjpm.load("line.json") == fastjpm.fit_hard_failures(LOG).apply(fastjpm.load("line.toml"))
    assert json.loads((plant / "line.json").read_text())["products"] == "products.csv"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("optimize cyclic --out plan.xlsx", "not .xlsx"),
        ("grid cyclic --out grid.JSON", "not .json"),
        ("sensitivity cyclic --out rows.parquet", "not .parquet"),
        ("sweep cyclic --vary overhaul_cost=1,2 --out rows.xlsx", "not .xlsx"),
        ("sweep cyclic --vary overhaul_cost=1,2 --out rows.csv.gz", "not .gz"),
        ("report cyclic --out report.pdf", "not .pdf"),
        ("fit hard log.csv --case cyclic --out new.yaml", "not .yaml"),
        ("fit hard log.csv --bootstrap draws.xlsx", "not .xlsx"),
        ("fit hard log.csv --case cyclic --out both --bootstrap both", "two outputs"),
        ("fit hard log.csv --case line.toml --out line.toml --bootstrap draws.csv --draws 0", "draws"),
    ],
)
def test_a_refused_output_leaves_nothing(line, words, plant, run):
    before = contents(plant)
    code, _, errors = run(line)
    assert (code, words in errors) == (2, True)
    assert contents(plant) == before


def test_python_refuses_a_false_ending_but_not_an_unknown_one(plant):
    best = example("cyclic").optimize()
    with pytest.raises(fastjpm.InputError, match="not .xlsx"):
        best.to_csv("plan.xlsx")
    with pytest.raises(fastjpm.InputError, match="not .csv"):
        fastjpm.sweep(best.case, VALUES, out="rows.csv")
    best.to_csv("plan.v2")
    assert (plant / "plan.v2").read_text().startswith("product,")


@pytest.mark.skipif(os.name != "posix", reason="no file modes here")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_replaced_file_keeps_its_mode_and_its_link(mode, plant):
    (plant / "old.csv").write_text("old")
    (plant / "old.csv").chmod(mode)
    (plant / "link.csv").symlink_to("old.csv")
    write_csv("link.csv", {"n": [1]})
    assert (plant / "link.csv").is_symlink()
    assert (plant / "old.csv").read_text() == "n\n1\n"
    assert stat.S_IMODE((plant / "old.csv").stat().st_mode) == mode


def test_a_new_file_has_the_usual_mode(plant):
    write_csv("new.csv", {"n": [1]})
    assert (plant / "new.csv").stat().st_mode == (plant / "line.toml").stat().st_mode


def test_a_tilde_is_the_home_folder(plant, monkeypatch):
    elsewhere = plant / "elsewhere"
    elsewhere.mkdir()
    monkeypatch.chdir(elsewhere)
    case = fastjpm.load("~/line.toml")
    assert fastjpm.load({**case.to_dict(), "products": "~/products.csv"}) == case
    assert len(fastjpm.Design.load("~/design")) == 2
    assert fastjpm.fit_hard_failures("~/log.csv").identified
    fastjpm.sweep(case, "~/scenarios.csv", out="~/results").to_csv("~/rows.csv")
    case.optimize().to_csv("~/plan.csv")
    with pytest.raises(fastjpm.InputError, match="different sweep"):
        fastjpm.sweep(case, {"defect_cost": [1.0]}, out="~/results")
    assert len(fastjpm.read_sweep("~/results")) == 2
    assert {"results", "rows.csv", "plan.csv"} <= contents(plant).keys()
    assert not contents(elsewhere)


@pytest.mark.skipif(os.name != "posix", reason="no colons in names here")
@pytest.mark.parametrize("name", ["run:1", "file:run", "a [1] b%20", "./~/run"])
def test_an_odd_name_is_only_a_name(name, plant, monkeypatch):
    table = fastjpm.sweep(example("cyclic"), VALUES, out=name)
    shutil.copy(plant / name / "part-0000000000.parquet", plant / "in:1.parquet")
    with pytest.warns(fastjpm.InputWarning, match="left out"):
        again = fastjpm.sweep(example("cyclic"), "in:1.parquet")
    monkeypatch.chdir(plant.parent)  # the columns are read only now
    assert table["value"].tolist() == again["value"].tolist()


@pytest.mark.parametrize("out", ["s3://bucket/run", 5, "a\0b"])
def test_what_is_no_local_path_is_refused(out, plant):
    with pytest.raises(fastjpm.InputError, match="path"):
        fastjpm.sweep(example("cyclic"), VALUES, out=out)
