"""Tables in memory: pandas, polars, Arrow, or a dict of columns. None of those libraries is imported."""

import datetime
import decimal
import itertools
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.tables.cells import Reading, check_size, trimmed

NAME = "the table"


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "shape")


def _from_pandas(frame: Any) -> list[tuple[object, Any]]:
    """An index counts as columns, unless it only numbers the rows."""
    index = frame.index
    is_numbering = index.names == [None] and index.dtype.kind in "iu"
    levels = [] if is_numbering else [(name or "", index.get_level_values(at)) for at, name in enumerate(index.names)]
    return [*levels, *frame.items()]


def _named_columns(source: Any) -> list[tuple[object, Any]]:
    if isinstance(source, Mapping):
        return list(source.items())
    if not is_frame(source):
        raise InputError(f"{shown(source)}: a table comes from the path of a file, a DataFrame or a dict of columns")
    if hasattr(source, "index"):
        return _from_pandas(source)
    return [(name, source[name]) for name in getattr(source, "column_names", source.columns)]


def _cell(value: Any) -> object:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, np.timedelta64):  # in nanoseconds, it would become a plain integer
        value = value.astype("timedelta64[us]")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, datetime.timedelta):  # pandas has a subclass of its own
        value = datetime.timedelta(value.days, value.seconds, value.microseconds)
    if isinstance(value, decimal.Decimal):
        value = float(value)
    # NaN and NaT differ from themselves.
    is_missing = type(value).__name__ in ("NAType", "MaskedConstant") or (value != value) is True
    return None if is_missing else value


def _title(name: object) -> object:
    """The levels of a pandas MultiIndex make one title."""
    return " ".join(map(str, name)) if isinstance(name, tuple) else _cell(name)


def reading(source: object) -> Reading:
    """The rows are numbered from 1."""
    columns = _named_columns(source)
    for name, column in columns:
        if not isinstance(column, Sized) or isinstance(column, str):
            raise InputError(f"{NAME}: the column {shown(name)} is {shown(column)}, and must be a list of values")
    lengths = {len(column) for _, column in columns}
    if len(lengths) > 1:
        raise InputError(f"{NAME}: its columns must be equally long; they have {shown(sorted(lengths))} rows")
    check_size(NAME, len(columns) * max(lengths, default=0))
    header = [_title(name) for name, _ in columns]
    cells = [map(_cell, column.to_pylist() if hasattr(column, "to_pylist") else column) for _, column in columns]
    rows = itertools.chain([header], zip(*cells, strict=True))
    return Reading(trimmed(NAME, enumerate(rows)), starts_with_header=True)
