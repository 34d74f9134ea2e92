"""A sweep on disk: one Parquet file for each chunk of rows, and a manifest. docs/formats.md gives the format.

The manifest is a Parquet file too, with no rows, because polars refuses a folder of mixed file types.
"""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastjpm.errors import InputError
from fastjpm.extras import require
from fastjpm.files.writing import DRAFT_PREFIX, atomically, json_ready, write_past_cache
from fastjpm.loading import load
from fastjpm.memory import require_room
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
        write_batch_size=16_384,
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        if manifest:
            writer.add_key_value_metadata({_MANIFEST_KEY: json.dumps(manifest)})
    return sink.getvalue()


class Folder:
    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path, self.manifest = path, manifest
        self.rows, self.chunk_rows = int(manifest["design"]["rows"]), int(manifest["chunk_rows"])
        self.starts = range(0, max(self.rows, 1), self.chunk_rows)

    @staticmethod
    def open(path: Path) -> "Folder":
        try:
            manifest = json.loads(_parquet().read_metadata(path / _MANIFEST).metadata[_MANIFEST_KEY])
            if manifest["format_version"] <= FORMAT:
                return Folder(
                    path,
                    {key: manifest[key] for key in ("format_version", *_IDENTITY, "package_version", "chunk_rows")},
                )
        except OSError:
            raise InputError(f"{path}: holds no sweep; {_MANIFEST} cannot be read") from None
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path / _MANIFEST}: is damaged ({error!r})") from None
        raise InputError(f"{path}: has format version {manifest['format_version']}, which needs a newer fastjpm")

    def stop(self, start: int) -> int:
        return min(start + self.chunk_rows, self.rows)

    def file(self, start: int) -> Path:
        return self.path / f"part-{start // self.chunk_rows:010d}.parquet"

    def stored(self) -> list[int]:
        """The first row of each chunk that is on disk and whole."""
        parquet, starts = _parquet(), []
        for file in sorted(self.path.glob("part-*.parquet")):
            with contextlib.suppress(OSError, ValueError):
                start = int(file.stem[5:]) * self.chunk_rows
                if file == self.file(start) and parquet.read_metadata(file).num_rows == self.stop(start) - start:
                    starts.append(start)
        return starts

    def write(self, start: int, data: Any) -> None:
        with atomically(self.file(start)) as draft:
            write_past_cache(draft, data)


def _refuse_if_foreign(path: Path, wanted: Mapping[str, Any]) -> None:
    if not (path / _MANIFEST).exists():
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
    except (NotADirectoryError, PermissionError) as error:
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

    def __init__(self, files: list[Path], rows: int) -> None:
        self.files, self.rows, self._read = files, rows, dict[str, Column]()
        schema = _parquet().read_schema(files[0])
        self._names, self._texts = schema.names, [field.name for field in schema if str(field.type) == "string"]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def piece(self, file: Path, name: str) -> Column:
        # A dot in a column's name would select a nested field, so columns go by position.
        with _parquet().ParquetFile(file, read_dictionary=self._texts) as opened:
            column = opened.reader.read_all(column_indices=[self._names.index(name)], use_threads=False).column(0)
        if name not in self._texts:
            return column.to_numpy()
        column = column.unify_dictionaries().combine_chunks()
        return Labels(column.indices.to_numpy(), column.dictionary.to_pylist() or [""])

    def __getitem__(self, name: str) -> Column:
        if name not in self._read:
            require_room(f"the column {name}", 16 * self.rows, "Query the folder with DuckDB or polars.")
            self._read[name] = joined([self.piece(file, name) for file in self.files])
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
        return (self._columns.piece(file, "status") for file in self._columns.files)

    def _head(self, rows: int) -> dict[str, np.ndarray]:
        files = self._columns.files[: -(-rows // max(len(self._columns.piece(self._columns.files[0], "status")), 1))]
        return {
            name: readable(joined([self._columns.piece(file, name)[:rows] for file in files])[:rows]) for name in self
        }


def read_sweep(folder: str | os.PathLike[str], *, partial: bool = False) -> Table:
    """The table of a sweep that was stored with `out=`. Columns are read when they are used.

    An unfinished sweep is refused, unless `partial` asks for the rows that it has.
    """
    found = Folder.open(Path(folder))
    starts = found.stored()
    rows = sum(found.stop(start) - start for start in starts)
    if not starts or (len(starts) < len(found.starts) and not partial):
        raise InputError(
            f"{folder}: is unfinished, with {rows:,} of {found.rows:,} rows. Run the same sweep again to finish it"
            + (", or pass partial=True" if starts else "")
        )
    return _StoredTable(found.manifest, _StoredColumns([found.file(start) for start in starts], rows))
