"""NumPy records whose fields are declared like those of a class.

    class Plant(Record):
        setup_cost: float

    plants = np.empty(rows, Plant.dtype)

A kernel reads `plants[i].setup_cost`. Unlike a named tuple, a record can be changed in place, is passed by its address,
counts no references, and costs next to nothing to hand over from Python. The class
itself only serves readers and type checkers.

A record does not keep its array alive, and Numba frees an array after its last mention. So take a record only out of an
array that the function was given as an argument, never out of one that it made itself. That holds whether or not
the function counts references: under `fallback.py`, all do.
"""

import typing
from collections.abc import Mapping
from typing import Annotated, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Records = NDArray[np.void]
Value = TypeVar("Value")


def _field_type(annotation: type) -> np.dtype:
    if typing.get_origin(annotation) is Annotated:
        _, *shape = typing.get_args(annotation)
        return np.dtype((np.float64, tuple(shape)))
    return annotation.dtype if issubclass(annotation, Record) else np.dtype(annotation)


class Record:
    """A field is a `float`, an `int`, another record, or `Annotated[Floats, *shape]` for an array of a fixed shape."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        inherited = [(name, cls.dtype[name]) for name in cls.dtype.names or ()] if hasattr(cls, "dtype") else []
        own = [(name, _field_type(annotation)) for name, annotation in cls.__annotations__.items()]
        # np.record gives the fields as attributes in plain Python too, unless it has an attribute of that name.
        if hidden := [name for name, _ in own if hasattr(np.record, name)]:
            raise TypeError(f"{cls.__name__}: np.record would hide the fields {hidden}")
        cls.dtype = np.dtype((np.record, inherited + own))

    @classmethod
    def size(cls) -> int:
        """In floats."""
        return cls.dtype.itemsize // np.dtype(float).itemsize

    @classmethod
    def array(cls, fields: Mapping[str, ArrayLike], rows: int) -> Records:
        """Records from a number or a column for every field."""
        records = np.empty(rows, cls.dtype)
        for name in cls.__annotations__:
            records[name] = fields[name]
        return records

    @classmethod
    def in_order(cls, **fields: Value) -> list[Value]:
        """A value for every field, in the order in which a flat array of floats holds them."""
        return [fields[name] for name in cls.__annotations__]
