"""Columns that label their rows, as those of pandas and xarray do, are paired by label and not by position."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown


def index_of(labelled: Any) -> Any:
    """The pandas index of a Series, a DataFrame or a flat DataArray. Otherwise None."""
    index = getattr(labelled, "index", None)
    if isinstance(dims := getattr(labelled, "dims", None), tuple) and len(dims) == 1:
        index = labelled.indexes.get(dims[0])
    return index if hasattr(index, "get_level_values") else None


def only_counts(index: Any) -> bool:
    """Whether it is the index that pandas gives to rows without labels."""
    return index.names == [None] and index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def _places(index: Any, wanted: Any) -> np.ndarray | None:
    """Where each wanted label stands in `index`. None unless both hold the same labels, each once."""
    if not (index.is_unique and wanted.is_unique and index.nlevels == wanted.nlevels):
        return None
    if None not in index.names and index.names != wanted.names and set(index.names) == set(wanted.names):
        index = index.reorder_levels(wanted.names)
    try:
        places = index.get_indexer(wanted)
    except TypeError:  # such as dates with and without a time zone
        return None
    return places if (places >= 0).all() else None


class RowOrder:
    """The order of the first index that it is shown. Rows without labels go by position."""

    def __init__(self) -> None:
        self._known: list[tuple[str, Any]] = []

    def rows_of(self, name: str, labelled: Any) -> np.ndarray | None:
        """The positions that bring a column into this order. None if it can stay as it is."""
        index = index_of(labelled)
        if index is None:
            return None
        comparable = [(other, known) for other, known in self._known if len(known) == len(index)]
        for _, known in comparable:
            if index.equals(known):
                return None
            if (places := _places(index, known)) is not None:
                return places
        for other, known in comparable:
            if not (only_counts(index) or only_counts(known)):
                raise InputError(
                    f"{name} is indexed {shown(index.tolist())}, but {other} {shown(known.tolist())}. "
                    "Give both the same labels, each once, or use .to_numpy() to pair the rows by position"
                )
        self._known.append((name, index))
        return None


def refuse_unlike_labels(arrays: Mapping[str, Any]) -> None:
    """For arrays that broadcast by position, into a result that has no labels to show an order."""
    labelled = {name: array for name, array in arrays.items() if hasattr(array, "isnull")}
    order, last_dims = RowOrder(), set()
    for name, array in labelled.items():
        last_dims |= set(getattr(array, "dims", ())[-1:])
        if len(last_dims) > 1 or order.rows_of(name, array) is not None:
            raise InputError(
                f"{' and '.join(labelled)} label their items differently, but would be paired by position. "
                "Align them first, or use .to_numpy()"
            )
