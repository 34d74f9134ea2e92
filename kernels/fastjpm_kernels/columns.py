"""Reading one scenario out of a table whose columns are scenarios."""

from fastjpm_kernels.compiling import Floats, inline


@inline
def take_column(table: Floats, scenario: int, out: Floats) -> None:
    """A table with a single column holds numbers that all scenarios share."""
    column = min(scenario, table.shape[1] - 1)
    for slot in range(out.size):
        out[slot] = table[slot, column]
