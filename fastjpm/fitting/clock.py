"""The times of records, as numbers or dates, turned into running time in the unit of the fit."""

import datetime
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown, suggest
from fastjpm.files import conventions, dates, numbers
from fastjpm.files.sheet import Sheet, plain_name
from fastjpm.fitting.columns import filled, numbers_or_blanks, words_of
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.time_units import SECONDS, time_unit_named

Moment = float | str | datetime.date  # a number or a date, like the log's times

_TIMES_OF_DAY = ("time", "timeofday", "clock", "hour")
_MULTIPLES = {"thousand", "thousands", "hundred", "hundreds", "million", "millions", "k", "kilo"}
_USAGE = {"cycles", "kilocycles", "megacycles", "miles", "km", "kilometers", "kilometres", "shots", "revolutions"}
# A spreadsheet counts days from 1899-12-30. These numbers are its years 1954 to 2119.
_SERIAL_OF_1970, _LEAST_SERIAL, _MOST_SERIAL = 25_569, 20_000, 80_000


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
class Clock:
    """`factor` turns the file's numbers, or its dates as seconds, into the fit's times."""

    dated: bool
    unit: str | None  # of the fit, if it is known
    factor: float
    orders: tuple[str, ...] = dates.ORDERS  # of day and month: those that the file's dates allow
    lacks_share: bool = False  # it counts calendar time, for want of a running share

    def finish(self, sheet: Sheet) -> list[str]:
        """Close the sheet's account, and return its warnings. The one that any dated file gets comes last."""
        if self.lacks_share:
            sheet.account.warn(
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
        found = dates.meanings(given) or _from_serial(given)
        meant = {seconds for order, seconds in found.items() if order in self.orders}
        if len(meant) != 1:
            raise InputError(f"{name} = {shown(given)}: must be a date such as 2026-04-03, like the log's times")
        return meant.pop() * self.factor

    def dates_in(self, sheet: Sheet, key: str) -> np.ndarray:
        """A column of dates in which a blank is NaN."""
        times = np.full(len(sheet), math.nan)
        for row, cell in enumerate(sheet.cells(key)):
            meant = {seconds for order, seconds in dates.meanings(cell).items() if order in self.orders}
            if len(meant) > 1:
                raise sheet.fault(row, key, f"{shown(cell)} can be read in two ways; {conventions.DATES.advice}")
            if not meant and cell != "":
                raise sheet.fault(row, key, f"{shown(cell)} is not a date like the others")
            times[row] = meant.pop() * self.factor if meant else math.nan
        return times


def _from_serial(cell: object) -> dict[str, float]:
    serials = [value for value in numbers.meanings(cell).values() if _LEAST_SERIAL < value < _MOST_SERIAL]
    return dict.fromkeys(dates.ORDERS, (serials[0] - _SERIAL_OF_1970) * dates.DAY) if serials else {}


def _header_words(sheet: Sheet, key: str) -> list[str]:
    """Those of its unit come first."""
    column = sheet.column(key)
    return words_of(f"{column.unit or ''} {column.title}")


def _counts_something_else(said: list[str]) -> bool:
    return any(word in _MULTIPLES | _USAGE or word.startswith("100") for word in said)


def header_unit(sheet: Sheet, key: str) -> str | None:
    """The unit of time that a header names, as in `Hours` or `Age (d)`."""
    said = _header_words(sheet, key)
    if _counts_something_else(said):
        return None
    candidates = [word for word in said if len(word) > 1 or word == said[-1]]  # "time to a failure" is not in years
    return next(filter(None, map(time_unit_named, candidates)), None)


def _with_running_share(sheet: Sheet, timing: Timing) -> float:
    if timing.running_share is not None:
        sheet.account.note(f"The machine is taken to run for {100 * timing.running_share:.4g} % of the time.")
    return timing.running_share or 1.0


def number_clock(sheet: Sheet, key: str, timing: Timing) -> Clock:
    """The numbers are in the header's unit, or else the user's. They go into the case's unit, or else the user's."""
    own = header_unit(sheet, key) or timing.unit
    wanted = time_unit_named(timing.case_unit) if timing.case_unit else timing.unit
    share = _with_running_share(sheet, timing)
    title = shown(sheet.column(key).title)
    if own and wanted:
        converted = f", and are converted into {wanted}s" if own != wanted else ""
        sheet.account.note(f"The times are in {own}s{converted}.")
        return Clock(False, wanted, share * SECONDS[own] / SECONDS[wanted])
    if timing.case_unit:
        taken = f"The times under {title} are taken to be in the case's unit, {shown(timing.case_unit)}."
        if own or sheet.column(key).unit or _counts_something_else(_header_words(sheet, key)):
            sheet.account.warn(f"{taken} They seem to be in another, which cannot be converted into it.")
        else:
            sheet.account.note(f"{taken} If they are not, give --time-unit, or time_unit=.")
        return Clock(False, wanted, share)
    sheet.account.note(f"The fit is in {own}s." if own else f"The fit is in the unit of {title}.")
    return Clock(False, own, share)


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
    sheet.account.note(f"The dates are counted in {unit}s.")
    share = _with_running_share(sheet, timing)
    read = [found for key in keys for cell in set(filled(sheet, key)) if (found := dates.meanings(cell))]
    orders = tuple(order for order in dates.ORDERS if all(order in found for found in read))
    if timing.date_order:
        orders = (timing.date_order,)
    return Clock(True, unit, share / SECONDS[unit], orders, lacks_share=timing.running_share is None)


def is_dated(sheet: Sheet, key: str) -> bool:
    """20240210 is a date if all its neighbours are, unless the header says that it counts something."""
    cells = filled(sheet, key)
    if not cells or not dates.meanings(cells[0]):
        return False
    if not numbers.meanings(cells[0]) or "date" in _header_words(sheet, key):
        return True
    return all(map(dates.meanings, cells)) and not _counts_something_else(_header_words(sheet, key))


def _times_of_day(sheet: Sheet) -> np.ndarray | float:
    """From a column of their own beside the dates, as seconds."""
    twin = plain_name(sheet.column("time").title).replace("date", "time")
    for column in sheet.unread:
        cells = sheet.cells(column)
        seconds = [0.0 if cell == "" else dates.time_of_day(cell) for cell in cells]
        is_clock = any(dates.time_of_day(cell) is not None for cell in filled(sheet, column)[:1])
        if is_clock and {plain_name(column.title), *words_of(column.title)[:1]} & {*_TIMES_OF_DAY, twin}:
            sheet.claim(column, "time of day")
            if None in seconds:
                row = seconds.index(None)
                raise sheet.fault(row, "time of day", f"{shown(cells[row])} is not a time of day")
            return np.array(seconds)
    return 0.0


class Times(NamedTuple):
    values: np.ndarray
    clock: Clock
    whole_days: bool  # dates with no time of day


def read_times(sheet: Sheet, timing: Timing) -> Times:
    if is_dated(sheet, "time"):
        seconds = sheet.seconds("time")
    elif "date" in _header_words(sheet, "time") and all(map(_from_serial, sheet.cells("time"))):
        sheet.account.note("The dates are read as a spreadsheet's day numbers.")
        seconds = (sheet.numbers("time") - _SERIAL_OF_1970) * dates.DAY
    else:
        values = sheet.numbers("time")
        clock = number_clock(sheet, "time", timing)
        return Times(values * clock.factor, clock, False)
    if not np.any(seconds % dates.DAY):
        seconds = seconds + _times_of_day(sheet)
    clock = date_clock(sheet, ["time"], timing)
    return Times(seconds * clock.factor, clock, not np.any(seconds % dates.DAY))


def read_ages(sheet: Sheet, key: str, clock: Clock, beside: str, blanks: Collection[str] = ()) -> np.ndarray:
    """A further column of ages, in which a blank is NaN. With no unit of its own, it has that of `beside`."""
    ages = numbers_or_blanks(sheet, key, blanks)
    for row in np.flatnonzero(ages < 0)[:1]:
        raise sheet.fault(int(row), key, "must not be negative")
    own = header_unit(sheet, key)
    if clock.dated:  # an age is running time already
        sheet.account.note(f"The ages under {shown(sheet.column(key).title)} are in running {own or clock.unit}s.")
        return ages * (SECONDS[own] / SECONDS[clock.unit] if own and clock.unit else 1.0)
    other = header_unit(sheet, beside)
    return ages * clock.factor * (SECONDS[own] / SECONDS[other] if own and other else 1.0)
