"""The names of the periods."""

from typing import Annotated

from pydantic import Field

from fastjpm.parameters.declarations import About
from fastjpm.parameters.domains import MOST_PERIODS

_Name = Annotated[str, Field(min_length=1, max_length=200)]
PeriodNames = Annotated[
    tuple[_Name, ...] | None,
    Field(max_length=MOST_PERIODS),
    About("what results call the periods", values="a list of texts, one for each period"),
]
