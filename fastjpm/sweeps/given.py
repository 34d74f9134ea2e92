"""A user's columns in memory: those that vary the case, those that only label the rows, and decisions."""

import collections
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.case import Case
from fastjpm.errors import InputError, nearest, shown, warn_of_input
from fastjpm.parameters import decisions, paths
from fastjpm.parameters.arrays import float_column, is_missing, plain_array, seconds_in
from fastjpm.parameters.choices import choice_paths
from fastjpm.parameters.declarations import keys_of
from fastjpm.parameters.dimensions import TIME
from fastjpm.parameters.indexes import RowOrder, index_of, only_counts
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.parameters.units import dimension_at
from fastjpm.protocol import AnyModel
from fastjpm.sweeps.choices import choice_column
from fastjpm.sweeps.columns import Column, digest_of, factorised, labelled
from fastjpm.sweeps.scenario_tables import is_free_for_a_label, parameter_named
from fastjpm.sweeps.study import AT
from fastjpm.sweeps.table import Origin
from fastjpm.tables.parquet import columns_in_metadata
from fastjpm.text import words

_CALLER = 6  # the stack level of the user's call


class Frame(Protocol):
    """Named columns, such as a DataFrame of pandas or polars, or an Arrow table."""

    @property
    def columns(self) -> Iterable[Any]: ...

    def __getitem__(self, name: str, /) -> ArrayLike: ...


GivenColumns: TypeAlias = Mapping[str, Any] | Frame


class GivenTable(NamedTuple):
    varied: dict[str, Column]
    labels: dict[str, Column]
    origin: Origin
    order: RowOrder


def _named_columns(table: Any, is_wanted_level: Callable[[str], bool] = lambda _: False) -> dict[str, Any]:
    """The columns of a mapping or a frame, after those levels of a frame's index that are wanted as columns."""
    names = list(table if isinstance(table, Mapping) else getattr(table, "column_names", None) or table.columns)
    for name, count in collections.Counter(map(str, names)).most_common(1):
        if count > 1:
            raise InputError(f"{count} columns are named {shown(name)}; keep one of them")
    columns = {str(name): table[name] for name in names}
    levels: dict[str, Any] = {}
    if (index := index_of(table)) is not None:
        levels = {str(name): index.get_level_values(at) for at, name in enumerate(index.names) if name is not None}
    elif hasattr(table, "num_rows"):
        levels = columns_in_metadata(table.schema, table.num_rows)
    return {name: level for name, level in levels.items() if name not in columns and is_wanted_level(name)} | columns


def _is_table(given: object) -> bool:
    is_lazy = hasattr(type(given), "collect")  # as a LazyFrame of polars is, whose columns cannot be taken
    return isinstance(given, Mapping) or (not is_lazy and hasattr(given, "columns"))


def _reordered(column: Any, rows: np.ndarray | None) -> Any:
    return column if rows is None else getattr(column, "iloc", column)[rows]


def parameter_column(case: Case, path: str, given: Any, name: str) -> np.ndarray:
    """Numbers, or durations in the case's unit of time. `name` is for messages."""
    try:
        return float_column(name, given)
    except InputError:
        seconds = seconds_in(given)
        if seconds is None or seconds.ndim != 1:
            raise
    if path.startswith(FACTOR) or parameter_named(case, path) is None or dimension_at(case, path) != TIME:
        raise InputError(f"{name}: holds durations, but {path} is no length of time in this case; give numbers")
    unit = time_unit_named(case.time_unit)
    if unit is None:
        raise InputError(f'{name}: holds durations, so the case needs a time_unit such as "hour" or "day"')
    if SECONDS[unit] > SECONDS["hour"]:  # a plant's day may be a working day
        length = words.count(SECONDS[unit] / SECONDS["hour"], "hour")
        warn_of_input(f"{name}: its durations are converted with {length} to the {unit}.", _CALLER)
    return seconds / SECONDS[unit]


def label_column(given: Any) -> Column:
    """Numbers stay numbers, and anything else becomes text."""
    array = plain_array(given)
    if array.dtype.kind in "iuf":
        return array
    codes, distinct = factorised(given)
    return labelled(codes, ["" if is_missing(each) or (each != each) is not False else str(each) for each in distinct])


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
    if kind in "ium":
        warn_of_input(f"{shown(name)} names no parameter, and only labels the rows.", _CALLER)
    return True


def _level_names(index: Any) -> list[str]:
    unnamed = ["index"] if index.nlevels == 1 else [f"level_{at}" for at in range(index.nlevels)]
    return [spare if name is None else str(name) for name, spare in zip(index.names, unnamed, strict=True)]


def _warn_of_idle_levels(case: Case, indexes: Iterable[Any], varied: Iterable[str]) -> None:
    """Such as the index of a Series, or of the factors, which could mean values as well as multipliers."""
    names = dict.fromkeys(str(name) for index in indexes if index is not None for name in index.names if name)
    for name in (name for name in names if name not in varied):
        if (path := parameter_named(case, name)) and path not in varied:
            advice = f"To vary it, give the values a column named '{path}'."
            warn_of_input(f"The index {shown(name)} only labels the rows. {advice}", _CALLER)


def given_columns(case: Case, values: GivenColumns | None, factors: GivenColumns | None) -> GivenTable:
    """A user's values and factors as equally long columns, in the order of the first that has an index."""
    varied: dict[str, Column] = {}
    originals: dict[str, Any] = {}
    order, indexes = RowOrder(), []
    index: Any = None
    choices = choice_paths(case)
    for prefix, table in (("", values), (FACTOR, factors)):
        if table is None:
            continue
        if not _is_table(table):
            raise InputError(f"{shown(table)}: scenarios must map parameter paths to arrays")
        is_frame = not isinstance(table, Mapping) and hasattr(table, "shape")
        rows = order.rows_of("factors" if prefix else "values", table)
        if index is None and (own := index_of(table)) is not None:
            own = own if rows is None else own[rows]
            index = None if only_counts(own) else own
        columns = _named_columns(table) if prefix else _named_columns(table, lambda at: parameter_named(case, at) == at)
        for name, given in columns.items():
            column = _reordered(given, rows if is_frame else order.rows_of(name, given))
            indexes.append(index_of(given))
            if not prefix and paths.by_position(case, name) in choices:
                varied[name] = choice_column(name, column)
            elif _is_label(case, name, column, is_frame):
                originals[name] = column
            else:
                varied[prefix + name] = parameter_column(case, prefix + name, column, name)
    if not varied:
        raise InputError("a sweep needs at least one parameter to vary")
    labels = {name: label_column(column) for name, column in originals.items()}
    if len({len(column) for column in (varied | labels).values()}) > 1:
        sizes = ", ".join(f"{name} has {len(column):,}" for name, column in (varied | labels).items())
        raise InputError(f"all columns of a sweep must have the same length, but {sizes}")
    _warn_of_idle_levels(case, indexes, varied)
    levels, index_columns = dict[str, Column](), []
    for at, name in enumerate([] if index is None else _level_names(index)):
        if name not in varied | labels:
            name = name if is_free_for_a_label(case, name) else f"index:{name}"
            levels[name] = label_column(index.get_level_values(at))
            index_columns.append(name)
        elif name in varied and index_of(values) is not None and name not in getattr(values, "columns", ()):
            index_columns.append(name)
    return GivenTable(varied, levels | labels, Origin(index_columns, index, originals), order)


def _is_column(decision: decisions.Decision, value: object) -> bool:
    is_sequence = isinstance(value, Sized) and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0
    return is_sequence and decision.kind != "table"


class At:
    """The decisions that a sweep is given: `fixed` for all rows, and `columns` with one for each."""

    def __init__(self, models: Sequence[AnyModel], given: object, rows: int, order: RowOrder) -> None:
        if given is not None and not _is_table(given):
            raise InputError(f"at = {shown(given)}: must map decisions to values")
        known = {decision.name: decision for model in models for decision in model.decisions}
        named = {} if given is None else _named_columns(given, known.__contains__)
        decisions.refuse_unknown(list(known.values()), named)
        self.fixed: decisions.Choices = {}
        self.columns: dict[str, np.ndarray] = {}
        for name in (name for name in known if named.get(name) is not None):
            value = named[name]
            if not _is_column(known[name], value):
                self.fixed[name] = known[name].check(value)
                continue
            column = float_column(f"at.{name}", value)
            if column.size != rows:
                raise InputError(f"at.{name}: has {column.size:,} items, but there are {rows:,} scenarios")
            places = order.rows_of(f"at.{name}", value if isinstance(given, Mapping) else given)
            self.columns[AT + name] = _reordered(column, places)

    def identity(self) -> decisions.Choices | None:
        """For a stored sweep, which holds the decisions themselves among its results."""
        digests = {name.removeprefix(AT): {"sha256": digest_of([column])} for name, column in self.columns.items()}
        return self.fixed | digests or None
