"""xlsx workbooks.

openpyxl streams the values, so a stray cell far from the table costs no memory. While it streams, it passes over what
is hidden, merged or never calculated. That is read from the sheet's XML here.
"""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fastjpm.errors import InputError
from fastjpm.files.cells import Marks, Merge, Percentage, RawRows, Reading, Uncalculated, trimmed
from fastjpm.runtime.extras import require

Formulas = dict[int, dict[int, Uncalculated]]  # by the number of the row, and the position in it

_TRUE = ("1", "true")
_ANY_MARK = re.compile(rb"hidden=|mergeCell|<(?:\w+:)?f[ >/]")
_OVER_ONE_COLUMN = re.compile(r"\+?(?:SUM|AVERAGE|SUBTOTAL)\((?:\d+,)?\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)", re.IGNORECASE)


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
    """One pass over a sheet's XML, which fills in `marks`."""

    def __init__(self, xml: bytes, marks: Marks) -> None:
        self._cell_tools = require("openpyxl.utils.cell", "xlsx")
        self._marks = marks
        self._row = 0
        self.without_value: Formulas = defaultdict(dict)
        self.with_zero: Formulas = defaultdict(dict)
        self.has_calculated_formula = False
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
            summed = _OVER_ONE_COLUMN.fullmatch(parts["f"])
            if summed and self._position(summed[1]) == position:
                self._marks.summing_rows.add(self._row)
            is_empty_text = cell.get("t") == "str" and "v" in parts
            if parts.get("v") == "0":
                self.with_zero[self._row][position] = Uncalculated(parts["f"])
            elif parts.get("v") or is_empty_text:
                self.has_calculated_formula = True
            else:
                self.without_value[self._row][position] = Uncalculated(parts["f"])

    def _position(self, reference: str) -> int:
        return self._cell_tools.column_index_from_string(reference.rstrip("0123456789")) - 1


def _value(cell: Any) -> object:
    is_percentage = cell.data_type == "n" and cell.value is not None and "%" in cell.number_format
    # A quoted or escaped sign is only a label, and leaves the number as it is.
    if is_percentage and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Percentage(cell.value)
    return cell.value


def _rows(path: Path, sheet: Any, package: _Package, marks: Marks) -> RawRows:
    sheet.reset_dimensions()  # some writers state a size that would cut rows off
    try:
        scan = _Scan(package.xml_of(sheet.title), marks)
        # XlsxWriter stores 0 for every formula, and asks the program that opens the file to calculate.
        zeros_are_false = package.awaits_calculation and not scan.has_calculated_formula
        for number, row in enumerate(sheet.iter_rows(), 1):
            lacking = scan.without_value.get(number, {}) | (scan.with_zero.get(number, {}) if zeros_are_false else {})
            yield number, [lacking.get(position) or _value(cell) for position, cell in enumerate(row)]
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
