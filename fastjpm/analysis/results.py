"""The base of the analyses' results."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, TypeVar

from fastjpm.case import Case
from fastjpm.parameters.schema import Plain
from fastjpm.protocol import model_of
from fastjpm.runtime.extras import require
from fastjpm.storage.writing import json_ready
from fastjpm.text import display

if TYPE_CHECKING:
    import pandas

Row = TypeVar("Row", bound=Mapping[str, object])


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Analysis(display.Displayed, Generic[Row]):
    """`rows` is the result as one flat table."""

    case: Case
    rows: list[Row]
    warnings: list[str]

    def to_dict(self) -> Plain:
        """The result as strict JSON data.

        >>> found = fastjpm.one_at_a_time(fastjpm.example("cyclic"), ["overhaul_cost"])
        >>> found.to_dict()["objective"]
        'profit_rate'
        """
        data = {key: value for key, value in vars(self).items() if key != "case"}
        return json_ready({"model": self.case.model, "objective": model_of(self.case).objective} | data)

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows as a DataFrame, with a column for each part of a decision.

        >>> found = fastjpm.one_at_a_time(fastjpm.example("cyclic"), ["overhaul_cost"])
        >>> found.to_pandas()["low_decision.S"].tolist()
        [2]
        """
        return require("pandas", "frames").DataFrame(columns_of(self))

    def __repr__(self) -> str:
        return str(self)


def _cells(row: Mapping[str, object]) -> dict[str, object]:
    """A row with a cell for each part of a decision, and none for what is missing."""
    cells: dict[str, object] = {}
    for key, value in row.items():
        if isinstance(value, dict):
            cells |= {f"{key}.{name}": part for name, part in value.items()}
        else:
            cells[key] = value
    return {name: str(cell) if isinstance(cell, list) else cell for name, cell in cells.items() if cell is not None}


def columns_of(analysis: Analysis[Row]) -> dict[str, list[object]]:
    rows = [_cells(row) for row in analysis.rows]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, math.nan) for row in rows] for name in names}
