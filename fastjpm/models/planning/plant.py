"""A planning case as arrays, and the exact price of a plan."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.lot_sizing import by_period, without_rounding
from fastjpm.models.planning.case import PlanningCase
from fastjpm_kernels.laws import DelayIntegrals, tabulate_delay
from fastjpm_kernels.planning.loads import Defects, Load, machine_loads
from fastjpm_kernels.records import Records

OVERLOAD_TOLERANCE = 1e-12  # of a period. A smaller overload is rounding error
_FITTING_TOLERANCE = 1e-14  # of a period. Well within the above, so that lots which were cut to fit still do so
_DUST = 1e-11  # of a product's demand. A smaller lot is the solver's rounding error


@dataclass(frozen=True, eq=False)
class Schedule:
    """The periods that end with a PM. Pricing and the programs read only `pms`, which may be any set of periods."""

    k: int  # the decision that it stands for
    pms: np.ndarray  # a flag for each period

    @staticmethod
    def every(k: int, periods: int) -> "Schedule":
        return Schedule(k, np.arange(1, periods + 1) % k == 0)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.pms))

    @property
    def periods_since_pm(self) -> np.ndarray:
        """At the start of each period."""
        periods = np.arange(self.pms.size)
        starts_afresh = np.append(True, self.pms[:-1])
        return periods - np.maximum.accumulate(np.where(starts_afresh, periods, 0))


@dataclass(frozen=True)
class Plan:
    """Lots under one schedule, priced exactly."""

    schedule: Schedule
    lots: np.ndarray
    stock: np.ndarray
    backlog: np.ndarray
    loads: Records  # a `Load` for each period
    costs: dict[str, float]

    @property
    def cost(self) -> float:
        return math.fsum(self.costs.values())

    @property
    def setups(self) -> np.ndarray:
        return self.lots > 0


class Curve(NamedTuple):
    """At some ages."""

    failures: np.ndarray  # G, the expected failures since the last PM
    slope: np.ndarray


class Plant:
    """A case as arrays of [product, period]."""

    def __init__(self, case: PlanningCase) -> None:
        self.case = case
        self.demand = by_period(case.products, "demand")
        self.unit_time = by_period(case.products, "unit_time")
        self.setup_time = by_period(case.products, "setup_time")
        self.setup_cost = by_period(case.products, "setup_cost")
        self.production_cost = by_period(case.products, "production_cost")
        self.holding_cost = by_period(case.products, "holding_cost")
        self.backorder_cost = by_period(case.products, "backorder_cost")
        self.periods = self.demand.shape[1]
        self.capacity = np.full(self.periods, float(case.period_length))  # by period
        self.defects = Defects(
            rate=case.defect_rate,
            delay=case.delay.floats(),
            time_per_failure=case.repair_time,
            time_per_find=case.defect_repair_time,
            cost_per_failure=case.failure_cost + case.nonconforming_cost * case.nonconforming_per_failure,
            cost_per_find=case.defect_cost,
        )

    def running(self, lots: np.ndarray) -> np.ndarray:
        return (self.unit_time * lots).sum(axis=0)

    def setting_up(self, lots: np.ndarray) -> np.ndarray:
        return (self.setup_time * (lots > 0)).sum(axis=0)

    def curve(self, ages: np.ndarray) -> Curve:
        table = np.empty((len(DelayIntegrals._fields), ages.size))
        tabulate_delay(self.defects.delay, np.ascontiguousarray(ages), table)
        failed, _, cdf = table
        return Curve(self.defects.rate * failed, self.defects.rate * cdf)

    def _loads(self, schedule: Schedule, lots: np.ndarray, capacity: np.ndarray) -> Records:
        loads = np.empty(self.periods, Load.dtype)
        running = self.running(lots)
        setting_up = self.setting_up(lots)
        machine_loads(self.defects, self.case.inspection_time, schedule.pms, running, setting_up, capacity, loads)
        return loads

    def price(self, schedule: Schedule, lots: np.ndarray) -> Plan:
        case = self.case
        loads = self._loads(schedule, lots, capacity=np.full(self.periods, math.inf))
        net = np.cumsum(lots - self.demand, axis=1)
        stock = without_rounding(net, self.demand)
        backlog = without_rounding(-net, self.demand)
        failures = loads["failures"].sum()
        costs = {
            "production": (self.production_cost * lots).sum(),
            "setup": (self.setup_cost * (lots > 0)).sum(),
            "holding": (self.holding_cost * stock).sum(),
            "backorder": (self.backorder_cost * backlog).sum(),
            "failure": case.failure_cost * failures,
            "defect": case.defect_cost * loads["found"].sum(),
            "inspection": case.inspection_cost * schedule.count,
            "nonconforming": case.nonconforming_cost * case.nonconforming_per_failure * failures,
        }
        return Plan(schedule, lots, stock, backlog, loads, {name: float(cost) for name, cost in costs.items()})

    def idle_plan(self, schedule: Schedule) -> Plan:
        """The plan that makes nothing, which is always feasible."""
        return self.price(schedule, np.zeros_like(self.demand))

    def overloads(self, plan: Plan) -> np.ndarray:
        """The time by which each period exceeds its capacity, beyond rounding error."""
        excess = plan.loads["time_used"] - self.capacity
        return np.where(excess > OVERLOAD_TOLERANCE * self.capacity, excess, 0.0)

    def made_feasible(self, schedule: Schedule, lots: np.ndarray) -> Plan:
        """A solver's lots, cleared of dust and scaled down in every overloaded period. No later period's load rises."""
        lots = np.where(lots > _DUST * self.demand.sum(axis=1, keepdims=True), lots, 0.0)
        fitted = self._loads(schedule, lots, self.capacity * (1 + _FITTING_TOLERANCE))
        return self.price(schedule, lots * fitted["share"])
