"""The base of the analyses' results."""

import dataclasses
from typing import Any

from fastjpm import display
from fastjpm.case import Case
from fastjpm.extras import require
from fastjpm.files.writing import json_ready
from fastjpm.models import model_of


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

    def to_pandas(self) -> Any:
        return require("pandas", "frames").DataFrame(self.rows)

    def __repr__(self) -> str:
        return str(self)
