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


def _add_formulas(formulas: Formulas, number: int, row: ElementTree.Element, awaits_calculation: bool) -> None:
    cell_tools = require("openpyxl.utils.cell", "xlsx")
    for position, cell in enumerate(row):
        parts = {_tag(part): part.text or "" for part in cell}
        if "f" not in parts:
            continue
        if letters := cell.get("r", "").rstrip("0123456789"):
            position = cell_tools.column_index_from_string(letters) - 1
        has_value = bool(parts.get("v")) or (cell.get("t") == "str" and "v" in parts)  # perhaps an empty text
        # XlsxWriter stores 0 for every formula, and asks the program that opens the file to calculate.
        may_be_stand_in = parts.get("v") == "0" and awaits_calculation
        formulas.add(number, position, parts["f"], has_value=has_value, may_be_stand_in=may_be_stand_in)


def _scan(xml: bytes, marks: Marks, awaits_calculation: bool) -> Formulas:
    """One pass over a sheet's XML, which also fills in `marks`."""
    formulas, number = Formulas(marks), 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)) if _ANY_MARK.search(xml) else ():
        tag = _tag(element)
        if tag == "row":
            number = int(element.get("r", number + 1))
            if element.get("hidden") in _TRUE:
                marks.hidden_rows.append(range(number, number + 1))
            _add_formulas(formulas, number, element, awaits_calculation)
            element.clear()
        elif tag == "col" and element.get("hidden") in _TRUE:
            marks.hidden_positions.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
        elif tag == "mergeCell":
            left, top, right, bottom = require("openpyxl.utils.cell", "xlsx").range_boundaries(element.attrib["ref"])
            marks.merges.append(Merge(range(top, bottom + 1), range(left - 1, right)))
    return formulas


def _value(cell: Any, marks: Marks) -> object:
    if cell.value is None or cell.data_type == "s":
        return cell.value
    return ErrorCell(cell.value) if cell.data_type == "e" else cell_of(cell.value, cell.number_format, marks.epoch)


def _rows(path: Path, sheet: Any, package: _Package, marks: Marks) -> RawRows:
    sheet.reset_dimensions()  # some writers state a size that would cut rows off
    try:
        formulas = _scan(package.xml_of(sheet.title), marks, package.awaits_calculation)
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
