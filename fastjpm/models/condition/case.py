"""The parameters of the condition model, their rules, and the search range."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.case import Case, naming_decisions
from fastjpm.grids import Grid
from fastjpm.models import keys
from fastjpm.models.condition import slopes
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.parameters.declarations import About
from fastjpm.parameters.dimensions import MONEY, NUMBER, QUANTITY, TIME, WEAR, Dimension
from fastjpm.parameters.domains import LARGEST, Domain, Fraction, NonNegative, Numbers, Positive, Real, WholeNumber
from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import Record
from fastjpm.protocol import Rule, model_of
from fastjpm.results import Estimate, Result
from fastjpm.simulation import RUNS_PER_CELL
from fastjpm_kernels.condition.plant import LEAST_GROWTH, LEAST_LOG_GROWTH, PRICEABLE_LIVES
from fastjpm_kernels.condition.tabulated.features import MOST_ROUGH_BATCHES

RUN_TIME = Decision("tau", "run time of a batch", "real", high=LARGEST, dimension=TIME)
THRESHOLD = Decision("C", "reading that calls for PM", "real", high=LARGEST, dimension=WEAR)
LEAST_RISK = 1e-8  # the quadrature leaves out events that are rarer than about 1e-9
# The default range of tau. Each batch of the exponential path is a term of its own, so it stops sooner.
_MOST_BATCHES = {"linear": 100_000, "exponential": 1_000}
_MOST_LIVES = 100
_MOST_ROUGH_BATCHES = 5_000  # likewise, where the linear path has to add them up one by one


class ConditionSearch(Record):
    tau: Annotated[
        tuple[float, float] | None,
        RUN_TIME.search_range(),
        About("the run times to try; by default up to 100 typical lives", TIME, values=keys.RANGE),
    ] = None
    C: Annotated[
        tuple[float, float] | None,
        THRESHOLD.search_range(),
        About("the thresholds to try; by default from initial_level to failure_level", WEAR, values=keys.RANGE),
    ] = None


class ConditionLimits(Record):
    breakdown_probability: Annotated[
        float | None,
        Domain(low=LEAST_RISK, high=1),
        About("the largest acceptable chance that a cycle ends in a breakdown", implied=lambda _: 1.0),
    ] = None


def _slope_dimension(case: "ConditionCase") -> Dimension:
    return WEAR / TIME if case.path == "linear" else WEAR


class ConditionCase(Case):
    """One machine makes one product in batches, and its wear is read after each.

    The decisions are `tau`, the run time of a batch, and `C`, the reading that calls for PM.

    >>> round(fastjpm.example("condition").evaluate(tau=1.5, C=2.6).value, 4)
    122.4567
    """

    path: Annotated[
        Literal["linear", "exponential"], About("wear grows by slope * t, or is slope * exp(growth_rate * t)")
    ] = "linear"
    max_batches: Annotated[
        int | None, WholeNumber(1, 10_000), About("drops longer cycles; only for the source's printed figures")
    ] = None
    production_rate: keys.ProductionRate
    demand_rate: Annotated[Positive, About("the steady demand; it must be below production_rate", QUANTITY / TIME)]
    slope: Annotated[
        Law,
        About("how fast a renewed machine wears; plain wear on the exponential path", WEAR / TIME, _slope_dimension),
    ]
    growth_rate: Annotated[Positive | None, About("how fast wear grows on the exponential path", NUMBER / TIME)] = None
    initial_level: Annotated[Real, About("the wear of a new machine", WEAR)] = 0.0
    failure_level: Annotated[Real, About("the true wear at which the machine breaks", WEAR)]
    noise_sd: Annotated[NonNegative, About("the standard deviation of a reading's error", WEAR)]
    pm_time: Annotated[NonNegative, About("how long one PM takes; a batch's stock must cover it", TIME)]
    repair_time: Annotated[NonNegative, About("how long it takes to repair a breakdown", TIME)]
    holding_cost: keys.HoldingCost
    setup_cost: Annotated[NonNegative, About("the cost of starting one batch", MONEY)]
    monitoring_cost: Annotated[NonNegative, About("the cost of one reading, after each completed batch", MONEY)]
    pm_cost: Annotated[NonNegative, About("the cost of one PM", MONEY)]
    failure_cost: Annotated[NonNegative, About("the cost of one breakdown", MONEY)]
    shortage_cost: Annotated[
        NonNegative, About("the cost of being out of stock, by time and not by item", MONEY / TIME)
    ]
    nonconforming_cost: keys.NonconformingCost
    nonconforming_fraction: Annotated[Fraction, About("the share of bad items")]
    nonconforming_per_wear: Annotated[
        NonNegative, About("times the wear gained by a cycle's end, it adds to that cycle's bad share", NUMBER / WEAR)
    ] = 0.0
    limits: Annotated[ConditionLimits, keys.LIMITS] = ConditionLimits.model_construct()
    search: Annotated[ConditionSearch, keys.SEARCH] = ConditionSearch.model_construct()

    @naming_decisions
    def evaluate(self, *, tau: float, C: float) -> Result[Self]:
        return model_of(self).evaluate(self, {"tau": tau, "C": C})

    @naming_decisions
    def value(
        self, *, tau: ArrayLike, C: ArrayLike, output: str | None = None, workers: int | None = None
    ) -> np.ndarray:
        return super().value(tau=tau, C=C, output=output, workers=workers)

    @naming_decisions
    def grid(
        self,
        *,
        tau: Axis | None = None,
        C: Axis | None = None,
        out: np.ndarray | None = None,
        workers: int | None = None,
        output: str | None = None,
    ) -> Grid[Self]:
        return super().grid(tau=tau, C=C, out=out, workers=workers, output=output)

    @naming_decisions
    def simulate(
        self,
        *,
        tau: float | None = None,
        C: float | None = None,
        runs: int | None = None,
        seed: int = 0,
        workers: int | None = None,
    ) -> Estimate[Self]:
        return super().simulate(tau=tau, C=C, runs=runs, seed=seed, workers=workers)

    @naming_decisions
    def simulate_grid(
        self,
        *,
        tau: Axis | None = None,
        C: Axis | None = None,
        runs: int = RUNS_PER_CELL,
        seed: int = 0,
        workers: int | None = None,
    ) -> Grid[Self]:
        return super().simulate_grid(tau=tau, C=C, runs=runs, seed=seed, workers=workers)


class Range(NamedTuple):
    """What the search covers of one decision."""

    low: Numbers
    high: Numbers

    def ends_at(self, value: Numbers) -> Numbers:
        """A fixed decision has no ends."""
        return (self.low < self.high) & ((value == self.low) | (value == self.high))


def run_time_to_cover(case: ConditionCase, downtime: Numbers) -> Numbers:
    """The run time whose stock lasts for `downtime`."""
    return downtime * case.demand_rate / (case.production_rate - case.demand_rate)


def shortest_run(case: ConditionCase) -> Numbers:
    return run_time_to_cover(case, case.pm_time)


def shortest_allowed_run(case: ConditionCase) -> Numbers:
    """A tau that is the shortest run but for rounding is allowed."""
    return shortest_run(case) * (1 - 1e-12)


def typical_life(case: ConditionCase) -> Numbers:
    """The running time to a breakdown at a slope in the bulk of its law."""
    _, shape, scale = case.slope.numbers()
    ratio = (case.failure_level - case.initial_level) / (scale * case.slope.family.typical(shape))
    if case.growth_rate is None:
        return ratio
    return np.maximum(np.log(ratio), LEAST_LOG_GROWTH) / case.growth_rate


def _rough_life(case: ConditionCase) -> Numbers:
    """The life at the lowest kink of the slope's law, up to which the linear path adds up batch by batch; or 0."""
    if not case.slope.is_tabulated or case.path != "linear" or case.max_batches:
        return 0.0
    _, _, scale = case.slope.numbers()
    return (case.failure_level - case.initial_level) / (scale * slopes.features_of(case.slope, case.path).first_rough)


def priceable_runs(case: ConditionCase) -> tuple[Numbers, Numbers]:
    """The range of tau that the kernels can price."""
    life = typical_life(case)
    shortest = life / PRICEABLE_LIVES if case.growth_rate is None else LEAST_GROWTH / case.growth_rate
    if case.slope.is_tabulated:
        shortest = np.maximum(shortest, _rough_life(case) / MOST_ROUGH_BATCHES)
    return shortest, life * PRICEABLE_LIVES


def run_time_range(case: ConditionCase) -> Range:
    """By default, from a tiny share of a machine's life to far beyond it."""
    life, (least, most) = typical_life(case), priceable_runs(case)
    batches = min(_MOST_BATCHES[case.path], case.max_batches or math.inf)
    shortest = np.maximum(life / (2 * batches), np.minimum(_rough_life(case) / _MOST_ROUGH_BATCHES, life / _MOST_LIVES))
    low, high = case.search.tau or (shortest, np.maximum(_MOST_LIVES * life, 10 * shortest_run(case)))
    return Range(np.maximum(np.maximum(low, least), shortest_run(case)), np.minimum(high, most))


def lowest_threshold(case: ConditionCase) -> Numbers:
    """C must exceed initial_level; a millionth of the way to failure_level is as good as that."""
    return case.initial_level + 1e-6 * (case.failure_level - case.initial_level)


def threshold_range(case: ConditionCase) -> Range:
    low, high = case.search.C or (-math.inf, math.inf)
    return Range(np.maximum(low, lowest_threshold(case)), np.minimum(high, case.failure_level))


def rules(batch: ConditionCase) -> Iterator[Rule]:
    yield Rule(
        batch.production_rate > batch.demand_rate, "production_rate", batch.production_rate, "must exceed demand_rate"
    )
    yield Rule(
        batch.failure_level > batch.initial_level, "failure_level", batch.failure_level, "must exceed initial_level"
    )
    yield from slopes.rules(batch.slope, batch.path)


def search_rules(batch: ConditionCase) -> Iterator[Rule]:
    low, high = run_time_range(batch)
    text = "holds no run time that is long enough for the PM, pm_time * demand_rate / (production_rate - demand_rate)"
    yield Rule(low <= high * (1 + 1e-12), "search.tau", batch.search.tau, text, "infeasible")
    low, high = threshold_range(batch)
    yield Rule(
        low <= high, "search.C", batch.search.C, "holds no C between initial_level and failure_level", "infeasible"
    )


def decision_rules(batch: ConditionCase, decision: Choices) -> Iterator[Rule]:
    """tau comes first, so that a grid can judge its two axes apart."""
    tau, threshold, (least, most) = decision["tau"], decision["C"], priceable_runs(batch)
    text = (
        "too short for the PM: tau must be positive and at least pm_time * demand_rate / (production_rate - "
        "demand_rate)"
    )
    yield Rule((tau > 0) & (tau >= shortest_allowed_run(batch)), "tau", tau, text, "infeasible")
    text = f"must be within a factor 1e9 of the machine's typical life, and growth_rate * tau at least {LEAST_GROWTH:g}"
    if batch.slope.is_tabulated:
        text += f"; a machine at the lowest kink of the slope's law may last at most {MOST_ROUGH_BATCHES:,.0f} batches"
    yield Rule((tau >= least) & (tau <= most), "tau", tau, text, "infeasible")
    inside = (threshold > batch.initial_level) & (threshold <= batch.failure_level)
    yield Rule(inside, "C", threshold, "must be above initial_level and at most failure_level", "infeasible")
