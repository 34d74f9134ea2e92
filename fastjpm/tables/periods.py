"""Labels of periods, such as `3`, `Mar`, `2026-03`, `KW 10`, `Q1 26` or a date, and their order in the calendar.

A label can have several meanings: `2026-03` may be a month or a week. A set of labels is read under the first scheme
that all of them share, and under which no period is missing.
"""

import contextlib
import datetime
import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from fastjpm.parameters.time_units import SECONDS
from fastjpm.tables import dates

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_KIND_WORDS = {
    "number": "period per p t periode",
    "month": "month mon mo m monat mois mes",
    "week": "week wk w cw kw woche semaine semana",
    "quarter": "quarter qtr q quartal",
    "year": "year yr y fy cy",
    "day": "day d tag",
}
_KIND_NAMED = {word: kind for kind, names in _KIND_WORDS.items() for word in names.split()}
_ASIDES = "forecast fcst fc f plan planned actual actuals act a budget bud estimate estimated est e qty units of"
_LAST = {"month": (12,), "quarter": (4,), "week": (52, 53), "number": (12, 13, 52, 53)}  # before the count starts again
_YEARS = range(1900, 2201)
_SPREADSHEET_DAYS = range(32_874, 73_051)  # the years 1990 to 2099, as a spreadsheet counts days
_SPREADSHEET_1970 = 25_569
_UNEVEN = 1.5  # a step this many times the shortest hides a period. Months and 4-4-5 weeks stay below it
_DATE_SCHEMES = ("dmy", "mdy", "day of a year", "day around new year")
SCHEMES = ("month", "week", "quarter", "number", *_DATE_SCHEMES, "year")


class CalendarPeriod(NamedTuple):
    year: int | None
    number: float  # within the year, from 1. For a date, the days since 1970


Meanings = dict[str, CalendarPeriod]


class Calendar(NamedTuple):
    places: list[int]  # of each label, from 0
    noun: str
    seconds: float | None  # the length of a period, if the labels tell it
    names: tuple[str, ...] = ()  # of the periods, in their order


class Gap(Exception):
    """A period is missing between two labels, given by their positions."""

    def __init__(self, before: int, after: int, missing: str) -> None:
        self.before, self.after, self.missing = before, after, missing


def kind_named(word: str) -> str | None:
    return _KIND_NAMED.get(word.casefold())


def tokens_of(label: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", label).casefold()
    return re.findall(r"[^\W\d_]+|[0-9]+", "".join(each for each in plain if not unicodedata.combining(each)))


def _month_named(word: str) -> int | None:
    fitting = {
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    }
    return fitting.pop() if len(fitting) == 1 else None


def _year(digits: str) -> int | None:
    year = 2000 + int(digits) if len(digits) == 2 else int(digits)
    return year if year in _YEARS else None


def _within_year(kinds: Sequence[str], year: int | None, index: int) -> Meanings:
    return {kind: CalendarPeriod(year, index) for kind in kinds if 1 <= index <= max(_LAST[kind])}


def _day(year: int, month: int, day: int) -> CalendarPeriod:
    return CalendarPeriod(None, (datetime.date(year, month, 1) - datetime.date(1970, 1, 1)).days + day - 1)


def _with_month_name(month: int, digits: list[str]) -> Meanings:
    if not digits:
        return {"month": CalendarPeriod(None, month)}
    if len(digits) > 1:
        return {}
    found = {"month": CalendarPeriod(year, month)} if (year := _year(digits[0])) else {}
    if len(digits[0]) <= 2 and 1 <= int(digits[0]) <= 31:  # `Jan 12` may also be a day, in a year that is not said
        found["day of a year"] = _day(2001, month, int(digits[0]))
        found["day around new year"] = _day(2001 + (month <= 6), month, int(digits[0]))
    return found


def _one_number(digits: str, kind: str | None) -> Meanings:
    value = int(digits)
    if len(digits) == 6 and _year(digits[:4]):
        return _two_numbers(digits[:4], digits[4:], kind)
    if value in _SPREADSHEET_DAYS:
        return dict.fromkeys(dates.ORDERS, CalendarPeriod(None, value - _SPREADSHEET_1970))
    if value in _YEARS and kind in (None, "year"):
        return {"year": CalendarPeriod(None, value)}
    if len(digits) > 4:
        return {}
    yearly = _within_year([kind], None, value) if kind in _LAST else {}
    return yearly | {"year" if kind == "year" else "number": CalendarPeriod(None, value)}


def _two_numbers(year_digits: str, index_digits: str, kind: str | None) -> Meanings:
    if len(index_digits) == 4:
        year_digits, index_digits = index_digits, year_digits
    year = _year(year_digits) if kind or len(year_digits) == 4 else None
    if year is None or (kind is not None and kind not in _LAST):
        return {}
    return _within_year([kind] if kind else ["month", "week"], year, int(index_digits))


def _of_tokens(tokens: list[str], kind: str | None) -> Meanings:
    digits = [token for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if len(digits) > 1 or any(map(_month_named, words)):  # the word for a year only introduces its number
        words = [word for word in words if kind_named(word) != "year"]
    if len(words) > 1 or any(len(each) > 6 for each in digits):
        return {}
    if words and (month := _month_named(words[0])):
        return _with_month_name(month, digits)
    if words and not kind_named(words[0]):
        return {}
    kind = kind_named(words[0]) if words else kind
    if len(digits) == 1:
        return _one_number(digits[0], kind)
    if len(digits) != 2:
        return {}
    first, second = digits
    is_index_first = bool(words) and (tokens[0] == words[0] or len(first) == 1)  # as in `Q1 26` and `1Q26`
    return _two_numbers(second, first, kind) if is_index_first else _two_numbers(first, second, kind)


def meanings(label: str, kind: str | None = None) -> Meanings:
    """The label under each scheme that can read it. `kind` says what bare numbers count, such as "month"."""
    label = re.sub(r"^([0-9]+)[.,]0+$", r"\1", label)
    for text in (label, re.sub(r"^\D*\s|\s\D*$", "", label)):  # a date may have words beside it, as in `w/c 5.1.2026`
        beside = set(tokens_of(label)) - set(tokens_of(text))
        if beside <= {*_ASIDES.split(), *_KIND_NAMED, "c", "ending", "starting"} and (found := dates.meanings(text)):
            return {order: CalendarPeriod(None, seconds / SECONDS["day"]) for order, seconds in found.items()}
    if re.fullmatch(r"[+-]?[0-9]{1,3}[.,][0-9]{1,3}|-[0-9]+|.*%", label):  # an amount
        return {}
    return _of_tokens([token for token in tokens_of(label) if token not in _ASIDES.split()], kind)


def _follows(earlier: CalendarPeriod, later: CalendarPeriod, scheme: str) -> bool:
    if earlier.year == later.year and later.number == earlier.number + 1:
        return True
    is_next_year = earlier.year is None or later.year == earlier.year + 1
    return is_next_year and later.number == 1 and earlier.number in _LAST.get(scheme, ())


def _breaks(periods: Sequence[CalendarPeriod], order: Sequence[int], scheme: str) -> list[tuple[int, int]]:
    return [pair for pair in itertools.pairwise(order) if not _follows(periods[pair[0]], periods[pair[1]], scheme)]


def _counted_order(periods: Sequence[CalendarPeriod], scheme: str) -> list[int]:
    """Without years, a run may pass the year's end. If the labels stand in a run, that is where it starts."""
    if any(period.year is None for period in periods):
        periods = [CalendarPeriod(None, period.number) for period in periods]
    given = list(range(len(periods)))
    ascending = sorted(given, key=lambda at: (periods[at].year or 0, periods[at].number))
    breaks = _breaks(periods, ascending, scheme)
    candidates = [given, given[::-1], ascending]
    if breaks and periods[0].year is None:
        _, after = breaks[0]
        start = ascending.index(after)
        candidates.append(ascending[start:] + ascending[:start])
    for order in candidates:
        if not _breaks(periods, order, scheme):
            return order
    # The fault lies where the labels are closest to being a run.
    before, after = min((_breaks(periods, order, scheme) for order in candidates), key=len)[0]
    following = int(periods[before].number) + 1
    if scheme in ("month", "quarter") and following > max(_LAST[scheme]):
        following = 1
    raise Gap(before, after, f"{'period' if scheme == 'number' else scheme} {following}")


def _date_of(days: float) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(days)


def _is_over_a_weekend(earlier: float, later: float) -> bool:
    saturday = 5
    return later - earlier <= 3 and all(
        _date_of(day).weekday() >= saturday for day in range(int(earlier) + 1, int(later))
    )


def _dated_order(periods: Sequence[CalendarPeriod]) -> tuple[list[int], float | None]:
    """The order, and the usual step in days."""
    order = sorted(range(len(periods)), key=lambda at: periods[at].number)
    days = [periods[at].number for at in order]
    steps = [later - earlier for earlier, later in itertools.pairwise(days)]
    if not steps:
        return order, None
    months = [12 * _date_of(day).year + _date_of(day).month for day in days]
    if all(later == earlier + 1 for earlier, later in itertools.pairwise(months)) and min(steps) > 7 * 2:
        return order, SECONDS["month"] / SECONDS["day"]
    shortest = min(steps)
    for at, step in enumerate(steps):
        if step >= _UNEVEN * shortest and not (shortest == 1 and _is_over_a_weekend(days[at], days[at + 1])):
            raise Gap(order[at], order[at + 1], "the periods")
    return order, shortest if max(steps) >= _UNEVEN * shortest else sum(steps) / len(steps)


def _calendar(periods: Sequence[CalendarPeriod], scheme: str) -> Calendar:
    if scheme in _DATE_SCHEMES:
        order, step = _dated_order(periods)
        noun, seconds = "period", step and step * SECONDS["day"]
    else:
        order = _counted_order(periods, scheme)
        noun, seconds = "period" if scheme == "number" else scheme, SECONDS.get(scheme)
    return Calendar([place for place, _ in sorted(enumerate(order), key=lambda pair: pair[1])], noun, seconds)


def shared_schemes(labels: Sequence[Meanings]) -> list[str]:
    return [scheme for scheme in SCHEMES if all(scheme in each for each in labels)]


def arranged(labels: Sequence[Meanings], date_order: str | None) -> Calendar:
    """The labels must share a scheme. Raises the `Gap` of the first scheme if none is complete."""
    schemes = shared_schemes(labels)
    if date_order in schemes:
        schemes = [scheme for scheme in schemes if scheme == date_order or scheme not in dates.ORDERS]
    gaps, found = [], {}
    for scheme in schemes:
        try:
            found[scheme] = _calendar([each[scheme] for each in labels], scheme)
        except Gap as gap:
            gaps.append(gap)
    if not found:
        raise gaps[0]
    best = next(iter(found.values()))
    if set(dates.ORDERS) <= found.keys() and found["dmy"] != found["mdy"]:
        # 01/02 and 01/03 are days or months. Their order is the same, but their length is unknown.
        return best._replace(seconds=None)
    return best


def as_listed(labels: Sequence[str], date_order: str | None = None) -> Calendar:
    """Periods whose order is given. Their length is known if that is also a calendar's order."""
    places, found = list(range(len(labels))), list(map(meanings, labels))
    with contextlib.suppress(Gap):
        if labels and shared_schemes(found) and (calendar := arranged(found, date_order)).places == places:
            return calendar._replace(names=tuple(labels))
    return Calendar(places, "period", None, tuple(labels))


def differ(label: str, other: str) -> bool:
    """Whether two labels are surely those of different periods. A bare number may be a mere count."""
    own, theirs = meanings(label), meanings(other)
    if any(each.keys() == {"number"} for each in (own, theirs)):
        return False
    pairs = [(own[scheme], theirs[scheme]) for scheme in shared_schemes([own, theirs])]
    return bool(pairs) and all(
        first.number != second.number or len({first.year, second.year} - {None}) > 1 for first, second in pairs
    )
