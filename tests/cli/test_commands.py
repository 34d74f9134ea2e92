import csv
import sys

import pytest

import fastjpm
from tests.support import MODELS, ROOT, command, example, strict_json


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(tmp_path):
    first, second = (command("optimize", "cyclic", env={"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert all(
        words in first.stdout for words in ("n = 29, S = 5", "17,887.66 a day", "lot sizes", "155.2", "hard failure")
    )
    assert ("compiling" in first.stderr, second.stderr, second.stdout) == (True, "", first.stdout)


@pytest.mark.parametrize("model", MODELS)
def test_an_example_can_be_saved_optimised_and_simulated(model, run, tmp_path):
    (tmp_path / "mine.toml").write_text(run(f"example {model}")[1])
    code, output, _ = run("optimize mine.toml --json --plot best.png")
    result = strict_json(output)
    assert (code, result) == (0, example(model).optimize().to_dict())
    assert {"model", "objective", "value", "decision", "status", "breakdown", "warnings"} <= result.keys()
    assert (tmp_path / "best.png").read_bytes().startswith(b"\x89PNG")
    at = [item for name, value in result["decision"].items() for item in ("--at", f"{name}={value}")]
    assert strict_json(run("evaluate mine.toml --json", *at)[1])["value"] == pytest.approx(result["value"])
    assert "standard error" in run("simulate mine.toml --runs 500", *at)[1]


def test_set_and_infinity(run):
    assert strict_json(run("optimize cyclic --json --set hard_failure.shape=0.5 --set policy=each_setup")[1])[
        "decision"
    ] == {"n": 21, "S": "inf"}
    code, output, errors = run("evaluate cyclic --at n=29 --at S=inf --json")
    assert (code, strict_json(output)["value"], "warning:" in errors) == (0, "-inf", True)


def test_a_plan_goes_to_csv_with_names_as_text(run, tmp_path):
    output = run("optimize planning --out plan.csv --set", "products.0.name==cmd()[bold]\x1b[2J")[1]
    with (tmp_path / "plan.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["product"][:8], rows[1]["lots"], rows[1]["pm"]) == (12, "'=cmd()[", "1050", "True")
    assert "=cmd()[bold] [2J" in output


def test_grids(run, tmp_path):
    grid = strict_json(run("grid cyclic --axis n=20:40 --axis S=4,5,inf --json --out g.csv --plot g.svg")[1])
    assert (grid["best"]["decision"], grid["axes"]["S"], len(grid["values"])) == ({"n": 29, "S": 5}, [4, 5, "inf"], 21)
    assert len((tmp_path / "g.csv").read_text().splitlines()) == 64
    assert strict_json(run("grid condition --axis tau=0.1:2:3 --axis C=2.5 --simulate --runs 99 --json")[1])[
        "standard_errors"
    ][0] == [None]
    assert "Best of 13 decisions: n = 12" in run("grid reserve")[1]


def test_sweeps_from_flags_a_design_file_and_a_table(run, tmp_path):
    (tmp_path / "design.toml").write_text(
        "[values]\noverhaul_cost = { low = 5000, high = 15000, count = 3 }\n[factors]\ndefect_rate = [1, 2]"
    )
    assert (
        run("sweep cyclic --vary overhaul_cost=5000:15000:3 --factor defect_rate=1,2 --out s.csv --plot map.png")[0]
        == 0
    )
    assert strict_json(run("sweep cyclic --design design.toml --out folder --json")[1])["statuses"] == {"optimal": 6}
    again = strict_json(run("sweep cyclic --scenarios s.csv --json")[1])["columns"]
    assert again["value"] == fastjpm.read_sweep(tmp_path / "folder")["value"].tolist()
    assert again["value"][4] == pytest.approx(17887.657379)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--plot t.png", "(160, 1) 11,237.40"),
        ("--method sobol --samples 64 --plot s.png", "first order"),
        ("--method morris --samples 8", "mu star"),
        ("--method robust --factor hard_failure.shape=1:1.1 --criterion cvar", "best CVaR comes from"),
        ("--method break-even --parameter inspection_cost --of policy", "policy = each_setup"),
    ],
)
def test_sensitivity(flags, words, run, tmp_path):
    assert words in run(f"sensitivity cyclic {flags} --out rows.csv")[1]
    assert (
        len(strict_json(run(f"sensitivity cyclic {flags} --json")[1])["rows"])
        == len((tmp_path / "rows.csv").read_text().splitlines()) - 1
    )


def test_fit_writes_a_case_and_scenarios(run, tmp_path):
    log = ROOT / "docs" / "data" / "simulated_repairs.csv"
    fit = strict_json(
        run("fit hard --case cyclic --out new.toml --bootstrap draws.csv --draws 20 --plot fit.pdf --json", log)[1]
    )
    assert fastjpm.load(tmp_path / "new.toml").hard_failure.shape == fit["estimates"]["hard_failure.shape"]
    assert "Over 20 scenarios" in run("sensitivity new.toml --method robust --scenarios draws.csv")[1]


def test_reproduce(run):
    assert "does not hold" in run("reproduce reserve")[1]
    assert len(strict_json(run("reproduce reserve --json")[1])["figures"]) == 7


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("optimize cyclik", "did you mean 'cyclic'"),
        ("optimize missing.toml", "cannot be read"),
        ("optimize cyclic --set defect_rate=-1", "defect_rate = -1"),
        ("optimize cyclic --set oops", "NAME=VALUE"),
        ("evaluate cyclic --at n=1", "needs S"),
        ("simulate cyclic --at runs=1", "unknown decision"),
        ("grid cyclic --axis n=1:9999999 --axis S=1:9999999", "too large"),
        ("grid cyclic --axis n=a:b", "LOW:HIGH"),
        ("optimize cyclic --plot x.gif", ".png"),
        ("optimize cyclic --out nowhere/x.csv", "does not exist"),
        ("example xyz", "choose from"),
        ("sweep cyclic", "give the scenarios"),
        ("sweep cyclic --vary defect_cost=1:2 --rows 2000000 --out x.csv", "--out FOLDER"),
        ("sensitivity cyclic --tail 0.1", "does not go with"),
        ("fit hard missing.csv", "cannot be read"),
        ("optimize cyclic --nonsense", "No such option"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(line, words, run):
    code, output, errors = run(line, "--json")
    assert (code, output) == (2, "")
    assert words in errors


def test_a_missing_extra_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, _, errors = run("report cyclic")
    assert (code, 'pip install ".[plot]"' in errors) == (1, True)
