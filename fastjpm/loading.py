"""`load`: a case from a file or a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

from fastjpm.case import Case
from fastjpm.errors import InputError, shown
from fastjpm.files.building import case_with_tables, read_settings
from fastjpm.storage.paths import PathLike, local_path
from fastjpm.tables.import_log import Receiver, as_text_to

CaseType = TypeVar("CaseType", bound=Case)

if TYPE_CHECKING:

    class LoadedCase(Case):
        """A type checker cannot know a file's model, so it lets any key be read. `isinstance` narrows the case."""

        def __getattr__(self, key: str) -> Any: ...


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
