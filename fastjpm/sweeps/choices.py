"""Keys that a sweep varies, and that are no numbers: policies and other choices, and whole laws.

A column of them is text. A law stands in it as the JSON of its keys, so that a stored sweep explains itself.
"""

import contextlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from fastjpm.case import Case
from fastjpm.errors import InputError, shown
from fastjpm.files.links import links_in
from fastjpm.parameters import paths
from fastjpm.parameters.arrays import is_missing
from fastjpm.parameters.choices import DIST
from fastjpm.parameters.domains import is_number
from fastjpm.parameters.laws import KEYS, SPELLINGS, Law, is_law_object, spell
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.schema import input_error, plain
from fastjpm.protocol import model_of
from fastjpm.sweeps.columns import Column, TextColumn, factorised, labelled

_MANY_LAWS = 32  # with more, a case for each law would take longer than its rows
_STAND_IN = 1.0  # for a number that every row then sets
_NO_LAW = "no valid law: "
FAMILY_KEYS = {key for fixed, sizes in KEYS.values() for key in (*fixed, *sizes)}


def choice_text(value: object) -> str:
    """A law that is not valid keeps its keys, and its rows get the reason. An object has none, and keeps the reason."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping | Law) or is_law_object(value):
        try:
            value = plain(Law.model_validate(value))
        except ValidationError as error:
            with contextlib.suppress(TypeError, ValueError, RecursionError):
                return json.dumps(value, separators=(",", ":"))
            return f"{_NO_LAW}{input_error(error)}"
    value = value.item() if isinstance(value, np.generic) else value
    if is_number(value) and not math.isinf(value):
        value = None if math.isnan(value) else int(value) if value == int(value) else value
    return json.dumps(value, separators=(",", ":"), default=shown)


def _choice_in(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def choice_column(path: str, given: Any) -> Column:
    """A user's column. One of plain numbers, such as `max_batches`, stays one."""
    if isinstance(given, TextColumn):
        return given
    if isinstance(given, str | Mapping) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{path} = {shown(given)}: must be a flat sequence, with an item for each scenario")
    codes, distinct = factorised(given)
    distinct = [None if is_missing(each) else each for each in distinct]
    if distinct and all(each is None or is_number(each) for each in distinct) and any(map(is_number, distinct)):
        return np.array(distinct, float)[codes]
    return labelled(codes, list(map(choice_text, distinct)))


def as_choices(column: Column) -> TextColumn:
    if isinstance(column, TextColumn):
        return column
    codes, distinct = factorised(column)
    return labelled(codes, list(map(choice_text, distinct)))


def with_laws_as_numbers(path: str, laws: TextColumn) -> dict[str, Column] | None:
    """Many different laws, as the columns of their families and parameters.

    None if they are few, or not all valid laws of the own families.
    """
    if len(laws.names) <= _MANY_LAWS:
        return None
    given = list(map(_choice_in, laws.names))
    if not all(isinstance(keys, dict) and keys.get("dist") in list(KEYS) for keys in given):
        return None
    try:
        parsed = list(map(Law.model_validate, given))
    except ValidationError:
        return None
    spelled = [spell(law.dist, *law.floats()[1:]) for law in parsed]
    numbers = {key for keys in spelled for key in keys} - {"dist"}
    columns: dict[str, Column] = {path + DIST: labelled(laws.codes, [law.dist for law in parsed])}
    for key in sorted(numbers):
        columns[f"{path}.{key}"] = np.array([keys.get(key, math.nan) for keys in spelled])[laws.codes]
    return columns


def _law_of_family(case: Case, path: str, dist: object, numbers: Sequence[str]) -> tuple[object, set[str]]:
    """The law that a `dist` column asks for, and the columns that belong to other families."""
    own = paths.laws_and_parts(case).get(path)
    given = [name.removeprefix(f"{path}.") for name in numbers if name.startswith(f"{path}.")]
    if own is not None and own.dist == dist and dist not in KEYS:
        return own, {f"{path}.{key}" for key in given if key != "scale" and key in FAMILY_KEYS}
    if dist in list(SPELLINGS) and dist not in KEYS:
        advice = f"Put such a law into the case first, or give whole laws in a column {path}"
        raise InputError(f"{path}{DIST} = {dist!r}: the case has no {dist} law there. {advice}")
    if not isinstance(dist, str) or dist not in KEYS:
        raise InputError(f"{path}{DIST} = {shown(dist)}: must be {' or '.join(map(repr, KEYS))}")
    fixed, sizes = KEYS[dist]
    used = [*fixed, *[key for key in sizes if key in given][:1]]
    foreign = {f"{path}.{key}" for key in given if key not in used}
    if own is not None and own.dist == dist:
        return own, foreign
    if len(used) == len(fixed) or not set(fixed) <= set(given):
        needed = " and ".join(f"{path}.{key}" for key in (*fixed, sizes[0]))
        raise InputError(f"{path}{DIST} = {dist!r}: needs the columns {needed}")
    return {"dist": dist, **dict.fromkeys(used, _STAND_IN)}, foreign


def case_with_choices(case: Case, texts: Mapping[str, str], numbers: Sequence[str]) -> tuple[Case, list[str]]:
    """The case that makes these choices, and which of the numeric columns `numbers` apply to it."""
    for path in (path for path, text in texts.items() if text.startswith(_NO_LAW)):
        raise InputError(f"{path}: {texts[path].removeprefix(_NO_LAW)}")
    changes = {path: _choice_in(text) for path, text in texts.items()}
    for link in links_in(changes):
        advice = "Load it into a case, and put that case's law into the column"
        raise InputError(f"{paths.dotted(link)}.file: a column of laws cannot link to a file. {advice}")
    unused = set(model_of(case).unused_keys(case.to_dict() | changes))
    changes |= dict.fromkeys(key for key in unused if getattr(case, key) is not None)
    for path in [path for path in changes if path.endswith(DIST)]:
        law_path = path.removesuffix(DIST)
        changes[law_path], foreign = _law_of_family(case, law_path, changes.pop(path), numbers)
        unused |= foreign
    used = [name for name in numbers if name.removeprefix(FACTOR) not in unused]
    # A choice can need a key that the case lacks, as the exponential path needs growth_rate.
    lacking = [name for name in used if paths.field_domains(type(case)).get(name) and getattr(case, name) is None]
    respelled = paths.respelled(case, lacking)
    changes |= {name: _STAND_IN for name in lacking if getattr(respelled, name) is None}
    # A law comes before its parts.
    return case.replace(dict(sorted(changes.items(), key=lambda change: change[0].count(".")))), used
