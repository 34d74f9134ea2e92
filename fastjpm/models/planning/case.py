"""The parameters of the planning model."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.case import Case, naming_decisions
from fastjpm.grids import Grid
from fastjpm.models import keys
from fastjpm.models.defects import KIND_COUNT, KINDS, Defect, OneDelay, OneRate, OwnDefectRepairTime
from fastjpm.models.milp.budget import SolverSearch
from fastjpm.models.milp.demand import BackorderCost, InitialStock, MeetDemand, PeriodNames
from fastjpm.parameters.decisions import Axis, Decision, Rows
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import QUANTITY, TIME
from fastjpm.parameters.domains import NonNegative, Positive, Series
from fastjpm.parameters.schema import QUIET
from fastjpm.protocol import model_of
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL

INTERVAL = Decision("k", "number of periods from one PM to the next", low=1)
PM_COUNT = Decision("pm_count", "number of PMs", low=0, required=False)
PM_PERIODS = Decision("pm_periods", "periods that end with a PM", "table", required=False)
LOTS = Decision("lots", "lots by product and period", "table", required=False)

PmPeriods = Sequence[int] | np.ndarray


class PlanningDefect(Defect):
    defect_repair_time: OwnDefectRepairTime = None


class PlanningProduct(keys.Product):
    demand: keys.DemandByPeriod
    unit_time: Annotated[Positive, About("the running time that one item takes", TIME / QUANTITY)]
    setup_time: keys.SetupTime
    setup_cost: keys.SetupCostByPeriod
    production_cost: keys.ProductionCostByPeriod
    holding_cost: keys.HoldingCostByPeriod
    backorder_cost: BackorderCost = None
    initial_stock: InitialStock = 0.0
    min_lot: Annotated[NonNegative, QUIET, About("the least size of a lot", QUANTITY)] = 0.0


class PlanningSearch(SolverSearch):
    k: Annotated[
        tuple[int, int] | None,
        INTERVAL.search_range(),
        About("the periods between periodic PMs to try; by default all", values=keys.RANGE),
    ] = None


class PlanningCase(Case):
    """One machine makes several products over some periods, with a PM every `k` periods.

    The decisions are `k`, and the `lots` by product and period. If `lots` is left out, the best ones are found.
    With `policy = "free"`, a PM may end any periods, and `pm_periods` takes the place of `k`. If `pm_count` is given
    instead, the best periods for so many PMs are found.

    >>> round(fastjpm.example("planning").evaluate(k=2).value)
    11934387
    """

    policy: Annotated[
        Literal["periodic", "free"], QUIET, About("whether a PM ends every k-th period, or any set of periods")
    ] = "periodic"
    meet_demand: MeetDemand = "if_it_pays"
    period_length: Annotated[
        float | tuple[float, ...],
        Series(low=0, above_low=True, or_single=True),
        About("the time available in one period", TIME),
    ]
    period_names: PeriodNames = None
    defect_rate: OneRate = None
    delay: OneDelay = None
    defects: Annotated[tuple[PlanningDefect, ...] | None, KIND_COUNT, KINDS] = None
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
    def evaluate(
        self,
        *,
        k: int | None = None,
        pm_periods: PmPeriods | None = None,
        pm_count: int | None = None,
        lots: Rows | None = None,
    ) -> Result[Self]:
        return model_of(self).evaluate(self, {"k": k, "pm_periods": pm_periods, "pm_count": pm_count, "lots": lots})

    @naming_decisions
    def value(
        self,
        *,
        k: ArrayLike | None = None,
        pm_count: ArrayLike | None = None,
        output: str | None = None,
        workers: int | None = None,
    ) -> np.ndarray:
        return super().value(k=k, pm_count=pm_count, output=output, workers=workers)

    @naming_decisions
    def grid(
        self,
        *,
        k: Axis | None = None,
        pm_count: Axis | None = None,
        out: np.ndarray | None = None,
        workers: int | None = None,
        output: str | None = None,
    ) -> Grid[Self]:
        return super().grid(k=k, pm_count=pm_count, out=out, workers=workers, output=output)

    @naming_decisions
    def simulate(
        self,
        *,
        k: int | None = None,
        pm_periods: PmPeriods | None = None,
        pm_count: int | None = None,
        lots: Rows | None = None,
        runs: int | None = None,
        seed: int = 0,
        workers: int | None = None,
    ) -> Estimate[Self]:
        return super().simulate(
            k=k, pm_periods=pm_periods, pm_count=pm_count, lots=lots, runs=runs, seed=seed, workers=workers
        )

    @naming_decisions
    def simulate_grid(
        self,
        *,
        k: Axis | None = None,
        pm_count: Axis | None = None,
        runs: int = RUNS_PER_CELL,
        seed: int = 0,
        workers: int | None = None,
    ) -> Grid[Self]:
        return super().simulate_grid(k=k, pm_count=pm_count, runs=runs, seed=seed, workers=workers)


def period_count(case: PlanningCase) -> int:
    return len(case.products[0].demand)


def intervals(case: PlanningCase) -> range:
    """The values of k to search."""
    periods = period_count(case)
    low, high = case.search.k or (1, periods)
    return range(low, min(high, periods) + 1)
