"""Lot sizing in facility-location form: a lot is split by the period whose demand it serves.

Its linear relaxation is as tight as the (l, S) cuts make the stock balance. It also shows the solver that a set-up
switches on a few small pieces of a period's capacity, from which HiGHS derives far stronger cuts of its own.

Only the next few periods get a share of their own. What is made earlier than that, or late, goes through a pool, which
keeps the program small and loses no plan.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.lot_sizing import LotCosts, LotRules, Sizes, previous, quantity_sizes, servable_demand
from fastjpm.models.milp.program import NO_VARIABLE, Program, Term

# Periods that get a share of their own. Fewer would weaken the bound, and more would slow every solve.
_NARROWEST, _WIDEST = 4, 12


def _window(demand: np.ndarray, costs: LotCosts) -> int:
    """A little more than the longest economic time between lots."""
    with np.errstate(all="ignore"):
        between = np.sqrt(2 * costs.setup.mean(axis=1) / (costs.holding.mean(axis=1) * demand.mean(axis=1)))
    longest = np.nan_to_num(between[demand.any(axis=1)], posinf=_WIDEST).max(initial=0.0)
    return min(max(math.ceil(longest) + 1, _NARROWEST), _WIDEST, demand.shape[1])


class _PooledFlow(NamedTuple):
    """A way from lots to demand that passes no share. Both are variables by [product, period]."""

    made: np.ndarray  # the part of a lot that goes this way
    served: np.ndarray  # the fraction of a demand that is met this way


def _late_pool(program: Program, demand: np.ndarray, sizes: Sizes, costs: LotCosts, rules: LotRules) -> _PooledFlow:
    """A fraction of demand joins the backlog, and a later lot works it off."""
    shape = demand.shape
    owed = program.fractions(shape, upper=demand > 0)
    late = program.amounts(shape, sizes.lot, costs.output)
    backlog = program.amounts(shape, sizes.backlog, costs.backlog * rules.may_owe, rules.most_backlog)
    program.rows(shape, [(1, backlog), (-1, previous(backlog)), (-demand, owed), (1, late)], 0, 0)
    program.rows(shape, [(1, late), (-1, previous(backlog))], upper=0)
    return _PooledFlow(made=late, served=owed)


def _early_pool(
    program: Program, demand: np.ndarray, sizes: Sizes, costs: LotCosts, width: int, cost_to_enter: np.ndarray
) -> _PooledFlow:
    """Part of a lot joins a pool of old stock `width` periods after it is made."""
    shape = demand.shape
    periods = np.arange(demand.shape[1])
    arrives_in_time = periods + width < periods.size
    is_open = periods >= width
    may_hold = is_open & (periods < periods.size - 1)  # nothing is left over at the end
    early = program.amounts(shape, sizes.lot, cost_to_enter, upper=np.where(arrives_in_time, np.inf, 0))
    drawn = program.fractions(shape, upper=(demand > 0) & is_open)
    pool = program.amounts(shape, sizes.lot, costs.holding, upper=np.where(may_hold, np.inf, 0))
    arriving = np.where(is_open, early[:, periods - width], NO_VARIABLE)
    program.rows(shape, [(1, pool), (-1, previous(pool)), (demand, drawn), (-1, arriving)], 0, 0)
    return _PooledFlow(made=early, served=drawn)


class FacilityLocation:
    """A lot sums `piece_sizes` times `pieces` over their last axis. Only least lots make more than all demand."""

    def __init__(
        self, program: Program, demand: np.ndarray, most_output: np.ndarray, costs: LotCosts, rules: LotRules
    ) -> None:
        self.program = program
        sizes = quantity_sizes(demand, most_output)
        demand = servable_demand(program, demand, most_output, costs, rules)
        shape = demand.shape
        periods = np.arange(demand.shape[1])
        width = _window(demand, costs)

        # By [product, period made, periods held]. What is held for `width` periods enters the early pool.
        used_in = periods[:, None] + np.arange(width + 1)
        held = np.cumsum(np.pad(costs.holding, ((0, 0), (1, width))), axis=1)
        unit_cost = costs.output[:, :, None] + held[:, used_in] - held[:, periods, None]
        served = np.pad(demand, ((0, 0), (0, width)))[:, used_in[:, :width]]

        self.setups = setups = program.switches(shape, costs.setup, allowed=most_output > 0)
        shares = program.fractions(served.shape, unit_cost[..., :width] * served, upper=served > 0)
        program.rows(shares.shape, [(1, shares), (-1, np.broadcast_to(setups[:, :, None], shares.shape))], upper=0)
        late = _late_pool(program, demand, sizes, costs, rules)
        early = _early_pool(program, demand, sizes, costs, width, cost_to_enter=unit_cost[..., width])

        # The fractions of each demand add up to one.
        made_in = periods[:, None] - np.arange(width)
        sources = np.where(made_in >= 0, shares[:, made_in, np.arange(width)], NO_VARIABLE)
        wanted = demand > 0
        program.rows(shape, [(1, sources), (1, late.served), (1, early.served)], wanted, wanted)

        self.pieces = np.dstack([shares, late.made, early.made])
        self.piece_sizes = np.dstack([served, np.ones(shape), np.ones(shape)])
        if np.any(rules.least_output):
            held_to_the_end = np.cumsum(costs.holding[:, ::-1], axis=1)[:, ::-1]
            surplus = program.amounts(shape, sizes.lot, costs.output + held_to_the_end, upper=rules.least_output)
            self.pieces = np.dstack([self.pieces, surplus])
            self.piece_sizes = np.dstack([self.piece_sizes, np.ones(shape)])
        program.rows(shape, [(self.piece_sizes, self.pieces), (-most_output, setups)], upper=0)
        rules.add_least_lots(program, (self.piece_sizes, self.pieces), setups, most_output)

    def by_period(self, weights: np.ndarray) -> Term:
        """The weighted sum of each period's lots."""
        return (weights[:, :, None] * self.piece_sizes).swapaxes(0, 1), self.pieces.swapaxes(0, 1)

    def lots(self, values: np.ndarray) -> np.ndarray:
        return np.maximum((self.piece_sizes * values[self.pieces]).sum(axis=2), 0.0)
