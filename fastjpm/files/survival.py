"""A law from a file with two columns: times, and the share that survives each."""

import os
import pathlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files.conversion import Converter, Wanted
from fastjpm.parameters.declarations import about, inner_record
from fastjpm.parameters.dimensions import NUMBER, Dimension
from fastjpm.parameters.laws import MOST_POINTS
from fastjpm.parameters.paths import Path, dotted
from fastjpm.parameters.schema import Plain
from fastjpm.parameters.time_units import time_unit_named
from fastjpm.registry import model_named
from fastjpm.storage.paths import local_path
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.tables.formats.frames import is_frame
from fastjpm.tables.headers import Aliases, Column
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.shifts import check_for_shifted_rows
from fastjpm.tables.unit_words import time_unit_of
from fastjpm.tables.unread import Use, holds_numbers, numbers_the_rows, warn_of_unread
from fastjpm.text import words

POINTS = ("times", "survival")
_LAW_KEYS = ("dist", "scale")
_HEADERS = Aliases(
    {
        "times": ("times", "time", "t", "age", "timeline", "running time", "life", "lifetime", "delay", "slope"),
        "survival": (
            *("survival", "survival probability", "survival function", "surviving", "surv", "reliability"),
            *("KM estimate", "Kaplan-Meier", "S(t)", "R(t)", "S"),
        ),
    }
)
_HOW_TO_NAME = '. To name them, add columns = { times = "...", survival = "..." } to the law'
_HOW_TO_CONVERT = "To have them read as they stand, give them in the case's units, under a header without a unit."


def _dimension(path: Path, settings: Mapping[str, Any]) -> Dimension:
    """That of the values of the law at a path, in a case that is not validated yet."""
    case_type = model_named(settings.get("model")).case_type
    keys: Any = settings
    kind, dimension = case_type, NUMBER
    for key in path[: path.index("laws")] if "laws" in path else path:
        if isinstance(key, str) and kind is not None and key in kind.model_fields:
            field = kind.model_fields[key]
            unchecked = kind.model_construct(**{name: keys[name] for name in kind.model_fields if name in keys})
            dimension, kind = about(field).dimension_in(unchecked), inner_record(field)
        keys = keys[key]
    return dimension


def _find_times(sheet: Sheet) -> None:
    """A header such as "Operating hours" names no key, but can be the only other column of numbers."""
    others = [each for each in sheet.unread if holds_numbers(sheet, each)]
    others = [each for each in others if each.title or not numbers_the_rows(sheet, each)]
    timed = [each for each in others if time_unit_of(each.title, each.unit).name]
    if "times" not in sheet and "survival" in sheet and len(timed or others) == 1:
        (column,) = timed or others
        sheet.claim(column, "times")
        if not timed:
            sheet.warn(f"the times are read from {column}, and are taken to be in the case's units.")
    sheet.require(POINTS, _HOW_TO_NAME)
    column = sheet.column("times")
    unit = time_unit_of(column.title, column.unit)
    if unit.name and not any(term.kind == "time" for term in column.terms):
        column.unit = f"{unit.multiple:.0f} " * (unit.multiple != 1) + unit.name


def _warn_of_units(sheet: Sheet) -> None:
    def names_units(column: Column) -> bool:
        return all(map(time_unit_named, sheet.distinct(column) - {""})) and bool(sheet.filled(column))

    advice = "Put the unit into the header of the times, as in 'Time (h)'."
    warn_of_unread(sheet, [Use("a unit of time", lambda _: advice, proof=names_units)])


def _curve(sheet: Sheet, times: np.ndarray, survival: np.ndarray) -> Plain:
    """Its rows may stand in any order."""
    sheet.refuse(times < 0, "times", "is below 0")
    sheet.refuse(
        (survival < 0) | (survival > 1), "survival", "must lie from 0 to 1. For per cent, add (%) to its header"
    )
    order = np.argsort(times, kind="stable")
    places = np.argsort(order)
    times, survival = times[order], survival[order]
    sheet.refuse(
        (np.diff(times, prepend=-1) == 0)[places], "times", "stands twice. Give one curve, with each time once"
    )
    sheet.refuse((np.diff(survival, prepend=1) > 0)[places], "survival", "is above that of an earlier time")
    if survival[-1] == 0 and (survival > 0).any():
        sheet.warn(
            f"a survival of 0, in {sheet.places(order[survival == 0].tolist())}, has no finite hazard and is left out. "
            "The hazard before it goes on instead."
        )
        times, survival = times[survival > 0], survival[survival > 0]
    if survival.size > 1 and survival[-1] == survival[-2]:
        sheet.warn(
            f"the survival ends flat at {words.number(survival[-1])}, so that share lasts for ever. "
            "If the last rows only mark items that were still running, delete them."
        )
    return {"times": times.tolist(), "survival": survival.tolist()}


def _read(source: TableSource, options: ReadOptions, dimension: Dimension, time_unit: object) -> Plain:
    for key in set(options.columns or ()) - set(POINTS):
        raise InputError(f"columns: unknown key {shown(key)}; {suggest(key, POINTS)}")
    sheet = Sheet(source, _HEADERS, options)
    if len(sheet) > MOST_POINTS:
        raise sheet.error(f"has {len(sheet):,} rows, and the table of a law takes at most {MOST_POINTS:,}")
    _find_times(sheet)
    check_for_shifted_rows(sheet)
    converter = Converter(time_unit, None)
    converter.add(sheet, {"times": Wanted(dimension, advice=_HOW_TO_CONVERT), "survival": Wanted(NUMBER)})
    curve = _curve(sheet, *(converter.converted(sheet, key, sheet.numbers(key)) for key in POINTS))
    _warn_of_units(sheet)
    sheet.finish()
    sheet.import_log.issue_warnings()
    return curve


def linked_law(link: Plain, path: Path, folder: pathlib.Path, settings: Mapping[str, Any]) -> Plain:
    """The keys of the law that links to a file. `settings` has the keys of the case, in which it stands at `path`."""
    options = {key: value for key, value in link.items() if key not in _LAW_KEYS}
    file = options.pop("file")
    try:
        if options.keys() & set(POINTS):
            raise InputError("a table takes a file, or times and survival, but not both; give the whole law anew")
        if not (isinstance(file, str | os.PathLike) or is_frame(file)):
            raise InputError(f"file = {shown(file)}: must be a path")
        source = file if is_frame(file) else folder / local_path(file)
        reading = ReadOptions.of(options, others=["file", "scale"])
        curve = _read(source, reading, _dimension(path, settings), settings.get("time_unit"))
    except InputError as error:
        raise InputError(f"{dotted(path)}: {error}") from None
    return {key: link[key] for key in _LAW_KEYS if key in link} | curve
