"""Pictures of a grid."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from fastjpm.case import model_of
from fastjpm.errors import InputError, suggest
from fastjpm.grids import Grid, best_index, label_of, line_through_best, past_limits, through_best
from fastjpm.plots.canvas import BLUE, GREY, RED, Drawing, axes, plain_numbers
from fastjpm.runtime.extras import require
from fastjpm.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 400  # along an axis of a contour
_MOST_MARKERS = 40  # more would hide the curve
# Bands go by rank, and are finer near the best, where even bands would show one flat colour.
_BAND_SHARES = np.array([0, 0.01, 0.03, 0.07, 0.14, 0.25, 0.4, 0.6, 0.8, 1])
_PAST_A_LIMIT = "breaks a limit"
_VEIL = (1.0, 1.0, 1.0, 0.65)  # white that lets the bands show through


def _axis_label(grid: Grid, name: str) -> str:
    return f"{name}: {next(d.meaning for d in model_of(grid.case).decisions if d.name == name)}"


def _drawable(axis: np.ndarray) -> np.ndarray:
    """The positions of an axis's distinct finite values, in rising order."""
    values, positions = np.unique(axis, return_index=True)
    return positions[np.isfinite(values)]


def _best_words(grid: Grid) -> str:
    return "best" if grid.within_limits is None else "best within the limits"


def slices(grid: Grid, decision: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The value along one decision, with the other held at its best.

    Args:
        grid: From `case.grid`.
        decision: The one to move. By default, the first.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> grid = fastjpm.example("cyclic").grid(n=range(10, 60), S=range(1, 12))
    >>> ax = fastjpm.plots.slices(grid, "S")
    """
    names = list(grid.axes)
    name = decision or names[0]
    if name not in names:
        raise InputError(f"decision = {name!r}: {suggest(name, names)}")
    best, axis, values = best_index(grid), grid.axes[name], through_best(grid, name)
    held = {other: grid.axes[other][i] for other, i in zip(names, best, strict=True) if other != name}
    ax = axes(
        ax,
        f"Changing {name}" + (f", with {words.decision(held)}" if held else ""),
        _axis_label(grid, name),
        label_of(grid),
    )
    order, at = _drawable(axis), best[names.index(name)]
    marker = "o" if order.size <= _MOST_MARKERS else ""
    ax.plot(axis[order], values[order], marker=marker, color=BLUE, markersize=4)
    line = line_through_best(grid, name)
    past = past_limits(grid)[line][order]
    if past.any():
        ruled_out = np.where(past, grid.values[line][order], math.nan)
        ax.plot(axis[order], ruled_out, ":", marker=marker and "x", color=GREY, markersize=4, label=_PAST_A_LIMIT)
    best_label = f"{_best_words(grid)}: {name} = {words.number(axis[at])}"
    if math.isfinite(axis[at]):
        ax.plot(axis[at], values[at], "*", color=RED, markersize=14, label=best_label)
    else:
        ax.axhline(values[at], color=RED, linestyle="--", label=best_label)
    ax.legend(markerscale=0.6, framealpha=1)
    ax.locator_params(axis="x", integer=axis.dtype.kind == "i" or np.isinf(axis).any())
    ax.grid(alpha=0.25)
    plain_numbers(ax.yaxis)
    return ax


def _has_surface(grid: Grid) -> bool:
    return len(grid.axes) == 2 and all(_drawable(axis).size > 1 for axis in grid.axes.values())


def _veil(ax: "Axes", xs: np.ndarray, ys: np.ndarray, past: np.ndarray) -> None:
    """Pale and hatch the cells that break a limit. `past` is [y, x]."""
    halfway = 0.5  # the edge runs midway between a cell that meets the limits and one that does not
    ax.contourf(xs, ys, past.astype(float), [halfway, 1 + halfway], colors=[_VEIL], hatches=["//"])
    ax.fill([], [], facecolor=_VEIL, edgecolor=GREY, hatch="//", label=_PAST_A_LIMIT)  # a contour has no legend entry


def surface(grid: Grid, ax: "Axes | None" = None) -> "Axes":
    """A contour map with the optimum marked, and what breaks a limit hatched. With one decision, the curve.

    Args:
        grid: From `case.grid`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> grid = fastjpm.example("cyclic").grid(n=range(10, 60), S=range(1, 12))
    >>> ax = fastjpm.plots.surface(grid)
    """
    if not _has_surface(grid):
        return slices(grid, max(grid.axes, key=lambda name: grid.axes[name].size), ax)
    (x_name, xs), (y_name, ys) = grid.axes.items()
    model, (i, j) = model_of(grid.case), best_index(grid)
    rows, columns = (order[:: math.ceil(order.size / _MOST_POINTS)] for order in map(_drawable, (xs, ys)))
    values, label = np.ma.masked_invalid(grid.values[np.ix_(rows, columns)].T), label_of(grid)
    ax = axes(ax, f"The {label}", _axis_label(grid, x_name), _axis_label(grid, y_name))
    if values.count() and values.max() > values.min():
        shares = 1 - _BAND_SHARES if model.maximises else _BAND_SHARES
        if grid.output is not None:  # an output has no best end
            shares = np.linspace(0, 1, _BAND_SHARES.size)
        levels = np.unique(np.quantile(values.compressed(), shares))
        palette = require("matplotlib", "plot").colormaps["viridis" if model.maximises else "viridis_r"]
        bands = ax.contourf(
            xs[rows], ys[columns], values, levels, colors=palette(np.linspace(0.05, 0.95, levels.size - 1))
        )
        ax.figure.colorbar(bands, ax=ax, ticks=levels, format=lambda value, _: words.amount(value))
    past = past_limits(grid)[np.ix_(rows, columns)].T
    if past.any():
        _veil(ax, xs[rows], ys[columns], past)
    top = ys[columns[-1]]
    best = words.decision({x_name: xs[i], y_name: ys[j]})
    ax.plot(
        xs[i],
        min(ys[j], top),
        "*" if ys[j] < math.inf else "^",
        color=RED,
        markeredgecolor="white",
        markersize=16,
        clip_on=False,
        label=f"{_best_words(grid)}: {best}",
    )
    ax.legend(loc="upper right")
    return ax


def drawings_of(grid: Grid) -> list[Drawing]:
    across = [functools.partial(slices, grid, name) for name in grid.axes] if _has_surface(grid) else []
    return [functools.partial(surface, grid), *across]
