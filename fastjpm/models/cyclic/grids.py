"""The profit rate over a grid, by the quickest kernel that suits the case."""

import math

import numpy as np

from fastjpm.models.cyclic import packing
from fastjpm.models.cyclic.case import CyclicCase, running_time
from fastjpm.parameters.domains import Domain
from fastjpm.parameters.laws import Law, spell
from fastjpm.runtime.threads import for_blocks
from fastjpm_kernels import streaming
from fastjpm_kernels.cyclic import grid, tabulated_grid

# Each of these is a few milliseconds of work.
_CELLS_PER_TASK, _SEPARABLE_CELLS_PER_TASK = 1 << 13, 1 << 20
_TABULATED_CELLS_PER_TASK = 1 << 20
_STOPS_AT_NO_COST = 8  # a tabulated task with more stops in a cycle gets fewer rows
_MOST_INTERVALS = 1 << 22  # in a row; they take 64 MB
_CELLS_FOR_A_TABLE = 1 << 18  # with fewer, that of a gamma or lognormal law would not repay its making
# Within these, such a table has the accuracy of the formulas.
_TABULATED_SHAPES, _TABULATED_SCALES = Domain(low=0.05, high=100), 1e12


def _as_table(law: Law, oldest: float) -> Law | None:
    """Of a family with formulas of its own, if the table gives the same at all ages up to the oldest."""
    _, shape, scale = law.floats()
    if oldest > _TABULATED_SCALES * scale or not _TABULATED_SHAPES.holds(shape):
        return None
    return Law.model_validate({"dist": "competing", "laws": [spell(law.family.row.name, shape, 1.0)], "scale": scale})


def _table_for(case: CyclicCase, ns: np.ndarray, ms: np.ndarray) -> Law | None:
    """The law of the hard failures as a table, if `tabulated_grid` can fill this grid."""
    law = case.hard_failure
    if law is None or packing.has_power_hazard(case) or not packing.is_plain(case):
        return None
    if packing.stop_count(case) * ms.size > _MOST_INTERVALS or np.any(ms[1:] < ms[:-1]):
        return None
    if law.is_tabulated:
        return law
    if ns.size * ms.size < _CELLS_FOR_A_TABLE:
        return None
    return _as_table(law, running_time(case) / ns.min() * ms.max(initial=1.0, where=ms < math.inf))


def _fill_from_table(
    case: CyclicCase, law: Law, ns: np.ndarray, ms: np.ndarray, out: np.ndarray, workers: int | None
) -> None:
    numbers, floats = packing.packed_of(case).numbers, law.floats()
    intervals = tabulated_grid.intervals_of(numbers, ms[ms < math.inf])

    def fill(start: int, stop: int) -> None:
        tabulated_grid.fill_rows(numbers, floats, ns[start:stop], intervals, out[start:stop])

    weight = math.ceil(len(intervals.cycles) / _STOPS_AT_NO_COST)
    for_blocks(fill, ns.size, max(1, _TABULATED_CELLS_PER_TASK // (weight * ms.size)), workers)


def fill_grid(case: CyclicCase, ns: np.ndarray, ms: np.ndarray, out: np.ndarray, workers: int | None) -> None:
    if (law := _table_for(case, ns, ms)) is not None:
        _fill_from_table(case, law, ns, ms, out, workers)
        return
    numbers = packing.packed_of(case).numbers
    factors, strides = grid.column_factors(numbers, ns, ms)
    separates, past_cache = strides.size > 0, out.nbytes > streaming.CACHE_BYTES

    def fill(start: int, stop: int) -> None:
        grid.fill_rows(numbers, ns[start:stop], ms, factors, strides, out[start:stop], past_cache)

    rows = max(1, (_SEPARABLE_CELLS_PER_TASK if separates else _CELLS_PER_TASK) // ms.size)
    if separates and ns.size >= 4 * grid.GROUP:  # with fewer rows, whole groups would leave workers idle
        rows = max(1, rows // grid.GROUP) * grid.GROUP
    for_blocks(fill, ns.size, rows, workers)
