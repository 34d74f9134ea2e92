"""Writing cases, and parts of them, as TOML or JSON."""

import json
import tomllib
from collections.abc import Mapping, MutableMapping, Set
from pathlib import Path

import tomli_w

from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.files.loading import LARGEST_CASE_FILE, holds_json, read_settings
from fastjpm.files.text import read_text
from fastjpm.storage.drafts import atomically
from fastjpm.storage.targets import CASE
from fastjpm.storage.writing import json_ready, write_text


def toml_block(keys: Mapping[str, object]) -> str:
    """Lines to paste at the top of a case. Laws are inline, since a [table] would swallow the keys after it."""

    def pairs(table: Mapping[str, object]) -> list[str]:
        return [
            f"{key} = {{ {', '.join(pairs(value))} }}"
            if isinstance(value, dict)
            else tomli_w.dumps({key: value}).strip()
            for key, value in table.items()
        ]

    return "".join(f"{line}\n" for line in pairs(keys))


def write_case(case: Case, path: Path) -> None:
    data = case.to_dict()
    if path.suffix.lower() == ".json":
        write_text(path, json.dumps(json_ready(data), indent=2) + "\n", CASE)
        return
    tables: dict[str, object] = {key: data.pop(key) for key in ("search", "defects", "products") if key in data}
    write_text(path, toml_block(data) + ("\n" + tomli_w.dumps(tables) if tables else ""), CASE)


def _edited_toml(text: str, changes: Mapping[str, object], removed: Set[str]) -> str:
    import tomlkit

    document = tomlkit.parse(text)
    for key in removed:
        del document[key]
    for key, value in changes.items():
        if not isinstance(value, dict):
            document[key] = value
            continue
        if not isinstance(document.get(key), MutableMapping):
            document[key] = tomlkit.inline_table()
        # A table is edited key by key, which keeps its place and the comments in it.
        for name, item in value.items():
            document[key][name] = item
        for name in set(document[key]) - set(value):
            del document[key][name]
    return tomlkit.dumps(document)


def update_case(path: Path, old: Case, new: Case) -> None:
    """Change only the keys that differ in the file of `old`. Its comments and its link to a product table stay."""
    before, after, settings = old.to_dict(), new.to_dict(), read_settings(path)
    changes = {key: value for key, value in after.items() if value != before.get(key)}
    removed = (before.keys() - after.keys()) & settings.keys()  # optional keys that are back at their defaults
    wanted = {key: value for key, value in settings.items() if key not in removed} | changes
    text = read_text(path, LARGEST_CASE_FILE)
    if holds_json(path, text):
        edited = json.dumps(json_ready(wanted), indent=2, ensure_ascii=False) + "\n"
    else:
        try:
            edited = _edited_toml(text, changes, removed)
            is_faithful = tomllib.loads(edited) == wanted
        except ValueError:
            is_faithful = False
        if not is_faithful:
            raise InputError(f"{path}: its layout cannot be edited in place; write the case under another name")
    with atomically(path) as draft:
        draft.write_text(edited, encoding="utf-8", newline="")
