"""A case in other units, from the declared dimension of each key."""

from typing import Any

from fastjpm.parameters.declarations import about
from fastjpm.parameters.dimensions import NUMBER, Dimension, Factors
from fastjpm.parameters.laws import FAMILIES, Law
from fastjpm.parameters.paths import by_position
from fastjpm.parameters.schema import Plain, Record, plain


def _scaled(value: object, factor: float, factors: Factors) -> object:
    if isinstance(value, Law):
        return value.stretched(factor)
    if isinstance(value, Record):
        return restated(value, factors)
    if isinstance(value, tuple):
        return [_scaled(item, factor, factors) for item in value]
    return value * factor if isinstance(value, float) else value


def restated(record: Record, factors: Factors) -> Plain:
    """The keys of a case, or of one of its tables, in other units. The names of units are the caller's to change."""
    keys = {}
    for name in plain(record):
        dimension = about(type(record).model_fields[name]).dimension_in(record)
        keys[name] = _scaled(getattr(record, name), dimension.factor(factors), factors)
    return keys


def dimension_at(case: Record, path: str) -> Dimension:
    """The dimension of the numbers that a parameter path names. A law's `mu` and `coefficient` count as having none."""
    owner: Any = case
    dimension = NUMBER
    for key in by_position(case, path).split("."):
        if isinstance(owner, Law):
            power = next((family.sizes[key].power for family in FAMILIES.values() if key in family.sizes), 0)
            return {1: dimension, 0: NUMBER, -1: NUMBER / dimension}[power]
        if isinstance(owner, Record):
            dimension = about(type(owner).model_fields[key]).dimension_in(owner)
            owner = getattr(owner, key)
        elif isinstance(owner, tuple):
            owner = owner[int(key) if key.isdigit() else 0]
    return dimension
