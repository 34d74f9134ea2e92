"""What a case says about its product table: where it is, and how to read it."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files.products.keys import ProductKeys
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.storage.paths import local_path
from fastjpm.tables.cells import ReadOptions, TableSource
from fastjpm.tables.formats.frames import is_frame

_OWN_OPTIONS = ("file", "demand", "columns", "multiply")
_DEMAND_KEYS = ("name", "period", "year", "demand")

Titles = Mapping[str, str | Sequence[object]]  # the user's title for a key, or a list of those of its periods


class Place(NamedTuple):
    source: TableSource
    options: ReadOptions
    titles: Titles
    reciprocal: str | None = None  # the key whose column the user has named as that of its reciprocal


def names_a_table(products: object) -> bool:
    return isinstance(products, str | os.PathLike | Mapping) or is_frame(products)


def _source(file: object, folder: Path, path: str) -> TableSource:
    if isinstance(file, str | os.PathLike):
        return folder / local_path(file)
    if is_frame(file):
        return file
    raise InputError(f"{path} = {shown(file)}: must be a list of tables, a path, or a table with a path as its file")


def _by_key(option: str, given: object, known: list[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{option} = {shown(given)}: must be a table with some of the keys {', '.join(known)}")
    for key in given.keys() - set(known):
        raise InputError(f"{option}: unknown key {shown(key)}; {suggest(key, known)}")
    return dict(given)


def _under_own_keys(option: str, given: dict[str, Any], keys: ProductKeys) -> dict[str, Any]:
    for other, key in keys.stand_ins.items():
        if other in given and key in given:
            raise InputError(f"{option}: {key} and {other} give each other; keep one of the two")
    return {keys.stand_ins.get(key, key): value for key, value in given.items()}


def _titles(given: object, keys: ProductKeys) -> Titles:
    titles = _under_own_keys("columns", _by_key("columns", given, [*keys.labels, *keys, *keys.stand_ins]), keys)
    for key, title in titles.items():
        if not isinstance(title, list | tuple):
            titles[key] = str(title)
        elif not title or key not in keys or not keys[key].is_by_period:
            raise InputError(f"columns.{key} = {shown(title)}: must be the header of one column")
    return titles


def _multipliers(given: object, keys: ProductKeys) -> dict[str, float]:
    factors = {
        key: real_number(f"multiply.{key}", factor, Domain())
        for key, factor in _by_key("multiply", given, [*keys, *keys.stand_ins]).items()
    }
    for key in (key for key, factor in factors.items() if factor <= 0):
        raise InputError(f"multiply.{key} = {shown(factors[key])}: must be above 0")
    factors = {key: 1 / factor if key in keys.stand_ins else factor for key, factor in factors.items()}
    return _under_own_keys("multiply", factors, keys)


def _demand_place(given: object, products: Place, folder: Path, keys: ProductKeys) -> Place:
    """It takes the options of the product table, unless it has its own. A sheet belongs to its own file."""
    own: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"file": given}
    source = _source(own.pop("file"), folder, "products.demand") if "file" in own else products.source
    inherited = {key: title for key, title in products.titles.items() if key in _DEMAND_KEYS[1:]}
    titles = {**inherited, **_titles(own.pop("columns", {}), keys.only(["demand"]))}
    ReadOptions.of(own, others=["file"])
    return Place(source, dataclasses.replace(products.options, **({"sheet": None} | own)), titles)


def settings_of(given: object, folder: Path, keys: ProductKeys) -> tuple[Place, Place | None, dict[str, float]]:
    """The table of products, that of demand if there is one, and the multiplier of each key that has one."""
    settings: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"file": given}
    source = _source(settings.pop("file", given), folder, "products")
    columns = settings.pop("columns", {})
    titles = _titles(columns, keys)
    reciprocal = next((key for other, key in keys.stand_ins.items() if other in columns), None)
    multipliers = _multipliers(settings.pop("multiply", {}), keys)
    demand = settings.pop("demand", None)
    if demand is not None and "demand" not in keys:
        raise InputError("products.demand: the products of this model have no demand")
    products = Place(source, ReadOptions.of(settings, others=_OWN_OPTIONS), titles, reciprocal)
    if demand is None:
        return products, None, multipliers
    own_titles = {key: title for key, title in titles.items() if key not in _DEMAND_KEYS[1:]}
    return products._replace(titles=own_titles), _demand_place(demand, products, folder, keys), multipliers
