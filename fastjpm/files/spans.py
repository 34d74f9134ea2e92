"""The time over which a case counts its amounts, and what that makes of a week, a month or a year.

A case's time is working time. If its horizon of 3,840 hours is a year, then a month has 320 hours, in every column.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

from fastjpm.parameters.time_units import CLOCK_UNITS, SECONDS

LONG_UNITS = ("week", "month", "quarter", "year")  # a plant works about the same share of each, but not of each day
_LEAST_WORKING_HOURS = 1 / 6  # of the calendar: one shift on four days of the week
_LEAST_WORKING_DAYS = 4 / 7
_SLACK = 1.1  # a month of 31 days, or one of five weeks, is still a month


class Rate(NamedTuple):
    """A column's amount per unit of time."""

    unit: str
    per_span: float = 1.0  # how many of the unit the user says that the span has


class CaseSpan(NamedTuple):
    """The horizon, or one period."""

    name: str
    length: float | None  # in the case's unit of time
    time_unit: str | None
    calendar_seconds: float | None = None  # how long it lasts on the calendar, if that is known
    rate: Rate | None = None  # the rate that told this, where no labels of periods did

    def could_last(self, seconds: float) -> bool:
        """Whether the span could be the working time of so much of the calendar."""
        if not (self.length and self.time_unit):
            return True
        least = _LEAST_WORKING_HOURS if self.time_unit in CLOCK_UNITS else _LEAST_WORKING_DAYS
        return least <= self.length * SECONDS[self.time_unit] / seconds <= _SLACK

    def settled_by(self, rates: Iterable[Rate]) -> Self:
        """The first rate whose unit could be the span tells how long that lasts on the calendar."""
        if self.calendar_seconds:
            return self
        for rate in rates:
            seconds = rate.per_span * SECONDS[rate.unit]
            if (self._varies(rate.unit) or not (self.length and self.time_unit)) and self.could_last(seconds):
                return self._replace(calendar_seconds=seconds, rate=rate)
        return self

    def _varies(self, unit: str) -> bool:
        """Whether the unit's length in the case's time depends on the hours that the plant works."""
        return unit not in CLOCK_UNITS and (self.time_unit is None or SECONDS[unit] > SECONDS[self.time_unit])

    def is_one(self, unit: str) -> bool:
        return self.calendar_seconds is not None and 1 / _SLACK <= self.calendar_seconds / SECONDS[unit] <= _SLACK

    def working_length(self, unit: str) -> float | None:
        """The case's time in one `unit`, if the span tells it."""
        if not (self.length and self.calendar_seconds and self._varies(unit)):
            return None
        if not self.could_last(self.calendar_seconds):
            return None
        if self.is_one(unit):
            return self.length
        if self.time_unit and unit in LONG_UNITS:
            return self.length * SECONDS[unit] / self.calendar_seconds
        return None

    def count_of(self, unit: str) -> float:
        """How many of `unit` the span has."""
        if self.is_one(unit):
            return 1.0
        is_by_calendar = self.rate is None or unit in LONG_UNITS
        if self.length and self.time_unit and not (self.calendar_seconds and is_by_calendar):
            return self.length * SECONDS[self.time_unit] / SECONDS[unit]
        assert self.calendar_seconds is not None
        return self.calendar_seconds / SECONDS[unit]
