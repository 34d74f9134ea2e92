"""From the unit in a column's header to the units of the case."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastjpm.errors import InputError
from fastjpm.files import numbers
from fastjpm.files.sheet import Sheet
from fastjpm.files.unit_words import Term, terms_of
from fastjpm.parameters.dimensions import NUMBER, Dimension
from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.text import words

_CLOCK_UNITS = ("second", "minute", "hour")  # these mean the same in every plant, and a day or a year does not
_LEAST_WORKING_HOURS = 1 / 6  # of the calendar: one shift on four days of the week
_LEAST_WORKING_DAYS = 4 / 7
_SLACK = 1.1  # a month of 31 days, or one of five weeks, is still a month


class Span(NamedTuple):
    """The time over which the case counts an amount: its horizon, or one period."""

    name: str
    length: float | None  # in the case's unit of time
    calendar_seconds: float | None = None  # if the table's own labels tell it


@dataclass(frozen=True)
class Wanted:
    """What the case takes under one key."""

    dimension: Dimension
    span: Span | None = None  # for an amount that a header may give as a rate
    advice: str = ""  # how the user can settle the unit


def _of_kind(terms: list[Term], kind: str) -> list[Term]:
    return [term for term in terms if term.kind == kind]


class Converter:
    """Converts the columns of one case. Those of a kind are compared with each other, even across two tables."""

    def __init__(self, time_unit: object, currency: object) -> None:
        self._currency = numbers.currency_named(currency) if isinstance(currency, str) else None
        self._label = time_unit if isinstance(time_unit, str) else None
        self._time_unit = time_unit_named(self._label)
        self._columns: list[tuple[Sheet, str, Wanted, list[Term]]] = []

    def add(self, sheet: Sheet, wanted: Mapping[str, Wanted]) -> None:
        """All columns are added before any is converted. The first quantity that names a unit sets it."""
        self._columns += [(sheet, key, each, terms_of(sheet.column(key).unit)) for key, each in wanted.items()]

    def _terms(self, kind: str) -> list[Term]:
        return [term for *_, terms in self._columns for term in _of_kind(terms, kind)]

    def _shared_multiple(self, kind: str) -> float:
        """A multiple that all columns of a kind carry is the unit of the case, such as thousands of euros."""
        multiples = set()
        for _, _, wanted, terms in self._columns:
            if getattr(wanted.dimension, kind):
                multiples.add(math.prod(term.multiple for term in _of_kind(terms, kind)))
        return multiples.pop() if len(multiples) == 1 and len(self._terms(kind)) > 1 else 1.0

    def _time_factor(self, sheet: Sheet, key: str, wanted: Wanted, term: Term) -> float:
        column = sheet.column(key)
        if self._time_unit is None:
            others = {each.word for each in self._timed_terms()} - {term.word}
            if others:
                raise InputError(
                    f"{sheet.source}: {column} counts time in {term.word}s, and another column in {min(others)}s. "
                    'Give the case a time_unit such as "hour" or "day", and both are converted'
                )
            if self._label is None:
                sheet.account.note(f"The case has no time_unit, so its times must be in {term.word}s too.")
            else:
                sheet.account.warn(
                    f"{column} counts {term.word}s, but the case's time_unit is {self._label!r}. {wanted.advice}"
                )
            return 1.0
        if term.word != self._time_unit and not {term.word, self._time_unit} <= set(_CLOCK_UNITS):
            shorter, longer = sorted([term.word, self._time_unit], key=SECONDS.__getitem__)
            length = words.count(SECONDS[longer] / SECONDS[shorter], shorter)
            sheet.account.warn(f"{column} is converted with {length} to the {longer}. {wanted.advice}")
        return (SECONDS[term.word] / SECONDS[self._time_unit]) ** term.power

    def _timed_terms(self) -> list[Term]:
        return [
            term for _, _, wanted, terms in self._columns if wanted.dimension.time for term in _of_kind(terms, "time")
        ]

    def _span_factor(self, sheet: Sheet, key: str, wanted: Wanted, unit: str) -> float:
        """From an amount per `unit` to that over the span. Working time is shorter than its calendar's."""
        span, column = wanted.span, sheet.column(key)
        assert span is not None
        stem = key.partition(".")[0]
        if span.calendar_seconds:
            ratio, least = span.calendar_seconds / SECONDS[unit], 1 / _SLACK
        elif span.length and self._time_unit:
            ratio = span.length * SECONDS[self._time_unit] / SECONDS[unit]
            least = _LEAST_WORKING_HOURS if self._time_unit in _CLOCK_UNITS else _LEAST_WORKING_DAYS
        else:
            sheet.account.note(f"{stem} is that of one {unit}, so the {span.name} is taken to be one {unit}.")
            return 1.0
        if least <= ratio <= _SLACK:
            if not span.calendar_seconds and span.length:
                length = words.duration(span.length, self._time_unit)
                sheet.account.note(f"{stem} is that of one {unit}, and counts for the {span.name} of {length}.")
            return 1.0
        name = stem if "." in key else column
        sheet.account.warn(
            f"{name} is per {unit}, and is multiplied by {words.number(ratio)} to cover the {span.name}. "
            f"{wanted.advice}"
        )
        return ratio

    def _quantity_factor(self, sheet: Sheet, key: str, wanted: Wanted, term: Term) -> float:
        first = self._terms("quantity")[0]
        if term.family == first.family:
            return (term.size / first.size) ** term.power
        if not any(each.word in ("unit", "units", "item", "items") for each in (term, first)):  # any quantity
            sheet.account.warn(
                f"{sheet.column(key)} counts in {term.word}, and another in {first.word}. {wanted.advice}"
            )
        return 1.0

    def _term_factor(self, sheet: Sheet, key: str, wanted: Wanted, term: Term) -> float:
        dimension, column = wanted.dimension, sheet.column(key)
        if term.kind == "time" and term.power == dimension.time:
            return self._time_factor(sheet, key, wanted, term)
        if term.kind == "time" and term.power < 0 and wanted.span and not dimension.time:
            return self._span_factor(sheet, key, wanted, term.word)
        if term.kind == "quantity" and term.power == dimension.quantity:
            return self._quantity_factor(sheet, key, wanted, term)
        is_misplaced = term.kind == "time" or (term.kind == "percent" and dimension != NUMBER)
        is_misplaced |= term.kind == "money" and term.power != dimension.money
        is_misplaced |= term.kind == "quantity" and term.power == -dimension.quantity
        if is_misplaced:
            raise InputError(
                f"{sheet.source}: {column} is in {column.unit!r}, but {key.partition('.')[0]} is "
                f"{dimension.words(self._label) or 'a pure number'}. {wanted.advice}".rstrip(". ")
            )
        return 1.0

    def _question_unknown(self, sheet: Sheet, key: str, wanted: Wanted, terms: list[Term]) -> None:
        """A word that we do not know matters where the unit of time should stand, as in `pcs/shift`."""
        power = wanted.dimension.time
        own = (self._label or "").casefold().removesuffix("s")
        unknown = [term for term in terms if term.kind in ("unknown", "occasion") and term.power == power]
        is_quantity = len(unknown) == 1 and power == wanted.dimension.quantity and not _of_kind(terms, "quantity")
        is_own = any(term.word.removesuffix("s") == own for term in unknown)
        if unknown and not (_of_kind(terms, "time") or is_own or is_quantity):
            sheet.account.warn(
                f"the unit of {sheet.column(key)} is not known, and its numbers are taken as "
                f"{wanted.dimension.words(self._label)}. {wanted.advice}"
            )

    def converted(self, sheet: Sheet, key: str, values: np.ndarray) -> np.ndarray:
        wanted, terms = next((want, terms) for own, name, want, terms in self._columns if own is sheet and name == key)
        self._question_unknown(sheet, key, wanted, terms)
        factor = 1.0
        for term in terms:
            shared = self._shared_multiple(term.kind) if term.kind in ("money", "quantity") else 1.0
            if shared != 1:
                sheet.account.warn(
                    f"all columns count {term.kind} in units of {words.number(shared)}, and are read as they stand. "
                    "The case's own numbers must be in those units too."
                )
            factor *= (term.multiple / shared) ** term.power * self._term_factor(sheet, key, wanted, term)
        if _of_kind(terms, "percent"):
            sheet.account.note(f"{_named(sheet, key)} is in per cent, and is divided by 100.")
            values = np.where(sheet.are_percentages(key), values, values / 100)
        if factor != 1:
            sheet.account.note(f"{_named(sheet, key)} is converted: it is multiplied by {factor:.6g}.")
        return values * factor

    def question_currencies(self) -> None:
        """Rates of exchange are the user's business."""
        found = {term.word for term in self._terms("money") if term.word}
        for sheet, key, wanted, _ in self._columns:
            if wanted.dimension.money:
                found |= set(filter(None, map(numbers.currency_of, set(sheet.cells(key)))))
        if found and self._currency:
            found.add(self._currency)
        codes = {each for each in found if each.isupper()}
        if len(found) > 1 and not (len(codes) == 1 and len(found) == 2 and _may_stand_for(found - codes, codes)):
            sheet, *_ = self._columns[0]
            sheet.account.warn(f"has amounts in {words.listed(sorted(found))}, which are added up as if they were one.")


def _may_stand_for(signs: set[str], codes: set[str]) -> bool:
    """The codes of dollars end in D, and those of crowns in K."""
    endings = {"$": ("D", "MXN"), "kr": ("K",), "¥": ("JPY", "CNY", "RMB")}
    return all(code.endswith(endings[sign]) for sign in signs for code in codes)


def _named(sheet: Sheet, key: str) -> str:
    """The columns of a key's periods are spoken of together."""
    stem, _, period = key.partition(".")
    return f"{stem} ({sheet.column(key).unit})" if period.isdigit() else str(sheet.column(key))
