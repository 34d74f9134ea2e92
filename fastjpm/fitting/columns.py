"""The columns of records: their usual names, and what to make of a column that has none of them."""

import itertools
import math
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.tables import dates, numbers
from fastjpm.tables.cells import ReadOptions, TableSource, as_text
from fastjpm.tables.headers import Aliases, Column, plain_name
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unread import (
    Holds,
    Use,
    contents_of,
    holds_numbers,
    is_aside,
    is_missing,
    sample_of,
    warn_of_unread,
)


def _phrases(firsts: str, lasts: str) -> tuple[str, ...]:
    """Each first word with each last one. A dash stands for no word."""
    return tuple(f"{first} {last}".strip("- ") for first in firsts.split() for last in lasts.split())


_MACHINES = "unit machine engine specimen asset equipment system vehicle device maschine anlage"
UNIT = _phrases(_MACHINES, "- id no nr num number nummer tag code name") + _phrases("serial", "- no number")
DATE = ("datetime", "timestamp", "date", *_phrases("event failure work reading inspection", "date"))
USAGE = ("cycles", "kilocycles", "megacycles", "miles", "km", "kilometers", "kilometres")  # ages that are no times
AGE = (
    "age",
    *_phrases("running operating run machine", "time hours days"),
    *("time", "day", "days", "hour", "hours", "hrs", "minutes", "weeks", "months", "years"),
    *USAGE,
)
EVENT = ("event", *_phrases("event work maintenance job order activity", "type"), "work order type", "wo type")
COUNT = ("count", "counts", "failure count", "number of failures", "no of failures")
ENTRY = ("entry", *_phrases("entry", "age time date"), "age at entry", "left truncation", "truncation")

# A word in the header of an unread column, which hints that the column gives a key.
_HINT_WORDS = {
    "unit": f"{_MACHINES} serial line press station item component location loc tag",
    "event": "event status state type kind category class mode reason cause outcome result failed censor censored "
    "censoring suspended suspensions",
    "count": "count counts quantity qty frequency freq n failures replacements weight weights",
    "entry": "entry entered truncated truncation install installed installation commissioned",
    "time": "date time age period hours days week month year life lifetime meter odometer",
}
HINTS = {key: frozenset(words.split()) for key, words in _HINT_WORDS.items()}
_OTHER_THINGS = {"down", "downtime", "repair", "labor", "labour", "duration"}  # as in "Repair time"
_COUNTING = ("numberof", "noof", "numof", "num", "n", "count", "countof", "qty", "quantity", "frequency")
_MOSTLY = 0.9  # of the rows; the others are slips in typing


def hints_at(column: Column, key: str) -> bool:
    return bool(column.title_words & HINTS[key]) and not (column.title_words & _OTHER_THINGS or is_aside(column))


def numbers_or_blanks(
    sheet: Sheet, key: str, blanks: Collection[str] = (), cells: list[object] | None = None
) -> np.ndarray:
    """NaN for a cell that is missing, and for one whose plain name is among `blanks`."""
    cells = sheet.sound_cells(key) if cells is None else cells
    wordy = {cell for cell in cells if isinstance(cell, str) and not cell[-1:].isdigit()}
    absent: set[object] = {cell for cell in wordy if is_missing(cell) or plain_name(cell) in blanks}
    absent |= {math.inf, -math.inf} if "inf" in blanks else set()
    cleared = ["" if isinstance(cell, str | float) and cell in absent else cell for cell in cells]
    return sheet.numbers(key, blank_is_nan=True, cells=cleared)


def holds_dates(sheet: Sheet, column: Column | str) -> bool:
    return any(dates.meanings(cell) for cell in sample_of(sheet, column)[:1])


def in_order_of_time(sheet: Sheet, columns: Sequence[Column]) -> list[Column]:
    """Columns of dates, the earliest first. Nothing, unless they keep one order from row to row."""
    found = [[dates.meanings(cell) for cell in sheet.cells(column)] for column in columns]
    orders = [sheet.options.date_order] if sheet.options.date_order else dates.ORDERS
    order = max(orders, key=lambda order: sum(order in cell for cells in found for cell in cells))
    seconds = np.array([[cell.get(order, np.nan) for cell in cells] for cells in found], ndmin=2)
    seconds = seconds[:, np.isfinite(seconds).all(axis=0)]
    if not seconds.size:
        return []
    places = np.argsort(seconds.mean(axis=1), kind="stable")
    keeps_order = (np.diff(seconds[places], axis=0) >= 0).all(axis=0)
    return [columns[place] for place in places] if keeps_order.mean() >= _MOSTLY else []


def varies(sheet: Sheet, column: Column, groups: Sequence[object], rows: np.ndarray | None = None) -> bool:
    """Whether the column tells apart some of `rows` that are in one group."""
    cells = sheet.cells(column)
    places = range(len(sheet)) if rows is None else np.flatnonzero(rows).tolist()
    pairs = {(groups[row], as_text(cells[row])) for row in places}
    return len(pairs) > len({group for group, _ in pairs})


def open_records(
    source: TableSource, aliases: Mapping[str, Sequence[str]], columns: Mapping[str, str] | None, options: ReadOptions
) -> Sheet:
    """`columns` are the user's own headers. An empty one says that the records have no such column."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns = {shown(columns)}: must map {', '.join(aliases)} to names")
    given = {key: str(header) for key, header in (columns or {}).items()}
    for key in given.keys() - aliases.keys():
        raise InputError(f"columns: unknown key {shown(key)}; {suggest(key, aliases)}")
    taken = {plain_name(header) for header in given.values()}
    usual = {
        key: [name for name in aliases[key] if plain_name(name) not in taken] for key in aliases if key not in given
    }
    named = {key: header for key, header in given.items() if header}
    options = replace(options, columns=named or None)
    return Sheet(source, Aliases(usual), options, text_keys=("unit", "event"), option_for=option)


def require(sheet: Sheet, *keys: str) -> None:
    missing = [key for key in keys if key not in sheet]
    flags = " ".join(f"--column {key}=HEADER" for key in missing)
    pairs = ", ".join(f"'{key}': HEADER" for key in missing)
    sheet.require(missing, f". Name {'them' if missing[1:] else 'it'} with {flags}, or columns={{{pairs}}}")


def claim_if_alone(sheet: Sheet, key: str, candidates: Sequence[Column]) -> None:
    """With no column by a usual name, the only one that could give `key` does. The import log shows it."""
    if key in sheet or len(candidates) != 1:
        return
    (column,) = candidates
    if numbers.meanings(column.title) or dates.meanings(column.title):
        raise sheet.error(f"begins with the value {column}; put a header above it, such as {key}")
    sheet.claim(column, key)


def find_count(sheet: Sheet, things: Collection[str]) -> None:
    """Under a header that counts one of `things`, such as `Number of events` or `Item count`."""
    names = {f"{word}{thing}s" for word in _COUNTING for thing in things}
    names |= {f"{thing}{word}" for word in ("count", "qty", "quantity", "frequency") for thing in things}
    named = [column for column in sheet.unread if plain_name(column.title) in names]
    claim_if_alone(sheet, "count", [column for column in named if holds_numbers(sheet, column)])


def dated_columns(sheet: Sheet) -> list[Column]:
    return [column for column in sheet.unread if holds_dates(sheet, column)]


def find_time(sheet: Sheet) -> None:
    dated = dated_columns(sheet)
    if dated and "time" in sheet and None not in map(dates.time_of_day, sample_of(sheet, "time")):
        sheet.release("time")  # it belongs to the dates
    claim_if_alone(sheet, "time", dated)
    timely = [column for column in sheet.unread if hints_at(column, "time") and holds_numbers(sheet, column)]
    claim_if_alone(sheet, "time", [each for each in timely if not (dated and holds_times_of_day(sheet, each))])


def holds_times_of_day(sheet: Sheet, column: Column) -> bool:
    return any(dates.time_of_day(cell) is not None for cell in sample_of(sheet, column)[:1])


def option(key: str, column: Column) -> str:
    if not column.title:
        return f"it a header, and --column {key}=HEADER (columns= in Python)"
    return f"--column {key}={shlex.quote(column.title)} (columns= in Python)"


def advice_for(sheet: Sheet, key: str, condition: str) -> Callable[[Column], str]:
    instead = f", in place of {sheet.column(key)}" if key in sheet else ""
    return lambda column: f"If it {condition}{instead}, give {option(key, column)}."


def use_as_status(sheet: Sheet, kinds: np.ndarray, machines: Sequence[str]) -> Use:
    """Labels matter if they tell apart rows that the fit takes to be alike. A machine's own labels do not."""
    labels, like_a_status = "and name its labels with --label", Holds.FLAG | Holds.LABELS
    if "event" not in sheet:
        return Use(
            "a status",
            lambda column: (
                f"Each time is taken to be that of a failure. If {column} says otherwise, "
                f"give {option('event', column)}, {labels}."
            ),
            like_a_status,
            HINTS["event"],
            like_a_status | Holds.TEXT | Holds.COUNTS,
            only_if=lambda column: hints_at(column, "event") or varies(sheet, column, machines),
        )
    read, events = sheet.column("event"), sheet.texts("event")

    def matters(column: Column) -> bool:
        counted = ["failure", "hard", "soft"]
        if hints_at(column, "event") or Holds.TEXT in contents_of(sheet, column):
            counted += ["overhaul", *["inspection"] * hints_at(column, "event")]
        return varies(sheet, column, machines) and varies(sheet, column, events, np.isin(kinds, counted))

    return Use(
        "a status",
        lambda column: (
            f"Each row counts as what {read} says. If {column} marks rows that should not count, or "
            f"failures of another kind, delete those rows, or give them a label of their own under {read}. "
            f"To read it in place of {read}, give {option('event', column)}, {labels}."
        ),
        like_a_status,
        HINTS["event"],
        like_a_status | Holds.TEXT,
        only_if=matters,
    )


def use_as_count(sheet: Sheet, counted: np.ndarray, machines: Sequence[str]) -> Use:
    """`counted` are the rows that a count would multiply."""

    def matters(column: Column) -> bool:
        cells = set(map(as_text, itertools.compress(sheet.cells(column), counted))) - {"", "1"}
        if hints_at(column, "count"):
            return bool(cells)
        return "count" not in sheet and bool(cells - {"0"}) and varies(sheet, column, machines)

    advice = advice_for(sheet, "count", "says how many each row stands for")
    return Use("a count", advice, Holds.COUNTS, HINTS["count"], Holds.NUMBERS, if_constant=True, only_if=matters)


def use_as_time(sheet: Sheet, holds: Holds) -> Use:
    advice = advice_for(sheet, "time", "is the time that counts")
    return Use("a time", advice, holds, HINTS["time"], holds | Holds.NUMBERS)


def question_unread(sheet: Sheet, uses: Sequence[tuple[str, Use]], settled: Collection[str]) -> None:
    """Each use comes with its key. The user has named the column of each `settled` key, or said that there is none."""
    is_second_status = "event" in sheet  # naming one status says nothing about another
    wanted = [use for key, use in uses if key not in settled or (key == "event" and is_second_status)]
    for column in sheet.unread:
        if column.rival_for == "time" and Holds.FLAG in contents_of(sheet, column):
            column.rival_for = None  # a yes or no under `Removed` is no time
    warn_of_unread(sheet, wanted, [column for column in sheet.unread if not _measures_the_work(sheet, column)])


def _measures_the_work(sheet: Sheet, column: Column) -> bool:
    """As the hours of downtime do, which no fit takes."""
    holds = contents_of(sheet, column) if _OTHER_THINGS & column.title_words else Holds.NOTHING
    return Holds.NUMBERS in holds and Holds.FLAG not in holds
