"""Cases from files, dicts and the bundled examples."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastjpm.case import Case
from fastjpm.errors import InputError, shown
from fastjpm.files.text import read_text
from fastjpm.models import case_from, model_named
from fastjpm.storage.paths import local_path

LARGEST_CASE_FILE = 16 << 20


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {shown(key)} stands twice")
        table[key] = value
    return table


def holds_json(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".json" or text.lstrip().startswith("{")


def read_settings(path: Path) -> dict[str, Any]:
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


def _with_product_table(data: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    if not isinstance(data.get("products"), str | os.PathLike | Mapping):
        return data
    from fastjpm.files.products import read_products

    return {**data, "products": read_products(data["products"], folder, model_named(data.get("model")).case_type)}


def load(source: str | os.PathLike[str] | Mapping[str, Any] | Case) -> Case:
    """A validated case from a TOML or JSON file, or from a dict."""
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return case_from(_with_product_table(source, Path()))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a case comes from a path or a dict, not from {shown(source)}")
    path = local_path(source)
    data = read_settings(path)
    try:
        return case_from(_with_product_table(data, path.parent))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def example_path(model: str) -> Path:
    model_named(model)
    return Path(__file__).parents[1] / "examples" / f"{model}.toml"


def example(model: str) -> Case:
    """The published example of a model: cyclic, reserve, condition, planning or quality."""
    return load(example_path(model))
