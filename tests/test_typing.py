"""What an editor and a type checker tell a user."""

import inspect

import pytest
from mypy import api

import fastjpm
from tests.support import MODELS, ROOT, models_of

PROGRAM = """
from typing import assert_type
import fastjpm

case = fastjpm.example("cyclic")
assert_type(case, fastjpm.CyclicCase)
assert_type(case.overhaul_cost, float | None)
assert_type(case.replace({"defect_cost": 1}).optimize().case.products[0].demand, float)
assert_type(case.grid(n=range(1, 9), S=[1, 2]).best().value, float)
assert_type(fastjpm.one_at_a_time(case, workers=1), fastjpm.OneAtATime)
print(fastjpm.load("line.toml").overhaul_cost)
fastjpm.example("planning").evaluate(k=2, lots=[[1.0, 2.0]])
case.evaluate(nn=3)  # wrong
case.simulate(tau=1.0)  # wrong
case.overhaul_costs  # wrong
fastjpm.example("condition").grid(n=[1])  # wrong
fastjpm.swep  # wrong
"""


def test_mypy_accepts_right_calls_and_rejects_wrong_ones(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    (tmp_path / "program.py").write_text(PROGRAM)
    report, _, _ = api.run([str(tmp_path / "program.py")])
    faulted = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert faulted == {number for number, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line}, report


@pytest.mark.parametrize("model", MODELS)
def test_methods_name_the_decisions(model):
    case = fastjpm.example(model)
    assert type(case) is getattr(fastjpm, f"{model.title()}Case")
    assert type(case)(**case.to_dict()) == case
    decisions = {decision.name for each in models_of(type(case)) for decision in each.decisions}
    assert set(inspect.signature(case.evaluate).parameters) == decisions
    for method in (case.evaluate, case.grid, case.simulate, case.simulate_grid):
        with pytest.raises(fastjpm.InputError, match="unknown decision 'nn'"):
            method(nn=3)
