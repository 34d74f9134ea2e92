"""The one rule for columns that are not read: warn of those whose contents could change the result.

A reader lists what it could still take, each as a `Use`. A column that suits none of them is only named in the log.
"""

import enum
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from fastjpm.tables import dates, numbers
from fastjpm.tables.cells import as_text
from fastjpm.tables.headers import Column, plain_name, words_of
from fastjpm.tables.sheet import Sheet

YES = ("1", "true", "yes", "y", "x", "ja", "wahr", "oui")
NO = ("0", "false", "no", "n", "nein", "falsch", "non")
MISSING = ("na", "nan", "nat", "null", "none", "")  # as plain names, so n/a, - and * are among them
INDEXES = ("", "unnamed0", "index", "id", "no", "nr", "row")  # the plain names of columns that number the rows
_REMARKS = "note notes comment comments remark remarks description desc text info memo bemerkung beschreibung kommentar"
MONEY_WORDS = frozenset(("cost", "costs", "price", "prices", "kosten", "preis"))
_PEOPLE = "technician operator mechanic inspector planner author by"
_ASIDES = MONEY_WORDS | set(f"{_REMARKS} {_PEOPLE}".split())
_ORDER_NUMBER = re.compile(r"(work)?(order|wo|job|ticket|invoice|row)(no|nr|num|number|id)")
# Labels repeat, so at most this share of them differ. Measured numbers repeat by chance more often than words do.
_MOST_DIFFERENT_WORDS, _MOST_DIFFERENT_NUMBERS = 0.9, 0.8
_LEAST_NUMBERED = 8  # rows; fewer numbers can run 1, 2, 3 by chance
_SAMPLE = 100  # cells, which are enough to tell what a column holds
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
        only_if: Tells whether a column that suits this use could change the result of this very table.
    """

    look: str
    advice: Callable[[Column], str]
    holds: Holds = Holds.NOTHING
    hints: Collection[str] = ()
    if_hinted: Holds = Holds.ANYTHING
    if_constant: bool = False
    proof: Callable[[Column], bool] | None = None
    only_if: Callable[[Column], bool] = lambda _: True


def _most(cells: Sequence[object], test: Callable[[object], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_duration(cell: object) -> bool:
    return dates.duration(cell) is not None


def is_missing(cell: object) -> bool:
    """Blank, or a program's word for it, such as NA, NULL or the \\N of a database."""
    return isinstance(cell, str) and (cell == "\\N" or plain_name(cell) in MISSING)


def sample_of(sheet: Sheet, column: Column | str) -> list[object]:
    """Cells that are not missing, from all along the column."""
    filled = sheet.filled(column)
    return [cell for cell in filled[:: 1 + len(filled) // _SAMPLE] if not is_missing(cell)]


def holds_numbers(sheet: Sheet, column: Column) -> bool:
    """Most of its cells do. The others are faults to name, and no reason to leave the column out."""
    return _most(sample_of(sheet, column), lambda cell: numbers.meanings(cell) or _is_duration(cell))


def numbers_the_rows(sheet: Sheet, column: Column) -> bool:
    """Whether its cells are 1, 2, 3 and so on, from any start and in any order."""
    texts = sheet.distinct(column)
    if len(texts) < len(sheet) or not all(text.isdecimal() and len(text) < _SAMPLE for text in texts):
        return False
    is_telling = len(sheet) >= _LEAST_NUMBERED or column.position == 0 or plain_name(column.title) in INDEXES
    return is_telling and max(map(int, texts)) - min(map(int, texts)) == len(sheet) - 1


def contents_of(sheet: Sheet, column: Column) -> Holds:
    cells = sheet.filled(column)
    different = set(map(as_text, cells))
    sample = sample_of(sheet, column)
    if not sample:
        return Holds.NOTHING
    if _most(sample, dates.meanings):
        return Holds.DATES
    is_measured = any(term.kind in ("time", "money", "percent") for term in column.terms)
    are_numbers = _most(sample, numbers.meanings)
    if _most(sample, _is_duration) or (is_measured and are_numbers):
        return Holds.NUMBERS
    is_mark = len(different) == 1 and len(cells) < len(sheet)
    found = Holds.FLAG if is_mark or {as_text(cell).casefold() for cell in sample} <= {*YES, *NO} else Holds.NOTHING
    variety = len(different) / len(cells)
    if not are_numbers:
        is_short = _most(sample, lambda cell: len(str(cell).split()) <= _LONGEST_LABEL)
        return found | Holds.TEXT | (Holds.LABELS if is_short and variety <= _MOST_DIFFERENT_WORDS else Holds.NOTHING)
    values = [value for cell in sample for value in list(numbers.meanings(cell).values())[:1]]
    if not all(value.is_integer() for value in values) or numbers_the_rows(sheet, column):
        return found | Holds.NUMBERS
    is_small = min(values) == 1 or 0 <= min(values) <= sorted(values)[len(values) // 2] <= _LARGEST_COUNT
    found |= Holds.LABELS if variety <= _MOST_DIFFERENT_NUMBERS else Holds.NOTHING
    return found | Holds.NUMBERS | (Holds.COUNTS if is_small else Holds.NOTHING)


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
    uses = [use for use in uses if _asides_in(column) <= set(use.hints)]
    if not uses:
        return []
    holds, said = contents_of(sheet, column), column.title_words
    hinted = [use for use in uses if said & set(use.hints) and holds & use.if_hinted and use.only_if(column)]
    different = sheet.distinct(column)
    if len(different) == 1:
        return [use for use in hinted if use.if_constant and different != {"0"}][:1]
    return hinted[:1] or [use for use in uses if holds & use.holds and use.only_if(column)]


def warn_of_unread(sheet: Sheet, uses: Sequence[Use], among: Sequence[Column] | None = None) -> list[Column]:
    """Warn of each unread column, or each of those `among` them, that suits one of `uses`. Returns those columns."""
    warned = []
    for column in sheet.unread if among is None else among:
        if sheet.warns_of_rival(column):
            continue
        if likely := _likely_uses(sheet, column, uses):
            name = f"The column {column}" if column.title else f"The untitled {column}"
            looks = " or ".join(dict.fromkeys(use.look for use in likely))
            advice = " ".join(dict.fromkeys(use.advice(column) for use in likely))
            sheet.warn(f"{name} looks like {looks}, but is not read. {advice}")
            warned.append(column)
    return warned
