"""One MILP that picks an option for each period together with the lots and sales. It minimises minus the profit."""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.lot_sizing import LotCosts, LotRules, StockBalance, add_cuts, previous, quantity_sizes
from fastjpm.models.milp.program import Program, switched_on
from fastjpm.models.quality.plant import Options, QualityPlan, QualityPlant, made_feasible

_GAP_FOR_BRANCHING = 0.5  # of the target gap; the rest is room for what exact repricing takes off
_FEW_SETUPS = 24  # up to this many, HiGHS is quickest with neither heuristics nor a plan to start from


class Answer(NamedTuple):
    plan: QualityPlan | None
    bound: float  # on the profit


def most_output(plant: QualityPlant, option_sets: list[Options]) -> np.ndarray:
    """[product, period]: the most good items that can be made, and that it can pay to make."""
    most = np.empty(plant.demand.shape)
    all_demand = plant.to_make.sum(axis=1)
    for t, options in enumerate(option_sets):
        making = plant.making(options, t)
        capacity = (making.good_share * options.available).max(axis=1) * plant.rate[:, t]
        # Output beyond all demand stays in stock, and pays only if its nonconforming share fetches enough.
        held_to_the_end = plant.holding_cost[:, t:].sum(axis=1, keepdims=True)
        surplus_pays = (making.net_cost + making.good_share * held_to_the_end < 0).any(axis=1)
        most[:, t] = np.where(surplus_pays, capacity, np.minimum(capacity, all_demand))
    return most


def backlog_costs(plant: QualityPlant) -> np.ndarray:
    """Sales are demand less the rise in backlog, so revenue is a constant and a charge on backlog."""
    postponed = plant.price - np.pad(plant.price[:, 1:], ((0, 0), (0, 1)))
    return plant.backorder_cost + postponed


def money_at_stake(plant: QualityPlant, known: QualityPlan) -> float:
    """The size of the sums in the program, judged from a known plan. If that has none, a PM still has a cost."""
    return max(known.turnover, float((plant.price * plant.demand).sum())) or plant.case.pm_costs[0]


class StrategyMilp:
    def __init__(self, plant: QualityPlant, option_sets: list[Options], budget: Budget, known: QualityPlan) -> None:
        """`option_sets` holds each period's options. A `known` plan tells the solver how large the costs are."""
        self.plant = plant
        self.option_sets = option_sets
        self.budget = budget
        self.program = Program(budget, money_at_stake(plant, known))
        shape = plant.demand.shape
        most = most_output(plant, option_sets)
        costs = LotCosts(np.zeros(shape), plant.setup_cost, plant.holding_cost, backlog_costs(plant))
        from_stock = plant.demand - plant.to_make
        self.lots = StockBalance(self.program, plant.to_make, most, costs, LotRules(plant.may_owe), from_stock)
        self.program.constant -= float((plant.price * plant.demand).sum())
        # The program's stock is what comes on top of the opening stock that no demand has claimed yet.
        self.program.constant += plant.opening_stock_cost
        # Sales are never negative.
        new_backlog = [(1, self.lots.backlog), (-1, previous(self.lots.backlog))]
        self.program.rows(shape, new_backlog, upper=self.lots.demand + from_stock)

        self.picks: list[np.ndarray] = []  # for each period, a binary by option
        self.made: list[np.ndarray] = []  # for each period, the lots by [product, option]
        output_size = quantity_sizes(plant.demand, most).lot
        for t in range(plant.periods):
            self._add_options(t, most[:, t], output_size)

    def _add_options(self, t: int, most: np.ndarray, output_size: np.ndarray) -> None:
        """The period picks one option, and makes its lots in the time that this offers."""
        program, options = self.program, self.option_sets[t]
        rate = self.plant.rate[:, t]
        making = self.plant.making(options, t)
        picks = program.switches(len(options), options.fixed_cost)
        made_size = output_size / making.good_share.max(axis=1, keepdims=True)
        made = program.amounts(making.net_cost.shape, made_size, making.net_cost)
        program.pick_one(picks)
        program.rows(len(made), [(making.good_share, made), (-1, self.lots.output[:, t])], 0, 0)
        # An option offers no more time than all lots could use. Else a pick that is all but zero would hold them.
        usable = (most[:, None] / making.good_share / rate[:, None]).sum(axis=0)
        time_offered = np.minimum(options.available, usable)
        unit_times = np.where(most > 0, 1 / rate, 0.0)
        program.rows(len(options), [(unit_times, made.T), (-time_offered, picks)], upper=0)
        self.picks.append(picks)
        self.made.append(made)

    @property
    def is_small(self) -> bool:
        return self.lots.setups.size <= _FEW_SETUPS

    @property
    def has_alternatives(self) -> bool:
        return any(len(options) > 1 for options in self.option_sets)

    def _plan(self, values: np.ndarray) -> QualityPlan:
        strategy = Options.joined(
            [
                options[[int(values[picks].argmax())]]
                for options, picks in zip(self.option_sets, self.picks, strict=True)
            ]
        )
        lots = np.column_stack([values[made].sum(axis=1) for made in self.made])
        lots = np.where(switched_on(values[self.lots.setups]), lots, 0.0)
        never_servable = np.cumsum(self.plant.to_make - self.lots.demand, axis=1)
        return made_feasible(self.plant, strategy, lots, values[self.lots.backlog] + never_servable)

    def _binaries_of(self, plan: QualityPlan) -> np.ndarray | None:
        """A plan as values of the binaries, or None if its options are not on the option sets."""
        if plan.m != self.option_sets[0].m:
            return None
        rows = zip(self.option_sets, plan.strategy.levels, strict=True)
        picks = [(options.levels == levels).all(axis=1) for options, levels in rows]
        if not all(pick.sum() == 1 for pick in picks):
            return None
        return np.concatenate([plan.setups.ravel(), *picks]).astype(float)

    def relaxed_bound(self, seconds: float) -> float:
        """A bound on the profit, from the linear relaxation. It is infinite if time ran out."""
        return -self.program.solve_linear(seconds).bound

    def tighten(self, seconds: float) -> float:
        """Add cuts to the relaxation, and return its new bound."""
        return -add_cuts(self.lots, seconds)

    def with_setups(self, setups: np.ndarray, seconds: float) -> QualityPlan | None:
        """The best lots and sales for these set-ups. Each option set must hold a single option."""
        self.program.limit(self.lots.setups, setups, setups)
        values = self.program.solve_linear(seconds).values
        return None if values is None else self._plan(values)

    def solve(self, seconds: float, to_beat: float = -math.inf, start: QualityPlan | None = None) -> Answer:
        """The best plan found, and a bound on the profit. The search ends once it cannot exceed `to_beat`."""
        program = self.program
        binaries = None if start is None else self._binaries_of(start)
        solution = program.solve(
            min(seconds, self.budget.left),
            _GAP_FOR_BRANCHING * self.budget.gap,
            -to_beat if binaries is None else math.inf,  # a cutoff would turn the start away
            binaries,
            "bare" if self.is_small else "thorough",
        )
        bound = -solution.bound
        if solution.values is None:
            return Answer(None, bound)
        # Once more with the binaries exactly whole, which removes the solver's tolerance from the lots.
        whole = np.round(solution.values[program.binaries])
        program.limit(program.binaries, whole, whole)
        cleaned = program.solve_linear(self.budget.left_to_finish).values
        return Answer(self._plan(solution.values if cleaned is None else cleaned), bound)


def replanned(
    plant: QualityPlant, levels: np.ndarray, lots: np.ndarray, backlog: np.ndarray, budget: Budget, seconds: float
) -> QualityPlan | None:
    """A similar case's levels and set-ups, with the lots that suit this case. None if its PMs do not fit."""
    strategy = plant.options(levels)
    if not np.isfinite(strategy.fixed_cost).all():
        return None
    same_lots = made_feasible(plant, strategy, lots, backlog)
    return StrategyMilp(plant, strategy.as_option_sets(), budget, same_lots).with_setups(lots > 0, seconds) or same_lots
