"""xlsx workbooks.

openpyxl streams the values, so a stray cell far from the table costs no memory. While it streams, it passes over what
is hidden, merged or never calculated. That is read from the sheet's XML here.
"""

import io
import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fastjpm.errors import InputError
from fastjpm.runtime.extras import require
from fastjpm.tables.cells import ErrorCell, Marks, Merge, RawRows, Reading, trimmed
from fastjpm.tables.formats.stored import Formulas, cell_of

_TRUE = ("1", "true")
_ANY_MARK = re.compile(rb"hidden=|mergeCell|<(?:\w+:)?f[ >/]")


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _targets(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The type and the path of each part that `part` refers to, by its id."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (link.attrib["Type"], posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])))
        for link in links
    }


class _Package:
    """The XML of a workbook's sheets."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        main = next(path for kind, path in _targets(archive, "").values() if kind.endswith("/officeDocument"))
        parts = _targets(archive, main.lstrip("/"))
        self._paths: dict[str, str] = {}
        self.awaits_calculation = False
        for element in ElementTree.fromstring(archive.read(main.lstrip("/"))).iter():
            if _tag(element) == "calcPr":
                self.awaits_calculation = element.get("fullCalcOnLoad") in _TRUE
            link = next((value for key, value in element.items() if key.endswith("}id")), None)
            if _tag(element) == "sheet" and link in parts:
                _, self._paths[element.attrib["name"]] = parts[link]

    def xml_of(self, sheet: str) -> bytes:
        return self._archive.read(self._paths[sheet].lstrip("/"))


class _Scan:
    """One pass over a sheet's XML, which fills in `marks` and `formulas`."""

    def __init__(self, xml: bytes, marks: Marks, awaits_calculation: bool) -> None:
        self._cell_tools = require("openpyxl.utils.cell", "xlsx")
        self._marks = marks
        self._row = 0
        self._awaits_calculation = awaits_calculation
        self.formulas = Formulas(marks)
        if not _ANY_MARK.search(xml):
            return
        handlers = {"row": self._on_row, "col": self._on_columns, "mergeCell": self._on_merge}
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            if handler := handlers.get(_tag(element)):
                handler(element)
                element.clear()

    def _on_columns(self, element: ElementTree.Element) -> None:
        if element.get("hidden") in _TRUE:
            self._marks.hidden_positions.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))

    def _on_merge(self, element: ElementTree.Element) -> None:
        left, top, right, bottom = self._cell_tools.range_boundaries(element.attrib["ref"])
        self._marks.merges.append(Merge(range(top, bottom + 1), range(left - 1, right)))

    def _on_row(self, row: ElementTree.Element) -> None:
        self._row = int(row.get("r", self._row + 1))
        if row.get("hidden") in _TRUE:
            self._marks.hidden_rows.append(range(self._row, self._row + 1))
        for place, cell in enumerate(row):
            parts = {_tag(part): part.text or "" for part in cell}
            if "f" not in parts:
                continue
            position = self._position(cell.attrib["r"]) if "r" in cell.attrib else place
            has_value = bool(parts.get("v")) or (cell.get("t") == "str" and "v" in parts)  # perhaps an empty text
            # XlsxWriter stores 0 for every formula, and asks the program that opens the file to calculate.
            may_be_stand_in = parts.get("v") == "0" and self._awaits_calculation
            self.formulas.add(self._row, position, parts["f"], has_value=has_value, may_be_stand_in=may_be_stand_in)

    def _position(self, reference: str) -> int:
        return self._cell_tools.column_index_from_string(reference.rstrip("0123456789")) - 1


def _value(cell: Any, marks: Marks) -> object:
    if cell.value is None or cell.data_type == "s":
        return cell.value
    return ErrorCell(cell.value) if cell.data_type == "e" else cell_of(cell.value, cell.number_format, marks.epoch)


def _rows(path: Path, sheet: Any, package: _Package, marks: Marks) -> RawRows:
    sheet.reset_dimensions()  # some writers state a size that would cut rows off
    try:
        formulas = _Scan(package.xml_of(sheet.title), marks, package.awaits_calculation).formulas
        for number, row in enumerate(sheet.iter_rows(), 1):
            yield number, formulas.flagged(number, [_value(cell, marks) for cell in row])
    except Exception as error:
        raise InputError(f"{path}: the sheet {sheet.title!r} is damaged: {error}") from None


def sheets(path: Path, data: bytes, archive: zipfile.ZipFile) -> list[Reading]:
    book = require("openpyxl", "xlsx").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    package = _Package(archive)
    found = []
    for sheet in book.worksheets:
        marks = Marks(epoch=book.epoch)
        rows = trimmed(path, _rows(path, sheet, package, marks))
        found.append(Reading(rows, sheet=sheet.title, is_hidden=sheet.sheet_state != "visible", marks=marks))
    return found
