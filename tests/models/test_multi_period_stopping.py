"""How both multi-period models end: on a false bound, at the time limit, on Ctrl-C, and outside the main thread."""

import _thread
import dataclasses
import signal
import threading

import highspy
import numpy as np
import pytest

import fastjpm
from bench.cases import large_plan
from fastjpm.models.milp import running
from fastjpm.models.milp.budget import Budget, SolverSearch
from fastjpm.models.milp.program import Program
from tests.support import ROOT, example, python

OPTIMA = {"planning": 11934387.49, "quality": 5074.710180}
LONG = 600  # seconds; no test waits for this


def large_quality(**search):
    return fastjpm.load(ROOT / "tests" / "data" / "faults" / "quality_30_24.json").replace({"search": search})


def hard_case(model):
    if model == "planning":
        return large_plan(0).replace({"search.time_limit": LONG})
    return large_quality(m=[3, 3], time_limit=LONG)


@pytest.fixture
def default_handler():
    """Python's own Ctrl-C handler. A process that starts with SIGINT ignored, as in the background, lacks it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def own_handler():
    """A Ctrl-C handler such as a program sets around work that is made of many solves."""

    def stop(*_):
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, stop)
    yield stop
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("model", ["planning", "quality"])
def test_a_beaten_bound_is_discarded_and_proves_nothing(model, monkeypatch):
    honest = Program.solve

    def boastful(*args, **keywords):
        solution = honest(*args, **keywords)
        return dataclasses.replace(solution, bound=solution.bound + 1e-4 * abs(solution.bound))

    monkeypatch.setattr(Program, "solve", boastful)
    result = example(model).optimize()
    assert result.status == "feasible"
    assert result.gap > 1e-4
    assert result.bound < OPTIMA[model] if model == "planning" else result.bound > OPTIMA[model]
    assert "discarded" in " ".join(result.warnings)


@pytest.mark.parametrize("model", ["planning", "quality"])
def test_a_solver_that_never_answers_still_leaves_a_plan(model, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: None)
    result = example(model).optimize()
    assert (result.status, result.lots.any(), np.isfinite(result.bound)) == ("feasible", True, True)


def test_quality_has_a_fair_plan_with_no_time_at_all():
    case = large_quality(m=[3, 3], time_limit=1e-6)
    for result in (case.optimize(), case.evaluate(levels=[[4, 1, 4]] * 24)):
        assert result.status == "feasible"
        assert 6229 <= result.value < result.bound < np.inf


def test_quality_with_no_time_does_not_stop_at_its_first_m():
    assert large_quality(time_limit=1e-6).optimize().value >= 6229


def test_a_small_quality_case_has_a_fair_plan_with_no_time_at_all():
    assert example("quality", {"search.time_limit": 1e-6}).optimize().value > 0.5 * OPTIMA["quality"]


# At 1.6, a set-up of every product overfills a period. The bounds are those of the linear relaxations.
@pytest.mark.parametrize(("setup_time", "bound"), [(0.014, 661_097), (1.6, 656_874)])
def test_planning_has_a_fair_plan_with_no_time_at_all(setup_time, bound):
    hurried = large_plan(0, setup_time=setup_time).replace({"search.time_limit": 1e-6}).optimize()
    assert not hurried.overload.any()
    assert bound < hurried.value < 1.03 * bound
    assert hurried.lots.sum() > 0.99 * hurried.demand.sum()


def test_planning_with_no_time_does_not_stop_at_its_first_k():
    case = example("planning", inspection_time=25)  # a PM in every period leaves almost no time to make anything
    hurried = case.replace({"search.time_limit": 1e-6}).optimize()
    assert hurried.value < 1.05 * case.optimize().value


def test_ctrl_c_returns_the_best_quality_plan_so_far(default_handler):
    pressed = []

    def press_once(_):
        if not pressed:
            pressed.append(True)
            _thread.interrupt_main()

    result = hard_case("quality").optimize(progress=press_once)
    assert (result.status, result.interrupted, result.lots.any()) == ("feasible", True, True)
    assert result.value < result.bound < np.inf
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("model", ["planning", "quality"])
def test_a_handler_that_raises_cancels_the_solve(model, own_handler):
    with pytest.raises(KeyboardInterrupt):
        hard_case(model).optimize(progress=lambda _: _thread.interrupt_main())
    assert signal.getsignal(signal.SIGINT) is own_handler
    solvers = [thread for thread in threading.enumerate() if thread.name == "fastjpm-highs"]
    for thread in solvers:
        thread.join(LONG / 10)
    assert not any(thread.is_alive() for thread in solvers)


def test_an_exception_in_one_block_ends_the_others():
    with Budget(SolverSearch.model_construct()) as budget:
        with pytest.raises(ZeroDivisionError):
            budget.for_blocks(lambda start, _: 1 / start, 2, 1)
        assert (budget.left, budget.abandoned) == (0, True)


def test_a_linear_solve_can_be_stopped():
    random, size, per_row = np.random.default_rng(0), 20_000, 10  # minutes of pivots
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.changeColsCost(size, np.arange(size), -random.random(size))
    columns = np.concatenate([random.choice(size, per_row, replace=False) for _ in range(size)])
    starts, weights = np.arange(size) * per_row, random.random(columns.size)
    highs.addRows(size, np.full(size, -np.inf), np.ones(size), columns.size, starts, columns, weights)
    looks = iter(range(10))
    running.run(highs, must_stop=lambda: next(looks, None) is None)
    for thread in threading.enumerate():
        if thread.name == "fastjpm-highs":
            thread.join()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit


def test_a_thread_that_outlives_the_main_one_can_solve():
    code = """
import threading, fastjpm
from bench.cases import large_plan

cases = [fastjpm.example("quality").replace({"search.m": [8, 8]}), large_plan(0).replace({"search.time_limit": 1})]

def solve():
    threading.main_thread().join()
    print(*(case.optimize().status for case in cases))

threading.Thread(target=solve).start()
"""
    done = python(code, cwd=ROOT)
    assert (done.stdout.split(), done.stderr) == (["optimal", "feasible"], "")
