"""The columns of a mapping, of a DataFrame of pandas or polars, or of an Arrow table."""

import collections
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.parameters.indexes import index_of
from fastjpm.tables.parquet import columns_in_metadata


def named_columns(table: Any, is_wanted_level: Callable[[str], bool] = lambda _: False) -> dict[str, Any]:
    """The columns of a mapping or a frame, after those levels of a frame's index that are wanted as columns."""
    names = list(table if isinstance(table, Mapping) else getattr(table, "column_names", None) or table.columns)
    for name, count in collections.Counter(map(str, names)).most_common(1):
        if count > 1:
            raise InputError(f"{count} columns are named {shown(name)}; keep one of them")
    columns = {str(name): table[name] for name in names}
    levels: dict[str, Any] = {}
    if (index := index_of(table)) is not None:
        levels = {str(name): index.get_level_values(at) for at, name in enumerate(index.names) if name is not None}
    elif hasattr(table, "num_rows"):
        levels = columns_in_metadata(table.schema, table.num_rows)
    return {name: level for name, level in levels.items() if name not in columns and is_wanted_level(name)} | columns


def is_table(given: object) -> bool:
    is_lazy = hasattr(type(given), "collect")  # as a LazyFrame of polars is, whose columns cannot be taken
    return isinstance(given, Mapping) or (not is_lazy and hasattr(given, "columns"))


def reordered(column: Any, rows: np.ndarray | None) -> Any:
    return column if rows is None else getattr(column, "iloc", column)[rows]
