"""A table of lifetimes, one row an item or a group of like items, read into the limits of each life."""

import math
import re
from dataclasses import astuple

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.fitting.clock import Clock, Moment, Timing, date_clock, is_dated, number_clock, read_ages
from fastjpm.fitting.labels import IN_LIFETIMES, Names, read_kinds
from fastjpm.fitting.life_columns import FAILURE_AGES, LIMITS, SUSPENSION_AGES, TALLIES
from fastjpm.fitting.life_likelihood import Lives
from fastjpm.fitting.records import read_counts
from fastjpm.tables.cells import as_text
from fastjpm.tables.sheet import Sheet
from fastjpm.text import words

_Ages = dict[str, np.ndarray]  # of each row, by key

_NO_LIMIT = {"inf", "infinity"}  # as plain names
_NO_UPPER_LIMIT = re.compile(r"[-\u2212]1([.,]0*)?")  # as WeibullR writes a suspension
_MOST_ITEMS = 10**12  # sums of counts stay exact


def _tallied(sheet: Sheet, ages: _Ages, key: str) -> Lives:
    """Each row gives a group of failures and a group of suspensions, which were last seen at its last age."""
    cells = zip(ages["time"], ages["lower"], ages["upper"], strict=True)
    lower, upper = np.array([_bounds("failure", *row) for row in cells], float).T
    entry, every = np.nan_to_num(ages["entry"]), np.ones(len(sheet), bool)
    failures, suspensions = (
        read_counts(sheet, every, _MOST_ITEMS, tally, blank=0) * read_counts(sheet, every, _MOST_ITEMS)
        for tally in TALLIES
    )
    failed = _checked(sheet, Lives(lower, upper, entry, failures), key)
    survived = _checked(sheet, Lives(upper, np.full(len(sheet), math.inf), entry, suspensions), key)
    return _joined(failed, survived)


def _listed(sheet: Sheet, timing: Timing) -> tuple[Lives, Clock]:
    """The ages of the failures stand in one column, and those of the suspensions in another."""
    clock = number_clock(sheet, FAILURE_AGES, timing)
    entry = np.nan_to_num(_limits_in(sheet, "entry", clock, FAILURE_AGES))
    groups = []
    for key in (FAILURE_AGES, SUSPENSION_AGES):
        ages = _limits_in(sheet, key, clock, FAILURE_AGES)
        upper = ages if key == FAILURE_AGES else np.full(len(sheet), math.inf)
        groups.append(_checked(sheet, Lives(ages, upper, entry, read_counts(sheet, ~np.isnan(ages), _MOST_ITEMS)), key))
    return _joined(*groups), clock


def _joined(failed: Lives, survived: Lives) -> Lives:
    return Lives(*map(np.concatenate, zip(astuple(failed), astuple(survived), strict=True)))


def _mark_of(cell: object) -> str | None:
    """The status that an age carries with it: 700+ and >700 still ran, and <700 had failed."""
    if not isinstance(cell, str) or len(cell) < 2:
        return None
    return "suspension" if cell[-1] == "+" or cell[0] == ">" else "left" if cell[0] == "<" else None


def _limits_in(sheet: Sheet, key: str, clock: Clock, beside: str) -> np.ndarray:
    if key not in sheet:
        return np.full(len(sheet), math.nan)
    cells = sheet.sound_cells(key)
    if key == "time":
        cells = [str(cell).strip("<>+ ") if _mark_of(cell) else cell for cell in cells]
    if key == "upper":
        is_open = [bool(_NO_UPPER_LIMIT.fullmatch(as_text(cell))) for cell in cells]
        if any(is_open):
            sheet.note(f"A -1 under {sheet.column(key)} is read as no limit, so the item is a suspension.")
            cells = ["" if own else cell for cell, own in zip(cells, is_open, strict=True)]
    return read_ages(sheet, key, clock, beside, _NO_LIMIT if key in LIMITS else (), cells)


def _statuses(sheet: Sheet, labels: Names | None, running: np.ndarray) -> list[str | None]:
    """From the column of statuses, or else from the ages. With None, a row's limits decide."""
    marks = list(map(_mark_of, sheet.cells("time"))) if "time" in sheet else [None] * len(sheet)
    if "event" in sheet or not (running.any() or any(marks) or "lower" in sheet or "upper" in sheet):
        kinds = read_kinds(sheet, IN_LIFETIMES, labels)
        for row in (row for row, mark in enumerate(marks) if mark and kinds[row] not in (mark, "ignore")):
            raise sheet.fault(row, "time", f"is marked as {marks[row]}, but its status is {kinds[row]}")
        return list(kinds)
    if any(marks):
        sheet.note("An age such as 700+ or >700 is a suspension, and one such as <700 a failure before it.")
    return ["suspension" if runs else mark for runs, mark in zip(running, marks, strict=True)]


def _ages_from_dates(sheet: Sheet, timing: Timing, end: Moment | None) -> tuple[_Ages, Clock, np.ndarray]:
    """The ages under each key, and which rows have no last date, and so are still running."""
    if "installed" not in sheet:
        raise sheet.error(
            "has dates, but no column for when each item was new. Name it with --column "
            "installed=HEADER, or the age with --column time=HEADER (columns= in Python). "
            "For a log of repairs, use fastjpm fit hard, or fit_hard_failures"
        )
    keys = [key for key in ("installed", "time", "entry", *LIMITS) if key in sheet and is_dated(sheet, key)]
    clock = date_clock(sheet, keys, timing)
    installed = clock.dates_in(sheet, "installed")
    sheet.refuse(np.isnan(installed), "installed", "is empty")
    ages = {
        key: clock.dates_in(sheet, key) - installed if key in keys else _limits_in(sheet, key, clock, "time")
        for key in ("time", "entry", *LIMITS)
    }
    running = np.isnan(ages["time"]) & np.isnan(ages["upper"])
    closing = clock.moment("end", end)
    if closing is None:
        problem = "is empty, or no real date; if the item still runs, give the last date as the end option"
        sheet.refuse(running & np.isnan(ages["lower"]), "time", problem)
    else:
        if late := np.flatnonzero(installed + ages["time"] > closing + clock.day).tolist():
            sheet.warn(f"The date in {sheet.places(late)} is after the end, and counts all the same.")
        sheet.note(f"Items with no last date run until the end: {words.count(int(running.sum()), 'row')}.")
        ages["time"][running] = closing - installed[running]
    ages["entry"] = np.maximum(ages["entry"], 0)  # installed after the watch began
    if same_day := int((ages["time"] == 0).sum()):
        sheet.note(f"A life that ends on the day it began is taken as half a day, in {same_day:,} of the rows.")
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
        sheet.refuse(rows & (lives.counts > 0), key, problem)
    kept = lives.counts > 0
    return Lives(np.maximum(lives.lower, lives.entry)[kept], lives.upper[kept], lives.entry[kept], lives.counts[kept])


def read_lifetimes(sheet: Sheet, labels: Names | None, timing: Timing, end: Moment | None) -> tuple[Lives, Clock]:
    main = next(key for key in (FAILURE_AGES, "time", "upper") if key in sheet)
    running = np.zeros(len(sheet), bool)
    if is_dated(sheet, main):
        ages, clock, running = _ages_from_dates(sheet, timing, end)
    elif end is not None:
        raise InputError(f"end = {shown(end)}: is only for lifetimes with dates; mark a survivor by its status")
    elif main == FAILURE_AGES:
        return _listed(sheet, timing)
    else:
        clock = number_clock(sheet, main, timing)
        ages = {key: _limits_in(sheet, key, clock, main) for key in ("time", "entry", *LIMITS)}
        if "installed" in sheet:  # readings of a meter
            ages = {key: own - _limits_in(sheet, "installed", clock, main) for key, own in ages.items()}
    if "failures" in sheet:
        return _tallied(sheet, ages, main), clock
    kinds = _statuses(sheet, labels, running)
    has_failed = np.isin(np.array(kinds, str), ["failure", "left", "interval"])
    sheet.refuse(running & has_failed, main, "is empty, but the item has failed")
    counts = read_counts(sheet, np.array([kind != "ignore" for kind in kinds]), _MOST_ITEMS)
    cells = zip(kinds, *(ages[key].tolist() for key in ("time", *LIMITS)), strict=True)
    lower, upper = np.array([_bounds(*row) for row in cells], float).T
    lives = _checked(sheet, Lives(lower, upper, np.nan_to_num(ages["entry"]), counts), main)
    units = [name for name in sheet.names("unit") if name]
    if repeats := len(units) - len(set(units)):
        sheet.warn(
            f"The name of an item comes again in {words.count(repeats, 'row')}, but each row is read as a life of its "
            "own. If these are repairs of the same machines, use fastjpm fit hard, or fit_hard_failures."
        )
    return lives, clock
