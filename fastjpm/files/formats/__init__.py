"""The formats that a table can come in. Each gives the readings of a source."""

import os
from typing import Any, TypeAlias

from fastjpm.files.cells import LARGEST_TABLE, Reading, ReadOptions
from fastjpm.files.formats import delimited, frames, workbooks
from fastjpm.files.text import read_bytes
from fastjpm.storage.paths import local_path

TableSource: TypeAlias = Any  # a path, a pandas, polars or Arrow table, or a dict of columns


def name_of(source: TableSource) -> str:
    """What messages call the source."""
    return str(local_path(source)) if isinstance(source, str | os.PathLike) else frames.NAME


def readings(source: TableSource, options: ReadOptions) -> list[Reading]:
    """A file is told by its content, since exports often carry the wrong ending."""
    if not isinstance(source, str | os.PathLike):
        return [frames.reading(source)]
    path = local_path(source)
    data = read_bytes(path, LARGEST_TABLE)
    if workbooks.is_workbook(data):
        return workbooks.readings(path, data, options.sheet)
    return delimited.readings(path, data, options)
