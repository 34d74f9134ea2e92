"""Runs and stops as a CSV table, with dates when a start is given."""

import datetime
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from fastjpm.errors import InputError, shown
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.storage.paths import PathLike
from fastjpm.storage.targets import CSV, checked_target
from fastjpm.storage.writing import SPREADSHEET_ROWS, write_csv
from fastjpm.text import words

_MONTHS = {"month": 1, "quarter": 3, "year": 12}  # these units follow the calendar
_DIGITS = 12  # the rest of a time is rounding, from adding up the spans
Start = str | datetime.date | None


class Activity(Protocol):
    @property
    def lane(self) -> int | str: ...

    @property
    def start(self) -> float: ...

    @property
    def length(self) -> float: ...

    @property
    def quantity(self) -> float | None: ...

    @property
    def period(self) -> int | None: ...


def _moment(start: object) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(start.isoformat() if isinstance(start, datetime.date) else str(start))
    except ValueError:
        raise InputError(f"start = {shown(start)}: must be a date such as 2027-01-04 or 2027-01-04 06:00") from None


class Dates:
    """Turns a case's time into dates. That time is spread evenly over the calendar, of which it is `working_share`."""

    def __init__(self, start: object, time_unit: str | None, working_share: float) -> None:
        unit = time_unit_named(time_unit)
        if unit is None:
            raise InputError(f"start: dates need the case's time_unit to be one of {', '.join(SECONDS)}")
        self._start, self._unit = _moment(start), unit
        self._share = real_number("working_share", working_share, Domain(low=0, high=1, above_low=True))

    def _after(self, time: float) -> datetime.datetime:
        if self._unit not in _MONTHS:
            return self._start + datetime.timedelta(seconds=time * SECONDS[self._unit])
        from dateutil.relativedelta import relativedelta

        months = time * _MONTHS[self._unit]
        whole = math.floor(months)
        before, after = (self._start + relativedelta(months=count) for count in (whole, whole + 1))
        return before + (months - whole) * (after - before)

    def at(self, time: float) -> str:
        """To the nearest minute, or second if that is the unit."""
        try:
            moment = self._after(time / self._share)
            if self._unit in ("second", "minute"):
                return f"{moment + datetime.timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
            return f"{moment + datetime.timedelta(seconds=30):%Y-%m-%d %H:%M}"
        except (OverflowError, ValueError):
            raise InputError("start: the schedule would run past the year 9999; check time_unit") from None


def dates_from(start: Start, time_unit: str | None, working_share: float) -> Dates | None:
    if start is None and working_share != 1:
        raise InputError("working_share: it only changes dates, so give a start too")
    return None if start is None else Dates(start, time_unit, working_share)


def check_schedule(path: PathLike | None, start: Start, time_unit: str | None, working_share: float) -> None:
    """Refuse before the work what would be refused after it."""
    if dates_from(start, time_unit, working_share) and path is None:
        raise InputError("start: it gives the dates of a schedule, so name a file for the schedule too")
    if path is not None:
        checked_target(path, CSV)


def _tidy(time: float) -> float:
    return float(f"{time:.{_DIGITS}g}")


def write_schedule(
    path: PathLike,
    activities: Callable[[], Iterable[Activity]],
    product_names: Sequence[str],
    dates: Dates | None,
    period_names: Sequence[str] | None,
) -> None:
    """`activities` is called twice, so that they can be counted before any is kept."""
    if any(itertools.islice(activities(), SPREADSHEET_ROWS, None)):
        raise InputError(
            f"{path}: the schedule has more than {words.count(SPREADSHEET_ROWS, 'row')}, which is the limit"
        )
    rows = sorted(activities(), key=lambda each: _tidy(each.start))
    starts, ends = [_tidy(each.start) for each in rows], [_tidy(each.start + each.length) for each in rows]
    columns: dict[str, Sequence[object]] = {
        "activity": ["run" if each.quantity is not None else each.lane for each in rows],
        "product": [product_names[each.lane] if isinstance(each.lane, int) else "" for each in rows],
        "quantity": ["" if each.quantity is None else _tidy(each.quantity) for each in rows],
        "start": starts,
        "end": ends,
    }
    if dates is not None:
        columns |= {"start_date": list(map(dates.at, starts)), "end_date": list(map(dates.at, ends))}
    if period_names is not None:
        columns["period_name"] = ["" if each.period is None else period_names[each.period] for each in rows]
    write_csv(path, columns)
