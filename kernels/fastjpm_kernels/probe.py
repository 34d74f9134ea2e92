"""A tiny tree of kernels that uses each of Numba's internals that the real ones do. See `numba_versions.py`."""

from typing import Any

import numpy as np

from fastjpm_kernels import compiling
from fastjpm_kernels.compiling import Floats, entry, for_users, inline, kernel, viewing
from fastjpm_kernels.streaming import LINE, finish_streaming, write_line


@viewing
def _first_line(room: Floats) -> Floats:
    start = -(np.int64(room.ctypes.data) // room.itemsize) % LINE
    return room[start : start + LINE]


@inline
def _last(numbers: Floats, back: int) -> float:
    return float(numbers[LINE - back])


@kernel
def _streamed(room: Floats, x: Floats) -> float:
    line = _first_line(room)
    write_line((line, 0), (x, 0), (x, 0), (x, 0), (x, 1), (x, 0), True)
    finish_streaming()
    return _last(line, 1)


@entry
def _tree(x: Floats) -> float:
    return _streamed(np.empty(2 * LINE), x)


def check(step: str) -> None:
    """Raises unless the tree gives the right number, by our linker at "compile" and from our cache at "load"."""
    from fastjpm_kernels import linking

    x = np.arange(1.0, LINE + 1.0)
    tree: Any = _tree
    streamed: Any = _streamed
    found = {
        "value": for_users(lambda x: _tree(x))(x) == tree(x) == x[0] - x[-1] * x[-1] - x[1] * x[-1],
        "linker": compiling.uses_internals and linking.is_linking() and not streamed.signatures,
        "cache": bool(tree.stats.cache_hits) == (step == "load"),
    }
    if not all(found.values()):
        raise RuntimeError(f"Numba's internals are not as expected: {found}")
