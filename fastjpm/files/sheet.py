"""The one reader of tables: it finds the header, and reads a column as text, numbers or dates. It never guesses."""

import contextlib
import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.files import dates, numbers
from fastjpm.files.cells import Reading, ReadOptions, Row, readings

Recogniser = Callable[[str], str | None]  # a header's key, or None for a column that is not wanted
Meanings = dict[str, float]
_SUMMARIES = ("total", "totals", "sum", "subtotal", "grandtotal", "average", "mean")
_HEADER_WITHIN = 50  # rows that are not empty


def plain_name(header: object) -> str:
    """A header or label without case, spacing or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(header)).casefold()))


def without_unit(header: str) -> str:
    """`Demand (t/day)` is `Demand`."""
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", header)


def by_alias(aliases: Mapping[str, Iterable[str]]) -> Recogniser:
    keys = {plain_name(alias): key for key, names in aliases.items() for alias in names}
    return lambda header: keys.get(plain_name(header)) or keys.get(plain_name(without_unit(header)))


def _as_text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


class Sheet:
    """The rows under a header. Columns go by the keys that `recognise` gave them."""

    def __init__(self, path: Path, recognise: Recogniser, options: ReadOptions, text_keys: Sequence[str] = ()) -> None:
        self.path, self._options, self._text_keys = path, options, text_keys
        reading, (header_row, header), rest = _find_header(path, recognise, options)
        self._delimiter, self.header = reading.delimiter, [_as_text(cell) for cell in header]
        self._positions: dict[str, int] = {}
        for position, text in enumerate(self.header):
            key = recognise(text)
            if key is not None and self._positions.setdefault(key, position) != position:
                raise InputError(
                    f"{path}, row {header_row}: the columns {self.header[self._positions[key]]!r} and {text!r} "
                    f"both give {key}"
                )
        # Exports repeat the header on every page.
        self._rows = [row for row in itertools.chain(rest, reading.rows) if row[1] != header]
        if not self._rows:
            raise InputError(f"{path}: has a header in row {header_row}, but no rows under it")
        for number, cells in self._rows if self._delimiter else ():
            if len(cells) > len(header):
                raise InputError(
                    f"{path}, row {number}: has {len(cells)} cells under {len(header)} headers. Put quotes around "
                    "a cell that "
                    f"holds {self._delimiter!r}, or give the extra column a header"
                )

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: str) -> bool:
        return key in self._positions

    @property
    def columns(self) -> list[str]:
        return list(self._positions)

    def require(self, key: str, advice: str = "") -> None:
        if key not in self:
            raise InputError(
                f"{self.path}: has no column for {key}; its columns are "
                f"{', '.join(map(shown, self.header[:30]))}{advice}"
            )

    def fault(self, row: int, key: str, problem: str) -> InputError:
        return InputError(
            f"{self.path}, row {self._rows[row][0]}, column {self.header[self._positions[key]]!r}: {problem}"
        )

    def _cells(self, key: str) -> list[object]:
        position = self._positions[key]
        return [cells[position] if position < len(cells) else "" for _, cells in self._rows]

    def texts(self, key: str) -> list[str]:
        return [" ".join(unicodedata.normalize("NFC", _as_text(cell)).split()) for cell in self._cells(key)]

    def names(self, key: str) -> list[str]:
        """What each row is about. A row of totals would pass for one more of them."""
        names = self.texts(key)
        for row, name in enumerate(names):
            if plain_name(name) in _SUMMARIES:
                raise self.fault(row, key, f"{shown(name)} looks like a summary; delete the row or rename it")
        return names

    def numbers(self, key: str, blank_is_nan: bool = False) -> np.ndarray:
        cells = self._cells(key)
        if (self._options.decimal or ("." if self._delimiter == "," else None)) == ".":
            with contextlib.suppress(ValueError, TypeError):  # the plain case, quickly
                joined = "".join(cast(list[str], cells))  # fails on a workbook's numbers
                values = np.array(cells, float)
                if np.isfinite(values).all() and "_" not in joined and (self._options.decimal or not self._uses_comma):
                    return values
        advice = "set the decimal option to '.' or ',' (--decimal, or products = {file = ..., decimal = ...} in a case)"
        return self._settle(
            key, cells, numbers.meanings, self._options.decimal, self._decimal_marks, "a number", advice, blank_is_nan
        )

    def _numeric_cells(self) -> Iterable[object]:
        return (cell for key in self._positions if key not in self._text_keys for cell in self._cells(key))

    @functools.cached_property
    def _uses_comma(self) -> bool:
        with_comma = (cell for cell in self._numeric_cells() if "," in cast(str, cell))
        return any(list(numbers.meanings(cell)) == [","] for cell in with_comma)

    def _decimal_marks(self) -> set[str]:
        """The marks that other cells of the file prove."""
        return _proven(map(numbers.meanings, self._numeric_cells()))

    def holds_dates(self, key: str) -> bool:
        first = next((cell for cell in self._cells(key) if cell != ""), "")
        return bool(dates.meanings(first)) and not numbers.meanings(first)

    def seconds(self, key: str) -> np.ndarray:
        """Dates, as seconds since 1970."""
        advice = "set the date order to dmy or mdy (--date-order, or date_order=)"
        return self._settle(
            key, self._cells(key), dates.meanings, self._options.date_order, set, "a date", advice, False
        )

    def _settle(
        self,
        key: str,
        cells: list[object],
        read: Callable[[object], Meanings],
        given: str | None,
        elsewhere: Callable[[], set[str]],
        kind: str,
        advice: str,
        blank_is_nan: bool,
    ) -> np.ndarray:
        """Read a column under one convention: the given one, the one that its cells prove, or the one that
        the file does."""
        found = [read(cell) for cell in cells]
        proven = {given} if given else _proven(found)
        if not proven and any(len(set(each.values())) > 1 for each in found):
            proven = elsewhere()
        convention = next(iter(proven)) if len(proven) == 1 else None
        values = np.full(len(cells), math.nan)
        for row, (cell, each) in enumerate(zip(cells, found, strict=True)):
            if cell == "" and blank_is_nan:
                continue
            if not each or (convention and convention not in each):
                raise self.fault(
                    row,
                    key,
                    "is empty"
                    if cell == ""
                    else f"{shown(cell)} is not {kind}" + f" when read with {convention!r}" * bool(each),
                )
            if convention is None and len(set(each.values())) > 1:
                raise self.fault(row, key, f"{shown(cell)} can be read in two ways; {advice}")
            values[row] = each[convention] if convention else next(iter(each.values()))
        return values


def _proven(found: Iterable[Meanings]) -> set[str]:
    """The conventions under which some cell, and under no other, can be read."""
    return {next(iter(each)) for each in found if len(each) == 1}


class _Candidate(NamedTuple):
    """The likeliest header of one reading."""

    known: int  # how many keys it names
    width: int
    covers_rows: bool  # no row under it is wider
    reading: Reading
    header: Row
    rows_under: list[Row]


def _find_header(path: Path, recognise: Recogniser, options: ReadOptions) -> tuple[Reading, Row, list[Row]]:
    """The reading and row with the most known headers, and the rows already taken from under it."""
    candidates = []
    for reading in readings(path, options):
        head = list(itertools.islice(reading.rows, _HEADER_WITHIN))
        known = [len({recognise(_as_text(cell)) for cell in cells} - {None}) for _, cells in head]
        if head:
            at = known.index(max(known))
            _, header = head[at]
            covers_rows = all(len(cells) <= len(header) for _, cells in head[at:])
            candidates.append(_Candidate(known[at], len(header), covers_rows, reading, head[at], head[at + 1 :]))
    if not candidates:
        raise InputError(f"{path}: is empty")
    candidates.sort(key=lambda each: (each.known, each.width, each.covers_rows), reverse=True)
    best = candidates[0]
    tied = [each.reading.sheet for each in candidates if each.reading.sheet and each.known == best.known > 0]
    if len(tied) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, tied))} all hold such a table; choose one with the sheet option"
        )
    return best.reading, best.header, best.rows_under
