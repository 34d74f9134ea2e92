"""A column of numbers or dates is read under one convention: one decimal mark, or one order of day and month."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.tables import dates, numbers

Meanings = dict[str, float]


class CellType(NamedTuple):
    noun: str
    meanings: Callable[[object], Meanings]
    advice: str


NUMBERS = CellType(
    "a number",
    numbers.meanings,
    "set the decimal option to '.' or ',' (--decimal, or products = {file = ..., decimal = ...} in a case)",
)
DATES = CellType("a date", dates.meanings, "set the date order to dmy or mdy (--date-order, or date_order=)")


def proven(found: Iterable[Meanings]) -> set[str]:
    """The conventions under which some cell, and under no other, can be read."""
    return {next(iter(each)) for each in found if len(each) == 1}


def _is_ambiguous(meanings: Meanings) -> bool:
    return len(set(meanings.values())) > 1


def settled(
    cells: Sequence[object],
    kind: CellType,
    fault: Callable[[int, str], InputError],
    *,
    given: str | None,
    elsewhere: Callable[[], set[str]] = set,
    blank_is_nan: bool = False,
) -> np.ndarray:
    """The values under the given convention, or else the one that the cells prove, or that the file does."""
    found = [kind.meanings(cell) for cell in cells]
    conventions = {given} if given else proven(found)
    if not conventions and any(map(_is_ambiguous, found)):
        conventions = elsewhere()
    convention = next(iter(conventions)) if len(conventions) == 1 else None
    values = np.full(len(cells), math.nan)
    for row, (cell, meanings) in enumerate(zip(cells, found, strict=True)):
        if cell == "":
            if blank_is_nan:
                continue
            raise fault(row, "is empty")
        if not meanings:
            raise fault(row, f"{shown(cell)} is not {kind.noun}")
        if convention and convention not in meanings:
            raise fault(row, f"{shown(cell)} is not {kind.noun} when read with {convention!r}")
        if convention is None and _is_ambiguous(meanings):
            raise fault(row, f"{shown(cell)} can be read in two ways; {kind.advice}")
        values[row] = meanings[convention] if convention else next(iter(meanings.values()))
    return values
