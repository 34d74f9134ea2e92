"""The times of records, as numbers or dates, turned into running time in the unit of the fit."""

import bisect
import datetime
import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown, suggest
from fastjpm.fitting.columns import USAGE, holds_times_of_day, numbers_or_blanks
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.tables import dates, numbers
from fastjpm.tables.cells import EPOCH_1900, as_text
from fastjpm.tables.headers import plain_name, words_of
from fastjpm.tables.sheet import HOW_TO_SETTLE, Sheet
from fastjpm.tables.unit_words import TimeUnit, time_unit_of
from fastjpm.tables.unread import is_missing

Moment = float | str | datetime.date  # a number or a date, like the log's times

_TIMES_OF_DAY = ("time", "timeofday", "clock", "hour")
_USAGE = {*USAGE, "shots", "revolutions"}
_LEAST_SERIAL, _MOST_SERIAL = 20_000, 80_000  # a spreadsheet's day numbers of about the years 1954 to 2119
_NO_DATE = re.compile(r"(0000|2099|2999|9999)-|\d\d?[./]\d\d?[./](0000|2099|2999|9999)")  # a database's "not yet"
_NOT_YET = ("running", "stillrunning", "inservice", "open")  # as plain names


class Timing(NamedTuple):
    """What the user says about time."""

    unit: str | None
    case_unit: str | None  # as the case spells it, which may be no unit that converts, such as "shift"
    running_share: float | None
    date_order: str | None


def checked_timing(time_unit: str | None, case: Case | None, share: float | None, date_order: str | None) -> Timing:
    unit = time_unit_named(time_unit) if isinstance(time_unit, str) else None
    if time_unit is not None and unit is None:
        raise InputError(f"time_unit = {shown(time_unit)}: {suggest(time_unit, SECONDS)}")
    if share is not None:
        share = real_number("running_share", share, Domain(low=0, high=1, above_low=True))
    return Timing(unit, case.time_unit if case else None, share, date_order)


@dataclass(frozen=True)
class Zone:
    """The time zone of a file's dates, which changes over the year if they carry offsets such as +01:00."""

    moments: tuple[float, ...]  # in order
    zones: tuple[datetime.tzinfo, ...]  # at each of those moments
    has_whole_days: bool  # every date is at a local midnight, and so means just that day

    def placed(self, cell: object, seconds: float) -> float:
        """A cell's seconds in UTC, or on the local calendar if the file has whole days. A bare time is local."""
        is_bare = dates.zone_of(cell) is None
        if is_bare == self.has_whole_days:
            return seconds
        after = bisect.bisect_left(self.moments, seconds)
        around = range(max(after - 1, 0), min(after + 1, len(self.moments)))
        nearest = min(around, key=lambda place: abs(self.moments[place] - seconds))
        offset = dates.offset_in(self.zones[nearest], seconds, is_local=is_bare)
        return seconds - offset if is_bare else seconds + offset


@dataclass(frozen=True)
class Clock:
    """`factor` turns the file's numbers, or its dates as seconds, into the fit's times."""

    dated: bool
    unit: str | None  # of the fit, if it is known and has a name
    factor: float
    orders: tuple[str, ...] = dates.ORDERS  # of day and month: those that the file's dates allow
    lacks_share: bool = False  # it counts calendar time, for want of a running share
    multiple: TimeUnit | None = None  # the unit of the fit, if it is such as a thousand hours
    zone: Zone | None = None
    epoch: datetime.datetime = EPOCH_1900  # of day numbers

    @property
    def counted_in(self) -> TimeUnit | None:
        return TimeUnit(self.unit) if self.unit else self.multiple

    def finish(self, sheet: Sheet) -> list[str]:
        """Close the sheet's import log, and return its warnings. The one that any dated file gets comes last."""
        if self.lacks_share:
            sheet.warn(
                "Dates count calendar time, but the models count running time, so the machine is taken to run day and "
                "night. Give the share of the time that it runs with --running-share, or running_share=."
            )
        return sheet.finish()

    @property
    def day(self) -> float:
        return dates.DAY * self.factor

    def moment(self, name: str, given: Moment | None) -> float | None:
        """An option such as `start`, which is written like the file's times."""
        if given is None:
            return None
        if not self.dated:
            meant = set(numbers.meanings(given).values())
            try:
                return self.factor * real_number(name, float(given) if isinstance(given, str) else given, Domain())
            except ValueError:
                if len(meant) == 1:
                    return self.factor * meant.pop()
                raise InputError(f"{name} = {shown(given)}: must be a number, like the log's times") from None
        meant = self._meant(given)
        if len(meant) != 1:
            raise InputError(f"{name} = {shown(given)}: must be a date such as 2026-04-03, like the log's times")
        return meant.pop()

    def _meant(self, cell: object) -> set[float]:
        found = dates.meanings(cell) or _from_serial(cell, self.epoch)
        meant = {seconds for order, seconds in found.items() if order in self.orders}
        return {self.factor * self.placed(cell, seconds) for seconds in meant}

    def placed(self, cell: object, seconds: float) -> float:
        return self.zone.placed(cell, seconds) if self.zone else seconds

    def dates_in(self, sheet: Sheet, key: str) -> np.ndarray:
        """A column of dates in which a missing one is NaN."""
        times = np.full(len(sheet), math.nan)
        for row, cell in enumerate(sheet.sound_cells(key)):
            if _is_no_date(cell):
                continue
            meant = self._meant(cell)
            if len(meant) > 1:
                raise sheet.fault(row, key, f"{shown(cell)} can be read in two ways; {HOW_TO_SETTLE['a date']}")
            if not meant:
                raise sheet.fault(row, key, f"{shown(cell)} is not a date like the others")
            times[row] = meant.pop()
        return times


def _is_no_date(cell: object) -> bool:
    text = as_text(cell)
    if text[:1].isdigit():
        return bool(_NO_DATE.match(text))
    return text == "-1" or is_missing(text) or plain_name(text) in _NOT_YET


def _from_serial(cell: object, epoch: datetime.datetime) -> dict[str, float]:
    serials = [value for value in numbers.meanings(cell).values() if _LEAST_SERIAL < value < _MOST_SERIAL]
    return dict.fromkeys(dates.ORDERS, dates.since_1970(epoch) + serials[0] * dates.DAY) if serials else {}


def _header_words(sheet: Sheet, key: str) -> set[str]:
    column = sheet.column(key)
    return set(words_of(f"{column.unit} {column.title}"))


def _header_unit(sheet: Sheet, key: str) -> TimeUnit:
    column = sheet.column(key)
    return TimeUnit(None) if _header_words(sheet, key) & _USAGE else time_unit_of(column.title, column.unit)


def _counts_something_else(sheet: Sheet, key: str) -> bool:
    return bool(_header_words(sheet, key) & _USAGE) or _header_unit(sheet, key).multiple != 1


def _with_running_share(sheet: Sheet, timing: Timing) -> float:
    if timing.running_share is not None:
        sheet.note(f"The machine is taken to run for {100 * timing.running_share:.4g} % of the time.")
    return timing.running_share or 1.0


def number_clock(sheet: Sheet, key: str, timing: Timing) -> Clock:
    """The numbers are in the header's unit, or else the user's. They go into the case's unit, or else the user's."""
    own = _header_unit(sheet, key)
    own = own._replace(name=own.name or timing.unit)
    wanted = time_unit_named(timing.case_unit) if timing.case_unit else timing.unit
    share = _with_running_share(sheet, timing)
    title = shown(sheet.column(key).title)
    if own.name and wanted:
        converted = f", and are converted into {wanted}s" if own != TimeUnit(wanted) else ""
        sheet.note(f"The times are in {own}{converted}.")
        return Clock(False, wanted, share * own.seconds / SECONDS[wanted])
    if timing.case_unit:
        taken = f"The times under {title} are taken to be in the case's unit, {shown(timing.case_unit)}."
        if own.name or sheet.column(key).unit or _counts_something_else(sheet, key):
            sheet.warn(f"{taken} They seem to be in another, which cannot be converted into it.")
        else:
            sheet.note(f"{taken} If they are not, give --time-unit, or time_unit=.")
        return Clock(False, wanted, share)
    sheet.note(f"The fit is in {own}." if own.name else f"The fit is in the unit of {title}.")
    if own.name and own.multiple != 1:
        return Clock(False, None, share, multiple=own)
    return Clock(False, own.name, share)


def _zone_of(sheet: Sheet, read: dict[object, dict[str, float]], order: str) -> Zone | None:
    zones = {found[order]: zone for cell, found in read.items() if order in found and (zone := dates.zone_of(cell))}
    if not zones:
        return None
    sheet.note("A time with no zone, also in an option, is read in the zone of the file's dates.")
    local = (seconds + dates.offset_in(zone, seconds, is_local=False) for seconds, zone in zones.items())
    moments = sorted(zones)
    return Zone(tuple(moments), tuple(map(zones.__getitem__, moments)), not any(each % dates.DAY for each in local))


def date_clock(sheet: Sheet, keys: Iterable[str], timing: Timing) -> Clock:
    unit = timing.unit or "day"
    if timing.case_unit:
        named = time_unit_named(timing.case_unit)
        if named is None and timing.unit is None:
            raise InputError(
                f"time_unit = {shown(timing.case_unit)}: the case's unit has no known length, so dates cannot be "
                f"counted in it; use one of {', '.join(SECONDS)}"
            )
        unit = named or unit
    sheet.note(f"The dates are counted in {unit}s.")
    share = _with_running_share(sheet, timing)
    cells = {cell for key in keys for cell in sheet.cells(key) if not _is_no_date(cell)}
    read = {cell: found for cell in cells if (found := dates.meanings(cell))}
    if len(read) < len(cells):
        sheet.note(f"Day numbers count from {sheet.epoch:%Y-%m-%d}, as the spreadsheet does.")
    orders = tuple(order for order in dates.ORDERS if all(order in found for found in read.values()))
    if timing.date_order:
        orders = (timing.date_order,)
    zone = _zone_of(sheet, read, (orders or dates.ORDERS)[0])
    return Clock(True, unit, share / SECONDS[unit], orders, timing.running_share is None, zone=zone, epoch=sheet.epoch)


def _has_day_numbers(sheet: Sheet, key: str) -> bool:
    cells = [cell for cell in sheet.cells(key) if not _is_no_date(cell)] if "date" in _header_words(sheet, key) else []
    return bool(cells) and all(_from_serial(cell, sheet.epoch) for cell in cells)


def is_dated(sheet: Sheet, key: str) -> bool:
    """20240210 is a date if all its neighbours are, unless the header says that it counts something."""
    cells = (cell for cell in sheet.cells(key) if not _is_no_date(cell))
    first = next(cells, "")
    if not dates.meanings(first):
        return _has_day_numbers(sheet, key)
    if not numbers.meanings(first) or "date" in _header_words(sheet, key):
        return True
    return all(map(dates.meanings, cells)) and not _counts_something_else(sheet, key)


def _times_of_day(sheet: Sheet) -> np.ndarray | float:
    """From a column of their own beside the dates, as seconds."""
    twin = plain_name(sheet.column("time").title).replace("date", "time")
    for column in sheet.unread:
        is_named = {plain_name(column.title), *words_of(column.title)[:1]} & {*_TIMES_OF_DAY, twin}
        if is_named and holds_times_of_day(sheet, column):
            sheet.claim(column, "time of day")
            cells = sheet.sound_cells("time of day")
            seconds = [0.0 if cell == "" else dates.time_of_day(cell) for cell in cells]
            if None in seconds:
                row = seconds.index(None)
                raise sheet.fault(row, "time of day", f"{shown(cells[row])} is not a time of day")
            return np.array(seconds)
    return 0.0


def read_times(sheet: Sheet, timing: Timing) -> tuple[np.ndarray, Clock, bool]:
    """The times, their clock, and whether they are whole days: dates with no time of day."""
    if not is_dated(sheet, "time"):
        values = sheet.numbers("time")
        clock = number_clock(sheet, "time", timing)
        return values * clock.factor, clock, False
    if _has_day_numbers(sheet, "time"):
        seconds = dates.since_1970(sheet.epoch) + sheet.numbers("time") * dates.DAY
    else:
        seconds = sheet.seconds("time")
    clock = date_clock(sheet, ["time"], timing)
    seconds = np.array(list(map(clock.placed, sheet.cells("time"), seconds.tolist())))
    if not np.any(seconds % dates.DAY):
        seconds = seconds + _times_of_day(sheet)
    return seconds * clock.factor, clock, not np.any(seconds % dates.DAY)


def read_ages(
    sheet: Sheet, key: str, clock: Clock, beside: str, blanks: Collection[str] = (), cells: list[object] | None = None
) -> np.ndarray:
    """A further column of ages, in which a blank is NaN. With no unit of its own, it has that of `beside`."""
    ages = numbers_or_blanks(sheet, key, blanks, cells)
    sheet.refuse(ages < 0, key, "must not be negative")
    own = _header_unit(sheet, key)
    if clock.dated:  # an age is running time already
        own = own._replace(name=own.name or clock.unit)
        sheet.note(f"The ages under {shown(sheet.column(key).title)} are in running {own}.")
        return ages * own.seconds / TimeUnit(clock.unit).seconds
    other = _header_unit(sheet, beside)
    return ages * clock.factor * (own.seconds / other.seconds if own.name and other.name else 1.0)
