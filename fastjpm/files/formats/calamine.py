"""xls and ods workbooks, whose values python-calamine reads."""

import io
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fastjpm.errors import InputError
from fastjpm.files.cells import (
    MOST_CELLS,
    Marks,
    Merge,
    Percentage,
    RawRows,
    Reading,
    Uncalculated,
    too_many_cells,
    trimmed,
)
from fastjpm.runtime.extras import require

ODS_CONTENT = "content.xml"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_HIDDEN = ("collapse", "filter")
_XLS_CAVEAT = "Rows that are hidden in an xls file are read like any other. Save it as xlsx to leave them out."

Replacements = dict[int, dict[int, object]]  # by the number of the row, and the position in it


class _OdsSheet:
    """What calamine passes over in one sheet of an ods file."""

    def __init__(self) -> None:
        self.marks = Marks()
        self.replacements: Replacements = {}
        self._next_row = 1
        self._next_column = 0
        self._height = self._width = 0

    @property
    def cells(self) -> int:
        return self._height * self._width

    def add_columns(self, element: ElementTree.Element) -> None:
        positions = range(self._next_column, self._next_column + _times(element, "columns-repeated"))
        self._next_column = positions.stop
        if element.get(_TABLE + "visibility") in _HIDDEN:
            self.marks.hidden_positions.append(positions)

    def add_rows(self, element: ElementTree.Element) -> None:
        rows = range(self._next_row, self._next_row + _times(element, "rows-repeated"))
        self._next_row = rows.stop
        if element.get(_TABLE + "visibility") in _HIDDEN:
            self.marks.hidden_rows.append(rows)
        position = 0
        for cell in element:
            positions = range(position, position + _times(cell, "columns-repeated"))
            position = positions.stop
            if len(cell) or cell.get(_VALUE_TYPE) or cell.get(_TABLE + "formula"):
                self._height = rows[-1]
                self._width = max(self._width, positions.stop)
                if self.cells <= MOST_CELLS:
                    self._add_cell(cell, rows, positions)

    def _add_cell(self, cell: ElementTree.Element, rows: range, positions: range) -> None:
        down, across = _times(cell, "rows-spanned"), _times(cell, "columns-spanned")
        if down * across > 1:
            top, left = rows.start, positions.start
            self.marks.merges.append(Merge(range(top, top + down), range(left, left + across)))
        formula = cell.get(_TABLE + "formula")
        replacement: object
        if cell.get(_VALUE_TYPE) == "percentage":
            replacement = Percentage(cell.attrib[_VALUE_TYPE.removesuffix("-type")])
        elif formula and not len(cell) and not cell.get(_VALUE_TYPE):
            replacement = Uncalculated(formula.partition("=")[2])
        else:
            return
        for row in rows:
            self.replacements.setdefault(row, {}).update(dict.fromkeys(positions, replacement))


def _times(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _scan_ods(archive: zipfile.ZipFile) -> dict[str, _OdsSheet]:
    found = {}
    sheet = _OdsSheet()
    for _, element in ElementTree.iterparse(archive.open(ODS_CONTENT)):
        if element.tag == _TABLE + "table-column":
            sheet.add_columns(element)
        elif element.tag == _TABLE + "table-row":
            sheet.add_rows(element)
            element.clear()
        elif element.tag == _TABLE + "table":
            found[element.get(_TABLE + "name", "")] = sheet
            sheet = _OdsSheet()
    return found


def _rows(path: Path, book: Any, name: str, marks: Marks, replacements: Replacements) -> RawRows:
    try:
        sheet = book.get_sheet_by_name(name)
        rows = sheet.to_python(skip_empty_area=False)
    except Exception as error:
        raise InputError(f"{path}: the sheet {name!r} is damaged: {error}") from None
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        marks.merges.append(Merge(range(top + 1, bottom + 2), range(left, right + 1)))
    rows += [[] for _ in range(len(rows), max(replacements, default=0))]
    for number, cells in enumerate(rows, 1):
        for position, replacement in replacements.get(number, {}).items():
            cells.extend([""] * (position + 1 - len(cells)))
            cells[position] = replacement
        yield number, cells


def _sheets(path: Path, data: bytes, scanned: dict[str, _OdsSheet]) -> list[Reading]:
    calamine = require("python_calamine", "xlsx")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    found = []
    for sheet in book.sheets_metadata:
        if sheet.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        known = scanned.get(sheet.name)
        marks = known.marks if known else Marks(caveat=_XLS_CAVEAT)
        rows = trimmed(path, _rows(path, book, sheet.name, marks, known.replacements if known else {}))
        is_hidden = sheet.visible != calamine.SheetVisibleEnum.Visible
        found.append(Reading(rows, sheet=sheet.name, is_hidden=is_hidden, marks=marks))
    return found


def xls_sheets(path: Path, data: bytes) -> list[Reading]:
    """The format ends at 65,536 rows of 256 cells, which is within the limit."""
    return _sheets(path, data, {})


def ods_sheets(path: Path, data: bytes, archive: zipfile.ZipFile) -> list[Reading]:
    """A few bytes can repeat a cell a billion times, so the size is checked before calamine lays the sheets out."""
    scanned = _scan_ods(archive)
    if sum(sheet.cells for sheet in scanned.values()) > MOST_CELLS:
        raise too_many_cells(path)
    return _sheets(path, data, scanned)
