"""From the keys of a file or a dict to the validated case of the model that they name."""

import contextlib
import json
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fastjpm.errors import InputError, collected_warnings, shown, suggest
from fastjpm.files.links import caveat_key, links_in, with_item
from fastjpm.parameters.declarations import keys_of
from fastjpm.parameters.schema import Plain
from fastjpm.protocol.data import add_caveats
from fastjpm.registry import known_names, model_named
from fastjpm.tables.text import read_text
from fastjpm.text import words

LARGEST_CASE_FILE = 16 << 20
_TIME_KEYS = ("time_unit", "horizon", "period_length", "period_names")  # they tell what a year in a table's header is


def _unique_keys(pairs: list[tuple[str, object]]) -> Plain:
    table: Plain = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {shown(key)} stands twice")
        table[key] = value
    return table


def holds_json(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".json" or text.lstrip().startswith("{")


def read_settings(path: Path) -> Plain:
    """The keys of a TOML or JSON file."""
    text = read_text(path, LARGEST_CASE_FILE).replace("\r\n", "\n").replace("\r", "\n")
    is_json = holds_json(path, text)
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: must hold a table of keys")
    return data


def _declared_paths(model: str) -> set[str]:
    paths = {key.path for key in keys_of(model_named(model).case_type)}
    return paths | {path.partition(".")[0] for path in paths}


def models_with(path: str) -> Iterator[str]:
    """The names of those that take a key."""
    return (name for name in known_names() if path in _declared_paths(name))


def refuse_foreign_key(model: str, path: str) -> None:
    """If the model has no such key but others do, say which."""
    general = ".".join("*" if part.isdecimal() else part for part in path.split("."))
    takers = list(models_with(general))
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


def case_from(data: Mapping[str, object]) -> Any:
    """The validated case that plain data describes."""
    case_type = model_named(data.get("model")).case_type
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


def case_with_tables(
    data: Mapping[str, object], folder: Path | None = None, coming: Mapping[str, object] | None = None
) -> Any:
    """The case that `data` describes. The tables of products and of laws that it names are looked for in `folder`.

    `coming` has changes that the caller is about to make. The tables are read in the time of the changed case.
    """
    times = {key: value for key, value in (coming or {}).items() if key in _TIME_KEYS}
    warnings_about: dict[str, list[str]] = {}
    for path, link in links_in(data).items():
        from fastjpm.files.survival import linked_law

        if path[0] not in model_named(data.get("model")).case_type.model_fields:
            continue  # validation names the unknown key
        with collected_warnings() as warnings_about[caveat_key(path)]:
            data = with_item(data, path, linked_law(link, path, folder or Path(), {**data, **times}))
    case = _case_with_products(data, folder, times)
    for key, warned in warnings_about.items():
        add_caveats(case, warned, [key])
    return case


def _case_with_products(data: Mapping[str, object], folder: Path | None, times: Mapping[str, object]) -> Any:
    products = data.get("products")
    if products is None or isinstance(products, list | tuple):
        return case_from(data)
    from fastjpm.files.products import names_a_table, read_products

    if not names_a_table(products):
        return case_from(data)
    with collected_warnings() as warned:
        found = read_products(products, folder or Path(), model_named(data.get("model")).case_type, {**data, **times})
    data = {**data, "products": list(found)}
    if found.period_names and data.get("period_names") is None:
        data["period_names"] = found.period_names
    if times:
        with contextlib.suppress(InputError):  # the new times may need the other changes too
            return add_caveats(case_from({**data, **times}), warned, ["products"])
    return add_caveats(case_from(data), warned, ["products"])
