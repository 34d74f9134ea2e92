"""Evaluates given decisions in many scenarios: in batches, or for a solver's plan one case at a time.

A loss is a cost, or minus a profit. It is inf where the decision is infeasible.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.paths import laws_of
from fastjpm.protocol import Axes, Ranges, SolverModel, model_of
from fastjpm.protocol.outputs import result_outputs
from fastjpm.results import Result
from fastjpm.runtime.machine import require_room
from fastjpm.runtime.threads import for_blocks
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.scenarios import table_bytes
from fastjpm.sweeps.study import Study, rows_per_step

Block = list[tuple[np.ndarray, Case]]  # for each group among some rows: its positions in them, and its batch


class DecisionLosses(NamedTuple):
    """A decision, and its loss in each scenario."""

    decision: Choices
    losses: np.ndarray


def losses_of(case: Case, values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), math.inf, model_of(case).loss_sign * values)


class Batches:
    """Valid scenarios of a model with no solver. Rows that choose alike share a batch."""

    def __init__(self, case: Case, columns: Mapping[str, Column], workers: int | None) -> None:
        study = Study(case, list(columns))
        self.case, self.model, self.workers = study.case, model_of(case), workers
        self._kept_blocks: dict[int, Block] = {}
        self.count = len(next(iter(columns.values())))
        self._groups = [
            (group.variation, group.columns, group.rows) for group in study.groups(columns) if group.variation
        ]
        self._group_of = np.zeros(self.count, int)
        for number, (*_, rows) in enumerate(self._groups):
            self._group_of[rows] = number
        self.rows_per_task = min(rows_per_step(variation) for variation, *_ in self._groups)
        self.varied = {path for variation, *_ in self._groups for path in variation.leaves}
        self._has_tables = any(variation.table_names for variation, *_ in self._groups)
        if self._has_tables:
            self._keep_tables()

    def _keep_tables(self) -> None:
        """Every visit to a scenario then finds its tables built."""
        size = 0
        self.keep_blocks(self.rows_per_task)
        for done, block in enumerate(self._kept_blocks.values(), 1):
            for _, batch in block:
                size += sum(table_bytes(law) for law in laws_of(batch).values() if law.table_columns())
            expected = size * len(self._kept_blocks) // done
            require_room(f"a choice over the laws of {self.count:,} scenarios", expected, "Take fewer scenarios.")

    def of(self, rows: np.ndarray) -> Block:
        groups, block = self._group_of[rows], []
        for number in np.unique(groups) if len(self._groups) > 1 else [0]:
            variation, columns, _ = self._groups[number]
            places = np.flatnonzero(groups == number)
            changes = variation.changes({name: each[rows[places]] for name, each in columns.items()})
            block.append((places, variation.batch(changes)))
        return block

    def keep_blocks(self, rows_per_task: int) -> None:
        """Build them once, for a search that visits all the scenarios many times."""
        if self._has_tables and self._kept_blocks:
            return
        rows, self.rows_per_task = np.arange(self.count), rows_per_task
        self._kept_blocks = {start: self.of(rows[start : start + rows_per_task]) for start in rows[::rows_per_task]}

    def for_blocks(self, task: Callable[[Block, int, int], None]) -> None:
        """Call task(block, start, stop) on consecutive blocks of the scenarios, in threads."""

        def run(start: int, stop: int) -> None:
            task(self._kept_blocks.get(start) or self.of(np.arange(start, stop)), start, stop)

        for_blocks(run, self.count, self.rows_per_task, self.workers)

    def fill_grids(self, block: Block, axes: Axes, out: np.ndarray) -> None:
        """out[i] = the grid of row i of the block."""
        shape = tuple(axis.size for axis in axes.values())
        for places, batch in block:
            own = out if len(block) == 1 else np.empty((places.size, *out.shape[1:]))
            self.model.grid_rows(batch, axes, own.reshape(places.size, *shape))
            if own is not out:
                out[places] = own

    def evaluated(self, point: Iterable[float]) -> DecisionLosses:
        """`point` has a number for each decision, in the model's order."""
        decision = {each.name: each.check(x) for each, x in zip(self.model.decisions, point, strict=True)}
        axes, values = {name: np.array([x], float) for name, x in decision.items()}, np.empty(self.count)
        self.for_blocks(lambda block, start, stop: self.fill_grids(block, axes, values[start:stop]))
        return DecisionLosses(decision, losses_of(self.case, values))

    def case_at(self, row: int) -> Case:
        variation, columns, _ = self._groups[self._group_of[row]]
        return variation.case_at({name: column[row] for name, column in columns.items()})

    def widest_ranges(self) -> Ranges:
        """The range that holds every scenario's own search range."""
        widest: Ranges = {}
        for _, batch in itertools.chain(*self._kept_blocks.values() or [self.of(np.arange(self.count))]):
            for name, (low, high) in self.model.search_ranges(batch).items():
                least, most = widest.get(name, (np.inf, -np.inf))
                widest[name] = (min(least, float(np.min(low))), max(most, float(np.max(high))))
        return widest


def cases_of(case: Case, columns: Mapping[str, Column]) -> Iterator[tuple[int, Case]]:
    """Each valid scenario, with its row."""
    for rows, variation, numbers, _ in Study(case, list(columns)).groups(columns):
        for row in rows if variation else ():
            assert variation is not None
            with contextlib.suppress(InputError):
                yield int(row), variation.case_at({name: float(column[row]) for name, column in numbers.items()})


def kept_outputs(plan: Result[Case], case: Case, columns: Mapping[str, Column], output: str) -> np.ndarray:
    """An output of a solver's plan in each scenario, with its PMs and set-ups kept. NaN where that cannot be done."""
    found = np.full(len(next(iter(columns.values()))), math.nan)
    for row, scenario in cases_of(case, columns):
        model = model_of(scenario)
        assert isinstance(model, SolverModel)
        if kept := model.kept_plan(scenario, plan):
            found[row] = (result_outputs(kept) | model.place_of(kept))[output]
    return found
