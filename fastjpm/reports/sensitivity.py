"""What the result depends on, with no difference that a solver's gap could explain."""

import dataclasses
import functools
import math
from collections.abc import Iterator

from fastjpm.analysis.one_at_a_time import BASE_ROW, OneAtATime, Swing, by_swing, low_and_high_rows, swings_and_table
from fastjpm.case import Case, model_of
from fastjpm.parameters.decisions import Choices
from fastjpm.plots import analyses
from fastjpm.protocol.labels import column_label
from fastjpm.reports.pieces import Figure, Section, doubt_in
from fastjpm.sweeps.running import Running
from fastjpm.sweeps.table import Table
from fastjpm.text import display, words

_CHANGE = 0.2  # a likely error in a plant's figures
_SIDES = (f"{_CHANGE * 100:g} % lower", f"{_CHANGE * 100:g} % higher")
_LEADING = 3  # inputs that the text names


def _clear_value(table: Table, row: int) -> float:
    """A row's value, or the base value if the two cannot be told apart."""
    pair = [BASE_ROW, row]
    base, value = table["value"][pair].tolist()
    gaps = table["gap"][pair].tolist() if "gap" in table.columns else [None, None]
    doubt = max(map(doubt_in, (base, value), gaps))
    return float(base if abs(value - base) <= doubt else value)


def _cleared(found: OneAtATime, table: Table) -> Iterator[Swing]:
    for position, swing in enumerate(found.rows):
        cleared = swing.copy()
        cleared["low_value"], cleared["high_value"] = (_clear_value(table, row) for row in low_and_high_rows(position))
        yield cleared


def _moves(swing: Swing) -> bool:
    return any(abs(value - swing["base_value"]) > 0 for value in (swing["low_value"], swing["high_value"]))


def _changes_with(status: str, found: OneAtATime, table: Table) -> list[str]:
    return [
        f"the {words.parameter(swing['parameter'])} {side}"
        for position, swing in enumerate(found.rows)
        for side, row in zip(_SIDES, low_and_high_rows(position), strict=True)
        if table["status"][row] == status
    ]


def _table(shown: OneAtATime) -> display.Table:
    names = [decision.name for decision in model_of(shown.case).axis_decisions]

    def cells(decision: Choices | None, change: float) -> tuple[str, str]:
        if decision is None or math.isnan(change):
            return "no result", "-"
        if not change:
            return "too small to tell", "-"
        return "+" * (change > 0) + words.amount(change), words.decision({name: decision[name] for name in names})

    rows = [
        (
            words.parameter(swing["parameter"]),
            *cells(swing["low_decision"], swing["low_value"] - swing["base_value"]),
            *cells(swing["high_decision"], swing["high_value"] - swing["base_value"]),
        )
        for swing in by_swing(shown)
    ]
    header = ["input", *(heading for side in _SIDES for heading in (side, "best decision"))]
    return display.Table(f"The change in the {column_label(shown.case, 'value')}", header, rows)


def _remarks(found: OneAtATime, table: Table, still: list[Swing]) -> Iterator[str]:
    if names := [words.parameter(swing["parameter"]) for swing in still if swing["base"] != 0]:
        is_unproven = "feasible" in table.status_counts()
        size = "is smaller than the solver can tell within its time limit" if is_unproven else "is nil"
        yield f"The effect of these inputs {size}: {words.listed(names)}."
    if invalid := _changes_with("invalid", found, table):
        yield f"The model does not accept {words.listed(invalid)}, so that was not tried."
    if "at_bound" in table.status_counts():
        yield "Some of these best decisions lie at the edge of the search range, so a wider range could do better."


def sensitivity(case: Case, workers: int | None) -> Section:
    running = Running(workers=workers, scheduler=None, progress=None)
    found, table = swings_and_table(case, None, _CHANGE, "value", None, None, None, running)
    swings = list(_cleared(found, table))
    shown = dataclasses.replace(found, rows=[swing for swing in swings if _moves(swing)])
    parts: list[display.Block | Figure] = [
        f"Each input was moved {_CHANGE * 100:g} % down and up, and the decision was optimised again."
    ]
    if shown.rows:
        leading = [f"the {words.parameter(swing['parameter'])}" for swing in by_swing(shown)[:_LEADING]]
        parts += [
            f"The result moves most with {words.listed(leading)}, so check those figures first.",
            Figure("The best value with each input lower and higher", functools.partial(analyses.tornado, shown)),
            _table(shown),
        ]
    parts += _remarks(found, table, [swing for swing in swings if not _moves(swing)])
    risks = []
    if impossible := _changes_with("infeasible", found, table):
        changes = ", or with ".join(impossible)
        risks.append(f"There is little room to spare. With {changes}, no decision would be possible.")
    return Section("What the result depends on", parts, risks)
