"""Searches for decisions that rival an optimum: from another first product, or with stock that stays positive."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.reserve.case import ReserveCase
from fastjpm.models.reserve.packing import rotations_of
from fastjpm.protocol import Outcome
from fastjpm_kernels.reserve import pricing

_MOST_RUNS = 500_000  # runs of one product that a comparison of first products may price: some tens of milliseconds


class Rotation(NamedTuple):
    """The best n when the cycle starts from the product at position `first`."""

    first: int
    outcome: Outcome


def best_rotation(case: ReserveCase, plant: np.ndarray, ns: np.ndarray, best_n: int) -> Rotation | None:
    """The cheapest other first product. A large case tries only the n nearest its best, and then fewer products."""
    count = len(case.products)
    if count == 1:
        return None
    affordable_ns = max(1, _MOST_RUNS // count**2)
    ns = ns[np.argsort(np.abs(ns - best_n), kind="stable")[:affordable_ns]]
    spacing = math.ceil(count**2 / _MOST_RUNS)
    firsts = range(spacing, count, spacing)
    costs = np.empty((len(firsts), ns.size))
    pricing.price_scenarios(rotations_of(plant, firsts), ns, costs)
    row, cell = np.unravel_index(np.where(np.isnan(costs), np.inf, costs).argmin(), costs.shape)
    return Rotation(firsts[row], Outcome({"n": int(ns[cell])}, float(costs[row, cell])))


def has_negative_stock(plant: np.ndarray, ns: np.ndarray) -> np.ndarray:
    counts = np.empty(ns.size)
    pricing.count_negative_stocks(plant, ns, counts)
    return counts > 0


def best_with_stock(plant: np.ndarray, ns: np.ndarray) -> Outcome | None:
    """The cheapest n at which no product's stock turns negative, if there is one."""
    costs = np.empty((1, ns.size))
    pricing.price_scenarios(plant, ns, costs)
    sound = np.flatnonzero(~has_negative_stock(plant, ns) & np.isfinite(costs[0]))
    if not sound.size:
        return None
    cell = sound[costs[0, sound].argmin()]
    return Outcome({"n": int(ns[cell])}, float(costs[0, cell]))
