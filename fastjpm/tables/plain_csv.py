"""A long CSV file of plain numbers, read at NumPy's speed.

The general reader judges an excerpt, so the header, the units and the import log are its own. Any file whose other rows
could change its judgement is left to it whole.
"""

import io
import os
from collections.abc import Callable, Sequence

import numpy as np

from fastjpm.errors import InputError
from fastjpm.storage.paths import local_path
from fastjpm.tables import formats, numbers
from fastjpm.tables.cells import DELIMITERS, LARGEST_TABLE, MOST_CELLS, ReadOptions, TableSource
from fastjpm.tables.headers import Column, Recogniser
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.text import read_bytes

HEAD_ROWS = 100  # as far as the general reader looks for a header, or for a shifted row
_PLAIN = b"0123456789eE+- \n"  # with the delimiter and the decimal mark
_MARKS = (".", ",")
_STRETCH = 128  # bytes. One without a separator may lie in a cell that is too long for a number
_NEARLY = 0.1  # far wider than the rounding that a summary row is allowed


class PlainSheet(Sheet):
    """Its cells are those of the first rows and the last. Its length and its numbers are those of the whole file."""

    whole: np.ndarray | None = None

    def __len__(self) -> int:
        return super().__len__() if self.whole is None else len(self.whole)

    def numbers(self, key: str, *_: object, **__: object) -> np.ndarray:
        assert self.whole is not None
        return self.whole[:, self.column(key).position]

    def are_percentages(self, key: str) -> np.ndarray:
        return np.zeros(len(self), bool)

    def rough_numbers(self, key: str | Column, pick: Callable[..., float] = max) -> np.ndarray:
        return super().rough_numbers(key, pick) if self.whole is None else self.whole[:, self.column(key).position]

    def values_under(self, column: Column, mark: str) -> np.ndarray:
        """Those of the excerpt."""
        return np.array([numbers.meanings(cell).get(mark, np.nan) for cell in self.cells(column)])


def _loaded(body: bytes, delimiter: str, mark: str) -> np.ndarray | None:
    """None unless every line is a row of finite numbers."""
    if body.translate(None, _PLAIN + f"{delimiter}{mark}".encode()):
        return None
    codes = np.frombuffer(body, np.uint8)
    ends_line = codes == ord("\n")
    separates = (ends_line | (codes == ord(delimiter)))[: codes.size - codes.size % _STRETCH]
    if not separates.reshape(-1, _STRETCH).any(axis=1).all():
        return None
    try:
        lines = io.BytesIO(body if mark == "." else body.replace(b",", b"."))
        values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    has_every_line = len(values) == np.count_nonzero(ends_line) + 1
    has_room = 2 * (values.size + len(values)) <= MOST_CELLS  # the limit also counts the header
    return values if has_every_line and has_room and np.isfinite(values).all() else None


def _may_sum_up(sheet: PlainSheet, values: np.ndarray, mark: str, end: int) -> bool:
    """Whether the first or the last row may be the sum of the others in two columns, under either decimal mark."""
    own = values[end]
    others = np.array([column.sum() for column in values.T]) - own
    if np.count_nonzero((own != 0) & (np.abs(own - others) <= _NEARLY * np.abs(others))) > 1:
        return True
    # Under the other mark only the excerpt is known. If no number is negative, its sum is a floor.
    other_mark, doubts = _MARKS[mark == "."], 0
    for column in (*map(sheet.column, sheet.columns), *sheet.unread):
        known = np.nan_to_num(sheet.values_under(column, other_mark))
        is_too_small = known[end] < (1 - _NEARLY) * (known.sum() - known[end])
        doubts += bool(known[end]) and not (is_too_small and values[:, column.position].min() >= 0)
    return doubts > 1


def _is_settled(sheet: PlainSheet, values: np.ndarray, mark: str) -> bool:
    """Whether the excerpt is as plain as the whole, and tells all about it."""
    is_all_data = len(sheet) == HEAD_ROWS + 1 and not sheet.is_turned and not sheet.import_log.warnings
    if not is_all_data or len(sheet.header) != values.shape[1]:
        return False
    return not any(_may_sum_up(sheet, values, mark, end) for end in (0, -1))


def _excerpt(data: bytes) -> tuple[bytes, bytes] | None:
    """The header with the first rows and the last, and then all the rows."""
    header, _, body = data.partition(b"\n")
    body = (body.replace(b"\r\n", b"\n") if b"\r" in body else body).rstrip(b"\r\n")
    *head, rest = body.split(b"\n", HEAD_ROWS)
    is_utf8 = header.decode(errors="replace").encode() == header
    has_words = b"".join(head).translate(None, _PLAIN + "".join((*DELIMITERS, *_MARKS)).encode())
    if len(head) < HEAD_ROWS or not is_utf8 or has_words:
        return None
    return b"\n".join([header, *head, rest[rest.rfind(b"\n") + 1 :]]), body


def plain_sheet(
    source: TableSource, recognise: Recogniser, options: ReadOptions, text_keys: Sequence[str]
) -> PlainSheet | None:
    """None if the source is anything else."""
    if not isinstance(source, str | os.PathLike) or options.encoding or options.sheet:
        return None
    path = local_path(source)
    try:
        parts = _excerpt(read_bytes(path, LARGEST_TABLE)) if path.is_file() else None  # a pipe can be read only once
        if parts is None:
            return None
        excerpt, body = parts
        sheet = PlainSheet(formats.Excerpt(path, excerpt), recognise, options, text_keys)
    except (InputError, OSError):
        return None
    if any(key in sheet for key in text_keys):
        return None
    delimiter = sheet.delimiter or ","
    mark = options.decimal or ("," if delimiter != "," and b"," in body else ".")
    is_sure = options.decimal or delimiter == "," or mark.encode() not in body or mark in sheet.proven_marks()
    values = _loaded(body, delimiter, mark) if is_sure and mark != delimiter else None
    if values is None or not _is_settled(sheet, values, mark):
        return None
    sheet.whole = values
    return sheet
