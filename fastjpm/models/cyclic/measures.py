"""Money, stop time and failures, as three sets of prices on the cyclic model's counts.

The kernels count per unit of running time. So every price is multiplied by the load, the share of the horizon in which
the machine runs, and each measure comes out per unit of the horizon.
"""

import math
from typing import NamedTuple

import numpy as np

from fastjpm.models.cyclic.case import CyclicCase, CyclicProduct, running_time
from fastjpm.models.defects import kinds_of
from fastjpm.parameters.domains import Numbers
from fastjpm.protocol.limits import KERNEL_ALLOWANCE
from fastjpm_kernels.cyclic.machine import DefectPrices, Prices


class Measure(NamedTuple):
    prices: list[Numbers]  # a flat `Prices`
    defect_prices: list[Numbers]  # a flat `DefectPrices` for each kind


def horizon_of(case: CyclicCase) -> Numbers:
    return running_time(case) if case.horizon is None else case.horizon


def load_of(case: CyclicCase) -> Numbers:
    return 1.0 if case.horizon is None else running_time(case) / case.horizon


def _times(load: Numbers, price: Numbers) -> Numbers:
    """A machine that never idles needs no copy of a column."""
    return price if not isinstance(load, np.ndarray) and load == 1 else load * price


def _is_set(value: Numbers) -> bool:
    """A column counts whatever it holds, so that all rows of a sweep take the same path."""
    return isinstance(value, np.ndarray) or value > 0


def has_stop_times(case: CyclicCase) -> bool:
    times = [case.inspection_time, case.overhaul_time, case.hard_repair_time]
    times += [product.setup_time for product in case.products]
    times += [time for kind in kinds_of(case) for time in (kind.repair_time, kind.defect_repair_time)]
    return any(map(_is_set, times))


def peak_holding_cost(product: CyclicProduct, horizon: Numbers) -> Numbers:
    """With all demand in one lot. Its stock peaks at the end of the run, and averages half of that."""
    return product.holding_cost * product.demand * (1 - product.demand / product.production_rate / horizon)


def money(case: CyclicCase) -> Measure:
    load, horizon = load_of(case), horizon_of(case)
    peak_costs = sum(peak_holding_cost(product, horizon) for product in case.products)
    prices = Prices.in_order(
        holding=peak_costs / (2 * running_time(case)),
        setups=_times(load, sum(product.setup_cost for product in case.products)),
        inspection=_times(load, case.inspection_cost),
        overhaul=0.0 if case.overhaul_cost is None else _times(load, case.overhaul_cost),
        hard_failure=0.0 if case.hard_failure is None else _times(load, case.hard_failure_cost),
        cap=math.inf,
    )
    defect_prices = []
    for kind in kinds_of(case):
        found, failed = _times(load, kind.defect_cost), _times(load, kind.failure_cost)
        defect_prices += DefectPrices.in_order(found=found, failed=failed)
    return Measure(prices, defect_prices)


def stop_time(case: CyclicCase) -> Measure:
    """The utilisation less the load. With no horizon, stops take no time."""
    load = load_of(case)
    share = 0.0 if case.horizon is None else load
    most = 1.0 if case.limits.utilisation is None else case.limits.utilisation
    prices = Prices.in_order(
        holding=0.0,
        setups=share * sum(product.setup_time for product in case.products),
        inspection=share * case.inspection_time,
        overhaul=share * case.overhaul_time,
        hard_failure=0.0 if case.hard_failure is None else share * case.hard_repair_time,
        cap=most * (1 + KERNEL_ALLOWANCE) - load,
    )
    defect_prices = []
    for kind in kinds_of(case):
        defect_prices += DefectPrices.in_order(found=share * kind.defect_repair_time, failed=share * kind.repair_time)
    return Measure(prices, defect_prices)


def failures(case: CyclicCase) -> Measure:
    load, limit = load_of(case), case.limits.failure_rate
    prices = Prices.in_order(
        holding=0.0,
        setups=0.0,
        inspection=0.0,
        overhaul=0.0,
        hard_failure=0.0 if case.hard_failure is None else load,
        cap=math.inf if limit is None else limit * (1 + KERNEL_ALLOWANCE),
    )
    return Measure(prices, DefectPrices.in_order(found=0.0, failed=load) * len(kinds_of(case)))


def capped(case: CyclicCase) -> dict[str, Measure]:
    """The measures that can rule a decision out, by the detail that they give."""
    measures = {}
    if case.limits.utilisation is not None or (case.horizon is not None and has_stop_times(case)):
        measures["utilisation"] = stop_time(case)
    if case.limits.failure_rate is not None:
        measures["failure_rate"] = failures(case)
    return measures
