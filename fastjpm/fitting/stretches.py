"""Each machine's history, cut into stretches of running between the stops that renew it."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from fastjpm.fitting.clock import Moment, is_dated, read_ages
from fastjpm.fitting.records import Log
from fastjpm.text import words

FIRST_ROW = "first"  # as the start option: each machine begins at its own first row
# How each fit sees the kinds that belong to the other. Other work only shows that the machine was being watched.
_SEEN_AS = {
    "hard": {"hard": "failure", "soft": "other", "inspection": "other"},
    "soft": {"soft": "failure", "hard": "other"},
}
# At one moment, a failure comes before the stop that clears the machine.
_ORDER = ("start", "entry", "failure", "other", "ignore", "inspection", "overhaul", "end", "return")
_FAR_FROM_ZERO = 3  # numeric times that begin this many of their own spans after 0 probably have another origin

# What was assumed about some machines, whose names fill the gap.
_NO_END = (
    "The log has no end for {}, so observation is taken to stop at the last row. "
    "That overstates the rate a little; add end rows, or give the end option."
)
_NO_START = (
    "The log has no start for {}, so the first row is taken to be the moment when the machine was new or clean. "
    "If it was not, add start rows, or give the start option."
)
_FIRST_UNCOUNTED = "The first row of {} is a failure. It marks the start, and is not counted."
_AT_FIRST_ROW = (
    "Further failures of {} at the very moment of its first row are left out. Give the time of day, or an earlier "
    "start."
)
_START_DAY = "A failure of {} on the day of the start is placed half a day after it."
_STOP_DAY = "A failure of {} on the day of a stop is taken to come before that stop."
_RESET = (
    "The start row of {} sets the age to 0, though its time is not 0. If the times are ages, and the machine was "
    "only watched from then on, give --label entry=LABEL, or labels=, with the label of those rows."
)
_ALL_HARD = (
    "The log has inspections, but does not tell hard failures from soft ones, so each failure is counted as hard. "
    "To tell them apart, give --label hard=LABEL and --label soft=LABEL, or labels=."
)
_WARNINGS = (_NO_END, _NO_START, _RESET, _AT_FIRST_ROW)


@dataclass(frozen=True)
class WatchedStretch:
    """Running from a start or a stop to the next stop, or to the end of the watch. `closing_row` is the stop's row."""

    length: float
    entry: float  # the age from which it was watched
    failure_ages: list[float]
    closed_by: str
    closing_row: int | None
    opened_by: str
    is_first: bool  # of a watch, so that the log does not say what came before


class _Event(NamedTuple):
    time: float
    kind: str
    row: int
    failures: int = 0


@dataclass
class _Watch:
    """Follows one machine through its events."""

    log: Log
    unit: str
    assumed: dict[str, list[str]]
    awaits_entry: bool
    origin: float | None = None  # when the machine was last new or clean, if that is known
    since: float | None = None  # None while it is not being watched
    latest: float = -math.inf  # the last moment at which it was seen
    opened_by: str = "start"
    is_first: bool = True
    ages: list[float] = field(default_factory=list)
    found: list[WatchedStretch] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if self.unit not in self.assumed[text][-1:]:
            self.assumed[text].append(self.unit)

    def begin(self, time: float, kind: str, age: float = 0.0) -> None:
        self.origin, self.latest = time - age, time
        self.since = None if self.awaits_entry else time
        self.opened_by, self.is_first = kind, True

    def close(self, time: float, kind: str, row: int | None) -> None:
        assert self.origin is not None
        assert self.since is not None
        length, entry = max(time, self.latest) - self.origin, self.since - self.origin
        self.found.append(WatchedStretch(length, entry, self.ages, kind, row, self.opened_by, self.is_first))
        self.ages, self.since = [], None

    def _enter(self, event: _Event) -> None:
        if self.origin is None:
            problem = f"the age of {self.unit} at its entry is unknown; put a start row before it, for when it was new"
            raise self.log.sheet.fault(event.row, "time", problem)
        self.awaits_entry = False
        if self.since is not None and event.time > self.latest:  # a gap in the watch
            self.close(self.latest, "end", None)
        if self.since is None:
            self.since = self.latest = max(event.time, self.origin)
            self.is_first = True

    def _fail(self, event: _Event) -> None:
        assert self.origin is not None
        time = event.time
        if time == self.origin and self.log.whole_days:
            time += self.log.clock.day / 2
            self.assume(_START_DAY)
        elif time == self.origin:
            raise self._too_early(event)
        self.ages += [time - self.origin] * event.failures
        self.latest = max(self.latest, time)

    def _stop(self, event: _Event) -> None:
        if self.log.whole_days and self.ages and event.time == self.latest and event.kind != "end":
            self.assume(_STOP_DAY)
        time = max(event.time, self.latest)
        self.close(time, event.kind, event.row)
        if event.kind != "end":
            self.begin(time, event.kind)
            self.is_first = False

    def _too_early(self, event: _Event) -> Exception:
        problem = f"is not after the start of {self.unit}'s observation; give the time of day, or an earlier start"
        return self.log.sheet.fault(event.row, "time", problem)

    def _unwatched(self, event: _Event) -> Exception:
        remedy = "put a start row before it, or give the start option"
        if self.origin is None:
            remedy += (
                f": the date when it was new or overhauled, or {FIRST_ROW!r} to count from each machine's first row"
            )
        elif self.awaits_entry:
            remedy = "the row comes before its entry"
        elif self.found:
            remedy += ". If an earlier row is no end, say what it is with --label, such as --label inspection=LABEL"
        key = "event" if "event" in self.log.sheet else "time"
        return self.log.sheet.fault(event.row, key, f"{self.unit} is not under observation here; {remedy}")

    def follow(self, event: _Event, age_at_start: float) -> None:
        if event.kind == "other":
            self.latest = max(self.latest, event.time) if self.since is not None else self.latest
        elif event.kind in ("entry", "return"):
            self._enter(event)
        elif event.kind == "start":
            if self.since is not None and (self.ages or not self.is_first or self.opened_by != "start"):
                problem = f"{self.unit} has events before this start, and no end between"
                raise self.log.sheet.fault(event.row, "event", problem)
            if event.time > 0 and not self.log.clock.dated and not self.found and not self.awaits_entry:
                self.assume(_RESET)
            self.begin(event.time, "start", 0.0 if self.found else age_at_start)
        elif self.since is None:
            if event.kind in ("failure", "end"):
                raise self._unwatched(event)
            self.begin(event.time, event.kind)
        elif event.time < self.since and not (self.log.whole_days and self.since - event.time < self.log.clock.day):
            raise self._too_early(event)
        elif event.kind == "failure":
            self._fail(event._replace(time=max(event.time, self.since)))
        else:
            self._stop(event)


def _entries(log: Log) -> tuple[np.ndarray, np.ndarray]:
    """From the column `entry`, for each row: when the watch began, and beside dates the age at which it did."""
    unknown = np.full(len(log.sheet), math.nan)
    if "entry" not in log.sheet:
        return unknown, unknown
    if log.clock.dated and is_dated(log.sheet, "entry"):
        return log.clock.dates_in(log.sheet, "entry"), unknown
    ages = read_ages(log.sheet, "entry", log.clock, beside="time")
    return (unknown, ages) if log.clock.dated else (ages, unknown)


def _events(log: Log, rows: list[int], kinds: np.ndarray, counts: np.ndarray, entries: np.ndarray) -> list[_Event]:
    """One machine's, in order. An entry after its first is a return, which follows an end at the same moment."""
    events = [_Event(float(log.times[row]), str(kinds[row]), row, int(counts[row])) for row in rows]
    entered = {float(entries[row]): row for row in rows if not math.isnan(entries[row])}
    entered |= {event.time: event.row for event in events if event.kind == "entry"}
    events = [event for event in events if event.kind != "entry"]
    events += [
        _Event(time, "return" if place else "entry", entered[time]) for place, time in enumerate(sorted(entered))
    ]
    return sorted(events, key=lambda event: (event.time, _ORDER.index(event.kind)))


def _age_at_start(log: Log, unit: str, ages: np.ndarray) -> float:
    given = [row for row in log.units[unit].tolist() if not math.isnan(ages[row])]
    for row in given:
        if ages[row] != ages[given[0]]:
            raise log.sheet.fault(row, "entry", f"{unit} has another age at entry in an earlier row")
    return float(ages[given[0]]) if given else 0.0


def _after_first_row(watch: _Watch, events: list[_Event]) -> list[_Event]:
    """One failure marks the start. Others on that day still count, but no age can be given to those of that moment."""
    first, *later = events
    if first.kind == "failure":
        watch.assume(_FIRST_UNCOUNTED)
        events = [first._replace(failures=first.failures - 1), *later] if first.failures > 1 else later
    if watch.log.whole_days:
        return events
    kept = [event for event in events if event.kind != "failure" or event.time > first.time]
    if len(kept) < len(events):
        watch.assume(_AT_FIRST_ROW)
    return kept


def _open(watch: _Watch, events: list[_Event], start: float | None, at_first_row: bool, age: float) -> list[_Event]:
    """Begin the watch, unless the log itself does. Returns the events that are left."""
    first = events[0]
    opener = next((event.kind for event in events if event.kind not in ("other", "ignore")), "end")
    if start is not None:
        watch.begin(start, "start", age)
    elif at_first_row and opener != "start" and first.kind not in ("inspection", "overhaul"):
        watch.begin(first.time, "start", age)
        return _after_first_row(watch, events)
    elif not watch.log.clock.dated:
        watch.begin(0.0, "start")  # numeric times count from 0; dates have no origin of their own
    elif opener in ("failure", "end") and first.kind in ("other", "ignore"):
        watch.begin(first.time, "start", age)
        watch.assume(_NO_START)
    return events


def _end_of_watch(log: Log, given: Moment | None) -> float | None:
    """A date alone covers its whole day, if the log goes on into that day."""
    end = log.clock.moment("end", given)
    if end is None or not log.clock.dated or ":" in str(given):
        return end
    return end + log.clock.day if ((end < log.times) & (log.times < end + log.clock.day)).any() else end


def _say_what_was_assumed(log: Log, assumed: dict[str, list[str]], has_start: bool) -> None:
    for text, units in assumed.items():
        (log.sheet.warn if text in _WARNINGS else log.sheet.note)(text.format(words.listed(units)))
    if not (log.clock.dated or has_start) and log.times.min() > _FAR_FROM_ZERO * np.ptp(log.times):
        log.sheet.warn(
            f"Times count from 0, but the first is {words.number(log.times.min() / log.clock.factor)}. If they are a "
            "spreadsheet's date numbers or meter readings, give the start option."
        )


def stretches(log: Log, fit: Literal["hard", "soft"], start: Moment | None, end: Moment | None) -> list[WatchedStretch]:
    """Cut each machine's history at every stop that renews it, as `fit` sees them."""
    kinds = np.array([_SEEN_AS[fit].get(kind, kind) for kind in log.kinds.tolist()])
    counts = log.failure_counts(kinds)
    at_first_row = isinstance(start, str) and start == FIRST_ROW
    opening, closing = None if at_first_row else log.clock.moment("start", start), _end_of_watch(log, end)
    entries, ages_at_start = _entries(log)
    assumed: dict[str, list[str]] = defaultdict(list)
    if fit == "hard" and {"failure", "inspection"} <= set(log.kinds) and not {"hard", "soft"} & set(log.kinds):
        log.sheet.warn(_ALL_HARD)
    if "failure" in log.kinds and {"hard", "soft"} & set(log.kinds):
        log.sheet.warn(f"Failures that are labelled neither hard nor soft are counted as {fit} ones.")
    found = []
    for unit, rows in log.units.items():
        events = _events(log, rows.tolist(), kinds, counts, entries)
        age = _age_at_start(log, unit, ages_at_start)
        watch = _Watch(log, unit, assumed, awaits_entry=any(event.kind == "entry" for event in events))
        # Ignored rows are the only sign of how long a machine with no others was watched.
        is_quiet = all(event.kind in ("start", "entry", "ignore") for event in events)
        for event in _open(watch, events, opening, at_first_row, age):
            is_late = closing is not None and event.time > closing
            if is_late and event.kind not in ("other", "ignore"):
                raise log.sheet.fault(event.row, "time", "is after the end of observation")
            if not is_late and (event.kind != "ignore" or is_quiet):
                watch.follow(event._replace(kind="other") if event.kind == "ignore" else event, age)
        if watch.since is not None and closing is not None:
            watch.close(closing, "end", None)
        elif watch.since is not None and (watch.ages or watch.latest > watch.since or not watch.found):
            watch.close(watch.latest, "end", None)
            if not log.has_one_row_each:
                watch.assume(_NO_END)
        found += watch.found
    has_start = start is not None or bool({"start", "entry"} & set(kinds)) or "entry" in log.sheet
    _say_what_was_assumed(log, assumed, has_start)
    return found
