"""Results describe themselves once, as blocks; these render the blocks for a terminal, a notebook or a page."""

import html
import io
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fastjpm.text import words

if TYPE_CHECKING:
    from rich.box import Box
    from rich.console import Console

# Control characters in a product's name could otherwise drive the terminal.
_CONTROLS = dict.fromkeys([*range(32), *range(127, 160)], " ")
_PIPE_WIDTH = 400  # a pipe or a string has no width to fit, so no table is folded
_RULE = "\N{BOX DRAWINGS LIGHT HORIZONTAL}"


class Headline(str):
    """The sentence to read first."""


@dataclass(frozen=True)
class Tabular:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


Block = str | Tabular


def printable(text: str) -> str:
    return text.translate(_CONTROLS)


def _encodable(text: str) -> str:
    """Characters that standard output cannot encode become escapes, so that printing never fails."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def print_blocks(blocks: Iterable[Block]) -> None:
    from rich import box, console

    screen = console.Console(highlight=False, force_jupyter=False)
    if not screen.is_terminal:
        screen.width = _PIPE_WIDTH
    _render(blocks, screen, box.SIMPLE_HEAD)


def as_text(blocks: Iterable[Block]) -> str:
    """Plain text with ASCII rules, which is the same in a notebook, a terminal and a file."""
    from rich import box, console

    text = io.StringIO()
    screen = console.Console(
        file=text, width=_PIPE_WIDTH, highlight=False, force_jupyter=False, force_terminal=False, legacy_windows=False
    )
    _render(blocks, screen, box.Box(str(box.SIMPLE_HEAD).replace(_RULE, "-"), ascii=True))
    return text.getvalue().rstrip()


def _render(blocks: Iterable[Block], screen: "Console", rules: "Box") -> None:
    from rich import table
    from rich.text import Text

    def literal(text: str, style: str = "") -> Text:
        return Text(_encodable(printable(text)), style=style)

    for block in blocks:
        if isinstance(block, str):
            screen.print(literal(block, "bold" if isinstance(block, Headline) else ""), soft_wrap=True)
            continue
        grid = table.Table(box=rules, show_edge=False, collapse_padding=True)
        for position, heading in enumerate(block.header):
            grid.add_column(literal(heading), justify="right" if position else "left", overflow="fold")
        for row in block.rows:
            grid.add_row(*(literal(words.number(cell)) for cell in row))
        screen.line()
        screen.print(literal(block.title, "bold"), soft_wrap=True)
        screen.print(grid)


def as_html(blocks: Iterable[Block]) -> str:
    """Every piece of text is escaped."""

    def cells(tag: str, row: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(words.number(cell))}</{tag}>" for cell in row) + "</tr>"

    pieces = []
    for block in blocks:
        if isinstance(block, Tabular):
            body = "".join(cells("td", row) for row in block.rows)
            caption = f"<caption>{html.escape(block.title)}</caption>"
            pieces.append(f"<table>{caption}<thead>{cells('th', block.header)}</thead><tbody>{body}</tbody></table>")
        else:
            text = html.escape(block)
            pieces.append(f"<p><strong>{text}</strong></p>" if isinstance(block, Headline) else f"<p>{text}</p>")
    return "\n".join(pieces)


class Displayed:
    """Prints as tables, and shows as tables in a notebook."""

    __slots__ = ()

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def _blocks_and_warnings(self) -> list[Block]:
        return [*self._blocks(), *(f"Warning: {warning}" for warning in getattr(self, "warnings", ()))]

    def __str__(self) -> str:
        return as_text(self._blocks_and_warnings())

    def _repr_html_(self) -> str:
        return as_html(self._blocks_and_warnings())


def blocks_of(result: Displayed) -> list[Block]:
    """What a result shows, without its warnings."""
    return result._blocks()  # noqa: SLF001 (this module's own class)
