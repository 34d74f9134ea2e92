"""Cases from files, dicts and the bundled examples."""

import contextlib
import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

from fastjpm.case import Case, add_caveats
from fastjpm.errors import InputError, collected_warnings, shown
from fastjpm.models import case_from, model_named
from fastjpm.parameters.schema import Plain
from fastjpm.storage.paths import PathLike, local_path
from fastjpm.tables.import_log import Receiver, as_text_to
from fastjpm.tables.text import read_text

LARGEST_CASE_FILE = 16 << 20
_TIME_KEYS = ("time_unit", "horizon", "period_length", "period_names")  # they tell what a year in a table's header is
CaseType = TypeVar("CaseType", bound=Case)

if TYPE_CHECKING:

    class LoadedCase(Case):
        """A type checker cannot know a file's model, so it lets any key be read. `isinstance` narrows the case."""

        def __getattr__(self, key: str) -> Any: ...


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


def case_with_tables(
    data: Mapping[str, object], folder: Path | None = None, coming: Mapping[str, object] | None = None
) -> Case:
    """The case that `data` describes. A table of products that it names is looked for in `folder`.

    `coming` has changes that the caller is about to make. The table is read in the time of the changed case.
    """
    products = data.get("products")
    if products is None or isinstance(products, list | tuple):
        return case_from(data)
    from fastjpm.files.products import names_a_table, read_products

    if not names_a_table(products):
        return case_from(data)
    times = {key: value for key, value in (coming or {}).items() if key in _TIME_KEYS}
    with collected_warnings() as warned:
        found = read_products(products, folder or Path(), model_named(data.get("model")).case_type, {**data, **times})
    data = {**data, "products": list(found)}
    if found.period_names and data.get("period_names") is None:
        data["period_names"] = found.period_names
    if times:
        with contextlib.suppress(InputError):  # the new times may need the other changes too
            return add_caveats(case_from({**data, **times}), warned, ["products"])
    return add_caveats(case_from(data), warned, ["products"])


@overload
def load(source: CaseType, *, account: Receiver | None = None) -> CaseType: ...
@overload
def load(source: PathLike | Mapping[str, object], *, account: Receiver | None = None) -> "LoadedCase": ...
def load(source: PathLike | Mapping[str, object] | Case, *, account: Receiver | None = None) -> Case:
    """A validated case.

    Args:
        source: The path of a TOML or JSON file, or a dict with the same keys. A case is returned as it is.
        account: A function such as `print`. It is told how each table of the case was read.

    >>> keys = fastjpm.example("reserve").to_dict()
    >>> fastjpm.load(keys | {"horizon": 450}).horizon
    450.0
    """
    if isinstance(source, Case):
        return source
    with as_text_to(account):
        if isinstance(source, Mapping):
            return case_with_tables(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a case comes from a path or a dict, not from {shown(source)}")
        return load_with_products(local_path(source), None)


def load_with_products(path: Path, table: Path | None, coming: Mapping[str, object] | None = None) -> Case:
    """The case of a file, and if `table` is given, with the products of that in place of its own."""
    data = read_settings(path)
    try:
        if table is None:
            return case_with_tables(data, path.parent, coming)
        return case_with_tables(data | {"products": table}, None, coming)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
