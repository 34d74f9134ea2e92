"""The price of one decision."""

import math
from typing import Any, NamedTuple

from fastjpm_kernels.compiling import Floats, allocating, inline, kernel
from fastjpm_kernels.cyclic.counts import Counts, count_cycle, new_counts, relief_at, stride_position
from fastjpm_kernels.cyclic.machine import (
    MONEY,
    Machine,
    defect_prices_of,
    hard_law,
    stop_count,
    stride_of,
    unpack,
)
from fastjpm_kernels.laws import Law, hazard_limit, hazards


class Parts(NamedTuple):
    """Rates, in one measure."""

    holding: float
    setup: float
    inspection: float
    defect: float
    overhaul: float
    failure: float
    hard_failure: float


PARTS = len(Parts._fields)


@inline
def total(parts: Parts) -> float:
    maintenance = parts.inspection + parts.defect + parts.overhaul + parts.failure + parts.hard_failure
    return parts.holding + parts.setup + maintenance


@inline
def priced(price: float, count: float) -> float:
    """What is free costs nothing, even if there is no end to it."""
    return price * count if price > 0.0 else 0.0


@inline
def cycles_between(marks: Floats, start: int, m: float) -> float:
    """The time from stop `start` to the m-th stop after it, in cycles."""
    whole, residue = divmod(int(m), stop_count(marks))
    return float(whole + (marks[start + residue] - marks[start]))


@inline
def hard_failures_per_time(law: Law, marks: Floats, resets_once: bool, cycle: float, m: float) -> float:
    """The sum of H over the k times between overhauls, over the combined cycle. m is finite."""
    k = stop_count(marks)
    if resets_once or k == 1:
        return hazards(law, m * cycle).cumulative / (m * cycle)
    stride = stride_of(int(m) % k, k)
    failures = 0.0
    for start in range(0, k, stride):
        failures += hazards(law, cycles_between(marks, start, m) * cycle).cumulative
    return stride * failures / (m * cycle)


@kernel
def hard_failure_rate(machine: Machine, cycle: float, m: float) -> float:
    """Per unit of running time. With no overhauls it is NaN for a law whose limit is not known."""
    law = hard_law(machine.plant)
    if m == math.inf:
        return hazard_limit(law)
    return hard_failures_per_time(law, machine.marks, machine.plant.paper > 0.0, cycle, m)


@inline
def priced_parts(prices: Any, k: int, cycle: float, m: float, defect: float, failure: float, hard_rate: float) -> Parts:
    """`prices` has the fields of `Prices`. `defect` and `failure` are amounts per cycle, and already priced."""
    per_cycle, overhaul_share = 1.0 / cycle, 1.0 / m
    return Parts(
        holding=prices.holding * cycle,
        setup=prices.setups * per_cycle,
        inspection=prices.inspection * k * (1.0 - overhaul_share) * per_cycle,
        defect=defect * per_cycle,
        overhaul=prices.overhaul * k * overhaul_share * per_cycle,
        failure=failure * per_cycle,
        hard_failure=priced(prices.hard_failure, hard_rate),
    )


@inline
def parts_at(machine: Machine, counts: Counts, measure: int, cycle: float, m: float, hard_rate: float) -> Parts:
    """`counts` and `hard_rate` are those of this cycle length and m."""
    overhaul_share = 1.0 / m
    position = stride_position(counts, m) if m < math.inf else 0
    defect = failure = 0.0
    for kind in range(machine.kinds.size):
        steady, relief = counts.steady[kind], relief_at(counts, kind, position, m)
        found = steady.found - (relief.cleared - relief.averted) * overhaul_share
        failures = steady.failures - relief.averted * overhaul_share
        # Either may be a difference of equal numbers.
        defect += defect_prices_of(machine, measure, kind).found * max(found, 0.0)
        failure += defect_prices_of(machine, measure, kind).failed * max(failures, 0.0)
    return priced_parts(machine.prices[measure], stop_count(machine.marks), cycle, m, defect, failure, hard_rate)


@inline
def cost_within_caps(machine: Machine, counts: Counts, cycle: float, m: float, hard_rate: float) -> float:
    """The cost rate, or NaN if another measure exceeds its cap, or the hard failures are not known."""
    if math.isnan(hard_rate):
        return math.nan
    for measure in range(machine.prices.size - 1, -1, -1):
        rate = total(parts_at(machine, counts, measure, cycle, m, hard_rate))
        if measure != MONEY and rate > machine.prices[measure].cap:
            return math.nan
    return rate


@kernel
def cost_at(machine: Machine, counts: Counts, cycle: float, m: float) -> float:
    return cost_within_caps(machine, counts, cycle, m, hard_failure_rate(machine, cycle, m))


@kernel
def evaluate_row(machine: Machine, counts: Counts, n: float, ms: Floats, out: Floats) -> None:
    """The profit rate at one n for each m, under any laws."""
    cycle = machine.plant.span / n
    count_cycle(machine, cycle, counts)
    for j in range(ms.size):
        out[j] = machine.plant.revenue - cost_at(machine, counts, cycle, ms[j])


@allocating
def evaluate(numbers: Floats, n: float, m: float, out: Floats) -> None:
    """out[measure] = the `Parts` at one decision."""
    machine = unpack(numbers)
    counts, cycle = new_counts(machine), machine.plant.span / n
    count_cycle(machine, cycle, counts)
    hard_rate = hard_failure_rate(machine, cycle, m)
    for measure in range(machine.prices.size):
        for position, part in enumerate(parts_at(machine, counts, measure, cycle, m, hard_rate)):
            out[measure, position] = part


@allocating
def evaluate_cells(numbers: Floats, ns: Floats, ms: Floats, out: Floats) -> None:
    """out[i, j] = the profit rate at ns[i] and ms[j], under any laws."""
    machine = unpack(numbers)
    counts = new_counts(machine)
    for i in range(ns.size):
        evaluate_row(machine, counts, ns[i], ms, out[i])
