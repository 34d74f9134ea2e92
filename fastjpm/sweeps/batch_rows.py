"""The rows of a model that takes batches, in blocks that make the same choices."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.paths import Path, with_values
from fastjpm.protocol import AnyModel, Axes, Rule, model_of
from fastjpm.protocol.limits import limits_in, without_limits
from fastjpm.protocol.outputs import Output
from fastjpm.results import STATUSES
from fastjpm.runtime.threads import for_blocks
from fastjpm.sweeps.columns import Column, TextColumn
from fastjpm.sweeps.scenarios import Columns, Variation
from fastjpm.sweeps.study import Group, Study, decisions_by_row, rows_per_task

Advance = Callable[[int], object]
Decided = Mapping[str, Numbers]  # a number, or a column with one for each row


class Screened:
    """Some scenarios, with those that break a rule set aside. `batch` holds the rest, which `kept` selects."""

    def __init__(
        self, variation: Variation, columns: Columns, rows: int, further_rules: Callable[[Case], Iterable[Rule]]
    ) -> None:
        self.status = np.zeros(rows, np.int8)  # positions in STATUSES
        self.codes = np.zeros(rows, np.int32)  # positions in `reasons`
        self.reasons = [""]
        self.kept: slice | np.ndarray = slice(None)
        self.count = rows
        changes = variation.changes(columns)
        self.batch = variation.batch(changes)
        for rule in itertools.chain(variation.rules(changes, self.batch), further_rules(self.batch)):
            if not np.all(rule.holds):
                self.fail(np.logical_not(rule.holds), rule.status, f"{rule.path}: {rule.text}")
        if len(self.reasons) > 1:
            self.kept = np.flatnonzero(self.codes == 0)
            self.count = len(self.kept)
            self.batch = variation.batch({path: column[self.kept] for path, column in changes.items()})

    def fail(self, rows: np.ndarray, status: str, reason: str) -> None:
        """A row keeps the first reason that it is given."""
        rows = rows & (self.codes == 0)
        if rows.any():
            self.status[rows], self.codes[rows] = STATUSES.index(status), len(self.reasons)
            self.reasons.append(reason)


def _pinned(batch: Case, held: Decided) -> Case:
    """The batch with its `search` table, if it has one, narrowed to some decisions. A real one may be a column."""
    known = dict(vars(batch).get("search") or ())
    ranges: dict[Path, Numbers] = {("search", name): (value, value) for name, value in held.items() if name in known}
    return with_values(batch, ranges) if ranges else batch


def _rules(model: AnyModel, batch: Case, decided: Decided, is_whole: bool) -> Iterator[Rule]:
    for decision in (decision for decision in model.decisions if decision.name in decided):
        yield Rule(decision.allows(np.asarray(decided[decision.name])), decision.name, None, decision.rule)
    yield from (model.decision_rules(batch, dict(decided)) if is_whole else model.search_rules(_pinned(batch, decided)))


def _evaluated(batch: Case, decision: Axes, outputs: Sequence[Output], held: Decided | None) -> list[Numbers]:
    """The value at the decisions, and then each output."""
    model = model_of(batch)
    keys = {output.key for output in outputs}
    searches = keys & set(model.output_spec(batch).searched)
    found = model.evaluate_rows(without_limits(batch), decision, keys | set(limits_in(batch) if searches else ()))
    if searches:
        found |= model.search_details(batch, found, decision, held)
    return [found["value"], *(output.of(found) for output in outputs)]


def _solve_block(
    variation: Variation, columns: Columns, decided: Decided, outputs: Sequence[Output], out: np.ndarray
) -> Screened:
    """Fill `out` with the value, the decisions and the outputs of each row."""
    model = variation.model
    names = [decision.name for decision in model.decisions]
    is_whole = model.is_whole_decision(variation.case, decided)
    rows = Screened(variation, columns, out.shape[1], lambda batch: _rules(model, batch, decided, is_whole))
    decided = {name: value[rows.kept] if np.ndim(value) else value for name, value in decided.items()}
    values, decisions, others = out[0], out[1 : 1 + len(names)], out[1 + len(names) :]
    found: list[Numbers] = []
    if rows.count and is_whole:
        point = {name: np.full(rows.count, decided.get(name, math.inf), float) for name in names}
        values[rows.kept], *found = _evaluated(rows.batch, point, outputs, None)
        decisions[:, rows.kept] = list(point.values())
        rows.status[rows.kept] = STATUSES.index("evaluated")
    elif rows.count:
        batch = _pinned(rows.batch, decided)
        optima, statuses = model.optimize_rows(batch, rows.count, decided)
        out[: len(optima), rows.kept] = optima
        rows.status[rows.kept] = statuses
        if outputs and not (is_lost := np.isnan(optima[0])).all():
            if is_lost.any():  # the model needs a decision there too. The ends of each row's own range are sound
                ends = [high for _, high in model.search_ranges(batch).values()]
                optima[1:] = np.where(is_lost, np.broadcast_arrays(*ends, is_lost)[:-1], optima[1:])
            _, *found = _evaluated(batch, dict(zip(names, optima[1:], strict=True)), outputs, decided)
    for column, output in zip(others, found, strict=False):
        column[rows.kept] = output
    if np.isnan(values[rows.kept]).any():
        rows.fail(np.isnan(values), "infeasible", model.why_no_value(rows.batch, not is_whole))
    if len(rows.reasons) > 1:
        out[:, rows.codes > 0] = math.nan
    return rows


class _Task(NamedTuple):
    group: Group
    rows: slice | np.ndarray


def _tasks(groups: Iterable[Group]) -> Iterator[_Task]:
    size_of = functools.cache(rows_per_task)
    for group in groups:
        if group.variation is None:
            yield _Task(group, np.asarray(group.rows))
            continue
        for rows in group.variation.blocks(group.columns, group.rows, size_of(group.variation)):
            yield _Task(group, rows)


def solve_in_batches(study: Study, columns: Mapping[str, Column], workers: int, advance: Advance) -> dict[str, Column]:
    model = model_of(study.case)
    rows = len(next(iter(columns.values())))
    names = ["value", *(decision.name for decision in model.decisions), *(output.name for output in study.outputs)]
    numbers = np.empty((len(names), rows))
    status, codes = np.empty(rows, np.int8), np.zeros(rows, np.int32)
    reasons: dict[int, TextColumn] = {}
    by_row = decisions_by_row(columns)
    # A search is held at one whole number at a time.
    is_searching = len(study.fixed) + len(by_row) < len(model.decisions)
    held = [each.name for each in model.decisions if is_searching and each.name in by_row and each.kind == "integer"]
    tasks = list(_tasks(study.groups(columns, [by_row[name] for name in held])))

    def solve(position: int, _: int) -> None:
        group, own = tasks[position]
        count = len(status[own])
        out = numbers[:, own] if isinstance(own, slice) else np.empty((len(names), count))
        if group.variation is None:
            out.fill(math.nan)
            status[own] = STATUSES.index("invalid")
            reasons[position] = TextColumn(np.zeros(count, np.int32), [group.reason])
        else:
            decided = study.fixed | {name: column[own] for name, column in by_row.items()}
            decided |= {name: decided[name][0].item() for name in held}
            varied = {name: column[own] for name, column in group.columns.items()}
            with np.errstate(all="ignore"):
                block = _solve_block(group.variation, varied, decided, study.outputs, out)
            status[own] = block.status
            if len(block.reasons) > 1:
                reasons[position] = TextColumn(block.codes, block.reasons)
        if not isinstance(own, slice):
            for column, part in zip(numbers, out, strict=True):
                column[own] = part
        advance(count)

    for_blocks(solve, len(tasks), 1, workers)
    known = {"": 0}
    for position, labels in sorted(reasons.items()):
        renumbered = np.array([known.setdefault(name, len(known)) for name in labels.names])
        codes[tasks[position].rows] = renumbered[labels.codes]
    labelled = {"status": TextColumn(status, STATUSES), "reason": TextColumn(codes, list(known))}
    return {**dict(zip(names, numbers, strict=True)), **labelled}
