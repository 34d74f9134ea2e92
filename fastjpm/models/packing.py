"""A case's numbers as the tables that kernels take."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from fastjpm.parameters.domains import Numbers
from fastjpm_kernels.columns import CONSTANT, Columns

POINTS_PER_SCENARIO = 4  # about as many decisions can be evaluated in the time of one scenario's search


def stack(values: Iterable[Numbers], rows: int | None = None) -> np.ndarray:
    """Numbers and columns as the rows of one table. It has a single column if all are numbers, unless `rows`
    is given."""
    values = list(values)
    table = np.empty((len(values), rows or max(getattr(value, "size", 1) for value in values)))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


def columns_of(values: Sequence[Numbers], rows: int) -> Columns:
    """Numbers and columns as the flat numbers of `rows` scenarios."""
    varying = [slot for slot, value in enumerate(values) if type(value) is not float and _varies(value)]
    numbers = list(values)
    for slot in varying:
        numbers[slot] = math.nan
    constants = np.array(numbers, float)
    row_of = np.full(len(values), CONSTANT)
    row_of[varying] = range(len(varying))
    table = stack((values[slot] for slot in varying), rows) if varying else np.empty((0, rows))
    return Columns(constants, row_of, table)


def _varies(value: Numbers) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0
