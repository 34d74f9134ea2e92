"""A sweep on disk: one Parquet file for each chunk of rows, and a manifest. docs/formats.md gives the format.

The manifest is a Parquet file too, with no rows, because polars refuses a folder of mixed file types.
"""

import contextlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from fastjpm.errors import InputError
from fastjpm.parameters.schema import Plain
from fastjpm.runtime.extras import require
from fastjpm.storage.drafts import DRAFT_PREFIX, atomically
from fastjpm.storage.inputs import refuse_if_input
from fastjpm.storage.targets import SWEEP, refuse_false_ending
from fastjpm.storage.writing import json_ready, write_past_cache
from fastjpm.sweeps.columns import Column, TextColumn
from fastjpm.tables.parquet import READ_ERRORS, open_parquet
from fastjpm.version import __version__

if TYPE_CHECKING:
    import pyarrow

FORMAT = 1
_MANIFEST = "_sweep.parquet"
_MANIFEST_KEY = b"fastjpm"
_LOCK = ".lock"
_WRITE_BATCH_ROWS = 16_384  # the writer pays a fixed cost for each batch
_IDENTITY = ("case", "design", "at")  # the keys of a manifest that tell one sweep from another


def _parquet() -> ModuleType:
    return require("pyarrow.parquet", "parquet")


def encoded(columns: Mapping[str, Column], manifest: Mapping[str, object] | None = None) -> "pyarrow.Buffer":
    """A chunk as the bytes of its file. Random floats do not compress, so no time is spent trying."""
    arrow = require("pyarrow", "parquet")
    texts = [name for name, column in columns.items() if isinstance(column, TextColumn)]
    arrays = {
        name: arrow.DictionaryArray.from_arrays(column.codes, list(column.names))
        if isinstance(column, TextColumn)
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
        write_batch_size=_WRITE_BATCH_ROWS,
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        if manifest:
            writer.add_key_value_metadata({_MANIFEST_KEY: json.dumps(manifest)})
    return sink.getvalue()


def damaged(file: Path) -> InputError:
    return InputError(f"{file}: is damaged. Run the same sweep again to mend it")


class Folder:
    """The files of one sweep. A chunk goes by its first row, `start`."""

    def __init__(self, path: Path, manifest: Plain, schema: "pyarrow.Schema") -> None:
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
                keys = ("format_version", *_IDENTITY, "package_version", "chunk_rows", *manifest.keys() & {"warnings"})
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
            return TextColumn(column.indices.to_numpy(), column.dictionary.to_pylist() or [""])
        except READ_ERRORS as error:
            raise damaged(self.file(start)) from error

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

    def write(self, start: int, data: "pyarrow.Buffer") -> None:
        _write_part(self.file(start), data)

    @contextlib.contextmanager
    def beacon(self) -> Iterator[Path]:
        """A file that only this run has. A worker that sees it sees this very folder, and not one of the same name."""
        beacon = self.path / f"{DRAFT_PREFIX}{uuid.uuid4().hex}"
        with contextlib.suppress(OSError):  # a finished sweep may lie in a read-only folder
            beacon.touch()
        try:
            yield beacon
        finally:
            with contextlib.suppress(OSError):
                beacon.unlink()


def _write_part(file: Path, data: "pyarrow.Buffer") -> None:
    with atomically(file) as draft:
        write_past_cache(draft, data)


class Drop(NamedTuple):
    """Where a worker on another machine may leave its chunk."""

    file: Path
    beacon: Path

    def has_taken(self, data: "pyarrow.Buffer") -> bool:
        """If the worker cannot write there, the chunk goes back to the machine that runs the sweep."""
        try:
            if self.beacon.stat().st_uid != getattr(os, "geteuid", int)():  # the user could not mend another's files
                return False
            _write_part(self.file, data)
        except (OSError, InputError):
            return False
        return True


def has_design(path: Path, design: Plain) -> bool:
    return (path / _MANIFEST).exists() and Folder.open(path).manifest["design"] == json.loads(json.dumps(design))


def _is_unused_folder(path: Path) -> bool:
    """Empty, but for what a run leaves if it is killed before it writes its manifest."""
    return path.is_dir() and all(name == _LOCK or name.startswith(DRAFT_PREFIX) for name in os.listdir(path))


def _refuse_if_foreign(path: Path, wanted: Mapping[str, object]) -> None:
    if not (path / _MANIFEST).exists():
        if not path.is_dir():
            refuse_if_input(path)
            refuse_false_ending(path, SWEEP)
        if path.exists() and not _is_unused_folder(path):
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
    path: Path, identity: Mapping[str, object], chunk_rows: int, no_rows: Mapping[str, Column]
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
