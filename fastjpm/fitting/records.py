"""Logs of events and readings, read into one history per machine."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files import dates
from fastjpm.files.cells import ReadOptions
from fastjpm.files.sheet import Sheet, by_alias, plain_name
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.storage.paths import PathLike, local_path
from fastjpm.text import words

COLUMNS = {
    "unit": ("unit", "machine", "engine", "specimen", "asset", "equipment", "machine id", "unit id"),
    "time": ("time", "date", "datetime", "timestamp", "age", "day", "days", "hour", "hours"),
    "event": ("event", "event type"),
    "defects": ("defects", "defects found", "found"),
    "reading": ("reading", "wear", "level", "value"),
}
LABELS = {
    "failure": ("failure", "repair", "breakdown"),
    "overhaul": ("overhaul",),
    "inspection": ("inspection", "pm"),
    "start": ("start",),
    "end": ("end",),
    "ignore": (),
}
SECONDS = {"hour": 3600.0, "day": 86_400.0, "week": 604_800.0, "month": 2_629_800.0, "year": 31_557_600.0}
# At one moment, a failure comes before the stop that clears the machine.
_ORDER = ("start", "failure", "inspection", "overhaul", "end")
_FAR_FROM_ZERO = 3  # numeric times that begin this many of their own spans after 0 probably have another origin

Names = Mapping[str, str | Sequence[str]]  # the user's own word, or words, for each of ours
Moment = float | str | datetime.date  # a number or a date, like the log's times


def _with_users(
    defaults: Mapping[str, tuple[str, ...]], wanted: Iterable[str], given: object, option: str
) -> dict[str, list[str]]:
    """A name that the user gives replaces the usual ones of its key, and leaves every other key."""
    wanted, own = list(wanted), {}
    if not isinstance(given, Mapping | None):
        raise InputError(f"{option} = {shown(given)}: must map {', '.join(wanted)} to names")
    for key, names in (given or {}).items():
        if key not in wanted:
            raise InputError(f"{option}: unknown key {shown(key)}; {suggest(key, wanted)}")
        own[key] = [str(name) for name in (names if isinstance(names, list | tuple) else [names])]
    taken = {plain_name(name) for names in own.values() for name in names}
    return {key: own.get(key) or [name for name in defaults[key] if plain_name(name) not in taken] for key in wanted}


@dataclass(frozen=True)
class Log:
    """`times` are numbers as they stand, or dates in `time_unit`s."""

    sheet: Sheet
    times: np.ndarray
    time_unit: str | None
    units: dict[str, np.ndarray]  # the rows of each machine
    date_order: str | None

    @staticmethod
    def read(
        path: PathLike,
        keys: list[str],
        needed: list[str],
        columns: Names | None,
        time_unit: str,
        options: ReadOptions,
    ) -> "Log":
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{shown(path)}: records come from the path of a CSV or xlsx file")
        if time_unit not in SECONDS:
            raise InputError(f"time_unit = {shown(time_unit)}: {suggest(time_unit, SECONDS)}")
        recognise = by_alias(_with_users(COLUMNS, keys, columns, "columns"))
        sheet = Sheet(local_path(path), recognise, options, text_keys=("unit", "event"))
        for key in [*needed, *(columns or ())]:
            sheet.require(key, f". Name it with --column {key}=HEADER, or columns={{'{key}': HEADER}}")
        dated = sheet.holds_dates("time")
        times = sheet.seconds("time") / SECONDS[time_unit] if dated else sheet.numbers("time")
        rows: dict[str, list[int]] = {}
        spellings: dict[str, str] = {}
        for row, name in enumerate(sheet.names("unit") if "unit" in sheet else ["the machine"] * len(sheet)):
            if not name:
                raise sheet.fault(row, "unit", "is empty")
            rows.setdefault(spellings.setdefault(name.casefold(), name), []).append(row)
        units = {name: np.array(own) for name, own in rows.items()}
        return Log(sheet, times, time_unit if dated else None, units, options.date_order)

    def moment(self, name: str, given: Moment | None) -> float | None:
        """An option such as `start`, in the terms of the time column."""
        if given is None:
            return None
        if self.time_unit is None:
            try:
                return real_number(name, float(given) if isinstance(given, str) else given, Domain())
            except ValueError:
                raise InputError(f"{name} = {shown(given)}: must be a number, like the log's times") from None
        found = dates.meanings(given) if isinstance(given, str | datetime.date) else {}
        readings = {seconds for order, seconds in found.items() if self.date_order in (None, order)}
        if len(readings) != 1:
            raise InputError(f"{name} = {shown(given)}: must be a date such as 2026-04-03, like the log's times")
        return readings.pop() / SECONDS[self.time_unit]


@dataclass(frozen=True)
class Stretch:
    """Running from a start or a stop to the next stop, or to the end of the watch. `closing_row` is the stop's row."""

    length: float
    failure_ages: list[float]
    closed_by: str
    closing_row: int | None
    opened_by: str
    is_first: bool  # of a watch, so that the log does not say what came before


def _events(log: Log, kinds: list[str], labels: Names | None) -> list[str]:
    if "event" not in log.sheet:
        return ["failure"] * len(log.sheet)
    names = _with_users(LABELS, [*kinds, "ignore"], labels, "labels")
    known = {plain_name(name): kind for kind, own in names.items() for name in own}
    texts = log.sheet.texts("event")
    for row, text in enumerate(texts):
        if plain_name(text) not in known:
            advice = f"say what it is with --label KIND={text or 'LABEL'} or labels=, where KIND is {', '.join(names)}"
            raise log.sheet.fault(row, "event", f"unknown event {shown(text)}; {advice}")
    return [known[plain_name(text)] for text in texts]


def stretches(
    log: Log, kinds: list[str], labels: Names | None, start: float | None, end: float | None
) -> tuple[list[Stretch], list[str]]:
    """Cut each machine's history at every event that is not a failure. Returns the stretches, and warnings."""
    events, found, unwatched = _events(log, kinds, labels), [], []
    for unit, own in log.units.items():
        rows = sorted(
            (row for row in own.tolist() if events[row] != "ignore"),
            key=lambda row: (log.times[row], _ORDER.index(events[row])),
        )
        # None while the machine is not being watched. Numeric times count from 0; dates have no origin of their own.
        since = start if start is not None or log.time_unit else 0.0
        ages: list[float] = []
        opened_by, is_first = "start", True
        for position, row in enumerate(rows):
            event, time = events[row], float(log.times[row])
            if end is not None and time > end:
                raise log.sheet.fault(row, "time", "is after the end of observation")
            if event == "start" and position > 0 and since is not None:
                raise log.sheet.fault(row, "event", f"{unit} has events before this start, and no end between")
            if event == "start" or (since is None and event not in ("failure", "end")):
                since = time
                opened_by, is_first = event, True
            elif since is None:
                raise log.sheet.fault(
                    row,
                    "event",
                    f"{unit} is not under observation here; put a start row before it, or give the start option",
                )
            elif time < since or (event == "failure" and time == since):
                raise log.sheet.fault(
                    row,
                    "time",
                    f"is not after the start of {unit}'s observation; give the time of day, or an earlier start",
                )
            elif event == "failure":
                ages.append(time - since)
            else:
                found.append(Stretch(time - since, ages, event, row, opened_by, is_first))
                opened_by, is_first = event, False
                since = None if event == "end" else time
                ages = []
        if since is not None and rows and (end is not None or ages):
            found.append(Stretch(ages[-1] if end is None else end - since, ages, "end", None, opened_by, is_first))
            if end is None:
                unwatched.append(unit)
    return found, _watch_warnings(log, unwatched, has_start=start is not None or "start" in events)


def _watch_warnings(log: Log, unwatched: list[str], has_start: bool) -> list[str]:
    warnings = []
    if unwatched:
        warnings.append(
            f"The log has no end for {words.listed(unwatched)}, so observation is taken to stop at the last failure. "
            "That overstates the rate a little; add end rows, or give the end option."
        )
    if log.time_unit is None and not has_start and log.times.min() > _FAR_FROM_ZERO * np.ptp(log.times):
        warnings.append(
            f"Times count from 0, but the first is {words.number(log.times.min())}. If they are a spreadsheet's date "
            "numbers or meter readings, give the start option."
        )
    return warnings
