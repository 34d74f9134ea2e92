"""Tightens the linear relaxation of the stock balance with (l, S) inequalities.

What a period t makes serves the backlog that it inherits, demand from t to l, or the stock at l. Only the demand needs
the set-up, so the sum over any set S of (output - inherited backlog - demand * set-up) is at most the stock at l.
"""

import math
import time

import numpy as np

from fastjpm.models.milp.lot_sizing import NOTICEABLE, StockBalance, previous
from fastjpm.models.milp.program import Term

_MOST_ROUNDS = 40  # a guard: the cuts mostly run out well before
_REACH = 16  # periods that one cut may span. Few lots last longer, and longer rows slow the solver
_LEAST_EXCESS = 1e-9  # of a product's demand: the solver's tolerance


class _Windows:
    """The periods t that a cut at l may hold. Arrays are [product, l, how far t lies before l]."""

    def __init__(self, lots: StockBalance) -> None:
        periods = np.arange(lots.demand.shape[1])
        t = periods[:, None] - periods[:_REACH]
        self.exists = t >= 0
        t = np.maximum(t, 0)
        so_far = np.cumsum(lots.demand, axis=1)
        self.all_demand = so_far[:, -1:]
        self.served = so_far[:, :, None] - (so_far - lots.demand)[:, t]  # the demand from t to l
        self.output = lots.output[:, t]
        self.setups = lots.setups[:, t]
        self.inherited = previous(lots.backlog)[:, t]
        self.stock = lots.stock

    def violated(self, values: np.ndarray) -> tuple[int, list[Term]]:
        """For each product and l, the cut that a solution breaks most, if any. Returns their number and terms."""
        values = np.append(values, 0.0)  # so that NO_VARIABLE reads as zero
        excess = values[self.output] - values[self.inherited] - self.served * values[self.setups]
        in_set = self.exists & (excess > _LEAST_EXCESS * self.all_demand[:, :, None])
        broken = (excess * in_set).sum(axis=2) - values[self.stock] > NOTICEABLE * self.all_demand
        weights = in_set[broken].astype(float)
        return len(weights), [
            (weights, self.output[broken]),
            (-weights, self.inherited[broken]),
            (-weights * self.served[broken], self.setups[broken]),
            (-1, self.stock[broken]),
        ]


def add_cuts(lots: StockBalance, seconds: float) -> float:
    """Add cuts in rounds, keep those that bind, and return the relaxation's bound."""
    program = lots.program
    first_cut = program.row_count
    end = time.monotonic() + seconds
    windows = _Windows(lots)
    bound = -math.inf
    for rounds in range(_MOST_ROUNDS + 1):
        solution = program.solve_linear(min(end - time.monotonic(), program.budget.left))
        if solution.values is None:
            break
        bound = solution.bound
        count, terms = windows.violated(solution.values)
        if not count or rounds == _MOST_ROUNDS or not program.budget.left:
            program.drop_slack_rows(first_cut)
            break
        program.rows(count, terms, upper=0)
    return bound
