"""A case's numbers as the tables that kernels take."""

from collections.abc import Iterable

import numpy as np

from fastjpm.models.keys import Product
from fastjpm.parameters.domains import Numbers


def stack(values: Iterable[Numbers], rows: int | None = None) -> np.ndarray:
    """Numbers and columns as the rows of one table. It has a single column if all are numbers, unless `rows`
    is given."""
    values = list(values)
    table = np.empty((len(values), rows or max(getattr(value, "size", 1) for value in values)))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


def product_table(products: Iterable[Product], *keys: str) -> np.ndarray:
    """[key, product]"""
    return np.array([[getattr(product, key) for product in products] for key in keys])
