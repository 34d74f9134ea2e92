"""Lays the sections out as one self-contained HTML page: no script, and nothing to fetch."""

import base64
import html
import os
from collections.abc import Mapping
from pathlib import Path

from fastjpm.case import Case, require_case
from fastjpm.plots.canvas import render
from fastjpm.reports.sections import Figure, Section, sections
from fastjpm.runtime.extras import require
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.storage.targets import PAGE, checked_target
from fastjpm.storage.writing import write_text
from fastjpm.text import display
from fastjpm.version import __version__

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Lot sizes and maintenance</title>
<style>{style}</style>
</head>
<body>
<h1>Lot sizes and maintenance</h1>
{sections}
<footer>Worked out by fastjpm {version} with its {model} model.
All figures are expected values under the inputs above.</footer>
</body>
</html>
"""


def _part(part: display.Block | Figure) -> str:
    if not isinstance(part, Figure):
        return display.as_html([part])
    picture = base64.b64encode(render([part.draw], "svg")).decode()
    return f'<img alt="{html.escape(part.description)}" src="data:image/svg+xml;base64,{picture}">'


def _section(section: Section) -> str:
    return "\n".join(
        [
            f'<section class="{section.style}">',
            f"<h2>{html.escape(section.title)}</h2>",
            *map(_part, section.parts),
            "</section>",
        ]
    )


def report(
    case: Case,
    out: str | os.PathLike[str],
    *,
    at: Mapping[str, object] | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> None:
    """Write one HTML page for a plant manager.

    Args:
        case: The case to report on.
        out: The file to write, which ends in .html.
        at: Today's decision, to be compared with the best.
        seed: That of the check by simulation.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.

    >>> fastjpm.report(fastjpm.example("cyclic"), "report.html", at={"n": 20, "S": 3})
    """
    require("matplotlib", "plot")
    target = checked_target(out, PAGE)
    with stopping_as_a_whole():
        body = "\n".join(map(_section, sections(require_case(case), at, seed, workers)))
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    write_text(target, _PAGE.format(style=style, sections=body, version=__version__, model=case.model), PAGE)
