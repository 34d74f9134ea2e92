"""Readings of wear, with a row for each reading or a column for each unit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastjpm.fitting import columns as names
from fastjpm.fitting.clock import Clock, Timing, read_times
from fastjpm.fitting.records import rows_by_unit
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unread import Holds, Use, holds_numbers, is_aside, numbers_the_rows
from fastjpm.text import words

_COLUMNS = {
    "unit": (*names.UNIT, "tool", "tool id", "tool no"),
    "time": names.AGE[:1] + names.DATE + names.AGE[1:],
    "reading": ("reading", "wear", "level", "value", "measurement", "degradation"),
}
_NO_READING = {"missing"}
_STATISTICS = {"total", "sum", "mean", "average", "avg", "median", "min", "max", "sd", "std", "stdev"}
_NOT_UNITS = {*_STATISTICS, "limit", "threshold"}
_LEAST_UNITS = 3  # a law of slopes has two parameters


class _UnitReadings(NamedTuple):
    """The readings of one unit, and the rows that they stand in."""

    rows: np.ndarray
    wear: np.ndarray


class WearRecords(NamedTuple):
    sheet: Sheet
    clock: Clock
    names: list[str]
    unit: np.ndarray  # of each reading, as a place in `names`
    time: np.ndarray
    wear: np.ndarray

    def in_order(self) -> list[np.ndarray]:
        """The places of each unit's readings, by time."""
        order = np.lexsort((self.time, self.unit))
        return np.split(order, np.flatnonzero(np.diff(self.unit[order])) + 1)


def _find_columns(sheet: Sheet) -> None:
    """Those of a table with a row for each reading."""
    free = [column for column in sheet.unread if not is_aside(column)]
    names.claim_if_alone(sheet, "reading", [column for column in free if holds_numbers(sheet, column)])
    if "reading" in sheet:
        names.claim_if_alone(sheet, "unit", [column for column in free if column.key is None])


def _uses(sheet: Sheet) -> list[tuple[str, Use]]:
    """What the readings could still take from a column that is not read."""
    as_unit = names.advice_for(sheet, "unit", "names the unit")
    parts = Use(
        "a label of the readings",
        lambda column: (
            "All readings of a unit are taken to lie on one path. If it marks a new part, another place or "
            f"a bad reading, give each part a name of its own, or delete those rows. {as_unit(column)}"
        ),
        Holds.FLAG | Holds.LABELS,
        only_if=lambda column: names.varies(sheet, column, sheet.names("unit")),
    )
    uses = [("time", names.use_as_time(sheet, Holds.DATES)), ("part", parts)]
    if "reading" in sheet:
        advice = names.advice_for(sheet, "reading", "is the wear")
        uses.append(("reading", Use("a reading", advice, hints=_COLUMNS["reading"], if_hinted=Holds.NUMBERS)))
    return uses


def _by_rows(sheet: Sheet) -> dict[str, _UnitReadings]:
    wear = names.numbers_or_blanks(sheet, "reading", _NO_READING)
    return {name: _UnitReadings(rows, wear[rows]) for name, rows in rows_by_unit(sheet).items()}


def _by_columns(sheet: Sheet) -> dict[str, _UnitReadings]:
    """Nothing, unless enough columns of numbers stand beside the times."""
    units = [
        column
        for column in sheet.unread
        if holds_numbers(sheet, column)
        and not _NOT_UNITS & column.title_words
        and not (names.hints_at(column, "time") or is_aside(column))
        and not (column.position < sheet.column("time").position and numbers_the_rows(sheet, column))
    ]
    if "unit" in sheet or "reading" in sheet or len(units) < _LEAST_UNITS:
        return {}
    series = {}
    for number, column in enumerate(units, 1):
        sheet.claim(column, key := f"unit {number}")
        name = column.title if column.title not in series else f"{column.title} ({number})"
        series[name] = _UnitReadings(np.arange(len(sheet)), names.numbers_or_blanks(sheet, key, _NO_READING))
    return series


def read_wear(
    source: TableSource, columns: Mapping[str, str] | None, timing: Timing, options: ReadOptions
) -> WearRecords:
    sheet = names.open_records(source, _COLUMNS, columns, options)
    names.find_time(sheet)
    by_columns = _by_columns(sheet) if "time" in sheet else {}
    if not by_columns:
        _find_columns(sheet)
        names.require(sheet, "unit", "time", "reading")
    times, clock, _ = read_times(sheet, timing)
    kept: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    blanks, unworn = 0, []
    for name, (rows, wear) in (by_columns or _by_rows(sheet)).items():
        is_read = ~np.isnan(wear)
        blanks += int((~is_read).sum())
        ages = times[rows][is_read]
        if clock.dated and ages.size:
            ages = ages - ages.min()
        if ages.size and ages.min() < 0:
            raise sheet.fault(int(rows[is_read][ages.argmin()]), "time", f"{name} needs times of 0 or more")
        if ages.any():
            kept[name] = ages, wear[is_read]
        else:
            unworn.append(name)
    if clock.dated:
        sheet.note("Each unit is taken to be new at its first reading.")
    if blanks:
        sheet.note(f"Left out: {words.count(blanks, 'blank reading')}.")
    if unworn:
        sheet.warn(f"There is no reading after time 0 for {words.listed(unworn)}, which the fit leaves out.")
    names.question_unread(sheet, _uses(sheet), columns or ())
    sizes = [ages.size for ages, _ in kept.values()]
    if len(kept) < _LEAST_UNITS or sum(sizes) < len(kept) + 3:
        problem = "a fit needs readings from at least 3 units, and 3 more readings than units."
        raise sheet.error(" ".join([problem, *sheet.import_log.warnings]))
    sheet.import_log.count(len(kept), "unit")
    time, wear = (np.concatenate(parts) for parts in zip(*kept.values(), strict=True))
    return WearRecords(sheet, clock, list(kept), np.repeat(np.arange(len(kept)), sizes), time, wear)
