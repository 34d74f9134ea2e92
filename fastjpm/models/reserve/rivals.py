"""Searches for decisions that rival an optimum: from another first product, or with stock that stays positive."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.reserve.case import ReserveCase
from fastjpm.models.reserve.packing import Plants, effort_per_run, rotations_of
from fastjpm.protocol import Outcome

_MOST_RUNS = 500_000  # runs of one product that a comparison of first products may price: some tens of milliseconds
_FEWEST_RUNS = 2_000  # however dear a run is, so that a plant with a few products is compared in full


class Rotation(NamedTuple):
    """The best n when the cycle starts from the product at position `first`."""

    first: int
    outcome: Outcome


def best_rotation(case: ReserveCase, plant: Plants, ns: np.ndarray, best_n: int) -> Rotation | None:
    """The cheapest other first product. A large case tries only the n nearest its best, and then fewer products."""
    count = len(case.products)
    if count == 1:
        return None
    affordable_runs = max(int(_MOST_RUNS / effort_per_run(case)), _FEWEST_RUNS)
    affordable_ns = max(1, affordable_runs // count**2)
    ns = ns[np.argsort(np.abs(ns - best_n), kind="stable")[:affordable_ns]]
    spacing = min(math.ceil(count**2 / affordable_runs), count - 1)
    firsts = range(spacing, count, spacing)
    costs = np.empty((len(firsts), ns.size))
    rotations_of(plant, firsts).price(ns, costs)
    row, cell = np.unravel_index(np.where(np.isnan(costs), np.inf, costs).argmin(), costs.shape)
    return Rotation(firsts[row], Outcome({"n": int(ns[cell])}, float(costs[row, cell])))


def has_negative_stock(plant: Plants, ns: np.ndarray) -> np.ndarray:
    counts = np.empty(ns.size)
    plant.count_negative_stocks(ns, counts)
    return counts > 0


def best_with_stock(plant: Plants, ns: np.ndarray) -> Outcome | None:
    """The cheapest n at which no product's stock turns negative, if there is one."""
    costs = np.empty((1, ns.size))
    plant.price(ns, costs)
    sound = np.flatnonzero(~has_negative_stock(plant, ns) & np.isfinite(costs[0]))
    if not sound.size:
        return None
    cell = sound[costs[0, sound].argmin()]
    return Outcome({"n": int(ns[cell])}, float(costs[0, cell]))
