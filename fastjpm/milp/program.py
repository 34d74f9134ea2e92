"""Builds a mixed-integer linear program from arrays, and minimises it with HiGHS."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from fastjpm.errors import InputError
from fastjpm.milp.budget import Budget

Term = tuple[Any, np.ndarray]  # coefficients, and the variables that they multiply
_STATUS = highspy.HighsModelStatus
_NOTHING_BETTER = (_STATUS.kInfeasible, _STATUS.kObjectiveBound)
_STOPPED = (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit)
_LARGEST_COEFFICIENT = 1e15
_HEURISTICS = [f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")]
_THOROUGH = dict.fromkeys([*_HEURISTICS, "mip_allow_restart", "mip_allow_cut_separation_at_nodes"], True) | {
    "mip_heuristic_effort": 0.05,
    "presolve": "choose",
    "mip_pscost_minreliable": 8,
}
# Given a good start, HiGHS's own heuristics only take time from the proof.
_PROVING = _THOROUGH | dict.fromkeys(_HEURISTICS, False) | {"mip_heuristic_effort": 0.0}
# On a small program, restarts and strong branching take longer than the search that they would shorten.
_QUICK = _PROVING | {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 1,
}
_BARE = _QUICK | {"presolve": "off", "mip_pscost_minreliable": 0}
# For a better solution in a few seconds, with no need of a proof.
_SEARCHING = _QUICK | {"mip_heuristic_run_rins": True, "mip_heuristic_run_rens": True, "mip_heuristic_effort": 0.05}
_EFFORTS = {"thorough": _THOROUGH, "proving": _PROVING, "quick": _QUICK, "bare": _BARE, "searching": _SEARCHING}


@dataclass(frozen=True)
class Solution:
    """`values` is None if no solution was found. No solution costs less than `bound`."""

    values: np.ndarray | None
    bound: float


class Program:
    """Variables are arrays of column numbers. Variables and rows may be added between solves."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.binaries = np.empty(0, np.int32)
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        # A set-up of 1e-6 would otherwise count as none, and still allow a lot.
        highs.setOptionValue("mip_feasibility_tolerance", 1e-9)

    @property
    def size(self) -> int:
        return self._highs.getNumCol()

    def set_constant(self, cost: float) -> None:
        self._highs.changeObjectiveOffset(cost)

    def variables(self, shape: Any, cost: Any = 0.0, upper: Any = math.inf, binary: bool = False) -> np.ndarray:
        """New non-negative variables."""
        columns = np.arange(self.size, self.size + int(np.prod(shape)), dtype=np.int32)
        costs, uppers = (np.broadcast_to(np.asarray(item, float), shape).ravel() for item in (cost, upper))
        _require_in_range(costs)
        none = np.empty(0, np.int32)
        self._highs.addCols(
            columns.size,
            costs,
            np.zeros(columns.size),
            np.minimum(uppers, 1.0 if binary else math.inf),
            0,
            none,
            none,
            np.empty(0),
        )
        if binary:
            self._highs.changeColsIntegrality(columns.size, columns, np.ones(columns.size, np.uint8))
            self.binaries = np.append(self.binaries, columns)
        return columns.reshape(shape)

    def rows(self, shape: Any, terms: list[Term], lower: Any = -math.inf, upper: Any = math.inf) -> None:
        """lower <= the sum of the terms <= upper, for each index of `shape`. Further axes of a term are summed.

        A variable may appear in several terms, and -1 stands for no variable.
        """
        count = int(np.prod(shape))
        if count == 0:
            return
        pairs = [np.broadcast_arrays(np.asarray(weights, float), columns) for weights, columns in terms]
        weights, columns = (np.hstack([pair[side].reshape(count, -1) for pair in pairs]) for side in (0, 1))
        row, slot = np.nonzero((weights != 0) & (columns >= 0))
        cells, merged = np.unique(row * self.size + columns[row, slot], return_inverse=True)
        values = np.bincount(merged, weights[row, slot], cells.size).astype(float)
        lowers, uppers = (np.broadcast_to(np.asarray(side, float), shape).ravel() for side in (lower, upper))
        _require_in_range(np.concatenate([values, lowers[np.isfinite(lowers)]]))
        starts = np.searchsorted(cells, np.arange(count) * self.size).astype(np.int32)
        self._highs.addRows(count, lowers, uppers, cells.size, starts, (cells % self.size).astype(np.int32), values)

    def limit(self, columns: np.ndarray, lower: Any, upper: Any) -> None:
        lowers, uppers = (np.broadcast_to(np.asarray(side, float), columns.shape).ravel() for side in (lower, upper))
        self._highs.changeColsBounds(columns.size, columns.ravel(), lowers, uppers)

    def drop_slack_rows(self, first: int) -> None:
        """Delete the rows from `first` on that did not bind in the last linear solve."""
        statuses = self._highs.getBasis().row_status[first:]
        slack = first + np.flatnonzero([status == highspy.HighsBasisStatus.kBasic for status in statuses])
        self._highs.deleteRows(slack.size, slack.astype(np.int32))

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def solve_linear(self, seconds: float) -> Solution:
        """With the binaries relaxed."""
        status = self._run(seconds, {"solve_relaxation": True, "objective_bound": math.inf})
        if status != _STATUS.kOptimal:
            return Solution(None, -math.inf)
        return Solution(np.array(self._highs.getSolution().col_value), self._highs.getInfo().objective_function_value)

    def solve(
        self,
        seconds: float,
        gap: float,
        cutoff: float = math.inf,
        start: np.ndarray | None = None,
        effort: str = "thorough",
    ) -> Solution:
        """Looks only for solutions below `cutoff`. `start` is a feasible value for each binary."""
        self._highs.clearSolver()
        if start is not None:
            self._highs.setSolution(start.size, self.binaries, start)
        settings = {"solve_relaxation": False, "mip_rel_gap": gap, "mip_abs_gap": gap, "objective_bound": cutoff}
        status, info = self._run(seconds, settings | _EFFORTS[effort]), self._highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(self._highs.getSolution().col_value) if found else None
        if status in _NOTHING_BETTER:
            # The empty plan is always feasible, so with no cutoff this verdict is a numerical failure.
            return Solution(values, cutoff if cutoff < math.inf else -math.inf)
        return Solution(values, min(info.mip_dual_bound, cutoff) if status in _STOPPED else -math.inf)

    def _run(self, seconds: float, options: Mapping[str, Any]) -> Any:
        """HiGHS gets a thread of its own: this one stays free for Ctrl-C and progress, and HiGHS's per-thread
        scheduler cannot clash with the caller's own use of it, or outlive a fork."""
        highs, abandoned = self._highs, threading.Event()
        # The simplex clock runs on from one solve to the next; the branch-and-bound clock starts afresh.
        clock = highs.getRunTime() if options["solve_relaxation"] else 0.0
        for name, value in {**options, "time_limit": clock + max(seconds, 1e-3)}.items():
            highs.setOptionValue(name, value)

        def check(event: Any) -> None:
            event.interrupt(self.budget.interrupted or abandoned.is_set())

        highs.cbMipInterrupt.subscribe(check)
        solver = threading.Thread(target=highs.run, name="fastjpm-highs")
        try:
            solver.start()
            while solver.is_alive():
                solver.join(0.1)
                self.budget.tick()
        finally:
            abandoned.set()
            solver.join()
            highs.cbMipInterrupt.unsubscribe(check)
        return highs.getModelStatus()


def _require_in_range(numbers: np.ndarray) -> None:
    if numbers.size and not np.abs(numbers).max() < _LARGEST_COEFFICIENT:
        raise InputError(
            f"a cost, demand or rate works out at {np.abs(numbers).max():.3g}, and the solver takes less than "
            f"{_LARGEST_COEFFICIENT:g}; state the case in larger units"
        )
