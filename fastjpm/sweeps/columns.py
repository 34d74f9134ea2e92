"""The columns of a sweep: numbers, or text that is kept as small codes."""

import hashlib
import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastjpm.aliases import former_names
from fastjpm.parameters.arrays import plain_array

__getattr__ = former_names(__name__)
_LONGEST_FIXED_TEXT = 16  # characters; every status fits
_FEW = 16  # different values, which are quicker to pick out one by one than to sort


@dataclass(frozen=True)
class TextColumn:
    """A column of text, kept as small codes until someone reads it."""

    codes: np.ndarray
    names: Sequence[str]

    @staticmethod
    def of(texts: Sequence[str]) -> "TextColumn":
        names = {name: code for code, name in enumerate(dict.fromkeys(texts))}
        return TextColumn(np.array([names[text] for text in texts], np.int32), list(names) or [""])

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | np.ndarray) -> "TextColumn":
        return TextColumn(self.codes[rows], self.names)

    def texts(self) -> np.ndarray:
        # Fixed-width strings would give every row the room of the longest reason.
        return np.array(self.names, object if max(map(len, self.names)) > _LONGEST_FIXED_TEXT else str)[self.codes]


Column = np.ndarray | TextColumn


def readable(column: Column) -> np.ndarray:
    return column.texts() if isinstance(column, TextColumn) else column


def text_column(column: Column) -> TextColumn:
    """A column that is known to hold text."""
    assert isinstance(column, TextColumn)
    return column


def joined(pieces: Sequence[Column]) -> Column:
    """Pieces of one column, end to end."""
    if not isinstance(pieces[0], TextColumn):
        return np.concatenate([readable(piece) for piece in pieces])
    texts = [text_column(piece) for piece in pieces]
    if all(piece.names == texts[0].names for piece in texts):
        return TextColumn(np.concatenate([piece.codes for piece in texts]), texts[0].names)
    merged = TextColumn.of([name for piece in texts for name in piece.names])
    renumbered = np.split(merged.codes, np.cumsum([len(piece.names) for piece in texts[:-1]]))
    codes = [own[piece.codes] for own, piece in zip(renumbered, texts, strict=True)]
    return TextColumn(np.concatenate(codes), merged.names)


def joined_rows(pieces: Sequence[Mapping[str, Column]]) -> dict[str, Column]:
    return {name: joined([piece[name] for piece in pieces]) for name in pieces[0]}


def digest_of(columns: Iterable[Column]) -> str:
    digest = hashlib.sha256()
    for column in columns:
        if isinstance(column, TextColumn):
            digest.update(json.dumps(list(column.names)).encode())
        digest.update(np.ascontiguousarray(column.codes if isinstance(column, TextColumn) else column, "<f8").data)
    return digest.hexdigest()


def _by_comparison(array: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    codes, distinct = np.full(array.size, -1, np.int32), list[Any]()
    first = 0
    while array.size and codes[first] < 0 and len(distinct) < _FEW and array[first] == array[first]:
        np.putmask(codes, array == array[first], len(distinct))
        distinct.append(array[first].item())
        first = int(codes.argmin())
    if array.size and codes[first] < 0:
        values, places = np.unique(array, return_inverse=True)
        return places.astype(np.int32), values.tolist()
    return codes, distinct


def _by_hash(keys: Sequence[Hashable], items: Sequence[Any]) -> tuple[np.ndarray, list[Any]]:
    distinct = dict(zip(keys, items, strict=True)) if keys is not items else {key: key for key in dict.fromkeys(keys)}
    code_of = {key: code for code, key in enumerate(distinct)}
    return np.fromiter(map(code_of.__getitem__, keys), np.int32, len(keys)), list(distinct.values())


def factorised(column: Any) -> tuple[np.ndarray, list[Any]]:
    """A code for each row, and the value of each code. The column is a list, an array or a Series."""
    if isinstance(column, np.ma.MaskedArray):
        column = plain_array(column)
    elif hasattr(column, "to_pylist"):  # Arrow's items are no Python values
        column = column.to_pylist()
    if hasattr(column, "cat") and hasattr(column, "index") and not column.hasnans:  # pandas has the codes already
        return np.asarray(column.cat.codes, np.int32), list(column.cat.categories)
    if isinstance(column, np.ndarray) and column.dtype.kind in "USbiuf":
        return _by_comparison(column)
    items = column if isinstance(column, list | tuple) else getattr(column, "to_list", lambda: list(column))()
    try:
        return _by_hash(items, items)
    except TypeError:  # such as dicts. Equal ones get codes of their own, which `labelled` merges
        return _by_hash(list(map(id, items)), items)


def combined(coded: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each combination."""
    codes, *others = coded
    for other in others:
        codes, _ = factorised(codes.astype(np.int64) * (int(other.max(initial=0)) + 1) + other)
    return codes


def labelled(codes: np.ndarray, texts: Sequence[str]) -> TextColumn:
    """`texts` has one for each code, and may repeat itself."""
    merged = TextColumn.of(texts)
    return TextColumn(codes if len(merged.names) == len(texts) else merged.codes[codes], merged.names)


def rows_by_code(codes: np.ndarray) -> list[np.ndarray]:
    """The rows of each code that occurs, in their order."""
    counts = np.bincount(codes)
    if counts.size <= _FEW:
        return [np.flatnonzero(codes == code) for code in np.flatnonzero(counts).tolist()]
    return [rows for rows in np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1]) if rows.size]
