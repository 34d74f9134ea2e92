"""The parameters of the reserve model, and the times that follow from them."""

import operator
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
    OwnDetectionProbability,
)
from fastjpm.parameters.decisions import Axis, Decision
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, QUANTITY, TIME
from fastjpm.parameters.domains import NonNegative, Numbers, Positive
from fastjpm.parameters.paths import Path, with_values
from fastjpm.parameters.schema import Record
from fastjpm.protocol import model_of
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL

CYCLES = Decision("n", "number of production cycles", low=1)
SETUP_KEYS = ("setup_time", "setup_cost")  # those that a product may have for itself
MOST_CYCLES = 1_000_000
_SLACK_TOLERANCE = 1e-12  # the last n's slack may be exactly 0, and rounding must not lose that n


class ReserveProduct(keys.Product):
    demand: Annotated[Positive, About("the demand over the horizon", QUANTITY)]
    production_rate: keys.ProductionRate
    holding_cost: keys.HoldingCost
    surplus_holding_cost: Annotated[NonNegative, About("the cost of an item left at a cycle's end", MONEY / QUANTITY)]
    setup_time: Annotated[
        NonNegative | None,
        About("its own setup_time; by default the case's", TIME, implied=operator.attrgetter("setup_time")),
    ] = None
    setup_cost: Annotated[
        NonNegative | None,
        About("its own setup_cost; by default the case's", MONEY, implied=operator.attrgetter("setup_cost")),
    ] = None


class ReserveDefect(Defect):
    detection_probability: OwnDetectionProbability = None


class ReserveLimits(Record):
    failure_rate: keys.FailureRateLimit = None


class ReserveSearch(Record):
    n: Annotated[
        tuple[int, int] | None,
        replace(CYCLES, high=MOST_CYCLES).search_range(),
        About("the numbers of cycles to try; by default all whose slack is not negative", values=keys.RANGE),
    ] = None


class ReserveCase(Case):
    """One machine goes through its products `n` times over a horizon, with a reserve of time for stops.

    >>> fastjpm.example("reserve").optimize()
    Result(reserve: n = 12, total_cost = 6503.052373, optimal)
    """

    policy: Annotated[
        Literal["cycle_end", "each_setup"], About("whether to inspect once a cycle, or with every set-up")
    ] = "cycle_end"
    horizon: Annotated[Positive, About("the length of the plan; it must exceed the running time of demand", TIME)]
    defect_rate: OneRate = None
    delay: OneDelay = None
    detection_probability: DetectionProbability = 1.0
    setup_time: Annotated[
        NonNegative | None, About("how long one set-up takes; needed unless every product has its own", TIME)
    ] = None
    inspection_time: keys.InspectionTime
    repair_time: keys.RepairTime
    setup_cost: Annotated[
        NonNegative | None, About("the cost of one set-up; needed unless every product has its own", MONEY)
    ] = None
    inspection_cost: keys.InspectionCost
    defect_cost: keys.DefectCost
    failure_cost: keys.FailureCost
    shortage_cost: Annotated[NonNegative, About("the cost of one item of demand that is missed", MONEY / QUANTITY)]
    nonconforming_cost: keys.NonconformingCost
    nonconforming_per_failure: keys.NonconformingPerFailure
    limits: Annotated[ReserveLimits, keys.LIMITS] = ReserveLimits.model_construct()
    search: Annotated[ReserveSearch, keys.SEARCH] = ReserveSearch.model_construct()
    defects: Annotated[tuple[ReserveDefect, ...] | None, KIND_COUNT, KINDS] = None
    products: Annotated[tuple[ReserveProduct, ...], About("the products, in the order in which they are made")]

    @naming_decisions
    def evaluate(self, *, n: int) -> Result[Self]:
        return model_of(self).evaluate(self, {"n": n})

    @naming_decisions
    def value(self, *, n: ArrayLike, output: str | None = None, workers: int | None = None) -> np.ndarray:
        return super().value(n=n, output=output, workers=workers)

    @naming_decisions
    def grid(
        self,
        *,
        n: Axis | None = None,
        out: np.ndarray | None = None,
        workers: int | None = None,
        output: str | None = None,
    ) -> Grid[Self]:
        return super().grid(n=n, out=out, workers=workers, output=output)

    @naming_decisions
    def simulate(
        self, *, n: int | None = None, runs: int | None = None, seed: int = 0, workers: int | None = None
    ) -> Estimate[Self]:
        return super().simulate(n=n, runs=runs, seed=seed, workers=workers)

    @naming_decisions
    def simulate_grid(
        self, *, n: Axis | None = None, runs: int = RUNS_PER_CELL, seed: int = 0, workers: int | None = None
    ) -> Grid[Self]:
        return super().simulate_grid(n=n, runs=runs, seed=seed, workers=workers)


def load(case: ReserveCase) -> Numbers:
    """The running time that all demand needs."""
    return sum(product.demand / product.production_rate for product in case.products)


def setups(case: ReserveCase, key: str) -> list[Numbers]:
    """One of `SETUP_KEYS` for each product: its own, or else the case's."""
    return [getattr(case if getattr(product, key) is None else product, key) for product in case.products]


def setup_time_per_cycle(case: ReserveCase) -> Numbers:
    if case.setup_time is not None and all(product.setup_time is None for product in case.products):
        return len(case.products) * case.setup_time  # a sweep then multiplies one column, and adds none
    return sum(setups(case, "setup_time"))


def mean_setup_cost(case: ReserveCase) -> Numbers:
    if all(product.setup_cost is None for product in case.products):
        return case.setup_cost
    return sum(setups(case, "setup_cost")) / len(case.products)


def inspections_per_cycle(case: ReserveCase) -> int:
    return len(case.products) if case.policy == "each_setup" else 1


def overhead(case: ReserveCase) -> Numbers:
    """The set-up and inspection time of one cycle."""
    return setup_time_per_cycle(case) + inspections_per_cycle(case) * case.inspection_time


def cycles_with_slack(case: ReserveCase) -> Numbers:
    """The largest n whose set-ups and inspections fit in the reserve."""
    with np.errstate(all="ignore"):
        return np.floor(np.divide(case.horizon - load(case), overhead(case)) * (1 + _SLACK_TOLERANCE))


def other_policy(case: ReserveCase) -> str:
    return "cycle_end" if case.policy == "each_setup" else "each_setup"


def with_other_policy(case: ReserveCase) -> ReserveCase:
    return with_values(case, {("policy",): other_policy(case)})


def priced_in_failures(case: ReserveCase) -> ReserveCase:
    """The same plant with other prices, such that its total cost is its number of failures."""
    free = ("setup_cost", "inspection_cost", "defect_cost", "shortage_cost", "nonconforming_cost")
    prices: dict[Path, float] = {(key,): 0.0 for key in free}
    prices["failure_cost",] = 1.0
    for position in range(len(case.products)):
        for key in ("setup_cost", "holding_cost", "surplus_holding_cost"):
            prices["products", position, key] = 0.0
    for position in range(len(case.defects or ())):
        prices["defects", position, "defect_cost"] = 0.0
        prices["defects", position, "failure_cost"] = 1.0
    return with_values(case, prices)
