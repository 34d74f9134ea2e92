"""The parameters of the reserve model, and the times that follow from them."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np

from fastjpm.case import Case, naming_decisions
from fastjpm.grids import Grid
from fastjpm.models import keys
from fastjpm.parameters.decisions import Axis, Decision
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, QUANTITY, TIME
from fastjpm.parameters.domains import NonNegative, Numbers, Positive
from fastjpm.parameters.paths import with_values
from fastjpm.parameters.schema import Record
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL

CYCLES = Decision("n", "number of production cycles", low=1)
MOST_CYCLES = 1_000_000
_SLACK_TOLERANCE = 1e-12  # the last n's slack may be exactly 0, and rounding must not lose that n


class ReserveProduct(keys.Product):
    demand: Annotated[Positive, About("the demand over the horizon", QUANTITY)]
    production_rate: keys.ProductionRate
    holding_cost: keys.HoldingCost
    surplus_holding_cost: Annotated[NonNegative, About("the cost of an item left at a cycle's end", MONEY / QUANTITY)]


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
    defect_rate: keys.DefectRate
    delay: keys.Delay
    setup_time: keys.SetupTime
    inspection_time: keys.InspectionTime
    repair_time: keys.RepairTime
    setup_cost: keys.SetupCost
    inspection_cost: keys.InspectionCost
    defect_cost: keys.DefectCost
    failure_cost: keys.FailureCost
    shortage_cost: Annotated[NonNegative, About("the cost of one item of demand that is missed", MONEY / QUANTITY)]
    nonconforming_cost: keys.NonconformingCost
    nonconforming_per_failure: keys.NonconformingPerFailure
    search: Annotated[ReserveSearch, keys.SEARCH] = ReserveSearch.model_construct()
    products: Annotated[tuple[ReserveProduct, ...], About("the products, in the order in which they are made")]

    @naming_decisions
    def evaluate(self, *, n: int) -> Result[Self]:
        return self.__model__.price(self, {"n": n})

    @naming_decisions
    def grid(self, *, n: Axis | None = None, out: np.ndarray | None = None, workers: int | None = None) -> Grid[Self]:
        return super().grid(n=n, out=out, workers=workers)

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


def overhead(case: ReserveCase) -> Numbers:
    """The set-up and inspection time of one cycle."""
    setups = len(case.products)
    inspections = setups if case.policy == "each_setup" else 1
    return setups * case.setup_time + inspections * case.inspection_time


def cycles_with_slack(case: ReserveCase) -> Numbers:
    """The largest n whose set-ups and inspections fit in the reserve."""
    with np.errstate(all="ignore"):
        return np.floor(np.divide(case.horizon - load(case), overhead(case)) * (1 + _SLACK_TOLERANCE))


def other_policy(case: ReserveCase) -> str:
    return "cycle_end" if case.policy == "each_setup" else "each_setup"


def with_other_policy(case: ReserveCase) -> ReserveCase:
    return with_values(case, {("policy",): other_policy(case)})
