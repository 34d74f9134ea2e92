"""The registry of models. Each is imported when it is first used, and so is all that they build on."""

import importlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from fastjpm.errors import InputError, shown, suggest
from fastjpm.text import words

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


def _declared_paths(model: str) -> set[str]:
    from fastjpm.parameters.declarations import keys_of

    case_type: type[Case] = model_named(model).case_type
    paths = {key.path for key in keys_of(case_type)}
    return paths | {path.partition(".")[0] for path in paths}


def refuse_foreign_key(model: str, path: str) -> None:
    """If the model has no such key but others do, say which."""
    general = ".".join("*" if part.isdecimal() else part for part in path.split("."))
    takers = [name for name in NAMES if general in _declared_paths(name)]
    if takers and model not in takers:
        does = "does" if len(takers) == 1 else "do"
        raise InputError(
            f"{path}: the {model} model does not take this key, but {words.listed(takers)} {does}"
        ) from None


def _paths_in(data: Mapping[str, object]) -> Iterator[str]:
    """The keys of the tables in a case. Of a list of tables, each key is given once."""
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in value)
        elif isinstance(value, list | tuple):
            tables = [table for table in value if isinstance(table, Mapping)]
            yield from dict.fromkeys(f"{key}.*.{inner}" for table in tables for inner in table)


def case_from(data: Mapping[str, object]) -> "Case":
    """The validated case that plain data describes."""
    case_type: type[Case] = model_named(data.get("model")).case_type
    for key in data:
        if not isinstance(key, str):
            raise InputError(f"unknown key {shown(key)}; {suggest(key, case_type.model_fields)}")
    try:
        return case_type(**data)
    except InputError as error:
        if "unknown key" in str(error):
            model = str(data["model"])
            own = _declared_paths(model)
            for path in [*data, *_paths_in(data)]:
                if path not in own:
                    refuse_foreign_key(model, path)
        raise
