"""Writing files whole or not at all, with text that stays text."""

import contextlib
import csv
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastjpm.storage.drafts import atomically
from fastjpm.storage.paths import PathLike
from fastjpm.storage.targets import CSV, FileFormat, checked_target

if TYPE_CHECKING:
    import pyarrow

_FORMULA_STARTS = ("=", "+", "-", "@")
SPREADSHEET_ROWS = 1_048_575  # what a spreadsheet holds under its header
_CSV_BLOCK = 65_536
_DISK_BLOCK = 4096


def json_ready(value: Any) -> Any:
    """Data that strict JSON can hold: infinities become "inf" and "-inf", and NaN becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def write_past_cache(path: Path, data: "bytes | pyarrow.Buffer") -> None:
    """Write a buffer without a copy in the page cache, which costs time and pushes other files out of memory.

    Only whole, aligned blocks can go that way, and only on some systems. The rest is written as usual.
    """
    batch, written = memoryview(data).cast("B"), 0
    with path.open("wb") as file:
        if direct := getattr(os, "O_DIRECT", 0):
            with contextlib.suppress(OSError), open(os.open(path, os.O_WRONLY | direct), "wb", buffering=0) as raw:
                written = raw.write(batch[: len(batch) - len(batch) % _DISK_BLOCK])
        file.seek(written)
        file.write(batch[written:])


def write_text(path: PathLike, text: str, content: FileFormat) -> None:
    with atomically(checked_target(path, content)) as draft:
        draft.write_text(text, encoding="utf-8")


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas; the apostrophe keeps them text.
        is_formula = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula else value
    if isinstance(value, float) and abs(value) < 1e15 and value.is_integer():
        return int(value)
    if isinstance(value, float) and 1 <= abs(value) < 1000 and len(repr(value).partition(".")[2]) == 3:
        return f"{value}0"  # 1.234 could be read as a thousand and more
    return "" if value != value else value


def _is_ascii(column: np.ndarray) -> bool:
    if column.dtype.kind not in "OUT":  # objects and the two kinds of text
        return True
    blocks = (column[start : start + _CSV_BLOCK].tolist() for start in range(0, len(column), _CSV_BLOCK))
    return all(value.isascii() for block in blocks for value in block if isinstance(value, str))


def write_csv(path: PathLike, columns: Mapping[str, Sequence[object] | np.ndarray]) -> None:
    """Equally long columns as UTF-8, with every digit of each number.

    Excel knows UTF-8 only by a byte-order mark. Plain ASCII needs none, and is easier for programs without it.
    """
    arrays = [column if isinstance(column, np.ndarray) else np.array(column, object) for column in columns.values()]
    encoding = "utf-8" if all(map(_is_ascii, [np.array(list(columns), object), *arrays])) else "utf-8-sig"
    with atomically(checked_target(path, CSV)) as draft, draft.open("w", newline="", encoding=encoding) as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        for start in range(0, len(arrays[0]) if arrays else 0, _CSV_BLOCK):
            block = (map(_cell, array[start : start + _CSV_BLOCK].tolist()) for array in arrays)
            writer.writerows(zip(*block, strict=True))
