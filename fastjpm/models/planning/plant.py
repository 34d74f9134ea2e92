"""A planning case as arrays, and the exact price of a plan."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.models.defects import Kind, kinds_of
from fastjpm.models.milp.demand import LotSizingPlant, by_period, without_rounding
from fastjpm.models.planning.case import PlanningCase
from fastjpm.parameters.decisions import Choices
from fastjpm_kernels.planning.loads import Defects, ExpectedDefects, Load, machine_loads, tabulate_failures
from fastjpm_kernels.records import Records

OVERLOAD_TOLERANCE = 1e-12  # of a period. A smaller overload is rounding error
_FITTING_TOLERANCE = 1e-14  # of a period. Well within the above, so that lots which were cut to fit still do so
_SHORT_LOT_TOLERANCE = 1e-12  # of min_lot, likewise
_DUST = 1e-11  # of a product's demand. A smaller lot is the solver's rounding error


@dataclass(frozen=True, eq=False)
class PmSet:
    pms: np.ndarray  # a flag for each period
    k: int | None = None  # under the periodic policy

    @staticmethod
    def every(k: int, periods: int) -> "PmSet":
        return PmSet(np.arange(1, periods + 1) % k == 0, k)

    @staticmethod
    def after(pm_periods: Sequence[int] | np.ndarray, periods: int) -> "PmSet":
        """`pm_periods` count from 1."""
        return PmSet(np.isin(np.arange(1, periods + 1), pm_periods))

    @staticmethod
    def of(decision: Choices, periods: int) -> "PmSet":
        if "k" in decision:
            return PmSet.every(decision["k"], periods)
        return PmSet.after(decision["pm_periods"], periods)

    @property
    def decision(self) -> Choices:
        return {"pm_periods": (np.flatnonzero(self.pms) + 1).tolist()} if self.k is None else {"k": self.k}

    @property
    def key(self) -> bytes:
        """The same for PM sets with the same PMs."""
        return self.pms.tobytes()

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.pms))

    @property
    def without_closing_pm(self) -> "PmSet":
        """As a free PM set, with no PM after the last period."""
        return PmSet(np.append(self.pms[:-1], False))

    @property
    def periods_since_pm(self) -> np.ndarray:
        """At the start of each period."""
        periods = np.arange(self.pms.size)
        starts_afresh = np.append(True, self.pms[:-1])
        return periods - np.maximum.accumulate(np.where(starts_afresh, periods, 0))


class PlanRank(NamedTuple):
    """Orders plans. One that keeps all the rules comes before any that does not, whatever they cost."""

    breach: float
    cost: float


@dataclass(frozen=True)
class Plan:
    """Lots under one PM set, priced exactly."""

    pm_set: PmSet
    lots: np.ndarray
    stock: np.ndarray
    backlog: np.ndarray
    loads: Records  # a `Load` for each period
    counts: Records  # an `ExpectedDefects` by [kind, period]
    costs: dict[str, float]
    breach: float  # the machine time by which it misses capacity, min_lot and meet_demand

    @property
    def cost(self) -> float:
        return math.fsum(self.costs.values())

    @property
    def is_feasible(self) -> bool:
        return self.breach == 0

    @property
    def cost_to_beat(self) -> float:
        return self.cost if self.is_feasible else math.inf

    @property
    def rank(self) -> PlanRank:
        return PlanRank(self.breach, self.cost)

    @property
    def setups(self) -> np.ndarray:
        return self.lots > 0


class Curve(NamedTuple):
    """Each is [kind, age]."""

    failures: np.ndarray  # G, the expected failures since the last PM
    slope: np.ndarray


def _defects(kind: Kind, bad_items_cost: float) -> tuple[float, ...]:
    """A record of `Defects`."""
    fields = kind.kernel_fields() | {
        "time_per_failure": kind.repair_time,
        "time_per_find": kind.defect_repair_time,
        "cost_per_failure": kind.failure_cost + bad_items_cost,
        "cost_per_find": kind.defect_cost,
    }
    return tuple(fields[name] for name in Defects.dtype.names or ())


class PlanningPlant(LotSizingPlant[PlanningCase]):
    """A case as arrays of [product, period]."""

    def __init__(self, case: PlanningCase) -> None:
        super().__init__(case, case.products, case.meet_demand)
        self.min_lot = by_period(case.products, "min_lot")
        self.unit_time = by_period(case.products, "unit_time")
        self.setup_time = by_period(case.products, "setup_time")
        self.has_min_lots = bool(self.min_lot.any())
        self.capacity = np.full(self.periods, case.period_length, float)  # by period
        self.holds_pm = case.inspection_time <= self.capacity

        kinds = kinds_of(case)
        self._bad_items_cost = case.nonconforming_cost * case.nonconforming_per_failure
        self._failure_costs = np.array([kind.failure_cost for kind in kinds])
        self.defects = np.array([_defects(kind, self._bad_items_cost) for kind in kinds], Defects.dtype)
        self.has_tabulated_delay = any(kind.delay.is_tabulated for kind in kinds)
        self.defect_rate = float(self.defects["rate"].sum())  # of all kinds

    def by_kind(self, field: str) -> np.ndarray:
        """A field of `Defects`, as [kind, 1]."""
        return self.defects[field][:, None]

    def possible(self, pm_sets: Iterable[PmSet]) -> list[PmSet]:
        """Those whose PMs all fit in their periods."""
        return [pm_set for pm_set in pm_sets if self.holds_pm[pm_set.pms].all()]

    def running(self, lots: np.ndarray) -> np.ndarray:
        return (self.unit_time * lots).sum(axis=0)

    def setting_up(self, lots: np.ndarray) -> np.ndarray:
        return (self.setup_time * (lots > 0)).sum(axis=0)

    def curve(self, ages: np.ndarray) -> Curve:
        curve = Curve(*np.empty((len(Curve._fields), self.defects.size, ages.size)))
        tabulate_failures(self.defects, np.ascontiguousarray(ages), curve.failures, curve.slope)
        return curve

    def _loads(self, pm_set: PmSet, lots: np.ndarray, capacity: np.ndarray) -> tuple[Records, Records]:
        loads = np.empty(self.periods, Load.dtype)
        counts = np.empty((self.defects.size, self.periods), ExpectedDefects.dtype)
        running = self.running(lots)
        setting_up = self.setting_up(lots)
        inspection_time = self.case.inspection_time
        machine_loads(self.defects, inspection_time, pm_set.pms, running, setting_up, capacity, loads, counts)
        return loads, counts

    def evaluate(self, pm_set: PmSet, lots: np.ndarray) -> Plan:
        loads, counts = self._loads(pm_set, lots, capacity=np.full(self.periods, math.inf))
        net = np.cumsum(lots - self.to_make, axis=1) + self.opening_left
        stock = without_rounding(net, self.demand)
        backlog = self.settled(without_rounding(-net, self.demand))
        failures = counts["failures"].sum(axis=1)
        costs = {
            "production": (self.production_cost * lots).sum(),
            "setup": (self.setup_cost * (lots > 0)).sum(),
            "holding": (self.holding_cost * stock).sum(),
            "backorder": (self.backorder_cost * backlog).sum(),
            "failure": self._failure_costs @ failures,
            "defect": self.defects["cost_per_find"] @ counts["found"].sum(axis=1),
            "inspection": self.case.inspection_cost * pm_set.count,
            "nonconforming": self._bad_items_cost * failures.sum(),
        }
        breach = self.overloads(loads).sum()
        if self.must_meet_demand or self.has_min_lots:
            breach += self.running(self.forbidden(backlog) + self.below_min_lot(lots)).sum()
        parts = {name: float(cost) for name, cost in costs.items()}
        return Plan(pm_set, lots, stock, backlog, loads, counts, parts, float(breach))

    def idle_plan(self, pm_set: PmSet) -> Plan:
        """The plan that makes nothing. It is feasible unless demand must be met."""
        return self.evaluate(pm_set, np.zeros_like(self.demand))

    def lot_for_lot(self) -> np.ndarray:
        """Lots that make each demand as it falls due, whatever the capacity."""
        return self.in_least_lots(self.to_make)

    def in_least_lots(self, wanted: np.ndarray) -> np.ndarray:
        """A lot that is too small is raised to `min_lot`, and the lots after it give up the difference."""
        if not self.has_min_lots:
            return wanted
        lots = np.zeros_like(wanted)
        ahead = np.zeros(len(lots))
        dust = _DUST * self.to_make.sum(axis=1)
        for j in range(self.periods):
            missing = wanted[:, j] - ahead
            lots[:, j] = np.where(missing > dust, np.maximum(missing, self.min_lot[:, j]), 0.0)
            ahead = lots[:, j] - missing
        return lots

    def money_at_stake(self, plan: Plan) -> float:
        """The size of the costs, for the solver. A plan that shirks demand which must be met costs too little."""
        if plan.is_feasible and plan.cost:
            return plan.cost
        full_cost = self.evaluate(plan.pm_set, self.lot_for_lot()).cost
        return max(plan.cost, full_cost) or self.idle_plan(plan.pm_set).cost or 1.0  # with no costs, any size will do

    def overloads(self, loads: Records) -> np.ndarray:
        """The time by which each period exceeds its capacity, beyond rounding error."""
        excess = loads["time_used"] - self.capacity
        return np.where(excess > OVERLOAD_TOLERANCE * self.capacity, excess, 0.0)

    def below_min_lot(self, lots: np.ndarray) -> np.ndarray:
        """By how much each lot is too small."""
        missing = self.min_lot - lots
        return np.where((lots > 0) & (missing > _SHORT_LOT_TOLERANCE * self.min_lot), missing, 0.0)

    def _shares_that_fit(self, pm_set: PmSet, lots: np.ndarray) -> np.ndarray:
        loads, _ = self._loads(pm_set, lots, self.capacity * (1 + _FITTING_TOLERANCE))
        return loads["share"]

    def fitted(self, pm_set: PmSet, lots: np.ndarray) -> Plan:
        """A solver's lots, cleared of dust and cut down in every overloaded period. No later period's load rises.

        What is cut may leave demand unmet, so the plan must still be asked whether it is feasible.
        """
        lots = np.where(lots > _DUST * self.to_make.sum(axis=1, keepdims=True), lots, 0.0)
        if self.has_min_lots:
            return self.evaluate(pm_set, self._fitted_above_min_lots(pm_set, lots))
        return self.evaluate(pm_set, lots * self._shares_that_fit(pm_set, lots))

    def _fitted_above_min_lots(self, pm_set: PmSet, lots: np.ndarray) -> np.ndarray:
        """Only what a lot has beyond its least is cut. Where that is not enough, the longest least lot is dropped."""
        while True:
            least = self.min_lot * (lots > 0)
            lots = np.maximum(lots, least)
            time_to_cut = (1 - self._shares_that_fit(pm_set, lots)) * self.running(lots)
            time_beyond_least = self.running(lots - least)
            cramped = np.flatnonzero(time_to_cut > time_beyond_least + _FITTING_TOLERANCE * self.capacity)
            if not cramped.size:
                break
            longest = (self.unit_time * least).argmax(axis=0)
            lots[longest[cramped], cramped] = 0.0
        share_cut = time_to_cut / np.where(time_beyond_least > 0, time_beyond_least, math.inf)
        return least + (lots - least) * np.maximum(1 - share_cut, 0.0)
