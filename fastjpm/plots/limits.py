"""The picture of what a limit costs."""

from typing import TYPE_CHECKING

import numpy as np

from fastjpm.analysis import limits
from fastjpm.case import Case, require_case
from fastjpm.errors import InputError, shown
from fastjpm.labels import column_label, unit_of
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.units import dimension_at
from fastjpm.plots.canvas import BLUE, GREEN, GREY, RED, axes, plain_numbers
from fastjpm.plots.layout import finish
from fastjpm.protocol import model_of
from fastjpm.protocol.limits import limits_in
from fastjpm.sweeps.table import Table, varied_in
from fastjpm.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 30  # more would hide the curve
_MOST_CROSSES = 8  # for limits that nothing meets; more would run together, so they become a band
_UNMET = "no decision meets the limit"
_FOOT = 0.03  # of the height: where limits with no value are marked
_HEADROOM = 0.05  # of the height, which is matplotlib's own margin


def trade_off(source: Table | Case, limit: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The best value at each level of a limit: the trade-off between money and risk.

    It marks the limits that no decision meets, and the point from which the limit costs nothing.

    Args:
        source: A `sweep` over one `limits.NAME` and nothing else. Or a case: then the range runs from the least that
            can be reached to the optimum without the limit.
        limit: The NAME. By default the sweep's, or the first that the case sets, or the first that its model takes.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"limits.failure_rate": [0.5, 1.1, 1.2, 1.3]})
    >>> ax = fastjpm.plots.trade_off(table)
    """
    if not isinstance(source, Table):
        return trade_off_of_case(source, limits.chosen_limit(require_case(source), limit), None, ax)
    varied = varied_in(source)
    name = limits.swept_limit(varied)
    if name is None or limit not in (None, name):
        wanted = "one limits.NAME" if limit is None else shown(f"limits.{limit}")
        raise InputError(f"a trade-off needs a sweep over {wanted} alone; this varies {words.listed(varied)}")
    if "evaluated" in source.status_counts():
        raise InputError("a trade-off needs the optimum at each limit, and this sweep prices one decision")
    levels = source[varied[0]]
    if varied[0].startswith(FACTOR):
        levels = levels * limits_in(source.case)[name]
    return finish(_curve(source, name, levels, ax))


def _curve(table: Table, name: str, levels: np.ndarray, ax: "Axes | None") -> "Axes":
    case = table.case
    unit = unit_of(case, dimension_at(case, f"limits.{name}"))
    is_share, label = not unit and limits.limit_domain(case, name).high == 1, f"limit on the {words.label(name)}"
    x_label = words.with_unit(label, "%" if is_share else unit)
    ax = axes(ax, f"What a {label} costs", x_label, f"best {column_label(case, 'value')}")
    solved = np.flatnonzero(np.isfinite(table["value"]))
    solved = solved[np.argsort(levels[solved])]
    # A decision that meets one limit meets every looser one, so a step runs to the right.
    joined = "steps-post" if limits.has_steps(case) else "default"
    style = "o-" if solved.size <= _MOST_MARKERS else "-"
    ax.plot(levels[solved], table["value"][solved], style, drawstyle=joined, color=BLUE, markersize=4)
    unmet = levels[table["status"] == "infeasible"]
    if unmet.size > _MOST_CROSSES:
        ax.axvspan(unmet.min(), unmet.max(), color=GREY, alpha=0.25, linewidth=0, label=_UNMET)
    elif unmet.size:
        ax.plot(unmet, np.full(unmet.size, _FOOT), "x", color=GREY, transform=ax.get_xaxis_transform(), label=_UNMET)
    free = limits.optimum_without(case, name)
    start = f"{words.number(100 * free.details[name])} %" if is_share else words.number(free.details[name])
    ax.plot(free.details[name], free.value, "D", color=GREEN, label=f"costs nothing from {start}")
    if is_share:
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.10g}")
    ax.grid(alpha=0.25)
    plain_numbers(ax.yaxis)
    return ax


def trade_off_of_case(case: Case, name: str, workers: int | None, ax: "Axes | None") -> "Axes":
    """Over the whole range of one limit, with the case's own marked."""
    table = limits.sweep_of_limit(case, name, workers)
    levels, values = table[f"limits.{name}"], table["value"]
    ax = _curve(table, name, levels, ax)
    own = np.flatnonzero((levels == limits_in(case).get(name)) & np.isfinite(values))
    if own.size:
        ax.plot(levels[own], values[own], "*", color=RED, markersize=14, label="the case's limit")
    # Near the least reachable the price can soar and flatten the rest, so the view ends where all costs have doubled.
    sign, free = model_of(case).loss_sign, limits.optimum_without(case, name)
    prices = sign * (values - free.value)
    costs = sum(max(sign * part, 0.0) for part in free.breakdown.values())
    deepest = max([costs, *prices[own]])
    if deepest > 0 and (prices > deepest).any():
        ends = free.value + sign * deepest * np.array([-_HEADROOM, 1 + _HEADROOM])
        ax.set_ylim(ends.min(), ends.max())
    return finish(ax)
