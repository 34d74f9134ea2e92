"""The models by name. A model registers itself when its module is imported, and that happens when it is first used."""

import importlib
from typing import Any, TypeVar

from fastjpm.errors import InputError, shown, suggest

ENTRY_POINTS = "fastjpm.models"  # the group in which another package names its models
ModelType = TypeVar("ModelType", bound=type)

_announced: list[str] = []
_modules: dict[str, str] = {}
# Of `protocol.Model`, which lies above this module so that the command line can start without it.
_by_name: dict[str, Any] = {}
_by_case_type: dict[type, Any] = {}


def announce(name: str, module: str) -> None:
    """Say which module will register a model, without importing it yet."""
    _announced.append(name)
    _modules[name] = module


def register(model_type: ModelType) -> ModelType:
    """A decorator for a subclass of `Model`, after which cases can name it.

    Args:
        model_type: The class. It may take the place of one from the same module, as when a notebook's cell runs again.

    >>> fastjpm.extending.register(type(fastjpm.example("cyclic").__model__)).name
    'cyclic'
    """
    model = model_type()
    module = _modules.get(model.name, model_type.__module__)
    if not f"{model_type.__module__}.".startswith(f"{module}."):
        raise InputError(f"name = {shown(model.name)}: {module} has a model of that name; choose another")
    if (owner := _by_case_type.get(model.case_type, model).name) != model.name:
        raise InputError(f"case_type = {model.case_type.__name__}: belongs to the model {owner}; use a subclass of it")
    _modules[model.name] = module
    _by_name[model.name] = _by_case_type[model.case_type] = model
    return model_type


def _installed() -> dict[str, str]:
    """The modules that other packages offer. Looking takes some time, so it is done only for an unknown name."""
    from importlib.metadata import entry_points

    return {point.name: point.module for point in entry_points(group=ENTRY_POINTS)}


def known_names() -> list[str]:
    """Those that are there whatever else is installed or imported."""
    return list(_announced)


def all_names() -> list[str]:
    return list(_modules | _installed())


def model_named(name: object) -> Any:
    if name is None:
        raise InputError(f"model: is missing; choose from {', '.join(all_names())}")
    module = (_modules.get(name) or _installed().get(name)) if isinstance(name, str) else None
    if not isinstance(name, str) or module is None:
        raise InputError(f"model = {shown(name)}: unknown model; {suggest(name, all_names())}")
    if name not in _by_name:
        importlib.import_module(module)
    if name not in _by_name:
        raise InputError(f"model = {shown(name)}: the module {module} registers no model of that name")
    return _by_name[name]


def model_of_type(case_type: type) -> Any:
    """A subclass of a model's case has that model too, unless it has its own."""
    for each in case_type.__mro__:
        if each in _by_case_type:
            return _by_case_type[each]
    raise InputError(f"{case_type.__name__} is the case_type of no registered model")
