"""Alternatives to an optimum: from another first product, or with stock that stays positive.

Each search has a budget, counted in runs, so that no warning holds up the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.reserve.case import MOST_CYCLES, ReserveCase, cycles_with_slack, with_other_policy
from fastjpm.models.reserve.packing import Plants, effort_per_run, rotations_of
from fastjpm.protocol import Outcome

_MOST_RUNS = 500_000  # runs of one product that one comparison may price: some tens of milliseconds
_FEWEST_RUNS = 2_000  # however dear a run is, so that a plant with a few products is compared in full
# The other policy's optimum is a detail of the result, so it may take a second or so, or a few times the case's own.
_MOST_POLICY_EFFORT, _MOST_POLICY_RATIO = 5e7, 4


class Trials(NamedTuple):
    """What a comparison of first products can afford."""

    firsts: range
    ns: np.ndarray


def _affordable_runs(case: ReserveCase) -> int:
    return max(int(_MOST_RUNS / effort_per_run(case)), _FEWEST_RUNS)


def can_search_other_policy(case: ReserveCase) -> bool:
    """A given search.n serves both policies, but by default each has the range that its own stops allow."""
    if case.search.n is not None:
        return True
    own_ns, other_ns = cycles_with_slack(case), cycles_with_slack(with_other_policy(case))
    effort = effort_per_run(case) * len(case.products) * other_ns
    return bool(other_ns <= MOST_CYCLES and (effort <= _MOST_POLICY_EFFORT or other_ns <= _MOST_POLICY_RATIO * own_ns))


def rotation_trials(case: ReserveCase, ns: np.ndarray, best_n: int) -> Trials:
    """A large case tries only the n nearest its best, and then fewer products. It has at least two."""
    count, runs = len(case.products), _affordable_runs(case)
    spacing = min(math.ceil(count**2 / runs), count - 1)
    nearest = ns[np.argsort(np.abs(ns - best_n), kind="stable")[: max(1, runs // count**2)]]
    return Trials(range(spacing, count, spacing), nearest)


def best_rotation(plant: Plants, trials: Trials) -> tuple[int, Outcome]:
    """The position of the cheapest other first product, and its best n."""
    firsts, ns = trials
    costs = np.empty((len(firsts), ns.size))
    rotations_of(plant, firsts).evaluate(ns, costs)
    row, cell = np.unravel_index(np.where(np.isnan(costs), np.inf, costs).argmin(), costs.shape)
    return firsts[row], Outcome({"n": int(ns[cell])}, float(costs[row, cell]))


def stock_trials(case: ReserveCase, ns: np.ndarray) -> np.ndarray:
    """The n that `best_with_stock` can afford, spread evenly over the range."""
    return ns[:: math.ceil(ns.size * len(case.products) / _affordable_runs(case))]


def has_negative_stock(plant: Plants, ns: np.ndarray) -> np.ndarray:
    counts = np.empty(ns.size)
    plant.kernels.count_negative_stocks(*plant.tables, ns, counts)
    return counts > 0


def best_with_stock(plant: Plants, ns: np.ndarray) -> Outcome | None:
    """The cheapest n at which no product's stock turns negative, if there is one."""
    costs = np.empty((1, ns.size))
    plant.evaluate(ns, costs)
    sound = np.flatnonzero(~has_negative_stock(plant, ns) & np.isfinite(costs[0]))
    if not sound.size:
        return None
    cell = sound[costs[0, sound].argmin()]
    return Outcome({"n": int(ns[cell])}, float(costs[0, cell]))
