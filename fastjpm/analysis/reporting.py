"""The base of the analyses' results."""

import dataclasses
import math
from typing import Any

from fastjpm.case import Case, model_of
from fastjpm.runtime.extras import require
from fastjpm.storage.writing import json_ready
from fastjpm.text import display


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Analysis(display.Displayed):
    """`rows` is the result as one flat table."""

    case: Case
    rows: list[dict[str, Any]]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        data = {key: value for key, value in vars(self).items() if key != "case"}
        return json_ready({"model": self.case.model, "objective": model_of(self.case).objective} | data)

    def _columns(self) -> dict[str, list[Any]]:
        """The rows as columns, with a column for each part of a decision."""
        flat = []
        for row in self.rows:
            cells: dict[str, Any] = {}
            for key, value in row.items():
                parts = (
                    {f"{key}.{name}": part for name, part in value.items()} if isinstance(value, dict) else {key: value}
                )
                cells |= {
                    name: str(part) if isinstance(part, list) else part
                    for name, part in parts.items()
                    if part is not None
                }
            flat.append(cells)
        return {
            key: [row.get(key, math.nan) for row in flat] for key in dict.fromkeys(key for row in flat for key in row)
        }

    def to_pandas(self) -> Any:
        return require("pandas", "frames").DataFrame(self._columns())

    def __repr__(self) -> str:
        return str(self)
