"""The registry of models. Each is imported when it is first used."""

import importlib
from typing import TYPE_CHECKING, Any

from fastjpm.errors import InputError, shown, suggest

if TYPE_CHECKING:
    from fastjpm.case import Case
    from fastjpm.protocol import Model

# Each is a module of this package with a `MODEL`, and has an example of the same name.
NAMES = ("cyclic", "reserve", "condition", "planning", "quality")


def model_named(name: Any) -> "Model[Any]":
    if name is None:
        raise InputError(f"model: is missing; choose from {', '.join(NAMES)}")
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"model = {shown(name)}: unknown model; {suggest(name, NAMES)}")
    return importlib.import_module(f"{__name__}.{name}").MODEL


def model_of(case: "Case") -> "Model[Any]":
    return model_named(case.model)
