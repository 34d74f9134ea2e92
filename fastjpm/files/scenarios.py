"""Scenario tables: one row a scenario, one column a parameter path."""

import difflib
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fastjpm.case import Case, require_case
from fastjpm.errors import InputError, InputWarning, shown
from fastjpm.files.cells import ReadOptions
from fastjpm.files.sheet import Recogniser, Sheet, without_unit
from fastjpm.parameters import paths
from fastjpm.parameters.laws import KEYS
from fastjpm.parameters.paths import FACTOR
from fastjpm.storage.paths import PathLike, local_path
from fastjpm.text import words

_SLIP_LIKENESS = 0.85  # a header this like a parameter's name has a letter or two wrong


def _squeezed(header: str) -> str:
    """Without case, and with no separators but those between two positions."""
    return re.sub(r"(?<![0-9*]) | (?![0-9*])", "", " ".join(re.findall(r"[^\W_]+|\*", header.casefold())))


def _known_paths(case: Case) -> dict[str, str]:
    names = set(paths.groups(case))
    for number in [*(leaf.path for leaf in paths.leaves(case)), *paths.optional_numbers(case)]:
        for path in (number, number[:-1]) if isinstance(number[-1], int) else (number,):
            starred = tuple("*" if position == 1 and isinstance(key, int) else key for position, key in enumerate(path))
            names |= {paths.dotted(path), paths.dotted(starred)}
    laws = paths.laws_of(case)
    names |= {f"{name}.{key}" for name, law in laws.items() for key in KEYS[law.dist][1]}
    columns = names | {FACTOR + path for path in names} | {f"{name}.dist" for name in laws}
    return {_squeezed(column): column for column in columns}


def _recogniser(known: dict[str, str]) -> Recogniser:
    return lambda header: known.get(_squeezed(header)) or known.get(_squeezed(without_unit(header)))


def _check_unknown(path: Path | str, headers: Sequence[str], known: dict[str, str]) -> None:
    """A column that nearly names a parameter is a slip. Any other is left out, with a warning."""
    unknown = [header for header in headers if header and _recogniser(known)(header) is None]
    for header in unknown:
        near = difflib.get_close_matches(_squeezed(header), known, n=1, cutoff=_SLIP_LIKENESS)
        if near or re.fullmatch(r"(factor:)?[a-z_]+(\.[a-z_0-9*]+)+", header):
            advice = f"did you mean '{known[near[0]]}'?" if near else "check the case's laws and products"
            raise InputError(f"{path}: the column {shown(header)} is not a parameter of this case; {advice}")
    if len(unknown) == len(list(filter(None, headers))):
        raise InputError(f"{path}: none of its columns names a parameter of this case; they are {shown(list(headers))}")
    if unknown:
        warnings.warn(
            f"{path}: left out {words.listed(list(map(shown, unknown)))}, which name no parameter.",
            InputWarning,
            stacklevel=3,
        )


def usable_columns(case: Case, path: Path | str, headers: Sequence[str]) -> dict[str, str]:
    """The header of each parameter's column."""
    known = _known_paths(case)
    _check_unknown(path, headers, known)
    found = [
        (name, header) for header in headers if (name := _recogniser(known)(header)) and not name.endswith(".dist")
    ]
    if not found or len(dict(found)) < len(found):
        raise InputError(
            f"{path}: must name at least one parameter, and each only once; its columns are {shown(list(headers))}"
        )
    return dict(found)


def read_scenarios(
    case: Case,
    path: PathLike,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[str, np.ndarray]:
    """A table of scenarios as the `values` of a sweep.

    Args:
        case: The case whose parameters the columns name.
        path: A CSV or xlsx file with a row for each scenario. A column named `factor:PATH` multiplies its parameter.
        decimal: "." or ",", if the file's numbers can be read both ways.
        date_order: "dmy" or "mdy", as for the other tables. It has no effect, since scenarios hold no dates.
        delimiter: ",", ";", "|" or "tab". By default it is found from the header.
        encoding: The encoding of a CSV file. By default UTF-8, UTF-16 and Windows-1252 are told apart.
        sheet: The sheet of a workbook, if several hold such a table.

    >>> from pathlib import Path
    >>> _ = Path("scenarios.csv").write_text("Defect rate;Failure cost\\n0,03;450\\n0,05;600\\n")
    >>> fastjpm.read_scenarios(fastjpm.example("reserve"), "scenarios.csv")
    {'defect_rate': array([0.03, 0.05]), 'failure_cost': array([450., 600.])}
    """
    known = _known_paths(require_case(case))
    laws = [column for column in known.values() if column.endswith(".dist")]
    options = ReadOptions(decimal, date_order, delimiter, encoding, sheet)
    table = Sheet(local_path(path), _recogniser(known), options, text_keys=laws)
    # A table of fitted laws names them, since a gamma's shape and scale would pass for a Weibull's.
    for key in filter(table.__contains__, laws):
        own = paths.law_at(case, key.removesuffix(".dist")).dist
        for row, dist in enumerate(table.texts(key)):
            if dist.casefold() != own:
                raise table.fault(
                    row, key, f"is {shown(dist)}, but the case has '{own}'; put the fitted law into the case first"
                )
    return {name: table.numbers(name) for name in usable_columns(case, table.source, table.header)}
