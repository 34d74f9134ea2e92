"""Reading scenarios out of a table whose columns are scenarios."""

from typing import NamedTuple

from fastjpm_kernels.compiling import Floats, Ints, inline, kernel


@inline
def take_column(table: Floats, scenario: int, out: Floats) -> None:
    """A table with a single column holds numbers that all scenarios share."""
    column = min(scenario, table.shape[1] - 1)
    for slot in range(out.size):
        out[slot] = table[slot, column]


@kernel
def take_columns(row: Floats, first: int, step: int, out: Floats) -> None:
    """out[i] = the row's number for scenario first + step * i, where step is 0 or 1."""
    if step == 0 or row.size == 1:
        value = row[min(first, row.size - 1)]
        for i in range(out.size):
            out[i] = value
    else:
        source = row[first:]
        for i in range(out.size):
            out[i] = source[i]


class Columns(NamedTuple):
    """The flat numbers of many scenarios. Only those that vary are kept for each."""

    constants: Floats  # by slot
    row_of: Ints  # by slot: its row in the table, or `CONSTANT`
    table: Floats  # [row, scenario]


CONSTANT = -1


@inline
def take_scenario(columns: Columns, scenario: int, out: Floats) -> None:
    for slot in range(out.size):
        row = columns.row_of[slot]
        out[slot] = columns.constants[slot] if row == CONSTANT else columns.table[row, scenario]


@kernel
def take_slot(columns: Columns, slot: int, first: int, out: Floats) -> None:
    """out[i] = the number in one slot of scenario first + i."""
    row = columns.row_of[slot]
    if row == CONSTANT:
        take_columns(columns.constants, slot, 0, out)
    else:
        take_columns(columns.table[row], first, 1, out)
