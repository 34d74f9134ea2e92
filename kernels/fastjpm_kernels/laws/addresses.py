"""Shapes that take more than one number, such as a table of knots.

Such a family keeps its numbers in an array, and the law's `shape` is the address of that array. A float holds an
address exactly. So the law fits every record, column and lane as any other does, and all rows of a sweep share one
array. The address means nothing in another process, and whoever hands it to a kernel must keep the array alive.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from fastjpm_kernels.compiling import Floats

_ARRAYS: weakref.WeakValueDictionary[float, Floats] = weakref.WeakValueDictionary()


def address_of(numbers: Floats) -> float:
    """The array becomes read-only, since kernels on several threads share it."""
    address = numbers.ctypes.data
    is_plain = numbers.dtype == np.float64 and numbers.ndim == 1 and numbers.flags.owndata
    if not is_plain or float(address) != address:
        raise ValueError(
            "a shape's numbers must be a flat array of floats that owns them, at an address that a float holds"
        )
    numbers.flags.writeable = False
    _ARRAYS[float(address)] = numbers
    return float(address)


def number_at(address: float, position: int) -> float:
    """One number of the array. In a kernel it is a single load, with no check of the position."""
    return float(_ARRAYS[address][position])


@intrinsic
def _load(typing_context: Any, address: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, position = arguments
        whole = builder.fptosi(address, context.get_value_type(types.int64))
        first = builder.inttoptr(whole, context.get_value_type(types.CPointer(types.float64)))
        return builder.load(builder.gep(first, [position]))

    return types.float64(types.float64, types.int64), generate


@overload(number_at, inline="always")
def _compiled_number_at(address, position) -> Callable[..., float]:  # type: ignore[no-untyped-def]  # noqa: ANN001
    # Numba wants the parameters of both functions alike, annotations included, and a lambda can have none.
    return lambda address, position: _load(address, position)
