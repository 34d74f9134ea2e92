"""The result of a sweep: NumPy columns, one row a scenario."""

import functools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastjpm.aliases import former_names
from fastjpm.case import Case
from fastjpm.errors import InputError, suggest
from fastjpm.parameters.arrays import plain_array
from fastjpm.parameters.decisions import Decision
from fastjpm.parameters.schema import Plain
from fastjpm.protocol import model_of
from fastjpm.results import STATUSES
from fastjpm.runtime.extras import require
from fastjpm.storage.writing import json_ready, write_csv
from fastjpm.sweeps.columns import Column, TextColumn, readable, text_column
from fastjpm.sweeps.summary import Summary, counts_of, row_warnings, summarised
from fastjpm.text import display, words

if TYPE_CHECKING:
    import pandas
    import xarray

__getattr__ = former_names(__name__)
_SHOWN_ROWS = 10
_ROWS_PER_PIECE = 1 << 18  # of a summary, whose work then stays in the cache


class Origin(NamedTuple):
    """What a table keeps of the user's DataFrame, so that `to_pandas` can give it back."""

    index_columns: Sequence[str] = ()
    index: Any = None  # only in memory, as are the label columns in their own types
    labels: Mapping[str, Any] | None = None


class Table(display.Displayed):
    """What `sweep` returns. `table["value"]` is a NumPy column, and `len(table)` the number of scenarios.

    The columns are the varied parameters, `value`, the decisions, any outputs, `status`, and `reason`, which says why a
    row failed. Any labels of the scenarios come last.

    Attributes:
        case: The case that the scenarios vary.
        manifest: For a stored sweep, its format version, case, design, seed and package version. Otherwise None.

    >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
    >>> len(table), table["S"]
    (3, array([ 2.,  5., nan]))
    """

    manifest: Plain | None = None
    _origin = Origin()
    _caveats: Sequence[str] = ()

    def __init__(
        self, case: Case, columns: Mapping[str, Column], origin: Origin | None = None, caveats: Sequence[str] = ()
    ) -> None:
        self._caveats = caveats
        self._origin = origin or Origin()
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

    @property
    def warnings(self) -> list[str]:
        """What the reads of the case and the scenarios warned of, and how many scenarios have a doubtful value.

        >>> fastjpm.sweep(fastjpm.example("cyclic"), {"hard_failure.shape": [0.9, 1.1]}).warnings
        ['In 1 of 2 scenarios, a Weibull hazard with a shape below 1 dies away with age, ...']
        """
        return [*self._caveats, *self._row_warnings]

    @functools.cached_property
    def _row_warnings(self) -> list[str]:
        return row_warnings(self.case, varied_in(self), len(self), self._pieces)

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
            if not isinstance(column, TextColumn):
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
        for piece in self._pieces(["status"]):
            for status, number in counts_of(text_column(piece["status"])).items():
                counts[status] += number
        return {name: number for name, number in counts.items() if number}

    def _pieces(self, names: Sequence[str]) -> Iterator[dict[str, Column]]:
        for start in range(0, len(self), _ROWS_PER_PIECE):
            yield {name: self._columns[name][start : start + _ROWS_PER_PIECE] for name in names}

    def summary(self) -> Summary:
        """The percentiles of the value, the commonest decisions, and why rows failed.

        A stored sweep is read piece by piece, so its size does not matter to the memory.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, 22_500]})
        >>> round(table.summary().percentiles[50], 2)
        17887.66
        """
        return summarised(self.case, decisions_of(self), self.status_counts(), self._pieces, self.warnings)

    def to_pandas(self) -> "pandas.DataFrame":
        """A DataFrame, with the index and the labels of the scenarios. Other text columns are categorical.

        >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, -1]})
        >>> table.to_pandas().shape
        (3, 6)
        """
        pandas = require("pandas", "frames")
        index_columns, index, labels = self._origin
        frame = pandas.DataFrame(
            {
                name: pandas.Categorical.from_codes(column.codes, column.names)
                if isinstance(column, TextColumn)
                else column
                for name, column in self._columns.items()
            }
        )
        for name, column in (labels or {}).items():
            frame[name] = column.array if isinstance(column, pandas.Series) else plain_array(column)
        if index is not None:
            return frame.drop(columns=list(index_columns)).set_axis(index)
        return frame.set_index(list(index_columns)) if index_columns else frame

    def to_xarray(self) -> "xarray.Dataset":
        """A Dataset with a dimension for each varied parameter. The rows must hold every combination once.

        >>> design = fastjpm.Design("factorial", {"overhaul_cost": [7_500, 15_000], "defect_cost": [300, 600, 900]})
        >>> fastjpm.sweep(fastjpm.example("cyclic"), design).to_xarray()["S"].shape
        (2, 3)
        """
        return as_dataset(self._columns, varied_in(self))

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
        data = {"model": self.case.model, "rows": len(self), "statuses": self.status_counts(), "columns": columns}
        return json_ready(data | {"warnings": self.warnings})

    def __repr__(self) -> str:
        return f"Table({self.case.model}: {len(self):,} scenarios; columns {', '.join(self)})"

    def _head(self, rows: int) -> dict[str, np.ndarray]:
        return {name: readable(column[:rows]) for name, column in self._columns.items()}

    def _blocks(self) -> list[display.Block]:
        head: dict[str, np.ndarray | list[str]] = dict(self._head(_SHOWN_ROWS))
        head["value"] = [words.amount(value) if not np.isnan(value) else "-" for value in np.asarray(head["value"])]
        for name in (name for name in varied_in(self) if np.asarray(head[name]).dtype.kind in "UO"):
            head[name] = list(map(words.abridged, head[name]))
        head = {name: head[name] for name in self.columns[self.columns.index("reason") + 1 :]} | head  # labels first
        if not any(head["reason"]):
            del head["reason"]
        headline, *findings = display.blocks_of(self.summary())
        is_short = len(self) <= _SHOWN_ROWS  # then the rows say it all
        title = "Scenarios" if is_short else f"The first {_SHOWN_ROWS} scenarios"
        rows = display.Tabular(title, list(head), list(zip(*head.values(), strict=True)))
        return [headline, rows] if is_short else [headline, *findings, rows]


def _levels(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """In the order in which they first appear, and the position of each row among them."""
    _, firsts, places = np.unique(column.codes if isinstance(column, TextColumn) else column, True, True)
    order = np.argsort(firsts)
    return readable(column[firsts[order]]), np.argsort(order)[places]


def as_dataset(columns: Mapping[str, Column], varied: Sequence[str]) -> "xarray.Dataset":
    xarray = require("xarray", "frames")
    levels, places = zip(*(_levels(columns[name]) for name in varied), strict=True)
    shape, rows = tuple(map(len, levels)), len(places[0])
    cells = np.ravel_multi_index(places, shape) if math.prod(shape) == rows else np.empty(0)
    if np.unique(cells).size != rows:
        counts = words.listed([f"{size:,} of {name}" for name, size in zip(varied, shape, strict=True)])
        raise InputError(
            f"only a sweep with every combination of its levels, each once, converts to xarray. This one has {rows:,} "
            f"rows, and these levels: {counts}. Use a factorial design, or to_pandas"
        )
    order = np.argsort(cells)
    results = {name: readable(column)[order].reshape(shape) for name, column in columns.items() if name not in varied}
    coordinates = dict(zip(varied, levels, strict=True))
    return xarray.Dataset({name: (list(varied), cube) for name, cube in results.items()}, coordinates)


def with_caveats(new_table: Table, caveats: Sequence[str]) -> Table:
    new_table._caveats = caveats  # noqa: SLF001 (this module's own class)
    return new_table


def varied_in(table: Table) -> list[str]:
    """The columns that vary the case."""
    return table.columns[: table.columns.index("value")]


def decisions_of(table: Table) -> list[Decision]:
    """Those that have a column. With several policies, they can be more than the case's own."""
    results = table.columns[table.columns.index("value") : table.columns.index("status")]
    models = model_of(table.case).of_all_policies(table.case)
    return list({each.name: each for model in models for each in model.decisions if each.name in results}.values())


def coded(table: Table, name: str) -> Column:
    """A column, with any text still as codes."""
    return table._columns[name]  # noqa: SLF001 (this module's own class)
