"""The key that names the periods."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from fastjpm.parameters.declarations import About
from fastjpm.parameters.domains import MOST_PERIODS
from fastjpm.text import words

_Name = Annotated[str, Field(min_length=1, max_length=200)]
PeriodNames = Annotated[
    tuple[_Name, ...] | None,
    Field(max_length=MOST_PERIODS),
    About("what results call the periods", values="a list of texts, one for each period"),
]


def naming_warnings(names: tuple[str, ...] | None, periods: int) -> Iterator[str]:
    """This is no refusal, since a program may give a longer demand to a case that took its names from a table."""
    if names is not None and len(names) != periods:
        yield (
            f"period_names has {words.count(len(names), 'name')} for {words.count(periods, 'period')}, so the "
            "periods go by their numbers."
        )
