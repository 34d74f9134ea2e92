"""What the recommendation's limits cost, and what it costs to move along each decision."""

import functools

import numpy as np

from fastjpm.analysis.limits import limits_table
from fastjpm.grids import Grid, best_index, through_best
from fastjpm.labels import decision_label, value_label
from fastjpm.plots import grids
from fastjpm.plots.limits import trade_off_of_case
from fastjpm.protocol import model_of
from fastjpm.protocol.limits import limits_in, price_key
from fastjpm.reports.layout import Illustration, Section
from fastjpm.results import Result
from fastjpm.text import display, words


def limit_prices(best: Result, workers: int | None) -> Section:
    case, limits = best.case, limits_in(best.case)
    rows = [
        (
            words.label(name),
            best.details[name],
            limits.get(name, "none"),
            words.amount(best.details[price_key(name)]) if name in limits else "-",
        )
        for name in type(limits_table(case)).model_fields
    ]
    parts: list[display.Block | Illustration] = [
        f"The price of a limit is how much better the {value_label(case)} would be without it.",
        display.Tabular("Limits", ["what can be limited", "at the best decision", "limit", "price"], rows),
    ]
    for name in limits:
        draw = functools.partial(trade_off_of_case, case, name, workers)
        parts.append(Illustration(f"The best value at each limit on the {words.label(name)}", draw))
    return Section("What the limits cost", parts)


def flatness(grid: Grid) -> Section:
    model, rows = model_of(grid.case), []
    for (name, axis), at in zip(grid.axes.items(), best_index(grid), strict=True):
        values = through_best(grid, name)
        loss, cells = model.loss_sign * (values - values[at]), []
        for share in (0.001, 0.01):
            far = np.flatnonzero(~(loss <= share * abs(values[at])))
            first, last = far[far < at].max(initial=-1) + 1, far[far > at].min(initial=axis.size) - 1
            stretch = words.number(axis[first]) + (f" to {words.number(axis[last])}" if last > first else " only")
            if axis.size > 1 and first == 0 and last == axis.size - 1:
                stretch += " (all that were tried)"
            cells.append(stretch)
        rows.append((decision_label(grid.case, name), axis[at], *cells))
    figures = [Illustration("The value around the best decision", draw) for draw in grids.drawings_of(grid)]
    text = "Within these ranges, moving one decision at a time gives up little of the result."
    if len(grid.axes) > 2:
        text += " So many decisions leave few values to try for each, so the true ranges may be wider."
    table = display.Tabular("Room to move", ["decision", "best", "within 0.1 %", "within 1 %"], rows)
    return Section("How exact you need to be", [text, table, *figures, *grid.warnings])
