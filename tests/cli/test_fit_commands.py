import json
import shutil
import tomllib

import pytest

import fastjpm
from tests.support import ROOT

DOCS = ROOT / "docs" / "data"
RECORDS = ROOT / "tests" / "data" / "faults" / "records"
PRESS = ROOT / "tests" / "data" / "faults" / "press"


@pytest.mark.parametrize(
    ("out", "link"),
    [
        ("plant/new.toml", "products.csv"),
        ("new.toml", "plant/products.csv"),
        ("other/new.json", "../plant/products.csv"),
    ],
)
def test_a_case_under_another_name_keeps_its_comments_and_its_table(out, link, run, tmp_path):
    shutil.copytree(DOCS, tmp_path / "plant")
    (tmp_path / "other").mkdir()
    assert run("fit hard plant/simulated_repairs.csv --case plant/foundry.toml --out", out)[0] == 0
    text = (tmp_path / out).read_text()
    assert (json.loads if out.endswith(".json") else tomllib.loads)(text)["products"] == link
    assert ("# Guesses, until they are fitted." in text) == out.endswith(".toml")
    fit = fastjpm.fit_hard_failures(DOCS / "simulated_repairs.csv")
    assert fastjpm.load(out) == fit.apply(fastjpm.load(DOCS / "foundry.toml"))


def test_the_press_goes_from_its_own_files_to_a_decision(run, tmp_path):
    shutil.copytree(PRESS, tmp_path / "press")
    log = ["press/log.csv", "--label", "hard=Breakdown - sudden", "--label", "soft=Breakdown - wear"]
    log += ["--start", "02/01/2023 06:00", "--running-share", "0.56"]
    plant = "--case press/press_cyclic.toml --set products=press/parts_asis.csv --set horizon=6000"
    assert run(f"fit soft {plant} --out fitted.toml", *log)[0] == 0
    code, _, said = run("fit hard --case fitted.toml --out fitted.toml", *log)
    assert code == 0
    assert "'Breakdown - sudden' as hard (29)" in said
    best = json.loads(run("optimize fitted.toml --json")[1])
    assert best["status"] == "optimal"
    assert tomllib.loads((tmp_path / "fitted.toml").read_text())["products"] == "press/parts_asis.csv"
    case = fastjpm.load("fitted.toml")
    assert (case.horizon, case.products[0].name) == (6000, "Cap 28mm")
    running_hours = 0.56 * 24 * 1082.45  # from the start to the last PM
    assert case.defect_rate == pytest.approx((19 + 75) / running_hours, rel=1e-3)


def test_the_case_gives_the_unit_of_time(run):
    assert run("fit hard --time-unit hour --case cyclic --out new.toml", RECORDS / "hours_into_day_case.csv")[0] == 0
    assert fastjpm.load("new.toml").hard_failure.scale == pytest.approx(67.32, rel=1e-4)


def test_lifetimes_go_into_a_case_with_a_plot_and_an_account(run, tmp_path):
    line = "fit life --dist weibull --case cyclic --out new.toml --plot life.svg --json"
    fit = json.loads(run(line, RECORDS / "status_column.csv")[1])
    assert "'S' as suspension (8)" in fit["account"]
    assert fastjpm.load("new.toml").hard_failure.scale == pytest.approx(1293.7 / 24, rel=1e-4)
    assert "probability paper" in (tmp_path / "life.svg").read_text()


def test_the_failure_level_goes_into_the_case(run):
    line = "fit wear --dist weibull --failure-level 0.5 --case condition --out new.toml"
    assert run(line, RECORDS / "failure_level.csv")[0] == 0
    assert fastjpm.load("new.toml").failure_level == 0.5


@pytest.mark.parametrize("dist", ["weibull3", "competing", "mixture", "table"])
def test_a_richer_law_goes_into_a_case_whose_scenarios_are_its_draws(run, dist):
    line = f"fit life --dist {dist} --case cyclic --out new.toml --bootstrap draws.csv --draws 3 --json"
    fit = json.loads(run(line, DOCS / "simulated_lifetimes.csv")[1])
    case = fastjpm.load("new.toml")
    assert case.to_dict()["hard_failure"] == fit["changes"]["hard_failure"]
    assert len(case.caveats) == len(fit["warnings"])
    values = fastjpm.sweep(case, "draws.csv", at={"n": 29, "S": 7})["value"]
    assert len(set(values)) == 3
    assert values == pytest.approx(case.evaluate(n=29, S=7).value, rel=0.01)
