"""Schedules, reports and tables of scenarios that go side by side."""

import json

import pytest

import fastjpm
from tests.support import example


def test_a_report_writes_its_schedule_and_takes_todays_policy(run, tmp_path):
    code, out, _ = run("report reserve --at policy=cycle_end --at n=10 --schedule s.csv --start 2027-01-04 --json")
    assert (code, json.loads(out)) == (0, {"report": "report.html", "schedule": "s.csv"})
    assert "n = 10, under the policy cycle_end" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "s.csv").read_text().splitlines()[1] == "set-up,,,0,0.2,2027-01-04 00:00,2027-01-04 04:48"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimize cyclic --start 2027-01-04", "name a file"),
        ("optimize cyclic --schedule s.xlsx", ".csv"),
        ("evaluate cyclic --at n=3 --at S=1 --schedule s.csv --out s.csv", "two outputs"),
        ("report cyclic --schedule s.csv --start soon", "must be a date"),
        ("report cyclic --at nn=3", "unknown decision"),
        ("report cyclic --at policy=weekly --at n=3 --at S=1", "policy"),
    ],
)
def test_a_refused_command_writes_nothing(line, message, run, tmp_path):
    code, _, error = run(line)
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert message in error


def test_tables_of_scenarios_go_side_by_side(run, tmp_path):
    for name, text in {
        "a": "defect_rate\n0.1\n0.4\n",
        "b": "overhaul_cost\n9000\n30000\n",
        "c": "defect_cost\n1\n",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    robust = "sensitivity cyclic --method robust --json --scenarios a.csv --scenarios"
    both = fastjpm.robust_choice(example("cyclic"), {"defect_rate": [0.1, 0.4], "overhaul_cost": [9000, 30000]})
    assert json.loads(run(robust, "b.csv")[1]) == both.to_dict()
    assert "1 and 2 rows" in run(robust, "c.csv")[2]
    assert "has the column defect_rate too" in run(robust, "a.csv")[2]


def test_a_table_in_another_currency_than_the_case_is_questioned(run, tmp_path):
    (tmp_path / "a.csv").write_text("overhaul_cost (USD)\n9000\n")
    assert "EUR and USD" in run("sweep cyclic --set currency=EUR --scenarios a.csv")[2]
    assert "added up" not in run("sweep cyclic --set currency=USD --scenarios a.csv")[2]
