"""ods workbooks, read from their XML. The libraries for them lose errors and formulas, or lay out every repeat."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

from dateutil.parser import isoparse

from fastjpm.tables.cells import (
    EPOCH_1900,
    ErrorCell,
    Marks,
    Merge,
    RawRows,
    Reading,
    Uncalculated,
    check_size,
    is_error_text,
    trimmed,
)
from fastjpm.tables.formats.stored import cell_of, mark_sum

CONTENT = "content.xml"
_STYLES = "styles.xml"
_TABLE, _OFFICE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style", "datastyle")
)
_LIBRE_OFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_HIDDEN = ("collapse", "filter")
_TRUTHS = {"TRUE", "FALSE", "of:=TRUE()", "of:=FALSE()"}
_GAPS = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_PARTS_OF_A_DAY = (1, 24, 1440, 86_400)
_FORMAT_OF_TYPE = {"percentage": "0%", "time": "h:mm"}


class _Styles:
    """What styles say of cells and sheets. They stand before the sheets, and each before those that refer to it."""

    def __init__(self) -> None:
        self._data_formats: dict[str | None, str] = {}
        self.cell_formats: dict[str | None, str] = {}
        self.hiding_sheets: set[str | None] = set()

    def add(self, element: Element) -> None:
        name = element.get(_STYLE + "name")
        if element.tag.startswith(_NUMBER):
            self._data_formats[name] = self._data_format(element)
        elif element.get(_STYLE + "family") == "table-cell":
            inherited = self.cell_formats.get(element.get(_STYLE + "parent-style-name"), "")
            self.cell_formats[name] = self._data_formats.get(element.get(_STYLE + "data-style-name"), inherited)
        elif any(part.get(_TABLE + "display") == "false" for part in element):
            self.hiding_sheets.add(name)

    def _data_format(self, element: Element) -> str:
        """Only what bears on the meaning of a number."""
        if (first_section := element.find(_STYLE + "map")) is not None:
            return self._data_formats.get(first_section.get(_STYLE + "apply-style-name"), "")
        if element.tag == _NUMBER + "time-style":
            return "[h]:mm" if element.get(_NUMBER + "truncate-on-overflow") == "false" else "h:mm"
        factor = max((float(part.get(_NUMBER + "display-factor", 1)) for part in element), default=1)
        by_kind = {"date-style": "y-m-d", "percentage-style": "0%"}
        return by_kind.get(element.tag.removeprefix(_NUMBER)) or "0" + "," * (len(f"{factor:.0f}") // 3)


def _pieces(element: Element) -> Iterator[str]:
    yield _GAPS.get(element.tag) or element.text or ""
    for part in element:
        if part.tag.startswith(_TEXT):
            yield from _pieces(part)
        yield part.tail or ""


def _text(cell: Element) -> str:
    return "\n".join("".join(_pieces(paragraph)) for paragraph in cell.iterfind(_TEXT + "p"))


def _days(duration: str) -> float:
    match = _DURATION.fullmatch(duration)
    if match is None:
        raise ValueError(f"{duration!r} is not a duration")
    sign, *amounts = match.groups()
    days = sum(float(amount or 0) / parts for amount, parts in zip(amounts, _PARTS_OF_A_DAY, strict=True))
    return -days if sign else days


def _value(cell: Element) -> object:
    """None if the cell has none."""
    kind, number = cell.get(_OFFICE + "value-type"), cell.get(_OFFICE + "value")
    # Some programs store a failed formula as 0, and show the error only in the text.
    if cell.get(_LIBRE_OFFICE_TYPE) == "error" or (number == "0" and is_error_text(_text(cell))):
        return ErrorCell(_text(cell) or "#N/A")
    # LibreOffice stores a truth as a number, unless the cell has the format for one.
    if number in ("0", "1") and {cell.get(_TABLE + "formula"), _text(cell)} & _TRUTHS:
        return number == "1"
    if number and kind in ("float", "percentage", "currency"):
        return int(number) if number.lstrip("-").isdecimal() else float(number)
    if kind == "date" and (day := cell.get(_OFFICE + "date-value")):
        return isoparse(day)
    if kind == "time" and (duration := cell.get(_OFFICE + "time-value")):
        return _days(duration)
    if kind == "boolean":
        return cell.get(_OFFICE + "boolean-value", "").lower() in ("true", "1")
    has_text = cell.find(_TEXT + "p") is not None
    return cell.get(_OFFICE + "string-value") or (_text(cell) if has_text or kind == "string" else None)


def _as_in_excel(formula: str) -> str:
    """`of:=SUM([.B2:.B3])` is `SUM(B2:B3)`."""
    return re.sub(r"\[\.?|(?<=:)\.|\]", "", formula.partition("=")[2]).replace(";", ",")


def _span(start: int, element: Element, what: str) -> range:
    times = int(element.get(f"{_TABLE}number-{what}", 1))
    if times < 1:
        raise ValueError(f"number-{what} is {times}")
    return range(start, start + times)


class _RepeatedCell(NamedTuple):
    """Equal cells side by side."""

    positions: range
    cell: object


class _FoldedSheet:
    """A few bytes can repeat a cell a billion times, so repeats stay folded until their row is read."""

    def __init__(self, styles: _Styles, epoch: datetime.datetime) -> None:
        self.marks = Marks(epoch=epoch)
        self._styles = styles
        self._rows: list[tuple[range, list[_RepeatedCell]]] = []
        self._column_styles: list[tuple[range, str | None]] = []
        self._styles_at: dict[int, str | None] = {}
        self._next_row = 1
        self._next_column = 0

    def add_columns(self, element: Element) -> None:
        positions = _span(self._next_column, element, "columns-repeated")
        self._next_column = positions.stop
        self._column_styles.append((positions, element.get(_TABLE + "default-cell-style-name")))
        if element.get(_TABLE + "visibility") in _HIDDEN:
            self.marks.hidden_positions.append(positions)

    def add_rows(self, element: Element) -> int:
        """Returns how many cells they unfold to."""
        rows = _span(self._next_row, element, "rows-repeated")
        self._next_row = rows.stop
        if element.get(_TABLE + "visibility") in _HIDDEN:
            self.marks.hidden_rows.append(rows)
        runs, positions = [], range(0)
        for cell in element:
            positions = _span(positions.stop, cell, "columns-repeated")
            style = cell.get(_TABLE + "style-name") or element.get(_TABLE + "default-cell-style-name")
            if (content := self._cell(cell, rows.start, positions.start, style)) not in (None, ""):
                runs.append(_RepeatedCell(positions, content))
        if not runs:
            return 0
        self._rows.append((rows, runs))
        return (rows.stop - rows.start) * runs[-1].positions.stop

    def _column_style(self, position: int) -> str | None:
        if position not in self._styles_at:
            self._styles_at[position] = next((name for span, name in self._column_styles if position in span), None)
        return self._styles_at[position]

    def _cell(self, cell: Element, row: int, position: int, style: str | None) -> object:
        merge = Merge(_span(row, cell, "rows-spanned"), _span(position, cell, "columns-spanned"))
        if merge.rows.stop > row + 1 or merge.positions.stop > position + 1:
            self.marks.merges.append(merge)
        value = _value(cell)
        if formula := _as_in_excel(cell.get(_TABLE + "formula", "")):
            mark_sum(self.marks, row, position, formula)
            if value is None:
                return Uncalculated(formula)
        if value is None or isinstance(value, str):
            return value
        by_style = self._styles.cell_formats.get(style or self._column_style(position), "")
        by_type = _FORMAT_OF_TYPE.get(cell.get(_OFFICE + "value-type", ""))
        return cell_of(value, by_style if by_style == "[h]:mm" else by_type or by_style, self.marks.epoch)

    def rows(self) -> RawRows:
        for numbers, runs in self._rows:
            cells: list[object] = []
            for positions, cell in runs:
                cells += [""] * (positions.start - len(cells)) + [cell] * len(positions)
            yield from ((number, cells) for number in numbers)


def _elements(archive: zipfile.ZipFile) -> Iterator[Element]:
    for part in (_STYLES, CONTENT):
        if part in archive.namelist():
            yield from (element for _, element in iterparse(archive.open(part)))


def sheets(path: Path, archive: zipfile.ZipFile) -> list[Reading]:
    found, cells, styles, epoch = [], 0, _Styles(), EPOCH_1900
    sheet = _FoldedSheet(styles, epoch)
    for element in _elements(archive):
        if element.tag == _TABLE + "table-row":
            cells += sheet.add_rows(element)
            element.clear()
            check_size(path, cells)
        elif element.tag == _TABLE + "table-column":
            sheet.add_columns(element)
        elif element.tag == _TABLE + "table":
            is_hidden = element.get(_TABLE + "style-name") in styles.hiding_sheets
            if name := element.get(_TABLE + "name"):  # a table without one holds the values of a link
                found.append(Reading(trimmed(path, sheet.rows()), sheet=name, is_hidden=is_hidden, marks=sheet.marks))
            sheet = _FoldedSheet(styles, epoch)
        elif element.tag == _TABLE + "null-date":
            epoch = sheet.marks.epoch = isoparse(element.get(_TABLE + "date-value", EPOCH_1900.isoformat()))
        elif element.get(_STYLE + "name"):
            styles.add(element)
    return found
