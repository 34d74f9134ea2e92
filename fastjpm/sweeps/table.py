"""The result of a sweep: NumPy columns, one row a scenario."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import suggest
from fastjpm.runtime.extras import require
from fastjpm.storage.writing import json_ready, write_csv
from fastjpm.text import display, words

STATUSES = ("optimal", "at_bound", "feasible", "evaluated", "infeasible", "invalid")
_SHOWN_ROWS = 10


@dataclass(frozen=True)
class Labels:
    """A column of text, kept as small codes until someone reads it."""

    codes: np.ndarray
    names: Sequence[str]

    @staticmethod
    def of(texts: Sequence[str]) -> "Labels":
        names = {name: code for code, name in enumerate(dict.fromkeys(texts))}
        return Labels(np.array([names[text] for text in texts], np.int32), list(names) or [""])

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def texts(self) -> np.ndarray:
        # Fixed-width strings would give every row the room of the longest reason.
        return np.array(self.names, object if max(map(len, self.names)) > 16 else str)[self.codes]


Column = np.ndarray | Labels


def readable(column: Column) -> np.ndarray:
    return column.texts() if isinstance(column, Labels) else column


def as_labels(column: Column) -> Labels:
    """A column that is known to hold text."""
    assert isinstance(column, Labels)
    return column


def joined(pieces: Sequence[Column]) -> Column:
    """Pieces of one column, end to end."""
    if not isinstance(pieces[0], Labels):
        return np.concatenate([readable(piece) for piece in pieces])
    texts = [as_labels(piece) for piece in pieces]
    if all(piece.names == texts[0].names for piece in texts):
        return Labels(np.concatenate([piece.codes for piece in texts]), texts[0].names)
    names = list(dict.fromkeys(name for piece in texts for name in piece.names))
    code_of = {name: code for code, name in enumerate(names)}
    codes = []
    for piece in texts:
        renumbered = np.array([code_of[name] for name in piece.names], np.int32)
        codes.append(renumbered[piece.codes])
    return Labels(np.concatenate(codes), names)


class Table(display.Displayed):
    """`table["value"]` is a NumPy column, and `len(table)` the number of scenarios.

    The columns are the varied parameters, `value`, the decisions, `status`, and `reason`, which says why a row failed.
    For a stored sweep, `manifest` holds its format version, case, design, seed and package version.
    """

    manifest: dict[str, Any] | None = None

    def __init__(self, case: Case, columns: Mapping[str, Column]) -> None:
        self.case = case
        self._columns = columns
        self._texts: dict[str, np.ndarray] = {}

    @property
    def columns(self) -> list[str]:
        return list(self._columns)

    def keys(self) -> list[str]:
        return self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns["status"])

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise KeyError(f"no column {name!r}; {suggest(name, self.columns)}")
        if name not in self._texts:
            column = self._columns[name]
            if not isinstance(column, Labels):
                return column
            self._texts[name] = column.texts()
        return self._texts[name]

    def status_counts(self) -> dict[str, int]:
        """How many rows have each status."""
        counts = dict.fromkeys(STATUSES, 0)
        for piece in self._status_pieces():
            for code, number in enumerate(np.bincount(piece.codes).tolist()):
                counts[piece.names[code]] += number
        return {name: number for name, number in counts.items() if number}

    def _status_pieces(self) -> Iterator[Any]:
        yield self._columns["status"]

    def to_pandas(self) -> Any:
        """A DataFrame; text columns are categorical."""
        pandas = require("pandas", "frames")
        return pandas.DataFrame(
            {
                name: pandas.Categorical.from_codes(column.codes, column.names)
                if isinstance(column, Labels)
                else column
                for name, column in self._columns.items()
            }
        )

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        write_csv(path, {name: self[name] for name in self})

    def to_dict(self) -> dict[str, Any]:
        """The table as strict JSON data."""
        columns = {name: self[name] for name in self}
        return json_ready(
            {"model": self.case.model, "rows": len(self), "statuses": self.status_counts(), "columns": columns}
        )

    def __repr__(self) -> str:
        return f"Table({self.case.model}: {len(self):,} scenarios; columns {', '.join(self)})"

    def _head(self, rows: int) -> dict[str, np.ndarray]:
        return {name: readable(column[:rows]) for name, column in self._columns.items()}

    def _blocks(self) -> list[display.Block]:
        head: dict[str, Any] = self._head(_SHOWN_ROWS)
        head["value"] = [words.amount(value) if value == value else "-" for value in head["value"]]
        if not any(head["reason"]):
            del head["reason"]
        counts = ", ".join(f"{count:,} {status}" for status, count in self.status_counts().items())
        title = "Scenarios" if len(self) <= _SHOWN_ROWS else f"The first {_SHOWN_ROWS} scenarios"
        return [
            display.Headline(f"{words.count(len(self), 'scenario')}: {counts}"),
            display.Table(title, list(head), list(zip(*head.values(), strict=True))),
        ]
