"""Parquet files and Arrow tables, for every reader."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastjpm.errors import InputError
from fastjpm.runtime.extras import require
from fastjpm.storage.inputs import note_read
from fastjpm.storage.paths import local_path
from fastjpm.tables.cells import MOST_CELLS, TableSource, check_size

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

# What pyarrow raises for a missing or damaged file, depending on where the damage is.
READ_ERRORS = (OSError, ValueError, LookupError, TypeError, NotImplementedError)


def open_parquet(path: Path, dictionaries: Sequence[str] = ()) -> "ParquetFile":
    """A `ParquetFile` that checks each page that has a checksum. The columns `dictionaries` are read as codes."""
    parquet = require("pyarrow.parquet", "parquet")
    # Given a name, pyarrow would take "run:1" for a URL.
    file = require("pyarrow", "parquet").OSFile(os.fsencode(path.absolute()))
    return parquet.ParquetFile(file, read_dictionary=list(dictionaries), page_checksum_verification=True)


def columns_in_metadata(schema: Any, rows: int) -> dict[str, np.ndarray]:
    """pandas stores an index of evenly spaced whole numbers as a range in the Arrow schema, and not as a column."""
    indexes = (schema.pandas_metadata or {}).get("index_columns", ())
    named = [each for each in indexes if isinstance(each, dict) and each.get("name") is not None]
    ranges = {str(each["name"]): range(each["start"], each["stop"], each["step"]) for each in named}
    return {name: np.array(values) for name, values in ranges.items() if len(values) == rows}


def with_parquet_read(source: TableSource) -> TableSource:
    """A Parquet file as a table in memory, and an Arrow table with all its columns."""
    if isinstance(source, str | os.PathLike) and (path := local_path(source)).suffix.lower() == ".parquet":
        note_read(path)
        try:
            file = open_parquet(path)
            cells = file.metadata.num_rows * file.metadata.num_columns
            source = file.read() if cells <= MOST_CELLS else None
        except READ_ERRORS as error:
            raise InputError(f"{path}: cannot be read as Parquet: {error}") from None
        check_size(path, cells)
    if hasattr(source, "append_column"):
        for name, column in columns_in_metadata(source.schema, source.num_rows).items():
            source = source.append_column(name, require("pyarrow", "parquet").array(column))
    return source
