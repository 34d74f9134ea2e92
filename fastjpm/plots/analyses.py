"""Pictures of sweeps and sensitivity analyses."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastjpm.analysis.global_indices import Indices, outputs_of, statistic
from fastjpm.analysis.one_at_a_time import OneAtATime, by_swing
from fastjpm.errors import InputError, shown, suggest
from fastjpm.labels import column_label, parameter_label
from fastjpm.plots.canvas import BLUE, COLOURS, ORANGE, axes, literal, plain_numbers
from fastjpm.plots.layout import finish, name_rows, notice, subplot_of
from fastjpm.plots.scales import even_steps, is_whole, whole_steps
from fastjpm.protocol import model_of
from fastjpm.sweeps.table import Table, varied_in
from fastjpm.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.collections import Collection

_MOST_BARS = 14  # what fits a panel at a readable size
_LONGEST_PARAMETER = 44  # characters; a longer name would squeeze the bars
_BARS_HEIGHT = 0.8  # of a row, shared by its bars; the rest parts the rows
_MOST_DOTS = 50_000  # more would only cover each other


def tornado(analysis: OneAtATime, ax: "Axes | None" = None) -> "Axes":
    """How far the optimal value moves with each parameter.

    Args:
        analysis: From `one_at_a_time`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.tornado(fastjpm.one_at_a_time(fastjpm.example("cyclic")))
    """
    base, change = analysis.rows[0]["base_value"], f"{analysis.change * 100:g} %"
    height = _BARS_HEIGHT / 2  # a low and a high bar
    ax = axes(ax, "What moves the result most", f"{column_label(analysis.case, analysis.output)} at the optimum")
    rows = by_swing(analysis)[: min(_MOST_BARS, subplot_of(ax).rows)]
    for values, offset, colour, label in (
        ([row["low_value"] for row in rows], -height / 2, BLUE, f"{change} lower"),
        ([row["high_value"] for row in rows], height / 2, ORANGE, f"{change} higher"),
    ):
        moves = [value - base for value in values]
        ax.barh(np.arange(len(rows)) + offset, moves, height, left=base, color=colour, label=label)
        for position in np.flatnonzero(np.isnan(moves)):
            style: dict[str, Any] = {"va": "center", "fontsize": 0.6 * subplot_of(ax).font, "color": colour}
            ax.annotate("no result", (base, position + offset), xytext=(4, 0), textcoords="offset points", **style)
    ax.axvline(base, color="black", linewidth=0.8)
    name_rows(ax, [words.parameter(row["parameter"]) for row in rows], _LONGEST_PARAMETER)
    ax.use_sticky_edges = False
    plain_numbers(ax.xaxis)
    return finish(ax)


def indices(analysis: Indices, output: str = "value", ax: "Axes | None" = None) -> "Axes":
    """Bars with intervals for one output.

    Args:
        analysis: From `sobol_indices` or `morris_screening`.
        output: "value", or the name of a decision.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ranges = {"overhaul_cost": (10_000, 20_000), "hard_failure_cost": (1_000, 5_000)}
    >>> found = fastjpm.sobol_indices(fastjpm.example("cyclic"), ranges, samples=16)
    >>> ax = fastjpm.plots.indices(found)
    """
    keys = ("first_order", "total") if analysis.method == "sobol" else ("mu_star",)
    rows = [row for row in analysis.rows if row["output"] == output]
    if not rows:
        raise InputError(f"output = {shown(output)}: {suggest(output, outputs_of(analysis))}")
    measure = "share of the variance" if analysis.method == "sobol" else "mean absolute effect (mu star)"
    ax = axes(ax, f"What drives the {column_label(analysis.case, output)}", measure)
    if math.isnan(statistic(rows[0], keys[-1])):
        return notice(ax, "No indices: see the warnings")
    rows = sorted(rows, key=lambda row: -statistic(row, keys[-1]))[: min(_MOST_BARS, subplot_of(ax).rows)]
    height = _BARS_HEIGHT / len(keys)
    for position, key in enumerate(keys):
        middle, low, high = (np.array([statistic(row, key + end) for row in rows]) for end in ("", "_low", "_high"))
        errors = np.maximum([middle - low, high - middle], 0)
        places = np.arange(len(rows)) - _BARS_HEIGHT / 2 + height * (position + 0.5)
        colour, label = COLOURS[position], words.label(key)
        ax.barh(places, middle, height, xerr=errors, color=colour, label=label, error_kw={"linewidth": 1})
    name_rows(ax, [words.parameter(row["parameter"]) for row in rows], _LONGEST_PARAMETER)
    return finish(ax)


def _on_axis(column: np.ndarray, axis: "Axis") -> np.ndarray:
    """Choices stand at 0, 1 and so on, and give the ticks their names."""
    if column.dtype.kind == "f":
        plain_numbers(axis)
        return column
    names, places = np.unique(column, return_inverse=True)
    axis.set_ticks(range(names.size), [literal(name, _LONGEST_PARAMETER) for name in names])
    return places.astype(float)


def decision_map(table: Table, decision: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The best decision over the two parameters of a sweep. A full factorial gives tiles.

    Args:
        table: From a `sweep` over two parameters.
        decision: The name of a decision, or "value". By default, the first decision.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> design = fastjpm.Design("factorial", {"overhaul_cost": [7_500, 15_000], "defect_cost": [300, 600]})
    >>> ax = fastjpm.plots.decision_map(fastjpm.sweep(fastjpm.example("cyclic"), design), "S")
    """
    varied = varied_in(table)
    known = [*(each.name for each in model_of(table.case).axis_decisions), "value"]
    name = decision or known[0]
    if len(varied) != 2 or name not in known:
        raise InputError(
            f"a map needs a sweep over two parameters and one of {', '.join(known)}; "
            f"this has {len(varied)} and {shown(name)}"
        )
    label = column_label(table.case, name)
    ax = axes(ax, f"The best {label}", *(parameter_label(table.case, path) for path in varied))
    across, up = (_on_axis(table[column], axis) for column, axis in zip(varied, (ax.xaxis, ax.yaxis), strict=True))
    placed = np.isfinite(across) & np.isfinite(up)
    x, y, z = across[placed], up[placed], table[name][placed]
    if is_whole(table.case, name) or not np.isfinite(z).any():
        shade, steps = whole_steps(z)
    else:
        shade, steps = z, even_steps(z[np.isfinite(z)].min(), z[np.isfinite(z)].max())
    drawn: Collection
    (xs, column), (ys, row) = (np.unique(values, return_inverse=True) for values in (x, y))
    if xs.size * ys.size == z.size and min(xs.size, ys.size) > 1:
        tiles = np.full((ys.size, xs.size), math.nan)
        tiles[row, column] = shade
        drawn = ax.pcolormesh(xs, ys, tiles, cmap=steps.palette, norm=steps.norm, shading="nearest", rasterized=True)
    else:
        some = slice(_MOST_DOTS)
        drawn = ax.scatter(x[some], y[some], c=shade[some], s=12, cmap=steps.palette, norm=steps.norm, rasterized=True)
    has_infinite = np.isinf(z).any()
    bar = ax.figure.colorbar(drawn, ax=ax, extend="max" if has_infinite else "neither")
    bar.set_ticks(steps.ticks.tolist(), labels=steps.labels)
    bar.minorticks_off()
    bar.set_label(f"{name} (grey: infinite)" if has_infinite else name)
    return finish(ax, bar=bar.ax)
