"""Fits a finished picture's text to its subplot, so that nothing overprints down to the width of a journal column.

Sizes are in points. They are estimated from counts of characters, since no renderer exists before the figure is saved.
"""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from fastjpm.plots.canvas import literal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.text import Text

_POINTS_PER_INCH = 72
_NARROW = 5 * _POINTS_PER_INCH  # a single column of a journal is 3 to 3.5 inches wide
_FONT, _SMALL_FONT = 10, 7
_CHARACTER = 0.6  # the width of a digit, or of a wide letter, in font sizes
_LINE = 1.25  # in font sizes
_LINES_AROUND = 7  # of a panel's height: for the title, the ticks, the label and the margins
_LINES_OF_TICKS = 2.6  # with their marks, and the space around the label
_NAMES_SHARE = 0.4  # of the width, at most, for the names of rows
_BAR_CHARACTERS = 18  # the width of a colour bar with its numbers and its label
_MOST_TICKS = 6
_LEGEND_CHARACTERS = 6  # the width of a legend's symbol and its spacing


class Subplot(NamedTuple):
    width: float
    height: float
    font: float

    def characters(self, length: float) -> int:
        return max(1, int(length / (_CHARACTER * self.font)))

    @property
    def plot_height(self) -> float:
        return max(self.height - _LINES_AROUND * _LINE * self.font, self.height / 3)

    @property
    def rows(self) -> int:
        """How many named rows fit above a legend."""
        return max(1, int(self.plot_height / (_LINE * self.font)) - 2)


def subplot_of(ax: "Axes") -> Subplot:
    """The room for the Axes and all its text."""
    figure, spec = ax.figure, ax.get_subplotspec()
    width, height = (pixels * _POINTS_PER_INCH / figure.dpi for pixels in figure.bbox.size)
    if spec is None:
        across, up = ax.get_position().size
    else:
        rows, columns = spec.get_gridspec().get_geometry()
        across, up = len(spec.colspan) / columns, len(spec.rowspan) / rows
    return Subplot(width * across, height * up, _SMALL_FONT if width * across < _NARROW else _FONT)


def name_rows(ax: "Axes", names: Sequence[str], longest: int) -> None:
    """Label rows 0, 1 and so on from the top down. A long name is wrapped if there is room, and else cut."""
    subplot = subplot_of(ax)
    row_height = subplot.plot_height / len(names)
    subplot = subplot._replace(font=min(subplot.font, row_height / _LINE))
    width = min(longest, subplot.characters(_NAMES_SHARE * subplot.width))
    lines = max(1, int(row_height / (_LINE * subplot.font)) - 1)
    labels = [literal(name, width) for name in names]
    for row, name in enumerate(names):
        if len(name) > width and lines > 1:
            labels[row] = textwrap.fill(literal(name, longest), width, max_lines=lines, placeholder="\u2026")
    ax.set_yticks(range(len(names)), labels, fontsize=subplot.font)
    ax.set_ylim(len(names) - 0.4, -0.6)


def _wrap(text: "Text", characters: int, font: float) -> None:
    text.set(text=textwrap.fill(text.get_text(), characters), fontsize=font)


def _widest_tick(axis: "Axis") -> int:
    return max((len(line) for label in axis.get_ticklabels() for line in label.get_text().splitlines()), default=0)


def _legend_below(ax: "Axes", subplot: Subplot, width: float, entries: Sequence[tuple["Artist", str]]) -> None:
    """There it can hide no data."""
    from matplotlib.transforms import offset_copy

    room = subplot.characters(width)
    labels = [textwrap.fill(label, max(room - _LEGEND_CHARACTERS, 1)) for _, label in entries]
    columns = max(1, room // (min(max(map(len, labels)), room) + _LEGEND_CHARACTERS))
    lines_below = _LINES_OF_TICKS + len(ax.get_xlabel().splitlines())
    figure = ax.get_figure(root=True)
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["x"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-lines_below * _LINE * subplot.font, units="points"),
        ncols=columns,
        fontsize=subplot.font,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.4,
        labelspacing=0.25,
        markerscale=0.7,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards: a legend would hide a name that starts with an underscore


def finish(ax: "Axes", entries: Sequence[tuple["Artist", str]] | None = None, bar: "Axes | None" = None) -> "Axes":
    """`entries` make the legend; by default, all that has a label. `bar` is the picture's colour bar."""
    from matplotlib.ticker import FixedLocator, MaxNLocator

    subplot = subplot_of(ax)
    ax.tick_params(axis="x", labelsize=subplot.font)
    has_named_rows = ax.yaxis_inverted()
    if not has_named_rows:
        ax.tick_params(axis="y", labelsize=subplot.font)
    _wrap(ax.yaxis.label, subplot.characters(subplot.plot_height), subplot.font)
    beside = _widest_tick(ax.yaxis) + 3 * len(ax.get_ylabel().splitlines()) + 3
    width = max(subplot.width - beside * _CHARACTER * subplot.font, subplot.width / 3)
    title_font = subplot.font + 1
    in_bold = subplot._replace(font=1.1 * title_font)  # which is wider
    title = textwrap.fill(ax.get_title("left"), in_bold.characters(width))
    ax.set_title(title, loc="left", fontweight="bold", fontsize=title_font)
    plot_width = width
    if bar is not None:
        plot_width = max(width - _BAR_CHARACTERS * _CHARACTER * subplot.font, width / 3)
        bar.tick_params(labelsize=subplot.font)
        _wrap(bar.yaxis.label, subplot.characters(subplot.plot_height), subplot.font)
    _wrap(ax.xaxis.label, subplot.characters(plot_width), subplot.font)
    locator = ax.xaxis.get_major_locator()
    room = subplot.characters(plot_width) // (_widest_tick(ax.xaxis) + 2)
    if isinstance(locator, MaxNLocator):
        locator.set_params(nbins=min(max(room, 1), _MOST_TICKS), min_n_ticks=2)
    elif isinstance(locator, FixedLocator) and room < len(ax.get_xticks()):
        ax.tick_params(axis="x", labelrotation=90)
    if entries is None:
        entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if entries:
        _legend_below(ax, subplot, width, entries)
    return ax


def notice(ax: "Axes", text: str) -> "Axes":
    """In place of a picture that has nothing to show."""
    ax.text(0.5, 0.5, text, ha="center", transform=ax.transAxes)
    ax.set_axis_off()
    return finish(ax)
