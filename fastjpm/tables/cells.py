"""A table as rows of cells, before any meaning is given to them."""

import dataclasses
import datetime
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from fastjpm.errors import InputError, shown, suggest
from fastjpm.tables import dates, numbers

LARGEST_TABLE = 64 << 20  # bytes
MOST_CELLS = 20_000_000
DELIMITERS = (",", ";", "\t", "|")
_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "delimiter": (*DELIMITERS, "tab")}
EPOCH_1900 = datetime.datetime(1899, 12, 30)  # two days early, as spreadsheets count from 1 and leap in 1900
# #DIV/0! and #NAME? in any language, the words for "not available", a column too narrow, and LibreOffice's codes.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/.]*[!?]|#(?:\w[/.]\w\.?|NV|BRAK|SAKNAS|YOK|GETTING_DATA)|#{3,}|Err:\d{3}")
_ERROR_STARTS = ("#", "Err:")

TableSource: TypeAlias = Any  # a path, a pandas, polars or Arrow table, or a dict of columns
RawRows = Iterable[tuple[int, Sequence[object]]]


@dataclass(frozen=True)
class ReadOptions:
    """What settles a file that is ambiguous on its own."""

    decimal: str | None = None
    date_order: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] | None = None  # the header of each key

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError(f"columns = {shown(self.columns)}: must map keys to headers")
        for key, value in vars(self).items():
            if value is None or key == "columns":
                continue
            if not isinstance(value, str) or value not in _CHOICES.get(key, (value,)):
                allowed = " or ".join(map(repr, _CHOICES.get(key, ()))) or "text"
                raise InputError(f"{key} = {shown(value)}: must be {allowed}")

    @staticmethod
    def of(given: Mapping[str, Any], others: Sequence[str] = ()) -> "ReadOptions":
        """`others` are the options that the caller has already taken out."""
        known = [each.name for each in dataclasses.fields(ReadOptions)]
        for key in given.keys() - set(known):
            raise InputError(f"unknown option {shown(key)}; {suggest(key, [*known, *others])}")
        return ReadOptions(**given)


class SheetRow(NamedTuple):
    number: int  # as an editor shows it
    cells: list[object]  # an empty cell is "", and there is none at the end

    def at(self, position: int) -> object:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def first_position(self) -> int:
        return next(position for position, cell in enumerate(self.cells) if cell != "")

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells if cell != ""]


class Percentage(float):
    """A workbook's number that is shown with a percent sign, and so is already a share."""


class Scaled(float):
    """A workbook's number that is shown divided by `factor`, as 4500 is 4.5 in the format `#,##0.0,`."""

    factor: int

    def __new__(cls, value: float, factor: int) -> "Scaled":
        scaled = super().__new__(cls, value)
        scaled.factor = factor
        return scaled


class ErrorCell(str):
    """A cell in which a spreadsheet's calculation has failed, such as #N/A or #DIV/0!."""


class Uncalculated(NamedTuple):
    """A formula whose value the workbook does not hold."""

    formula: str

    def __str__(self) -> str:
        return f"={self.formula}"


class Merge(NamedTuple):
    rows: range  # by their numbers
    positions: range  # of the columns, from 0


@dataclass
class Marks:
    """What a workbook knows of a sheet beyond its values."""

    hidden_rows: list[range] = field(default_factory=list)
    hidden_positions: list[range] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    summing_rows: set[int] = field(default_factory=set)  # those with a formula over the column above or below it
    adding_rows: set[int] = field(default_factory=set)  # those with a formula that adds single cells of its column
    summing_positions: set[int] = field(default_factory=set)  # the columns with a formula over the row beside it
    epoch: datetime.datetime = EPOCH_1900  # day 0 of the book's day numbers


@dataclass(frozen=True)
class Reading:
    """One way to see a source: a CSV under one delimiter, one sheet of a workbook, or a table in memory."""

    rows: Iterator[SheetRow]
    delimiter: str | None = None
    sheet: str | None = None
    is_hidden: bool = False
    starts_with_header: bool = False
    marks: Marks = field(default_factory=Marks)  # complete once the first row has been taken


def as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def is_value(cell: object) -> bool:
    """A number or a date, or an error in place of one, as opposed to words."""
    if isinstance(cell, ErrorCell):
        return True
    return not isinstance(cell, str) or bool(numbers.meanings(cell) or dates.meanings(cell))


def rough_number(cell: object, pick: Callable[..., float] = max) -> float:
    """A cell's number before the file's decimal mark is settled. `1,234` and `1.234` both count as 1234, by default."""
    return pick(numbers.meanings(cell).values(), key=abs, default=math.nan)


def column_letters(position: int) -> str:
    """As a spreadsheet names the column: A, B, ..., AA."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def check_size(source: object, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{source}: has more than the limit of {MOST_CELLS:,} cells")


def is_error_text(text: str) -> bool:
    return bool(_ERROR.fullmatch(text))


def _cleaned(cell: object) -> object:
    if isinstance(cell, str):
        text = cell.strip().strip("\u200b\ufeff")
        is_error = text.startswith(_ERROR_STARTS) and (isinstance(cell, ErrorCell) or is_error_text(text))
        return ErrorCell(text) if is_error else text
    return "" if cell is None else cell


def trimmed(source: object, rows: RawRows) -> Iterator[SheetRow]:
    """The rows that hold anything."""
    total = 0
    for number, raw in rows:
        total += len(raw) + 1
        check_size(source, total)
        cells = list(map(_cleaned, raw))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield SheetRow(number, cells)
