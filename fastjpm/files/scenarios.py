"""Scenario tables: one row a scenario, one column a parameter path."""

import difflib
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastjpm.case import Case, require_case
from fastjpm.errors import InputError, InputWarning, shown
from fastjpm.files.cells import ReadOptions
from fastjpm.files.sheet import Recogniser, Sheet, without_unit
from fastjpm.parameters import paths
from fastjpm.parameters.laws import KEYS, Law
from fastjpm.parameters.paths import FACTOR
from fastjpm.storage.paths import local_path
from fastjpm.text import words


def _squeezed(header: str) -> str:
    """Without case, and with no separators but those between two positions."""
    return re.sub(r"(?<![0-9*]) | (?![0-9*])", "", " ".join(re.findall(r"[^\W_]+|\*", header.casefold())))


def _known_paths(case: Case) -> dict[str, str]:
    names = set(paths.groups(case))
    for leaf in paths.leaves(case):
        for path in (leaf.path, leaf.path[:-1]) if isinstance(leaf.path[-1], int) else (leaf.path,):
            starred = tuple("*" if position == 1 and isinstance(key, int) else key for position, key in enumerate(path))
            names |= {paths.dotted(path), paths.dotted(starred)}
    laws = {name: law for name, law in case if isinstance(law, Law)}
    names |= {f"{name}.{key}" for name, law in laws.items() for key in KEYS[law.dist][1]}
    columns = names | {FACTOR + path for path in names} | {f"{name}.dist" for name in laws}
    return {_squeezed(column): column for column in columns}


def _recogniser(known: dict[str, str]) -> Recogniser:
    return lambda header: known.get(_squeezed(header)) or known.get(_squeezed(without_unit(header)))


def _check_unknown(path: Path, headers: Sequence[str], known: dict[str, str]) -> None:
    """A column that nearly names a parameter is a slip. Any other is left out, with a warning."""
    unknown = [header for header in headers if header and _recogniser(known)(header) is None]
    for header in unknown:
        near = difflib.get_close_matches(_squeezed(header), known, n=1, cutoff=0.85)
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


def usable_columns(case: Case, path: Path, headers: Sequence[str]) -> dict[str, str]:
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


def read_scenarios(case: Case, path: str | os.PathLike[str], **options: Any) -> dict[str, np.ndarray]:
    """A CSV or xlsx table as the `values` of a sweep. A column named `factor:PATH` multiplies its parameter.

    `options` settle an ambiguous file: `decimal`, `delimiter`, `encoding` and `sheet`.
    """
    known = _known_paths(require_case(case))
    laws = [column for column in known.values() if column.endswith(".dist")]
    sheet = Sheet(local_path(path), _recogniser(known), ReadOptions.of(options), text_keys=laws)
    # A table of fitted laws names them, since a gamma's shape and scale would pass for a Weibull's.
    for key in filter(sheet.__contains__, laws):
        own = getattr(case, key.removesuffix(".dist")).dist
        for row, dist in enumerate(sheet.texts(key)):
            if dist.casefold() != own:
                raise sheet.fault(
                    row, key, f"is {shown(dist)}, but the case has '{own}'; put the fitted law into the case first"
                )
    return {name: sheet.numbers(name) for name in usable_columns(case, sheet.path, sheet.header)}
