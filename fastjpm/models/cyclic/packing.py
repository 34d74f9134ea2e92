"""A cyclic case as the numbers that its kernels take."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.cyclic.case import DEFAULT_LOTS, CyclicCase
from fastjpm.parameters.domains import Numbers
from fastjpm_kernels import laws
from fastjpm_kernels.cyclic.machine import MOST_STOPS, DefectPrices, Limits, Plant, Prices
from fastjpm_kernels.delay_time import Kind

NEVER_FAILS = laws.Law(laws.EXPONENTIAL, 1.0, 1.0)  # stands in, at no cost, for a missing law


class Packed(NamedTuple):
    numbers: np.ndarray  # a `Machine`
    span: float
    revenue: float
    stops: int
    demands: list[float]

    @property
    def marks(self) -> np.ndarray:
        return self.numbers[-(2 * self.stops + 1) :]


def running_time(case: CyclicCase) -> Numbers:
    """To make all demand."""
    return sum(product.demand / product.production_rate for product in case.products)


def revenue(case: CyclicCase) -> Numbers:
    return sum(product.demand * product.unit_profit for product in case.products) / running_time(case)


def stop_count(case: CyclicCase) -> int:
    return len(case.products) if case.policy == "each_setup" else 1


def _marks(case: CyclicCase) -> list[Numbers]:
    if case.policy == "cycle_end":
        return [0.0, 1.0, 2.0]
    ends = list(itertools.accumulate(product.demand / product.production_rate for product in case.products))
    stops = [end / ends[-1] for end in ends]
    return [0.0, *stops, *(1 + stop for stop in stops)]


def machine_numbers(case: CyclicCase) -> list[Numbers]:
    """The flat form of a `Machine`."""
    span, hard = running_time(case), case.hard_failure
    hard_kind, hard_shape, hard_scale = NEVER_FAILS if hard is None else hard.numbers()
    delay_kind, delay_shape, delay_scale = case.delay.numbers()
    peak_costs = sum(
        product.holding_cost * product.demand * (1 - product.demand / product.production_rate / span)
        for product in case.products
    )
    return [
        *Plant.in_order(
            span=span,
            revenue=revenue(case),
            paper=case.formulation == "paper",
            hard_kind=hard_kind,
            hard_shape=hard_shape,
            hard_scale=hard_scale,
            measure_count=1,
            kind_count=1,
            most_layers=1,
        ),
        *Prices.in_order(
            holding=peak_costs / (2 * span),
            setups=sum(product.setup_cost for product in case.products),
            inspection=case.inspection_cost,
            overhaul=0.0 if case.overhaul_cost is None else case.overhaul_cost,
            hard_failure=0.0 if hard is None else case.hard_failure_cost,
            cap=math.inf,
        ),
        *Kind.in_order(
            rate=case.defect_rate,
            detection=1.0,
            delay_kind=delay_kind,
            delay_shape=delay_shape,
            delay_scale=delay_scale,
        ),
        *DefectPrices.in_order(found=case.defect_cost, failed=case.failure_cost),
        *_marks(case),
    ]


def pack(case: CyclicCase) -> Packed:
    demands = [product.demand for product in case.products]
    return Packed(np.array(machine_numbers(case), float), running_time(case), revenue(case), stop_count(case), demands)


def packed_of(case: CyclicCase) -> Packed:
    packed: Packed = case.__model__.packed(case)
    return packed


def limits_of(case: CyclicCase) -> Limits:
    fewest, most = case.search.S or (1, math.inf)
    if case.hard_failure is None and most == math.inf:
        fewest = math.inf
    least_n, most_n = case.search.n or DEFAULT_LOTS
    return Limits(float(least_n), float(most_n), fewest + 1.0, most + 1.0)


def _on_an_end(value: Numbers, low: float, high: float, natural_low: float) -> Numbers:
    on_low_end = (value == low) & (low > natural_low)
    return (on_low_end | (value == min(high, MOST_STOPS))) & (low < high)


def on_an_end(limits: Limits, n: Numbers, m: Numbers) -> Numbers:
    """Whether an optimum lies on an end of the range. n = 1, S = 1, S = inf and a fixed decision do not count."""
    return _on_an_end(n, limits.least_n, limits.most_n, 1.0) | _on_an_end(m, limits.least_m, limits.most_m, 2.0)
