"""Dates as people write them. A cell can mean one thing with the day first and another with the month first."""

import contextlib
import datetime
import re

ORDERS = ("dmy", "mdy")
_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_CLOCK = re.compile(
    r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$", re.IGNORECASE
)
_EPOCH = datetime.datetime(1970, 1, 1)
_CENTURY_PIVOT = 69  # as in POSIX, the years 69 to 99 are in the 1900s, and 00 to 68 in the 2000s


def _month(word: str) -> int | None:
    return next((number for number, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)), None)


def _time_of_day(clock: re.Match[str]) -> float | None:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
        return None
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    zone = clock[5] if clock[5] and clock[5][0] in "+-" else "+0000"
    return 3600 * hour + 60 * minute + second - int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))


def _calendar_dates(text: str) -> dict[str, tuple[str, int, str]]:
    """(year, month, day) under each order."""
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) != 3 or re.search(r"[^a-z0-9 ./,-]", text):
        return {}
    if names := [part for part in parts if part.isalpha()]:
        month, numbers = _month(names[0]), [part for part in parts if part.isdigit()]
        if month is None or len(numbers) != 2:
            return {}
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return dict.fromkeys(ORDERS, (year, month, day))
    if not re.fullmatch(r"\d{1,4}([./-]) ?\d{1,2}\1 ?\d{1,4}\.?", text):
        return {}
    first, second, third = parts
    if len(first) == 4:
        return dict.fromkeys(ORDERS, (first, int(second), third))
    return {"dmy": (third, int(second), first), "mdy": (third, int(first), second)}


def _full_year(year: str) -> int:
    if len(year) == 4:
        return int(year)
    return int(year) + (2000 if int(year) < _CENTURY_PIVOT else 1900)


def meanings(cell: object) -> dict[str, float]:
    """The cell as seconds since 1970, under each order of day and month that can read it."""
    if isinstance(cell, datetime.date):
        cell = cell.isoformat()
    if not isinstance(cell, str) or len(cell) > 60:
        return {}
    clock = _CLOCK.search(cell)
    seconds, found = _time_of_day(clock) if clock else 0.0, {}
    for order, (year, month, day) in _calendar_dates((cell[: clock.start()] if clock else cell).lower()).items():
        if seconds is not None and len(year) in (2, 4):
            with contextlib.suppress(ValueError, OverflowError):
                midnight = datetime.datetime(_full_year(year), month, int(day))
                found[order] = (midnight - _EPOCH).total_seconds() + seconds
    return found
