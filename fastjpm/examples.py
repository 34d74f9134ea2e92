"""The bundled examples, as cases and as commented text."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.loading import load
from fastjpm.parameters.declarations import Key, keys_of
from fastjpm.registry import model_named

if TYPE_CHECKING:
    from fastjpm.models.condition.case import ConditionCase
    from fastjpm.models.cyclic.case import CyclicCase
    from fastjpm.models.planning.case import PlanningCase
    from fastjpm.models.quality.case import QualityCase
    from fastjpm.models.reserve.case import ReserveCase

_COMMENT_COLUMN = 32  # most lines end before it
_PRODUCT_KEYS = "products.*."


def example_path(model: str) -> Path:
    path: Path | None = model_named(model).example
    if path is None:
        raise InputError(f"the {model} model has no example; help() on its case lists the keys to write")
    return path


@overload
def example(model: Literal["cyclic"]) -> "CyclicCase": ...
@overload
def example(model: Literal["reserve"]) -> "ReserveCase": ...
@overload
def example(model: Literal["condition"]) -> "ConditionCase": ...
@overload
def example(model: Literal["planning"]) -> "PlanningCase": ...
@overload
def example(model: Literal["quality"]) -> "QualityCase": ...
@overload
def example(model: str) -> Case: ...
def example(model: str) -> Case:
    """The published example of a model.

    Args:
        model: "cyclic", "reserve", "condition", "planning", "quality", or a model from another package.

    >>> fastjpm.example("reserve").horizon
    400.0
    """
    return load(example_path(model))


def _comment(key: Key, time_unit: str | None) -> str:
    unit = key.about.dimension.words(time_unit)
    choices = key.values if key.values.startswith('"') else ""
    return key.about.meaning + "".join(f" ({fact})" for fact in (unit, choices) if fact)


def _commented_lines(text: str, comments: dict[str, str]) -> Iterator[str]:
    """Takes each comment that it places out of `comments`."""
    table = ""
    for line in text.splitlines():
        heading, assignment = re.match(r"\[+(\w+)", line), re.match(r"(\w+) = ", line)
        table = f"{heading[1]}." if heading else table
        path = table + assignment[1] if assignment else None
        if "products" in (path, heading and heading[1]) and "products" in comments:
            # Products often stand several to a line, so their keys are explained once, above them.
            yield f"# products: {comments.pop('products')}. Each has:"
            for product_key in [key for key in comments if key.startswith(_PRODUCT_KEYS)]:
                yield f"#   {product_key.removeprefix(_PRODUCT_KEYS)}: {comments.pop(product_key)}"
        yield f"{line:<{_COMMENT_COLUMN}}  # {comments.pop(path)}" if path in comments else line


def example_text(model: str) -> str:
    """The example's file, with what each key means, and a list of the keys that it leaves out."""
    case = example(model)
    comments = {key.path: _comment(key, case.time_unit) for key in keys_of(type(case))}
    lines = list(_commented_lines(example_path(model).read_text(encoding="utf-8"), comments))
    lines += ["", "# Further keys, which are all optional:"]
    lines += [f"#   {path}: {comment}" for path, comment in comments.items()]
    return "\n".join(lines) + "\n"
