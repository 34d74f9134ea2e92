"""Writing cases, and parts of them, as TOML or JSON."""

import json
import os
import tomllib
import warnings
from collections.abc import Mapping, MutableMapping, Set
from pathlib import Path

import tomli_w

from fastjpm.errors import InputError, InputWarning
from fastjpm.files.building import LARGEST_CASE_FILE, case_with_tables, holds_json, read_settings
from fastjpm.parameters import caveats
from fastjpm.parameters.schema import Plain
from fastjpm.protocol.data import CaseData, stored_keys
from fastjpm.storage.drafts import atomically
from fastjpm.storage.paths import PathLike, local_path, real_path
from fastjpm.storage.targets import CASE, checked_target, refuse_if_unwritable
from fastjpm.storage.writing import json_ready, write_text
from fastjpm.tables.text import read_text

_LONG_KEYS = ("search", "defects", "products", caveats.KEY)  # these read better as [tables], at the end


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


def _plain_text(settings: Mapping[str, object], as_json: bool) -> str:
    if as_json:
        return json.dumps(json_ready(settings), indent=2, ensure_ascii=False) + "\n"
    tables = {key: settings[key] for key in _LONG_KEYS if isinstance(settings.get(key), dict | list)}
    rest = {key: value for key, value in settings.items() if key not in tables}
    return toml_block(rest) + ("\n" + tomli_w.dumps(tables) if tables else "")


def write_case(case: CaseData, path: Path) -> None:
    write_text(path, _plain_text(stored_keys(case), path.suffix.lower() == ".json"), CASE)


def _edited_toml(text: str, changes: Mapping[str, object], removed: Set[str]) -> str:
    import tomlkit
    from tomlkit.items import InlineTable

    document = tomlkit.parse(text)
    for key in removed:
        del document[key]
    for key, value in changes.items():
        if not isinstance(value, dict):
            document[key] = value
            continue
        if isinstance(document.get(key), InlineTable) or not isinstance(document.get(key), MutableMapping):
            document[key] = tomlkit.parse(toml_block({key: value}))[key]
            continue
        # A table is edited key by key, which keeps its place and the comments in it.
        for name, item in value.items():
            if document[key].get(name) != item:
                document[key][name] = item
        for name in set(document[key]) - set(value):
            del document[key][name]
    return tomlkit.dumps(document)


def relinked(link: object, old_folder: Path, new_folder: Path) -> object:
    """A case's `products`, with its relative paths as they are seen from another folder."""
    if isinstance(link, dict):
        moved = {key: relinked(link[key], old_folder, new_folder) for key in ("file", "demand") if key in link}
        return link | moved
    if not isinstance(link, str) or local_path(link).is_absolute() or real_path(old_folder) == real_path(new_folder):
        return link
    table = old_folder / local_path(link)
    if not table.is_file():  # the name of a sheet
        return link
    table = real_path(table.parent) / table.name
    try:
        return Path(os.path.relpath(table, real_path(new_folder))).as_posix()
    except ValueError:  # on another drive
        return table.as_posix()


def _table_written_out(case: CaseData) -> Plain:
    """The keys that take the place of a link to a table."""
    return {key: value for key, value in case.to_dict().items() if key in ("products", "period_names")}


def differences(old: CaseData, new: CaseData) -> Plain:
    """The keys of `new` that differ, and its caveats. None stands for an optional key that is back at its default."""
    before, after = old.to_dict(), new.to_dict()
    changed = {key: after.get(key) for key in after | before if after.get(key) != before.get(key)}
    changed |= _table_written_out(new) if "products" in changed else {}
    return changed | {caveats.KEY: stored_keys(new).get(caveats.KEY)}


def _without_caveats_of_links(settings: Plain) -> Plain:
    """A table that is linked gives its own warnings whenever it is read, and none once it is mended."""
    if isinstance(settings.get("products", []), list) or not settings.get(caveats.KEY):
        return settings
    kept = caveats.outliving(caveats.from_tables(settings[caveats.KEY]), ["products"])
    return settings | {caveats.KEY: caveats.as_tables(kept) or None}


def _with_comments(text: str, settings: Plain, wanted: Plain) -> str | None:
    """None if the layout defeats the editor."""
    changes = {key: value for key, value in wanted.items() if value != settings.get(key)}
    try:
        edited = _edited_toml(text, changes, settings.keys() - wanted.keys())
        return edited if tomllib.loads(edited) == wanted else None
    except ValueError:
        return None


def write_changed(source: Path, target: Path, changes: Plain, keep_comments: bool = True) -> None:
    """Write the case file `source` to `target`, which may be the same file, with only `changes` made. None removes a
    key. Its comments and its link to a product table stay."""
    settings, text = read_settings(source), read_text(source, LARGEST_CASE_FILE)
    in_place = real_path(source) == real_path(target)
    wanted = dict(settings)
    if "products" in wanted:
        wanted["products"] = relinked(wanted["products"], source.parent, target.parent)
    wanted = {key: value for key, value in _without_caveats_of_links(wanted | changes).items() if value is not None}
    was_json = holds_json(source, text)
    as_json = was_json if in_place else target.suffix.lower() == ".json"
    edited = None
    if keep_comments and not (as_json or was_json):
        edited = _with_comments(text.replace("\r\n", "\n"), settings, wanted)
        if edited is None and in_place:
            raise InputError(f"{source}: its layout cannot be edited in place; write the case under another name")
        if edited is None:
            message = f"{source}: its layout cannot be edited, so {target} lacks its comments"
            warnings.warn(message, InputWarning, stacklevel=2)
    with atomically(target if in_place else checked_target(target, CASE)) as draft:
        line_end = "\r\n" if "\r\n" in text else "\n"
        draft.write_text(edited or _plain_text(wanted, as_json), encoding="utf-8", newline=line_end)


def save(case: CaseData, given: PathLike) -> None:
    """A case file that is there already is edited, if that gives the same case. Any other input is left alone."""
    path = local_path(given)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            settings = read_settings(path) if path.is_file() and path.suffix.lower() in CASE.endings else {}
            changes = differences(case_with_tables(settings, path.parent), case)
            edited = {key: value for key, value in (settings | changes).items() if value is not None}
            if case_with_tables(edited, path.parent) != case:  # the table would now be read in other units
                changes |= _table_written_out(case)
    except InputError:
        write_case(case, path)
        return
    refuse_if_unwritable(path)
    write_changed(path, path, changes)
