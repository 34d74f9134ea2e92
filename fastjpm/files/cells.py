"""A CSV or xlsx file as grids of cells, before any meaning is given to them."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files.text import decode, read_bytes
from fastjpm.runtime.extras import require

LARGEST_TABLE = 64 << 20  # bytes
LARGEST_UNPACKED = 256 << 20
MOST_CELLS = 20_000_000
_DELIMITERS = (",", ";", "\t", "|")

Row = tuple[int, list[object]]  # the number that an editor shows, and the cells; an empty cell is ""
_RawRows = Iterator[tuple[int, Sequence[object]]]


class _Worksheet(Protocol):
    """What is used of an openpyxl sheet."""

    title: str

    def reset_dimensions(self) -> None: ...
    def iter_rows(self, *, values_only: bool) -> Iterator[Sequence[object]]: ...


@dataclass(frozen=True)
class ReadOptions:
    """What settles a file that is ambiguous on its own."""

    decimal: str | None = None
    date_order: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        allowed = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "delimiter": (*_DELIMITERS, "tab")}
        for key, value in vars(self).items():
            if value is not None and (not isinstance(value, str) or value not in allowed.get(key, (value,))):
                raise InputError(
                    f"{key} = {shown(value)}: must be {' or '.join(map(repr, allowed.get(key, ()))) or 'text'}"
                )

    @staticmethod
    def of(given: Mapping[str, str | None]) -> "ReadOptions":
        known = list(ReadOptions.__dataclass_fields__)
        for key in given.keys() - set(known):
            raise InputError(f"unknown option {shown(key)}; {suggest(key, known)}")
        return ReadOptions(**given)


@dataclass(frozen=True)
class Reading:
    """One way to see a file: a CSV under one delimiter, or one sheet of a workbook."""

    rows: Iterator[Row]
    delimiter: str | None = None
    sheet: str | None = None


def _cleaned(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip().strip("\u200b\ufeff")
    return "" if cell is None else cell


def _trimmed(path: Path, rows: _RawRows) -> Iterator[Row]:
    total = 0
    for number, raw in rows:
        total += len(raw) + 1
        if total > MOST_CELLS:
            raise InputError(f"{path}: has more than the limit of {MOST_CELLS:,} cells")
        cells = list(map(_cleaned, raw))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield number, cells


def _csv_rows(path: Path, text: str, delimiter: str) -> _RawRows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if (
                reader.line_num > number
                and any(cell.count(delimiter) > 1 and "\n" in cell for cell in cells)
                and text.count('"') % 2
            ):
                raise csv.Error("a quotation mark is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: not valid CSV: {error}") from None


def _sheet_rows(path: Path, sheet: _Worksheet) -> _RawRows:
    sheet.reset_dimensions()  # some writers state a size that would cut rows off
    try:
        yield from enumerate(sheet.iter_rows(values_only=True), 1)
    except Exception as error:
        raise InputError(f"{path}: the sheet {sheet.title!r} is damaged: {error}") from None


def _workbook(path: Path, data: bytes, wanted: str | None) -> list[Reading]:
    openpyxl = require("openpyxl", "xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            too_large = sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED
        book = None if too_large else openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # a damaged workbook can fail in any of openpyxl's parsers
        raise InputError(f"{path}: is not a readable xlsx workbook: {error}") from None
    if book is None:
        raise InputError(f"{path}: unpacks to more than the limit of {LARGEST_UNPACKED >> 20} MiB")
    if wanted is not None and wanted not in book.sheetnames:
        raise InputError(f"{path}: has no sheet {shown(wanted)}; {suggest(wanted, book.sheetnames)}")
    return [
        Reading(_trimmed(path, _sheet_rows(path, sheet)), sheet=sheet.title)
        for sheet in book.worksheets
        if wanted in (None, sheet.title)
    ]


def readings(path: Path, options: ReadOptions) -> list[Reading]:
    data = read_bytes(path, LARGEST_TABLE)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data, options.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as xlsx or CSV")
    text = decode(data, path, options.encoding)
    delimiter = "\t" if options.delimiter == "tab" else options.delimiter
    if hint := re.match(r'"?sep=([,;\t|])"?', text, re.IGNORECASE):  # Excel's own marker
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    return [
        Reading(_trimmed(path, _csv_rows(path, text, each)), each)
        for each in ([delimiter] if delimiter else _DELIMITERS)
    ]
