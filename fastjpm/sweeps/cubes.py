"""A sweep over every combination of some levels, as an xarray Dataset."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastjpm.errors import InputError
from fastjpm.runtime.extras import require
from fastjpm.sweeps.columns import Column, Labels, readable
from fastjpm.text import words

if TYPE_CHECKING:
    import xarray


def _levels(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """In the order in which they first appear, and the position of each row among them."""
    _, firsts, places = np.unique(column.codes if isinstance(column, Labels) else column, True, True)
    order = np.argsort(firsts)
    return readable(column[firsts[order]]), np.argsort(order)[places]


def as_dataset(columns: Mapping[str, Column], varied: Sequence[str]) -> "xarray.Dataset":
    xarray = require("xarray", "frames")
    levels, places = zip(*(_levels(columns[name]) for name in varied), strict=True)
    shape, rows = tuple(map(len, levels)), len(places[0])
    cells = np.ravel_multi_index(places, shape) if math.prod(shape) == rows else np.empty(0)
    if np.unique(cells).size != rows:
        counts = words.listed([f"{size:,} of {name}" for name, size in zip(varied, shape, strict=True)])
        raise InputError(
            f"only a sweep with every combination of its levels, each once, converts to xarray. This one has {rows:,} "
            f"rows, and these levels: {counts}. Use a factorial design, or to_pandas"
        )
    order = np.argsort(cells)
    results = {name: readable(column)[order].reshape(shape) for name, column in columns.items() if name not in varied}
    coordinates = dict(zip(varied, levels, strict=True))
    return xarray.Dataset({name: (list(varied), cube) for name, cube in results.items()}, coordinates)
