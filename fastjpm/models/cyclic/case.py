"""The keys of the cyclic model."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.case import Case, naming_decisions
from fastjpm.grids import Grid
from fastjpm.models import keys
from fastjpm.models.defects import (
    KIND_COUNT,
    KINDS,
    Defect,
    DetectionProbability,
    OneDelay,
    OneRate,
    OwnDefectRepairTime,
    OwnDetectionProbability,
)
from fastjpm.parameters.decisions import Axis, Decision
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, QUANTITY, TIME
from fastjpm.parameters.domains import Fraction, NonNegative, Numbers, Positive, Real
from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import QUIET, Record
from fastjpm.protocol import model_of
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL

LOTS = Decision("n", "number of lots of each product", low=1)
PMS = Decision("S", "number of PMs between overhauls", low=0, may_be_infinite=True, required=False)
DEFAULT_LOTS = (1, 100_000)
_MOST_LOTS = 10_000_000


class CyclicProduct(keys.Product):
    demand: Annotated[Positive, About("the amount to be made; over the horizon, if there is one", QUANTITY)]
    production_rate: keys.ProductionRate
    holding_cost: keys.HoldingCost
    setup_cost: keys.SetupCost
    setup_time: Annotated[keys.SetupTime, QUIET] = 0.0
    unit_profit: Annotated[Real, About("the price of an item, less the cost of making it", MONEY / QUANTITY)]


class CyclicDefect(Defect):
    defect_repair_time: OwnDefectRepairTime = None
    detection_probability: OwnDetectionProbability = None


class CyclicLimits(Record):
    failure_rate: keys.FailureRateLimit = None
    utilisation: Annotated[
        Fraction | None, About("the largest share of the horizon that may be busy", implied=lambda _: 1.0)
    ] = None


class CyclicSearch(Record):
    n: Annotated[
        tuple[int, int] | None,
        replace(LOTS, high=_MOST_LOTS).search_range(),
        About("the numbers of lots to try; by default 1 to 100,000", values=keys.RANGE),
    ] = None
    S: Annotated[
        tuple[float, float] | None,
        PMS.search_range(),
        About("the PMs between overhauls to try; by default 1 to inf, and 0 allows overhauls alone", values=keys.RANGE),
    ] = None


def running_time(case: "CyclicCase") -> Numbers:
    """To make all demand."""
    return sum(product.demand / product.production_rate for product in case.products)


class CyclicCase(Case):
    """One machine makes its products in a fixed cycle, with soft and hard failures.

    The decisions are `n`, the number of lots of each product, and `S`, the number of PMs between overhauls.

    >>> fastjpm.example("cyclic").evaluate(n=29, S=5).cycle_length
    12.413793103448276
    """

    policy: Annotated[
        Literal["cycle_end", "each_setup"], About("whether to stop for PM once a cycle, or after every product")
    ] = "cycle_end"
    formulation: Annotated[Literal["exact", "paper"], About("paper gives the source's printed figures")] = "exact"
    horizon: Annotated[
        Positive | None,
        About("the time available to make the demand; without it the machine never idles", TIME, implied=running_time),
    ] = None
    defect_rate: OneRate = None
    delay: OneDelay = None
    detection_probability: DetectionProbability = 1.0
    hard_failure: Annotated[Law | None, About("the running time from an overhaul to a first hard failure", TIME)] = None
    inspection_cost: keys.InspectionCost
    defect_cost: keys.DefectCost
    overhaul_cost: Annotated[NonNegative | None, About("the cost of one overhaul; hard_failure needs it", MONEY)] = None
    failure_cost: keys.FailureCost
    hard_failure_cost: Annotated[
        NonNegative | None, About("the cost of one hard failure; hard_failure needs it", MONEY)
    ] = None
    inspection_time: Annotated[keys.InspectionTime, QUIET] = 0.0
    defect_repair_time: Annotated[keys.DefectRepairTime, QUIET] = 0.0
    repair_time: Annotated[keys.RepairTime, QUIET] = 0.0
    overhaul_time: Annotated[NonNegative, QUIET, About("how long one overhaul takes", TIME)] = 0.0
    hard_repair_time: Annotated[NonNegative, QUIET, About("how long it takes to repair one hard failure", TIME)] = 0.0
    defects: Annotated[tuple[CyclicDefect, ...] | None, KIND_COUNT, KINDS] = None
    limits: Annotated[CyclicLimits, keys.LIMITS] = CyclicLimits.model_construct()
    search: Annotated[CyclicSearch, keys.SEARCH] = CyclicSearch.model_construct()
    products: Annotated[tuple[CyclicProduct, ...], About("the products, in the order in which they are made")]

    @naming_decisions
    def evaluate(self, *, n: int, S: float | None = None) -> Result[Self]:
        return model_of(self).evaluate(self, {"n": n, "S": S})

    @naming_decisions
    def value(
        self, *, n: ArrayLike, S: ArrayLike | None = None, output: str | None = None, workers: int | None = None
    ) -> np.ndarray:
        return super().value(n=n, S=S, output=output, workers=workers)

    @naming_decisions
    def grid(
        self,
        *,
        n: Axis | None = None,
        S: Axis | None = None,
        out: np.ndarray | None = None,
        workers: int | None = None,
        output: str | None = None,
    ) -> Grid[Self]:
        return super().grid(n=n, S=S, out=out, workers=workers, output=output)

    @naming_decisions
    def simulate(
        self,
        *,
        n: int | None = None,
        S: float | None = None,
        runs: int | None = None,
        seed: int = 0,
        workers: int | None = None,
    ) -> Estimate[Self]:
        return super().simulate(n=n, S=S, runs=runs, seed=seed, workers=workers)

    @naming_decisions
    def simulate_grid(
        self,
        *,
        n: Axis | None = None,
        S: Axis | None = None,
        runs: int = RUNS_PER_CELL,
        seed: int = 0,
        workers: int | None = None,
    ) -> Grid[Self]:
        return super().simulate_grid(n=n, S=S, runs=runs, seed=seed, workers=workers)
