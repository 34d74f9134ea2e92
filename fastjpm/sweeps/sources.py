"""Where a sweep's scenarios come from: a design, columns in memory, or a file."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.files.parquet import READ_ERRORS, open_parquet
from fastjpm.files.scenarios import read_scenarios, usable_columns
from fastjpm.parameters.domains import float_column
from fastjpm.parameters.schema import Plain
from fastjpm.storage.inputs import note_read
from fastjpm.storage.paths import local_path
from fastjpm.sweeps.designs import Design, spreads_in
from fastjpm.sweeps.scenarios import Columns, GivenColumns, named_columns

GivenScenarios: TypeAlias = GivenColumns | Design | str | os.PathLike[str]


class Source(Protocol):
    rows: int
    names: list[str]

    def maker(self, start: int, stop: int) -> Callable[[], Columns]:
        """A picklable call that gives these rows, and needs no file."""

    def identity(self) -> Plain:
        """JSON data that differs whenever the scenarios do."""


class _Designed:
    def __init__(self, design: Design) -> None:
        self._design = design
        self.names = list(spreads_in(design))
        self.rows = design.rows

    def maker(self, start: int, stop: int) -> Callable[[], Columns]:
        return functools.partial(self._design.columns, start, stop)

    def identity(self) -> Plain:
        columns = [[name, spread.settings] for name, spread in spreads_in(self._design).items()]
        return {"kind": self._design.kind, "rows": self.rows, "seed": self._design.seed, "columns": columns}


class _InMemory:
    def __init__(self, columns: Columns) -> None:
        self._columns, self.names = columns, list(columns)
        self.rows = len(columns[self.names[0]])

    def maker(self, start: int, stop: int) -> Callable[[], Columns]:
        return functools.partial(dict, {name: column[start:stop] for name, column in self._columns.items()})

    def identity(self) -> Plain:
        digest = hashlib.sha256()
        for column in self._columns.values():
            digest.update(np.ascontiguousarray(column, "<f8").data)
        return {"kind": "table", "rows": self.rows, "seed": None, "columns": self.names, "sha256": digest.hexdigest()}


class _InParquet:
    """Holds one row group at a time."""

    def __init__(self, case: Case, path: Path) -> None:
        note_read(path)
        try:
            self._path, self._file = path, open_parquet(path)
        except READ_ERRORS as error:
            raise InputError(f"{path}: cannot be read as Parquet: {error}") from None
        self._headers = usable_columns(case, path, self._file.schema_arrow.names)
        self.names, self.rows = list(self._headers), self._file.metadata.num_rows
        sizes = [self._file.metadata.row_group(group).num_rows for group in range(self._file.num_row_groups)]
        self._edges = np.cumsum([0, *sizes])
        self._group = functools.lru_cache(maxsize=1)(self._read_group)

    def _read_group(self, group: int) -> Columns:
        try:
            table = self._file.read_row_group(group, columns=list(self._headers.values()))
        except READ_ERRORS as error:
            raise InputError(f"{self._path}: is damaged: {str(error).strip()}") from None
        return {
            name: float_column(f"{self._path}: {header}", table[header].to_numpy())
            for name, header in self._headers.items()
        }

    def maker(self, start: int, stop: int) -> Callable[[], Columns]:
        pieces = [
            {name: column[max(start - first, 0) : stop - first] for name, column in self._group(group).items()}
            for group, (first, last) in enumerate(zip(self._edges[:-1], self._edges[1:], strict=True))
            if first < stop and last > start
        ]
        return functools.partial(
            dict, {name: np.concatenate([np.empty(0), *(piece[name] for piece in pieces)]) for name in self.names}
        )

    def identity(self) -> Plain:
        with self._path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return {"kind": "table", "rows": self.rows, "seed": None, "columns": self.names, "sha256": digest}


def source_of(case: Case, values: GivenScenarios | None, factors: GivenColumns | None) -> Source:
    if not isinstance(values, Design | str | os.PathLike):
        return _InMemory(named_columns(values, factors))
    if factors is not None:
        raise InputError("factors go inside the design, or into the file as columns named factor:PATH")
    if isinstance(values, Design):
        return _Designed(values)
    path = local_path(values)
    return _InParquet(case, path) if path.suffix.lower() == ".parquet" else _InMemory(read_scenarios(case, path))
