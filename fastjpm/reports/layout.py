"""Lays sections out as one self-contained HTML page: no script, and nothing to fetch."""

import base64
import html
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fastjpm.case import Case
from fastjpm.plots.canvas import Drawing, render
from fastjpm.text import display, words
from fastjpm.version import __version__

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
<p class="units">{units}</p>
{sections}
<footer>Worked out by fastjpm {version} with its {model} model.
All figures are expected values under the inputs above.</footer>
</body>
</html>
"""


class Illustration(NamedTuple):
    description: str
    draw: Drawing


class Section(NamedTuple):
    title: str
    parts: Sequence[display.Block | Illustration]
    risks: Sequence[str] = ()  # these stand at the top of the page, and not in the section
    style: str = ""


def _part(part: display.Block | Illustration) -> str:
    if not isinstance(part, Illustration):
        return display.as_html([part])
    picture = base64.b64encode(render([part.draw], "svg")).decode()
    return f'<img alt="{html.escape(part.description)}" src="data:image/svg+xml;base64,{picture}">'


def _section(section: Section) -> str:
    head = [f'<section class="{section.style}">', f"<h2>{html.escape(section.title)}</h2>"]
    return "\n".join([*head, *map(_part, section.parts), "</section>"])


def _units(case: Case) -> str:
    units = {"money": case.currency, "quantity": case.quantity_unit, "time": words.plural(case.time_unit)}
    named = [f"{kind} is in {unit}" for kind, unit in units.items() if unit]
    return f"On this page, {words.listed(named)}." if named else ""


def as_page(case: Case, sections: Sequence[Section]) -> str:
    return _PAGE.format(
        title=html.escape(f"{case.plant}: lot sizes and maintenance" if case.plant else "Lot sizes and maintenance"),
        units=html.escape(_units(case)),
        style=Path(__file__).with_name("page.css").read_text(encoding="utf-8"),
        sections="\n".join(map(_section, sections)),
        version=__version__,
        model=html.escape(case.model),
    )
