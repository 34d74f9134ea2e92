"""From the unit in a column's header to the units of the case.

A case's time is working time. If its horizon of 3,840 hours is a year, then a month has 320 hours, in every column.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fastjpm.parameters.dimensions import NUMBER, Dimension
from fastjpm.parameters.time_units import CLOCK_UNITS, SECONDS, time_unit_named
from fastjpm.tables import numbers
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unit_words import UnitTerm, has_unread_multiple
from fastjpm.text import words

_LONG_UNITS = ("week", "month", "quarter", "year")  # a plant works about the same share of each, but not of each day
_LEAST_WORKING_HOURS = 1 / 6  # of the calendar: one shift on four days of the week
_LEAST_WORKING_DAYS = 4 / 7
_SLACK = 1.1  # a month of 31 days, or one of five weeks, is still a month


class Rate(NamedTuple):
    """A column's amount per unit of time."""

    unit: str
    per_span: float = 1.0  # how many of the unit the user says that the span has


class CaseSpan(NamedTuple):
    """The time over which a case counts its amounts: the horizon, or one period."""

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
        if self.time_unit and unit in _LONG_UNITS:
            return self.length * SECONDS[unit] / self.calendar_seconds
        return None

    def count_of(self, unit: str) -> float:
        """How many of `unit` the span has."""
        if self.is_one(unit):
            return 1.0
        is_by_calendar = self.rate is None or unit in _LONG_UNITS
        if self.length and self.time_unit and not (self.calendar_seconds and is_by_calendar):
            return self.length * SECONDS[self.time_unit] / SECONDS[unit]
        assert self.calendar_seconds is not None
        return self.calendar_seconds / SECONDS[unit]


@dataclass(frozen=True)
class Wanted:
    """What the case takes under one key."""

    dimension: Dimension
    accrues: bool = False  # whether it mounts up with the calendar, as demand and the cost of stock do
    advice: str = ""  # how the user can settle the unit
    name: str = ""  # what the column holds, if that is not its key


def _of_kind(terms: list[UnitTerm], kind: str) -> list[UnitTerm]:
    return [term for term in terms if term.kind == kind]


class Converter:
    """Converts the columns of one case. Those of a kind are compared with each other, even across two tables."""

    def __init__(self, time_unit: object, currency: object, span: CaseSpan | None = None) -> None:
        self._span = span
        self._currency = numbers.currency_named(currency) if isinstance(currency, str) else None
        self._label = time_unit if isinstance(time_unit, str) else None
        self._time_unit = time_unit_named(self._label)
        self._columns: list[tuple[Sheet, str, Wanted, list[UnitTerm]]] = []

    def add(self, sheet: Sheet, wanted: Mapping[str, Wanted]) -> None:
        """All columns are added before any is converted. The first quantity that names a unit sets it."""
        self._columns += [(sheet, key, each, sheet.column(key).terms) for key, each in wanted.items()]

    def _terms(self, kind: str) -> list[UnitTerm]:
        return [term for *_, terms in self._columns for term in _of_kind(terms, kind)]

    def _shared_multiple(self, kind: str) -> float:
        """A multiple that all columns of a kind carry is the unit of the case, such as thousands of euros."""
        multiples = set()
        for _, _, wanted, terms in self._columns:
            if getattr(wanted.dimension, kind):
                multiples.add(math.prod(term.multiple for term in _of_kind(terms, kind)))
        return multiples.pop() if len(multiples) == 1 and len(self._terms(kind)) > 1 else 1.0

    def _time_factor(self, sheet: Sheet, key: str, wanted: Wanted, term: UnitTerm) -> float:
        column = sheet.column(key)
        timed = (terms for _, _, other, terms in self._columns if other.dimension.time)
        others = {each.word for terms in timed for each in _of_kind(terms, "time")} - {term.word}
        if self._time_unit is None and others:
            raise sheet.error(
                f"{column} counts time in {term.word}s, and another column in {min(others)}s. "
                'Give the case a time_unit such as "hour" or "day", and both are converted'
            )
        if self._span and (length := self._span.working_length(term.word)):
            self._say_working_length(sheet, term.word)
            is_sure = self._time_unit and (wanted.accrues or self._span.is_one(term.word))
            if not is_sure and length != 1:
                told = words.duration(length, self._time_unit or self._label)
                sheet.warn(f"{column} is converted with {told} to the {term.word}. {wanted.advice}")
            return length**term.power
        if self._time_unit is None:
            if self._label is None:
                sheet.note(f"The case has no time_unit, so its times must be in {term.word}s too.")
            else:
                sheet.warn(
                    f"{column} counts {term.word}s, but the case's time_unit is {self._label!r}. {wanted.advice}"
                )
            return 1.0
        if term.word != self._time_unit and not {term.word, self._time_unit} <= set(CLOCK_UNITS):
            shorter, longer = sorted([term.word, self._time_unit], key=SECONDS.__getitem__)
            told = words.count(SECONDS[longer] / SECONDS[shorter], shorter)
            advice = f"{self._how_to_tell_working_time(term.word)}{wanted.advice}"
            sheet.warn(f"{column} is converted with {told} to the {longer}. {advice}")
        return (SECONDS[term.word] / SECONDS[self._time_unit]) ** term.power

    def _say_working_length(self, sheet: Sheet, unit: str) -> None:
        if (span := self._span) and span.length and (length := span.working_length(unit)):
            own, whole = (words.duration(each, self._time_unit or self._label) for each in (length, span.length))
            count = span.count_of(unit)
            if count == 1:
                sheet.note(f"In every column, a {unit} is taken to be the {span.name} of {whole}.")
            else:
                share = words.count(count, unit) if count > 1 else f"1/{words.number(1 / count)} of a {unit}"
                sheet.note(f"In every column, a {unit} is taken to be {own}, as the {span.name} of {whole} is {share}.")

    def _how_to_tell_working_time(self, unit: str) -> str:
        span = self._span
        if span is None or unit not in _LONG_UNITS or (span.calendar_seconds and span.length):
            return ""
        if span.name == "period":
            return "If the plant works less than that, name the periods by their weeks, months or dates. "
        return (
            f"If the plant works less than that, make the horizon a {unit}'s working time, "
            f"and head the demand 'Demand per {unit}'. "
        )

    def _span_factor(self, sheet: Sheet, key: str, wanted: Wanted, unit: str) -> float:
        """From an amount per `unit` to that over the span."""
        span = self._span
        assert span is not None
        stem = key.partition(".")[0]
        count = span.count_of(unit)
        self._say_working_length(sheet, unit)
        if count != 1:
            text = (
                f"{stem if '.' in key else sheet.column(key)} is per {unit}, "
                f"and is multiplied by {words.number(count)} to cover the {span.name}."
            )
            if not span.calendar_seconds or unit not in _LONG_UNITS or stem == "demand":
                sheet.warn(f"{text} {self._how_to_tell_working_time(unit)}{wanted.advice}")
        elif span.length is None and span.name == "horizon":
            sheet.note(f"{stem} is that of one {unit}. The case has no horizon, so it only fixes the mix and the lots.")
        elif span.rate and stem != "demand" and unit == span.rate.unit and _is_in_doubt(span, unit):
            sheet.warn(
                f"{stem} is per {unit}, so the {span.name} is taken to be one {unit}. "
                f"If it is not, name the periods by their weeks, months or dates. {wanted.advice}"
            )
        return count

    def _quantity_factor(self, sheet: Sheet, key: str, wanted: Wanted, term: UnitTerm) -> float:
        first = self._terms("quantity")[0]
        if term.family == first.family:
            return (term.size / first.size) ** term.power
        if not any(each.word in ("unit", "units", "item", "items") for each in (term, first)):  # any quantity
            sheet.warn(f"{sheet.column(key)} counts in {term.word}, and another in {first.word}. {wanted.advice}")
        return 1.0

    def _term_factor(self, sheet: Sheet, key: str, wanted: Wanted, term: UnitTerm) -> float:
        dimension, column = wanted.dimension, sheet.column(key)
        if term.kind == "time" and term.power == dimension.time:
            return self._time_factor(sheet, key, wanted, term)
        if term.kind == "time" and term.power < 0 and wanted.accrues and self._span and not dimension.time:
            return self._span_factor(sheet, key, wanted, term.word)
        if term.kind == "quantity" and term.power == dimension.quantity:
            return self._quantity_factor(sheet, key, wanted, term)
        is_misplaced = term.kind == "time" or (term.kind == "percent" and dimension != NUMBER)
        is_misplaced |= term.kind == "money" and term.power != dimension.money
        is_misplaced |= term.kind == "quantity" and term.power == -dimension.quantity
        if is_misplaced:
            raise sheet.error(
                f"{column} is in {column.unit!r}, but {wanted.name or key.partition('.')[0]} is "
                f"{dimension.words(self._label) or 'a pure number'}. {wanted.advice}".rstrip(". ")
            )
        return 1.0

    def _question_unknown(self, sheet: Sheet, key: str, wanted: Wanted, terms: list[UnitTerm]) -> None:
        """A word that we do not know matters where the unit of time should stand, as in `pcs/shift`."""
        power = wanted.dimension.time
        own = (self._label or "").casefold().removesuffix("s")
        unknown = [term for term in terms if term.kind in ("unknown", "occasion") and term.power == power]
        is_quantity = len(unknown) == 1 and power == wanted.dimension.quantity and not _of_kind(terms, "quantity")
        is_own = any(term.word.removesuffix("s") == own for term in unknown)
        if unknown and not (_of_kind(terms, "time") or is_own or is_quantity):
            sheet.warn(
                f"the unit of {sheet.column(key)} is not known, and its numbers are taken as "
                f"{wanted.dimension.words(self._label)}. {wanted.advice}"
            )

    def converted(self, sheet: Sheet, key: str, values: np.ndarray) -> np.ndarray:
        wanted, terms = next((want, terms) for own, name, want, terms in self._columns if own is sheet and name == key)
        self._question_unknown(sheet, key, wanted, terms)
        if has_unread_multiple(sheet.column(key).unit):
            sheet.warn(f"the unit of {_named(sheet, key)} has a multiple that is not applied. {wanted.advice}")
        factor = 1.0
        for term in terms:
            shared = self._shared_multiple(term.kind) if term.kind in ("money", "quantity") else 1.0
            if shared != 1:
                sheet.warn(
                    f"all columns count {term.kind} in units of {words.number(shared)}, and are read as they stand. "
                    "The case's own numbers must be in those units too."
                )
            factor *= (term.multiple / shared) ** term.power * self._term_factor(sheet, key, wanted, term)
        if _of_kind(terms, "percent"):
            sheet.note(f"{_named(sheet, key)} is in per cent, and is divided by 100.")
            values = np.where(sheet.are_percentages(key), values, values / 100)
        elif wanted.dimension != NUMBER and sheet.are_percentages(key).any():
            sheet.warn(
                f"{_named(sheet, key)} holds percentages, but 20% is read as 0.2, "
                f"in {wanted.dimension.words(self._label)}. If it is a share of something else, give the amount."
            )
        if factor != 1:
            sheet.note(f"{_named(sheet, key)} is converted: it is multiplied by {factor:.6g}.")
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
            sheet.warn(f"has amounts in {words.listed(sorted(found))}, which are added up as if they were one.")


def _is_in_doubt(span: CaseSpan, unit: str) -> bool:
    """Costs of stock are quoted by the month or the year, however short the periods are."""
    shorter = [each for each in _LONG_UNITS if SECONDS[each] < SECONDS[unit]]
    return any(span.could_last(SECONDS[each]) for each in shorter)


def _may_stand_for(signs: set[str], codes: set[str]) -> bool:
    """The codes of dollars end in D, and those of crowns in K."""
    endings = {"$": ("D", "MXN"), "kr": ("K",), "¥": ("JPY", "CNY", "RMB")}
    return all(code.endswith(endings[sign]) for sign in signs for code in codes)


def _named(sheet: Sheet, key: str) -> str:
    """The columns of a key's periods are spoken of together."""
    stem, _, period = key.partition(".")
    return f"{stem} ({sheet.column(key).unit})" if period.isdigit() else str(sheet.column(key))
