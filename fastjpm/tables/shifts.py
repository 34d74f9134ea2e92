"""A comma in an unquoted number, as in 4,500, moves the rest of its row one cell to the right.

If the last column is one for remarks, the row still fits under the header, and only its content gives it away.
"""

import re

from fastjpm.errors import InputError
from fastjpm.tables.cells import as_text, is_value, rough_number
from fastjpm.tables.headers import Column, plain_name
from fastjpm.tables.sheet import Sheet

_REMARKS = re.compile("remark|comment|note|description|info|text")
_LEADING_PART = re.compile(r"\D{0,4}[0-9]{1,3}")  # a currency may stand before it
_THOUSANDS = re.compile(r"[0-9]{3}(\.[0-9]+)?")
_OUT_OF_LINE = 20  # the thousands of a number, on their own, are far smaller than the rest of their column


def _split_number(sheet: Sheet, row: int, others: list[int]) -> str | None:
    cells = list(map(as_text, sheet.row_cells(row)))
    for key in sheet.columns:
        at = sheet.column(key).position
        if at + 1 < len(cells) and _LEADING_PART.fullmatch(cells[at]) and _THOUSANDS.fullmatch(cells[at + 1]):
            column = sheet.cells(key)
            usual = sorted(rough_number(column[other]) for other in others)
            if not usual or usual[len(usual) // 2] > _OUT_OF_LINE * rough_number(cells[at]):
                return f"{cells[at]},{cells[at + 1]}"
    return None


def _check_column(sheet: Sheet, column: Column) -> None:
    cells = sheet.cells(column)
    numeric = [row for row, cell in enumerate(cells) if cell != "" and is_value(cell)]
    others = sorted(set(range(len(cells))) - set(numeric))
    is_for_words = bool(_REMARKS.search(plain_name(column.title))) or any(cells[row] != "" for row in others)
    if not others and not is_for_words:
        return
    for row in numeric[:100]:  # a fault of this kind shows early
        if number := _split_number(sheet, row, others):
            problem = (
                f"{sheet.source}, {sheet.places([row])}: seems shifted to the right, since {cells[row]} stands under "
                f"{column}. If {number} is one number, put quotes around it or take out its comma"
            )
            if is_for_words:
                raise InputError(problem)
            sheet.warn(problem + ".")
            return


def check_for_shifted_rows(sheet: Sheet) -> None:
    if sheet.delimiter != "," or sheet.is_turned or not sheet.columns:
        return
    last_read = max(sheet.column(key).position for key in sheet.columns)
    for column in sheet.unread:
        if column.position == last_read + 1:
            _check_column(sheet, column)
