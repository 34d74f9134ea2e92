"""Every JIT option, in one place.

Kernels are serial and release the GIL; `fastjpm` runs them side by side on threads. No flag here lets the compiler
assume that NaN or inf do not occur.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from fastjpm_kernels.cache import KernelCache
from fastjpm_kernels.linking import Entry, Kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(kind: type[Kernel] = Kernel, **options: Any) -> Callable[[Function], Function]:
    # The second group is stated every time, because a function that leaves them out inherits them from its caller.
    options = {
        "nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True,
        "_nrt": False, "fastmath": False, "forceinline": False,
    } | options  # fmt: skip

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        dispatcher = kind(function, targetoptions=options)
        dispatcher._cache = KernelCache(function)
        return cast(Function, dispatcher)

    return decorate


# Allocates nothing, and so pays for no reference counts.
kernel = _compiler()

# May create arrays.
allocating = _compiler(_nrt=True)

# The door to a large tree of kernels, for a user's own compiled code. That code then loads the tree from the cache.
entry = _compiler(Entry, _nrt=True)

# Always inlined, so that the loop that calls it can use vector instructions.
inline = _compiler(forceinline=True)

# Returns views of its arguments. It is pasted into its caller, and so counts references exactly when the caller does.
# Any other function that returns an array must be `allocating`, and be called only from such functions.
viewing = _compiler(inline="always", _nrt=True)

# Inlined, with fused multiply-adds.
polynomial = _compiler(forceinline=True, fastmath={"contract"})

# May reorder its sums, which vectorises them. The order depends on the length of the sum alone.
summing = _compiler(fastmath={"contract", "reassoc"})


def for_users(function: Function) -> Function:
    """An ordinary Numba function. It closes over one case's numbers, and so is not cached."""
    return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))
