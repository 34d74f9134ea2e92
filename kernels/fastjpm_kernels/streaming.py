"""Writes an array one cache line at a time: into the cache if it fits there, and past the cache if it does not.

An ordinary store first reads the line that it is about to overwrite, which can triple the time to fill a large grid.
`intrinsics.py` has the stores that avoid it. Where those cannot be used, the functions here are compiled as they stand.
"""

import contextlib

import numpy as np

from fastjpm_kernels.compiling import Floats, inline, uses_internals

LINE = 8  # float64 numbers in a cache line
CACHE_BYTES = 32 << 20  # a common size for the last cache that a group of cores shares

Spot = tuple[Floats, int | np.uint64]  # an array and a place in it


@inline
def _read(spot: Spot, ahead: int) -> float:
    array, at = spot
    return float(array[np.int64(at) + ahead])


def write_line(out: Spot, level: Spot, a: Spot, b: Spot, weight: Spot, c: Spot, past_cache: bool) -> None:
    """out = level - a * b - weight * c, where level and weight are single numbers and the others are LINE long.

    out must start a cache line, and share no memory with the rest.
    """
    target, at = out
    for j in range(LINE):
        target[np.int64(at) + j] = _read(level, 0) - _read(a, j) * _read(b, j) - _read(weight, 0) * _read(c, j)


def finish_streaming() -> None:
    """Make the streamed lines visible to other threads."""


def _has_intrinsics() -> bool:
    with contextlib.suppress(Exception):
        from fastjpm_kernels import intrinsics

        intrinsics.implement(write_line, finish_streaming, LINE)
        return True
    return False


if not (uses_internals and _has_intrinsics()):
    write_line, finish_streaming = inline(write_line), inline(finish_streaming)
