"""Valid scenarios of a kernel model, as batches that its kernels can price. Rows that choose alike share a batch."""

from collections.abc import Iterator, Mapping

import numpy as np

from fastjpm.case import Case
from fastjpm.protocol import Axes, Ranges, model_of
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.study import Study, rows_per_task


class Batches:
    def __init__(self, case: Case, columns: Mapping[str, Column]) -> None:
        study, model = Study(case, list(columns)), model_of(case)
        self.case, self.model = study.case, model
        self.count = len(next(iter(columns.values())))
        self._groups = [
            (group.variation, group.columns, group.rows) for group in study.groups(columns) if group.variation
        ]
        self._group_of = np.zeros(self.count, int)
        for number, (*_, rows) in enumerate(self._groups):
            self._group_of[rows] = number
        self.rows_per_task = min(rows_per_task(variation) for variation, *_ in self._groups)
        self.varied = {path for variation, *_ in self._groups for path in variation.leaves}

    def of(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, Case]]:
        """For each group among some rows: its positions in `rows`, and its batch."""
        groups = self._group_of[rows]
        for number in np.unique(groups) if len(self._groups) > 1 else [0]:
            variation, columns, _ = self._groups[number]
            places = np.flatnonzero(groups == number)
            yield (
                places,
                variation.batch(variation.changes({name: each[rows[places]] for name, each in columns.items()})),
            )

    def price(self, batches: list[tuple[np.ndarray, Case]], axes: Axes, out: np.ndarray) -> None:
        """out[i] = the grid of row i of those that `batches` were made of."""
        shape = tuple(axis.size for axis in axes.values())
        for places, batch in batches:
            own = out if len(batches) == 1 else np.empty((places.size, *out.shape[1:]))
            self.model.grid_rows(batch, axes, own.reshape(places.size, *shape))
            if own is not out:
                out[places] = own

    def case_at(self, row: int) -> Case:
        variation, columns, _ = self._groups[self._group_of[row]]
        return variation.case_at({name: column[row] for name, column in columns.items()})

    def widest_ranges(self) -> Ranges:
        """The range that holds every scenario's own search range."""
        widest: Ranges = {}
        for _, batch in self.of(np.arange(self.count)):
            for name, (low, high) in self.model.search_ranges(batch).items():
                least, most = widest.get(name, (np.inf, -np.inf))
                widest[name] = (min(least, float(np.min(low))), max(most, float(np.max(high))))
        return widest
