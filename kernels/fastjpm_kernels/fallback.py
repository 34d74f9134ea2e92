"""Kernels as ordinary `numba.njit(cache=True)` functions, for a Numba whose internals are not as we expect.

Numba files a function's code under its source file. Each kernel here names as its source a copy in our cache folder,
whose name stands for all kernel sources, so no caller keeps a stale callee.

Every kernel counts references here. That costs time and is safe: a caller holds its arrays until the call returns,
which is all that the rules in `records.py` and `compiling.py` rely on.
"""

import contextlib
import functools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from fastjpm_kernels import cache_folders

_NOTICE = "fallback-announced"


@functools.cache
def announce(reason: str) -> None:
    """Once for each cache folder. It is no warning, since a filter could turn that into an error."""
    if not cache_folders.find(_NOTICE):
        cache_folders.store(_NOTICE, reason.encode(errors="replace"))
        with contextlib.suppress(AttributeError, OSError, ValueError):  # no standard error, or a closed one
            sys.stderr.write(
                f"fastjpm compiles in Numba's stock way, which is slower and gives the same results: {reason}.\n"
            )


@functools.cache
def _copy_of_source(module: str, source: str) -> Path | None:
    name = f"{module.removeprefix('fastjpm_kernels.')}.source"  # as a .py file it would count as a kernel source
    copies = cache_folders.find(name)
    return copies[0] if copies else cache_folders.store(name, Path(source).read_bytes())


def _forget(dispatcher: Any) -> None:
    for file in Path(dispatcher.stats.cache_path).glob(f"*.{dispatcher.__name__}-*"):
        file.unlink(missing_ok=True)


def _surviving_the_cache(dispatcher: Any) -> Callable[..., Any]:
    """The dispatcher's `compile`. Numba's own raises at a damaged entry or a full disk, and trusts a foreign entry."""
    stock_compile = dispatcher.compile

    def compile_or_load(signature: Any, *args: Any, **options: Any) -> Any:
        # Numba warns of a record's conversion when it merely weighs one. The filter matches only our copies of sources.
        warnings.filterwarnings("ignore", "(?s).*has been considered a subtype", module=r".*kernels-.*\.source$")
        misses = dispatcher.stats.cache_misses[signature]
        try:
            compiled = stock_compile(signature, *args, **options)
            # Processes that race can leave one signature's code under the key of another.
            if not isinstance(signature, tuple) or signature in dispatcher.signatures:
                return compiled
        except Exception:
            was_loading = dispatcher.stats.cache_misses[signature] == misses
            was_saving = signature in dispatcher.signatures
            if not (was_loading or was_saving):
                raise
        with contextlib.suppress(OSError):
            _forget(dispatcher)
        return stock_compile(signature, *args, **options)

    return compile_or_load


def jit(function: Any, options: dict[str, Any]) -> Any:
    """With no writable folder, the kernel is compiled in every process."""
    with contextlib.suppress(Exception):
        if copy := _copy_of_source(function.__module__, function.__code__.co_filename):
            function.__code__ = function.__code__.replace(co_filename=str(copy))
            dispatcher = numba.njit(function, cache=True, **options)
            with contextlib.suppress(AttributeError):  # the guard is no condition for the cache
                if dispatcher.stats.cache_path and not dispatcher.stats.cache_misses:
                    dispatcher.compile = _surviving_the_cache(dispatcher)
            return dispatcher
    return numba.njit(function, **options)
