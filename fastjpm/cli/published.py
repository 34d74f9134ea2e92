"""`fastjpm reproduce`."""

import importlib
from typing import Annotated, Any

from typer import Argument

from fastjpm.cli.options import Json
from fastjpm.cli.terminal import print_json, working
from fastjpm.errors import InputError
from fastjpm.models import NAMES
from fastjpm.registry import model_named
from fastjpm.storage.writing import json_ready
from fastjpm.text import display, words


def _digits(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_digits, value))})"
    return (
        f"{round(value, 5 if abs(value) < 10 else 2) + 0.0:.10g}" if isinstance(value, float) else words.number(value)
    )


def _cells(row: dict[str, Any]) -> list[str]:
    other = f"{row['reading']}: {_digits(row['under_reading'])}" if row["reading"] else ""
    return [row["figure"], _digits(row["printed"]), _digits(row["ours"]), other, row["verdict"]]


def reproduce(
    models: Annotated[list[str] | None, Argument(metavar="[MODEL]...", help="By default all five.")] = None,
    as_json: Json = False,
) -> None:
    """Recompute the figures that the five sources print."""
    for name in models or ():
        if model_named(name).name not in NAMES:
            raise InputError(f"the {name} model is from another package, and has no printed figures here")
    with working():
        found = {
            name: [figure.row() for figure in importlib.import_module(f"fastjpm.published.{name}").figures()]
            for name in models or NAMES
        }
    if as_json:
        print_json(json_ready({"figures": [{"model": name} | row for name, rows in found.items() for row in rows]}))
        return
    for name, rows in found.items():
        verdicts = [row["verdict"] for row in rows]
        counts = ", ".join(f"{verdict}: {verdicts.count(verdict)}" for verdict in dict.fromkeys(verdicts))
        header = ["figure", "printed", "ours", "under another reading", "verdict"]
        display.print_blocks([display.Tabular(f"{name} ({counts})", header, list(map(_cells, rows)))])
