"""Reading scenarios out of a table whose columns are scenarios."""

from fastjpm_kernels.compiling import Floats, inline, kernel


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
