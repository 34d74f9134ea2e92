"""The registry of models. Each is imported when it is first used, and so is all that they build on."""

import importlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

from fastjpm.errors import InputError, shown, suggest

if TYPE_CHECKING:
    from fastjpm.case import Case
    from fastjpm.protocol import AnyModel

# Each is a package here with a `MODEL`, and has an example of the same name.
NAMES = ("cyclic", "reserve", "condition", "planning", "quality")


def model_named(name: object) -> "AnyModel":
    if name is None:
        raise InputError(f"model: is missing; choose from {', '.join(NAMES)}")
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"model = {shown(name)}: unknown model; {suggest(name, NAMES)}")
    model: AnyModel = importlib.import_module(f"{__name__}.{name}").MODEL
    return model


def case_from(data: Mapping[str, object]) -> "Case":
    """The validated case that plain data describes."""
    case_type: type[Case] = model_named(data.get("model")).case_type
    for key in data:
        if not isinstance(key, str):
            raise InputError(f"unknown key {shown(key)}; {suggest(key, case_type.model_fields)}")
    return case_type(**data)
