"""A user's columns in memory: those that vary the case, and those that only label the rows."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.case import Case
from fastjpm.errors import InputError, InputWarning, nearest, shown
from fastjpm.files.scenarios import is_free_for_a_label
from fastjpm.parameters import paths
from fastjpm.parameters.arrays import float_column
from fastjpm.parameters.choices import choice_paths
from fastjpm.parameters.declarations import keys_of
from fastjpm.parameters.paths import FACTOR
from fastjpm.sweeps.choices import choice_column
from fastjpm.sweeps.columns import Column, factorised, labelled
from fastjpm.sweeps.table import Origin


class Frame(Protocol):
    """Named columns, such as a DataFrame of pandas or polars."""

    @property
    def columns(self) -> Iterable[str]: ...

    def __getitem__(self, name: str, /) -> ArrayLike: ...


GivenColumns: TypeAlias = Mapping[str, Any] | Frame


class Given(NamedTuple):
    varied: dict[str, Column]
    labels: dict[str, Column]
    origin: Origin


def label_column(given: Any) -> Column:
    """Numbers stay numbers, and anything else becomes text."""
    array = np.asarray(given)
    if array.dtype.kind in "iuf":
        return array
    codes, distinct = factorised(given)
    return labelled(codes, ["" if each is None or (each != each) is not False else str(each) for each in distinct])


def _is_label(case: Case, name: str, column: Any, is_frame: bool) -> bool:
    """Text under a name that is not even close to a key. In a DataFrame, also whole numbers, such as a serial."""
    if name.partition(".")[0] in type(case).model_fields or name.startswith(FACTOR):
        return False
    kind = np.asarray(column[:1] if isinstance(column, list | tuple) else column).dtype.kind
    if isinstance(column, str) or kind == "f" or (kind in "iu" and not is_frame):
        return False
    if not is_free_for_a_label(case, name):
        near = nearest(name, [key.path for key in keys_of(type(case))])
        advice = f"did you mean '{near}'?" if near else "as a label, it needs a name that no result has"
        raise InputError(f"{shown(name)} is not a parameter of this case; {advice}")
    if kind in "iu":
        warnings.warn(f"{shown(name)} names no parameter, and only labels the rows.", InputWarning, stacklevel=5)
    return True


def _index_of(frame: Any) -> tuple[Any, dict[str, Column]]:
    """A pandas index and its levels, unless it only counts the rows."""
    index = getattr(frame, "index", None)
    if not hasattr(index, "get_level_values"):
        return None, {}
    assert index is not None
    if index.names == [None] and index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index))):
        return None, {}
    unnamed = ["index"] if index.nlevels == 1 else [f"level_{at}" for at in range(index.nlevels)]
    names = [spare if name is None else str(name) for name, spare in zip(index.names, unnamed, strict=True)]
    return index, {name: label_column(index.get_level_values(at)) for at, name in enumerate(names)}


def given_columns(case: Case, values: GivenColumns | None, factors: GivenColumns | None) -> Given:
    """A user's values and factors as equally long columns."""
    varied: dict[str, Column] = {}
    originals: dict[str, Any] = {}
    index, levels = None, dict[str, Column]()
    choices = choice_paths(case)
    for prefix, table in (("", values), (FACTOR, factors)):
        if table is None:
            continue
        if not hasattr(table, "keys") and not hasattr(table, "columns"):
            raise InputError(f"{shown(table)}: scenarios must map parameter paths to arrays")
        is_frame = not isinstance(table, Mapping) and hasattr(table, "shape")
        if index is None:
            index, levels = _index_of(table)
        for key in table if isinstance(table, Mapping) else table.columns:
            name = str(key)
            if not prefix and paths.by_position(case, name) in choices:
                varied[name] = choice_column(name, table[key])
            elif _is_label(case, name, table[key], is_frame):
                originals[name] = table[key]
            else:
                varied[prefix + name] = float_column(name, table[key])
    if not varied:
        raise InputError("a sweep needs at least one parameter to vary")
    labels = {name: label_column(column) for name, column in originals.items()}
    if len({len(column) for column in (varied | labels).values()}) > 1:
        sizes = ", ".join(f"{name} has {len(column):,}" for name, column in (varied | labels).items())
        raise InputError(f"all columns of a sweep must have the same length, but {sizes}")
    levels = {name: level for name, level in levels.items() if name not in varied | labels}
    levels = {name if is_free_for_a_label(case, name) else f"index:{name}": level for name, level in levels.items()}
    return Given(varied, levels | labels, Origin(list(levels), index, originals))
