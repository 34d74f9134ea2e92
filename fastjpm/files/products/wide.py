"""Periods side by side. Their columns get the keys `demand.0`, `demand.1` and so on, in calendar order."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.files.products.keys import ProductKeys
from fastjpm.tables import periods
from fastjpm.tables.headers import Column, plain_name, split_unit, without_unit
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.summaries import is_about
from fastjpm.tables.unread import is_aside

_ANY_WORD = 3  # a key's title has at most this many words


class Heading(NamedTuple):
    """A column that is one period of a key."""

    column: Column
    key: str
    names_its_key: bool
    meanings: periods.Meanings
    label: str  # of the period alone


class Claimed(NamedTuple):
    calendars: dict[str, periods.Calendar]  # by key
    summaries: list[Column]
    doubtful: list[Column]  # they are not read, but could be periods


def _key_and_rest(text: str, titles: Mapping[str, str]) -> tuple[str | None, str]:
    """`Demand Jan` and `Jan demand` are demand, and `Jan`."""
    spans = [word.span() for word in re.finditer(r"[^\W\d_]+|[0-9]+", text)]
    for size in range(min(_ANY_WORD, len(spans) - 1), 0, -1):
        (_, head_end), (tail_start, _) = spans[size - 1], spans[-size]
        for title, rest in ((text[:head_end], text[head_end:]), (text[tail_start:], text[:tail_start])):
            if plain_name(title) in titles:
                return titles[plain_name(title)], rest.strip(" _-:,")
    return None, text


def _heading(column: Column, titles: Mapping[str, str], main: str) -> Heading | None:
    group = without_unit(column.group)
    group_key, rest = (titles[plain_name(group)], "") if plain_name(group) in titles else _key_and_rest(group, titles)
    year = rest if "year" in periods.meanings(rest) else ""
    for title in dict.fromkeys([column.title, without_unit(column.title)]):
        key, label = _key_and_rest(title, titles)
        for whole_label in (f"{label} {year}".strip(), label):
            if meanings := periods.meanings(whole_label):
                return Heading(column, key or group_key or main, bool(key or group_key), meanings, whole_label)
    return None


def headings(columns: Sequence[Column], keys: ProductKeys) -> list[Heading]:
    titles = {plain_name(title): key.name for key in keys.values() if key.is_by_period for title in key.titles}
    found = (_heading(column, titles, keys.main) for column in columns if column.key is None and titles)
    return [heading for heading in found if heading]


def _of_one_scheme(own: list[Heading]) -> list[Heading]:
    """Those of the commonest scheme. The others, such as quarters among months, can only be summaries."""
    named = [heading for heading in own if heading.names_its_key]
    if any(heading.column.group for heading in named):  # the other groups are something else, such as stock
        own = named
    votes = Counter(scheme for heading in own for scheme in periods.shared_schemes([heading.meanings]))
    scheme = max(periods.SCHEMES, key=lambda each: votes[each])
    alike = [heading for heading in own if scheme in heading.meanings]
    # `Q1` among `Month 1` and `Month 2` is a number too, but of another kind.
    kinds = [periods.shared_schemes([heading.meanings])[0] for heading in alike]
    has_only_quarters = set(kinds) <= {"quarter", "number"}
    return [heading for heading, kind in zip(alike, kinds, strict=True) if kind != "quarter" or has_only_quarters]


def _calendar(sheet: Sheet, key: str, own: list[Heading]) -> periods.Calendar:
    try:
        return periods.arranged([heading.meanings for heading in own], sheet.options.date_order)
    except periods.Gap as gap:
        before, after = own[gap.before], own[gap.after]
    advice = f"To choose the columns yourself, list them in order: columns = {{ {key} = [...] }}"
    for at, heading in enumerate(own):
        for twin in (earlier for earlier in own[:at] if earlier.meanings.items() & heading.meanings.items()):
            raise sheet.error(f"the columns {twin.column} and {heading.column} both give {key} of one period. {advice}")
    raise sheet.error(
        f"{key} needs one column for each period, with none missing; "
        f"there is none between {before.column} and {after.column}. {advice}"
    )


def _listed_columns(sheet: Sheet, key: str, titles: Sequence[object]) -> list[Column]:
    found = []
    for title in map(str, titles):
        if key in sheet and sheet.column(key).title == title:
            sheet.release(key)
        free = [column for column in sheet.unread if column not in found]
        fitting = [each for each in free if each.title == title] or [
            each for each in free if plain_name(each.title) == plain_name(title)
        ]
        if not fitting:
            raise sheet.no_such_column(title, key)
        found.append(fitting[0])
    return found


def _sums_up(sheet: Sheet, column: Column, parts: list[Column]) -> bool:
    """Whether the column is the sum or the mean of all periods, or of a run of them just before it."""
    own = np.nan_to_num(sheet.rough_numbers(column))
    before = [part for part in parts if part.position < column.position]
    for group in (parts, *(before[start:] for start in range(len(before) - 1))):
        total = np.nansum(list(map(sheet.rough_numbers, group)), axis=0)
        if total.any() and (is_about(own, total).all() or is_about(own, total / len(group)).all()):
            return True
    return False


def _give_way(sheet: Sheet, key: str, parts: list[Column], is_listed: bool) -> None:
    """A key's own column, beside those of its periods, must be a summary such as the annual demand."""
    column = sheet.column(key)
    if column.bare_name == plain_name(key) and not is_listed and not _sums_up(sheet, column, parts):
        raise sheet.error(f"{key} needs one column, or one for each period; it has both {column} and {parts[0]}")
    sheet.release(key)


def _sort_the_rest(sheet: Sheet, parts: list[Column], passed_over: list[Column]) -> tuple[list[Column], list[Column]]:
    """The summaries, and the columns of numbers that could be one more period: those among or just after them."""
    first, last = min(part.position for part in parts), max(part.position for part in parts)
    summaries, doubtful = [], []
    for column in sheet.unread:
        if not np.isfinite(sheet.rough_numbers(column)).any():
            continue
        if _sums_up(sheet, column, parts) or re.search(r"\b(total|sum|average)\b", column.title, re.IGNORECASE):
            summaries.append(column)
        elif column in passed_over or (first < column.position <= last + 1 and not is_aside(column)):
            doubtful.append(column)
    return summaries, doubtful


def claim_periods(sheet: Sheet, keys: ProductKeys, listed: Mapping[str, Sequence[object]]) -> Claimed:
    """`listed` has the titles of the periods of those keys for which the user names them."""
    chosen = {key: _listed_columns(sheet, key, titles) for key, titles in listed.items()}
    calendars = {}
    for key, columns in chosen.items():
        labels = [next((each.label for each in headings([column], keys)), column.title) for column in columns]
        calendars[key] = periods.as_listed(labels, sheet.options.date_order)
    found = headings([each for each in sheet.unread if not any(each in own for own in chosen.values())], keys)
    for key in dict.fromkeys(heading.key for heading in found if heading.key not in listed):
        own = _of_one_scheme([heading for heading in found if heading.key == key])
        calendars[key] = _calendar(sheet, key, own)
        by_place = dict(zip(calendars[key].places, own, strict=True))
        in_order = [by_place[place] for place in range(len(own))]
        chosen[key] = [heading.column for heading in in_order]
        calendars[key] = calendars[key]._replace(names=tuple(heading.label for heading in in_order))
    for key, own_columns in chosen.items():
        if key in sheet:
            _give_way(sheet, key, own_columns, key in listed)
        for place, column in enumerate(own_columns):
            column.unit = column.unit or split_unit(column.group)[1]
            sheet.claim(column, f"{key}.{place}")
    main = keys.main if keys.main in chosen else next(iter(chosen), None)
    if main is None or main in listed:
        return Claimed(calendars, [], [])
    return Claimed(calendars, *_sort_the_rest(sheet, chosen[main], [heading.column for heading in found]))
