"""The optimum of each scenario, by the quickest search that can prove it."""

import math

import numpy as np

from fastjpm.models.cyclic import packing
from fastjpm.models.cyclic.case import CyclicCase, running_time
from fastjpm.models.packing import columns_of
from fastjpm.parameters.laws import MEMORYLESS, Law
from fastjpm.parameters.paths import with_values
from fastjpm_kernels import laws
from fastjpm_kernels.cyclic.machine import MOST_STOPS, Best, SearchRange
from fastjpm_kernels.cyclic.search import branch_and_bound, scenarios, simd
from fastjpm_kernels.cyclic.search.minorant import Minorant, minorant_of
from fastjpm_kernels.cyclic.search.simd import CyclicOptima

# Each of these is a few milliseconds of work.
_ROWS_IN_LANES, _CONSTRAINED_ROWS, _BRANCHED_ROWS = 32_768, 4_096, 256
# The fewest rows that repay the making of a minorant from a family's own formulas: in place of roots, and of branching.
_ROWS_IN_PLACE_OF_ROOTS, _ROWS_IN_PLACE_OF_BRANCHING = 8_192, 256
_SHARE_WORTH_A_PASS = 1 / 16  # of the rows; the lanes take all of them again


def _has_one_shape(law: Law) -> bool:
    """Whether the scenarios' laws differ only in their scales and thresholds."""
    return not law.table_columns() if law.is_tabulated else np.ndim(law.numbers()[1]) == 0


def rows_per_task(batch: CyclicCase) -> int:
    law = batch.hard_failure
    if law is None or law.family.row.is_power_law or _has_one_shape(law):
        return _ROWS_IN_LANES if packing.is_plain(batch) else _CONSTRAINED_ROWS
    if law.family.row.settles:
        return _CONSTRAINED_ROWS
    if law.is_tabulated or packing.search_range_of(batch).most_m < math.inf:
        return _BRANCHED_ROWS
    return _ROWS_IN_LANES if packing.is_plain(batch) else _CONSTRAINED_ROWS


def optimum(numbers: np.ndarray, ranges: SearchRange) -> Best:
    """Of one scenario. It is a proof, so it has no budget."""
    return branch_and_bound.optimize(numbers, ranges, math.inf, math.inf).best


def _search_quickly(
    batch: CyclicCase, ranges: SearchRange, optima: CyclicOptima, minorant: Minorant | None = None
) -> None:
    in_lanes = packing.is_plain(batch) and (packing.has_power_hazard(batch) or minorant is not None)
    search = simd.optimize_in_lanes if in_lanes else scenarios.optimize_constrained
    search(columns_of(packing.machine_numbers(batch), optima.ns.size), ranges, minorant, optima)


def _minorant(batch: CyclicCase, law: Law, ranges: SearchRange) -> Minorant:
    """For all the ages that any scenario can reach, in scales of its hazard."""
    family, shape, scale = law.numbers()
    if law.is_tabulated:
        shape = law.tabulation().tables[0].address  # with no threshold
    spans = running_time(batch) / scale
    shortest = np.min(spans) / (ranges.most_n * packing.stop_count(batch))
    longest = np.max(spans) * min(ranges.most_m, MOST_STOPS) / ranges.least_n
    return minorant_of(laws.Law(family, float(shape), 1.0), shortest, longest)


def _unsolved(optima: CyclicOptima) -> int:
    return int(np.count_nonzero(np.isnan(optima.profit_rates)))


def _never_overhaul(batch: CyclicCase, law: Law, ranges: SearchRange, optima: CyclicOptima) -> None:
    """For a hazard that never falls below its limit.

    With that limit for the hazard, no decision costs more than it really does, and never overhauling costs the same. So
    where never overhauling wins there, it is the optimum.
    """
    _, shape, scale = law.numbers()
    least = law.family.least_hazard(shape)
    stays_above, limit = least == 0, None
    if np.any(least > 0):
        stays_above, limit = least > 0, Law.model_construct(dist=MEMORYLESS, mean=scale / np.where(least > 0, least, 1))
    if ranges.most_m < math.inf or not np.any(stays_above):
        return
    _search_quickly(with_values(batch, {("hard_failure",): limit}), ranges, optima)
    optima.profit_rates[~(stays_above & (optima.ms == math.inf))] = math.nan


def _repays_a_minorant(law: Law, optima: CyclicOptima) -> bool:
    least = _ROWS_IN_PLACE_OF_ROOTS if law.family.row.settles else _ROWS_IN_PLACE_OF_BRANCHING
    return _unsolved(optima) >= max(1 if law.is_tabulated else least, _SHARE_WORTH_A_PASS * optima.ns.size)


def fill_optima(batch: CyclicCase, ranges: SearchRange, optima: CyclicOptima) -> None:
    """The profit rates come as NaN, and stay so where no decision has one."""
    law = batch.hard_failure
    if law is not None and not packing.has_power_hazard(batch):
        _never_overhaul(batch, law, ranges, optima)
        if _has_one_shape(law) and _repays_a_minorant(law, optima):
            _search_quickly(batch, ranges, optima, _minorant(batch, law, ranges))
    if law is None or law.family.row.is_power_law or law.family.row.settles:
        _search_quickly(batch, ranges, optima)
    if _unsolved(optima):
        scenarios.optimize_unsolved(columns_of(packing.machine_numbers(batch), optima.ns.size), ranges, optima)
