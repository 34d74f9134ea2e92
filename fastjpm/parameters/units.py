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


def _power_in(law: Law | None, keys: list[str]) -> int:
    """The dimension of a key of a law, as a power of that of the law's values. A sweep may bring in keys and parts."""
    match keys:
        case [] | ["laws"] | ["loc"]:
            return 1
        case ["laws", position, *inner]:
            parts = dict(enumerate((law and law.laws) or ()))
            return _power_in(parts.get(int(position) if position.isdecimal() else 0), inner)
        case ["scale"] if law is not None and (law.laws or law.times):
            return 0  # a factor on all its times
    return next((family.sizes[keys[0]].power for family in FAMILIES.values() if keys[0] in family.sizes), 0)


def dimension_at(case: Record, path: str) -> Dimension:
    """The dimension of the numbers that a parameter path names. A law's `mu` and `coefficient` count as having none."""
    owner: Any = case
    dimension, keys = NUMBER, by_position(case, path).split(".")
    for depth, key in enumerate(keys):
        if isinstance(owner, Law):
            return {1: dimension, 0: NUMBER, -1: NUMBER / dimension}[_power_in(owner, keys[depth:])]
        if isinstance(owner, Record):
            dimension = about(type(owner).model_fields[key]).dimension_in(owner)
            owner = getattr(owner, key)
        elif isinstance(owner, tuple):
            owner = owner[int(key) if key.isdigit() else 0]
    return dimension
