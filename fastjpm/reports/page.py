"""Lays the sections out as one self-contained HTML page: no script, and nothing to fetch."""

import base64
import html
import os
from collections.abc import Mapping
from pathlib import Path

from fastjpm.case import Case, require_case
from fastjpm.plots.canvas import render
from fastjpm.reports.layout import Figure, Section
from fastjpm.reports.policies import compare, todays_result
from fastjpm.reports.sections import sections
from fastjpm.results import scheduler_of
from fastjpm.runtime.extras import require
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.storage.schedules import Start, check_schedule
from fastjpm.storage.targets import PAGE, checked_target
from fastjpm.storage.writing import write_text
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


def _title(case: Case) -> str:
    return f"{case.plant}: lot sizes and maintenance" if case.plant else "Lot sizes and maintenance"


def _units(case: Case) -> str:
    units = {"money": case.currency, "quantity": case.quantity_unit, "time": words.plural(case.time_unit)}
    named = [f"{kind} is in {unit}" for kind, unit in units.items() if unit]
    return f"On this page, {words.listed(named)}." if named else ""


def report(
    case: Case,
    out: str | os.PathLike[str],
    *,
    at: Mapping[str, object] | None = None,
    seed: int = 0,
    workers: int | None = None,
    schedule: str | os.PathLike[str] | None = None,
    start: Start = None,
    working_share: float = 1.0,
) -> None:
    """Write one HTML page for a plant manager. It compares the case's policies, and recommends the better one.

    Args:
        case: The case to report on.
        out: The file to write, which ends in .html.
        at: Today's decision, to be compared with the best. It may name another policy too.
        seed: That of the check by simulation.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        schedule: A CSV file for the runs, PMs and overhauls that the page recommends.
        start: When that schedule begins, such as "2027-01-04 06:00". With it, each row has dates too.
        working_share: The share of the calendar that the case's time covers, if the plant is sometimes closed.

    >>> fastjpm.report(fastjpm.example("cyclic"), "report.html", at={"n": 20, "S": 3})
    """
    require("matplotlib", "plot")
    target = checked_target(out, PAGE)
    check_schedule(schedule, start, require_case(case).time_unit, working_share)
    if schedule is not None:
        scheduler_of(case)
    with stopping_as_a_whole():
        today = None if at is None else todays_result(case, at)  # first, so that a bad decision is refused at once
        comparison = compare(case)
        body = "\n".join(map(_section, sections(comparison, today, seed, workers)))
    page = _PAGE.format(
        title=html.escape(_title(case)),
        units=html.escape(_units(case)),
        style=Path(__file__).with_suffix(".css").read_text(encoding="utf-8"),
        sections=body,
        version=__version__,
        model=case.model,
    )
    write_text(target, page, PAGE)
    if schedule is not None:
        comparison.best.write_schedule(schedule, start=start, working_share=working_share)
