"""The columns of records: their usual names, and what to make of a column that has none of them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files import conventions, dates, numbers
from fastjpm.files.cells import ReadOptions, as_text
from fastjpm.files.formats import TableSource
from fastjpm.files.headers import words_of as words_of
from fastjpm.files.sheet import Column, Sheet, by_alias, plain_name

Aliases = Mapping[str, Sequence[str]]  # the names of each key, the likeliest first


def _phrases(firsts: str, lasts: str) -> tuple[str, ...]:
    """Each first word with each last one. A dash stands for no word."""
    return tuple(f"{first} {last}".strip("- ") for first in firsts.split() for last in lasts.split())


_MACHINES = "unit machine engine specimen asset equipment system vehicle device"
UNIT = _phrases(_MACHINES, "- id no nr number tag code name") + _phrases("serial", "- no number")
DATE = ("datetime", "timestamp", "date", *_phrases("event failure work reading inspection", "date"))
AGE = (
    "age",
    *_phrases("running operating run machine", "time hours days"),
    *("time", "day", "days", "hour", "hours", "hrs", "minutes", "weeks", "months", "years"),
    *("cycles", "kilocycles", "megacycles", "miles", "km", "kilometers", "kilometres"),
)
EVENT = ("event", *_phrases("event work maintenance job order activity", "type"), "work order type", "wo type")
COUNT = ("count", "counts", "failure count", "number of failures", "no of failures")
ENTRY = ("entry", *_phrases("entry", "age time date"), "age at entry", "left truncation", "truncation")

# A word in the header of an unread column, which hints that the column gives a key.
_HINTS = {
    "unit": f"{_MACHINES} serial line press station item component location",
    "event": "event status state type kind category outcome result failed censored censoring suspended suspensions",
    "count": "count counts quantity qty frequency freq n failures replacements weight",
    "entry": "entry entered truncated truncation installed commissioned",
    "time": "date time age period hours days week month year",
}
_LOOKS = {"unit": "the machine", "event": "a status", "count": "a count", "entry": "an entry", "time": "a time"}
_OTHER_THINGS = {"cost", "price", "down", "downtime", "repair", "labor", "labour", "duration"}  # as in "Repair time"


def hints_at(column: Column, key: str) -> bool:
    own = set(words_of(column.title))
    return bool(own & set(_HINTS[key].split())) and not own & _OTHER_THINGS


def filled(sheet: Sheet, column: Column | str) -> list[object]:
    return [cell for cell in sheet.cells(column) if cell != ""]


def holds_numbers(sheet: Sheet, column: Column) -> bool:
    """Most of its cells do. The others are faults to name, and no reason to leave the column out."""
    cells = filled(sheet, column)
    return 2 * sum(bool(numbers.meanings(cell)) for cell in cells) > len(cells)


def numbers_or_blanks(sheet: Sheet, key: str, blanks: Collection[str]) -> np.ndarray:
    """NaN for an empty cell, and for one whose plain name is among `blanks`."""
    cells = sheet.cells(key)
    cleared = ["" if plain_name(as_text(cell)) in blanks else cell for cell in cells]
    if cleared == cells:
        return sheet.numbers(key, blank_is_nan=True)
    return conventions.settled(
        cleared,
        conventions.NUMBERS,
        lambda row, problem: sheet.fault(row, key, problem),
        given=sheet.options.decimal,
        blank_is_nan=True,
    )


def holds_dates(sheet: Sheet, column: Column | str) -> bool:
    return any(dates.meanings(cell) for cell in filled(sheet, column)[:1])


def open_records(
    source: TableSource, aliases: Aliases, columns: Mapping[str, str] | None, options: ReadOptions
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
    return Sheet(source, by_alias(usual), replace(options, columns=named or None), text_keys=("unit", "event"))


def require(sheet: Sheet, *keys: str) -> None:
    missing = [key for key in keys if key not in sheet]
    flags = " ".join(f"--column {key}=HEADER" for key in missing)
    pairs = ", ".join(f"'{key}': HEADER" for key in missing)
    sheet.require(missing, f". Name {'them' if missing[1:] else 'it'} with {flags}, or columns={{{pairs}}}")


def claim_if_alone(sheet: Sheet, key: str, candidates: Sequence[Column]) -> None:
    """With no column by a usual name, the only one that could give `key` does. The account shows it."""
    if key in sheet or len(candidates) != 1:
        return
    (column,) = candidates
    if numbers.meanings(column.title) or dates.meanings(column.title):
        raise InputError(f"{sheet.source}: begins with the value {column}; put a header above it, such as {key}")
    sheet.claim(column, key)


def find_time(sheet: Sheet) -> None:
    claim_if_alone(sheet, "time", [column for column in sheet.unread if holds_dates(sheet, column)])
    timely = [column for column in sheet.unread if hints_at(column, "time") and holds_numbers(sheet, column)]
    claim_if_alone(sheet, "time", timely)


def warn_of_unread(sheet: Sheet, keys: Iterable[str], settled: Collection[str]) -> None:
    """Warn of each unread column that may give one of `keys`. The user has named the `settled` ones."""
    keys = [key for key in keys if key not in settled]
    for column in sheet.unread:
        if column.rival_for not in (None, "unit", "event"):
            continue  # the sheet says so itself
        cells = {as_text(cell) for cell in filled(sheet, column)}
        if len(cells) < 2 and not (cells - {"1"} and hints_at(column, "count")):
            continue  # it tells no rows apart
        likely = [key for key in keys if hints_at(column, key) and not (key == "unit" and key in sheet)]
        if "event" in keys and "event" not in sheet and cells == {"0", "1"}:
            likely = ["event"]
        if "time" in keys and not likely and holds_dates(sheet, column):
            likely = ["time"]
        for key in likely[:1]:
            instead = f" in place of {shown(sheet.column(key).title)}" if key in sheet else ""
            sheet.account.warn(
                f"The column {shown(column.title)} looks like {_LOOKS[key]}, but is not read. "
                f"To read it{instead}, give --column {key}=HEADER, or columns=."
            )
