"""The base of every table in a case, and the translation of pydantic's errors."""

import functools
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from fastjpm.errors import InputError, shown, suggest

# Keys and values as TOML or JSON would give them.
Plain = dict[str, Any]

MOST_PRODUCTS = 10_000


class Quiet:
    """Marks a key whose default switches a feature off.

    At that default it stays out of `to_dict` and of the default analyses, so a case that does not use the feature is
    stored and analysed as if the key did not exist.
    """


QUIET = Quiet()


class Record(BaseModel):
    """An immutable table that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from a release with fewer keys leaves the others at their defaults."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @classmethod
    def _as_mapping(cls, data: object) -> object:
        """Turn another spelling of this record into its keys."""
        return data

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: object) -> object:
        data = cls._as_mapping(data)
        if isinstance(data, Mapping):
            known = cls.model_fields
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key {shown(key)}; {suggest(key, known)}")
        return data


@functools.cache
def _quiet_defaults(kind: type[Record]) -> dict[str, object]:
    return {name: field.default for name, field in kind.model_fields.items() if QUIET in field.metadata}


def is_switched_off(record: Record, key: str) -> bool:
    defaults = _quiet_defaults(type(record))
    return key in defaults and getattr(record, key) == defaults[key]


def plain(value: object) -> Any:
    """Records as nested dicts and lists, without the keys that are left out."""
    if isinstance(value, Record):
        items = (
            (key, plain(getattr(value, key))) for key in type(value).model_fields if not is_switched_off(value, key)
        )
        return {key: item for key, item in items if item is not None and item != {}}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def input_error(error: ValidationError) -> InputError:
    """One line per fault: the path, the value and the rule."""
    lines = []
    for fault in error.errors(include_url=False)[:10]:
        path = ".".join(str(part) for part in fault["loc"])
        rule = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if fault["type"] == "missing":
            lines.append(f"{path}: is missing")
        elif fault["type"] == "model_type":
            lines.append(f"{path} = {shown(fault['input'])}: must be a table of keys")
        elif isinstance(fault["input"], Mapping):
            lines.append(f"{path}: {rule}" if path else rule)
        else:
            lines.append(f"{path} = {shown(fault['input'])}: {rule}")
    return InputError("\n".join(lines))
