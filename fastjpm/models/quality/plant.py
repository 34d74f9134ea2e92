"""A quality case as arrays, and what each list of PM levels does to a period."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.demand import Needs
from fastjpm.models.milp.lot_sizing import by_period
from fastjpm.models.quality.case import QualityCase
from fastjpm_kernels.quality.ages import find_ages
from fastjpm_kernels.quality.machine import Interval, Level, Machine, Option
from fastjpm_kernels.quality.options import price_options
from fastjpm_kernels.records import Records

_LEAST_YIELD = 1e-7  # a lot needs a set-up even if all of it is bad


@dataclass(frozen=True)
class Options:
    """Lists of levels, counted from 0, and the four numbers of each.

    A menu holds the options that one period may choose among. A strategy holds one option for each period.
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

    def as_menus(self) -> list["Options"]:
        """A strategy, as menus that leave no choice."""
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


def _machine(case: QualityCase) -> Machine:
    """With time in periods, as the kernels take it."""
    length = case.period_length
    fields = {
        "shift": case.shift.power_law(length),
        "hard_failure": case.hard_failure.power_law(length),
        "repair_time": case.repair_time / length,
        "pm_imperfectness": case.pm_imperfectness,
        "inspection_cost": case.inspection_cost,
        "restoration_cost": case.restoration_cost * length,
        "hard_failure_cost": case.hard_failure_cost,
        "overhaul_cost": case.overhaul_cost,
        "equal_hazard": case.inspection == "equal_hazard",
        "as_in_paper": case.formulation == "paper",
    }
    return np.array([tuple(fields[name] for name in Machine.__annotations__)], Machine.dtype)[0]


class Plant:
    """A case as arrays of [product, period]."""

    def __init__(self, case: QualityCase) -> None:
        self.case = case
        self.needs = Needs.of(case.products, case.meet_demand)
        self.demand = self.needs.demand
        self.to_make = self.needs.to_make  # in good items
        self.initial_stock = np.array([product.initial_stock for product in case.products])
        self.rate = by_period(case.products, "production_rate")
        self.bad_share = by_period(case.products, "nonconforming_fraction")
        self.price = by_period(case.products, "price")
        self.separation_cost = by_period(case.products, "separation_cost")
        self.production_cost = by_period(case.products, "production_cost")
        self.backorder_cost = by_period(case.products, "backorder_cost")
        self.holding_cost = by_period(case.products, "holding_cost")
        self.setup_cost = by_period(case.products, "setup_cost")
        self.periods = self.demand.shape[1]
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
        self._machine = _machine(case)
        self._pms = Level.array({"cost": self.pm_costs, "time": self.pm_times / case.period_length}, self.level_count)

    def options(self, lists: np.ndarray) -> Options:
        """`lists` is [option, slot]."""
        lists = np.ascontiguousarray(lists, np.int64)
        count, m = lists.shape
        numbers = np.empty(count, Option.dtype)
        price_options(self._machine, self._pms, lists, np.zeros(m + 1, Interval.dtype), numbers)
        numbers["available"] *= self.case.period_length
        return Options(lists, numbers)

    def making(self, menu: Options, period: int) -> Making:
        bad = np.outer(self.bad_share[:, period], menu.out_of_control)
        sorting = np.outer(self.separation_cost[:, period], menu.sorted_share)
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
            find_ages(self._machine, self._pms, levels[t], 0, intervals[t])
        length = self.case.period_length
        return Ages(intervals["start_age"] * length, intervals["end_age"] * length)

    def breakdowns(self, ages: Ages) -> np.ndarray:
        """[period, interval]: how many are expected between the given `ages`."""
        length = self.case.period_length
        coefficient, shape = self.case.hard_failure.power_law(length)
        return coefficient * (ages.end / length) ** shape - coefficient * (ages.start / length) ** shape
