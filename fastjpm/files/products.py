"""Product tables: one row a product, with periods side by side (wide) or one under another (long)."""

import difflib
import math
import os
import re
import typing
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, InputWarning, shown
from fastjpm.files.cells import ReadOptions
from fastjpm.files.sheet import Recogniser, Sheet, by_alias, plain_name, without_unit
from fastjpm.parameters.domains import Domain, Series
from fastjpm.parameters.paths import field_domains
from fastjpm.parameters.schema import Plain
from fastjpm.storage.paths import local_path

_LABELS = {"name": ("name", "product", "product name", "item"), "period": ("period", "week", "month")}
_PERIOD_WORDS = "(?:period|week|month|p|t|w|m)?"
_MISSPELT = 0.88  # the likeness of a header to a key from which it passes for a slip: about one letter in nine


def _recogniser(domains: Mapping[str, Domain]) -> Recogniser:
    """A wide column gets the key `demand.3`. A bare period, such as `3` or `week 3`, is demand."""
    lists = {plain_name(key): key for key, domain in domains.items() if isinstance(domain, Series)}
    labels = _LABELS if lists else {"name": _LABELS["name"]}
    single = by_alias({**labels, **{key: [key] for key in domains}})
    wide = re.compile(f"({'|'.join(lists)}|){_PERIOD_WORDS}([0-9]{{1,4}})")

    def recognise(header: str) -> str | None:
        for text in (header, without_unit(header)):
            match = wide.fullmatch(plain_name(text)) if lists and not re.search(r"\d[.,]\d", text) else None
            if match:
                return f"{lists.get(match[1], 'demand')}.{int(match[2])}"
        return single(header)

    return recognise


def _column(sheet: Sheet, key: str, domain: Domain, blank_is_nan: bool = False) -> np.ndarray:
    values = sheet.numbers(key, blank_is_nan)
    for row in np.flatnonzero(~domain.holds(values) & ~np.isnan(values)):
        raise sheet.fault(int(row), key, f"{shown(values[row])} {domain.rule}")
    return values


def _wide(
    sheet: Sheet, domains: Mapping[str, Domain], optional: Collection[str], names: list[str]
) -> list[dict[str, object]]:
    products: list[dict[str, object]] = [{"name": name} if name else {} for name in names]
    for key, domain in domains.items():
        periods = sorted(int(column.partition(".")[2]) for column in sheet.columns if column.startswith(key + "."))
        if periods and (key in sheet or periods != list(range(periods[0], periods[-1] + 1))):
            raise InputError(
                (
                    f"{sheet.source}: {key} needs one column, or one for each period with none missing; "
                    f"it has periods {shown(periods)}"
                )
                + " and a column of its own" * (key in sheet)
            )
        if not periods and key not in sheet:
            continue
        columns = [f"{key}.{period}" for period in periods] or [key]
        values = np.column_stack([_column(sheet, column, domain, key in optional) for column in columns])
        is_list = bool(periods) or (isinstance(domain, Series) and not domain.or_single)
        blank = np.isnan(values)
        given = ~blank.all(axis=1)
        for row, period in np.argwhere(blank & given[:, None]).tolist():
            raise sheet.fault(row, columns[period], "is empty")
        for row in np.flatnonzero(given).tolist():
            products[row][key] = values[row].tolist() if is_list else values[row].item()
    return products


def _period_order(sheet: Sheet) -> list[int]:
    """Each row's period, from 0. Numbers and dates are sorted, and other labels keep the order in which they
    first stand."""
    labels = sheet.texts("period")
    if "" in labels:
        raise sheet.fault(labels.index(""), "period", "is empty")
    numbered = [
        re.fullmatch(_PERIOD_WORDS + "([0-9]{1,4})", plain_name(re.sub(r"[.,]0+$", "", label))) for label in labels
    ]
    if sheet.holds_dates("period"):
        keys = sheet.seconds("period").tolist()
    elif all(numbered):
        keys = [int(match[1]) for match in numbered if match]
        for gap in sorted(set(range(min(keys), max(keys))) - set(keys)):
            raise InputError(f"{sheet.source}: has no rows for period {gap}; give its demand, even if that is 0")
    else:
        first_seen = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        return [first_seen[label] for label in labels]
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return [places[key] for key in keys]


def _long(
    sheet: Sheet, domains: Mapping[str, Domain], optional: Collection[str], names: list[str]
) -> list[dict[str, object]]:
    sheet.require("name", "; a table with a period column needs it")
    periods, rows = _period_order(sheet), dict[str, dict[int, int]]()
    for row, (name, period) in enumerate(zip(names, periods, strict=True)):
        if not name or rows.setdefault(name, {}).setdefault(period, row) != row:
            raise sheet.fault(row, "name", f"{shown(name)} has this period twice" if name else "is empty")
    columns = {
        key: _column(sheet, key, domain, blank_is_nan=key != "demand")
        for key, domain in domains.items()
        if key in sheet
    }
    products = []
    for name, own in rows.items():
        for period in sorted(set(periods) - set(own)):
            raise InputError(
                f"{sheet.source}: {shown(name)} has no row for period "
                f"{sheet.texts('period')[periods.index(period)]}; give its demand, even if that is 0"
            )
        order, product = [own[period] for period in sorted(own)], dict[str, object](name=name)
        for key, column in columns.items():
            values, given = column[order], [row for row in order if not math.isnan(column[row])]
            if not given and key in optional:
                continue
            # A number that holds for all periods may stand on every row, or only once.
            if key != "demand" and len(given) in (1, len(order)) and len(set(column[given])) == 1:
                product[key] = float(column[given[0]])
            elif len(given) < len(order):
                raise sheet.fault(order[int(np.isnan(values).argmax())], key, "is empty")
            elif isinstance(domains[key], Series):
                product[key] = values.tolist()
            else:
                raise sheet.fault(
                    order[int((values != values[0]).argmax())], key, "must be the same in all periods of a product"
                )
        products.append(product)
    return products


def _warn_of_misspellings(sheet: Sheet, recognise: Recogniser, optional: Collection[str]) -> None:
    """A misspelt header of a required column is an error, but that of an optional one would go unnoticed."""
    absent = {plain_name(key): key for key in optional if key not in sheet}
    for header in sheet.header:
        alike = difflib.get_close_matches(plain_name(without_unit(header)), absent, 1, _MISSPELT)
        if alike and recognise(header) is None:
            message = f"{sheet.source}: the column {shown(header)} is not read. If it is {absent[alike[0]]}, name it so"
            warnings.warn(message, InputWarning, stacklevel=2)


def _read(
    path: Path, options: ReadOptions, domains: Mapping[str, Domain], required: list[str], optional: Collection[str] = ()
) -> list[dict[str, object]]:
    recognise = _recogniser(domains)
    sheet = Sheet(path, recognise, options, text_keys=("name", "period"))
    for key in required:
        if not any(column.startswith(key + ".") for column in sheet.columns):
            sheet.require(key)
    names = sheet.names("name") if "name" in sheet else [""] * len(sheet)
    if "period" in sheet and any("." in key for key in sheet.columns):
        raise InputError(f"{path}: has both a period column and a column for each period; keep one of the two layouts")
    products = (_long if "period" in sheet else _wide)(sheet, domains, optional, names)
    _warn_of_misspellings(sheet, recognise, [key for key in optional if key in domains])
    return products


def _read_usable(
    path: Path, options: ReadOptions, domains: Mapping[str, Domain], required: list[str], optional: Collection[str]
) -> list[dict[str, object]]:
    """Like `_read`, but an optional column of single numbers that cannot be read is left out, with a warning.

    A stored table can hold a column of notes under such a name, from before the model had the key. It must still load.
    """
    try:
        return _read(path, options, domains, required, optional)
    except InputError:
        doubtful = [key for key in optional if not isinstance(domains[key], Series)]
        if not doubtful:
            raise
    usable = {key: domain for key, domain in domains.items() if key not in doubtful}
    products = _read(path, options, usable, required, optional)
    for key in doubtful:
        try:
            products = _read(path, options, usable | {key: domains[key]}, required, optional)
            usable[key] = domains[key]
        except InputError as error:
            warnings.warn(f"{error}. So {key} is left out for all products", InputWarning, stacklevel=2)
    return products


def read_products(given: object, folder: Path, case_type: type[Case]) -> list[dict[str, object]]:
    """`given` is a path, or a table with `file`, optionally a separate `demand` file, and reading options."""
    if "products" not in case_type.model_fields:
        raise InputError("products: this model makes one product, and takes no table of them")
    settings: Plain = dict(given) if isinstance(given, Mapping) else {"file": given}
    file, demand_file = settings.pop("file", None), settings.pop("demand", None)
    if not isinstance(file, str | os.PathLike) or not isinstance(demand_file, str | os.PathLike | None):
        raise InputError(
            f"products = {shown(given)}: must be a list of tables, a path, or a table with a path as its file"
        )
    product_type = typing.get_args(case_type.model_fields["products"].annotation)[0]
    options = ReadOptions.of(settings)
    domains = {key: domain for key, domain in field_domains(product_type).items() if domain}
    required = [key for key in domains if product_type.model_fields[key].is_required()]
    optional = [key for key in domains if key not in required]
    product_path = folder / local_path(file)
    if demand_file is None:
        return _read_usable(product_path, options, domains, required, optional)
    demand_path = folder / local_path(demand_file)
    beside_demand = ["name", *(key for key in required if key != "demand")]
    products = _read_usable(product_path, options, domains, beside_demand, optional)
    demands = _read(demand_path, options, {"demand": domains["demand"]}, ["name", "demand"])
    names, by_name = [product.get("name") for product in products], {row.get("name"): row["demand"] for row in demands}
    if sorted(map(str, names)) != sorted(str(row.get("name")) for row in demands) or len(by_name) < len(demands):
        raise InputError(
            f"{demand_path}: must name each product of {file} once; it has {shown(list(by_name))}, not {shown(names)}"
        )
    if any("demand" in product for product in products):
        raise InputError(f"{product_path}: has demand, and so does {demand_file}; keep one of the two")
    return [product | {"demand": by_name[product.get("name")]} for product in products]
