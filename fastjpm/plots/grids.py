"""Pictures of a grid."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from fastjpm.errors import InputError, suggest
from fastjpm.grids import Grid, best_index, label_of, line_through_best, past_limits, through_best
from fastjpm.labels import column_label, decision_label
from fastjpm.plots.canvas import BLUE, GREY, LONGEST_NAME, RED, Drawing, axes, literal, plain_numbers
from fastjpm.plots.layout import finish
from fastjpm.plots.scales import even_steps, is_whole
from fastjpm.protocol import model_of
from fastjpm.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 400  # along an axis of a map
_MOST_MARKERS = 40  # more would hide the curve
# The colours cover this share of the cells, the best ones. The worst would leave one flat colour around the optimum.
_COLOURED_SHARE = 0.7
_PAST_A_LIMIT = "breaks a limit"
_VEIL = (1.0, 1.0, 1.0, 0.65)  # white that lets the bands show through


def _value_label(grid: Grid) -> str:
    return column_label(grid.case, grid.output or "value")


def _drawable(axis: np.ndarray) -> np.ndarray:
    """The positions of an axis's distinct finite values, in rising order."""
    values, positions = np.unique(axis, return_index=True)
    return positions[np.isfinite(values)]


def _best_words(grid: Grid) -> str:
    return "best" if grid.within_limits is None else "best within the limits"


def _held_words(grid: Grid, *moving: str) -> str:
    """The end of a title, which names the other decisions at their best."""
    places = zip(grid.axes.items(), best_index(grid), strict=True)
    held = {name: axis[i] for (name, axis), i in places if name not in moving}
    return f", with {words.decision(held)}" if held else ""


def slices(grid: Grid, decision: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The value along one decision, with the others held at its best.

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
    ax = axes(ax, f"Changing {name}{_held_words(grid, name)}", decision_label(grid.case, name), _value_label(grid))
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
    ax.locator_params(axis="x", integer=axis.dtype.kind == "i" or np.isinf(axis).any())
    ax.grid(alpha=0.25)
    plain_numbers(ax.yaxis)
    return finish(ax)


def _moving(grid: Grid) -> list[str]:
    """The decisions along which there is something to draw."""
    return [name for name, axis in grid.axes.items() if _drawable(axis).size > 1]


def _veil(ax: "Axes", xs: np.ndarray, ys: np.ndarray, past: np.ndarray) -> None:
    """Pale and hatch the cells that break a limit. `past` is [y, x]."""
    halfway = 0.5  # the edge runs midway between a cell that meets the limits and one that does not
    ax.contourf(xs, ys, past.astype(float), [halfway, 1 + halfway], colors=[_VEIL], hatches=["//"])
    ax.fill([], [], facecolor=_VEIL, edgecolor=GREY, hatch="//", label=_PAST_A_LIMIT)  # a contour has no legend entry


def _colour(ax: "Axes", grid: Grid, xs: np.ndarray, ys: np.ndarray, values: np.ma.MaskedArray) -> "Axes":
    """Bands of equal steps, as tiles where a decision is a whole number. Returns the colour bar."""
    maximises, known = model_of(grid.case).maximises, values.compressed()
    low, high = known.min(), known.max()
    if grid.output is None:  # an output has no best end
        poor = np.quantile(known, 1 - _COLOURED_SHARE if maximises else _COLOURED_SHARE)
        if low < poor < high:
            low, high = (poor, high) if maximises else (low, poor)
    steps = even_steps(low, high, "viridis" if maximises else "viridis_r")
    edges = steps.ticks
    extend = "min" if known.min() < edges[0] else "max" if known.max() >= edges[-1] else "neither"
    if any(is_whole(grid.case, name) for name in _moving(grid)[:2]):
        tiles = ax.pcolormesh(xs, ys, values, cmap=steps.palette, norm=steps.norm, shading="nearest", rasterized=True)
        bar = ax.figure.colorbar(tiles, ax=ax, extend=extend)
    else:
        bands = ax.contourf(xs, ys, values, edges, cmap=steps.palette, norm=steps.norm, extend=extend)
        bar = ax.figure.colorbar(bands, ax=ax)
    bar.set_ticks(edges.tolist(), labels=steps.labels)
    bar.set_label(literal(_value_label(grid), 2 * LONGEST_NAME))
    return bar.ax


def surface(grid: Grid, ax: "Axes | None" = None) -> "Axes":
    """A map with the optimum marked, and what breaks a limit hatched. With one decision, the curve.

    Of more than two decisions it maps the first two that vary, and its title gives the others.

    Args:
        grid: From `case.grid`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> grid = fastjpm.example("cyclic").grid(n=range(10, 60), S=range(1, 12))
    >>> ax = fastjpm.plots.surface(grid)
    """
    if len(moving := _moving(grid)) < 2:
        return slices(grid, max(grid.axes, key=lambda name: grid.axes[name].size), ax)
    x_name, y_name = moving[:2]
    xs, ys, best = grid.axes[x_name], grid.axes[y_name], dict(zip(grid.axes, best_index(grid), strict=True))
    rows, columns = (order[:: math.ceil(order.size / _MOST_POINTS)] for order in map(_drawable, (xs, ys)))
    cells = tuple((best | {x_name: rows, y_name: columns[:, None]}).values())  # as [y, x]
    values, title = np.ma.masked_invalid(grid.values[cells]), f"The {label_of(grid)}{_held_words(grid, x_name, y_name)}"
    ax = axes(ax, title, decision_label(grid.case, x_name), decision_label(grid.case, y_name))
    has_relief = values.count() and values.max() > values.min()
    bar = _colour(ax, grid, xs[rows], ys[columns], values) if has_relief else None
    ax.locator_params(axis="x", integer=is_whole(grid.case, x_name))
    ax.locator_params(axis="y", integer=is_whole(grid.case, y_name))
    past = past_limits(grid)[cells]
    if past.any():
        _veil(ax, xs[rows], ys[columns], past)
    x, y = xs[best[x_name]], ys[best[y_name]]
    marker, label = "*" if y < math.inf else "^", f"{_best_words(grid)}: {words.decision({x_name: x, y_name: y})}"
    y = min(y, ys[columns[-1]])
    ax.plot(x, y, marker, color=RED, markeredgecolor="white", markersize=16, clip_on=False, label=label)
    return finish(ax, bar=bar)


def drawings_of(grid: Grid) -> list[Drawing]:
    across = [functools.partial(slices, grid, name) for name in _moving(grid)]
    return [functools.partial(surface, grid), *(across if len(across) > 1 else [])]
