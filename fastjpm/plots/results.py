"""Pictures of one result."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from fastjpm.case import model_of
from fastjpm.errors import InputError
from fastjpm.plots.canvas import BLUE, COLOURS, GREY, RED, Drawing, axes, literal, plain_numbers
from fastjpm.protocol import Span
from fastjpm.results import Result
from fastjpm.text import words

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_PRODUCTS = 12  # more share one lane or one colour
_LANE_COLOURS = [colour for colour in COLOURS if colour != RED]  # red is for maintenance
_NAMED_LANE_COLOURS = {"production": BLUE, "set-up": GREY}  # every other named lane is maintenance


def breakdown(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The costs, largest first. Where there is revenue, the title states it, since its bar would dwarf the rest.

    Args:
        result: From `case.optimize` or `case.evaluate`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.breakdown(fastjpm.example("cyclic").optimize())
    """
    model = model_of(result.case)
    costs = {
        name: model.loss_sign * part for name, part in result.breakdown.items() if 0 < model.loss_sign * part < np.inf
    }
    revenue = sum(part for part in result.breakdown.values() if part > 0) if model.maximises else 0
    title = f"Costs, out of {words.amount(revenue)} earned" if revenue else "Costs"
    ax = axes(ax, title, model.value_label(result.case).replace("profit", "cost"))
    names = sorted(costs, key=costs.__getitem__)
    bars = ax.barh([words.label(name) for name in names], [costs[name] for name in names], color=BLUE)
    ax.bar_label(
        bars,
        [f"{words.amount(costs[name])} ({costs[name] / sum(costs.values()):.1%})" for name in names],
        padding=4,
        fontsize=9,
    )
    ax.margins(x=0.3)
    ax.locator_params(axis="x", nbins=5)
    plain_numbers(ax.xaxis)
    return ax


def _products_first(span: Span) -> float:
    return np.inf if isinstance(span.lane, str) else span.lane


def _lane_colour(lane: int | str) -> str:
    if isinstance(lane, int):
        return _LANE_COLOURS[lane % len(_LANE_COLOURS)]
    return _NAMED_LANE_COLOURS.get(lane, RED)


def timeline(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Production and maintenance over a typical stretch of time.

    Args:
        result: From `case.optimize` or `case.evaluate`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.timeline(fastjpm.example("cyclic").optimize())
    """
    names = result.case.product_names
    lanes: dict[int | str, list[Span]] = {}
    for span in sorted(model_of(result.case).timeline(result), key=_products_first):
        is_shared = isinstance(span.lane, int) and len(names) > _MOST_PRODUCTS
        lanes.setdefault("production" if is_shared else span.lane, []).append(span)
    ax = axes(ax, "Production and maintenance", f"time ({result.case.time_unit}s)" if result.case.time_unit else "time")
    for row, (lane, own) in enumerate(lanes.items()):
        colour = _lane_colour(lane)
        ax.broken_barh(
            [(span.start, span.length) for span in own if span.length], (row - 0.35, 0.7), color=colour, linewidth=0.5
        )
        moments = [span.start for span in own if not span.length]
        ax.plot(moments, [row] * len(moments), "v", color=colour, markersize=7)
    ax.set_yticks(range(len(lanes)), [literal(names[lane] if isinstance(lane, int) else lane) for lane in lanes])
    ax.set_ylim(len(lanes) - 0.4, -0.6)
    ax.grid(axis="x", alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def plan(result: Result, ax: "Axes | None" = None) -> "Axes":
    """A multi-period plan: the lots of each period, stacked by product, against demand.

    Args:
        result: Of the `planning` or the `quality` model.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.plan(fastjpm.example("planning").evaluate(k=2))
    """
    if result.plan is None:
        raise InputError(f"the {result.model} model has no multi-period plan")
    lots, names = result.plan["lots"], result.case.product_names
    if len(names) > len(COLOURS):
        named = len(COLOURS) - 1  # the last colour is for the rest
        lots = np.vstack([lots[:named], lots[named:].sum(axis=0)])
        names = [*names[:named], f"{len(names) - named} others"]
    ax, periods = axes(ax, "Lots by period", "period", "quantity"), np.arange(1, lots.shape[1] + 1)
    handles: list[Artist | tuple[Artist, ...]] = [
        ax.bar(periods, row, 0.7, bottom=lots[:i].sum(axis=0), color=COLOURS[i]) for i, row in enumerate(lots)
    ]
    handles += ax.plot(periods, result.plan["demand"].sum(axis=0), "o--", color="black", linewidth=1)
    labels = [*map(literal, names), "total demand"]
    if "pm" in result.plan:
        lines = [ax.axvline(period + 0.5, color=GREY, linestyle=":") for period in periods[result.plan["pm"]]]
        handles.append(lines[0])
        labels.append("PM")
    legend = ax.legend(handles, ["x"] * len(labels), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards: a legend would hide a name that starts with an underscore
    ax.locator_params(axis="x", integer=True)
    plain_numbers(ax.yaxis)
    return ax


def drawings_of(result: Result) -> list[Drawing]:
    pictures = [timeline, breakdown]
    if result.plan is not None:
        pictures.append(plan)
    return [functools.partial(draw, result) for draw in pictures]
