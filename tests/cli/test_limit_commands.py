"""The command line, on a case with kinds of defect and limits."""

import csv
import json

import pytest

from tests.press import KINDS, press
from tests.support import strict_json


@pytest.fixture(autouse=True)
def case_file(tmp_path):
    (tmp_path / "press.json").write_text(json.dumps(press(KINDS).to_dict()))


def test_set_reaches_limits_and_kinds_and_the_price_is_written(run, tmp_path):
    changes = {"limits.failure_rate": 0.0015, "defects.0.delay.mean": 400}
    flags = " ".join(f"--set {path}={value}" for path, value in changes.items())
    code, out, _ = run(f"optimize press.json {flags} --json --out best.csv")
    price = press(KINDS).replace(changes).optimize().failure_rate_limit_price
    row = next(csv.DictReader((tmp_path / "best.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert code == 0
    assert (
        strict_json(out)["details"]["failure_rate_limit_price"] == float(row["failure_rate_limit_price"]) == price > 0
    )


def test_a_sweep_over_a_limit_draws_the_trade_off(run, tmp_path):
    line = "sweep press.json --vary limits.failure_rate=0.0001:0.003:6 --plot curve.svg"
    code, _, error = run(f"{line} --at n=7 --at S=7")
    assert (code, "does not go with --at" in error) == (2, True)
    assert run(line)[0] == 0
    assert "limit on the failure rate (per hour)" in (tmp_path / "curve.svg").read_text(encoding="utf-8")
