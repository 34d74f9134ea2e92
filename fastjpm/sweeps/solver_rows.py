"""The rows of a solver model, one case at a time, in worker processes."""

import contextlib
import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from fastjpm.errors import InputError
from fastjpm.parameters import decisions
from fastjpm.parameters.decisions import Choices
from fastjpm.protocol import SolverModel
from fastjpm.protocol.outputs import Output, result_outputs
from fastjpm.results import STATUSES
from fastjpm.runtime.processes import in_processes
from fastjpm.sweeps.batch_rows import Advance
from fastjpm.sweeps.columns import Column, TextColumn
from fastjpm.sweeps.scenarios import Variation
from fastjpm.sweeps.study import Study, decisions_by_row

# Of a stored sweep or on a cluster, the rows that go to one worker together. They are few, since one can take a minute.
ROWS_PER_BLOCK = 2


class _Solved(NamedTuple):
    """`cells` holds its value, gap, decisions and outputs, unless it failed."""

    status: str
    reason: str
    cells: Choices


def _solve_one_case(variation: Variation, row: dict[str, float], at: Choices, outputs: Sequence[Output]) -> _Solved:
    status, model = "invalid", variation.model
    try:
        with np.errstate(all="ignore"):
            changes = variation.changes({name: np.array([value]) for name, value in row.items()})
            broken = [rule for rule in variation.rules(changes, variation.batch(changes)) if not np.all(rule.holds)]
        if broken:
            return _Solved(broken[0].status, f"{broken[0].path}: {broken[0].text}", {})
        at = decisions.checked(model.decisions, at) if at else {}
        case, status = variation.case_at(row), "infeasible"
        result = case.evaluate(**at) if at else cast(SolverModel, model).optimize_scenario(case, variation.case)
    except InputError as error:
        return _Solved(status, str(error), {})
    if result.details.get("interrupted"):
        raise KeyboardInterrupt  # the solver kept its best plan, but the user meant to stop the sweep
    if result.status == "infeasible":
        return _Solved(result.status, " ".join(result.warnings), {})
    described = result_outputs(result)
    cells = {"value": result.value, "gap": result.gap, **model.place_of(result), **result.decision}
    return _Solved(result.status, "", cells | {output.name: output.of(described) for output in outputs})


def _table(study: Study, outcomes: Sequence[_Solved]) -> dict[str, Column]:
    axes = [decision.name for model in study.models for decision in model.axis_decisions]
    table: dict[str, Column] = {}
    for name in ["value", *axes, "gap", *(output.name for output in study.outputs)]:
        table[name] = np.array([outcome.cells.get(name) for outcome in outcomes], float)
    for name in (name for model in study.models for name in model.text_decisions):
        cells = [outcome.cells.get(name) for outcome in outcomes]
        table[name] = TextColumn.of(["" if cell is None else json.dumps(cell, separators=(",", ":")) for cell in cells])
    table["status"] = TextColumn(np.array([STATUSES.index(outcome.status) for outcome in outcomes], np.int8), STATUSES)
    table["reason"] = TextColumn.of([outcome.reason for outcome in outcomes])
    return table


def solve_one_by_one(study: Study, columns: Mapping[str, Column], workers: int, advance: Advance) -> dict[str, Column]:
    rows = len(next(iter(columns.values())))
    by_row = decisions_by_row(columns)
    finished: dict[int, _Solved] = {}
    started: list[int] = []

    def finish(row: int, outcome: _Solved) -> None:
        finished[row] = outcome
        advance(1)

    def tasks() -> Iterator[functools.partial[_Solved]]:
        for group in study.groups(columns):
            for row in map(int, group.rows):
                if group.variation is None:
                    finish(row, _Solved("invalid", group.reason, {}))
                    continue
                # With several policies, each takes its own decisions.
                own = [decision.name for decision in group.variation.model.decisions]
                at = study.fixed | {name: column[row].item() for name, column in by_row.items()}
                numbers = {name: float(column[row]) for name, column in group.columns.items()}
                started.append(row)
                own_at = {name: value for name, value in at.items() if name in own}
                yield functools.partial(_solve_one_case, group.variation, numbers, own_at, study.outputs)

    with contextlib.closing(in_processes(tasks(), min(workers, max(rows, 1)))) as results:
        for position, outcome in results:
            finish(started[position], outcome)
    return _table(study, [finished[row] for row in range(rows)])
