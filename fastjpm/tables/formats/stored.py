"""From what a workbook stores of a cell (a value, a number format, a formula) to its meaning, for every format.

Number formats and formulas are written as Excel writes them.
"""

import datetime
import functools
import re
from collections import defaultdict
from typing import NamedTuple

from fastjpm.runtime.extras import require
from fastjpm.tables.cells import ErrorCell, Marks, Percentage, Scaled, Uncalculated, column_letters

# Quoted and escaped text, padding, colours and conditions leave the number as it is.
_LABELS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<=[0#?.]),+(?![0#?,])")  # each comma after the digits divides by 1000
_LONGEST_DURATION = 10_000  # days. A larger number that is shown as a time of day is a date after 1927

_CELL = r"\$?([A-Z]+)\$?(\d+)"
_SUMMARY = re.compile(rf"\+?(?:SUM|AVERAGE|SUBTOTAL)\((?:[\d.]+,)?{_CELL}:{_CELL}\)")
_ADDITION = re.compile(rf"\+?{_CELL}(?:\+{_CELL})+|SUM\({_CELL}(?:[,:]{_CELL})+\)")


class _NumberFormat(NamedTuple):
    kind: str  # "duration", "clock", "date", "percentage" or "number"
    factor: int = 1  # by which the number is divided for show


@functools.lru_cache(maxsize=1024)
def _parsed(number_format: str) -> _NumberFormat:
    code = _LABELS.sub("", number_format).partition(";")[0].lower()
    if re.search(r"\[[hms]+\]", code):
        return _NumberFormat("duration")
    if re.search("[hs]", code) and not re.search("[dy]", code):
        return _NumberFormat("clock")
    if re.search("[dmy]", code):
        return _NumberFormat("date")
    if "%" in code:
        return _NumberFormat("percentage")
    return _NumberFormat("number", 1000 ** len("".join(_THOUSANDS.findall(code))))


def _time(days: float, kind: str, epoch: datetime.datetime) -> object:
    is_duration = kind == "duration" or (kind == "clock" and not 0 <= days < 1 and days < _LONGEST_DURATION)
    try:
        return require("openpyxl.utils.datetime", "xlsx").from_excel(days, epoch, timedelta=is_duration)
    except (OverflowError, ValueError):
        return ErrorCell("#VALUE!")  # as openpyxl gives it


def cell_of(value: object, number_format: str, epoch: datetime.datetime) -> object:
    kind, factor = _parsed(number_format)
    if kind in ("duration", "clock") and isinstance(value, datetime.datetime | datetime.time):
        value = require("openpyxl.utils.datetime", "xlsx").to_excel(value, epoch)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if kind == "number":
        return value if factor == 1 else Scaled(value, factor)
    return Percentage(value) if kind == "percentage" else _time(value, kind, epoch)


def mark_sum(marks: Marks, row: int, position: int, formula: str) -> None:
    """Note it if the formula of this cell sums up its own column or row."""
    formula = formula.upper().replace(" ", "")
    is_summary = bool(_SUMMARY.fullmatch(formula))
    if not is_summary and not _ADDITION.fullmatch(formula):
        return
    columns, rows = map(set, zip(*re.findall(_CELL, formula), strict=True))
    if columns == {column_letters(position)}:
        (marks.summing_rows if is_summary else marks.adding_rows).add(row)
    elif rows == {str(row)} and is_summary:
        marks.summing_positions.add(position)


class Formulas:
    """The formulas of a sheet. Programs that cannot calculate store no value for them, or a stand-in such as 0."""

    def __init__(self, marks: Marks) -> None:
        self._marks = marks
        self._without_value: dict[int, dict[int, Uncalculated]] = defaultdict(dict)
        self._with_stand_in: dict[int, dict[int, Uncalculated]] = defaultdict(dict)
        self._is_any_calculated = False

    def add(self, row: int, position: int, formula: str, *, has_value: bool, may_be_stand_in: bool) -> None:
        mark_sum(self._marks, row, position, formula)
        if not has_value:
            self._without_value[row][position] = Uncalculated(formula)
        elif may_be_stand_in:
            self._with_stand_in[row][position] = Uncalculated(formula)
        else:
            self._is_any_calculated = True

    def flagged(self, row: int, cells: list[object]) -> list[object]:
        """The cells of a row, with `Uncalculated` where a value is lacking. All formulas must have been added."""
        stand_ins = {} if self._is_any_calculated else self._with_stand_in.get(row, {})
        for position, formula in (self._without_value.get(row, {}) | stand_ins).items():
            cells.extend([""] * (position + 1 - len(cells)))
            cells[position] = formula
        return cells
