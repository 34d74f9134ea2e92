"""The one rule for columns that are not read: warn of those whose contents could change the result.

A reader lists what it could still take, each as a `Use`. A column that suits none of them is only named in the account.
"""

import enum
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from fastjpm.files import dates, numbers
from fastjpm.files.cells import as_text
from fastjpm.files.headers import Column, words_of
from fastjpm.files.sheet import Sheet

YES = ("1", "true", "yes", "y", "x", "ja", "wahr", "oui")
NO = ("0", "false", "no", "n", "nein", "falsch", "non")
MISSING = ("na", "nan", "nat", "null", "none", "")  # as plain names, so n/a, - and * are among them
_REMARKS = "note notes comment comments remark remarks description desc text info memo bemerkung beschreibung kommentar"
_MONEY = "cost costs price prices kosten preis"
_PEOPLE = "technician operator mechanic inspector planner author by"
_ASIDES = frozenset(f"{_REMARKS} {_MONEY} {_PEOPLE}".split())
_ORDER_NUMBER = re.compile(r"(work)?(order|wo|job|ticket|invoice|row)(no|nr|num|number|id)")
_SAMPLE = 100  # different cells, which are enough to tell what a column holds
_LARGEST_COUNT = 100  # whole numbers that are mostly larger are measurements or codes
_LONGEST_LABEL = 4  # words; more is prose


class Holds(enum.Flag):
    """What a column's cells are. Several can be true at once: 0 and 1 are a flag, labels, counts and numbers."""

    NOTHING = 0
    FLAG = enum.auto()  # a yes or no, or one mark among blanks
    LABELS = enum.auto()  # a few short words or whole numbers, which repeat
    COUNTS = enum.auto()  # small whole numbers
    NUMBERS = enum.auto()
    DATES = enum.auto()
    TEXT = enum.auto()
    ANYTHING = FLAG | LABELS | COUNTS | NUMBERS | DATES | TEXT


@dataclass(frozen=True)
class Use:
    """Something that a reader could still take from a column.

    Args:
        look: What the column would be, such as "a count".
        advice: Gives a sentence with the option that reads the column so.
        holds: The contents that are enough under any header but that of a note, cost, person or order number.
        hints: Words in a header that point to this use. With "cost" among them, a cost is no longer passed over.
        if_hinted: The contents that are enough under such a header.
        if_constant: Whether a hinted column counts even with one value in every row, as a stock or a count does.
        proof: Tells that a column has this use, whatever its header and contents.
    """

    look: str
    advice: Callable[[Column], str]
    holds: Holds = Holds.NOTHING
    hints: Collection[str] = ()
    if_hinted: Holds = Holds.ANYTHING
    if_constant: bool = False
    proof: Callable[[Column], bool] | None = None


def _most(cells: Sequence[object], test: Callable[[object], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def contents_of(sheet: Sheet, column: Column) -> Holds:
    cells = [cell for cell in sheet.cells(column) if cell != ""]
    different = list(dict.fromkeys(map(as_text, cells)))
    sample = [text for text in different[:_SAMPLE] if "".join(words_of(text)) not in MISSING]
    if not sample:
        return Holds.NOTHING
    if _most(sample, dates.meanings):
        return Holds.DATES
    is_flag = len(different) == 1 and len(cells) < len(sheet)
    found = Holds.FLAG if is_flag or {text.casefold() for text in sample} <= {*YES, *NO} else Holds.NOTHING
    repeats = len(different) <= len(cells) / 2
    if not _most(sample, numbers.meanings):
        is_short = _most(sample, lambda text: len(str(text).split()) <= _LONGEST_LABEL)
        return found | Holds.TEXT | (Holds.LABELS if repeats and is_short else Holds.NOTHING)
    values = [value for text in sample for value in list(numbers.meanings(text).values())[:1]]
    if all(value.is_integer() for value in values):
        numbers_the_rows = len(different) == len(sheet) > 2 and values in (sorted(values), sorted(values)[::-1])
        numbers_the_rows &= max(values) - min(values) == len(values) - 1
        if numbers_the_rows:
            return Holds.NUMBERS
        found |= Holds.LABELS if repeats else Holds.NOTHING
        if min(values) >= 0 and sorted(values)[len(values) // 2] <= _LARGEST_COUNT:
            found |= Holds.COUNTS
    return found | Holds.NUMBERS


def _asides_in(column: Column) -> set[str]:
    """The words that mark a column as one that people keep beside the data."""
    said = words_of(column.title)
    return set(said) if _ORDER_NUMBER.fullmatch("".join(said)) else set(said) & _ASIDES


def is_aside(column: Column) -> bool:
    return bool(_asides_in(column))


def _likely_uses(sheet: Sheet, column: Column, uses: Sequence[Use]) -> list[Use]:
    """By the best evidence that there is: a proof, or else the header with the contents, or else the contents."""
    if proven := [use for use in uses if use.proof and use.proof(column)]:
        return proven[:1]
    holds, said = contents_of(sheet, column), set(words_of(column.title))
    uses = [use for use in uses if _asides_in(column) <= set(use.hints)]
    hinted = [use for use in uses if said & set(use.hints) and holds & use.if_hinted]
    different = set(map(as_text, sheet.cells(column)))
    if len(different) == 1:
        return [use for use in hinted if use.if_constant and different != {"0"}][:1]
    return hinted[:1] or [use for use in uses if holds & use.holds]


def warn_of_unread(sheet: Sheet, uses: Sequence[Use], among: Sequence[Column] | None = None) -> list[Column]:
    """Warn of each unread column, or each of those `among` them, that suits one of `uses`. Returns those columns."""
    warned = []
    for column in sheet.unread if among is None else among:
        if sheet.warns_of_rival(column):
            continue
        if likely := _likely_uses(sheet, column, uses):
            name = f"The column {column}" if column.title else f"The untitled {column}"
            looks = " or ".join(use.look for use in likely)
            advice = " ".join(dict.fromkeys(use.advice(column) for use in likely))
            sheet.account.warn(f"{name} looks like {looks}, but is not read. {advice}")
            warned.append(column)
    return warned
