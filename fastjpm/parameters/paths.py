"""Parameter paths: `overhaul_cost`, `hard_failure.shape`, `products.2.demand`, `products.*.demand.3`.

A product or a kind of defect may also go by its name, as in `products.Pail 5L.demand`. Paths reach into
the parts of a law, as in `hard_failure.laws.1.shape`.
"""

import copy
import functools
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from fastjpm.errors import InputError, shown, suggest
from fastjpm.parameters import weights
from fastjpm.parameters.declarations import about
from fastjpm.parameters.domains import LARGEST, Domain, Numbers, is_number
from fastjpm.parameters.laws import SPELLINGS, Law
from fastjpm.parameters.schema import Record, is_switched_off

FACTOR = "factor:"  # the start of the name of a column that multiplies a parameter
_MOST_DIGITS = 9  # of a position

Path = tuple[str | int, ...]
AnyRecord = TypeVar("AnyRecord", bound=Record)
Node = TypeVar("Node")  # a record, a tuple or a number


class Leaf(NamedTuple):
    """One number of a case."""

    path: Path
    value: Numbers
    domain: Domain


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def by_position(case: Record, path: str) -> str:
    """`products.Pail 5L.demand` is `products.4.demand`. A number is a position, if the list is that long."""
    owner, _, rest = path.partition(".")
    items = vars(case).get(owner)
    first, _, _ = rest.partition(".")
    if not (rest and isinstance(items, tuple) and items and isinstance(items[0], Record)):
        return path
    if first == "*" or (first.isdecimal() and len(first) < _MOST_DIGITS and int(first) < len(items)):
        return path
    names = [getattr(item, "name", None) or "" for item in items]
    name = max((name for name in names if name and f"{rest}.".startswith(f"{name}.")), key=len, default=None)
    if name is None:
        if first.isdecimal() or not any(names):
            return path
        advice = suggest(rest.rpartition(".")[0] or rest, filter(None, names))
        raise InputError(f"{path}: names none of the {owner} by its name or its position; {advice}")
    if names.count(name) > 1:
        raise InputError(f"{path}: several {owner} have the name {shown(name)}; give a position, from 0")
    return f"{owner}.{names.index(name)}{rest.removeprefix(name)}"


def _domain_in(annotation: object) -> Domain | None:
    if isinstance(annotation, Domain):
        return annotation
    return next(filter(None, map(_domain_in, typing.get_args(annotation))), None)


@functools.cache
def field_domains(kind: type[Record]) -> dict[str, Domain | None]:
    """The domain of each field; None where it is not a parameter."""
    return {
        name: next(filter(None, map(_domain_in, (*field.metadata, field.annotation))), None)
        for name, field in kind.model_fields.items()
    }


def _children(node: object, domain: Domain | None) -> Iterator[tuple[str | int, object, Domain | None]]:
    if isinstance(node, Record):
        for name, own in field_domains(type(node)).items():
            yield name, getattr(node, name), own
    elif isinstance(node, tuple):
        for index, item in enumerate(node):
            yield index, item, domain


def _matching(
    node: object, pattern: tuple[str, ...] | None, domain: Domain | None
) -> Iterator[tuple[str | int, object, Domain | None]]:
    """The children that the start of a pattern names. A list of numbers with no domain can be long, and is skipped."""
    if domain is None and isinstance(node, tuple) and node and isinstance(node[0], float):
        return
    for key, child, own in _children(node, domain):
        if child is None:
            continue
        if not pattern or pattern[0] == str(key) or (pattern[0] == "*" and isinstance(key, int)):
            yield key, child, own


def leaves(
    node: object, pattern: tuple[str, ...] = (), path: Path = (), domain: Domain | None = None
) -> Iterator[Leaf]:
    """The numeric parameters at or below a pattern."""
    if domain and isinstance(node, float | int | np.ndarray) and not pattern:
        yield Leaf(path, node, domain)
    for key, child, own in _matching(node, pattern, domain):
        yield from leaves(child, pattern[1:], (*path, key), own)


def _records(node: object, pattern: tuple[str, ...] | None, path: Path = ()) -> Iterator[tuple[Path, Record]]:
    """The tables of a case that a pattern names; with no pattern, all of them."""
    if isinstance(node, Record) and not pattern:
        yield path, node
    if pattern == ():
        return
    for key, child, _ in _matching(node, pattern, None):
        if not isinstance(child, float | str):
            yield from _records(child, pattern and pattern[1:], (*path, key))


def laws_and_parts(case: Record) -> dict[str, Law]:
    """By path, such as `delay`, `defects.0.delay` or `delay.laws.1`."""
    return {dotted(path): record for path, record in _records(case, None) if isinstance(record, Law)}


def laws_of(case: Record) -> dict[str, Law]:
    """Those that are no part of another."""
    laws = laws_and_parts(case)
    return {path: law for path, law in laws.items() if path.rpartition(".laws.")[0] not in laws}


def law_at(case: Record, path: str) -> Law:
    ((_, law),) = _records(case, tuple(path.split(".")))
    assert isinstance(law, Law)
    return law


def _group_of(path: Path) -> str:
    """Products move together. Kinds of defect are too unlike for that."""
    return dotted(("products", "*", *path[2:]) if path[0] == "products" else path)


def _is_free(law: Law, key: Path, value: float) -> bool:
    """Not a `loc` of 0 or an infinite argument, which switch something off, nor the weight that the others imply."""
    if key[0] == weights.KEY:
        _, largest = max((weight, position) for position, weight in enumerate(law.weights or ()))
        return key[1] != largest
    if key[0] == "args":
        return abs(value) < LARGEST
    return key[0] != "loc" or value != 0


def groups(case: Record) -> list[str]:
    """Every numeric parameter that is in use, with a product column or a list taken as a whole.

    A lognormal is sized by its median. Its `mu` is a logarithm, so a multiple of it would depend on the unit of time.
    A table has only the factor on its times.
    """
    laws = laws_and_parts(case)
    sizes = [f"{name}.median" for name, law in laws.items() if law.mu is not None]
    case = respelled(case, sizes + [f"{name}.scale" for name, law in laws.items() if law.times is not None])
    owners = dict(_records(case, None))
    names: dict[str, None] = {}
    for leaf in leaves(case):
        whole = leaf.path[:-1] if isinstance(leaf.path[-1], int) else leaf.path
        owner = owners[whole[:-1]]
        if isinstance(owner, Law):
            if _is_free(owner, leaf.path[len(whole) - 1 :], leaf.value):
                names[_group_of(leaf.path)] = None
        elif not is_switched_off(owner, str(whole[-1])):
            names[_group_of(whole)] = None
    return list(names)


def optional_numbers(case: Record) -> list[Path]:
    """The numbers that the case leaves out, and that a sweep can still vary."""
    return [
        (*path, key)
        for path, record in _records(case, None)
        if not isinstance(record, Law)
        for key, value in record
        if value is None and about(type(record).model_fields[key]).implied
    ]


def find(case: Record, pattern: object) -> list[Leaf]:
    """The numbers that a path names: one, or all those of a list or a product column."""
    parts = tuple(by_position(case, pattern).split(".")) if isinstance(pattern, str) else ("",)
    found = list(leaves(case, parts))
    if not found or any(isinstance(key, str) for leaf in found for key in leaf.path[len(parts) :]):
        raise InputError(f"{shown(pattern)} is not a numeric parameter of this case; {suggest(pattern, groups(case))}")
    return found


def mixtures_among(case: Record, varied: Iterable[Path]) -> dict[Path, tuple[float, ...]]:
    """The weights of each mixture of which one is varied, by the path of their list."""
    owners = dict.fromkeys(path[:-2] for path in varied if path[-2:-1] == (weights.KEY,))
    records = (found for owner in owners for found in _records(case, tuple(map(str, owner))))
    return {(*path, weights.KEY): record.weights or () for path, record in records if isinstance(record, Law)}


def with_values(node: Node, changes: Mapping[Path, Numbers]) -> Node:
    """A copy with some leaves changed, unchecked. They may be arrays: a sweep sees its scenarios as one such case."""
    if () in changes:
        return changes[()]
    below: dict[str | int, dict[Path, Numbers]] = {}
    for path, value in changes.items():
        below.setdefault(path[0], {})[path[1:]] = value
    children = {
        str(key): with_values(old, below[key]) if key in below else old for key, old, _ in _children(node, None)
    }
    if isinstance(node, Record):
        return cast(Node, type(node).model_construct(None, **children))
    return cast(Node, tuple(children.values()))


def taken_rows(batch: AnyRecord, rows: np.ndarray) -> AnyRecord:
    """The batch of the scenarios at these positions, which may repeat."""
    changes = {leaf.path: leaf.value[rows] for leaf in leaves(batch) if isinstance(leaf.value, np.ndarray)}
    return with_values(batch, changes) if changes else batch


def respelled(case: AnyRecord, patterns: list[str]) -> AnyRecord:
    """The same case, spelled so that it has the keys that some paths ask for.

    A law is sized by the key asked for, such as `delay.mean` for `delay.rate`. An optional number gets the value that
    its absence implies, such as the case's `failure_cost` for a kind of defect that has none of its own.
    """
    for pattern in patterns:
        *owner, key = by_position(case, str(pattern)).split(".")
        changes: dict[Path, object] = {}
        for path, record in _records(case, tuple(owner)):
            field = type(record).model_fields.get(key)
            if field is None or getattr(record, key) is not None:
                continue
            if isinstance(record, Law):
                _, sizes = SPELLINGS[record.dist]
                if key in sizes:
                    changes[path] = record.sized_by(key)
            elif implied := about(field).implied:
                changes[*path, key] = implied(case)
        case = with_values(case, changes) if changes else case
    return case


def assign(data: Any, parts: list[str], value: object, path: str) -> None:
    """Set a path in a case's plain data. Validation later judges new keys and values."""
    if isinstance(data, list):
        if parts[0] != "*" and not (
            parts[0].isdecimal() and len(parts[0]) < _MOST_DIGITS and int(parts[0]) < len(data)
        ):
            raise InputError(f"{path}: '{parts[0]}' must be * or a position from 0 to {len(data) - 1}")
        keys: Sequence[Any] = range(len(data)) if parts[0] == "*" else [int(parts[0])]
    elif isinstance(data, dict):
        keys = parts[:1]
        data.setdefault(parts[0], {} if parts[1:] else None)
    else:
        raise InputError(f"{path}: {shown(data)} has no part '{parts[0]}'")
    for key in keys:
        if parts[1:]:
            data[key] = copy.copy(data[key])  # it may be the caller's own, from an earlier change
            if key == weights.KEY and "dist" in data and type(data[key]) in (list, tuple):
                data[key] = weights.Weights(data[key])
            assign(data[key], parts[1:], value, path)
        elif value is None and isinstance(data, dict):
            del data[key]
        elif is_number(value) and isinstance(data[key], list) and all(map(is_number, data[key])):
            data[key] = [value] * len(data[key])
        else:
            data[key] = value
    if isinstance(data, weights.Weights) and all(is_number(each) and abs(each) <= LARGEST for each in data):
        data.balance(keys)
