"""The exact price of a plan."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.lot_sizing import without_rounding
from fastjpm.models.quality.plant import Options, Plant

_DUST = 1e-11  # of the largest lot that could be wanted. A smaller lot is the solver's rounding error


class Flows(NamedTuple):
    """What becomes of the lots. Each is [product, period], and stocks are those at a period's end."""

    sales: np.ndarray
    stock: np.ndarray
    backlog: np.ndarray
    nonconforming_sales: np.ndarray
    nonconforming_stock: np.ndarray


@dataclass(frozen=True)
class Plan:
    """One option a period, with lots and sales, priced exactly."""

    strategy: Options
    lots: np.ndarray
    flows: Flows
    parts: dict[str, float]  # of the profit, so costs are negative
    meets_demand: bool  # as far as the case's meet_demand asks

    @property
    def profit(self) -> float:
        return math.fsum(self.parts.values())

    @property
    def merit(self) -> float:
        """What plans are compared by. One that breaks meet_demand loses to any that does not."""
        return self.profit if self.meets_demand else -math.inf

    @property
    def turnover(self) -> float:
        """Revenues and costs, each taken as positive."""
        return math.fsum(map(abs, self.parts.values()))

    @property
    def m(self) -> int:
        return self.strategy.m

    @property
    def setups(self) -> np.ndarray:
        return self.lots > 0


def made_feasible(plant: Plant, strategy: Options, lots: np.ndarray, wanted_backlog: np.ndarray) -> Plan:
    """A solver's plan, cut back to the available time, with sales that its stock can cover.

    That may leave a backlog which is not allowed, so the plan must still be asked whether it meets demand.
    """
    available = strategy.available
    largest_wanted = np.minimum(plant.rate * available, plant.demand.sum(axis=1, keepdims=True))
    lots = np.where(lots > _DUST * largest_wanted, lots, 0.0)
    time_needed = (lots / plant.rate).sum(axis=0)
    lots = lots * (available / np.maximum(time_needed, available))
    flows = _flows(plant, strategy, lots, wanted_backlog)

    revenues = {
        "conforming_sales": plant.price * flows.sales,
        "nonconforming_sales": plant.case.nonconforming_price_ratio * plant.price * flows.nonconforming_sales,
    }
    costs = {
        "production": plant.production_cost * lots,
        "separation": plant.separation_cost * strategy.sorted_share * lots,
        "holding": plant.holding_cost * (flows.stock + flows.nonconforming_stock),
        "backorder": plant.backorder_cost * flows.backlog,
        "setup": plant.setup_cost * (lots > 0),
    }
    parts = {name: float(revenue.sum()) for name, revenue in revenues.items()}
    # Taking a cost from zero, unlike negating it, never gives -0.0.
    parts |= {name: 0.0 - float(cost.sum()) for name, cost in costs.items()}
    parts |= {name: 0.0 - float(cost) for name, cost in _fixed_costs(plant, strategy).items()}
    return Plan(strategy, lots, flows, parts, meets_demand=not plant.needs.forbidden(flows.backlog).any())


def _flows(plant: Plant, strategy: Options, lots: np.ndarray, wanted_backlog: np.ndarray) -> Flows:
    bad = plant.bad_share * strategy.out_of_control * lots
    flows = Flows(*(np.empty(lots.shape) for _ in Flows._fields))
    stock = plant.initial_stock
    backlog = bad_stock = np.zeros(len(lots))
    wanted_backlog = wanted_backlog * plant.needs.may_owe
    for t in range(plant.periods):
        owed = backlog + plant.demand[:, t]
        at_hand = stock + lots[:, t] - bad[:, t]
        flows.sales[:, t] = sales = np.clip(owed - wanted_backlog[:, t], 0.0, np.minimum(owed, at_hand))
        flows.stock[:, t] = stock = at_hand - sales
        flows.backlog[:, t] = backlog = owed - sales

        bad_at_hand = bad_stock + bad[:, t]
        flows.nonconforming_sales[:, t] = bad_sales = bad_at_hand * plant.sells_bad_items[:, t]
        flows.nonconforming_stock[:, t] = bad_stock = bad_at_hand - bad_sales
    backlog = plant.needs.settled(without_rounding(flows.backlog, plant.demand))
    return flows._replace(stock=without_rounding(flows.stock, plant.demand), backlog=backlog)


def _fixed_costs(plant: Plant, strategy: Options) -> dict[str, float]:
    """The parts of the options' fixed costs. Breakdowns are what the others leave."""
    case = plant.case
    inspection = case.inspection_cost * (strategy.m + 1) * plant.periods
    pm = plant.pm_costs[strategy.levels].sum()
    restoration = case.restoration_cost * (strategy.out_of_control * strategy.available).sum()
    overhaul = case.overhaul_cost * plant.periods
    return {
        "inspection": inspection,
        "pm": pm,
        "restoration": restoration,
        "hard_failure": max(strategy.fixed_cost.sum() - inspection - pm - restoration - overhaul, 0.0),
        "overhaul": overhaul,
    }
