"""xls workbooks. xlrd reads them, but passes over the formulas, which are taken from the file's records here."""

import datetime
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastjpm.runtime.extras import require
from fastjpm.tables.cells import EPOCH_1900, ErrorCell, Marks, Merge, RawRows, Reading, check_size, trimmed
from fastjpm.tables.formats.stored import Formulas, cell_of

# The types of records, and their layouts, are those of Microsoft's specification [MS-XLS].
_BEGIN, _END, _FORMULA, _SHARED_FORMULA, _UNCALCED = 0x0809, 0x000A, 0x0006, 0x04BC, 0x005E
_RECORD_HEAD = struct.Struct("<HH")  # type, length
_FORMULA_HEAD = struct.Struct("<HH10x6xH")  # row, column, length of the code
_SHARED_HEAD = struct.Struct("<8xH")  # length of the code
_UNKNOWN_FORMULA = "..."
_EPOCH_1904 = datetime.datetime(1904, 1, 1)
_BY_XLWT = b"\x5c\x00\x70\x00None  "  # the record of the author, as xlwt writes it


def _records(book: Any, index: int) -> Iterator[tuple[int, bytes]]:
    """Those of one sheet. A chart within it has a beginning and an end of its own."""
    at, depth = book._sh_abs_posn[index], 0  # noqa: SLF001 (no public way)
    while True:
        kind, length = _RECORD_HEAD.unpack_from(book.mem, at)
        at += _RECORD_HEAD.size + length
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        yield kind, book.mem[at - length : at]


def _formula_texts(xlrd: Any, book: Any, index: int) -> tuple[dict[tuple[int, int], str], bool]:
    """By row and column, from 0; and whether the sheet asks to be calculated."""
    texts, place, awaits_calculation = {}, (0, 0), False
    for kind, data in _records(book, index):
        awaits_calculation |= kind == _UNCALCED
        if kind == _FORMULA:
            row, column, length = _FORMULA_HEAD.unpack_from(data)
            place, code, use = (row, column), data[_FORMULA_HEAD.size :], xlrd.formula.FMLA_TYPE_CELL
        elif kind == _SHARED_FORMULA:  # it follows the first of the cells that were filled with it
            (length,) = _SHARED_HEAD.unpack_from(data)
            code, use = data[_SHARED_HEAD.size :], xlrd.formula.FMLA_TYPE_SHARED
        else:
            continue
        try:
            texts[place] = xlrd.formula.decompile_formula(book, code[:length], length, use, *place) or _UNKNOWN_FORMULA
        except Exception:  # xlrd does not know every kind of formula, and the cell's value is good without it
            texts[place] = _UNKNOWN_FORMULA
    return texts, awaits_calculation


def _formulas(xlrd: Any, book: Any, sheet: Any, marks: Marks) -> Formulas:
    formulas = Formulas(marks)
    texts, awaits_calculation = _formula_texts(xlrd, book, sheet.number)
    # Apache POI stores 0 for every formula, and asks for a calculation. xlwt stores an empty text.
    stand_ins = (0, "") if awaits_calculation else ("",) if _BY_XLWT in book.mem else ()
    for (row, column), text in texts.items():
        formulas.add(row + 1, column, text, has_value=True, may_be_stand_in=sheet.cell_value(row, column) in stand_ins)
    return formulas


def _rows(xlrd: Any, book: Any, sheet: Any, marks: Marks, formulas: Formulas) -> RawRows:
    known = {key: each.format_str for key, each in book.format_map.items()}
    number_formats = {style.xf_index: known.get(style.format_key) for style in book.xf_list}

    def value_of(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ErrorCell(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        # The built-in formats of East Asian dates have no text.
        number_format = number_formats.get(cell.xf_index) or ("y-m-d" if cell.ctype == xlrd.XL_CELL_DATE else "")
        is_whole = isinstance(cell.value, float) and cell.value.is_integer()
        return cell_of(int(cell.value) if is_whole else cell.value, number_format, marks.epoch)

    for number, row in enumerate(sheet.get_rows(), 1):
        yield number, formulas.flagged(number, list(map(value_of, row)))


def _marks(book: Any, sheet: Any) -> Marks:
    return Marks(
        hidden_rows=[range(at + 1, at + 2) for at, row in sheet.rowinfo_map.items() if row.hidden],
        hidden_positions=[range(at, at + 1) for at, column in sheet.colinfo_map.items() if column.hidden],
        merges=[Merge(range(top + 1, end + 1), range(left, right)) for top, end, left, right in sheet.merged_cells],
        epoch=_EPOCH_1904 if book.datemode else EPOCH_1900,
    )


def sheets(path: Path, data: bytes) -> list[Reading]:
    """A sheet ends at 65,536 rows of 256 cells, which is within the limit, so the cells are counted sheet by sheet."""
    xlrd = require("xlrd", "xlsx")
    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # a harmless overlap of sectors, which many exporting programs write
    )
    found, cells = [], 0
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        cells += sum(map(sheet.row_len, range(sheet.nrows)))
        check_size(path, cells)
        marks = _marks(book, sheet)
        rows = _rows(xlrd, book, sheet, marks, _formulas(xlrd, book, sheet, marks))
        found.append(Reading(trimmed(path, rows), sheet=sheet.name, is_hidden=bool(sheet.visibility), marks=marks))
    return found
