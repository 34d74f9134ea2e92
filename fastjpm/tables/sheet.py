"""The one reader of tables. It gives a column as text, numbers or dates, and keeps a log of what it did."""

import bisect
import contextlib
import datetime
import functools
import itertools
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import cast

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.tables import dates, formats, numbers
from fastjpm.tables.body import body_of
from fastjpm.tables.cells import ErrorCell, Percentage, ReadOptions, TableSource, Uncalculated, as_text, rough_number
from fastjpm.tables.headers import Column, Namer, Recogniser
from fastjpm.tables.import_log import ImportLog, announce
from fastjpm.tables.layout import Suits, find_layout, turned
from fastjpm.tables.summaries import without_summaries
from fastjpm.tables.unit_words import TimeUnit, time_unit_of
from fastjpm.text import words

_MOST_SHOWN = 30  # columns, in a message
_FIRST_ROWS = 100  # enough to tell that a column holds durations
HOW_TO_SETTLE = {
    "a number": "set the decimal option to '.' or ',' (--decimal, or products = {file = ..., decimal = ...} in a case)",
    "a date": "set the date order to dmy or mdy (--date-order, or date_order=)",
}

_Meanings = dict[str, float]  # a cell's value under each convention that can read it


class Sheet:
    """The rows of data under a header. Columns go by the keys that `recognise` gave them.

    Args:
        text_keys: The keys whose columns hold labels.
        suits: Tells the right sheet of a workbook by its columns. By default it is the one with the most keys.
        optional_keys: If two columns give one of these equally well, the first is read. For any other, it is an error.
        known_names: Labels that are known to be data, and no summaries.
        besides_sheet: A sheet that holds another table, and is passed over unless it is the only one.
        turn_if: Tells by its columns that a table must be read with its columns as rows.
        option_for: Words the option that reads a column as a key.
    """

    def __init__(
        self,
        source: TableSource,
        recognise: Recogniser,
        options: ReadOptions,
        text_keys: Sequence[str] = (),
        suits: Suits | None = None,
        *,
        optional_keys: Collection[str] = (),
        known_names: Collection[str] = (),
        besides_sheet: str | None = None,
        turn_if: Suits | None = None,
        option_for: Callable[[str, Column], str] = lambda key, _: f"its header for {key} in the columns option",
    ) -> None:
        self._option_for = option_for
        self.source = self.file = formats.name_of(source)
        self.options = options
        self._text_keys = text_keys
        self._cells: dict[int, list[object]] = {}  # by the position of their column
        namer = Namer(recognise, options.columns or {}, text_keys)
        readings = formats.readings(source, options)
        is_chosen = options.sheet is not None
        wanted = [
            each for each in readings if (each.sheet == options.sheet if is_chosen else each.sheet != besides_sheet)
        ]
        layout = find_layout(self.source, wanted or readings, namer, suits, is_chosen)
        self.other_sheets = [each for each in readings if each.sheet not in (None, layout.reading.sheet)]
        if turn_if and not layout.turned_from and turn_if(layout.columns):
            layout = turned(self.source, layout.reading, [*layout.header_rows[-1:], *layout.rows()], namer)
        self._layout = layout
        self.name = layout.reading.sheet  # in its workbook
        if self.name is not None and self.other_sheets:
            self.source += f", sheet {self.name!r}"
        self.import_log = ImportLog(self.source)
        self.note, self.warn = self.import_log.note, self.import_log.warn
        self._keyed = layout.keyed_columns(self.source, optional_keys)
        body = body_of(layout, self.import_log)
        self._block_starts = body.block_starts
        self._rows = without_summaries(layout, body, text_keys, known_names, self.import_log) if body.rows else []
        if not self._rows:
            also = "".join(f"; it {text.removeprefix(self.source + ': ')}" for text in self.import_log.warnings[:1])
            raise self.error(f"has a header in {layout.places(layout.header_rows)}, but no rows under it{also}")
        self._cover_rows()
        for key in self._keyed:
            self._give_durations_a_unit(key)
        for key, title in (options.columns or {}).items():
            if key not in self:
                raise self.no_such_column(title, key)

    def _cover_rows(self) -> None:
        """In a workbook, cells beyond the header are columns without a title. In a CSV, their row may be shifted."""
        columns, delimiter = self._layout.columns, self.delimiter
        widest = max(len(row.cells) for row in self._rows)
        if delimiter and widest > len(columns) and not self._layout.turned_from:
            row = next(row for row in self._rows if len(row.cells) > len(columns))
            raise InputError(
                f"{self.source}, row {row.number}: has {len(row.cells)} cells under {len(columns)} headers. "
                f"Put quotes around a cell that holds {delimiter!r}, or give the extra column a header"
            )
        columns += [Column(position, "") for position in range(len(columns), widest)]

    def _give_durations_a_unit(self, key: str) -> None:
        """Cells such as 1:30 will be read in the unit of time that the header names, or else in hours."""
        column = self._keyed[key]
        first = [cell for row in self._rows[:_FIRST_ROWS] if (cell := row.at(column.position)) != ""]
        if key in self._text_keys or all(dates.duration(cell) is None for cell in first):
            return
        unit = time_unit_of(column.title, column.unit)
        if unit.name is None and any(any(numbers.meanings(cell).values()) for cell in first):
            return  # the unit of the plain numbers among them is unknown
        unit = unit if unit.name else TimeUnit("hour")
        _, line, below = column.unit.partition("/")
        column.unit = f"{unit.multiple:.0f} " * (unit.multiple != 1) + f"{unit.name}{line}{below}"

    # The columns.

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: str) -> bool:
        return key in self._keyed

    @property
    def delimiter(self) -> str | None:
        return self._layout.reading.delimiter

    @property
    def epoch(self) -> datetime.datetime:
        """Day 0 of a spreadsheet's day numbers."""
        return self._layout.reading.marks.epoch

    @property
    def is_turned(self) -> bool:
        return self._layout.turned_from is not None

    @property
    def header(self) -> list[str]:
        return [column.title for column in self._layout.columns]

    @property
    def columns(self) -> list[str]:
        return list(self._keyed)

    def column(self, key: str | Column) -> Column:
        return self._keyed[key] if isinstance(key, str) else key

    @property
    def unread(self) -> list[Column]:
        """The columns that have no key, but a title or some content."""
        return [
            column
            for column in self._layout.columns
            if column.key is None and (column.title or any(row.at(column.position) != "" for row in self._rows))
        ]

    def claim(self, column: Column, key: str) -> None:
        """It gives up any key that it had, and takes the place of any column that had this one."""
        self.release(key, column.key)
        column.key, column.rival_for = key, None
        self._keyed[key] = column
        self._give_durations_a_unit(key)

    def release(self, *keys: str | None) -> None:
        for key in self._keyed.keys() & set(keys):
            self._keyed.pop(key).key = None

    def require(self, keys: Iterable[str], advice: str = "") -> None:
        """One error names all the `keys` that have no column."""
        if missing := [key for key in keys if key not in self]:
            titles = ", ".join(str(column) for column in self._layout.columns[:_MOST_SHOWN] if column.title)
            raise self.error(f"has no column for {', '.join(missing)}; its columns are {titles}{advice}")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    def no_such_column(self, title: str, key: str) -> InputError:
        return self.error(f"has no column {shown(title)} for {key}; {suggest(title, self.header)}")

    def warns_of_rival(self, column: Column) -> bool:
        """Whether `finish` will say that another column is read in place of this one."""
        return column.rival_for in self._keyed and column.rival_for not in self._text_keys

    # The rows.

    def places(self, rows: Iterable[int]) -> str:
        """Such as "rows 4 and 9"."""
        return self._layout.places([self._rows[row] for row in rows])

    def block_of(self, row: int) -> int:
        """How often the header has stood again above this row."""
        return bisect.bisect(self._block_starts, self._rows[row].number)

    def row_cells(self, row: int) -> list[object]:
        return self._rows[row].cells

    def fault(self, row: int, key: str | Column, problem: str) -> InputError:
        return InputError(f"{self.source}, {self._layout.cell_place(self._rows[row], self.column(key))}: {problem}")

    def refuse(self, is_faulty: np.ndarray | Sequence[bool], key: str, problem: str) -> None:
        """Raise the fault of the first such row, if there is one."""
        if np.any(is_faulty):
            raise self.fault(int(np.argmax(is_faulty)), key, problem)

    # The cells.

    def cells(self, key: str | Column) -> list[object]:
        position = self.column(key).position
        if position not in self._cells:
            self._cells[position] = [row.at(position) for row in self._rows]
        return self._cells[position].copy()

    def filled(self, key: str | Column) -> list[object]:
        return [cell for cell in self.cells(key) if cell != ""]

    def distinct(self, key: str | Column) -> set[str]:
        return set(map(as_text, self.cells(key)))

    def rough_numbers(self, key: str | Column, pick: Callable[..., float] = max) -> np.ndarray:
        return np.array([rough_number(cell, pick) for cell in self.cells(key)])

    def sound_cells(self, key: str) -> list[object]:
        """The cells of a column that is read. One whose calculation has failed, or never ran, is refused."""
        cells = self.cells(key)
        for row, cell in enumerate(cells if {ErrorCell, Uncalculated} & set(map(type, cells)) else ()):
            if isinstance(cell, ErrorCell):
                raise self.fault(row, key, f"holds the error {cell}. Mend its formula, or type the value")
            if isinstance(cell, Uncalculated):
                advice = "Open it in a spreadsheet program, let it calculate, and save it"
                problem = f"holds the formula {shown(str(cell))} without a value, as the workbook was never calculated"
                raise self.fault(row, key, f"{problem}. {advice}")
        return cells

    def texts(self, key: str) -> list[str]:
        texts = [cell if isinstance(cell, str) else as_text(cell) for cell in self.sound_cells(key)]
        tidy = {text: " ".join(unicodedata.normalize("NFC", text).split()) for text in set(texts)}
        return [tidy[text] for text in texts]

    def names(self, key: str) -> list[str]:
        """What each row is about. Without such a column, all are blank."""
        return self.texts(key) if key in self else [""] * len(self)

    def are_percentages(self, key: str) -> np.ndarray:
        """Which cells carry a percent sign of their own, and so have been divided by 100."""
        cells = self.cells(key)
        return np.array([cell.endswith("%") if isinstance(cell, str) else type(cell) is Percentage for cell in cells])

    def numbers(
        self, key: str, blank_is_nan: bool = False, dash_is_zero: bool = False, cells: list[object] | None = None
    ) -> np.ndarray:
        """`cells` stand in for the column's own, once the caller has taken its marks out of them."""
        cells = self.sound_cells(key) if cells is None else cells
        if (values := self._plain_numbers(cells, blank_is_nan)) is not None:
            return values
        cells = self._without_durations(key, cells)
        if dash_is_zero and (dashes := [row for row, cell in enumerate(cells) if numbers.is_dash(cell)]):
            self.warn(f"a dash under {self._keyed[key]} is read as 0, in {self.places(dashes)}.")
            cells = [0 if numbers.is_dash(cell) else cell for cell in cells]
        found = list(map(numbers.meanings, cells))
        marks = {self.options.decimal} if self.options.decimal else _proven(found)
        if not marks and any(map(_is_ambiguous, found)):
            marks = self.proven_marks()
        return self._settled(key, cells, found, marks, "a number", blank_is_nan)

    def _without_durations(self, key: str, cells: list[object]) -> list[object]:
        column = self._keyed[key]
        unit = time_unit_of(column.title, column.unit)
        spans = [dates.duration(cell, unit.name not in ("minute", "second")) for cell in cells] if unit.name else []
        if all(span is None for span in spans):
            return cells
        self.note(f"The durations under {column} are read as {unit}.")
        return [cell if span is None else span / unit.seconds for cell, span in zip(cells, spans, strict=True)]

    def _plain_numbers(self, cells: list[object], blank_is_nan: bool) -> np.ndarray | None:
        """The usual cases, quickly: a workbook's numbers, or text with decimal points and nothing else."""
        if blank_is_nan and "" in cells:
            is_filled = [cell != "" for cell in cells]
            filled = self._plain_numbers(list(itertools.compress(cells, is_filled)), blank_is_nan=False)
            values = np.full(len(cells), np.nan)
            values[is_filled] = np.nan if filled is None else filled
            return None if filled is None else values
        with contextlib.suppress(ValueError, OverflowError):
            types = set(map(type, cells))
            if types <= {int, float} or (types == {str} and self._has_points(cast(list[str], cells))):
                values = np.array(cells, float)
                return values if np.isfinite(values).all() else None
        return None

    def _has_points(self, texts: list[str]) -> bool:
        """Whether Python reads the texts as the file means them."""
        if "_" in "".join(texts):
            return False
        return self.options.decimal == "." or not (self.options.decimal or self.delimiter != "," or self._uses_comma)

    def _numeric_cells(self) -> Iterable[object]:
        return itertools.chain.from_iterable(self.cells(key) for key in self._keyed if key not in self._text_keys)

    def proven_marks(self) -> set[str]:
        return _proven(map(numbers.meanings, self._numeric_cells()))

    @functools.cached_property
    def _uses_comma(self) -> bool:
        return "," in _proven(numbers.meanings(cell) for cell in self._numeric_cells() if "," in cast(str, cell))

    def seconds(self, key: str) -> np.ndarray:
        """Dates, as seconds since 1970."""
        cells = self.sound_cells(key)
        found = list(map(dates.meanings, cells))
        orders = {self.options.date_order} if self.options.date_order else _proven(found)
        return self._settled(key, cells, found, orders, "a date", blank_is_nan=False)

    def _settled(
        self, key: str, cells: list[object], found: list[_Meanings], possible: set[str], noun: str, blank_is_nan: bool
    ) -> np.ndarray:
        """A column is read under one convention: one decimal mark, or one order of day and month."""
        convention = next(iter(possible)) if len(possible) == 1 else None
        values = np.full(len(cells), np.nan)
        for row, (cell, meanings) in enumerate(zip(cells, found, strict=True)):
            if cell == "" and blank_is_nan:
                continue
            if not meanings:
                raise self.fault(row, key, "is empty" if cell == "" else f"{shown(cell)} is not {noun}")
            if convention and convention not in meanings:
                raise self.fault(row, key, f"{shown(cell)} is not {noun} when read with {convention!r}")
            if convention is None and _is_ambiguous(meanings):
                raise self.fault(row, key, f"{shown(cell)} can be read in two ways; {HOW_TO_SETTLE[noun]}")
            values[row] = meanings[convention] if convention else next(iter(meanings.values()))
        return values

    def finish(self) -> list[str]:
        """Complete the import log, and hand it to whoever listens. Returns its warnings."""
        self.import_log.counts.insert(0, words.count(len(self), "column" if self.is_turned else "row"))
        self.import_log.notes[:0] = _columns_read(self._keyed, self.unread)
        self._layout.describe(self.import_log)
        if others := [f"{each.sheet!r}{' (hidden)' * each.is_hidden}" for each in self.other_sheets]:
            self.note(f"Other sheets: {words.listed(others)}.")
        for column in filter(self.warns_of_rival, self.unread):
            key = cast(str, column.rival_for)
            self.warn(
                f"{key} is read from {self._keyed[key]}, and not from {column}. "
                f"To read that instead, give {self._option_for(key, column)}."
            )
        announce(self.import_log)
        return self.import_log.warnings


def _proven(found: Iterable[_Meanings]) -> set[str]:
    """The conventions under which some cell, and under no other, can be read."""
    return {next(iter(each)) for each in found if len(each) == 1}


def _is_ambiguous(meanings: _Meanings) -> bool:
    return len(set(meanings.values())) > 1


def _columns_read(keyed: dict[str, Column], unread: list[Column]) -> list[str]:
    """The columns of one key's periods, `demand.0` and so on, are named together."""
    groups: dict[str, list[Column]] = {}
    for key, column in keyed.items():
        stem, _, period = key.partition(".")
        groups.setdefault(stem if period.isdigit() else key, []).append(column)
    parts = []
    for key, (first, *others) in groups.items():
        span = f"{first} to {others[-1]}" if others else str(first)
        parts.append(key if first.title == key else f"{key} from {span}")
    more = f", and {len(parts) - _MOST_SHOWN:,} more" * (len(parts) > _MOST_SHOWN)
    lines = [f"Columns: {', '.join(parts[:_MOST_SHOWN])}{more}."]
    return [*lines, f"Not read: {words.listed(unread)}."] if unread else lines
