"""Product tables: one row a product, with periods side by side (wide) or one under another (long)."""

import math
import os
import re
import typing
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fastjpm.case import Case
from fastjpm.errors import InputError, shown
from fastjpm.files.cells import ReadOptions
from fastjpm.files.sheet import Recogniser, Sheet, by_alias, plain_name, without_unit
from fastjpm.parameters.domains import Domain, Series
from fastjpm.parameters.paths import field_domains
from fastjpm.parameters.schema import Plain
from fastjpm.storage.paths import local_path

_LABELS = {"name": ("name", "product", "product name", "item"), "period": ("period", "week", "month")}
_PERIOD_WORDS = "(?:period|week|month|p|t|w|m)?"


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


def _wide(sheet: Sheet, domains: Mapping[str, Domain], names: list[str]) -> list[dict[str, object]]:
    products: list[dict[str, object]] = [{"name": name} if name else {} for name in names]
    for key, domain in domains.items():
        periods = sorted(int(column.partition(".")[2]) for column in sheet.columns if column.startswith(key + "."))
        if periods and (key in sheet or periods != list(range(periods[0], periods[-1] + 1))):
            raise InputError(
                (
                    f"{sheet.path}: {key} needs one column, or one for each period with none missing; "
                    f"it has periods {shown(periods)}"
                )
                + " and a column of its own" * (key in sheet)
            )
        if periods or key in sheet:
            values = (
                np.column_stack([_column(sheet, f"{key}.{period}", domain) for period in periods])
                if periods
                else _column(sheet, key, domain)
            )
            must_be_list = not periods and isinstance(domain, Series) and not domain.or_single
            for product, value in zip(products, values.tolist(), strict=True):
                product[key] = [value] if must_be_list else value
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
            raise InputError(f"{sheet.path}: has no rows for period {gap}; give its demand, even if that is 0")
    else:
        first_seen = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        return [first_seen[label] for label in labels]
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return [places[key] for key in keys]


def _long(sheet: Sheet, domains: Mapping[str, Domain], names: list[str]) -> list[dict[str, object]]:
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
                f"{sheet.path}: {shown(name)} has no row for period "
                f"{sheet.texts('period')[periods.index(period)]}; give its demand, even if that is 0"
            )
        order, product = [own[period] for period in sorted(own)], dict[str, object](name=name)
        for key, column in columns.items():
            values, given = column[order], [row for row in order if not math.isnan(column[row])]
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


def _read(
    path: Path, options: ReadOptions, domains: Mapping[str, Domain], required: list[str]
) -> list[dict[str, object]]:
    sheet = Sheet(path, _recogniser(domains), options, text_keys=("name", "period"))
    for key in required:
        if not any(column.startswith(key + ".") for column in sheet.columns):
            sheet.require(key)
    names = sheet.names("name") if "name" in sheet else [""] * len(sheet)
    if "period" in sheet and any("." in key for key in sheet.columns):
        raise InputError(f"{path}: has both a period column and a column for each period; keep one of the two layouts")
    return (_long if "period" in sheet else _wide)(sheet, domains, names)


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
    product_path = folder / local_path(file)
    if demand_file is None:
        return _read(product_path, options, domains, list(domains))
    demand_path = folder / local_path(demand_file)
    products = _read(product_path, options, domains, ["name", *(key for key in domains if key != "demand")])
    demands = _read(demand_path, options, {"demand": domains["demand"]}, ["name", "demand"])
    names, by_name = [product.get("name") for product in products], {row.get("name"): row["demand"] for row in demands}
    if sorted(map(str, names)) != sorted(str(row.get("name")) for row in demands) or len(by_name) < len(demands):
        raise InputError(
            f"{demand_path}: must name each product of {file} once; it has {shown(list(by_name))}, not {shown(names)}"
        )
    if any("demand" in product for product in products):
        raise InputError(f"{product_path}: has demand, and so does {demand_file}; keep one of the two")
    return [product | {"demand": by_name[product.get("name")]} for product in products]
