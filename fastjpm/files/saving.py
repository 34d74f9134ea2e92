"""Writing cases, and parts of them, as TOML or JSON."""

import contextlib
import json
import os
import textwrap
import tomllib
import warnings
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomli_w

from fastjpm.errors import InputError, InputWarning
from fastjpm.files.building import LARGEST_CASE_FILE, case_with_tables, holds_json, read_settings
from fastjpm.files.links import caveat_key, links_in, table_laws_in, with_item
from fastjpm.parameters import caveats
from fastjpm.parameters.domains import is_number
from fastjpm.parameters.schema import Plain
from fastjpm.protocol.data import CaseData, stored_keys
from fastjpm.storage.drafts import atomically
from fastjpm.storage.paths import PathLike, local_path, real_path
from fastjpm.storage.targets import CASE, checked_target, refuse_if_unwritable
from fastjpm.storage.writing import json_ready, write_text
from fastjpm.tables.import_log import import_logs_to
from fastjpm.tables.text import read_text

_LONG_KEYS = ("search", "defects", "products", caveats.KEY)  # these read better as [tables], at the end
_INDENT, _LINE_WIDTH = "    ", 100


def _inline(value: object, indent: str = "") -> str:
    """TOML that needs no [table]. Each table of a list has its own line, and a long list of numbers is wrapped."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item, indent)}" for key, item in value.items()) + " }"
    if not isinstance(value, list | tuple):
        return tomli_w.dumps({"value": value}).partition(" = ")[2].strip()
    inner = indent + _INDENT
    lines = [f"{_inline(item, inner)}," for item in value]
    if all(map(is_number, value)):
        lines = textwrap.wrap(" ".join(lines), _LINE_WIDTH - len(inner), break_on_hyphens=False)
        if len(lines) <= 1:
            return f"[{''.join(lines).removesuffix(',')}]"
    return "[\n" + "".join(f"{inner}{line}\n" for line in lines) + f"{indent}]"


def toml_block(keys: Mapping[str, object]) -> str:
    """Lines to paste at the top of a case. Laws are inline, since a [table] would swallow the keys after it."""
    return "".join(f"{key} = {_inline(value)}\n" for key, value in keys.items())


def _plain_text(settings: Mapping[str, object], as_json: bool) -> str:
    if as_json:
        return json.dumps(json_ready(settings), indent=2, ensure_ascii=False) + "\n"
    tables: Plain = {key: settings[key] for key in _LONG_KEYS if isinstance(settings.get(key), dict | list)}
    rest = {key: value for key, value in settings.items() if key not in tables}
    kinds = "".join(f"\n[[defects]]\n{toml_block(kind)}" for kind in tables.pop("defects", ()))
    return toml_block(rest) + ("\n" + tomli_w.dumps(tables) if tables else "") + kinds


def write_case(case: CaseData, path: Path) -> None:
    write_text(path, _plain_text(stored_keys(case), path.suffix.lower() == ".json"), CASE)


def _edit(table: Any, old: Plain, new: Plain) -> None:
    """Make a [table] of tomlkit, which holds `old`, hold `new`. Going key by key keeps its place and its comments."""
    import tomlkit
    from tomlkit.items import AoT, InlineTable

    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        if value == old.get(key):
            continue
        own = table.get(key)
        if isinstance(value, dict) and isinstance(own, MutableMapping) and not isinstance(own, InlineTable):
            _edit(own, old[key], value)
        elif isinstance(value, list) and key in ("products", caveats.KEY):
            table[key] = value
        elif isinstance(value, list) and isinstance(own, AoT):
            del own[len(value) :]
            own.extend([tomlkit.table() for _ in value[len(own) :]])
            for item, after in zip(own, value, strict=True):
                _edit(item, item.unwrap(), after)
        else:
            table[key] = tomlkit.value(_inline(value))


def relinked(link: object, old_folder: Path, new_folder: Path) -> object:
    """A case's `products` or a linked law, with its relative paths as they are seen from another folder."""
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
    linked = list(map(caveat_key, links_in(settings)))
    linked += [] if isinstance(settings.get("products", []), list) else ["products"]
    if not (linked and settings.get(caveats.KEY)):
        return settings
    kept = caveats.outliving(caveats.from_tables(settings[caveats.KEY]), linked)
    return settings | {caveats.KEY: caveats.as_tables(kept) or None}


def _with_links_that_hold(wanted: Plain, settings: Plain, folder: Path) -> Plain:
    """A law's points give way to a link of the old `settings` that still reads as those points."""
    for old_path, link in links_in(settings).items():
        from fastjpm.files.survival import POINTS, linked_law

        with (
            contextlib.suppress(InputError),
            warnings.catch_warnings(action="ignore", category=InputWarning),
            import_logs_to(lambda _: None),  # the user has seen it read
        ):
            key = str(old_path[0])
            read = linked_law(link, old_path, folder, wanted | {key: settings[key]})
            for path, law in table_laws_in(wanted).items():
                if path[0] == key and all(law.get(column) == read[column] for column in POINTS):
                    options = {key: value for key, value in link.items() if key not in read}
                    others = {key: value for key, value in law.items() if key not in POINTS}
                    wanted = with_item(wanted, path, others | options)
    return wanted


def _with_comments(text: str, settings: Plain, wanted: Plain) -> str | None:
    """None if the layout defeats the editor."""
    import tomlkit

    try:
        document = tomlkit.parse(text)
        _edit(document, settings, wanted)
        edited = tomlkit.dumps(document)
        return edited if tomllib.loads(edited) == wanted else None
    except ValueError:
        return None


def write_changed(source: Path, target: Path, changes: Plain, keep_comments: bool = True) -> None:
    """Write the case file `source` to `target`, which may be the same file, with only `changes` made. None removes a
    key. Its comments stay, and so do its links to tables."""
    settings, text = read_settings(source), read_text(source, LARGEST_CASE_FILE)
    in_place = real_path(source) == real_path(target)
    wanted = dict(settings)
    if "products" in wanted:
        wanted["products"] = relinked(wanted["products"], source.parent, target.parent)
    wanted = _with_links_that_hold(wanted | changes, settings, source.parent)
    for path, link in links_in(wanted).items():
        wanted = with_item(wanted, path, relinked(link, source.parent, target.parent))
    wanted = {key: value for key, value in _without_caveats_of_links(wanted).items() if value is not None}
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
            if case_with_tables(edited, path.parent) != case:  # a table would now be read in other units
                laws = {str(key): case.to_dict()[str(key)] for key, *_ in links_in(edited)}
                changes |= laws
                if case_with_tables(edited | laws, path.parent) != case:
                    changes |= _table_written_out(case)
    except InputError:
        write_case(case, path)
        return
    refuse_if_unwritable(path)
    write_changed(path, path, changes)
