"""Solves the scenarios of a sweep in memory. A bad row gets NaN and a reason, and never disturbs another."""

import contextlib
import functools
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown
from fastjpm.parameters import decisions, paths
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol import KernelModel, Rule
from fastjpm.protocol.limits import without_limits
from fastjpm.runtime.threads import for_blocks, worker_count
from fastjpm.sweeps.processes import in_processes
from fastjpm.sweeps.scenarios import Columns, Variation
from fastjpm.sweeps.table import STATUSES, Column, Labels

At = Choices | None
Advance = Callable[[int], object] | None
_NUMBERS_PER_TASK = 1 << 21  # 16 MiB of columns, however many products a case has


def checked_at(variation: Variation, at: object) -> At:
    if at is None:
        return None
    if not isinstance(at, Mapping):
        raise InputError(f"at = {shown(at)}: must map decisions to values")
    decision = decisions.checked(variation.model.decisions, at)
    variation.model.check_decision(variation.case, decision)
    return decision


def rows_per_task(variation: Variation) -> int:
    model = variation.model
    if not isinstance(model, KernelModel):
        return 1
    view = variation.view({path: np.array([leaf.value]) for path, leaf in variation.leaves.items()})
    # A varied product gives every number of the case a column.
    numbers = sum(1 for _ in paths.leaves(variation.case))
    return min(model.rows_per_task(view), max(1, _NUMBERS_PER_TASK // numbers))


class Screened:
    """Some scenarios, with those that break a rule set aside. `view` holds the rest, which `kept` selects."""

    def __init__(self, variation: Variation, columns: Columns, further_rules: Callable[[Case], Iterable[Rule]]) -> None:
        rows = len(next(iter(columns.values())))
        self.status = np.zeros(rows, np.int8)  # positions in STATUSES
        self.codes = np.zeros(rows, np.int32)  # positions in `reasons`
        self.reasons = [""]
        self.kept: slice | np.ndarray = slice(None)
        self.count = rows
        with np.errstate(all="ignore"):
            changes = variation.changes(columns)
            self.view = variation.view(changes)
            for rule in itertools.chain(variation.rules(changes, self.view), further_rules(self.view)):
                if not np.all(rule.holds):
                    self.fail(np.logical_not(rule.holds), rule.status, f"{rule.path}: {rule.text}")
        if len(self.reasons) > 1:
            self.kept = np.flatnonzero(self.codes == 0)
            self.count = len(self.kept)
            kept: dict[paths.Path, np.ndarray] = {path: column[self.kept] for path, column in changes.items()}
            self.view = variation.view(kept)

    def fail(self, rows: np.ndarray, status: str, reason: str) -> None:
        """A row keeps the first reason that it is given."""
        rows = rows & (self.codes == 0)
        if rows.any():
            self.status[rows], self.codes[rows] = STATUSES.index(status), len(self.reasons)
            self.reasons.append(reason)


def _solve_block(variation: Variation, columns: Columns, at: At, out: np.ndarray) -> Screened:
    """Fill `out` with the value and the decisions of each row."""
    model = variation.model
    assert isinstance(model, KernelModel)
    rows = Screened(
        variation, columns, model.search_rules if at is None else lambda view: model.decision_rules(view, at)
    )
    if rows.count and at is None:
        out[:, rows.kept], binds = model.optimize_rows(rows.view, rows.count)
        rows.status[rows.kept] = binds  # False is optimal, and True at_bound
    elif rows.count and at is not None:
        point = {decision.name: float(at.get(decision.name, math.inf)) for decision in model.decisions}
        values = np.empty((rows.count,) + (1,) * len(point))
        model.price_rows(without_limits(rows.view), {name: np.array([value]) for name, value in point.items()}, values)
        out[0, rows.kept] = values.ravel()
        out[1:] = np.array(list(point.values()))[:, None]
        rows.status[rows.kept] = STATUSES.index("evaluated")
    if np.isnan(out[0, rows.kept]).any():
        rows.fail(np.isnan(out[0]), "infeasible", model.why_no_value(rows.view, at is None))
    if len(rows.reasons) > 1:
        out[:, rows.codes > 0] = math.nan
    return rows


def _solve_in_kernels(
    variation: Variation, columns: Columns, rows: int, at: At, workers: int, advance: Advance
) -> dict[str, Column]:
    names = ["value", *(decision.name for decision in variation.model.decisions)]
    numbers = np.empty((len(names), rows))
    status = np.empty(rows, np.int8)
    codes = np.zeros(rows, np.int32)
    reasons: dict[int, Labels] = {}

    def solve(start: int, stop: int) -> None:
        block = _solve_block(
            variation, {name: column[start:stop] for name, column in columns.items()}, at, numbers[:, start:stop]
        )
        status[start:stop] = block.status
        if len(block.reasons) > 1:
            reasons[start] = Labels(block.codes, block.reasons)
        if advance:
            advance(stop - start)

    for_blocks(solve, rows, rows_per_task(variation), workers)
    known = {"": 0}
    for start, labels in sorted(reasons.items()):
        renumbered = np.array([known.setdefault(name, len(known)) for name in labels.names])
        codes[start : start + len(labels)] = renumbered[labels.codes]
    labelled = {"status": Labels(status, STATUSES), "reason": Labels(codes, list(known))}
    return {**dict(zip(names, numbers, strict=True)), **labelled}


class _Row(NamedTuple):
    """One scenario of a solver model. `cells` holds its value, gap and decisions, unless it failed."""

    status: str
    reason: str
    cells: Choices


def _solve_one_case(variation: Variation, row: dict[str, float], at: At) -> _Row:
    status = "invalid"
    try:
        with np.errstate(all="ignore"):
            changes = variation.changes({name: np.array([value]) for name, value in row.items()})
            broken = [rule for rule in variation.rules(changes, variation.view(changes)) if not np.all(rule.holds)]
        if broken:
            return _Row(broken[0].status, f"{broken[0].path}: {broken[0].text}", {})
        case, status = variation.case_at(row), "infeasible"
        result = case.optimize() if at is None else case.evaluate(**at)
    except InputError as error:
        return _Row(status, str(error), {})
    if result.details.get("interrupted"):
        raise KeyboardInterrupt  # the solver kept its best plan, but the user meant to stop the sweep
    if result.status == "infeasible":
        return _Row(result.status, " ".join(result.warnings), {})
    decision = variation.model.place_of(result) | result.decision
    return _Row(result.status, "", {"value": result.value, "gap": result.gap, **decision})


def _solve_by_case(
    variation: Variation, columns: Columns, rows: int, at: At, workers: int, advance: Advance
) -> dict[str, Column]:
    tasks = (
        functools.partial(
            _solve_one_case, variation, {name: float(column[row]) for name, column in columns.items()}, at
        )
        for row in range(rows)
    )
    finished: dict[int, _Row] = {}
    with contextlib.closing(in_processes(tasks, min(workers, max(rows, 1)))) as results:
        for row, outcome in results:
            finished[row] = outcome
            if advance:
                advance(1)
    outcomes = [finished[row] for row in range(rows)]
    table: dict[str, Column] = {}
    for name in ["value", *(decision.name for decision in variation.model.axis_decisions), "gap"]:
        table[name] = np.array([outcome.cells.get(name) for outcome in outcomes], float)
    for name in variation.model.text_decisions:
        table[name] = Labels.of(
            [
                json.dumps(outcome.cells[name], separators=(",", ":")) if name in outcome.cells else ""
                for outcome in outcomes
            ]
        )
    table["status"] = Labels(np.array([STATUSES.index(outcome.status) for outcome in outcomes], np.int8), STATUSES)
    table["reason"] = Labels.of([outcome.reason for outcome in outcomes])
    return table


def solve(
    variation: Variation, columns: Columns, at: At, workers: int | None, advance: Advance = None
) -> dict[str, Column]:
    """The scenarios' own columns, followed by their results."""
    rows = len(next(iter(columns.values())))
    method = _solve_in_kernels if isinstance(variation.model, KernelModel) else _solve_by_case
    return {**columns, **method(variation, columns, rows, at, worker_count(workers), advance)}
