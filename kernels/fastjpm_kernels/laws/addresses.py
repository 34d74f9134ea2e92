"""Shapes that take more than one number, such as a table of knots.

Such a family keeps its numbers in an array, and the law's `shape` is an address in that array. A float holds an
address exactly. So the law fits every record, column and lane as any other does, and all rows of a sweep share one
array. The address means nothing in another process, and whoever hands it to a kernel must keep the array alive.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from fastjpm_kernels.compiling import Floats

NUMBER_BYTES = 8
_ARRAYS: weakref.WeakValueDictionary[float, Floats] = weakref.WeakValueDictionary()


def address_of(numbers: Floats) -> float:
    """The array becomes read-only, since kernels on several threads share it."""
    address = numbers.ctypes.data
    is_plain = numbers.dtype == np.float64 and numbers.ndim == 1 and numbers.flags.c_contiguous
    if not is_plain or float(address) != address:
        raise ValueError("a shape's numbers must be a flat array of floats, at an address that a float holds")
    numbers.flags.writeable = False
    _ARRAYS.setdefault(float(address), numbers)
    return float(address)


def _array_around(address: float) -> tuple[float, Floats]:
    """With the address of its first number."""
    if (numbers := _ARRAYS.get(address)) is not None:
        return address, numbers
    for reference in _ARRAYS.valuerefs():
        numbers = reference()
        if numbers is not None and 0 <= address - numbers.ctypes.data < numbers.nbytes:
            return float(numbers.ctypes.data), numbers
    raise LookupError("no living array has that address")


def number_at(address: float, position: int) -> float:
    """One number of the array. In a kernel it is a single load, with no check of the position."""
    first, numbers = _array_around(address)
    return float(numbers[int(address - first) // NUMBER_BYTES + position])


def numbers_at(addresses: Any, position: int) -> Any:
    """`number_at` in NumPy, for one address or a column of them."""
    if np.ndim(addresses) == 0:
        return number_at(float(addresses), position)
    found, left = np.empty(len(addresses)), np.arange(len(addresses))
    while left.size:
        first, numbers = _array_around(float(addresses[left[0]]))
        places = (addresses[left] - first).astype(np.int64) // NUMBER_BYTES
        is_inside = (places >= 0) & (places < numbers.size)
        found[left[is_inside]] = numbers[places[is_inside] + position]
        left = left[~is_inside]
    return found


# Written straight into the caller's instructions: an overload would be compiled anew at each use.
@type_callable(number_at)
def _type_number_at(context: Any) -> Callable[..., Any]:
    return lambda address, position: types.float64(types.float64, types.int64)


@lower_builtin(number_at, types.float64, types.int64)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, position = arguments
    whole = builder.fptosi(address, context.get_value_type(types.int64))
    first = builder.inttoptr(whole, context.get_value_type(types.CPointer(types.float64)))
    return builder.load(builder.gep(first, [position]))
