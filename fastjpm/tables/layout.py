"""Where a table lies in its file: the sheet or delimiter, the header, and which way it runs.

A header is found by the keys that it names. Numbers and dates name none, so a row of data cannot pass for it.
"""

import itertools
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

from fastjpm.errors import InputError
from fastjpm.tables.cells import Marks, Reading, SheetRow, as_text, check_size, column_letters, is_value, trimmed
from fastjpm.tables.headers import Column, Namer, shown_title, split_unit
from fastjpm.tables.import_log import ImportLog
from fastjpm.tables.numbers import DASHES
from fastjpm.tables.unit_words import is_unit
from fastjpm.text import words

Suits = Callable[[Sequence[Column]], bool]  # whether a sheet with these columns holds the table that is wanted

_HEADER_WITHIN = 50  # rows that are not empty
_MOST_TITLES = 2_000  # of a row, for telling whether it is the header
_LEAST_KEYS_DOWN = 3  # fewer keys in the first column can be labels of rows


@dataclass
class Layout:
    reading: Reading
    columns: list[Column]
    header_rows: list[SheetRow]
    head: list[SheetRow]  # the rows under the header that have already been taken from the reading
    rows_above: list[SheetRow] = field(default_factory=list)
    turned_from: list[int] | None = None  # if the table was turned, the number of the row that each column was

    @property
    def keys(self) -> set[str]:
        return {column.key for column in self.columns if column.key}

    def rows(self) -> Iterator[SheetRow]:
        return itertools.chain(self.head, self.reading.rows)

    def places(self, rows: list[SheetRow]) -> str:
        """Such as "rows 4 and 9", in the terms of the file."""
        noun = "column" if self.turned_from else "row"
        names = [column_letters(row.number - 1) if self.turned_from else row.number for row in rows]
        return f"{noun}{'s' * (len(rows) > 1)} {words.listed(names)}"

    def cell_place(self, row: SheetRow, column: Column) -> str:
        if self.turned_from:
            return f"row {self.turned_from[column.position]} ({column}), {self.places([row])}"
        return f"{self.places([row])}, column {column if column.title else column_letters(column.position)}"

    def labelled_places(self, rows: list[SheetRow]) -> str:
        """Such as "row 4 ('Total')"."""
        texts = ([cell for cell in row.filled[:2] if isinstance(cell, str) and not is_value(cell)] for row in rows)
        labels = [shown_title(" ".join(own)) for own in texts if own]
        return self.places(rows) + (f" ({words.listed(list(dict.fromkeys(labels)))})" if labels else "")

    def keyed_columns(self, source: str, optional_keys: Collection[str]) -> dict[str, Column]:
        """The best column of each key. The others that name it become its rivals."""
        header_place = self.places(self.header_rows)
        best: dict[str, Column] = {}
        for column in sorted((each for each in self.columns if each.key), key=lambda each: each.rank):
            winner = best.setdefault(cast(str, column.key), column)
            if winner is column:
                continue
            if winner.rank == column.rank and column.key not in optional_keys:
                raise InputError(f"{source}, {header_place}: the columns {winner} and {column} both give {column.key}")
            column.rival_for, column.key = column.key, None
        return dict(sorted(best.items(), key=lambda item: item[1].position))

    def describe(self, log: ImportLog) -> None:
        if self.turned_from:
            log.note("The table is read with its columns as rows.")
        if above := [row.number for row in self.rows_above]:
            log.note(f"Left out as titles or notes: row{'s' * (len(above) > 1)} {words.listed(above)}.")
        if len(self.header_rows) > 1:
            log.note(f"The header takes {self.places(self.header_rows)}.")
        spans = self.reading.marks.hidden_positions
        if hidden := [each for each in self.columns if each.key and any(each.position in span for span in spans)]:
            log.warn(f"{words.listed(hidden)} is hidden, and is read all the same.")

    def fitness(self) -> tuple[int, int, bool]:
        covers_rows = all(len(row.cells) <= len(self.columns) for row in self.head)
        # Under the wrong delimiter, a title such as "Demand" passes for the header of a single column of text.
        is_title = len(self.columns) == 1 and not any(is_value(row.cells[0]) for row in self.head)
        return 0 if is_title else len(self.keys), len(self.columns), covers_rows


def _title(cell: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", as_text(cell)).split())


def _keys_named(cells: Sequence[object], namer: Namer) -> set[str]:
    return namer.keys_in(_title(cell) for cell in cells[:_MOST_TITLES] if isinstance(cell, str))


def _header_place(head: list[SheetRow], namer: Namer) -> int:
    """The first of the widest rows that name the most keys. A lone cell above wider rows is a title."""
    is_wide_table = 2 * sum(len(row.filled) > 1 for row in head) > len(head)
    keys = [len(_keys_named(row.cells, namer)) * (len(row.filled) > 1 or not is_wide_table) for row in head]
    if max(keys) > 0:
        return max(range(len(head)), key=lambda place: (keys[place], len(head[place].cells)))
    widths = sorted(len(row.cells) for row in head)
    return next(place for place, row in enumerate(head) if len(row.cells) >= widths[len(widths) // 2])


def _unit_in(cell: object) -> str:
    """Without its brackets. Any dash says that there is none, and becomes a plain one."""
    text = _title(cell).strip("()[]")
    return "-" if text in DASHES else text


def _is_unit_row(row: SheetRow) -> bool:
    if any(is_value(cell) and not (isinstance(cell, str) and is_unit(cell)) for cell in row.filled):
        return False
    # The cell under the names may say anything, such as "unit".
    texts = [text for text in map(_unit_in, row.cells[len(row.cells) > 1 :]) if text not in ("", "-")]
    filled = list(map(_unit_in, row.filled))
    has_only_dashes = set(filled[is_unit(filled[0]) :]) == {"-"}  # perhaps after one unit
    return has_only_dashes or 2 * sum(is_unit(text.removeprefix("1/")) for text in texts) > len(texts)


def _continues_header(header: SheetRow, row: SheetRow, namer: Namer) -> bool:
    """Whether `row` holds the lower halves of the titles."""
    if row.number != header.number + 1:
        return False
    has_values = any(map(is_value, row.filled))
    if not has_values:
        joined = [f"{as_text(header.at(position))} {cell}" for position, cell in enumerate(row.cells)]
        if _keys_named(joined, namer) - _keys_named(header.cells, namer):
            return True
    first = header.first_position
    is_under_a_span = any(cell != "" and header.at(at) == "" for at, cell in enumerate(row.cells) if at > first)
    is_under_a_span |= len(set(map(_title, header.filled))) < len(header.filled)  # the heading is written out each time
    return row.at(first) == "" and is_under_a_span and not _is_unit_row(row)


def _columns(upper: SheetRow | None, lower: SheetRow, units: SheetRow | None, namer: Namer) -> list[Column]:
    """A heading of the upper row spans the columns up to the next one."""
    columns, group = [], ""
    for position in range(max(len(lower.cells), len(upper.cells) if upper else 0)):
        above, own = _title(upper.at(position)) if upper else "", _title(lower.at(position))
        group = above or group
        title = own or above
        if own and group and namer(f"{group} {own}") and (not namer(own) or namer(own) != namer(f"{group} {own}")):
            title = f"{group} {own}"
        column = Column(position, title, split_unit(title)[1], group=group if own else "")
        if naming := namer(title):
            column.key, column.unit, column.rank = naming
        if units and _unit_in(units.at(position)) != "-":
            column.unit = column.unit or _unit_in(units.at(position))
        columns.append(column)
    return columns


def _upright(reading: Reading, head: list[SheetRow], namer: Namer, place: int) -> Layout:
    above, lower, under = head[:place], head[place], head[place + 1 :]
    upper = units = None
    if not reading.starts_with_header:
        if under and _continues_header(lower, under[0], namer):
            upper, lower = lower, under.pop(0)
        elif above and above[-1].number == lower.number - 1 and len(above[-1].cells) > 1:  # else it is a title
            upper = above.pop()
    if len(under) > 1 and _is_unit_row(under[0]):
        units = under.pop(0)
    columns = _columns(upper, lower, units, namer)
    return Layout(reading, columns, [row for row in (upper, lower, units) if row], under, above)


def _runs_down(head: list[SheetRow], namer: Namer, header: SheetRow) -> bool:
    """Whether the keys stand in the first column, each once."""
    first = min(row.first_position for row in head)
    labels = [row.at(first) for row in head if _keys_named([row.at(first)], namer)]
    keys_down = len(_keys_named(labels, namer))
    return len(_keys_named(header.cells, namer)) <= 1 and keys_down == len(labels) >= _LEAST_KEYS_DOWN


def turned(source: str, reading: Reading, rows: list[SheetRow], namer: Namer) -> Layout:
    """The table with its columns as rows. Each is numbered by its position, from 1."""
    first = min(row.first_position for row in rows)
    hidden = reading.marks.hidden_rows
    is_read = [(len(row.filled) > 1 or bool(namer(_title(row.at(first))))) for row in rows]
    kept = [row for row, read in zip(rows, is_read, strict=True) if read]
    width = max((len(row.cells) for row in kept), default=0)
    check_size(source, width * len(kept))
    across = list(trimmed(source, ((at + 1, [row.at(at) for row in kept]) for at in range(first, width))))
    if not across:
        raise InputError(f"{source}: holds no table")
    marks = Marks(
        hidden_rows=[range(span.start + 1, span.stop + 1) for span in reading.marks.hidden_positions],
        hidden_positions=[
            range(at, at + 1) for at, row in enumerate(kept) if any(row.number in span for span in hidden)
        ],
        summing_rows={position + 1 for position in reading.marks.summing_positions},
        epoch=reading.marks.epoch,
    )
    sideways = Reading(iter(()), reading.delimiter, reading.sheet, reading.is_hidden, True, marks)
    layout = _upright(sideways, across, namer, 0)
    layout.turned_from = [row.number for row in kept]
    layout.rows_above = [row for row, read in zip(rows, is_read, strict=True) if not read]
    return layout


def _layout_of(source: str, reading: Reading, namer: Namer) -> Layout | None:
    head = list(itertools.islice(reading.rows, _HEADER_WITHIN))
    if not head:
        return None
    place = 0 if reading.starts_with_header else _header_place(head, namer)
    if _runs_down(head, namer, head[place]):
        return turned(source, reading, [*head, *reading.rows], namer)
    return _upright(reading, head, namer, place)


def _sheet_names(layouts: Sequence[Layout]) -> str:
    return words.listed([repr(layout.reading.sheet) for layout in layouts])


def find_layout(source: str, readings: list[Reading], namer: Namer, suits: Suits | None, is_chosen: bool) -> Layout:
    """`is_chosen` says that the user has named the sheet."""
    layouts = [layout for reading in readings if (layout := _layout_of(source, reading, namer))]
    if not layouts:
        raise InputError(f"{source}: is empty")
    layouts.sort(key=Layout.fitness, reverse=True)
    if layouts[0].reading.sheet is None:
        return layouts[0]
    visible = [layout for layout in layouts if is_chosen or not layout.reading.is_hidden]
    most_keys = len((visible or layouts)[0].keys) or len(layouts[0].keys)
    suitable = [each for each in layouts if (suits(each.columns) if suits else len(each.keys) >= most_keys > 0)]
    offered = [each for each in suitable if is_chosen or not each.reading.is_hidden]
    if len(offered) > 1:
        raise InputError(
            f"{source}: the sheets {_sheet_names(offered)} all hold such a table; choose one with the sheet option"
        )
    if not offered and (suitable or not visible):
        raise InputError(
            f"{source}: only the hidden sheet {_sheet_names(suitable or layouts)} could hold such a table; "
            "to read it, name it with the sheet option"
        )
    return (offered or visible)[0]
