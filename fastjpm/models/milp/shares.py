"""Lot sizing in facility-location form: a lot is split by the period whose demand it serves.

Its linear relaxation is as tight as the (l, S) cuts make the stock balance. It also shows the solver that a set-up
switches on a few small pieces of a period's capacity, from which HiGHS derives far stronger cuts of its own.

Only the next few periods get a share of their own. What is made earlier than that, or late, goes through a pool, which
keeps the program small and loses no plan.
"""

import math
from dataclasses import dataclass

import numpy as np

from fastjpm.models.milp.lot_sizing import LotCosts, previous, quantity_sizes, servable_demand
from fastjpm.models.milp.program import Program, Term

_NARROWEST, _WIDEST = 4, 12


def _window(demand: np.ndarray, costs: LotCosts) -> int:
    """A little more than the longest economic time between lots."""
    with np.errstate(all="ignore"):
        between = np.sqrt(2 * costs.setup.mean(axis=1) / (costs.holding.mean(axis=1) * demand.mean(axis=1)))
    longest = np.nan_to_num(between[demand.any(axis=1)], posinf=_WIDEST).max(initial=0.0)
    return min(max(math.ceil(longest) + 1, _NARROWEST), _WIDEST, demand.shape[1])


@dataclass(frozen=True)
class Shares:
    """A lot is the sum over the last axis of `sizes` times `pieces`. No more is made than all demand."""

    program: Program
    setups: np.ndarray
    sizes: np.ndarray
    pieces: np.ndarray

    @staticmethod
    def add(program: Program, demand: np.ndarray, most_output: np.ndarray, costs: LotCosts) -> "Shares":
        lot_size, backlog_size = quantity_sizes(demand, most_output)
        demand = servable_demand(program, demand, most_output, costs)
        shape, periods, width = demand.shape, np.arange(demand.shape[1]), _window(demand, costs)
        ahead, wanted = periods[:, None] + np.arange(width + 1), demand > 0
        held = np.cumsum(np.pad(costs.holding, ((0, 0), (1, width))), axis=1)
        unit_cost = costs.output[:, :, None] + held[:, ahead] - held[:, periods, None]
        served = np.pad(demand, ((0, 0), (0, width)))[:, ahead[:, :-1]]
        setups = program.switches(shape, costs.setup, allowed=most_output > 0)
        shares = program.fractions(served.shape, unit_cost[..., :-1] * served, served > 0)
        program.rows(shares.shape, [(1, shares), (-1, np.broadcast_to(setups[:, :, None], shares.shape))], upper=0)
        # Late: a share of demand joins the backlog, and a later lot works it off.
        owed = program.fractions(shape, upper=wanted)
        late = program.amounts(shape, lot_size, costs.output)
        backlog = program.amounts(shape, backlog_size, costs.backlog)
        program.rows(shape, [(1, backlog), (-1, previous(backlog)), (-demand, owed), (1, late)], 0, 0)
        program.rows(shape, [(1, late), (-1, previous(backlog))], upper=0)
        # Early: a lot joins a pool of old stock `width` periods after it is made.
        early = program.amounts(shape, lot_size, unit_cost[..., -1], np.where(periods + width < shape[1], np.inf, 0))
        drawn = program.fractions(shape, upper=wanted & (periods >= width))
        pool = program.amounts(
            shape, lot_size, costs.holding, np.where((periods >= width) & (periods < shape[1] - 1), np.inf, 0)
        )
        arriving = np.where(periods >= width, early[:, periods - width], -1)
        program.rows(shape, [(1, pool), (-1, previous(pool)), (demand, drawn), (-1, arriving)], 0, 0)
        made_in = periods[:, None] - np.arange(width)
        sources = np.where(made_in >= 0, shares[:, made_in, np.arange(width)], -1)
        program.rows(shape, [(1, sources), (1, owed), (1, drawn)], wanted, wanted)
        sizes, pieces = np.dstack([served, np.ones((*shape, 2))]), np.dstack([shares, late, early])
        program.rows(shape, [(sizes, pieces), (-most_output, setups)], upper=0)
        return Shares(program, setups, sizes, pieces)

    def by_period(self, weights: np.ndarray) -> Term:
        """The weighted sum of each period's lots."""
        return (weights[:, :, None] * self.sizes).swapaxes(0, 1), self.pieces.swapaxes(0, 1)

    def lots(self, values: np.ndarray) -> np.ndarray:
        return np.maximum((self.sizes * values[self.pieces]).sum(axis=2), 0.0)
