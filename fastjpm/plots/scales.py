"""Colour scales that go in steps, each of which the colour bar shows."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastjpm.case import Case
from fastjpm.protocol import model_of
from fastjpm.runtime.extras import require
from fastjpm.text import words

if TYPE_CHECKING:
    from matplotlib.colors import BoundaryNorm, Colormap

_MOST_STEPS = 10  # colours that a reader can match to a key
_LOG_RATIO = 20  # whole numbers that span more than this factor get steps that grow
_OFF_THE_SCALE = "#BBBBBB"


class Steps(NamedTuple):
    palette: "Colormap"
    norm: "BoundaryNorm"
    ticks: np.ndarray
    labels: list[str]


def _coloured(edges: np.ndarray, ticks: np.ndarray, labels: list[str], name: str) -> Steps:
    matplotlib = require("matplotlib", "plot")
    colours = matplotlib.colormaps[name](np.linspace(0.05, 0.95, edges.size - 1))
    palette = matplotlib.colors.ListedColormap(colours).with_extremes(over=_OFF_THE_SCALE, under=_OFF_THE_SCALE)
    return Steps(palette, matplotlib.colors.BoundaryNorm(edges, edges.size - 1), ticks, labels)


def even_steps(low: float, high: float, palette: str = "viridis") -> Steps:
    """Equal steps between round numbers, which cover low to high."""
    locator = require("matplotlib.ticker", "plot").MaxNLocator(_MOST_STEPS - 2, steps=[1, 2, 5, 10])
    edges = locator.tick_values(low, high)
    step = edges[1] - edges[0]
    if edges[-1] <= high:  # the last edge belongs to no step
        edges = np.append(edges, edges[-1] + step)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    return _coloured(edges, edges, [f"{edge:,.{decimals}f}" for edge in edges], palette)


def is_whole(case: Case, name: str) -> bool:
    return any(each.name == name and each.kind == "integer" for each in model_of(case).decisions)


def _first_of_each_step(distinct: np.ndarray) -> np.ndarray:
    low, high = distinct[0], distinct[-1]
    if distinct.size <= _MOST_STEPS:
        return distinct
    if high > _LOG_RATIO * max(low, 1):
        return np.unique(np.append(low, np.round(np.geomspace(max(low, 1), high, _MOST_STEPS - 1, endpoint=False))))
    return np.arange(low, high + 1, math.ceil((high - low + 1) / _MOST_STEPS))


def whole_steps(values: np.ndarray) -> tuple[np.ndarray, Steps]:
    """Each whole number's step, and a colour for each step. Its label names the numbers that fall in it.

    Infinity goes over the top of the scale, and NaN stays NaN.
    """
    distinct = np.unique(values[np.isfinite(values)])
    firsts = _first_of_each_step(distinct) if distinct.size else np.zeros(1)
    labels = []
    for first, following in zip(firsts, [*firsts[1:], math.inf], strict=True):
        last = distinct[distinct < following].max(initial=first)
        labels.append(words.number(first) + (f" to {words.number(last)}" if last > first else ""))
    places = np.searchsorted(firsts, values, side="right") - 1.0
    places[np.isinf(values)] = firsts.size + 1
    places[np.isnan(values)] = math.nan
    return places, _coloured(np.arange(firsts.size + 1) - 0.5, np.arange(firsts.size), labels, "viridis")
