"""Pictures of one result."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from fastjpm.errors import InputError
from fastjpm.labels import column_label
from fastjpm.plots.canvas import BLUE, GREY, LONGEST_NAME, PRODUCT_COLOURS, RED, Drawing, axes, literal, plain_numbers
from fastjpm.plots.layout import finish, name_rows, notice, subplot_of
from fastjpm.protocol import Span, model_of
from fastjpm.protocol.advice import ROUNDING
from fastjpm.results import Result, scheduler_of
from fastjpm.text import words
from fastjpm.text.periods import period_labels, period_names

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_OTHERS = "#BBBBBB"
_FEW_PRODUCTS = 4  # in a legend, each of these can have a line to itself
_LEGEND_COLUMNS = 5  # the names of more are cut to this share of the width
_MOST_NAMED_PERIODS = 18  # along an axis; of more, every second or third is named
_LONGEST_PERIOD_NAME = 16  # characters, so that upright names leave room for the picture
_NAMED_LANE_COLOURS = {"production": BLUE, "set-up": GREY}  # every other named lane is maintenance


def _product_styles(names: list[str]) -> list[tuple[str, str]]:
    """Each product's name and colour, alike in every picture. When the colours run out, the rest share one."""
    own = list(zip(names, PRODUCT_COLOURS, strict=False))
    rest = names[len(own) :]
    return own + [(rest[0] if len(rest) == 1 else f"{len(rest)} others", _OTHERS) for _ in rest]


def _name_periods(ax: "Axes", result: Result, places: np.ndarray) -> None:
    step = math.ceil(places.size / _MOST_NAMED_PERIODS)
    labels = [literal(label, _LONGEST_PERIOD_NAME) for label in period_labels(result.case, places.size)]
    ax.set_xticks(places[::step], labels[::step])


def breakdown(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The costs, largest first, with their shares. Any revenue stands in the title, as its bar would dwarf the rest.

    Args:
        result: From `case.optimize` or `case.evaluate`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.breakdown(fastjpm.example("cyclic").optimize())
    """
    model = model_of(result.case)
    if not (parts := model.output_spec(result.case).parts):
        return notice(axes(ax, "Costs"), "No breakdown: the model gives its value as a whole")
    sign = model.loss_sign
    costs = {name: sign * part for name, part in result.breakdown.items() if 0 < sign * part < np.inf}
    revenue = sum(part for part in result.breakdown.values() if part > 0) if model.maximises else 0
    title = f"Costs, out of {words.money(revenue, result.case.currency)} earned" if revenue else "Costs"
    credit = -sum(min(result.breakdown.get(name, 0), 0) for name in parts)
    if not model.maximises and credit > ROUNDING * abs(result.value):
        title += f", before {words.money(credit, result.case.currency)} earned"
    ax = axes(ax, title, column_label(result.case, "value").replace("profit", "cost", 1))
    names = sorted(costs, key=costs.__getitem__, reverse=True)
    bars = ax.barh(range(len(names)), [costs[name] for name in names], color=BLUE)
    shares = [words.share(costs[name] / sum(costs.values())) for name in names]
    ax.bar_label(bars, shares, padding=3, fontsize=subplot_of(ax).font)
    ax.margins(x=0.25)
    if names:
        name_rows(ax, [words.label(name) for name in names], LONGEST_NAME)
    plain_numbers(ax.xaxis)
    return finish(ax)


def timeline(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Production and maintenance over a typical stretch of time.

    Args:
        result: From `case.optimize` or `case.evaluate`.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.timeline(fastjpm.example("cyclic").optimize())
    """
    styles = _product_styles(result.case.product_names)
    lanes: dict[int | str, list[Span]] = {}
    spans = scheduler_of(result.case).timeline(result)
    for span in sorted(spans, key=lambda span: np.inf if isinstance(span.lane, str) else span.lane):  # products first
        lane = min(span.lane, len(PRODUCT_COLOURS)) if isinstance(span.lane, int) else span.lane
        lanes.setdefault(lane, []).append(span)
    unit = result.case.time_unit
    ax = axes(ax, "Production and maintenance", words.with_unit("time", words.plural(unit)))
    names = []
    for row, (lane, own) in enumerate(lanes.items()):
        name, colour = styles[lane] if isinstance(lane, int) else (lane, _NAMED_LANE_COLOURS.get(lane, RED))
        names.append(name)
        bars = [(span.start, span.length) for span in own if span.length]
        ax.broken_barh(bars, (row - 0.35, 0.7), color=colour, linewidth=0.5)
        if colour == RED:  # a stop can be too short to see
            ax.plot([span.start for span in own], [row] * len(own), "v", color=RED, markersize=subplot_of(ax).font / 2)
    if names:
        name_rows(ax, names, LONGEST_NAME)
    ax.grid(axis="x", alpha=0.25)
    ax.set_axisbelow(True)
    if result.plan is not None and period_names(result.case, periods := result.plan["lots"].shape[1]):
        lengths = np.full(periods, result.case.period_length)
        _name_periods(ax, result, np.cumsum(lengths) - lengths)
        ax.set_xlabel("start of period")
    else:
        plain_numbers(ax.xaxis)
    return finish(ax)


def plan(result: Result, ax: "Axes | None" = None) -> "Axes":
    """A multi-period plan: the lots of each period, stacked by product, against demand.

    Args:
        result: Of a multi-period model.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.plan(fastjpm.example("planning").evaluate(k=2))
    """
    if result.plan is None:
        raise InputError(f"the {result.model} model has no multi-period plan")
    lots, coloured = result.plan["lots"], len(PRODUCT_COLOURS)
    if len(lots) > coloured:
        lots = np.vstack([lots[:coloured], lots[coloured:].sum(axis=0)])
    ax = axes(ax, "Lots by period", "period", words.with_unit("quantity", result.case.quantity_unit))
    periods = np.arange(1, lots.shape[1] + 1)
    longest = min(LONGEST_NAME, subplot_of(ax).characters(subplot_of(ax).width) // _LEGEND_COLUMNS)
    entries: list[tuple[Artist, str]] = []
    for i, (name, colour) in enumerate(_product_styles(result.case.product_names)[: len(lots)]):
        bars = ax.bar(periods, lots[i], 0.7, bottom=lots[:i].sum(axis=0), color=colour)
        entries.append((bars[0], literal(name, LONGEST_NAME if len(lots) <= _FEW_PRODUCTS else longest)))
    (demand,) = ax.plot(periods, result.plan["demand"].sum(axis=0), "o--", color="black", linewidth=1, markersize=4)
    entries.append((demand, "demand"))
    if "pm" in result.plan and result.plan["pm"].any():
        lines = [ax.axvline(period + 0.5, color=RED, linestyle=":") for period in periods[result.plan["pm"]]]
        entries.append((lines[0], "PM"))
    if period_names(result.case, periods.size):
        _name_periods(ax, result, periods)
    else:
        ax.locator_params(axis="x", integer=True)
    plain_numbers(ax.yaxis)
    return finish(ax, entries)


def drawings_of(result: Result) -> list[Drawing]:
    """Those that the model allows."""
    has = {timeline: model_of(result.case).scheduler is not None, breakdown: True, plan: result.plan is not None}
    return [functools.partial(draw, result) for draw in has if has[draw]]
