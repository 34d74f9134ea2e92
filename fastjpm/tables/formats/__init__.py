"""The formats that a table can come in. Each gives the readings of a source."""

import os
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fastjpm.storage.paths import local_path
from fastjpm.tables.cells import LARGEST_TABLE, Reading, ReadOptions
from fastjpm.tables.formats import delimited, frames, workbooks
from fastjpm.tables.text import read_bytes

TableSource: TypeAlias = Any  # a path, a pandas, polars or Arrow table, or a dict of columns


class Excerpt(NamedTuple):
    """Some lines of a CSV file, to be read in its name."""

    path: Path
    data: bytes


def name_of(source: TableSource) -> str:
    """What messages call the source."""
    if isinstance(source, Excerpt):
        return str(source.path)
    return str(local_path(source)) if isinstance(source, str | os.PathLike) else frames.NAME


def readings(source: TableSource, options: ReadOptions) -> list[Reading]:
    """A file is told by its content, since exports often carry the wrong ending."""
    if isinstance(source, Excerpt):
        return delimited.readings(source.path, source.data, options)
    if not isinstance(source, str | os.PathLike):
        return [frames.reading(source)]
    path = local_path(source)
    data = read_bytes(path, LARGEST_TABLE)
    if workbooks.is_workbook(data):
        return workbooks.readings(path, data, options.sheet)
    return delimited.readings(path, data, options)
