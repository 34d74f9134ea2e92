"""The result of a sweep: NumPy columns, one row a scenario."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import suggest
from fastjpm.parameters.schema import Plain
from fastjpm.runtime.extras import require
from fastjpm.storage.writing import json_ready, write_csv
from fastjpm.text import display, words

if TYPE_CHECKING:
    import pandas

STATUSES = ("optimal", "at_bound", "feasible", "evaluated", "infeasible", "invalid")
_SHOWN_ROWS = 10
_LONGEST_FIXED_TEXT = 16  # characters; every status fits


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

    def __getitem__(self, rows: slice) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def texts(self) -> np.ndarray:
        # Fixed-width strings would give every row the room of the longest reason.
        return np.array(self.names, object if max(map(len, self.names)) > _LONGEST_FIXED_TEXT else str)[self.codes]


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
    """What `sweep` returns. `table["value"]` is a NumPy column, and `len(table)` the number of scenarios.

    The columns are the varied parameters, `value`, the decisions, `status`, and `reason`, which says why a row failed.

    Attributes:
        case: The case that the scenarios vary.
        manifest: For a stored sweep, its format version, case, design, seed and package version. Otherwise None.

    >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
    >>> len(table), table["S"]
    (3, array([ 2.,  5., nan]))
    """

    manifest: Plain | None = None

    def __init__(self, case: Case, columns: Mapping[str, Column]) -> None:
        self.case = case
        self._columns = columns
        self._texts: dict[str, np.ndarray] = {}

    @property
    def columns(self) -> list[str]:
        """The names of the columns.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
        >>> table.columns
        ['overhaul_cost', 'value', 'n', 'S', 'status', 'reason']
        """
        return list(self._columns)

    def keys(self) -> list[str]:
        """The names of the columns, so that `dict(table)` works.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
        >>> table.keys()
        ['overhaul_cost', 'value', 'n', 'S', 'status', 'reason']
        """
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
        """How many rows have each status.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
        >>> table.status_counts()
        {'optimal': 2, 'invalid': 1}
        """
        counts = dict.fromkeys(STATUSES, 0)
        for piece in self._status_pieces():
            for code, number in enumerate(np.bincount(piece.codes).tolist()):
                counts[piece.names[code]] += number
        return {name: number for name, number in counts.items() if number}

    def _status_pieces(self) -> Iterator[Labels]:
        yield as_labels(self._columns["status"])

    def to_pandas(self) -> "pandas.DataFrame":
        """A DataFrame; text columns are categorical.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
        >>> table.to_pandas().shape
        (3, 6)
        """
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
        """Write the table with every digit of each number.

        Args:
            path: The file to write.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
        >>> table.to_csv("costs.csv")
        """
        write_csv(path, {name: self[name] for name in self})

    def to_dict(self) -> Plain:
        """The table as strict JSON data.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
        >>> table.to_dict()["columns"]["S"]
        [2.0, 5.0, None]
        """
        columns = {name: self[name] for name in self}
        return json_ready(
            {"model": self.case.model, "rows": len(self), "statuses": self.status_counts(), "columns": columns}
        )

    def __repr__(self) -> str:
        return f"Table({self.case.model}: {len(self):,} scenarios; columns {', '.join(self)})"

    def _head(self, rows: int) -> dict[str, np.ndarray]:
        return {name: readable(column[:rows]) for name, column in self._columns.items()}

    def _blocks(self) -> list[display.Block]:
        head: dict[str, np.ndarray | list[str]] = dict(self._head(_SHOWN_ROWS))
        head["value"] = [words.amount(value) if not np.isnan(value) else "-" for value in np.asarray(head["value"])]
        if not any(head["reason"]):
            del head["reason"]
        counts = ", ".join(f"{count:,} {status}" for status, count in self.status_counts().items())
        title = "Scenarios" if len(self) <= _SHOWN_ROWS else f"The first {_SHOWN_ROWS} scenarios"
        return [
            display.Headline(f"{words.count(len(self), 'scenario')}: {counts}"),
            display.Table(title, list(head), list(zip(*head.values(), strict=True))),
        ]
