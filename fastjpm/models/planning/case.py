"""The parameters of the planning model, and the exact price of a plan."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from fastjpm.case import Case, naming_decisions
from fastjpm.grids import Grid
from fastjpm.models import keys
from fastjpm.models.milp.budget import SolverSearch
from fastjpm.models.milp.lot_sizing import by_period, split_net
from fastjpm.parameters.decisions import Axis, Decision, Rows
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import QUANTITY, TIME
from fastjpm.parameters.domains import Positive
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL
from fastjpm_kernels.planning import loads as kernel

INTERVAL = Decision("k", "number of periods from one PM to the next", low=1)


class PlanningProduct(keys.Product):
    demand: keys.DemandByPeriod
    unit_time: Annotated[Positive, About("the running time that one item takes", TIME / QUANTITY)]
    setup_time: keys.SetupTime
    setup_cost: keys.SetupCostByPeriod
    production_cost: keys.ProductionCostByPeriod
    holding_cost: keys.HoldingCostByPeriod
    backorder_cost: keys.BackorderCostByPeriod


class PlanningSearch(SolverSearch):
    k: Annotated[
        tuple[int, int] | None,
        INTERVAL.search_range(),
        About("the periods between PMs to try; by default all", values=keys.RANGE),
    ] = None


class PlanningCase(Case):
    """One machine makes several products over some periods, with a PM every `k` periods.

    The decisions are `k`, and the `lots` by product and period. If `lots` is left out, the best ones are found.

    >>> round(fastjpm.example("planning").evaluate(k=2).value)
    11934387
    """

    period_length: keys.PeriodLength
    defect_rate: keys.DefectRate
    delay: keys.Delay
    inspection_time: keys.InspectionTime
    defect_repair_time: keys.DefectRepairTime
    repair_time: keys.RepairTime
    inspection_cost: keys.InspectionCost
    defect_cost: keys.DefectCost
    failure_cost: keys.FailureCost
    nonconforming_cost: keys.NonconformingCost
    nonconforming_per_failure: keys.NonconformingPerFailure
    search: Annotated[PlanningSearch, keys.SEARCH] = PlanningSearch.model_construct()
    products: Annotated[tuple[PlanningProduct, ...], About("the products")]

    @naming_decisions
    def evaluate(self, *, k: int, lots: Rows | None = None) -> Result[Self]:
        return self.__model__.price(self, {"k": k, "lots": lots})

    @naming_decisions
    def grid(self, *, k: Axis | None = None, out: np.ndarray | None = None, workers: int | None = None) -> Grid[Self]:
        return super().grid(k=k, out=out, workers=workers)

    @naming_decisions
    def simulate(
        self,
        *,
        k: int | None = None,
        lots: Rows | None = None,
        runs: int | None = None,
        seed: int = 0,
        workers: int | None = None,
    ) -> Estimate[Self]:
        return super().simulate(k=k, lots=lots, runs=runs, seed=seed, workers=workers)

    @naming_decisions
    def simulate_grid(
        self, *, k: Axis | None = None, runs: int = RUNS_PER_CELL, seed: int = 0, workers: int | None = None
    ) -> Grid[Self]:
        return super().simulate_grid(k=k, runs=runs, seed=seed, workers=workers)


@dataclass(frozen=True)
class Plan:
    """Lots under one k, priced exactly."""

    k: int
    lots: np.ndarray
    stock: np.ndarray
    backlog: np.ndarray
    loads: np.ndarray
    costs: dict[str, float]

    @property
    def cost(self) -> float:
        return math.fsum(self.costs.values())


class Plant:
    """A case as arrays of [product, period]."""

    def __init__(self, case: PlanningCase) -> None:
        self.case = case
        self.demand, self.unit_time, self.setup_time = (
            by_period(case.products, key) for key in ("demand", "unit_time", "setup_time")
        )
        self.setup_cost, self.production_cost, self.holding_cost, self.backorder_cost = (
            by_period(case.products, key) for key in ("setup_cost", "production_cost", "holding_cost", "backorder_cost")
        )
        self.periods = self.demand.shape[1]
        self.times = (case.repair_time, case.inspection_time, case.defect_repair_time)
        self.cost_per_failure = case.failure_cost + case.nonconforming_cost * case.nonconforming_per_failure

    def pms(self, k: int) -> np.ndarray:
        return np.arange(1, self.periods + 1) % k == 0

    def running(self, lots: np.ndarray) -> np.ndarray:
        return (self.unit_time * lots).sum(axis=0)

    def setting_up(self, lots: np.ndarray) -> np.ndarray:
        return (self.setup_time * (lots > 0)).sum(axis=0)

    def _loads(self, k: int, lots: np.ndarray, capacity: float) -> np.ndarray:
        loads, case = np.empty((kernel.LOADS, self.periods)), self.case
        kernel.machine_loads(
            case.delay.floats(),
            case.defect_rate,
            self.times,
            k,
            self.running(lots),
            self.setting_up(lots),
            capacity,
            loads,
        )
        return loads

    def price(self, k: int, lots: np.ndarray) -> Plan:
        case, loads = self.case, self._loads(k, lots, math.inf)
        stock, backlog = split_net(np.cumsum(lots - self.demand, axis=1), self.demand)
        failures = loads[kernel.FAILURES].sum()
        costs = {
            "production": (self.production_cost * lots).sum(),
            "setup": (self.setup_cost * (lots > 0)).sum(),
            "holding": (self.holding_cost * stock).sum(),
            "backorder": (self.backorder_cost * backlog).sum(),
            "failure": case.failure_cost * failures,
            "defect": case.defect_cost * loads[kernel.FOUND].sum(),
            "inspection": case.inspection_cost * (self.periods // k),
            "nonconforming": case.nonconforming_cost * case.nonconforming_per_failure * failures,
        }
        return Plan(k, lots, stock, backlog, loads, {name: float(cost) for name, cost in costs.items()})

    def overloads(self, plan: Plan) -> np.ndarray:
        """The time by which each period exceeds its capacity, beyond rounding error."""
        excess = plan.loads[kernel.TIME_USED] - self.case.period_length
        return np.where(excess > 1e-12 * self.case.period_length, excess, 0.0)

    def made_feasible(self, k: int, lots: np.ndarray) -> Plan:
        """A solver's lots, cleared of dust and scaled down in every overloaded period. No later period's load rises."""
        lots = np.where(lots > 1e-11 * self.demand.sum(axis=1, keepdims=True), lots, 0.0)
        return self.price(k, lots * self._loads(k, lots, self.case.period_length * (1 + 1e-14))[kernel.SHARE])
