"""One MILP that picks an option for each period together with the lots and sales. It minimises minus the profit."""

import math

import numpy as np

from fastjpm.milp.budget import Budget
from fastjpm.milp.lot_sizing import LotCosts, LotSizing, previous
from fastjpm.milp.program import Program
from fastjpm.models.quality.case import Options, Plan, Plant

_FEW_SETUPS = 24


class Choice:
    def __init__(self, plant: Plant, menus: list[Options], budget: Budget) -> None:
        """`menus` holds each period's options."""
        self.plant, self.menus, self.budget = plant, menus, budget
        self.program = program = Program(budget)
        shape, total = plant.demand.shape, plant.demand.sum(axis=1)
        yields, unit_costs, most = [], [], np.empty(shape)
        for t, menu in enumerate(menus):
            available, out_of_control, sorted_share, _ = menu.numbers.T
            bad = np.outer(plant.bad_share[:, t], out_of_control)
            yields.append(np.maximum(1 - bad, 1e-7))  # a lot needs a set-up even if all of it is bad
            unit_costs.append(
                plant.production_cost[:, [t]]
                + np.outer(plant.separation_cost[:, t], sorted_share)
                - bad * plant.salvage[:, [t]]
            )
            capacity = (yields[t] * available).max(axis=1) * plant.rate[:, t]
            # Output beyond all demand stays in stock, and pays only if its nonconforming share fetches enough.
            surplus_pays = (unit_costs[t] + yields[t] * plant.holding_cost[:, t:].sum(axis=1, keepdims=True) < 0).any(
                axis=1
            )
            most[:, t] = np.where(surplus_pays, capacity, np.minimum(capacity, total))
        # Sales are demand less the rise in backlog, so revenue is a constant and a charge on backlog.
        postponed = plant.price - np.pad(plant.price[:, 1:], ((0, 0), (0, 1)))
        costs = LotCosts(np.zeros(shape), plant.setup_cost, plant.holding_cost, plant.backorder_cost + postponed)
        self.lots = lots = LotSizing.add(program, plant.demand, most, costs)
        program.set_constant(-float((plant.price * plant.demand).sum()))
        program.rows(shape, [(1, lots.backlog), (-1, previous(lots.backlog))], upper=plant.demand)
        self.picks, self.made = [], []
        for t, menu in enumerate(menus):
            available, _, _, fixed = menu.numbers.T
            picks, made = (
                program.variables(len(menu), fixed, binary=True),
                program.variables(yields[t].shape, unit_costs[t]),
            )
            program.rows(1, [(1, picks[None])], 1, 1)
            program.rows(len(made), [(yields[t], made), (-1, lots.output[:, t])], 0, 0)
            fastest = plant.rate[:, t].max()
            program.rows(len(menu), [(fastest / plant.rate[:, t], made.T), (-fastest * available, picks)], upper=0)
            self.picks.append(picks)
            self.made.append(made)

    def _plan(self, values: np.ndarray) -> Plan:
        strategy = Options.joined(
            [menu[[int(values[picks].argmax())]] for menu, picks in zip(self.menus, self.picks, strict=True)]
        )
        lots = np.column_stack([values[made].sum(axis=1) for made in self.made]) * (values[self.lots.setups] > 0.5)
        return self.plant.made_feasible(strategy, lots, values[self.lots.backlog])

    def solve(self, seconds: float, to_beat: float = -math.inf) -> tuple[Plan | None, float]:
        """The best plan found, and a bound on the profit. The search ends once it cannot exceed `to_beat`."""
        program = self.program
        bound = -self.lots.add_cuts(seconds / 2)
        if bound <= to_beat:
            return None, bound
        effort = "bare" if self.lots.setups.size <= _FEW_SETUPS else "thorough"
        solution = program.solve(min(seconds, self.budget.left), 0.5 * self.budget.gap, -to_beat, effort=effort)
        bound = min(bound, -solution.bound)
        if solution.values is None:
            return None, bound
        # Once more with the binaries exactly whole, which removes the solver's tolerance from the lots.
        whole = np.round(solution.values[program.binaries])
        program.limit(program.binaries, whole, whole)
        cleaned = program.solve_linear(max(self.budget.left, 0.5)).values
        return self._plan(solution.values if cleaned is None else cleaned), bound
