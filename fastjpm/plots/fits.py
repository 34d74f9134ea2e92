"""Pictures of fits over their records."""

from typing import TYPE_CHECKING

import numpy as np

from fastjpm.plots.canvas import COLOURS, GREY, axes, plain_numbers
from fastjpm.plots.layout import finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastjpm.fitting.fit import Fit, Paper

_PAPER_MARGIN = 0.7  # around the records, in the paper's own scale: about one mark
_FEW_DECADES = 100  # a ratio of ages within which 2 and 5 are marked too


def _rule_paper(ax: "Axes", paper: "Paper", heights: np.ndarray) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    ax.set_xscale("log")
    youngest, oldest = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if oldest < _FEW_DECADES * youngest else (1,)))
    ax.xaxis.set_minor_formatter(NullFormatter())
    plain_numbers(ax.xaxis)
    ax.set_yticks(paper.marks, labels=paper.labels)
    if heights.size:
        ax.set_ylim(heights.min() - _PAPER_MARGIN, heights.max() + _PAPER_MARGIN)
    ax.grid(alpha=0.25)


def fit(result: "Fit", ax: "Axes | None" = None) -> "Axes":
    """The records, and what the fit says. Lifetimes are drawn on probability paper.

    Args:
        result: From one of the `fit_` functions.
        ax: The Axes to draw on. By default, those of a new figure.

    >>> ax = fastjpm.plots.fit(fastjpm.fit_hard_failures("docs/data/simulated_repairs.csv"))
    """
    from fastjpm.fitting.fit import picture_of  # the other pictures need none of the fitting code

    picture = picture_of(result)
    ax = axes(ax, picture.title, picture.x_label, picture.y_label)
    for position, (x, y) in enumerate(picture.observed):
        style = "o" if len(picture.observed) == 1 else ".-"
        label = None if position else "records"
        ax.plot(x, y, style, color=GREY, alpha=0.5, markersize=3.5, linewidth=0.6, label=label)
    for position, (name, (x, y)) in enumerate(picture.fitted.items()):
        style, width = ("--", 1.4) if position else ("-", 2.2)
        ax.plot(x, y, style, color=COLOURS[position], linewidth=width, label=name)
    if picture.paper:
        _rule_paper(ax, picture.paper, np.concatenate([heights for _, heights in picture.observed]))
    return finish(ax)
