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
from fastjpm.parameters.choices import DIST, NAME, choice_paths
from fastjpm.parameters.schema import Plain
from fastjpm.storage.inputs import note_read
from fastjpm.storage.paths import local_path
from fastjpm.sweeps.choices import as_choices, choice_column
from fastjpm.sweeps.columns import Column, TextColumn, digest_of, joined_rows
from fastjpm.sweeps.designs import Design, coded_columns, marginals_in
from fastjpm.sweeps.given import GivenColumns, GivenTable, given_columns, parameter_column
from fastjpm.sweeps.scenario_tables import is_own_family, scenarios_with_labels, usable_columns
from fastjpm.tables.cells import ReadOptions
from fastjpm.tables.parquet import READ_ERRORS, columns_in_metadata, open_parquet

GivenScenarios: TypeAlias = GivenColumns | Design | str | os.PathLike[str]
Maker = Callable[[], dict[str, Column]]  # gives some rows. It can be pickled, and needs no file


class Source(Protocol):
    rows: int
    names: list[str]  # of the columns that vary the case

    def maker(self, start: int, stop: int) -> Maker: ...

    def identity(self) -> Plain:
        """JSON data that differs whenever the scenarios do."""


class _Designed:
    def __init__(self, design: Design) -> None:
        self._design = design
        self.names = list(marginals_in(design))
        self.rows = design.rows

    def maker(self, start: int, stop: int) -> Maker:
        return functools.partial(coded_columns, self._design, start, stop)

    def identity(self) -> Plain:
        columns = [[name, marginal.settings] for name, marginal in marginals_in(self._design).items()]
        return {"kind": self._design.kind, "rows": self.rows, "seed": self._design.seed, "columns": columns}


class InMemory:
    """`labels` only come back with the results."""

    def __init__(self, given: GivenTable) -> None:
        self._columns, self.labels, self.origin, self.order = given
        self.names = list(self._columns)
        self.rows = len(self._columns[self.names[0]])

    def maker(self, start: int, stop: int) -> Maker:
        return functools.partial(dict, {name: column[start:stop] for name, column in self._columns.items()})

    def identity(self) -> Plain:
        digest = digest_of(self._columns.values())
        return {"kind": "table", "rows": self.rows, "seed": None, "columns": self.names, "sha256": digest}


class _InParquet:
    """Holds one row group at a time."""

    def __init__(self, case: Case, path: Path) -> None:
        note_read(path)
        try:
            self._path, self._file = path, open_parquet(path)
        except READ_ERRORS as error:
            raise InputError(f"{path}: cannot be read as Parquet: {error}") from None
        self._case, schema = case, self._file.schema_arrow
        self._ranges = columns_in_metadata(schema, self._file.metadata.num_rows)
        self._headers = usable_columns(case, path, [*schema.names, *(self._ranges.keys() - set(schema.names))])
        self._choices = choice_paths(case)
        for name in [name for name in self._headers if name.endswith((DIST, NAME))]:
            dists = self._file.read(columns=[self._headers[name]]).column(0).unique().to_pylist()
            if is_own_family(case, name, dists):
                del self._headers[name]
        self.names, self.rows = list(self._headers), self._file.metadata.num_rows
        sizes = [self._file.metadata.row_group(group).num_rows for group in range(self._file.num_row_groups)]
        self._edges = np.cumsum([0, *sizes])
        self._group = functools.lru_cache(maxsize=1)(self._read_group)
        if sizes:
            self._group(0)  # whatever it refuses or warns of is then known before the sweep starts

    def _read_group(self, group: int) -> dict[str, Column]:
        stored = [header for header in self._headers.values() if header in self._file.schema_arrow.names]
        try:
            table = self._file.read_row_group(group, columns=stored)
        except READ_ERRORS as error:
            raise InputError(f"{self._path}: is damaged: {str(error).strip()}") from None
        columns = {header: each[self._edges[group] : self._edges[group + 1]] for header, each in self._ranges.items()}
        columns |= {header: table[header] for header in stored}
        return {
            name: as_choices(choice_column(name, columns[header]))
            if name in self._choices
            else parameter_column(self._case, name, columns[header], f"{self._path}: {header}")
            for name, header in self._headers.items()
        }

    def maker(self, start: int, stop: int) -> Maker:
        pieces = [
            {name: column[max(start - first, 0) : stop - first] for name, column in self._group(group).items()}
            for group, (first, last) in enumerate(zip(self._edges[:-1], self._edges[1:], strict=True))
            if first < stop and last > start
        ]
        if not pieces:
            pieces = [{name: TextColumn.of([]) if name in self._choices else np.empty(0) for name in self.names}]
        return functools.partial(dict, joined_rows(pieces))

    def identity(self) -> Plain:
        with self._path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return {"kind": "table", "rows": self.rows, "seed": None, "columns": self.names, "sha256": digest}


def source_of(case: Case, values: GivenScenarios | None, factors: GivenColumns | None) -> Source:
    if not isinstance(values, Design | str | os.PathLike):
        return InMemory(given_columns(case, values, factors))
    if factors is not None:
        raise InputError("factors go inside the design, or into the file as columns named factor:PATH")
    if isinstance(values, Design):
        return _Designed(values)
    path = local_path(values)
    if path.suffix.lower() == ".parquet":
        return _InParquet(case, path)
    return InMemory(given_columns(case, scenarios_with_labels(case, path, ReadOptions()), None))
