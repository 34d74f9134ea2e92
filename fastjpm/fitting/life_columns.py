"""Which column of a table of lifetimes gives what, in the shapes that books and programs give to such a table."""

from collections.abc import Collection, Mapping

import numpy as np

from fastjpm.fitting import columns as names
from fastjpm.fitting.clock import is_dated
from fastjpm.fitting.labels import IN_LIFETIMES, Names, find_events, likely_kinds
from fastjpm.tables.cells import ReadOptions, TableSource, rough_number
from fastjpm.tables.headers import Column, plain_name
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unread import (
    INDEXES,
    Holds,
    Use,
    contents_of,
    holds_numbers,
    is_aside,
    is_missing,
    numbers_the_rows,
)

_COLUMNS = {
    "unit": (*names.UNIT, "item", "id"),
    "time": (
        *("lifetime", "life", "time to failure", "ttf", "failure time", "age at failure", "hours to failure"),
        *("survival time", "event time", "state end time", "exit", "exit age"),
        *names.AGE,
        *("duration", "removed", "removal date", "date removed", "end date", *names.DATE, "t"),
    ),
    "event": (
        *("status", "event", "state", "state f or s", "f or s", "f/s", "failed", "censored", "suspended"),
        *("cens", "censor", "censoring", "observed"),
    ),
    "count": (*names.COUNT, "quantity", "qty", "frequency", "freq", "number in state", "n", "number"),
    "entry": names.ENTRY,
    "lower": (
        *("lower", "left", "lower bound", "lower limit", "interval start"),
        *("last inspected", "last inspection", "last good", "last ok", "from"),
    ),
    "upper": ("upper", "right", "upper bound", "upper limit", "interval end", "found failed", "to"),
    "installed": ("installed", "install date", "installation date", "date installed", "in service date", "start date"),
}
TALLIES = {"failures": {"failures", "failed"}, "suspensions": {"suspensions", "suspended", "censored", "survivors"}}
FAILURE_AGES, SUSPENSION_AGES = "ages at failure", "ages at suspension"
_LISTS = {FAILURE_AGES: {"failure", *TALLIES["failures"]}, SUSPENSION_AGES: {"suspension", *TALLIES["suspensions"]}}
LIMITS = ("lower", "upper")
_STARTS, _STOPS = {"start", "tstart"}, {"stop", "tstop", "end"}
_LARGEST_CODE = 2  # of a status


def _pair(sheet: Sheet, words: Mapping[str, set[str]], columns: list[Column]) -> dict[str, Column]:
    """A column of numbers for each key, if just one has a word of that key in its header. Else nothing."""
    found = {
        key: [column for column in columns if said & column.title_words and holds_numbers(sheet, column)]
        for key, said in words.items()
    }
    first, second = found.values()
    return {key: own[0] for key, own in found.items()} if len(first) == len(second) == 1 and first != second else {}


def _claim_all(sheet: Sheet, columns: Mapping[str, Column]) -> None:
    for key, column in columns.items():
        sheet.claim(column, key)


def _free_numbers(sheet: Sheet) -> list[Column]:
    """The unread columns that could hold ages."""
    return [
        column
        for column in sheet.unread
        if holds_numbers(sheet, column)
        and not is_aside(column)
        and not (plain_name(column.title) in INDEXES and numbers_the_rows(sheet, column))
    ]


def _are_ages(sheet: Sheet, failed: Column, survived: Column) -> bool:
    """Beside `Failure time`, a column `Censored` may hold a code or a count instead."""
    largest = max(map(rough_number, sheet.filled(survived)))
    are_alike = names.hints_at(failed, "time") == names.hints_at(survived, "time")
    is_whole = Holds.COUNTS in contents_of(sheet, survived) or numbers_the_rows(sheet, survived)
    return not is_whole or (are_alike and largest > _LARGEST_CODE)


def _find_two_columns(sheet: Sheet) -> None:
    """Failures and suspensions in a column each are counts if another column gives the age, and else ages."""
    columns = [*sheet.unread, *(sheet.column(key) for key in ("event", "count", "time") if key in sheet)]
    tallies = _pair(sheet, TALLIES, [column for column in columns if not names.hints_at(column, "time")])
    lists = _pair(sheet, _LISTS, columns)
    ages = [*_free_numbers(sheet), *(sheet.column(key) for key in ("time", "upper") if key in sheet)]
    if any(column not in (tallies or lists).values() for column in ages):
        _claim_all(sheet, tallies)
    elif lists and _are_ages(sheet, *lists.values()):
        _claim_all(sheet, lists)
        sheet.note("Each number is the age of an item: a failure in one column, a suspension in the other.")


def _find_start_and_stop(sheet: Sheet, settled: Collection[str]) -> None:
    """Beside a status they span the watch, as in R. With none and some cells missing, the failure, as in Minitab."""
    pair = _pair(sheet, {"entry": _STARTS, "time": _STOPS}, [each for each in sheet.unread if not is_aside(each)])
    if not pair or any(key in sheet or key in settled for key in ("time", "entry", "installed", *LIMITS)):
        return
    start, stop = pair.values()
    if names.holds_dates(sheet, start):
        return
    if any(map(is_missing, [*sheet.cells(start), *sheet.cells(stop)])) and "event" not in sheet:
        _claim_all(sheet, {"lower": start, "upper": stop})
        sheet.note(f"Each failure is taken to lie between the ages under {start} and {stop}.")
    elif "event" in sheet:
        _claim_all(sheet, pair)
        say = sheet.warn if sheet.rough_numbers(start).any() else sheet.note
        say(
            f"Each item is taken to be watched from the age under {start} to that under {stop}. If it was new at "
            f"{start}, give {names.option('installed', start)}. If it failed between the two, name them as lower "
            "and upper."
        )


def _find_time(sheet: Sheet, settled: Collection[str]) -> None:
    """Dates give lifetimes only in pairs, so an age beside a single date is read in its place."""
    names.find_time(sheet)
    if "time" in sheet and "time" not in settled and "installed" not in sheet and is_dated(sheet, "time"):
        ages = [each for each in _free_numbers(sheet) if each.rival_for == "time" or names.hints_at(each, "time")]
        if len(ages) == 1 and not names.holds_dates(sheet, ages[0]):
            sheet.claim(ages[0], "time")
    if "time" not in sheet and "installed" in sheet:
        names.claim_if_alone(sheet, "time", [each for each in sheet.unread if _STOPS & each.title_words])
    if "installed" not in sheet and "installed" not in settled and ("time" not in sheet or is_dated(sheet, "time")):
        last = [sheet.column("time")] if "time" in sheet else []
        dated = [*names.dated_columns(sheet), *last]
        ordered = names.in_order_of_time(sheet, dated) if len(dated) == 2 else []
        if ordered and last in ([], ordered[1:]):
            _claim_all(sheet, dict(zip(("installed", "time"), ordered, strict=True)))
            sheet.warn(
                f"Each life is taken to run from {ordered[0]} to {ordered[1]}. If so, name them with --column "
                "installed=HEADER and --column time=HEADER. If the rows are repairs, use fastjpm fit hard."
            )


def _uses(sheet: Sheet, labels: Names | None) -> list[tuple[str, Use]]:
    """What the lifetimes could still take from a column that is not read."""
    is_timed_by_dates = "time" in sheet and is_dated(sheet, "time")
    as_entry = names.advice_for(sheet, "entry", "is the age from which an item was watched")
    as_lower = names.advice_for(sheet, "lower", "is the last age at which the item worked")

    def precedes_ages(column: Column) -> bool:
        """Some items are watched from new, and none from after its end."""
        if "time" not in sheet or is_timed_by_dates or "0" not in sheet.distinct(column):
            return False
        is_ever_later = (sheet.rough_numbers(column) > sheet.rough_numbers("time")).any()
        return not is_ever_later and Holds.COUNTS not in contents_of(sheet, column)

    def advice(column: Column) -> str:
        return f"{as_entry(column)} {as_lower(column)}"

    has_dates = Holds.DATES if is_timed_by_dates or len(names.dated_columns(sheet)) > 1 else Holds.NOTHING
    entry_hints = (*names.HINTS["entry"], *_STARTS)
    uses = [
        ("count", names.use_as_count(sheet, np.ones(len(sheet), bool), [""] * len(sheet))),
        ("entry", Use("an entry", advice, hints=entry_hints, if_hinted=Holds.NUMBERS | has_dates)),
        ("entry", Use("an entry", advice, Holds.NUMBERS, only_if=precedes_ages)),
        ("time", names.use_as_time(sheet, has_dates)),
    ]
    if "failures" in sheet or FAILURE_AGES in sheet:
        return uses
    status = names.use_as_status(sheet, np.array(likely_kinds(sheet, IN_LIFETIMES, labels)), [""] * len(sheet))
    return [("event", status), *uses]


def open_lifetimes(
    source: TableSource, columns: Mapping[str, str] | None, labels: Names | None, options: ReadOptions
) -> Sheet:
    if isinstance(columns, Mapping):
        columns = {"event" if key == "status" else key: header for key, header in columns.items()}
    sheet = names.open_records(source, _COLUMNS, columns, options)
    named = columns or {}
    if "count" in sheet and "count" not in named and _names_the_items(sheet):
        sheet.release("count")
    if not named.keys() & {"event", "count"}:
        _find_two_columns(sheet)
    if FAILURE_AGES not in sheet:
        _find_columns(sheet, named, labels)
    dated = names.dated_columns(sheet)
    if len(dated) == 1 and "time" in sheet and not is_dated(sheet, "time"):
        dated[0].rival_for = None  # a single date gives no lifetime
    names.question_unread(sheet, _uses(sheet, labels), named)
    return sheet


def _find_columns(sheet: Sheet, named: Mapping[str, str], labels: Names | None) -> None:
    if "count" not in named:
        names.find_count(sheet, ("event", "failure", "item", "unit", "part", "piece", "specimen", "sample"))
    if "event" not in named and "failures" not in sheet:
        find_events(sheet, IN_LIFETIMES, labels, None)
    for key in LIMITS:  # such as "Lower hours"
        names.claim_if_alone(sheet, key, [column for column in sheet.unread if key in column.title_words])
    _find_start_and_stop(sheet, named)
    if not all(key in sheet for key in LIMITS):
        _find_time(sheet, named)
    if not any(key in sheet for key in LIMITS):
        names.claim_if_alone(sheet, "time", _free_numbers(sheet))
    if not all(key in sheet for key in LIMITS):
        advice = ". Name it with --column time=HEADER, or the ends of an interval as lower and upper (columns=)"
        sheet.require(["time"], advice)
    elif "time" in sheet and "time" not in named and len(sheet.filled("time")) == len(sheet):
        sheet.release("time")  # such as the middle of each interval
    if "installed" in sheet:
        _settle_installation(sheet, named)


def _settle_installation(sheet: Sheet, named: Collection[str]) -> None:
    """It counts beside a date or beside the reading of a meter, but not beside an age."""
    if "time" in sheet and is_dated(sheet, "time"):
        return
    installed = sheet.column("installed")
    is_meter = "time" in sheet and not is_dated(sheet, "installed")
    if is_meter and "installed" not in named and "removed" in sheet.column("time").title_words:
        sheet.warn(
            f"Each life is taken to be {sheet.column('time')} less {installed}. If that is its age already, "
            "give --column installed= (columns= in Python)."
        )
    elif not (is_meter and "installed" in named):
        sheet.release("installed")


def _names_the_items(sheet: Sheet) -> bool:
    """A column `n` or `number` that runs 1, 2, 3 does not count them."""
    is_vague = plain_name(sheet.column("count").title) in ("n", "number")
    return is_vague and sorted(sheet.texts("count")) == sorted(str(row + 1) for row in range(len(sheet)))
