"""Dates as people write them. A cell can mean one thing with the day first and another with the month first."""

import contextlib
import datetime
import re
import zoneinfo

from dateutil import parser

ORDERS = ("dmy", "mdy")
DAY = 86_400.0  # seconds
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*"
    r"(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_CLOCK_ALONE = re.compile(_CLOCK, re.IGNORECASE)
_CLOCK_AT_END = re.compile(rf"[ T,]+(?:at )?{_CLOCK}$", re.IGNORECASE)
_IN_DIGITS = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"(?:19|20)\d{6}(?:T?\d{4}(?:\d\d)?Z?)?")  # 20240210, perhaps with 0830 or 083000
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?")
_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?|(\d+) days?")
_EPOCH = datetime.datetime(1970, 1, 1)
_CENTURY_PIVOT = 69  # as in POSIX, the years 69 to 99 are in the 1900s, and 00 to 68 in the 2000s
_LONGEST_DATE = 60  # characters
# dateutil fills what a text leaves out from a default, so a complete date is one that two defaults agree on.
_DEFAULTS = (datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3))


def _full_year(year: int) -> int:
    return year + (2000 if year < _CENTURY_PIVOT else 1900)


class _DateWords(parser.parserinfo):
    """dateutil's own century depends on today's date."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified or year >= 100 else _full_year(year)


_DATE_WORDS = _DateWords(dayfirst=True)


def _offset(clock: re.Match[str]) -> int:
    size = 3600 * int(clock["zone_hours"] or 0) + 60 * int(clock["zone_minutes"] or 0)
    return -size if clock["sign"] == "-" else size


def _clock_seconds(clock: re.Match[str]) -> float | None:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return 3600 * hour + 60 * minute + second - _offset(clock)


def _in_digits(first: str, second: str, third: str) -> dict[str, datetime.datetime]:
    """dateutil would quietly swap a day and a month that do not fit, and that is the evidence of the order."""
    readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if len(first) == 4:
        readings = dict.fromkeys(ORDERS, (first, second, third))
    found = {}
    for order, (year, month, day) in readings.items():
        if len(year) in (2, 4):
            with contextlib.suppress(ValueError):
                full_year = int(year) if len(year) == 4 else _full_year(int(year))
                found[order] = datetime.datetime(full_year, int(month), int(day))
    return found


def _in_words(text: str) -> dict[str, datetime.datetime]:
    if not any(_DATE_WORDS.month(word) for word in re.findall(r"[a-z]+", text.lower())):
        return {}
    try:
        one, other = (parser.parse(text, _DATE_WORDS, default=default, ignoretz=True) for default in _DEFAULTS)
    except (ValueError, ArithmeticError):
        return {}
    return dict.fromkeys(ORDERS, one) if one == other else {}


def _compact(text: str) -> dict[str, datetime.datetime]:
    day, clock = text[:8], text[8:].strip("TZ")
    try:
        return dict.fromkeys(ORDERS, parser.isoparse(f"{day}T{clock or '00'}"))
    except ValueError:
        return {}


def _days(text: str) -> dict[str, datetime.datetime]:
    weekday = re.match(r"([A-Za-z]+)[., ]+", text)
    if weekday and _DATE_WORDS.weekday(weekday[1]) is not None:
        text = text[weekday.end() :]
    if digits := _IN_DIGITS.fullmatch(text):
        first, _, second, third = digits.groups()
        return _in_digits(first, second, third)
    return _compact(text) if _COMPACT.fullmatch(text) else _in_words(text)


def since_1970(moment: datetime.datetime) -> float:
    return (moment - _EPOCH).total_seconds()


def meanings(cell: object) -> dict[str, float]:
    """A complete date as seconds since 1970, under each order of day and month that can read it."""
    if isinstance(cell, datetime.date):
        cell = cell.isoformat()
    elif isinstance(cell, int | float) and 0 < cell < 1e14 and cell == int(cell):  # a workbook's 20240210
        cell = str(int(cell))
    if not isinstance(cell, str) or len(cell) > _LONGEST_DATE:
        return {}
    if _ISO.fullmatch(cell):  # the usual case, quickly
        with contextlib.suppress(ValueError):
            return dict.fromkeys(ORDERS, since_1970(datetime.datetime.fromisoformat(cell)))
    text = " ".join(cell.split())
    clock = _CLOCK_AT_END.search(text)
    seconds = _clock_seconds(clock) if clock else 0.0
    if seconds is None:
        return {}
    days = _days(text[: clock.start()] if clock else text)
    return {order: since_1970(day) + seconds for order, day in days.items()}


def time_of_day(cell: object) -> float | None:
    """A cell such as 08:30 as seconds since midnight."""
    text = cell.isoformat() if isinstance(cell, datetime.time) else str(cell)
    clock = _CLOCK_ALONE.fullmatch(" ".join(text.split()))
    return _clock_seconds(clock) if clock else None


def zone_of(cell: object) -> datetime.tzinfo | None:
    """The time zone that a date carries, if any."""
    if isinstance(cell, datetime.datetime):
        name = getattr(cell.tzinfo, "zone", None)  # a zone of pytz is stuck at the offset of its own date
        return zoneinfo.ZoneInfo(name) if name else cell.tzinfo
    clock = _CLOCK_AT_END.search(cell) if isinstance(cell, str) and not _ISO.fullmatch(cell) else None
    if clock and clock["zone"] and abs(_offset(clock)) < DAY:
        return datetime.timezone(datetime.timedelta(seconds=_offset(clock)))
    return None


def offset_in(zone: datetime.tzinfo, seconds: float, is_local: bool) -> float:
    """How far the zone's clocks are ahead of UTC at a moment, which is given by those clocks or in UTC."""
    moment = _EPOCH + datetime.timedelta(seconds=seconds)
    there = moment.replace(tzinfo=zone) if is_local else moment.replace(tzinfo=datetime.UTC).astimezone(zone)
    return (there.utcoffset() or datetime.timedelta()).total_seconds()


def duration(cell: object, first_is_hours: bool = True) -> float | None:
    """A span of time in seconds, such as 36:30:00. Whether 36:30 begins with hours depends on its header."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    text = cell.isoformat() if isinstance(cell, datetime.time) else cell
    parts = _DURATION.fullmatch(text) if isinstance(text, str) and len(text) <= _LONGEST_DATE else None
    if parts is None or not (first_is_hours or parts[4] or parts[5]):
        return None
    days, hours, minutes, seconds, whole_days = (float(part or 0) for part in parts.groups())
    return DAY * (days + whole_days) + 3600 * hours + 60 * minutes + seconds
