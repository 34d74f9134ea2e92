"""The products of a case, from one table, or from one of products and one of demand."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from fastjpm.errors import InputError, shown
from fastjpm.files.products.keys import ProductKeys
from fastjpm.files.products.settings import Place, Titles, settings_of
from fastjpm.files.products.table import ProductTable
from fastjpm.files.products.unread import warn_of_columns
from fastjpm.files.products.values import Values
from fastjpm.parameters.declarations import inner_record
from fastjpm.parameters.schema import Record
from fastjpm.parameters.time_units import SECONDS, time_unit_named
from fastjpm.tables import formats, periods
from fastjpm.tables.cells import as_text
from fastjpm.text import words

_LONGEST_MONTH = 1.2  # of the average one: 31 days, or five weeks
_LONGEST_NAME = 200  # that a case takes for a period


class Products(list[dict[str, object]]):
    """The keys of each product."""

    period_names: list[str] | None = None  # unless the table only counts its periods


def _labels(table: ProductTable) -> list[list[str]]:
    """The products by their names, and by each other column that could identify them, such as a code."""
    columns = [table.sheet.cells(column) for column in table.sheet.unread]
    first_rows = [min(row for rows in own for row in rows) for own in table.rows]
    return [table.names, *([as_text(cells[row]) for row in first_rows] for cells in columns)]


def _demand_table(place: Place, products: ProductTable) -> ProductTable:
    are_several = len(products.names) > 1
    if are_several:
        products.require(["name"])
    is_same_file = isinstance(place.source, Path) and formats.name_of(place.source) == products.sheet.file
    keys = products.keys.only(["demand"])

    def table_with(titles: Titles) -> ProductTable:
        besides = products.sheet.name if is_same_file else None
        return ProductTable(place._replace(titles=titles), keys, ["demand"], set(products.names), besides)

    table = table_with(place.titles)
    name_title = products.sheet.column("name").title if "name" in products else None
    if "name" not in table and name_title is not None and name_title in table.sheet.header:
        table = table_with({**place.titles, "name": name_title})
    table.require(["name", "demand"] if are_several or len(table.names) > 1 else ["demand"])
    return table


def _demand_rows(products: ProductTable, demand: ProductTable) -> list[int]:
    """Where each product stands among those of the demand table. Case is ignored if nothing else fits."""
    if len(products.names) == len(demand.names) == 1 and "" in (*products.names, *demand.names):
        return [0]
    for spelling in (str, str.casefold):
        for own in _labels(products):
            for theirs in _labels(demand):
                places = {spelling(label): place for place, label in enumerate(theirs) if label}
                if len(places) == len(theirs) and Counter(map(spelling, own)) == Counter(places.keys()):
                    return [places[spelling(label)] for label in own]
    lacking = [shown(name) for name in products.names if name not in demand.names]
    surplus = [shown(name) for name in demand.names if name not in products.names]
    faults = [f"it lacks {words.listed(lacking)}"] if lacking else []
    faults += [f"it also has {words.listed(surplus)}"] if surplus else []
    raise demand.sheet.error(
        f"must name each product of {products.sheet.source} once; " + (", and ".join(faults) or "one stands twice")
    )


def _question_period_length(table: ProductTable, case_keys: Mapping[str, object]) -> None:
    """A period may offer less time than its calendar has, but never more."""
    unit, length = time_unit_named(str(case_keys.get("time_unit"))), case_keys.get("period_length")
    if not (unit and isinstance(length, int | float) and table.calendar and table.calendar.seconds):
        return
    calendar_length = table.calendar.seconds / SECONDS[unit]
    if length > _LONGEST_MONTH * calendar_length:
        table.sheet.warn(
            f"its periods last {words.duration(calendar_length, unit)}, "
            f"but the case's period_length is {words.duration(length, unit)}."
        )


def read_products(
    given: object, folder: Path, case_type: type[Record], case_keys: Mapping[str, object] | None = None
) -> Products:
    """`given` is a path, a DataFrame, or a table with `file` and options. `case_keys` say what the units must be."""
    field = case_type.model_fields.get("products")
    product_type = inner_record(field) if field else None
    if product_type is None:
        raise InputError("products: this model makes one product, and takes no table of them")
    keys, case_keys = ProductKeys.of(product_type), case_keys or {}
    place, demand_place, multipliers = settings_of(given, folder, keys)
    required = [key.name for key in keys.values() if key.is_required]
    needed = [name for name in required if name != "demand"]
    needs_demand = "demand" in required
    table = ProductTable(place, keys, needed)
    if needs_demand and demand_place is None and "demand" not in table and table.sheet.other_sheets:
        demand_place = Place(place.source, dataclasses.replace(place.options, sheet=None), {})
    table.require(["demand", *needed] if needs_demand and not demand_place else needed)
    tables = [table]
    if demand_place:
        tables.append(_demand_table(demand_place, table))
        if "demand" in table:
            _leave_out_summary_demand(*tables)
    values = Values(tables, case_keys, multipliers)
    products, *others = [values.products(each) for each in tables]
    if "name" in product_type.model_fields:
        products = [({"name": name} if name else {}) | own for name, own in zip(table.names, products, strict=True)]
    elif any(table.names):
        table.sheet.note("The names only tell the rows apart, since the products of this model have none.")
    for demands in others:
        for product, row in zip(products, _demand_rows(*tables), strict=True):
            product |= demands[row]
    absent = [key for key in keys.values() if not key.is_required and not any(key.name in each for each in tables)]
    _question_alignment(tables)
    for each in tables:
        _question_period_length(each, case_keys)
        warn_of_columns(each, absent, case_keys)
        each.finish()
    found = Products(products)
    found.period_names = _period_names(tables[-1]) if "period_names" in case_type.model_fields else None
    return found


def _period_names(demand: ProductTable) -> list[str] | None:
    calendar = demand.claimed.calendars.get(demand.keys.main)
    names = list(calendar.names) if calendar else []
    is_count = names == [str(number) for number in range(1, len(names) + 1)]
    return None if is_count else [name[:_LONGEST_NAME] for name in names]


def _question_alignment(tables: list[ProductTable]) -> None:
    """The values of two keys are paired by their places, so their periods must start together."""
    main = tables[-1].keys.main
    first = tables[-1].claimed.calendars.get(main)
    for table in tables:
        for key, calendar in table.claimed.calendars.items():
            if first and periods.differ(calendar.names[0], first.names[0]):
                whose = "this table" if table.is_long else key
                table.sheet.warn(
                    f"the periods of {whose} start with {calendar.names[0]}, and those of {main} with "
                    f"{first.names[0]}. They are paired in their order all the same."
                )


def _leave_out_summary_demand(products: ProductTable, demand: ProductTable) -> None:
    """A title such as `Annual demand` or `Quantity` gives way to the table of demand."""
    sheet = products.sheet
    if "demand" not in sheet or sheet.column("demand").bare_name == "demand":
        raise sheet.error(f"has demand, and so does {demand.sheet.source}; keep one of the two")
    sheet.release("demand")
