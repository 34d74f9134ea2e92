"""Reads a stored sweep as a table, a column at a time. Pickles name these classes, so they stay in this module."""

import functools
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fastjpm.errors import InputError, InputWarning
from fastjpm.loading import load
from fastjpm.parameters.schema import Plain
from fastjpm.runtime.extras import require
from fastjpm.runtime.machine import require_room
from fastjpm.storage.paths import local_path
from fastjpm.sweeps.columns import Column, joined, readable
from fastjpm.sweeps.store import Folder, damaged
from fastjpm.sweeps.table import Origin, Table

_BYTES_PER_ROW = 16  # a float in its chunk, and again in the joined column


class _StoredColumns(Mapping[str, Column]):
    """Reads a column when it is first asked for."""

    def __init__(self, folder: Folder, starts: list[int]) -> None:
        self.folder, self.starts = folder, starts
        self.files = [folder.file(start) for start in starts]
        self.rows = sum(map(folder.size, starts))
        self._names = folder.names
        self._read: dict[str, Column] = {}

    # A pickle from release 0.1.0 lacks the next two. They are found on first use, so it loads without its folder.

    @functools.cached_property
    def folder(self) -> Folder:
        return Folder.open(self.files[0].parent)

    @functools.cached_property
    def starts(self) -> list[int]:
        return [self.folder.start_of(file) for file in self.files]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, name: str) -> Column:
        if name not in self._read:
            require_room(f"the column {name}", _BYTES_PER_ROW * self.rows, "Query the folder with DuckDB or polars.")
            self._read[name] = joined([self.folder.column(start, name) for start in self.starts])
        return self._read[name]


class _StoredTable(Table):
    """Summing up and showing a stored table takes one chunk of memory."""

    _columns: _StoredColumns

    def __init__(self, manifest: Plain, columns: _StoredColumns) -> None:
        origin = Origin(manifest["design"].get("index", ()))
        super().__init__(load(manifest["case"]), columns, origin, manifest.get("warnings", ()))
        self.manifest = manifest

    def __len__(self) -> int:
        return self._columns.rows

    def _pieces(self, names: Sequence[str]) -> Iterator[dict[str, Column]]:
        for start in self._columns.starts:
            yield {name: self._columns.folder.column(start, name) for name in names}

    def _head(self, rows: int) -> dict[str, np.ndarray]:
        folder = self._columns.folder
        starts = self._columns.starts[: math.ceil(rows / folder.chunk_rows)]
        head = {}
        for name in self:
            pieces = [folder.column(start, name)[:rows] for start in starts]
            head[name] = readable(joined(pieces)[:rows])
        return head


def read_sweep(folder: str | os.PathLike[str], *, partial: bool = False) -> Table:
    """The table of a sweep that was stored with `out=`. Columns are read when they are used.

    Reading from a damaged file raises an `InputError` that names it.

    Args:
        folder: The folder that `sweep` wrote.
        partial: Take the rows that an unfinished sweep has. Without this, such a sweep is refused.

    >>> _ = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000]}, out="costs")
    >>> fastjpm.read_sweep("costs")["S"]
    array([2., 5.])
    """
    require("pyarrow.parquet", "parquet")
    found = Folder.open(local_path(folder))
    starts = []
    for start in found.present():
        if found.has_sound_footer(start):
            starts.append(start)
        elif partial:
            warnings.warn(f"{found.file(start)}: is damaged, and its rows are left out.", InputWarning, stacklevel=2)
        else:
            raise damaged(found.file(start))
    rows = sum(map(found.size, starts))
    if not starts or (len(starts) < len(found.starts) and not partial):
        raise InputError(
            f"{folder}: is unfinished, with {rows:,} of {found.rows:,} rows. Run the same sweep again to finish it"
            + (", or pass partial=True" if starts else "")
        )
    return _StoredTable(found.manifest, _StoredColumns(found, starts))
