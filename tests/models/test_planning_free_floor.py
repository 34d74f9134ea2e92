"""A free search that is cut short is no worse than a periodic one. No test here depends on the clock."""

import time
from types import SimpleNamespace

import pytest

from bench.cases import large_plan
from fastjpm.models.milp import budget
from fastjpm.models.planning.search import solver
from fastjpm.models.planning.search.subproblem import Subproblem
from tests.models.planning_cases import check_plan
from tests.support import example

NO_TIME = 1e-9


@pytest.mark.parametrize("seed", range(4, 8))  # in the last two, the free search alone is worse
def test_with_no_time_at_all(seed):
    case = large_plan(seed, products=3, periods=8, setup_time=1.6)
    case = case.replace({"search.k": None, "search.time_limit": NO_TIME})
    periodic, free = case.optimize(), case.replace({"policy": "free"}).optimize()
    assert free.status == "feasible"
    assert free.value <= periodic.value
    assert not free.pm[-1]
    check_plan(free)


@pytest.mark.parametrize("seconds_alone", [0.0, 600.0], ids=["side by side", "one after the other"])
def test_a_free_search_that_gets_nowhere_has_the_periodic_optimum(seconds_alone, monkeypatch):
    periodic = example("planning").optimize()
    is_open = solver.Decomposition._is_open
    monkeypatch.setattr(solver.Decomposition, "_is_open", lambda self, each: not self.master and is_open(self, each))
    monkeypatch.setattr(solver, "_SECONDS_ALONE", seconds_alone)
    monkeypatch.setattr(solver, "_SHARE_ALONE", 1.0)
    free = example("planning", policy="free").optimize()
    assert free.status == "feasible"
    assert free.bound <= free.value <= periodic.value
    check_plan(free)


def test_a_proof_stops_the_periodic_search(monkeypatch):
    solve_root = Subproblem.solve_root

    def endless_if_periodic(subproblem, seconds):
        while subproblem.pm_set.k and subproblem.budget.left:
            time.sleep(0.01)
        if subproblem.pm_set.k:
            was_stopped.append(subproblem.budget.interrupted)
        solve_root(subproblem, seconds)

    was_stopped = []
    monkeypatch.setattr(Subproblem, "solve_root", endless_if_periodic)
    monkeypatch.setattr(solver, "_SECONDS_ALONE", 0.0)
    free = example("planning", policy="free").optimize()
    assert (free.status, "interrupted" in free.details) == ("optimal", False)
    assert False not in was_stopped


def test_the_periodic_search_gets_only_the_time_that_is_left(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    seconds_left = []

    def run(search):
        if search.master:
            clock.now += 45
        else:
            seconds_left.append(search.budget.left)
        return search._incumbent()

    monkeypatch.setattr(budget, "time", clock)
    monkeypatch.setattr(solver.Decomposition, "run", run)
    monkeypatch.setattr(solver, "_SECONDS_ALONE", 600.0)
    monkeypatch.setattr(solver, "_SHARE_ALONE", 1.0)
    example("planning", {"search.time_limit": 60}, policy="free").optimize()
    assert seconds_left == [15]
