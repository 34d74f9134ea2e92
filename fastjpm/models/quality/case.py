"""The parameters of the quality model, its options, and the exact price of a plan."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import StrictBool

from fastjpm.case import Case, naming_decisions
from fastjpm.grids import Grid
from fastjpm.models import keys
from fastjpm.models.milp.budget import SolverSearch
from fastjpm.models.milp.lot_sizing import by_period, split_net
from fastjpm.parameters.decisions import Axis, Decision, Rows
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, QUANTITY, TIME
from fastjpm.parameters.domains import Domain, Fraction, NonNegative, NonNegatives, PerPeriod
from fastjpm.parameters.laws import Law
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL
from fastjpm_kernels.quality import options as kernel

PMS = Decision("m", "number of PMs in a period", low=0, high=1_000, required=False)
_HAZARDS = "Weibull or exponential"
_LEAST_YIELD = 1e-7  # a lot needs a set-up even if all of it is bad
_DUST = 1e-11  # of the largest lot that could be wanted. A smaller lot is the solver's rounding error


class Hazard(Law):
    """A power-law hazard. A coefficient of 0 means that the event never happens."""

    coefficient: NonNegative | None = None

    def scale_holds(self) -> Any:
        return super().scale_holds() | (self.coefficient == 0)

    def power_law(self, period_length: float) -> tuple[float, float]:
        """(coefficient, shape), for ages in periods. In seconds, say, a high power of an age would overflow."""
        _, shape, scale = self.floats()
        if self.coefficient == 0:
            return 0.0, shape
        return math.exp(min(shape * math.log(period_length / scale), 700)), shape


class QualityProduct(keys.Product):
    production_rate: keys.ProductionRate
    nonconforming_fraction: Annotated[Fraction, About("the share of bad items while the machine is out of control")]
    separation_cost: Annotated[PerPeriod, About("the cost of sorting one item after a shift", MONEY / QUANTITY)]
    demand: keys.DemandByPeriod
    production_cost: keys.ProductionCostByPeriod
    backorder_cost: keys.BackorderCostByPeriod
    holding_cost: keys.HoldingCostByPeriod
    setup_cost: keys.SetupCostByPeriod
    price: Annotated[PerPeriod, About("what a good item sells for", MONEY / QUANTITY)]


class QualitySearch(SolverSearch):
    m: Annotated[
        tuple[int, int] | None,
        PMS.search_range(),
        About("the PMs a period to try; by default up to 8 with four levels, or 50 if uniform", values=keys.RANGE),
    ] = None
    uniform: Annotated[StrictBool, About("whether each period keeps to one level")] = False


class QualityCase(Case):
    """One machine drifts out of control, and gets `m` imperfect PMs in each period.

    The decisions are `m`, and the `levels` of the PMs by period. If `levels` is left out, the best ones are found.

    >>> round(fastjpm.example("quality").evaluate(levels=[[4, 1, 4], [4, 1, 4], [4, 4, 4]]).value, 2)
    5074.71
    """

    inspection: Annotated[
        Literal["periodic", "equal_hazard"], About("whether intervals are equally long, or carry equal risk of a shift")
    ] = "periodic"
    formulation: Annotated[Literal["exact", "paper"], About("paper gives the source's reading")] = "exact"
    period_length: keys.PeriodLength
    shift: Annotated[Hazard, About("the age at which the machine goes out of control", TIME, values=_HAZARDS)]
    hard_failure: Annotated[Hazard, About("the age at a first breakdown", TIME, values=_HAZARDS)]
    pm_costs: Annotated[NonNegatives, About("the cost of each level of PM; the first is strongest and dearest", MONEY)]
    pm_times: Annotated[NonNegatives, About("how long each level of PM takes", TIME)]
    pm_imperfectness: Annotated[
        float, Domain(low=0, high=1, above_low=True), About("what each PM of a period achieves, relative to the last")
    ]
    repair_time: Annotated[NonNegative, About("how long it takes to repair a breakdown", TIME)]
    inspection_cost: Annotated[NonNegative, About("the cost of one inspection", MONEY)]
    restoration_cost: Annotated[NonNegative, About("the cost of running out of control", MONEY / TIME)]
    hard_failure_cost: Annotated[NonNegative, About("the cost of one breakdown", MONEY)]
    overhaul_cost: Annotated[NonNegative, About("the cost of the complete repair that closes each period", MONEY)]
    nonconforming_price_ratio: Annotated[NonNegative, About("what a bad item sells for, as a share of price")]
    search: Annotated[QualitySearch, keys.SEARCH] = QualitySearch.model_construct()
    products: Annotated[tuple[QualityProduct, ...], About("the products")]

    @naming_decisions
    def evaluate(self, *, m: int | None = None, levels: Rows | None = None) -> Result[Self]:
        return self.__model__.price(self, {"m": m, "levels": levels})

    @naming_decisions
    def grid(self, *, m: Axis | None = None, out: np.ndarray | None = None, workers: int | None = None) -> Grid[Self]:
        return super().grid(m=m, out=out, workers=workers)

    @naming_decisions
    def simulate(
        self,
        *,
        m: int | None = None,
        levels: Rows | None = None,
        runs: int | None = None,
        seed: int = 0,
        workers: int | None = None,
    ) -> Estimate[Self]:
        return super().simulate(m=m, levels=levels, runs=runs, seed=seed, workers=workers)

    @naming_decisions
    def simulate_grid(
        self, *, m: Axis | None = None, runs: int = RUNS_PER_CELL, seed: int = 0, workers: int | None = None
    ) -> Grid[Self]:
        return super().simulate_grid(m=m, runs=runs, seed=seed, workers=workers)


@dataclass(frozen=True)
class Options:
    """Lists of levels, counted from 0, and the four numbers of each."""

    levels: np.ndarray
    numbers: np.ndarray

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, rows: Any) -> "Options":
        return Options(self.levels[rows], self.numbers[rows])

    @staticmethod
    def joined(pieces: list["Options"]) -> "Options":
        return Options(
            np.concatenate([piece.levels for piece in pieces]), np.concatenate([piece.numbers for piece in pieces])
        )


@dataclass(frozen=True)
class Plan:
    """One option a period, with lots and sales, priced exactly."""

    strategy: Options
    arrays: dict[str, np.ndarray]
    parts: dict[str, float]

    @property
    def profit(self) -> float:
        return math.fsum(self.parts.values())

    @property
    def turnover(self) -> float:
        """Revenues and costs, each taken as positive."""
        return math.fsum(map(abs, self.parts.values()))

    @property
    def m(self) -> int:
        return self.strategy.levels.shape[1]


class Making(NamedTuple):
    """What it takes to make one item in a period. Each array is [product, option]."""

    good_share: np.ndarray
    net_cost: np.ndarray  # less what the bad share fetches


class Plant:
    """A case as arrays of [product, period]."""

    def __init__(self, case: QualityCase) -> None:
        self.case = case
        self.demand, self.rate, self.bad_share, self.price = (
            by_period(case.products, key) for key in ("demand", "production_rate", "nonconforming_fraction", "price")
        )
        self.separation_cost, self.production_cost, self.backorder_cost, self.holding_cost, self.setup_cost = (
            by_period(case.products, f"{key}_cost")
            for key in ("separation", "production", "backorder", "holding", "setup")
        )
        self.periods = self.demand.shape[1]
        # What a sale gains over never making the item: its price, and no backlog from then on.
        self.sale_worth = self.price + np.cumsum(self.backorder_cost[:, ::-1], axis=1)[:, ::-1]
        self.pms = np.array([case.pm_costs, case.pm_times], float)
        # The kernels measure time in periods.
        length = case.period_length
        self._kernel_pms = self.pms.copy()
        self._kernel_pms[kernel.TIME] /= length
        self._machine = np.array(
            [
                1.0,
                case.inspection == "equal_hazard",
                case.formulation == "paper",
                *case.shift.power_law(length),
                *case.hard_failure.power_law(length),
                case.repair_time / length,
                case.pm_imperfectness,
                case.inspection_cost,
                case.restoration_cost * length,
                case.hard_failure_cost,
                case.overhaul_cost,
            ]
        )
        # The discount market is unlimited, so a nonconforming item is worth its best later price, less holding.
        self.salvage = case.nonconforming_price_ratio * self.price
        self._sell_now = np.ones(self.demand.shape, bool)
        for t in range(self.periods - 2, -1, -1):
            later = self.salvage[:, t + 1] - self.holding_cost[:, t]
            self._sell_now[:, t] = self.salvage[:, t] >= later
            self.salvage[:, t] = np.maximum(self.salvage[:, t], later)

    def options(self, levels: np.ndarray) -> Options:
        """The fixed cost is NaN where the PMs do not fit in the period."""
        levels, numbers = np.ascontiguousarray(levels, np.int64), np.empty((len(levels), kernel.NUMBERS))
        kernel.price_options(self._machine, self._kernel_pms, levels, numbers)
        numbers[:, kernel.AVAILABLE] *= self.case.period_length
        return Options(levels, numbers)

    def making(self, menu: Options, period: int) -> Making:
        bad = np.outer(self.bad_share[:, period], menu.numbers[:, kernel.OUT_OF_CONTROL])
        sorting = np.outer(self.separation_cost[:, period], menu.numbers[:, kernel.SORTED])
        net_cost = self.production_cost[:, [period]] + sorting - bad * self.salvage[:, [period]]
        return Making(np.maximum(1 - bad, _LEAST_YIELD), net_cost)

    def good_shares(self, strategy: Options) -> np.ndarray:
        """[product, period], under one option for each period."""
        return np.maximum(1 - self.bad_share * strategy.numbers[:, kernel.OUT_OF_CONTROL], _LEAST_YIELD)

    def ages(self, levels: np.ndarray) -> np.ndarray:
        """[period, (start, end), interval]"""
        ages = np.empty((len(levels), 2, levels.shape[1] + 1))
        for row, out in zip(levels, ages, strict=True):
            kernel.find_ages(self._machine, self._kernel_pms, row, 0, out)
        return ages * self.case.period_length

    def breakdowns(self, ages: np.ndarray) -> np.ndarray:
        """[period, interval]: how many are expected between the given `ages`."""
        coefficient, shape = self.case.hard_failure.power_law(self.case.period_length)
        hazards = coefficient * (ages / self.case.period_length) ** shape
        return hazards[:, kernel.END] - hazards[:, kernel.START]

    def made_feasible(self, strategy: Options, lots: np.ndarray, wanted_backlog: np.ndarray) -> Plan:
        """A solver's plan, cut back to the available time, with sales that its stock can cover."""
        available, out_of_control, sorted_share, fixed = strategy.numbers.T
        largest_wanted = np.minimum(self.rate * available, self.demand.sum(axis=1, keepdims=True))
        lots = np.where(lots > _DUST * largest_wanted, lots, 0.0)
        lots = lots * (available / np.maximum((lots / self.rate).sum(axis=0), available))
        bad = self.bad_share * out_of_control * lots
        stock, backlog, bad_stock = (np.zeros((len(lots), self.periods + 1)) for _ in range(3))
        sales, bad_sales = np.empty_like(lots), np.empty_like(lots)
        for t in range(self.periods):
            owed, at_hand = backlog[:, t - 1] + self.demand[:, t], stock[:, t - 1] + lots[:, t] - bad[:, t]
            sales[:, t] = np.clip(owed - wanted_backlog[:, t], 0.0, np.minimum(owed, at_hand))
            stock[:, t], backlog[:, t] = at_hand - sales[:, t], owed - sales[:, t]
            bad_sales[:, t] = (bad_stock[:, t - 1] + bad[:, t]) * self._sell_now[:, t]
            bad_stock[:, t] = bad_stock[:, t - 1] + bad[:, t] - bad_sales[:, t]
        stock, backlog = (split_net(array[:, :-1], self.demand)[0] for array in (stock, backlog))
        pm_cost = self.pms[kernel.COST][strategy.levels].sum()
        inspection = self.case.inspection_cost * (strategy.levels.shape[1] + 1) * self.periods
        restoration, overhaul = (
            self.case.restoration_cost * (out_of_control * available).sum(),
            self.case.overhaul_cost * self.periods,
        )
        costs = {
            "production": self.production_cost * lots,
            "separation": self.separation_cost * sorted_share * lots,
            "holding": self.holding_cost * (stock + bad_stock[:, :-1]),
            "backorder": self.backorder_cost * backlog,
            "setup": self.setup_cost * (lots > 0),
            "inspection": inspection,
            "pm": pm_cost,
            "restoration": restoration,
            "hard_failure": max(fixed.sum() - inspection - pm_cost - restoration - overhaul, 0.0),
            "overhaul": overhaul,
        }
        revenues = {
            "conforming_sales": self.price * sales,
            "nonconforming_sales": self.case.nonconforming_price_ratio * self.price * bad_sales,
        }
        parts = {name: float(np.sum(part)) for name, part in revenues.items()} | {
            name: 0.0 - float(np.sum(part)) for name, part in costs.items()
        }
        arrays = {
            "demand": self.demand.copy(),
            "lots": lots,
            "sales": sales,
            "stock": stock,
            "backlog": backlog,
            "nonconforming_sales": bad_sales,
            "nonconforming_stock": bad_stock[:, :-1],
            "pm_levels": np.array([" ".join(map(str, row + 1)) for row in strategy.levels]),
            "available_time": available,
            "run_time": (lots / self.rate).sum(axis=0),
            "out_of_control_share": out_of_control,
            "sorted_share": sorted_share,
        }
        return Plan(strategy, arrays, parts)
