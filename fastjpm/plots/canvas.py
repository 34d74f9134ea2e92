"""What the pictures share: colours, axes, literal text, and saving."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fastjpm.errors import InputError
from fastjpm.runtime.extras import require
from fastjpm.storage.drafts import atomically
from fastjpm.storage.targets import checked_target
from fastjpm.text.display import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# The Okabe-Ito colours, which most colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PINK = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
GREY = "#666666"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW, GREY)
# Okabe-Ito first, then Paul Tol's muted colours and lighter ones. Red is kept for maintenance, and grey for set-ups.
PRODUCT_COLOURS = (
    *(BLUE, ORANGE, GREEN, PINK, SKY, YELLOW),
    *("#332288", "#999933", "#882255", "#44AA99", "#DDCC77", "#AA4499", "#117733"),
    *("#FFAABB", "#663300", "#BBCC33", "#99DDFF", "#B39DDB", "#004455", "#FFCC99"),
)
FORMATS = ("png", "svg", "pdf")
# In characters: what fits a panel in two or three lines. Longer text is cut.
_LONGEST_TITLE, _LONGEST_AXIS_LABEL, LONGEST_NAME = 120, 100, 34
Drawing = Callable[["Axes"], object]


def axes(ax: "Axes | None", title: str, x_label: str = "", y_label: str = "") -> "Axes":
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=(7.5, 4.5), layout="constrained")[1]
    ax.set_title(literal(title, _LONGEST_TITLE), loc="left", fontweight="bold", fontsize=11)
    ax.set(xlabel=literal(x_label, _LONGEST_AXIS_LABEL), ylabel=literal(y_label, _LONGEST_AXIS_LABEL))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: object, longest: int = LONGEST_NAME) -> str:
    """Text that matplotlib shows as it is: dollars would start mathematics."""
    text = printable(str(text))
    return (text if len(text) <= longest else text[: longest - 1] + "\u2026").replace("$", r"\$")


def plain_numbers(axis: "Axis") -> None:
    """Whole values with thousands separators, and no offset."""
    axis.set_major_formatter(lambda value, _: f"{value + 0.0:,.10g}")


def check_plot_target(path: Path) -> None:
    require("matplotlib", "plot")
    checked_target(path)
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join('.' + name for name in FORMATS)}")


def render(drawings: Sequence[Drawing], file_format: str, columns: int = 1) -> bytes:
    """One panel for each drawing. No window system is touched."""
    rows, buffer = math.ceil(len(drawings) / columns), io.BytesIO()
    size = (8 if columns == 1 else 6 * columns, 4.2 * rows)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    for position, draw in enumerate(drawings, 1):
        draw(figure.add_subplot(rows, columns, position))
    # An SVG keeps its text as text, so that the viewer's fonts can show any script.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "fastjpm"}
    with require("matplotlib", "plot").rc_context(settings), warnings.catch_warnings():
        if file_format == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=file_format, dpi=110, metadata={"Date": None} if file_format == "svg" else None)
    return buffer.getvalue()


def save(drawings: Sequence[Drawing], path: Path) -> None:
    data = render(drawings, path.suffix[1:].lower(), 2 if len(drawings) > 2 else 1)
    with atomically(checked_target(path)) as draft:
        draft.write_bytes(data)
