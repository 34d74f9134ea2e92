"""A table of lifetimes, one row an item or a group of like items, read into the limits of each life."""

import math
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.files.cells import ReadOptions
from fastjpm.files.formats import TableSource
from fastjpm.files.sheet import Sheet, plain_name
from fastjpm.fitting import columns as names
from fastjpm.fitting.clock import Clock, Moment, Timing, date_clock, is_dated, number_clock, read_ages
from fastjpm.fitting.labels import IN_LIFETIMES, Names, find_events, read_kinds
from fastjpm.fitting.life_likelihood import Lives
from fastjpm.fitting.records import read_counts
from fastjpm.text import words

_COLUMNS = {
    "unit": (*names.UNIT, "item", "id"),
    "time": (
        *("lifetime", "life", "time to failure", "ttf", "failure time", "age at failure", "hours to failure"),
        *("survival time", "event time", "state end time", "exit", "exit age"),
        *names.AGE,
        *("duration", "removed", "removal date", "date removed", "end date", *names.DATE),
    ),
    "event": (
        "status",
        "event",
        "state",
        "state f or s",
        "f or s",
        "f/s",
        "failed",
        "censored",
        "suspended",
        "cens",
        "censor",
        "censoring",
        "observed",
    ),
    "count": (
        *names.COUNT,
        "quantity",
        "qty",
        "frequency",
        "freq",
        "number in state",
        "number of units",
        "n",
        "number",
    ),
    "entry": names.ENTRY,
    "lower": (
        "lower",
        "left",
        "lower bound",
        "lower limit",
        "interval start",
        "last inspected",
        "last inspection",
        "last good",
        "last ok",
        "from",
    ),
    "upper": ("upper", "right", "upper bound", "upper limit", "interval end", "found failed", "to"),
    "installed": ("installed", "install date", "installation date", "date installed", "in service date", "start date"),
}
_TALLIES = {"failures": {"failures", "failed"}, "suspensions": {"suspensions", "suspended", "censored", "survivors"}}
_LIMITS = ("lower", "upper")
_NO_LIMIT = {"inf", "infinity", "na", "nan", "null", "none", ""}  # as plain names, so * and - are among them
_MOST_ITEMS = 10**12  # sums of counts stay exact


def open_lifetimes(
    source: TableSource, columns: Mapping[str, str] | None, labels: Names | None, options: ReadOptions
) -> Sheet:
    if isinstance(columns, Mapping):
        columns = {"event" if key == "status" else key: header for key, header in columns.items()}
    sheet = names.open_records(source, _COLUMNS, columns, options)
    named = columns or {}
    if "count" in sheet and "count" not in named and _numbers_the_rows(sheet):
        sheet.release("count")
    if not named.keys() & {"event", "count"}:
        _find_tallies(sheet)
    if "event" not in named and "failures" not in sheet:
        find_events(sheet, IN_LIFETIMES, labels, None)
    for key in _LIMITS:  # such as "Lower hours"
        names.claim_if_alone(sheet, key, [column for column in sheet.unread if key in names.words_of(column.title)])
    if not all(key in sheet for key in _LIMITS):
        names.find_time(sheet)
    if not any(key in sheet for key in _LIMITS):
        names.claim_if_alone(sheet, "time", [column for column in sheet.unread if names.holds_numbers(sheet, column)])
    if not all(key in sheet for key in _LIMITS):
        advice = ". Name it with --column time=HEADER, or the ends of an interval as lower and upper (columns=)"
        sheet.require("time", advice)
    elif "time" in sheet and "time" not in named and len(names.filled(sheet, "time")) == len(sheet):
        sheet.release("time")  # such as the middle of each interval
    if "installed" in sheet and not ("time" in sheet and is_dated(sheet, "time")):
        sheet.release("installed")
    for column in sheet.unread:
        if "start" in names.words_of(column.title) and names.holds_numbers(sheet, column):
            sheet.account.warn(
                f"The column {shown(column.title)} is not read. If it is the age from which an item was watched, give "
                "--column entry=HEADER. If it is the last age at which the item worked, give --column lower=HEADER."
            )
    if not ("event" in sheet or "event" in named or "failures" in sheet or "lower" in sheet):
        _warn_of_groups(sheet)
    names.warn_of_unread(sheet, ["event", "count", "entry", "time"], named)
    return sheet


def _find_tallies(sheet: Sheet) -> None:
    """A life table counts the failures and the suspensions at each age, in two columns."""
    columns = [*sheet.unread, *(sheet.column(key) for key in ("event", "count") if key in sheet)]
    found = {
        key: [
            column
            for column in columns
            if said & set(names.words_of(column.title))
            and names.holds_numbers(sheet, column)
            and not names.hints_at(column, "time")
        ]
        for key, said in _TALLIES.items()
    }
    if all(len(own) == 1 for own in found.values()) and found["failures"] != found["suspensions"]:
        for key, (column,) in found.items():
            if column.key:
                sheet.release(column.key)
            sheet.claim(column, key)


def _warn_of_groups(sheet: Sheet) -> None:
    """With no status, any column that sorts the items into a few groups may say which of them failed."""
    for column in sheet.unread:
        groups = set(sheet.cells(column))
        if 1 < len(groups) <= len(sheet) / 2 and not (
            names.holds_numbers(sheet, column) or names.hints_at(column, "event")
        ):
            sheet.account.warn(
                f"Every item is taken to have failed. If {column} says otherwise, "
                "give --column status=HEADER, or columns=."
            )


def _tallied(sheet: Sheet, ages: dict[str, np.ndarray], key: str) -> Lives:
    """Each row gives a group of failures and a group of suspensions, which were last seen at its last age."""
    cells = zip(ages["time"], ages["lower"], ages["upper"], strict=True)
    lower, upper = np.array([_bounds("failure", *row) for row in cells], float).T
    entry, every = np.nan_to_num(ages["entry"]), np.ones(len(sheet), bool)
    failures, suspensions = (
        read_counts(sheet, every, _MOST_ITEMS, tally, blank=0) * read_counts(sheet, every, _MOST_ITEMS)
        for tally in _TALLIES
    )
    failed = _checked(sheet, Lives(lower, upper, entry, failures), key)
    survived = _checked(sheet, Lives(upper, np.full(len(sheet), math.inf), entry, suspensions), key)
    return Lives(*map(np.concatenate, zip(astuple(failed), astuple(survived), strict=True)))


def _numbers_the_rows(sheet: Sheet) -> bool:
    """A column `n` or `number` that runs 1, 2, 3 names the items, and does not count them."""
    is_vague = plain_name(sheet.column("count").title) in ("n", "number")
    return (
        is_vague
        and len(set(sheet.texts("count"))) == len(sheet)
        and sorted(sheet.texts("count")) == sorted(str(row + 1) for row in range(len(sheet)))
    )


def _limits_in(sheet: Sheet, key: str, clock: Clock, beside: str) -> np.ndarray:
    if key not in sheet:
        return np.full(len(sheet), math.nan)
    return read_ages(sheet, key, clock, beside, blanks=_NO_LIMIT)


def _ages_from_dates(
    sheet: Sheet, timing: Timing, end: Moment | None
) -> tuple[dict[str, np.ndarray], Clock, np.ndarray]:
    """The ages under each key, and which rows have no last date, and so are still running."""
    if "installed" not in sheet:
        raise InputError(
            f"{sheet.source}: has dates, but no column for when each item was new. Name it with --column "
            "installed=HEADER, or columns=. For a log of repairs, use fastjpm fit hard, or fit_hard_failures"
        )
    keys = [key for key in ("installed", "time", "entry", *_LIMITS) if key in sheet and is_dated(sheet, key)]
    clock = date_clock(sheet, keys, timing)
    installed = clock.dates_in(sheet, "installed")
    for row in np.flatnonzero(np.isnan(installed))[:1]:
        raise sheet.fault(int(row), "installed", "is empty")
    ages = {
        key: clock.dates_in(sheet, key) - installed if key in keys else _limits_in(sheet, key, clock, "time")
        for key in ("time", "entry", *_LIMITS)
    }
    running = np.isnan(ages["time"]) & np.isnan(ages["upper"])
    closing = clock.moment("end", end)
    for row in np.flatnonzero(running & np.isnan(ages["lower"]))[:1] if closing is None else ():
        raise sheet.fault(int(row), "time", "is empty; if the item still runs, give the last date as the end option")
    if closing is not None:
        ages["time"][running] = closing - installed[running]
    ages["entry"] = np.maximum(ages["entry"], 0)  # installed after the watch began
    if same_day := int((ages["time"] == 0).sum()):
        sheet.account.note(f"A life that ends on the day it began is taken as half a day, in {same_day:,} of the rows.")
        ages["time"][ages["time"] == 0] = clock.day / 2
    return ages, clock, running


def _bounds(kind: str | None, time: float, lower: float, upper: float) -> tuple[float, float]:
    """The limits of one life from its cells, of which NaN is blank. With no status, the cells alone decide."""
    last = time if math.isnan(upper) else upper
    if kind == "suspension":
        return next((age for age in (time, lower, upper) if age > 0), np.fmin(lower, last)), math.inf
    if kind == "left":
        return 0.0, lower if math.isnan(last) else last
    if math.isnan(last):
        return lower, {None: math.inf, "failure": lower}.get(kind, math.nan)
    if not math.isnan(lower):
        return lower, last
    if math.isnan(upper):
        return math.nan if kind == "interval" else time, time
    return 0.0, upper


def _checked(sheet: Sheet, lives: Lives, key: str) -> Lives:
    """Without the rows that stand for no item, or for no time under watch."""
    faults = {
        "needs an age, or both ends of an interval": np.isnan(lives.lower) | np.isnan(lives.upper),
        "must not be negative": lives.lower < 0,
        "a failure must come after age 0": lives.upper <= 0,
        "the interval ends before it begins": lives.upper < lives.lower,
        "comes before the item's entry": (lives.upper < lives.entry)
        | (lives.suspended & (lives.lower < lives.entry))
        | (lives.bracketed & (lives.upper == lives.entry)),
    }
    for problem, rows in faults.items():
        for row in np.flatnonzero(rows & (lives.counts > 0))[:1]:
            raise sheet.fault(int(row), key, problem)
    kept = lives.counts > 0
    return Lives(np.maximum(lives.lower, lives.entry)[kept], lives.upper[kept], lives.entry[kept], lives.counts[kept])


def read_lifetimes(sheet: Sheet, labels: Names | None, timing: Timing, end: Moment | None) -> tuple[Lives, Clock]:
    main = "time" if "time" in sheet else "upper"
    running = np.zeros(len(sheet), bool)
    if is_dated(sheet, main):
        ages, clock, running = _ages_from_dates(sheet, timing, end)
    elif end is not None:
        raise InputError(f"end = {shown(end)}: is only for lifetimes with dates; mark a survivor by its status")
    else:
        clock = number_clock(sheet, main, timing)
        ages = {key: _limits_in(sheet, key, clock, main) for key in ("time", "entry", *_LIMITS)}
    if "failures" in sheet:
        return _tallied(sheet, ages, main), clock
    kinds: list[str | None] = ["suspension" if runs else None for runs in running]
    if "event" in sheet or not (running.any() or "lower" in sheet or "upper" in sheet):
        kinds = list(read_kinds(sheet, IN_LIFETIMES, labels))
    for row in np.flatnonzero(running & np.isin(np.array(kinds, str), ["failure", "left", "interval"]))[:1]:
        raise sheet.fault(int(row), main, "is empty, but the item has failed")
    counts = read_counts(sheet, np.array([kind != "ignore" for kind in kinds]), _MOST_ITEMS)
    cells = zip(kinds, ages["time"], ages["lower"], ages["upper"], strict=True)
    lower, upper = np.array([_bounds(*row) for row in cells], float).T
    lives = _checked(sheet, Lives(lower, upper, np.nan_to_num(ages["entry"]), counts), main)
    units = [name for name in sheet.texts("unit") if name] if "unit" in sheet else []
    if repeats := len(units) - len(set(units)):
        sheet.account.warn(
            f"The name of an item comes again in {words.count(repeats, 'row')}, but each row is read as a life of its "
            "own. If these are repairs of the same machines, use fastjpm fit hard, or fit_hard_failures."
        )
    return lives, clock
