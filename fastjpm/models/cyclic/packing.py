"""A cyclic case as the numbers that its kernels take."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.models.cyclic import measures
from fastjpm.models.cyclic.case import DEFAULT_LOTS, CyclicCase, running_time
from fastjpm.models.cyclic.measures import Measure
from fastjpm.models.defects import has_one_clean_kind, kinds_of
from fastjpm.parameters.domains import Numbers
from fastjpm_kernels import laws
from fastjpm_kernels.cyclic.machine import MOST_STOPS, CyclicPlant, SearchRange
from fastjpm_kernels.delay_time import DefectProcess, most_layers

NEVER_FAILS = laws.memoryless(1.0)  # stands in, at no cost, for a missing law


class CyclicArrays(NamedTuple):
    numbers: np.ndarray  # a `Machine` with money, and the measures that have caps
    in_all_measures: np.ndarray  # one with money, stop time and failures
    span: float
    horizon: float
    revenue: float
    stops: int
    demands: list[float]
    ignores_stop_times: bool

    @property
    def marks(self) -> np.ndarray:
        return self.numbers[-(2 * self.stops + 1) :]


def revenue(case: CyclicCase) -> Numbers:
    return sum(product.demand * product.unit_profit for product in case.products) / measures.horizon_of(case)


def layer_count(case: CyclicCase) -> int:
    """The room for missed defects that every scenario can do with."""
    return most_layers(min(float(np.min(kind.detection_probability)) for kind in kinds_of(case)))


def has_power_hazard(case: CyclicCase) -> bool:
    return case.hard_failure is None or case.hard_failure.family.row.is_power_law


def can_price_never(case: CyclicCase) -> Numbers:
    """Whether S = inf has a value, which takes the limit of H(t) / t."""
    law = case.hard_failure
    return law is None or not law.is_tabulated or ~np.isnan(law.family.limit(law.numbers()[1]))


def is_plain(batch: CyclicCase) -> bool:
    """Whether its scenarios can be searched in vector lanes."""
    return has_one_clean_kind(batch) and not measures.capped(batch)


def stop_count(case: CyclicCase) -> int:
    return len(case.products) if case.policy == "each_setup" else 1


def _marks(case: CyclicCase) -> list[Numbers]:
    if case.policy == "cycle_end":
        return [0.0, 1.0, 2.0]
    ends = list(itertools.accumulate(product.demand / product.production_rate for product in case.products))
    stops = [end / ends[-1] for end in ends]
    return [0.0, *stops, *(1 + stop for stop in stops)]


def machine_numbers(case: CyclicCase, priced: Sequence[Measure] | None = None) -> list[Numbers]:
    """The flat form of a `Machine`. By default it is priced in money, and in the measures that have caps."""
    if priced is None:
        priced = [measures.money(case), *measures.capped(case).values()]
    kinds = kinds_of(case)
    hard_family, hard_shape, hard_scale = NEVER_FAILS if case.hard_failure is None else case.hard_failure.numbers()
    plant = CyclicPlant.in_order(
        span=running_time(case),
        revenue=revenue(case),
        paper=case.formulation == "paper",
        hard_family=hard_family,
        hard_shape=hard_shape,
        hard_scale=hard_scale,
        measure_count=len(priced),
        kind_count=len(kinds),
        most_layers=layer_count(case),
    )
    return [
        *plant,
        *(price for measure in priced for price in measure.prices),
        *(number for kind in kinds for number in DefectProcess.in_order(**kind.kernel_fields())),
        *(price for measure in priced for price in measure.defect_prices),
        *_marks(case),
    ]


def pack(case: CyclicCase) -> CyclicArrays:
    money = measures.money(case)
    return CyclicArrays(
        numbers=np.array(machine_numbers(case, [money, *measures.capped(case).values()]), float),
        in_all_measures=np.array(
            machine_numbers(case, [money, measures.stop_time(case), measures.failures(case)]), float
        ),
        span=running_time(case),
        horizon=measures.horizon_of(case),
        revenue=revenue(case),
        stops=stop_count(case),
        demands=[product.demand for product in case.products],
        ignores_stop_times=case.horizon is None and measures.has_stop_times(case),
    )


def packed_of(case: CyclicCase) -> CyclicArrays:
    packed: CyclicArrays = case.__model__.packed(case)
    return packed


def search_range_of(case: CyclicCase) -> SearchRange:
    fewest, most = case.search.S or (1, math.inf)
    if case.hard_failure is None and most == math.inf:
        fewest = math.inf
    least_n, most_n = case.search.n or DEFAULT_LOTS
    return SearchRange(float(least_n), float(most_n), fewest + 1.0, most + 1.0)


def _on_an_end(value: Numbers, low: float, high: float, natural_low: float) -> Numbers:
    if low == high:
        return np.zeros_like(value, bool)
    on_high_end = value == min(high, MOST_STOPS)
    return on_high_end | (value == low) if low > natural_low else on_high_end


def on_an_end(ranges: SearchRange, n: Numbers, m: Numbers) -> Numbers:
    """Whether an optimum lies on an end of the range. n = 1, S = 1, S = inf and a fixed decision do not count."""
    return _on_an_end(n, ranges.least_n, ranges.most_n, 1.0) | _on_an_end(m, ranges.least_m, ranges.most_m, 2.0)
