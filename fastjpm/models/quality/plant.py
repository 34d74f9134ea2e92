"""A quality case as arrays, what each list of PM levels does to a period, and the exact profit of a plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.demand import LotSizingPlant, by_period, without_rounding
from fastjpm.models.quality.case import QualityCase
from fastjpm.models.quality.machine import machine_of
from fastjpm_kernels.quality.machine import Interval, Level, Option
from fastjpm_kernels.records import Records

_LEAST_YIELD = 1e-7  # a lot needs a set-up even if all of it is bad
_DUST = 1e-11  # of the largest lot that could be wanted. A smaller lot is the solver's rounding error


@dataclass(frozen=True)
class Options:
    """Lists of levels, counted from 0, and the four numbers of each.

    An option set holds the options that one period may choose among. A strategy holds one option for each period.
    """

    levels: np.ndarray  # [option, slot]
    numbers: Records  # an `Option` for each

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, rows: list[int] | np.ndarray) -> "Options":
        return Options(self.levels[rows], self.numbers.take(rows))

    @staticmethod
    def joined(pieces: Sequence["Options"]) -> "Options":
        levels = np.concatenate([piece.levels for piece in pieces])
        return Options(levels, np.concatenate([piece.numbers for piece in pieces], dtype=Option.dtype))

    def as_option_sets(self) -> list["Options"]:
        """A strategy, as option sets that leave no choice."""
        return [self[[t]] for t in range(len(self))]

    @property
    def m(self) -> int:
        return self.levels.shape[1]

    @property
    def available(self) -> np.ndarray:
        return self.numbers["available"]

    @property
    def out_of_control(self) -> np.ndarray:
        return self.numbers["out_of_control"]

    @property
    def sorted_share(self) -> np.ndarray:
        return self.numbers["sorted_share"]

    @property
    def fixed_cost(self) -> np.ndarray:
        """NaN where the PMs do not fit in the period."""
        return self.numbers["fixed_cost"]


class Making(NamedTuple):
    """What it takes to make one item in a period. Each array is [product, option]."""

    good_share: np.ndarray
    net_cost: np.ndarray  # less what the bad share fetches


class Ages(NamedTuple):
    """Each is [period, interval]."""

    start: np.ndarray
    end: np.ndarray


class QualityPlant(LotSizingPlant[QualityCase]):
    """A case as arrays of [product, period]. Its demand is for good items."""

    def __init__(self, case: QualityCase) -> None:
        super().__init__(case, case.products, case.meet_demand)
        self.initial_stock = np.array([product.initial_stock for product in case.products])
        self.rate = by_period(case.products, "production_rate")
        self.bad_share = by_period(case.products, "nonconforming_fraction")
        self.price = by_period(case.products, "price")
        self.separation_cost = by_period(case.products, "separation_cost")
        # What a sale gains over never making the item: its price, and no backlog from then on.
        self.sale_worth = self.price + np.cumsum(self.backorder_cost[:, ::-1], axis=1)[:, ::-1]

        # The discount market is unlimited, so a nonconforming item is worth its best later price, less holding.
        self.salvage = case.nonconforming_price_ratio * self.price
        self.sells_bad_items = np.ones(self.demand.shape, bool)  # or else they wait for a better price
        for t in reversed(range(self.periods - 1)):
            later = self.salvage[:, t + 1] - self.holding_cost[:, t]
            self.sells_bad_items[:, t] = self.salvage[:, t] >= later
            self.salvage[:, t] = np.maximum(self.salvage[:, t], later)

        self.level_count = len(case.pm_costs)
        self.pm_costs = np.array(case.pm_costs, float)  # by level
        self.pm_times = np.array(case.pm_times, float)
        self.machine = machine_of(case)
        self._pms = Level.array({"cost": self.pm_costs, "time": self.pm_times / case.period_length}, self.level_count)

    def options(self, lists: np.ndarray) -> Options:
        """`lists` is [option, slot]."""
        lists = np.ascontiguousarray(lists, np.int64)
        count, m = lists.shape
        numbers = np.empty(count, Option.dtype)
        self.machine.price_options(self._pms, lists, np.zeros(m + 1, Interval.dtype), numbers)
        numbers["available"] *= self.case.period_length
        return Options(lists, numbers)

    def making(self, options: Options, period: int) -> Making:
        bad = np.outer(self.bad_share[:, period], options.out_of_control)
        sorting = np.outer(self.separation_cost[:, period], options.sorted_share)
        net_cost = self.production_cost[:, [period]] + sorting - bad * self.salvage[:, [period]]
        return Making(np.maximum(1 - bad, _LEAST_YIELD), net_cost)

    def good_shares(self, strategy: Options) -> np.ndarray:
        """[product, period]"""
        return np.maximum(1 - self.bad_share * strategy.out_of_control, _LEAST_YIELD)

    def ages(self, levels: np.ndarray) -> Ages:
        """`levels` is [period, slot]."""
        periods, m = levels.shape
        intervals = np.empty((periods, m + 1), Interval.dtype)
        for t in range(periods):
            self.machine.find_ages(self._pms, levels[t], 0, intervals[t])
        length = self.case.period_length
        return Ages(intervals["start_age"] * length, intervals["end_age"] * length)

    def breakdowns(self, ages: Ages) -> np.ndarray:
        """[period, interval]: how many are expected between the given `ages`."""
        law, length = self.case.hard_failure, self.case.period_length
        if not law.family.row.is_power_law:
            return law.cumulative_hazard(ages.end) - law.cumulative_hazard(ages.start)
        coefficient, shape = law.power_law(length)
        return coefficient * (ages.end / length) ** shape - coefficient * (ages.start / length) ** shape


class Flows(NamedTuple):
    """What becomes of the lots. Each is [product, period], and stocks are those at a period's end."""

    sales: np.ndarray
    stock: np.ndarray
    backlog: np.ndarray
    nonconforming_sales: np.ndarray
    nonconforming_stock: np.ndarray


@dataclass(frozen=True)
class QualityPlan:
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


def made_feasible(plant: QualityPlant, strategy: Options, lots: np.ndarray, wanted_backlog: np.ndarray) -> QualityPlan:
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
    return QualityPlan(strategy, lots, flows, parts, meets_demand=not plant.forbidden(flows.backlog).any())


def _flows(plant: QualityPlant, strategy: Options, lots: np.ndarray, wanted_backlog: np.ndarray) -> Flows:
    bad = plant.bad_share * strategy.out_of_control * lots
    flows = Flows(*(np.empty(lots.shape) for _ in Flows._fields))
    stock = plant.initial_stock
    backlog = bad_stock = np.zeros(len(lots))
    wanted_backlog = wanted_backlog * plant.may_owe
    for t in range(plant.periods):
        owed = backlog + plant.demand[:, t]
        at_hand = stock + lots[:, t] - bad[:, t]
        flows.sales[:, t] = sales = np.clip(owed - wanted_backlog[:, t], 0.0, np.minimum(owed, at_hand))
        flows.stock[:, t] = stock = at_hand - sales
        flows.backlog[:, t] = backlog = owed - sales

        bad_at_hand = bad_stock + bad[:, t]
        flows.nonconforming_sales[:, t] = bad_sales = bad_at_hand * plant.sells_bad_items[:, t]
        flows.nonconforming_stock[:, t] = bad_stock = bad_at_hand - bad_sales
    backlog = plant.settled(without_rounding(flows.backlog, plant.demand))
    return flows._replace(stock=without_rounding(flows.stock, plant.demand), backlog=backlog)


def _fixed_costs(plant: QualityPlant, strategy: Options) -> dict[str, float]:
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
