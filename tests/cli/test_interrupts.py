"""Ctrl-C stops a whole command or call, and leaves no half-written file."""

import os
import signal
import subprocess
import sys

import pytest

import fastjpm
from fastjpm.models.milp.budget import Budget
from tests.support import example, strict_json

pytestmark = pytest.mark.skipif(os.name != "posix", reason="no POSIX signals here")
PATIENCE = 60  # seconds after which a command counts as never ending


@pytest.fixture
def ctrl_c_in_a_solve(monkeypatch):
    """Ctrl-C comes once, just as the first solve has begun."""
    enter, presses = Budget.__enter__, [signal.SIGINT]

    def enter_and_press(budget):
        entered = enter(budget)
        if presses:
            signal.raise_signal(presses.pop())
        return entered

    monkeypatch.setattr(Budget, "__enter__", enter_and_press)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts deaf
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(
    "call",
    [
        lambda case: fastjpm.report(case, "report.html", workers=1),
        lambda case: fastjpm.sweep(case, {"failure_cost": [1, 2]}, workers=1),
        lambda case: fastjpm.one_at_a_time(case, ["failure_cost"], workers=1),
        lambda case: case.grid(k=[1, 2]),
        lambda case: case.simulate(runs=10),
        lambda case: case.simulate_grid(k=[1, 2], runs=10, workers=1),
    ],
)
def test_one_solve_does_not_swallow_the_ctrl_c_of_a_larger_call(call, ctrl_c_in_a_solve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        call(example("planning"))
    assert not list(tmp_path.iterdir())


def interrupted(code, *arguments, cwd):
    """Runs the command line after `code`, and presses Ctrl-C at its first line on standard error."""
    start = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(
        [sys.executable, "-c", f"{start}\n{code}\nfrom fastjpm.cli import main\nmain()", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        start_new_session=True,
    ) as program:
        try:
            program.stderr.readline()
            os.killpg(program.pid, signal.SIGINT)  # as a terminal does, to the workers too
            output, errors = program.communicate(timeout=PATIENCE)
        finally:
            program.kill()
    return program.returncode, output, errors


def test_native_code_that_never_returns_is_stopped_and_its_draft_removed(tmp_path):
    code = """
import hashlib
from fastjpm.storage import writing

def endless(cell):
    print("writing", file=sys.stderr, flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 4096)  # like a kernel, it frees the GIL and ignores signals

writing._cell = endless
"""
    (tmp_path / "plan.csv").write_text("old")
    exit_code, output, errors = interrupted(code, "optimize", "cyclic", "--out", "plan.csv", cwd=tmp_path)
    assert (exit_code, output, errors) == (1, "", "interrupted\n")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"plan.csv": "old"}


# The first solve waits for Ctrl-C.
SLOW_SOLVE = """
import time
from fastjpm.models.milp.budget import Budget
enter = Budget.__enter__

def enter_and_wait(budget):
    entered = enter(budget)
    print("solving", file=sys.stderr, flush=True)
    while not budget.interrupted:
        time.sleep(0.01)
    return entered

Budget.__enter__ = enter_and_wait
"""


def test_reproduce_stops_inside_a_solve(tmp_path):
    fastjpm.example("planning").optimize()  # compiled here, so that the command says nothing about it
    assert interrupted(SLOW_SOLVE, "reproduce", "planning", cwd=tmp_path) == (1, "", "interrupted\n")


def test_a_lone_solve_still_gives_its_best_plan(tmp_path):
    fastjpm.example("planning").optimize()
    code, output, _ = interrupted(SLOW_SOLVE, "optimize", "planning", "--json", "--out", "plan.csv", cwd=tmp_path)
    assert (code, strict_json(output)["details"]["interrupted"]) == (0, True)
    assert (tmp_path / "plan.csv").read_text().startswith("product,")
