"""Results describe themselves once, as blocks; these render the blocks for a terminal, a notebook or a page."""

import html
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fastjpm import words

# Control characters in a product's name could otherwise drive the terminal.
_CONTROLS = dict.fromkeys([*range(32), *range(127, 160)], " ")


class Headline(str):
    """The sentence to read first."""


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


Block = str | Table


def printable(text: str) -> str:
    return text.translate(_CONTROLS)


def print_blocks(blocks: Iterable[Block], file: Any = None) -> None:
    from rich import box, console, table
    from rich.text import Text

    screen = console.Console(file=file, highlight=False)
    if not screen.is_terminal:
        screen.width = 400  # a pipe has no width to fit
    for block in blocks:
        if isinstance(block, str):
            screen.print(Text(printable(block), style="bold" if isinstance(block, Headline) else ""), soft_wrap=True)
            continue
        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
        for position, heading in enumerate(block.header):
            grid.add_column(Text(printable(heading)), justify="right" if position else "left", overflow="fold")
        for row in block.rows:
            grid.add_row(*(Text(printable(words.number(cell))) for cell in row))
        screen.print(Text("\n" + printable(block.title), style="bold"), soft_wrap=True)
        screen.print(grid)


def as_html(blocks: Iterable[Block]) -> str:
    """Every piece of text is escaped."""

    def cells(tag: str, row: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(words.number(cell))}</{tag}>" for cell in row) + "</tr>"

    pieces = []
    for block in blocks:
        if isinstance(block, Table):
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
        text = io.StringIO()
        print_blocks(self._blocks_and_warnings(), text)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        return as_html(self._blocks_and_warnings())
