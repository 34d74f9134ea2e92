"""The parameters of the quality model."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import StrictBool

from fastjpm.case import Case, naming_decisions
from fastjpm.grids import Grid
from fastjpm.models import keys
from fastjpm.models.milp.budget import SolverSearch
from fastjpm.models.milp.demand import BackorderCost, InitialStock, MeetDemand, PeriodNames
from fastjpm.parameters.decisions import Axis, Decision, Rows
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, QUANTITY, TIME
from fastjpm.parameters.domains import Domain, Fraction, NonNegative, NonNegatives, Numbers, PerPeriod
from fastjpm.parameters.laws import Law
from fastjpm.protocol import model_of
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL

PMS = Decision("m", "number of PMs in a period", low=0, high=1_000, required=False)
_STEEPEST = 50  # the largest shape for the formulas of a power law. Higher powers of an age would underflow
_LARGEST_EXPONENT = 700  # exp overflows a little beyond it
_WITH_ROUNDING = 1 + 1e-12  # a sum of running times may pass the period by rounding error
# A default search goes as far as it takes a few seconds.
DEFAULT_UNIFORM_PMS = 50
_DEFAULT_FREE_PMS = 12
_DEFAULT_LISTS = 1 << 16


class Hazard(Law):
    """Any law. A coefficient of 0 means that the event never happens."""

    coefficient: NonNegative | None = None

    def scale_holds(self) -> Numbers:
        return super().scale_holds() | (self.coefficient == 0)

    @property
    def never_happens(self) -> bool:
        return self.coefficient == 0

    @property
    def is_rising_power_law(self) -> bool:
        return self.family.row.is_power_law and 1 <= self.floats().shape <= _STEEPEST

    def ends_within(self, period_length: float) -> bool:
        """Whether the cumulative hazard becomes infinite, or overflows."""
        with np.errstate(all="ignore"):
            return not (self.never_happens or np.isfinite(self.cumulative_hazard(period_length * _WITH_ROUNDING)))

    def last_age(self) -> float:
        """Where the law ends, or a power law's cumulative hazard is about to overflow."""
        if self.is_tabulated:
            return float(self.support()[1])
        law = self.floats()
        if self.family.row.is_power_law and law.shape > 1:
            return law.scale * math.exp(_LARGEST_EXPONENT / law.shape)
        return math.inf

    def power_law(self, period_length: float) -> tuple[float, float]:
        """(coefficient, shape), for ages in periods. In seconds, say, a high power of an age would overflow."""
        law = self.floats()
        if self.never_happens:
            return 0.0, law.shape
        exponent = law.shape * math.log(period_length / law.scale)
        return math.exp(min(exponent, _LARGEST_EXPONENT)), law.shape


class QualityProduct(keys.Product):
    production_rate: keys.ProductionRate
    nonconforming_fraction: Annotated[Fraction, About("the share of bad items while the machine is out of control")]
    separation_cost: Annotated[PerPeriod, About("the cost of sorting one item after a shift", MONEY / QUANTITY)]
    demand: keys.DemandByPeriod
    production_cost: keys.ProductionCostByPeriod
    backorder_cost: BackorderCost = None
    holding_cost: keys.HoldingCostByPeriod
    setup_cost: keys.SetupCostByPeriod
    price: Annotated[PerPeriod, About("what a good item sells for", MONEY / QUANTITY)]
    initial_stock: InitialStock = 0.0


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
    meet_demand: MeetDemand = "if_it_pays"
    period_length: keys.PeriodLength
    period_names: PeriodNames = None
    shift: Annotated[Hazard, About("the age at which the machine goes out of control", TIME)]
    hard_failure: Annotated[Hazard, About("the age at a first breakdown", TIME)]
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
        return model_of(self).evaluate(self, {"m": m, "levels": levels})

    @naming_decisions
    def value(self, *, m: ArrayLike, output: str | None = None, workers: int | None = None) -> np.ndarray:
        return super().value(m=m, output=output, workers=workers)

    @naming_decisions
    def grid(
        self,
        *,
        m: Axis | None = None,
        out: np.ndarray | None = None,
        workers: int | None = None,
        output: str | None = None,
    ) -> Grid[Self]:
        return super().grid(m=m, out=out, workers=workers, output=output)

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


def pm_counts(case: QualityCase) -> range:
    """The values of m to search. By default, as far as free levels stay quick; further with uniform ones."""
    if case.search.m:
        low, high = case.search.m
        return range(low, high + 1)
    if case.search.uniform:
        return range(DEFAULT_UNIFORM_PMS + 1)
    most = max(m for m in range(_DEFAULT_FREE_PMS + 1) if len(case.pm_costs) ** m <= _DEFAULT_LISTS)
    return range(most + 1)


def levels_of(result: Result[QualityCase]) -> np.ndarray:
    """[period, slot], counted from 0."""
    return np.array(result.decision["levels"], np.int64) - 1
