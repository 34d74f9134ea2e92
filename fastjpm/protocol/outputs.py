"""Outputs: the parts of a result's breakdown and its details, by the names that their columns bear."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from fastjpm.errors import InputError, shown, suggest
from fastjpm.labels import BREAKDOWN
from fastjpm.parameters.domains import Numbers
from fastjpm.results import Result

ALL = "all"

# By output: a number or a column, or for an output by product a sequence of those.
OutputColumns = dict[str, Numbers]


class OutputSpec(NamedTuple):
    """The outputs of one case."""

    parts: Sequence[str]
    details: Sequence[str] = ()
    by_product: Sequence[str] = ()
    searched: Sequence[str] = ()  # details that take a search of their own, and so are given only by name


class Output(NamedTuple):
    name: str  # of its column
    key: str  # in `OutputColumns`
    product: int | None = None

    def of(self, outputs: Mapping[str, Numbers]) -> Numbers:
        return outputs[self.key] if self.product is None else outputs[self.key][self.product]


def _by_product(key: str, product_names: Sequence[str]) -> list[Output]:
    return [Output(f"{key}.{position}", key, position) for position in range(len(product_names))]


def _every(spec: OutputSpec, product_names: Sequence[str]) -> list[Output]:
    singles = [Output(key, key) for key in (*(BREAKDOWN + part for part in spec.parts), *spec.details)]
    return [*singles, *(output for key in spec.by_product for output in _by_product(key, product_names))]


def _named(name: object, spec: OutputSpec, product_names: Sequence[str]) -> list[Output]:
    every = _every(spec, product_names)
    if name == ALL:
        return every
    key, _, rest = str(name).partition(".")
    if key in spec.by_product and product_names.count(rest) == 1 and name not in [each.name for each in every]:
        return [Output(f"{key}.{rest}", key, product_names.index(rest))]
    known = [*every, *(Output(each, each) for each in spec.searched)]
    if found := [each for each in known if name in (each.name, each.name.partition(".")[0])]:
        return found
    names = [each.name for each in known if not each.product]
    raise InputError(f"{shown(name)} is not an output of this case; {suggest(name, names)}")


def outputs_named(given: object, spec: OutputSpec, product_names: Sequence[str]) -> list[Output]:
    """`given` is a name or several. `all`, `breakdown` and a detail by product stand for all that they hold."""
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Iterable):
        raise InputError(f'outputs = {shown(given)}: must be a name, a list of names, or "{ALL}"')
    return list(dict.fromkeys(output for name in names for output in _named(name, spec, product_names)))


def one_output(given: object, spec: OutputSpec, product_names: Sequence[str]) -> Output:
    first, *others = _named(given, spec, product_names)
    if others:
        raise InputError(f"output = {shown(given)}: stands for several; name one, such as {first.name}")
    return first


def result_outputs(result: Result[Any]) -> OutputColumns:
    parts = {BREAKDOWN + name: part for name, part in result.breakdown.items()}
    return {
        "value": result.value,
        **parts,
        **result.details,
        "bound": math.nan if result.bound is None else result.bound,
    }
