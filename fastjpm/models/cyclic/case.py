"""The parameters of the cyclic model, its search range, and their flat form."""

import itertools
import math
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.models.packing import stack
from fastjpm.parameters.decisions import Decision
from fastjpm.parameters.domains import NonNegative, Positive, Real
from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import Product, Record
from fastjpm_kernels import laws
from fastjpm_kernels.cyclic import search

LOTS = Decision("n", "number of lots of each product", low=1)
PMS = Decision("S", "number of PMs between overhauls", low=0, may_be_infinite=True, required=False)
_DEFAULT_LOTS, _MOST_LOTS = (1, 100_000), 10_000_000
NEVER_FAILS = laws.Law(laws.EXPONENTIAL, 1.0, 1.0)  # stands in, at no cost, for a missing law


class CyclicProduct(Product):
    demand: Positive
    production_rate: Positive
    holding_cost: NonNegative
    setup_cost: NonNegative
    unit_profit: Real


class CyclicSearch(Record):
    n: Annotated[tuple[int, int] | None, replace(LOTS, high=_MOST_LOTS).search_range()] = None
    S: Annotated[tuple[float, float] | None, PMS.search_range()] = None


class CyclicCase(Case):
    policy: Literal["cycle_end", "each_setup"] = "cycle_end"
    formulation: Literal["exact", "paper"] = "exact"
    defect_rate: NonNegative
    delay: Law
    hard_failure: Law | None = None
    inspection_cost: NonNegative
    defect_cost: NonNegative
    overhaul_cost: NonNegative | None = None
    failure_cost: NonNegative
    hard_failure_cost: NonNegative | None = None
    search: CyclicSearch = CyclicSearch.model_construct()
    products: tuple[CyclicProduct, ...]


class Packed(NamedTuple):
    plant: np.ndarray
    marks: np.ndarray
    span: float
    stops: int
    demands: list[float]


def tables(case: CyclicCase, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The kernels' `plant` and `marks`, with one column a scenario."""
    products = case.products
    times = [product.demand / product.production_rate for product in products]
    ends = list(itertools.accumulate(times))
    span = ends[-1]
    holding = sum(p.holding_cost * p.demand * (1 - time / span) for p, time in zip(products, times, strict=True))
    hard = case.hard_failure
    plant = [
        span,
        sum(product.demand * product.unit_profit for product in products) / span,
        holding / (2 * span),
        sum(product.setup_cost for product in products),
        case.defect_rate,
        case.inspection_cost,
        case.defect_cost,
        0.0 if case.overhaul_cost is None else case.overhaul_cost,
        case.failure_cost,
        0.0 if hard is None else case.hard_failure_cost,
        case.formulation == "paper",
        *case.delay.numbers(),
        *(NEVER_FAILS if hard is None else hard.numbers()),
    ]
    stops = [end / span for end in ends] if case.policy == "each_setup" else [1.0]
    return stack(plant, rows), stack([0.0, *stops, *(1 + stop for stop in stops)])


def limits_of(case: CyclicCase) -> search.Limits:
    fewest, most = case.search.S or (1, math.inf)
    if case.hard_failure is None and most == math.inf:
        fewest = math.inf
    low, high = case.search.n or _DEFAULT_LOTS
    return float(low), float(high), fewest + 1.0, most + 1.0


def on_an_end(limits: search.Limits, n: Any, m: Any) -> Any:
    """Whether an optimum lies on an end of the range. n = 1, S = 1, S = inf and a fixed decision do not count."""
    binds = np.zeros(np.shape(n), bool)
    for value, low, high, natural_low in ((n, *limits[:2], 1.0), (m, *limits[2:], 2.0)):
        if low < high:
            binds |= value == min(high, search.MOST_STOPS)
            if low > natural_low:
                binds |= value == low
    return binds


def packed_of(case: CyclicCase) -> Packed:
    packed: Packed = case.__model__.packed(case)
    return packed
