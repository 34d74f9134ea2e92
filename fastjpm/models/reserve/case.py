"""The parameters of the reserve model, the times that follow from them, and their flat form."""

from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.models.packing import stack
from fastjpm.parameters.decisions import Decision
from fastjpm.parameters.domains import NonNegative, Positive
from fastjpm.parameters.laws import Law
from fastjpm.parameters.paths import with_values
from fastjpm.parameters.schema import Product, Record

CYCLES = Decision("n", "number of production cycles", low=1)
MOST_CYCLES = 1_000_000
PRODUCT_KEYS = ("demand", "production_rate", "holding_cost", "surplus_holding_cost")


class ReserveProduct(Product):
    demand: Positive
    production_rate: Positive
    holding_cost: NonNegative
    surplus_holding_cost: NonNegative


class ReserveSearch(Record):
    n: Annotated[tuple[int, int] | None, replace(CYCLES, high=MOST_CYCLES).search_range()] = None


class ReserveCase(Case):
    policy: Literal["cycle_end", "each_setup"] = "cycle_end"
    horizon: Positive
    defect_rate: NonNegative
    delay: Law
    setup_time: NonNegative
    inspection_time: NonNegative
    repair_time: NonNegative
    setup_cost: NonNegative
    inspection_cost: NonNegative
    defect_cost: NonNegative
    failure_cost: NonNegative
    shortage_cost: NonNegative
    nonconforming_cost: NonNegative
    nonconforming_per_failure: NonNegative
    search: ReserveSearch = ReserveSearch.model_construct()
    products: tuple[ReserveProduct, ...]


class Packed(NamedTuple):
    plant: np.ndarray
    under_other_policy: np.ndarray


def load(case: ReserveCase) -> Any:
    return sum(product.demand / product.production_rate for product in case.products)


def overhead(case: ReserveCase) -> Any:
    count = len(case.products)
    return count * case.setup_time + (count if case.policy == "each_setup" else 1) * case.inspection_time


def cycles_with_slack(case: ReserveCase) -> Any:
    """The largest n whose set-ups and inspections fit in the reserve. Its slack may be exactly 0, hence the
    tolerance."""
    with np.errstate(all="ignore"):
        return np.floor(np.divide(case.horizon - load(case), overhead(case)) * (1 + 1e-12))


def cost_per_failure(case: ReserveCase) -> Any:
    return case.failure_cost + case.nonconforming_cost * case.nonconforming_per_failure


def plants_of(case: ReserveCase) -> np.ndarray:
    return stack(
        [
            case.horizon,
            load(case),
            overhead(case),
            case.policy == "each_setup",
            case.defect_rate,
            case.repair_time,
            case.setup_cost,
            case.inspection_cost,
            case.defect_cost,
            case.failure_cost,
            case.shortage_cost,
            case.nonconforming_cost * case.nonconforming_per_failure,
            *(case.search.n or (1, cycles_with_slack(case))),
            *case.delay.numbers(),
            *(getattr(product, key) for product in case.products for key in PRODUCT_KEYS),
        ]
    )


def with_other_policy(case: ReserveCase) -> ReserveCase:
    return with_values(case, {("policy",): "cycle_end" if case.policy == "each_setup" else "each_setup"})


def packed_of(case: ReserveCase) -> Packed:
    packed: Packed = case.__model__.packed(case)
    return packed
