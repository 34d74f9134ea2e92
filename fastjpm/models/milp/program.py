"""Builds a mixed-integer linear program from arrays, and minimises it with HiGHS.

HiGHS's tolerances are absolute, so it must never see a number that has a unit. Callers work in the units of their
case, and say how large each variable and the whole cost can be. Each column, each row and the objective is divided by
its size on the way in, and answers are multiplied back. So HiGHS gets the same program in whatever units a case is
stated.
"""

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike

from fastjpm.errors import InputError
from fastjpm.models.milp import running
from fastjpm.models.milp.branch_and_bound import BranchAndBound
from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.running import NOTHING_BETTER, STATUS

Shape = int | tuple[int, ...]
Term = tuple[ArrayLike, np.ndarray]  # coefficients, and the variables that they multiply
Basis = highspy.HighsBasis
Effort = Literal["thorough", "proving", "quick", "bare", "searching"]

NO_VARIABLE = -1  # in place of a column number
IN_USE = 1e-6  # a relaxed binary below this is zero but for the solver's tolerance

# What a variable of full size, and the largest term of a row, come to in HiGHS. Its tolerance is then 1e-11 of them:
# well under the default gap, and well over rounding error.
_FULL_SIZE = 100.0
# What the whole cost comes to in HiGHS. A cost that matters to the gap is then far above its tolerance on costs.
_FULL_COST = 1e6
_COST_TOLERANCE = 1e-7  # HiGHS's own. Each bound is lowered by it, since HiGHS cannot see a smaller saving
_FEASIBILITY_TOLERANCE = 1e-9  # by default, a set-up of 1e-6 would count as none, and still allow a lot
_RETRY_TOLERANCE = 1e-7  # after a numerical failure. A looser program still gives a valid bound
_LARGEST_COST = 1e19  # HiGHS takes 1e20 for infinity
_SHORTEST_RUN = 1e-3  # seconds

_INFEASIBLE = (STATUS.kInfeasible, STATUS.kUnboundedOrInfeasible)  # no program here is unbounded
_STOPPED = (STATUS.kOptimal, STATUS.kTimeLimit, STATUS.kInterrupt, STATUS.kSolutionLimit)
_HEURISTIC_EFFORT = 0.05  # of the time; the default of HiGHS
_HEURISTICS = [f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")]
_THOROUGH = dict.fromkeys([*_HEURISTICS, "mip_allow_restart", "mip_allow_cut_separation_at_nodes"], True) | {
    "mip_heuristic_effort": _HEURISTIC_EFFORT,
    "presolve": "choose",
    "mip_pscost_minreliable": 8,  # the default of HiGHS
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
_SEARCHING = _QUICK | {
    "mip_heuristic_run_rins": True,
    "mip_heuristic_run_rens": True,
    "mip_heuristic_effort": _HEURISTIC_EFFORT,
}
_EFFORTS = {"thorough": _THOROUGH, "proving": _PROVING, "quick": _QUICK, "bare": _BARE, "searching": _SEARCHING}


@dataclass(frozen=True)
class Solution:
    """`values` is None if no solution was found. No solution costs less than `bound`."""

    values: np.ndarray | None
    bound: float
    failed: bool = False  # HiGHS ran into numerical trouble
    seems_infeasible: bool = False


_NO_ANSWER = Solution(None, -math.inf)


class Program:
    """Variables are arrays of column numbers. Variables and rows may be added between solves."""

    def __init__(self, budget: Budget, money: float) -> None:
        """`money` is about the turnover of a good solution. It may be changed between solves, as better ones appear."""
        self.budget = budget
        self.money = money
        self.constant = 0.0  # the cost that no variable changes
        self.may_be_infeasible = False  # otherwise, such an answer from HiGHS is numerical trouble
        self.has_twin_rows = False  # rows that are all but parallel, which make presolve cut off real solutions
        self.expects_short_proof = False  # its cutoffs come from a plan that is likely to be the best
        self.binaries = np.empty(0, np.int32)
        self._sos1s: list[np.ndarray] = []
        self._costs = np.empty(0)
        self._sizes = np.empty(0)
        self._units = np.empty(0)  # what a 1 in HiGHS stands for, by column
        self._costs_set_for: tuple[float, int] | None = None
        self._given_up = False
        self._highs = _new_highs()

    def copied(self) -> "Program":
        """One that can be added to and solved on its own. That is much quicker than building it again."""
        twin = copy.copy(self)
        vars(twin).update(_highs=_new_highs(self._highs.getLp()), _sos1s=[*self._sos1s])
        return twin

    @property
    def size(self) -> int:
        return self._costs.size

    @property
    def _money_unit(self) -> float:
        return self.money / _FULL_COST

    def amounts(self, shape: Shape, size: ArrayLike, cost: ArrayLike = 0.0, upper: ArrayLike = math.inf) -> np.ndarray:
        """New non-negative variables, such as lots or ages. `size` is about how large they get, and is positive."""
        sizes = _flat(size, shape)
        return self._add_columns(shape, cost, upper, sizes, units=sizes / _FULL_SIZE)

    def fractions(self, shape: Shape, cost: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> np.ndarray:
        """New variables from 0 to 1."""
        ones = _flat(1.0, shape)
        return self._add_columns(shape, cost, upper, ones, units=ones)

    def switches(self, shape: Shape, cost: ArrayLike = 0.0, allowed: ArrayLike = True) -> np.ndarray:
        """New variables that are 0 or 1."""
        columns = self.fractions(shape, cost, upper=allowed)
        self._highs.changeColsIntegrality(columns.size, columns.ravel(), np.ones(columns.size, np.uint8))
        self.binaries = np.append(self.binaries, columns)
        return columns

    def pick_one(self, switches: np.ndarray) -> None:
        """Exactly one of these is on."""
        self.rows(1, [(1, switches[None])], 1, 1)
        self._sos1s.append(switches)

    def _add_columns(
        self, shape: Shape, cost: ArrayLike, upper: ArrayLike, sizes: np.ndarray, units: np.ndarray
    ) -> np.ndarray:
        count = sizes.size
        columns = np.arange(self.size, self.size + count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), _flat(upper, shape) / units)
        self._costs = np.append(self._costs, _flat(cost, shape))
        self._sizes = np.append(self._sizes, sizes)
        self._units = np.append(self._units, units)
        return columns.reshape(shape)

    def rows(
        self, shape: Shape, terms: Sequence[Term], lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """lower <= the sum of the terms <= upper, for each index of `shape`. Further axes of a term are summed.

        A variable may appear in several terms, and `NO_VARIABLE` adds nothing.
        """
        count = int(np.prod(shape))
        if count == 0:
            return
        weights, columns = _side_by_side(terms, count)
        row, slot = np.nonzero((weights != 0) & (columns != NO_VARIABLE))
        # The solver takes each cell of the matrix once, so the weights of a repeated variable are added.
        cells, merged = np.unique(row * self.size + columns[row, slot], return_inverse=True)
        values = np.bincount(merged, weights[row, slot], cells.size)
        row, column = np.divmod(cells, self.size)

        largest_term = np.zeros(count)
        np.maximum.at(largest_term, row, np.abs(values) * self._sizes[column])
        row_units = np.where(largest_term > 0, largest_term / _FULL_SIZE, 1.0)
        self._highs.addRows(
            count,
            _flat(lower, shape) / row_units,
            _flat(upper, shape) / row_units,
            cells.size,
            np.searchsorted(row, np.arange(count)).astype(np.int32),
            column.astype(np.int32),
            values * self._units[column] / row_units[row],
        )

    def limit(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        units = self._units[columns.ravel()]
        lowers = _flat(lower, columns.shape) / units
        uppers = _flat(upper, columns.shape) / units
        self._highs.changeColsBounds(columns.size, columns.ravel(), lowers, uppers)

    def drop_slack_rows(self, first: int) -> None:
        """Delete the rows from `first` on that did not bind in the last linear solve."""
        statuses = self._highs.getBasis().row_status[first:]
        slack = first + np.flatnonzero([status == highspy.HighsBasisStatus.kBasic for status in statuses])
        self._highs.deleteRows(slack.size, slack.astype(np.int32))

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    @property
    def basis(self) -> Basis:
        """Where the last linear solve ended."""
        return self._highs.getBasis()

    def start_at(self, basis: Basis) -> None:
        """Begin the next linear solve where that of a similar program ended. HiGHS refuses a basis of another size."""
        self._highs.setBasis(basis)

    def solve_linear(self, seconds: float) -> Solution:
        """With the binaries relaxed."""
        if self._given_up or self.budget.abandoned:
            return _NO_ANSWER
        self._run(seconds, {"solve_relaxation": True, "objective_bound": math.inf})
        if self._given_up or self._highs.getModelStatus() != STATUS.kOptimal:
            return _NO_ANSWER
        return Solution(self._values(), self._as_bound(self._highs.getInfo().objective_function_value))

    def solve(
        self,
        seconds: float,
        gap: float,
        cutoff: float = math.inf,
        start: np.ndarray | None = None,
        effort: Effort = "thorough",
    ) -> Solution:
        """Looks only for solutions below `cutoff`. `start` is a feasible value for each binary."""
        end = time.monotonic() + seconds
        if self.expects_short_proof:
            proven = self._branch_briefly(seconds, gap, cutoff)
            if proven is not None:
                return proven
            self.expects_short_proof = False
            seconds = end - time.monotonic()
        settings = _EFFORTS[effort] | {"mip_feasibility_tolerance": _FEASIBILITY_TOLERANCE}
        if self.has_twin_rows:
            settings["presolve"] = "off"
        first = self._branch(seconds, gap, cutoff, start, settings)
        if not first.failed:
            return first
        # Most such trouble goes away when presolve is switched, or when a row may be missed by a little more.
        other_way = settings | {
            "presolve": "on" if settings["presolve"] == "off" else "off",
            "mip_feasibility_tolerance": _RETRY_TOLERANCE,
        }
        second = self._branch(end - time.monotonic(), gap, cutoff, start, other_way)
        if self.may_be_infeasible and first.seems_infeasible and second.seems_infeasible:
            return Solution(None, math.inf)
        return first if second.bound < first.bound else second

    def _branch_briefly(self, seconds: float, gap: float, cutoff: float) -> Solution | None:
        """None leaves the program to HiGHS's own search. So does infeasibility, which `solve` checks twice."""
        if self._given_up or self.budget.interrupted:
            return _NO_ANSWER
        self._set_costs()
        search = BranchAndBound(self._highs, self.binaries, self._sos1s, gap, cutoff / self._money_unit)
        if self._run(seconds, {"solve_relaxation": True, "presolve": "off"}, search.run).still_busy:
            return _NO_ANSWER
        if not search.finished or search.bound == math.inf:
            return None
        return Solution(None if search.values is None else search.values * self._units, self._as_bound(search.bound))

    def _branch(
        self, seconds: float, gap: float, cutoff: float, start: np.ndarray | None, settings: Mapping[str, object]
    ) -> Solution:
        if self.budget.interrupted:
            return _NO_ANSWER
        self._set_costs()  # first, since new costs would make HiGHS forget the start
        self._highs.clearSolver()
        if start is not None:
            self._highs.setSolution(start.size, self.binaries, start)
        cutoff /= self._money_unit
        run = self._run(seconds, {"solve_relaxation": False, "mip_rel_gap": gap, "objective_bound": cutoff, **settings})
        if run.still_busy:
            return Solution(None if run.best_values is None else run.best_values * self._units, -math.inf)
        return self._read_solution(gap, cutoff)

    def _read_solution(self, gap: float, cutoff: float) -> Solution:
        """After branching. `cutoff` is in the solver's unit of money."""
        status = self._highs.getModelStatus()
        info = self._highs.getInfo()
        values = self._values() if info.primal_solution_status == highspy.kSolutionStatusFeasible else None
        if status in NOTHING_BETTER and cutoff < math.inf:
            return Solution(values, self._as_bound(cutoff))
        if status not in _STOPPED or not info.valid:
            return Solution(values, -math.inf, failed=True, seems_infeasible=status in _INFEASIBLE)
        bound = min(info.mip_dual_bound, cutoff)
        # HiGHS can say "optimal" with its gap still open, when a solution does not survive the undoing of presolve.
        cost = min(info.objective_function_value, cutoff)
        is_open = cost - bound > gap * abs(cost) + _COST_TOLERANCE
        return Solution(values, self._as_bound(bound), failed=status == STATUS.kOptimal and is_open)

    def _values(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value) * self._units

    def _as_bound(self, objective: float) -> float:
        return (objective - _COST_TOLERANCE) * self._money_unit

    def _set_costs(self) -> None:
        """Hand HiGHS the costs, unless it has them already."""
        if self._costs_set_for == (self.money, self.size):
            return
        costs = self._costs * self._units / self._money_unit
        if not np.abs(costs).max() < _LARGEST_COST:
            raise InputError(
                f"a cost of {self._costs[np.abs(costs).argmax()]:.3g} is too far above the others for the solver to "
                "weigh them together; lower it or what it multiplies, since smaller or larger units would not help"
            )
        self._highs.changeColsCost(self.size, np.arange(self.size, dtype=np.int32), costs)
        self._highs.changeObjectiveOffset(self.constant / self._money_unit)
        self._costs_set_for = (self.money, self.size)

    def _run(
        self, seconds: float, options: Mapping[str, object], work: Callable[[], object] | None = None
    ) -> running.HighsRun:
        self._set_costs()
        is_linear = options["solve_relaxation"]
        # The simplex clock runs on from one solve to the next; the branch-and-bound clock starts afresh.
        clock = self._highs.getRunTime() if is_linear else 0.0
        for name, value in {**options, "time_limit": clock + max(seconds, _SHORTEST_RUN)}.items():
            self._highs.setOptionValue(name, value)

        def must_stop() -> bool:
            self.budget.tick()
            # After Ctrl-C, a linear solve may be what completes the best plan.
            return self.budget.abandoned if is_linear else self.budget.interrupted

        run = running.run(self._highs, must_stop, work)
        if run.still_busy:
            self._given_up = True
            self._highs = _new_highs()  # an empty one, on which the caller's last changes do no harm
        return run


def switched_on(binaries: np.ndarray) -> np.ndarray:
    """A solution's binaries as flags. The solver returns them only nearly whole."""
    return binaries > 0.5


def _side_by_side(terms: Sequence[Term], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the columns of all terms, each as [row, slot]."""
    all_weights, all_columns = [], []
    for weights, columns in terms:
        weights, columns = np.broadcast_arrays(np.asarray(weights, float), columns)
        all_weights.append(weights.reshape(rows, -1))
        all_columns.append(columns.reshape(rows, -1))
    return np.hstack(all_weights), np.hstack(all_columns)


def _new_highs(model: highspy.HighsLp | None = None) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("primal_feasibility_tolerance", _FEASIBILITY_TOLERANCE)
    if model is not None:
        highs.passModel(model)
    return highs


def _flat(numbers: ArrayLike, shape: Shape) -> np.ndarray:
    return np.full(shape, numbers, float).ravel()
