"""A key of a case is declared once, with its domain, its meaning and its dimension:

    failure_cost: Annotated[NonNegative, About("the cost of one failure", MONEY)]

Validation, `help()`, the comments of `fastjpm example`, the manual's tables and unit conversion all read that.
"""

import functools
import textwrap
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from pydantic.fields import FieldInfo

from fastjpm.parameters.dimensions import NUMBER, Dimension
from fastjpm.parameters.domains import Domain, WholeNumber
from fastjpm.parameters.laws import Law
from fastjpm.parameters.schema import Record

LAW = "a law"
_HELP_WIDTH = 100


@dataclass(frozen=True)
class About:
    meaning: str
    dimension: Dimension = NUMBER  # for a law, that of the values which it draws
    varying: Callable[[Any], Dimension] | None = None  # for a dimension that depends on the record's other keys
    values: str = ""  # what the key takes, where its type does not say
    # For an optional number: the value, given the case, that means the same as leaving it out. Sweeps start from it.
    implied: Callable[[Any], float] | None = None

    def dimension_in(self, record: Record) -> Dimension:
        return self.dimension if self.varying is None else self.varying(record)


class Key(NamedTuple):
    path: str  # a key of every product is `products.*.KEY`
    about: About
    values: str
    default: str  # empty if the key is required
    is_choice: bool = False  # among some words, or true and false
    is_count: bool = False


def _parts(annotation: object) -> Iterator[object]:
    """An annotation, and all that it is made of."""
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)


def _all_parts(field: FieldInfo) -> list[object]:
    return [*field.metadata, *_parts(field.annotation)]


def about(field: FieldInfo) -> About:
    return next((part for part in _all_parts(field) if isinstance(part, About)), About(""))


def inner_record(field: FieldInfo) -> type[Record] | None:
    """The type of the table, or of each table, that a key holds."""
    return next((part for part in _all_parts(field) if isinstance(part, type) and issubclass(part, Record)), None)


def _values(field: FieldInfo) -> str:
    for part in _all_parts(field):
        if isinstance(part, Domain | WholeNumber):
            return part.words
        if typing.get_origin(part) is Literal:
            return " or ".join(f'"{choice}"' for choice in typing.get_args(part))
        if isinstance(part, type) and issubclass(part, Law):
            return LAW
    return "true or false" if field.annotation is bool else "text"


def _is_choice(field: FieldInfo) -> bool:
    return field.annotation is bool or any(typing.get_origin(part) is Literal for part in _all_parts(field))


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return ""
    default = field.default
    if default is None or isinstance(default, Record):
        return "optional"
    if isinstance(default, str):
        return f'"{default}"'
    return str(default).lower() if isinstance(default, bool) else f"{default:g}"


@functools.cache
def keys_of(kind: type[Record]) -> tuple[Key, ...]:
    """Every key that holds a value, in the order of declaration. A table that may be left out has a line too."""
    return tuple(_keys_under(kind, ""))


def _keys_under(kind: type[Record], prefix: str) -> Iterator[Key]:
    for name, field in kind.model_fields.items():
        inner, described = inner_record(field), about(field)
        described = replace(described, meaning=described.meaning or name.replace("_", " "))
        if inner is None or issubclass(inner, Law):
            is_count = any(isinstance(part, WholeNumber) for part in _all_parts(field))
            values = described.values or _values(field)
            yield Key(prefix + name, described, values, _default(field), _is_choice(field), is_count)
            continue
        is_list = any(typing.get_origin(part) is tuple for part in _all_parts(field))
        if is_list:
            yield Key(prefix + name, described, "a list of tables", _default(field))
        yield from _keys_under(inner, f"{prefix}{name}.*." if is_list else f"{prefix}{name}.")


def help_text(kind: type[Record]) -> str:
    """The keys, for a docstring."""
    lines = ["Keys:"]
    for key in keys_of(kind):
        default = key.default if key.default in ("", "optional") else f"by default {key.default}"
        facts = "; ".join(filter(None, [key.about.dimension.words(), key.values, default]))
        line = f"{key.path}: {key.about.meaning} ({facts})"
        lines.append(textwrap.fill(line, _HELP_WIDTH, initial_indent="    ", subsequent_indent="        "))
    return "\n".join(lines)
