"""A plain branch and bound, for a small program whose optimum is all but known.

With a cutoff at the optimum, a few dozen linear solves finish the proof, each starting from the basis of the last.
HiGHS's own search spends longer than that on its presolve and cuts. Where the proof is not short, this one gives up.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from fastjpm.models.milp.running import NOTHING_BETTER, STATUS

_MOST_NODES = 600  # they take about as long as HiGHS does over a small program, so giving up doubles the time at worst
_WHOLE = 1e-9  # a binary this near to 0 or 1 counts as whole, as it does in HiGHS's own search
_LEAST_WEIGHT = 1e-6  # in HiGHS's unit of money, so that binaries with no cost are still ranked by their fractions


class _TreeNode(NamedTuple):
    """The limits of each binary."""

    lower: np.ndarray
    upper: np.ndarray


class _Branching(NamedTuple):
    """Two nodes that hold all of a node's whole solutions between them, but not its relaxed one."""

    weight: float  # about how much cost the relaxation dodges here
    nearer: _TreeNode
    further: _TreeNode


def _changed(limits: np.ndarray, positions: np.ndarray | int, value: float) -> np.ndarray:
    limits = limits.copy()
    limits[positions] = value
    return limits


class BranchAndBound:
    """All numbers are in HiGHS's units. If `run` has `finished`, no solution costs less than `bound`."""

    def __init__(
        self, highs: highspy.Highs, binaries: np.ndarray, sos1s: Sequence[np.ndarray], gap: float, cutoff: float
    ) -> None:
        """Each of `sos1s`, a special ordered set, holds binaries of which exactly one is on."""
        self.finished = False
        self.bound = cutoff
        self.values: np.ndarray | None = None  # the best solution below the cutoff
        self._highs = highs
        self._binaries = binaries
        self._gap = gap
        self._best = cutoff
        _, _, self._costs, lower, upper, _ = highs.getCols(binaries.size, binaries)
        self._root = _TreeNode(lower, upper)
        positions = [np.searchsorted(binaries, sos) for sos in sos1s]
        self._sos1s = [each[np.argsort(self._costs[each], kind="stable")] for each in positions]
        self._switch_weights = np.abs(self._costs) + _LEAST_WEIGHT
        for sos in self._sos1s:
            self._switch_weights[sos] = 0.0

    def run(self) -> None:
        """Depth first, so that each linear program differs little from the last."""
        waiting = [self._root]
        for _ in range(_MOST_NODES):
            children = self._visit(waiting.pop())
            if children is None:
                break
            waiting += children
            if not waiting:
                self.finished = True
                break
        self._limit(self._root)

    def _limit(self, node: _TreeNode) -> None:
        self._highs.changeColsBounds(self._binaries.size, self._binaries, node.lower, node.upper)

    @property
    def _worth_finding(self) -> float:
        """Only a cost below this would matter to the gap."""
        return self._best - self._gap * abs(self._best) if self._best < math.inf else math.inf

    def _visit(self, node: _TreeNode) -> list[_TreeNode] | None:
        """The nodes that take this one's place, the most promising last. None if HiGHS gave no answer."""
        self._limit(node)
        self._highs.setOptionValue("objective_bound", self._best)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != STATUS.kOptimal:
            return [] if status in NOTHING_BETTER else None
        cost = self._highs.getObjectiveValue()
        if cost >= self._worth_finding:
            self.bound = min(self.bound, cost)
            return []

        solution = self._highs.getSolution()
        values = np.array(solution.col_value)
        node = self._fixed_by_reduced_costs(node, cost, np.array(solution.col_dual)[self._binaries])
        branching = max(
            self._branchings(node, values[self._binaries]), key=lambda branching: branching.weight, default=None
        )
        if branching is not None:
            return [branching.further, branching.nearer]
        self.values = values
        self._best = cost
        self.bound = min(self.bound, cost)
        return []

    def _fixed_by_reduced_costs(self, node: _TreeNode, cost: float, reduced_costs: np.ndarray) -> _TreeNode:
        """A binary stays as it is if changing it would alone take the cost past the best."""
        is_free = node.lower < node.upper
        stays_on = is_free & (cost - reduced_costs > self._best)
        stays_off = is_free & (cost + reduced_costs > self._best)
        return _TreeNode(np.where(stays_on, 1.0, node.lower), np.where(stays_off, 0.0, node.upper))

    def _branchings(self, node: _TreeNode, relaxed: np.ndarray) -> Iterator[_Branching]:
        """The best one on a lone binary, and one for each ordered set. There are none if the solution is whole."""
        relaxed = np.clip(relaxed, node.lower, node.upper)
        fractions = np.minimum(relaxed, 1 - relaxed)
        weights = np.where(fractions > _WHOLE, fractions * self._switch_weights, 0.0)
        if weights.any():
            switch = int(weights.argmax())
            off = _TreeNode(node.lower, _changed(node.upper, switch, 0.0))
            on = _TreeNode(_changed(node.lower, switch, 1.0), node.upper)
            yield _Branching(weights[switch], *((on, off) if relaxed[switch] > 0.5 else (off, on)))
        for sos in self._sos1s:
            in_use = np.flatnonzero(relaxed[sos] > _WHOLE)
            if in_use.size > 1:
                yield self._sos_branching(node, sos, relaxed[sos], in_use)

    def _sos_branching(self, node: _TreeNode, sos: np.ndarray, shares: np.ndarray, in_use: np.ndarray) -> _Branching:
        """Into the items that cost less than the relaxed mix, and the rest.

        Ruling out one item at a time would gain little, since a mix of its neighbours takes its place.
        """
        costs = self._costs[sos]
        mean = shares @ costs
        first_dear = int(np.clip(np.searchsorted(costs, mean, side="right"), in_use[0] + 1, in_use[-1]))
        cheap = _TreeNode(node.lower, _changed(node.upper, sos[first_dear:], 0.0))
        dear = _TreeNode(node.lower, _changed(node.upper, sos[:first_dear], 0.0))
        weight = shares @ np.abs(costs - mean) / 2  # for two items, this is what a lone binary would weigh
        return _Branching(weight, *((cheap, dear) if shares[:first_dear].sum() > 0.5 else (dear, cheap)))
