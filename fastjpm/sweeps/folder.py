"""A sweep on disk: one Parquet file for each chunk of rows, and a manifest. docs/formats.md gives the format.

The manifest is a Parquet file too, with no rows, because polars refuses a folder of mixed file types.
"""

import contextlib
import functools
import json
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastjpm.errors import InputError, InputWarning
from fastjpm.files.loading import load
from fastjpm.files.parquet import READ_ERRORS, open_parquet
from fastjpm.runtime.extras import require
from fastjpm.runtime.memory import require_room
from fastjpm.storage.drafts import DRAFT_PREFIX, atomically
from fastjpm.storage.inputs import refuse_if_input
from fastjpm.storage.paths import local_path
from fastjpm.storage.targets import SWEEP, refuse_false_ending
from fastjpm.storage.writing import json_ready, write_past_cache
from fastjpm.sweeps.table import Column, Labels, Table, joined, readable
from fastjpm.version import __version__

FORMAT = 1
_MANIFEST, _MANIFEST_KEY, _LOCK = "_sweep.parquet", b"fastjpm", ".lock"
_IDENTITY = ("case", "design", "at")


def _parquet() -> Any:
    return require("pyarrow.parquet", "parquet")


def encoded(columns: Mapping[str, Column], manifest: Mapping[str, Any] | None = None) -> Any:
    """A chunk as the bytes of its file. Random floats do not compress, so no time is spent trying."""
    arrow = require("pyarrow", "parquet")
    texts = [name for name, column in columns.items() if isinstance(column, Labels)]
    arrays = {
        name: arrow.DictionaryArray.from_arrays(column.codes, list(column.names))
        if isinstance(column, Labels)
        else column
        for name, column in columns.items()
    }
    table, sink = arrow.table(arrays), arrow.BufferOutputStream()
    # Nothing is ever null, and saying so halves the time to write.
    table = arrow.table(table.columns, schema=arrow.schema(field.with_nullable(False) for field in table.schema))
    with _parquet().ParquetWriter(
        sink,
        table.schema,
        compression="none",
        use_dictionary=texts,
        write_statistics=False,
        write_page_checksum=True,
        write_batch_size=16_384,
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        if manifest:
            writer.add_key_value_metadata({_MANIFEST_KEY: json.dumps(manifest)})
    return sink.getvalue()


def _damaged(file: Path) -> InputError:
    return InputError(f"{file}: is damaged. Run the same sweep again to mend it")


class Folder:
    def __init__(self, path: Path, manifest: dict[str, Any], schema: Any) -> None:
        self.path = path.absolute()  # columns are read later, perhaps from another working folder
        self.manifest = manifest
        self.rows, self.chunk_rows = int(manifest["design"]["rows"]), int(manifest["chunk_rows"])
        self.starts = range(0, max(self.rows, 1), self.chunk_rows)
        self.names: list[str] = schema.names
        self._types = schema.types
        self._texts = [field.name for field in schema if str(field.type) == "string"]

    @staticmethod
    def open(path: Path) -> "Folder":
        if not os.access(path / _MANIFEST, os.R_OK):
            raise InputError(f"{path}: holds no sweep; {_MANIFEST} cannot be read")
        try:
            file = open_parquet(path / _MANIFEST)
            manifest = json.loads(file.metadata.metadata[_MANIFEST_KEY])
            if manifest["format_version"] <= FORMAT:
                keys = ("format_version", *_IDENTITY, "package_version", "chunk_rows")
                return Folder(path, {key: manifest[key] for key in keys}, file.schema_arrow)
        except READ_ERRORS:
            raise InputError(f"{path / _MANIFEST}: is damaged. Run the sweep again into another folder") from None
        raise InputError(f"{path}: has format version {manifest['format_version']}, which needs a newer fastjpm")

    def stop(self, start: int) -> int:
        return min(start + self.chunk_rows, self.rows)

    def file(self, start: int) -> Path:
        return self.path / f"part-{start // self.chunk_rows:010d}.parquet"

    def size(self, start: int) -> int:
        return self.stop(start) - start

    def start_of(self, file: Path) -> int:
        """The first row of the chunk that a file is named after; -1 if it is named after none."""
        number = file.stem.removeprefix("part-")
        return int(number) * self.chunk_rows if number.isdecimal() else -1

    def present(self) -> list[int]:
        """The first row of each chunk that has a file, whole or not."""
        starts = []
        for file in sorted(self.path.glob("part-*.parquet")):
            start = self.start_of(file)
            if start in self.starts and file == self.file(start):
                starts.append(start)
        return starts

    def has_sound_footer(self, start: int) -> bool:
        """A quick check, which reads none of the rows."""
        try:
            file = open_parquet(self.file(start))
            schema = file.schema_arrow
            has_columns = schema.names == self.names and schema.types == self._types
            return has_columns and file.metadata.num_rows == self.size(start)
        except READ_ERRORS:
            return False

    def column(self, start: int, name: str) -> Column:
        """One column of one chunk, checked against its checksums."""
        try:
            file = open_parquet(self.file(start), self._texts)
            # A dot in a column's name would select a nested field, so columns go by position.
            column = file.reader.read_all(column_indices=[self.names.index(name)], use_threads=False).column(0)
            if len(column) != self.size(start):  # a page's header has no checksum, and says how many rows follow
                raise ValueError("rows are missing")
            if name not in self._texts:
                return column.to_numpy()
            column = column.unify_dictionaries().combine_chunks()
            column.validate(full=True)  # the header also says how many labels there are
            return Labels(column.indices.to_numpy(), column.dictionary.to_pylist() or [""])
        except READ_ERRORS as error:
            raise _damaged(self.file(start)) from error

    def _is_whole(self, start: int) -> bool:
        if not self.has_sound_footer(start):
            return False
        try:
            for name in self.names:
                self.column(start, name)
        except InputError:
            return False
        return True

    def stored(self) -> list[int]:
        """The first row of each chunk that is on disk and whole. This reads every page."""
        return list(filter(self._is_whole, self.present()))

    def write(self, start: int, data: Any) -> None:
        with atomically(self.file(start)) as draft:
            write_past_cache(draft, data)


def _refuse_if_foreign(path: Path, wanted: Mapping[str, Any]) -> None:
    if not (path / _MANIFEST).exists():
        if not path.is_dir():
            refuse_if_input(path)
            refuse_false_ending(path, SWEEP)
        if path.exists() and not (
            path.is_dir() and all(name == _LOCK or name.startswith(DRAFT_PREFIX) for name in os.listdir(path))
        ):
            raise InputError(f"{path}: exists, and is neither empty nor a sweep; choose another folder")
        return
    found = Folder.open(path)
    for key in _IDENTITY:
        if found.manifest[key] != wanted[key]:
            raise InputError(f"{path}: holds a different sweep (its {key} differs); choose another folder")
    if found.manifest["package_version"] != __version__ and len(found.stored()) < len(found.starts):
        raise InputError(
            f"{path}: was begun by fastjpm {found.manifest['package_version']}; "
            "finish it with that version, or choose another folder"
        )


@contextlib.contextmanager
def claimed(
    path: Path, identity: Mapping[str, Any], chunk_rows: int, no_rows: Mapping[str, Column]
) -> Iterator[Folder]:
    """The folder of this sweep, new or begun, locked against other runs. The lock dies with its process."""
    import filelock

    _parquet()
    wanted = json.loads(json.dumps(json_ready(identity)))
    if not (path / _LOCK).exists():  # before anything is created there
        _refuse_if_foreign(path, wanted)
    lock = filelock.FileLock(path / _LOCK, timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{path}: another run is writing to this folder") from None
    except (NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        _refuse_if_foreign(path, wanted)
        for draft in path.glob(f"{DRAFT_PREFIX}*"):
            draft.unlink()
        if not (path / _MANIFEST).exists():
            manifest = {"format_version": FORMAT, "package_version": __version__, "chunk_rows": chunk_rows, **wanted}
            with atomically(path / _MANIFEST) as draft:
                draft.write_bytes(encoded(no_rows, manifest))
        yield Folder.open(path)
    finally:
        lock.release()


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
            require_room(f"the column {name}", 16 * self.rows, "Query the folder with DuckDB or polars.")
            self._read[name] = joined([self.folder.column(start, name) for start in self.starts])
        return self._read[name]


class _StoredTable(Table):
    """Counting and showing a stored table takes one chunk of memory."""

    _columns: _StoredColumns

    def __init__(self, manifest: dict[str, Any], columns: _StoredColumns) -> None:
        super().__init__(load(manifest["case"]), columns)
        self.manifest = manifest

    def __len__(self) -> int:
        return self._columns.rows

    def _status_pieces(self) -> Iterator[Any]:
        return (self._columns.folder.column(start, "status") for start in self._columns.starts)

    def _head(self, rows: int) -> dict[str, np.ndarray]:
        folder = self._columns.folder
        starts = self._columns.starts[: math.ceil(rows / folder.chunk_rows)]
        return {name: readable(joined([folder.column(start, name)[:rows] for start in starts])[:rows]) for name in self}


def read_sweep(folder: str | os.PathLike[str], *, partial: bool = False) -> Table:
    """The table of a sweep that was stored with `out=`. Columns are read when they are used.

    An unfinished sweep is refused, unless `partial` asks for the rows that it has. Reading from a damaged file raises
    an `InputError` that names it.
    """
    _parquet()
    found = Folder.open(local_path(folder))
    starts = []
    for start in found.present():
        if found.has_sound_footer(start):
            starts.append(start)
        elif partial:
            warnings.warn(f"{found.file(start)}: is damaged, and its rows are left out.", InputWarning, stacklevel=2)
        else:
            raise _damaged(found.file(start))
    rows = sum(map(found.size, starts))
    if not starts or (len(starts) < len(found.starts) and not partial):
        raise InputError(
            f"{folder}: is unfinished, with {rows:,} of {found.rows:,} rows. Run the same sweep again to finish it"
            + (", or pass partial=True" if starts else "")
        )
    return _StoredTable(found.manifest, _StoredColumns(found, starts))
