"""What the base scenario's decision is worth in other scenarios, if it is kept."""

import contextlib
import math
from collections.abc import Iterator, Mapping

import numpy as np

from fastjpm.analysis.batches import Batches
from fastjpm.analysis.scoring import GridCandidates
from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.protocol import SolverModel, model_of
from fastjpm.protocol.advice import ROUNDING
from fastjpm.protocol.outputs import result_outputs
from fastjpm.results import Result
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.study import Study
from fastjpm.sweeps.table import Table, coded, varied_in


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


def regrets(advised: Result[Case], table: Table, workers: int | None) -> np.ndarray:
    """What keeping a decision loses against each row's optimum.

    It is infinite where the decision does not fit or breaks a limit, and NaN where the row has no optimum.
    """
    model, rows = model_of(table.case), np.flatnonzero(~np.isnan(table["value"]))
    columns = {name: coded(table, name)[rows] for name in varied_in(table)}
    best = model.loss_sign * table["value"][rows]
    if isinstance(model, SolverModel):
        losses = model.loss_sign * kept_outputs(advised, table.case, columns, "value")
    else:
        point = {name: np.array([float(value)]) for name, value in advised.decision.items()}
        losses = GridCandidates(Batches(table.case, columns), point, best, workers).losses(0)
    lost = np.where(np.isnan(losses), math.inf, losses) - best
    found = np.full(len(table), math.nan)
    found[rows] = np.where(lost > ROUNDING * np.abs(best), lost, 0.0)
    return found
