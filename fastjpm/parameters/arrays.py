"""The one place where a user's list, array or column becomes numbers. No library of frames is imported."""

import datetime
import decimal
import math
import numbers
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown

_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_DURATIONS = (datetime.timedelta, np.timedelta64)
_SECOND = np.timedelta64(1, "s")


def _is_number_type(kind: type) -> bool:
    """Python counts a bool as a number, and NumPy a duration."""
    return issubclass(kind, numbers.Real | decimal.Decimal) and not issubclass(kind, bool | np.timedelta64)


def is_missing(item: object) -> bool:
    return type(item).__name__ in _MISSING_TYPES


def plain_array(values: Any) -> np.ndarray:
    """Like `np.asarray`, which would give the data that lie under a mask."""
    if hasattr(values, "chunks") and hasattr(getattr(values, "type", None), "index_type"):
        values = values.cast(values.type.value_type)  # Arrow would read a null code as the first in its dictionary
    if not (isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values)):
        return np.asarray(values)
    kind = values.dtype.kind
    if kind in "mM":
        return values.filled(values.dtype.type("NaT"))
    blank: Any = math.nan if kind in "iuf" else None
    return np.where(values.mask, blank, values.data.astype(float if kind in "iuf" else object))


def _refusal(name: str, rule: str, item: object) -> InputError:
    if isinstance(item, _DURATIONS):
        problem = "is a duration. Divide it by the case's unit of time, such as np.timedelta64(1, 'h')"
    elif isinstance(item, datetime.date | np.datetime64):
        problem = "is a date"
    else:
        problem = "is text" if isinstance(item, str | bytes) else "is no number"
    return InputError(f"{name}: {rule}, but {shown(item)} {problem}")


def _from_objects(name: str, rule: str, array: np.ndarray) -> np.ndarray:
    items = array.ravel().tolist()
    if all(map(_is_number_type, set(map(type, items)))):
        return array.astype(float)
    for item in items:
        is_infinity = isinstance(item, str) and item == "inf"  # as JSON spells it
        if not (_is_number_type(type(item)) or is_missing(item) or is_infinity):
            raise _refusal(name, rule, item)
    return np.reshape([math.nan if is_missing(item) else float(item) for item in items], array.shape)


def number_array(name: str, values: object, rule: str = "must be a number or an array of numbers") -> np.ndarray:
    """Integers or floats of any shape, with NaN for what is masked or null. Text, dates and durations are refused."""
    try:
        array = plain_array(values)
        if array.dtype.kind in "iuf":
            return array
        if array.dtype.kind == "O":
            return _from_objects(name, rule, array)
        if array.dtype.kind in "mM" and array.size:
            raise _refusal(name, rule, array.flat[0])
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} = {shown(values)}: {rule}")


def float_column(name: str, values: object) -> np.ndarray:
    """A user's sequence as a 1-D array of floats."""
    rule = "must be a flat sequence of numbers"
    array = number_array(name, values, rule)
    if array.ndim != 1:
        raise InputError(f"{name} = {shown(values)}: {rule}")
    return array.astype(float, copy=False)


def seconds_in(values: object) -> np.ndarray | None:
    """A sequence of durations in seconds. None if it holds anything else."""
    try:
        array = plain_array(values)
    except (TypeError, ValueError, OverflowError):
        return None
    if array.dtype.kind == "O" and array.ndim == 1:
        present = [item for item in array if not is_missing(item)]
        if present and all(isinstance(item, _DURATIONS) for item in present):
            array = np.array([None if is_missing(item) else item for item in array], "timedelta64[us]")
    # NumPy's months and years have no length, and its generic durations no unit.
    has_length = array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] not in ("M", "Y", "generic")
    return array / _SECOND if has_length else None
