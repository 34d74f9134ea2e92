"""Lots, set-ups, stock and backlog over periods: the part of the MILP that `planning` and `quality` share."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.milp.program import Program, Term

MOST_CELLS = 20_000  # products times periods
_CUT_ROUNDS = 40
_CUT_REACH = 16  # periods that one cut may span


def check_periods(products: Sequence[Any]) -> None:
    """Every list of a product must have one number per period."""
    periods = len(products[0].demand)
    if len(products) * periods > MOST_CELLS:
        raise InputError(
            f"products: {len(products):,} products over {periods:,} periods is past the limit of {MOST_CELLS:,} lots"
        )
    for position, product in enumerate(products):
        for key, value in product:
            if isinstance(value, tuple) and len(value) != periods:
                raise InputError(
                    f"products.{position}.{key}: has {len(value)} periods, but products.0.demand has {periods}"
                )


def by_period(products: Sequence[Any], key: str) -> np.ndarray:
    """[product, period], where one number may stand for all periods."""
    return np.array([np.broadcast_to(getattr(product, key), len(product.demand)) for product in products], float)


def previous(variables: np.ndarray) -> np.ndarray:
    """Each period's variable for the period before; none for the first."""
    return np.concatenate([np.full_like(variables[..., :1], -1), variables[..., :-1]], axis=-1)


def split_net(net: np.ndarray, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stock and backlog. A balance within rounding error of zero is zero."""
    net = np.where(np.abs(net) <= 1e-13 * np.cumsum(demand, axis=1), 0.0, net)
    return np.maximum(net, 0.0) + 0.0, np.maximum(-net, 0.0) + 0.0


def backlog_warnings(names: Iterable[str], backlog: np.ndarray, demand: np.ndarray) -> list[str]:
    return [
        f"{name} ends with a backlog of {left:,.6g}, which is never made."
        for name, left, total in zip(names, backlog[:, -1], demand.sum(axis=1), strict=True)
        if left > 1e-7 * total
    ]


def quantity_sizes(demand: np.ndarray, most_output: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[product, 1]: about how large a product's lots and stock get, and how large its backlog gets."""
    largest_lot = most_output.max(axis=1, keepdims=True)
    all_demand = demand.sum(axis=1, keepdims=True)
    most_backlog = np.minimum(all_demand, most_output.sum(axis=1, keepdims=True))  # see `servable_demand`
    # A quantity that is always zero takes the size of the other. If both are, no size can matter.
    either = np.maximum(largest_lot, all_demand)
    either[either == 0] = 1.0
    return np.where(largest_lot > 0, largest_lot, either), np.where(most_backlog > 0, most_backlog, either)


class LotCosts(NamedTuple):
    """Each is [product, period]."""

    output: np.ndarray
    setup: np.ndarray
    holding: np.ndarray
    backlog: np.ndarray


def servable_demand(program: Program, demand: np.ndarray, most_output: np.ndarray, costs: LotCosts) -> np.ndarray:
    """Demand up to all that could ever be made. The rest is owed under every plan, and joins the program's constant.

    Next to a demand that is far beyond them, the lots would be too small for the solver to see.
    """
    earlier_demand = np.cumsum(demand, axis=1) - demand
    servable = np.clip(most_output.sum(axis=1, keepdims=True) - earlier_demand, 0.0, demand)
    program.constant += float((costs.backlog * np.cumsum(demand - servable, axis=1)).sum())
    return servable


@dataclass(frozen=True)
class LotSizing:
    """The stock-balance form. Each array of variables is [product, period], and `output` is what serves demand.

    `demand` and `backlog` cover the servable demand only.
    """

    program: Program
    demand: np.ndarray
    output: np.ndarray
    setups: np.ndarray
    stock: np.ndarray
    backlog: np.ndarray

    @staticmethod
    def add(program: Program, demand: np.ndarray, most_output: np.ndarray, costs: LotCosts) -> "LotSizing":
        lot_size, backlog_size = quantity_sizes(demand, most_output)
        demand = servable_demand(program, demand, most_output, costs)
        output = program.amounts(demand.shape, lot_size, costs.output, most_output)
        setups = program.switches(demand.shape, costs.setup, allowed=most_output > 0)
        stock = program.amounts(demand.shape, lot_size, costs.holding)
        backlog = program.amounts(demand.shape, backlog_size, costs.backlog, np.cumsum(demand, axis=1))
        flow = [(1, output), (1, previous(stock)), (-1, previous(backlog)), (-1, stock), (1, backlog)]
        program.rows(demand.shape, flow, demand, demand)
        program.rows(demand.shape, [(1, output), (-most_output, setups)], upper=0)
        return LotSizing(program, demand, output, setups, stock, backlog)

    def by_period(self, weights: np.ndarray) -> Term:
        """The weighted sum of each period's lots."""
        return weights.T, self.output.T

    def lots(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values[self.output], 0.0)

    def add_cuts(self, seconds: float) -> float:
        """Tighten the linear relaxation with (l, S) inequalities, and return its bound.

        What a period t makes serves the backlog that it inherits, demand from t to l, or the stock at l. Only the
        demand needs the set-up, so the sum over any set S of (output - inherited backlog - demand * set-up) is at most
        the stock at l.
        """
        program, first_cut, end, bound = self.program, self.program.row_count, time.monotonic() + seconds, -np.inf
        periods = np.arange(self.demand.shape[1])
        back = periods[:, None] - periods[:_CUT_REACH]  # [l, place in the window] -> t
        inside, back = back >= 0, np.maximum(back, 0)
        total = np.cumsum(self.demand, axis=1)
        served = total[:, :, None] - (total - self.demand)[:, back]
        output, setups, inherited = self.output[:, back], self.setups[:, back], previous(self.backlog)[:, back]
        for round_ in range(_CUT_ROUNDS + 1):
            solution = program.solve_linear(min(end - time.monotonic(), program.budget.left))
            if solution.values is None:
                break
            bound, values = solution.bound, np.append(solution.values, 0.0)  # index -1 is no variable
            excess = values[output] - values[inherited] - served * values[setups]
            chosen = inside & (excess > 1e-9 * total[:, -1:, None])
            cut = (excess * chosen).sum(axis=2) - values[self.stock] > 1e-7 * total[:, -1:]
            if not cut.any() or round_ == _CUT_ROUNDS or not program.budget.left:
                program.drop_slack_rows(first_cut)
                break
            weights = chosen[cut].astype(float)
            terms = [(weights, output[cut]), (-weights, inherited[cut]), (-weights * served[cut], setups[cut])]
            program.rows(len(weights), [*terms, (-1, self.stock[cut])], upper=0)
        return bound
