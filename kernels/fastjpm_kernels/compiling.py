"""Every JIT option, in one place.

Kernels are serial and release the GIL; `fastjpm` runs them side by side on threads. No flag here lets the compiler
assume that NaN or inf do not occur.

They are compiled by `linking.py`, which builds on Numba's internals, or else by `fallback.py`, which does not.
"""

import contextlib
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from fastjpm_kernels import fallback, numba_versions
from fastjpm_kernels.cache_folders import numba_setting

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# The second line is stated every time, because a function that leaves them out inherits them from its caller.
_OPTIONS = {
    "nogil": True, "error_model": "numpy",
    "fastmath": False, "forceinline": False,
}  # fmt: skip
_IS_PLAIN_PYTHON = numba_setting("DISABLE_JIT") not in (None, 0, "", "0")


def _with_private_options(options: dict[str, Any], counts_references: bool) -> dict[str, Any]:
    return options | {"nopython": True, "no_cfunc_wrapper": True, "_nrt": counts_references}


def _can_use_internals() -> bool:
    if os.environ.get("FASTJPM_STOCK_NUMBA", "") not in ("", "0"):
        fallback.announce("FASTJPM_STOCK_NUMBA is set")
        return False
    with contextlib.suppress(Exception):
        if numba_versions.is_trusted():
            from fastjpm_kernels import linking

            options = _with_private_options(_OPTIONS, counts_references=False)
            linking.flags_of(options)
            linking.Kernel(lambda: None, targetoptions=options)
            return True
    fallback.announce(f"its own cache and linker do not fit Numba {numba.__version__}")
    return False


uses_internals = not _IS_PLAIN_PYTHON and _can_use_internals()


def _compiler(*, counts_references: bool = False, is_entry: bool = False, **own: Any) -> Callable[[Function], Function]:
    options = _OPTIONS | own

    def decorate(function: Function) -> Function:
        if _IS_PLAIN_PYTHON:
            return function
        if uses_internals:
            from fastjpm_kernels.linking import Entry, Kernel

            kind = Entry if is_entry else Kernel
            dispatcher: Any = kind(function, targetoptions=_with_private_options(options, counts_references))
        else:
            dispatcher = fallback.jit(function, options)
        if function.__module__.startswith("fastjpm_kernels.") and function.__qualname__.isidentifier():
            # Pickled by name, as a function is. Numba would build a copy, which shares no compiled code with it.
            dispatcher.__reduce_ex__ = lambda protocol: function.__qualname__
        return cast(Function, dispatcher)

    return decorate


# Allocates nothing, and so pays for no reference counts.
kernel = _compiler()

# May create arrays.
allocating = _compiler(counts_references=True)

# The door to a large tree of kernels, for a user's own compiled code. That code then loads the tree from the cache.
entry = _compiler(counts_references=True, is_entry=True)

# Always inlined, so that the loop that calls it can use vector instructions.
inline = _compiler(forceinline=True)

# Returns views of its arguments. It is pasted into its caller, and so counts references exactly when the caller does.
# Any other function that returns an array must be `allocating`, and be called only from such functions.
viewing = _compiler(inline="always", counts_references=True)

# Inlined, with fused multiply-adds.
polynomial = _compiler(forceinline=True, fastmath={"contract"})

# May reorder its sums, which vectorises them. The order depends on the length of the sum alone.
summing = _compiler(fastmath={"contract", "reassoc"})


def for_users(function: Function) -> Function:
    """An ordinary Numba function. It closes over one case's numbers, and so is not cached."""
    return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))
