"""A log of work on machines, read into rows that each have a machine, a time, a kind and a count.

Tables of lifetimes look much like logs, and give a wrong law if they are read as one machine, so they are told apart.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fastjpm.fitting import columns as names
from fastjpm.fitting.clock import Clock, Timing, read_times
from fastjpm.fitting.labels import IN_LIFETIMES, IN_LOGS, Names, find_events, names_other_work, own_labels, read_kinds
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.tables.headers import Column, plain_name, words_of
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unread import Holds, Use, is_aside

_COLUMNS = {
    "unit": names.UNIT,
    "time": (*names.DATE, *names.AGE, "time between failures", "tbf", "stop", "tstop", "t"),
    "event": names.EVENT,
    "count": (*names.COUNT, "failures"),
    "entry": names.ENTRY,
    "defects": ("defects", "defects found", "found", "defect count", "number of defects", "no of defects", "findings"),
}
_OF_GAPS = {"between", "tbf", "interarrival"}  # words in the header of times that each count from the last
_ONE_MACHINE = "the machine"
_MOST_FAILURES = 10_000_000  # in all; more is a slip, such as serial numbers in the column of counts
USE_FIT_LIFE = "For lifetimes, one row an item, use fastjpm fit life, or fit_lifetimes"
_OF_INTERVALS = {plain_name(word) for kind in ("left", "interval") for word in IN_LIFETIMES[kind]}


def rows_by_unit(sheet: Sheet) -> dict[str, np.ndarray]:
    rows: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, name in enumerate(sheet.texts("unit") if "unit" in sheet else [_ONE_MACHINE] * len(sheet)):
        if not name:
            raise sheet.fault(row, "unit", "is empty")
        rows.setdefault(spellings.setdefault(name.casefold(), name), []).append(row)
    return {name: np.array(own) for name, own in rows.items()}


def read_counts(sheet: Sheet, wanted: np.ndarray, most: int, key: str = "count", blank: int = 1) -> np.ndarray:
    """How many each of the `wanted` rows stands for. The others count for nothing."""
    if key not in sheet:
        return wanted.astype(int)
    cells = [cell if is_wanted else "" for cell, is_wanted in zip(sheet.sound_cells(key), wanted, strict=True)]
    given = sheet.numbers(key, blank_is_nan=True, cells=cells) if blank else names.numbers_or_blanks(sheet, key)
    counts = np.where(wanted, given, 0)
    if blanks := int(np.isnan(counts).sum()):
        sheet.note(f"A blank under {sheet.column(key)} is taken to be {blank}, in {blanks:,} of the rows.")
    counts = np.nan_to_num(counts, nan=blank)
    problem = f"must be a whole number of 0 or more, and the counts must add up to at most {most:,}"
    is_faulty = (counts < 0) | (counts % 1 != 0) | (np.cumsum(counts) > most)
    sheet.refuse(is_faulty, key, f"{problem}. If the column is no count, give --column count=")
    return counts.astype(int)


def _find_unit(sheet: Sheet, times: np.ndarray, kinds: np.ndarray) -> None:
    """A column of any name gives the machine if each of its values has one end row, which is its last."""
    ends = np.flatnonzero(kinds == "end")
    for column in sheet.unread if 1 < ends.size < len(sheet) else ():
        cells = [str(cell) for cell in sheet.cells(column)]
        closing = {cells[row]: times[row] for row in ends}
        if len(closing) == ends.size and all(
            time <= closing.get(cell, -np.inf) for cell, time in zip(cells, times, strict=True)
        ):
            sheet.claim(column, "unit")
            return


def _find_opening_date(sheet: Sheet) -> None:
    """Of the dates on which an order was opened, begun and closed, the first is nearest to the failure."""
    dated = [column for column in names.dated_columns(sheet) if names.varies(sheet, column, sheet.names("unit"))]
    dated = [column for column in dated if len(sheet.filled(column)) == len(sheet)]
    for column in names.in_order_of_time(sheet, dated)[:1]:
        sheet.claim(column, "time")
        sheet.note(f"Of the dates in a row, the earliest is taken for its time: that under {column}.")


def _restart_with(sheet: Sheet, column: Column, times: np.ndarray) -> bool:
    """Times that start again whenever the column changes are those of several machines."""
    steps = np.diff(times)
    if not ((steps < 0).any() and (steps > 0).any()):
        return False
    cells = np.array([str(cell) for cell in sheet.cells(column)])
    same = cells[1:] == cells[:-1]
    return bool(2 * same.sum() >= same.size and (steps[same] >= 0).all())


def _uses(sheet: Sheet, times: np.ndarray, kinds: np.ndarray) -> list[tuple[str, Use]]:
    """What a log could still take from a column that is not read."""
    status = names.use_as_status(sheet, kinds, sheet.names("unit"))
    if "event" not in sheet:
        status = replace(status, proof=lambda column: names_other_work(sheet, column))
    as_entry = names.advice_for(sheet, "entry", "says from when an old machine was watched")
    entry = Use(
        "an entry",
        lambda column: f"{as_entry(column)} If it says when a machine was new, give it a start row.",
        hints={*names.HINTS["entry"], *(() if names.holds_dates(sheet, "time") else ("start", "tstart"))},
        if_hinted=Holds.NUMBERS | Holds.DATES,
    )
    machine = Use(
        "the machine",
        lambda column: (
            f"All rows are read as one machine. If it names the machine, give {names.option('unit', column)}."
        ),
        Holds.LABELS,
        names.HINTS["unit"],
        proof=lambda column: not is_aside(column) and _restart_with(sheet, column, times),
    )
    return [
        ("event", status),
        ("count", names.use_as_count(sheet, np.isin(kinds, ("failure", "hard", "soft")), sheet.names("unit"))),
        ("entry", entry),
        *([] if "unit" in sheet else [("unit", machine)]),
        ("time", names.use_as_time(sheet, Holds.DATES)),
    ]


def _added_up(sheet: Sheet, gaps: np.ndarray, units: dict[str, np.ndarray]) -> np.ndarray:
    sheet.refuse(gaps < 0, "time", "must not be negative")
    sheet.warn(
        f"The times under {sheet.column('time')} are read as gaps between events, and are added up from the top down."
    )
    times = gaps.copy()
    for rows in units.values():
        times[rows] = np.cumsum(gaps[rows])
    return times


@dataclass(frozen=True)
class Log:
    sheet: Sheet
    times: np.ndarray
    clock: Clock
    whole_days: bool
    kinds: np.ndarray  # keys of `IN_LOGS`
    units: dict[str, np.ndarray]  # the rows of each machine

    @property
    def has_one_row_each(self) -> bool:
        """As a table of lifetimes has, in which a failure ends the watch."""
        return 1 < len(self.units) == len(self.sheet) and not self.clock.dated

    def failure_counts(self, kinds: np.ndarray) -> np.ndarray:
        """`kinds` are the rows' kinds as one fit sees them."""
        if "count" in self.sheet and (names.numbers_or_blanks(self.sheet, "count")[kinds == "end"] > 1).any():
            self.sheet.warn("Some end rows have a count above 1, but each is read as the end of one machine.")
        return read_counts(self.sheet, kinds == "failure", _MOST_FAILURES)


def open_log(
    source: TableSource, columns: Mapping[str, str] | None, labels: Names | None, options: ReadOptions
) -> Sheet:
    sheet = names.open_records(source, _COLUMNS, columns, options)
    names.find_time(sheet)
    if "time" not in sheet:
        _find_opening_date(sheet)
    if "count" not in (columns or ()):
        names.find_count(sheet, ("event", "failure", "breakdown"))
    if "event" not in (columns or ()):
        find_events(sheet, IN_LOGS, labels, sheet.names("unit"))
    return sheet


def read_log(sheet: Sheet, columns: Mapping[str, str] | None, labels: Names | None, timing: Timing) -> Log:
    names.require(sheet, "time")
    times, clock, whole_days = read_times(sheet, timing)
    kinds = np.array(read_kinds(sheet, IN_LOGS, labels))
    if "unit" not in sheet and "unit" not in (columns or ()):
        _find_unit(sheet, times, kinds)
    names.question_unread(sheet, _uses(sheet, times, kinds), columns or ())
    units = rows_by_unit(sheet)
    sheet.import_log.count(len(units), "machine")
    if not clock.dated and _OF_GAPS & sheet.column("time").title_words:
        times = _added_up(sheet, times, units)
    return Log(sheet, times, clock, whole_days, kinds, units)


def refuse_life_tables(sheet: Sheet, labels: Names | None) -> None:
    """Only lifetimes have counts of suspensions, and failures that are known just to lie between two ages."""
    statuses = set(map(plain_name, sheet.texts("event"))) if "event" in sheet else set()
    has_limits = {"lower", "upper"} <= {word for title in sheet.header for word in words_of(title)}
    if any(column.title_words & {"suspensions", "survivors"} for column in sheet.unread) or (
        "time" in sheet and any(str(cell).endswith("+") for cell in sheet.cells("time"))
    ):
        raise sheet.error(f"lists suspensions, which a log of repairs does not. {USE_FIT_LIFE}")
    if (has_limits and "time" not in sheet) or (statuses - own_labels(labels, IN_LOGS).keys()) & _OF_INTERVALS:
        raise sheet.error(f"has failures between two ages, which a log of repairs has not. {USE_FIT_LIFE}")


def holds_lifetimes(log: Log) -> bool:
    """Whether the rows can only be lifetimes. If they merely may be, this warns, or asks."""
    sheet, ends = log.sheet, log.kinds == "end"
    if log.clock.dated or not set(log.kinds) <= {"failure", "end", "ignore"}:
        return False
    has_groups = "count" in sheet and bool((names.numbers_or_blanks(sheet, "count")[ends] > 1).any())
    if log.has_one_row_each and not has_groups:
        sheet.warn(f"Each machine has one row, so its watch is taken to stop there. {USE_FIT_LIFE}.")
        return False
    if "unit" in sheet:
        return log.has_one_row_each
    if ends.any():
        is_outlived = log.times[ends].min() < log.times[log.kinds != "ignore"].max()
        by_status = plain_name(sheet.texts("event")[int(ends.argmax())]) in map(plain_name, IN_LOGS["end"][1:])
        return has_groups or by_status or bool(ends.sum() > 1) or (is_outlived and not _is_in_order(log))
    if not _is_in_order(log) and "event" not in sheet:
        raise sheet.error(
            f"looks like lifetimes, since it names no machine and its times are in no order. "
            f"{USE_FIT_LIFE}. If it is the log of one machine, give --start 0, or start=0"
        )
    sheet.warn(f"The rows are read as repairs of one machine, at these ages. {USE_FIT_LIFE}.")
    return False


def _is_in_order(log: Log) -> bool:
    steps = np.diff(log.times)
    return bool((steps >= 0).all() or (steps <= 0).all())
