"""The rows under a header that hold data, without the notes, repeated headers and hidden rows among them."""

import bisect
import math
import re
from typing import NamedTuple

from fastjpm.tables.cells import Merge, Scaled, SheetRow, as_text, is_value
from fastjpm.tables.headers import Column, split_unit
from fastjpm.tables.import_log import ImportLog
from fastjpm.tables.layout import Layout
from fastjpm.tables.unit_words import terms_of
from fastjpm.text import words

_NOTE_MARK = re.compile(r"^[*#(†]|^[^\W\d][^:]*(?<!\d):(?:\s|$)")  # as in "* estimated" and "Source: ERP"
_SENTENCE_WORDS = 4  # a name rarely has as many


class Body(NamedTuple):
    rows: list[SheetRow]
    hidden: list[SheetRow]
    block_starts: list[int]  # the numbers of the rows in which the header stands again


def _within(rows: list[SheetRow], span: range) -> list[SheetRow]:
    start, stop = (bisect.bisect_left(rows, end, key=lambda row: row.number) for end in (span.start, span.stop))
    return rows[start:stop]


def _fill_merges(rows: list[SheetRow], merges: list[Merge], log: ImportLog) -> None:
    """A cell that is merged over several rows holds for each of them."""
    for merge in merges:
        covered, position = _within(rows, merge.rows), merge.positions.start
        if len(covered) < 2 or covered[0].number != merge.rows.start or covered[0].at(position) == "":
            continue
        for row in covered[1:]:
            row.cells.extend([""] * (position + 1 - len(row.cells)))
            row.cells[position] = covered[0].cells[position]
        log.note("A cell that is merged over several rows counts for each of them.")


def _multiple_in_header(column: Column) -> float:
    unit = column.unit or split_unit(column.group)[1]
    return math.prod(term.multiple for term in terms_of(unit) if term.power > 0)


def _settle_scaled(layout: Layout, rows: list[SheetRow], log: ImportLog) -> None:
    """Where 4500 is shown as 4.5 under `Demand (1000 t)`, the header speaks of what is shown."""
    as_shown, as_stored = {}, {}
    multiples = [_multiple_in_header(column) for column in layout.columns]
    for row in rows:
        for column, multiple, cell in zip(layout.columns, multiples, row.cells, strict=False):
            if isinstance(cell, Scaled) and cell.factor == multiple:
                row.cells[column.position] = cell / cell.factor
                as_shown[column.position] = column
            elif isinstance(cell, Scaled):
                as_stored[column.position] = column
    for columns, outcome in (
        (as_shown, "as the header says, so they are read as they are shown"),
        (as_stored, "but they are read in full, as they are stored"),
    ):
        if columns:
            titles = words.listed(list(columns.values()))
            log.warn(f"the format of {titles} shows numbers in thousands or millions, {outcome}.")


def _is_prose(row: SheetRow) -> bool:
    first = row.filled[0]
    if not isinstance(first, str) or is_value(first) or first.startswith('{"'):  # JSON, such as a law, is data
        return False
    return bool(_NOTE_MARK.search(first)) or len(re.findall(r"[^\W\d]{2,}", first)) >= _SENTENCE_WORDS


def _is_note(row: SheetRow, width: int, is_set_apart: bool) -> bool:
    """For a row at the end of the table. It is set apart if an empty row lies between it and the data."""
    filled = row.filled
    if is_value(filled[0]):
        return False
    if _is_prose(row) and (len(filled) == 1 or (len(filled) < width and not any(map(is_value, filled)))):
        return True
    is_labelled_value = len(filled) <= 2 and as_text(filled[0]).endswith(":")
    return is_labelled_value or (is_set_apart and 2 * len(filled) < width)


def _trailing_notes(block: list[SheetRow], width: int) -> list[SheetRow]:
    start = len(block)
    while start > 1 and _is_note(block[start - 1], width, is_set_apart=True):
        start -= 1
    # The notes begin at the first of those rows that follows an empty row, or that is a note even without one.
    for place in range(start, len(block)):
        if _is_note(block[place], width, is_set_apart=block[place].number > block[place - 1].number + 1):
            return block[place:]
    return []


def _without_notes(layout: Layout, blocks: list[list[SheetRow]], log: ImportLog) -> list[SheetRow]:
    width = sum(bool(column.title) for column in layout.columns)
    notes = [row for block in blocks for row in _trailing_notes(block, width)]
    numbers = {row.number for row in notes}
    rows = [row for block in blocks for row in block if row.number not in numbers]
    among_data = [row for row in rows if len(row.cells) == 1 < width and _is_prose(row)]
    if plain := [row for row in notes if len(row.filled) == 1]:
        log.note(f"Left out {layout.labelled_places(plain)} as notes.")
    if doubtful := [*among_data, *(row for row in notes if len(row.filled) > 1)]:
        log.warn(f"left out {layout.labelled_places(doubtful)} as notes. A row of data needs its other cells.")
    numbers = {row.number for row in among_data}
    return [row for row in rows if row.number not in numbers] if numbers else rows


def _split_hidden(rows: list[SheetRow], spans: list[range]) -> tuple[list[SheetRow], list[SheetRow]]:
    if not spans:
        return rows, []
    hidden = {row.number for span in spans for row in _within(rows, span)}
    return [row for row in rows if row.number not in hidden], [row for row in rows if row.number in hidden]


def body_of(layout: Layout, log: ImportLog) -> Body:
    rows, marks = list(layout.rows()), layout.reading.marks
    _fill_merges(rows, marks.merges, log)
    rows, hidden = _split_hidden(rows, marks.hidden_rows)
    if layout.reading.sheet is not None:
        _settle_scaled(layout, rows, log)
    if hidden:
        log.warn(f"left out the hidden {layout.labelled_places(hidden)}. Unhide what should count.")
    headers = [row.cells for row in layout.header_rows]
    blocks: list[list[SheetRow]] = [[]]
    repeats = []
    for row in rows:
        if row.cells in headers:  # exports repeat the header on every page
            repeats.append(row)
            blocks.append([])
        else:
            blocks[-1].append(row)
    if repeats:
        log.note(f"The header stands again in {layout.places(repeats)}.")
    return Body(_without_notes(layout, blocks, log), hidden, [row.number for row in repeats])
