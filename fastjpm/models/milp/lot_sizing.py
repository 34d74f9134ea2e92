"""Lots, set-ups, stock and backlog over periods: the part of the MILP that `planning` and `quality` share.

(l, S) inequalities tighten the linear relaxation of the stock balance. What a period t makes serves the backlog that it
inherits, demand from t to l, or the stock at l. Only the demand needs the set-up, so the sum over any set S of
(output - inherited backlog - demand * set-up) is at most the stock at l.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.program import NO_VARIABLE, Program, Term

NOTICEABLE = 1e-7  # of a product's demand. Less stock or backlog than this comes from the solver's tolerance
_MOST_ROUNDS = 40  # a guard: the cuts mostly run out well before
_REACH = 16  # periods that one cut may span. Few lots last longer, and longer rows slow the solver
_LEAST_EXCESS = 1e-9  # of a product's demand: the solver's tolerance


class Sizes(NamedTuple):
    """About how large a product's quantities get. Each is [product, 1]."""

    lot: np.ndarray  # and stock
    backlog: np.ndarray


def previous(variables: np.ndarray) -> np.ndarray:
    """Each period's variable for the period before; none for the first. The periods are on the last axis."""
    return np.concatenate([np.full_like(variables[..., :1], NO_VARIABLE), variables[..., :-1]], axis=-1)


def quantity_sizes(demand: np.ndarray, most_output: np.ndarray) -> Sizes:
    largest_lot = most_output.max(axis=1, keepdims=True)
    all_demand = demand.sum(axis=1, keepdims=True)
    most_backlog = np.minimum(all_demand, most_output.sum(axis=1, keepdims=True))  # see `servable_demand`
    # A quantity that is always zero takes the size of the other. If both are, no size can matter.
    either = np.maximum(largest_lot, all_demand)
    either[either == 0] = 1.0
    return Sizes(np.where(largest_lot > 0, largest_lot, either), np.where(most_backlog > 0, most_backlog, either))


class LotCosts(NamedTuple):
    """Each is [product, period]."""

    output: np.ndarray
    setup: np.ndarray
    holding: np.ndarray
    backlog: np.ndarray


class LotRules(NamedTuple):
    """What a plan must keep to."""

    may_owe: np.ndarray  # by period: whether it may end with a backlog
    least_output: np.ndarray | float = 0.0  # of a lot, by [product, period]

    @property
    def most_backlog(self) -> np.ndarray:
        return np.where(self.may_owe, np.inf, 0.0)

    def add_least_lots(self, program: Program, output: Term, setups: np.ndarray, most_output: np.ndarray) -> None:
        if np.any(self.least_output):
            least = self.least_output * (most_output > 0)
            program.rows(setups.shape, [output, (-least, setups)], lower=0)


def servable_demand(
    program: Program, demand: np.ndarray, most_output: np.ndarray, costs: LotCosts, rules: LotRules
) -> np.ndarray:
    """Demand up to all that could ever be made. The rest is owed under every plan, and joins the program's constant.

    Next to a demand that is far beyond them, the lots would be too small for the solver to see. Demand that must be met
    is kept whole, so that too much of it makes the program infeasible.
    """
    if not rules.may_owe.all():
        program.may_be_infeasible = True
        return demand
    earlier_demand = np.cumsum(demand, axis=1) - demand
    servable = np.clip(most_output.sum(axis=1, keepdims=True) - earlier_demand, 0.0, demand)
    program.constant += float((costs.backlog * np.cumsum(demand - servable, axis=1)).sum())
    return servable


class StockBalance:
    """The stock-balance form. Each array of variables is [product, period], and `output` is what serves demand.

    `demand` and `backlog` cover the servable demand only.
    """

    def __init__(
        self,
        program: Program,
        demand: np.ndarray,
        most_output: np.ndarray,
        costs: LotCosts,
        rules: LotRules,
        from_stock: np.ndarray | None = None,
    ) -> None:
        """`from_stock` is further demand that the opening stock covers, but whose sale may be put off."""
        from_stock = np.zeros_like(demand) if from_stock is None else from_stock
        sizes = quantity_sizes(demand + from_stock, most_output)
        backlog_size = np.maximum(sizes.backlog, from_stock.sum(axis=1, keepdims=True))
        self.program = program
        self.demand = demand = servable_demand(program, demand, most_output, costs, rules)
        most_backlog = np.minimum(np.cumsum(demand + from_stock, axis=1), rules.most_backlog)
        self.output = output = program.amounts(demand.shape, sizes.lot, costs.output, most_output)
        self.setups = setups = program.switches(demand.shape, costs.setup, allowed=most_output > 0)
        self.stock = stock = program.amounts(demand.shape, sizes.lot, costs.holding)
        self.backlog = program.amounts(demand.shape, backlog_size, costs.backlog * rules.may_owe, most_backlog)
        flow = [(1, output), (1, previous(stock)), (-1, previous(self.backlog)), (-1, stock), (1, self.backlog)]
        program.rows(demand.shape, flow, demand, demand)
        program.rows(demand.shape, [(1, output), (-most_output, setups)], upper=0)
        rules.add_least_lots(program, (1, output), setups, most_output)

    def by_period(self, weights: np.ndarray) -> Term:
        """The weighted sum of each period's lots."""
        return weights.T, self.output.T

    def lots(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values[self.output], 0.0)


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
