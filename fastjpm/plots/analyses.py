"""Pictures of sweeps, sensitivity analyses and fits."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastjpm.case import model_of
from fastjpm.errors import InputError, shown, suggest
from fastjpm.plots.canvas import BLUE, COLOURS, GREY, ORANGE, axes, literal, plain_numbers
from fastjpm.runtime.extras import require
from fastjpm.text import words

if TYPE_CHECKING:
    from fastjpm.analysis.global_indices import Indices
    from fastjpm.analysis.one_at_a_time import OneAtATime
    from fastjpm.fitting.fit import Fit
    from fastjpm.sweeps.table import Table

_MOST_BARS = 14
_MOST_CATEGORIES = 12


def tornado(analysis: "OneAtATime", ax: Any = None) -> Any:
    """How far the optimal value moves with each parameter, from `one_at_a_time`."""
    base, change = analysis.rows[0]["base_value"], f"{analysis.change * 100:g} %"
    rows = analysis._by_swing()[:_MOST_BARS]
    ax = axes(ax, "What matters most", f"best {model_of(analysis.case).value_label(analysis.case)}")
    for side, offset, colour, label in (
        ("low", -0.2, BLUE, f"{change} lower"),
        ("high", 0.2, ORANGE, f"{change} higher"),
    ):
        moves = [row[f"{side}_value"] - base for row in rows]
        ax.barh(np.arange(len(rows)) + offset, moves, 0.4, left=base, color=colour, label=label)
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
    ax.set_yticks(range(len(rows)), [literal(words.parameter(row["parameter"]), 44) for row in rows])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.use_sticky_edges = False
    ax.legend(loc="lower right", frameon=False)
    ax.locator_params(axis="x", nbins=5)
    plain_numbers(ax.xaxis)
    return ax


def indices(analysis: "Indices", output: str = "value", ax: Any = None) -> Any:
    """Bars with intervals for one output, from `sobol_indices` or `morris_screening`."""
    keys = ("first_order", "total") if analysis.method == "sobol" else ("mu_star",)
    rows = [row for row in analysis.rows if row["output"] == output]
    if not rows:
        raise InputError(
            f"output = {shown(output)}: {suggest(output, dict.fromkeys(row['output'] for row in analysis.rows))}"
        )
    ax = axes(
        ax,
        f"What drives {output}",
        "share of the variance" if analysis.method == "sobol" else "mean absolute effect (mu star)",
    )
    if math.isnan(rows[0][keys[-1]]):
        ax.text(0.5, 0.5, "No indices: see the warnings", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    rows, height = sorted(rows, key=lambda row: -row[keys[-1]])[:_MOST_BARS], 0.8 / len(keys)
    for position, key in enumerate(keys):
        middle, low, high = (np.array([row[key + end] for row in rows]) for end in ("", "_low", "_high"))
        errors = np.maximum([middle - low, high - middle], 0)
        ax.barh(
            np.arange(len(rows)) - 0.4 + height * (position + 0.5),
            middle,
            height,
            xerr=errors,
            color=COLOURS[position],
            label=words.label(key),
            error_kw={"linewidth": 1},
        )
    ax.set_yticks(range(len(rows)), [literal(words.parameter(row["parameter"]), 44) for row in rows])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.legend(loc="lower right", frameon=False)
    return ax


def decision_map(table: "Table", decision: str | None = None, ax: Any = None) -> Any:
    """A decision, by default the first, or `value`, over the two parameters of a sweep. A full factorial
    gives tiles."""
    varied = table.columns[: table.columns.index("value")]
    known = [*(each.name for each in model_of(table.case).axis_decisions), "value"]
    name = decision or known[0]
    if len(varied) != 2 or name not in known:
        raise InputError(
            f"a map needs a sweep over two parameters and one of {', '.join(known)}; "
            f"this has {len(varied)} and {shown(name)}"
        )
    matplotlib, ax = require("matplotlib", "plot"), axes(ax, f"The best {name}", *varied)
    placed = np.isfinite(table[varied[0]]) & np.isfinite(table[varied[1]])
    x, y, z = (table[column][placed] for column in (*varied, name))
    finite = np.unique(z[np.isfinite(z)])
    few = 0 < finite.size <= _MOST_CATEGORIES
    # Few values get a colour each. Infinity goes over the top of the scale, and a failed row stays blank.
    low, high = (-0.5, finite.size - 0.5) if few else (finite[0], finite[-1]) if finite.size else (0, 1)
    shade = np.where(
        np.isinf(z), 2 * abs(high) + 1, np.where(np.isnan(z), math.nan, np.searchsorted(finite, z) if few else z)
    )
    palette = (
        matplotlib.colormaps["viridis"].resampled(max(finite.size, 2) if few else 256).with_extremes(over="#BBBBBB")
    )
    scale = (matplotlib.colors.LogNorm if not few and 0 < 20 * low < high else matplotlib.colors.Normalize)(low, high)
    (xs, column), (ys, row) = (np.unique(values, return_inverse=True) for values in (x, y))
    if xs.size * ys.size == z.size and min(xs.size, ys.size) > 1:
        tiles = np.full((ys.size, xs.size), math.nan)
        tiles[row, column] = shade
        drawn = ax.pcolormesh(xs, ys, tiles, cmap=palette, norm=scale, shading="nearest", rasterized=True)
    else:
        drawn = ax.scatter(x[:50_000], y[:50_000], c=shade[:50_000], s=12, cmap=palette, norm=scale, rasterized=True)
    bar = ax.figure.colorbar(
        drawn,
        ax=ax,
        extend="max" if np.isinf(z).any() else "neither",
        label=name + " (grey: inf)" * bool(np.isinf(z).any()),
    )
    if few:
        bar.set_ticks(range(finite.size), labels=[words.number(value) for value in finite])
    ax.locator_params(axis="x", nbins=6)
    return ax


def fit(result: "Fit", ax: Any = None) -> Any:
    """The records, and what the fit says."""
    picture = result._picture
    ax = axes(ax, picture.title, picture.x_label, picture.y_label)
    for position, (x, y) in enumerate(picture.observed):
        style = "o" if len(picture.observed) == 1 else ".-"
        ax.plot(
            x, y, style, color=GREY, alpha=0.5, markersize=3.5, linewidth=0.6, label=None if position else "records"
        )
    for position, (name, (x, y)) in enumerate(picture.fitted.items()):
        ax.plot(
            x, y, "--" if position else "-", color=COLOURS[position], linewidth=1.4 if position else 2.2, label=name
        )
    ax.legend(frameon=False)
    return ax
