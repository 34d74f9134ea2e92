"""A case in other units, from the declared dimension of each key."""

import math

from fastjpm.parameters.declarations import about
from fastjpm.parameters.dimensions import Factors
from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import Plain, Record, plain


def _scaled_law(law: Law, factor: float) -> Plain:
    """The law of `factor` times its values, spelled the same way."""
    keys = plain(law)
    for key in keys.keys() & {"scale", "mean", "median"}:
        keys[key] *= factor
    if law.rate is not None:
        keys["rate"] /= factor
    if law.mu is not None:
        keys["mu"] += math.log(factor)
    if law.coefficient is not None:
        keys["coefficient"] /= factor ** keys["shape"]
    return keys


def _scaled(value: object, factor: float, factors: Factors) -> object:
    if isinstance(value, Law):
        return _scaled_law(value, factor)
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
