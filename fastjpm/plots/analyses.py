"""Pictures of sweeps and sensitivity analyses."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fastjpm.analysis.global_indices import Indices, outputs_of, statistic
from fastjpm.analysis.one_at_a_time import OneAtATime, by_swing
from fastjpm.case import model_of
from fastjpm.errors import InputError, shown, suggest
from fastjpm.plots.canvas import BLUE, COLOURS, ORANGE, axes, literal, plain_numbers
from fastjpm.runtime.extras import require
from fastjpm.sweeps.table import varied_in
from fastjpm.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.collections import Collection
    from matplotlib.colors import Colormap, Normalize

    from fastjpm.sweeps.table import Table

_MOST_BARS = 14  # what fits a panel at a readable size
_LONGEST_PARAMETER = 44  # characters; a longer name would squeeze the bars
_BARS_HEIGHT = 0.8  # of a row, shared by its bars; the rest parts the rows
_MOST_CATEGORIES = 12  # colours that a reader can match to a key
_MOST_DOTS = 50_000  # more would only cover each other
_LOG_RATIO = 20  # values that span more than this factor get a logarithmic scale


def tornado(analysis: OneAtATime, ax: "Axes | None" = None) -> "Axes":
    """How far the optimal value moves with each parameter.

    Args:
        analysis: From `one_at_a_time`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.tornado(fastjpm.one_at_a_time(fastjpm.example("cyclic")))
    """
    base, change = analysis.rows[0]["base_value"], f"{analysis.change * 100:g} %"
    rows = by_swing(analysis)[:_MOST_BARS]
    height = _BARS_HEIGHT / 2  # a low and a high bar
    ax = axes(
        ax,
        "What matters most",
        f"{model_of(analysis.case).output_label(analysis.case, analysis.output)} at the optimum",
    )
    for values, offset, colour, label in (
        ([row["low_value"] for row in rows], -height / 2, BLUE, f"{change} lower"),
        ([row["high_value"] for row in rows], height / 2, ORANGE, f"{change} higher"),
    ):
        moves = [value - base for value in values]
        ax.barh(np.arange(len(rows)) + offset, moves, height, left=base, color=colour, label=label)
        for position in np.flatnonzero(np.isnan(moves)):
            ax.annotate(
                "no solution",
                (base, position + offset),
                xytext=(4, 0),
                textcoords="offset points",
                va="center",
                fontsize=7,
                color=colour,
            )
    ax.axvline(base, color="black", linewidth=0.8)
    ax.set_yticks(range(len(rows)), [literal(words.parameter(row["parameter"]), _LONGEST_PARAMETER) for row in rows])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.use_sticky_edges = False
    ax.legend(loc="lower right", frameon=False)
    ax.locator_params(axis="x", nbins=5)
    plain_numbers(ax.xaxis)
    return ax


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
    ax = axes(
        ax,
        f"What drives {output}",
        "share of the variance" if analysis.method == "sobol" else "mean absolute effect (mu star)",
    )
    if math.isnan(statistic(rows[0], keys[-1])):
        ax.text(0.5, 0.5, "No indices: see the warnings", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    rows, height = sorted(rows, key=lambda row: -statistic(row, keys[-1]))[:_MOST_BARS], _BARS_HEIGHT / len(keys)
    for position, key in enumerate(keys):
        middle, low, high = (np.array([statistic(row, key + end) for row in rows]) for end in ("", "_low", "_high"))
        errors = np.maximum([middle - low, high - middle], 0)
        ax.barh(
            np.arange(len(rows)) - _BARS_HEIGHT / 2 + height * (position + 0.5),
            middle,
            height,
            xerr=errors,
            color=COLOURS[position],
            label=words.label(key),
            error_kw={"linewidth": 1},
        )
    ax.set_yticks(range(len(rows)), [literal(words.parameter(row["parameter"]), _LONGEST_PARAMETER) for row in rows])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.legend(loc="lower right", frameon=False)
    return ax


def _colouring(values: np.ndarray, finite: np.ndarray, few: bool) -> tuple[np.ndarray, "Colormap", "Normalize"]:
    """The number to draw for each value, and how numbers become colours. `finite` holds the distinct finite values.

    Few values get a colour each. Infinity goes over the top of the scale, and a failed row stays blank.
    """
    matplotlib = require("matplotlib", "plot")
    palette = matplotlib.colormaps["viridis"]
    if few:
        low, high = -0.5, finite.size - 0.5
        shade = np.where(np.isnan(values), math.nan, np.searchsorted(finite, values))
        palette = palette.resampled(max(finite.size, 2))
    else:
        low, high = (finite[0], finite[-1]) if finite.size else (0, 1)
        shade = values
    shade = np.where(np.isinf(values), 2 * abs(high) + 1, shade)
    scale = matplotlib.colors.LogNorm if 0 < _LOG_RATIO * low < high else matplotlib.colors.Normalize
    return shade, palette.with_extremes(over="#BBBBBB"), scale(low, high)


def _on_axis(column: np.ndarray, axis: "Axis") -> np.ndarray:
    """Choices stand at 0, 1 and so on, and give the ticks their names."""
    if column.dtype.kind == "f":
        return column
    names, places = np.unique(column, return_inverse=True)
    axis.set_ticks(range(names.size), [literal(name, _LONGEST_PARAMETER) for name in names])
    return places.astype(float)


def decision_map(table: "Table", decision: str | None = None, ax: "Axes | None" = None) -> "Axes":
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
    ax = axes(ax, f"The best {name}", *varied)
    across, up = (_on_axis(table[column], axis) for column, axis in zip(varied, (ax.xaxis, ax.yaxis), strict=True))
    placed = np.isfinite(across) & np.isfinite(up)
    x, y, z = across[placed], up[placed], table[name][placed]
    finite = np.unique(z[np.isfinite(z)])
    few = 0 < finite.size <= _MOST_CATEGORIES
    shade, palette, scale = _colouring(z, finite, few)
    drawn: Collection
    (xs, column), (ys, row) = (np.unique(values, return_inverse=True) for values in (x, y))
    if xs.size * ys.size == z.size and min(xs.size, ys.size) > 1:
        tiles = np.full((ys.size, xs.size), math.nan)
        tiles[row, column] = shade
        drawn = ax.pcolormesh(xs, ys, tiles, cmap=palette, norm=scale, shading="nearest", rasterized=True)
    else:
        drawn = ax.scatter(
            x[:_MOST_DOTS], y[:_MOST_DOTS], c=shade[:_MOST_DOTS], s=12, cmap=palette, norm=scale, rasterized=True
        )
    bar = ax.figure.colorbar(
        drawn,
        ax=ax,
        extend="max" if np.isinf(z).any() else "neither",
        label=f"{name} (grey: inf)" if np.isinf(z).any() else name,
    )
    if few:
        bar.set_ticks(range(finite.size), labels=[words.number(value) for value in finite])
    if table[varied[0]].dtype.kind == "f":
        ax.locator_params(axis="x", nbins=6)
    return ax
