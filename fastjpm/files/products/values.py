"""The numbers of a product table, in the units of the case."""

import math
import statistics
import sys
from collections.abc import Iterator, Mapping

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.files.conversion import CaseSpan, Converter, Rate, Wanted
from fastjpm.files.products.keys import CYCLE_TIME, ProductKey, speed_named
from fastjpm.files.products.lines import Lines
from fastjpm.files.products.table import ProductTable
from fastjpm.parameters.dimensions import NUMBER
from fastjpm.parameters.time_units import time_unit_named
from fastjpm.tables import periods
from fastjpm.tables.headers import plain_name
from fastjpm.text import words

Value = float | list[float] | None  # of one key for one product

_NUMBERS = (int, float, np.integer, np.floating)
_ACCRUING = ("demand", "holding_cost", "backorder_cost")


def _usual_length(given: object) -> float | None:
    """Some periods are cut short by holidays. A length that is no good is left for the case to refuse."""
    lengths = given if isinstance(given, list | tuple | np.ndarray) and np.iterable(given) else [given]
    usable = [float(each) for each in lengths if isinstance(each, _NUMBERS) and 0 < each < sys.float_info.max]
    return statistics.median_high(usable) if usable else None


def _span(tables: list[ProductTable], case_keys: Mapping[str, object]) -> CaseSpan:
    time_unit = time_unit_named(str(case_keys.get("time_unit")))
    if not tables[0].keys.have_periods:
        return CaseSpan("horizon", _usual_length(case_keys.get("horizon")), time_unit)
    known = [table.calendar.seconds for table in tables if table.calendar]
    if isinstance(names := case_keys.get("period_names"), list | tuple):
        known.append(periods.as_listed(list(map(str, names))).seconds)
    return CaseSpan("period", _usual_length(case_keys.get("period_length")), time_unit, next(filter(None, known), None))


def _rates(tables: list[ProductTable], multipliers: Mapping[str, float]) -> Iterator[Rate]:
    """Of the columns that give per unit of time what the case counts over its span. Demand comes first."""
    for name in _ACCRUING:
        for table in (table for table in tables if name in table.keys and not table.keys[name].dimension.time):
            for column_key in table.column_keys(name):
                terms = table.sheet.column(column_key).terms
                multiple = math.prod(term.multiple**term.power for term in terms)
                per_span = multipliers.get(name, multiple) / multiple
                yield from (Rate(term.word, per_span) for term in terms if term.kind == "time" and term.power < 0)


def _holds_reciprocal(table: ProductTable, key: ProductKey) -> bool:
    """Whether the key's column is a rate where the model takes a time, or the other way round.

    If the user has chosen the column, its unit decides. Otherwise its title does, and a unit that contradicts the
    title is refused later.
    """
    if key.reciprocal is None or key.name not in table.sheet:
        return False
    column = table.sheet.column(key.name)
    powers = [term.power for term in column.terms if term.kind == "time"]
    if key.name in table.place.titles and powers:
        return powers == [-key.dimension.time]
    return table.place.reciprocal == key.name or speed_named(column.title) == key.reciprocal


def _log_speed(table: ProductTable, key: ProductKey, is_converted: bool) -> None:
    """`Output` may be an amount and no rate, and a cycle may make several items. Only a unit rules that out."""
    if key.reciprocal is None:
        return
    sheet, column = table.sheet, table.sheet.column(key.name)
    is_reciprocal = _holds_reciprocal(table, key)
    if is_reciprocal:
        sheet.note(f"{key.name} is 1 divided by {column}.")
    if key.name in table.place.titles or not is_converted:
        return
    title, kinds = plain_name(column.title), {term.kind for term in column.terms}
    given_as = key.reciprocal if is_reciprocal else key.name
    if title.startswith(plain_name(CYCLE_TIME)) and "quantity" not in kinds:
        sheet.warn(
            f"{column} is taken as the time for one item. If a cycle makes several, give the time per item, "
            "with a unit such as s/pc."
        )
    elif is_reciprocal and "time" not in kinds and not title.startswith(plain_name(given_as)):
        sheet.warn(f"{column} is taken as the {given_as}, in the case's unit of time. If it is that, name it so.")


class Values:
    """`multipliers` replace the conversion of their keys."""

    def __init__(
        self, tables: list[ProductTable], case_keys: Mapping[str, object], multipliers: Mapping[str, float]
    ) -> None:
        self._multipliers = multipliers
        span = _span(tables, case_keys).settled_by(_rates(tables, multipliers))
        self._converter = Converter(case_keys.get("time_unit"), case_keys.get("currency"), span)
        for table in reversed(tables):  # demand comes first, as its unit is that of all quantities
            for each in sorted(table.keys.values(), key=lambda each: each.name != "demand"):
                if each.name not in multipliers:
                    advice = f"To set the factor yourself, give the table multiply = {{ {each.name} = FACTOR }}."
                    wanted = Wanted(each.dimension, each.name in _ACCRUING, advice)
                    if each.reciprocal and _holds_reciprocal(table, each):
                        wanted = Wanted(NUMBER / each.dimension, advice=advice, name=each.reciprocal)
                    self._converter.add(table.sheet, dict.fromkeys(table.column_keys(each.name), wanted))
        self._converter.question_currencies()

    def _column(self, table: ProductTable, key: ProductKey, column_key: str) -> np.ndarray:
        sheet = table.sheet
        values = sheet.numbers(column_key, blank_is_nan=True, dash_is_zero=True)
        for row in np.flatnonzero(np.isfinite(values) & (values < 0) & ~key.domain.holds(values)).tolist():
            raise sheet.fault(row, column_key, f"{shown(values[row])} {key.domain.rule}")
        is_converted = key.name not in self._multipliers
        if is_converted:
            values = self._converter.converted(sheet, column_key, values)
        _log_speed(table, key, is_converted)
        if _holds_reciprocal(table, key):
            sheet.refuse(values == 0, column_key, f"0 {key.domain.rule}")
            with np.errstate(over="ignore"):
                values = 1 / values
        if not is_converted:
            sheet.note(f"{key.name} is multiplied by {self._multipliers[key.name]:.6g}, as the case says.")
            values = values * self._multipliers[key.name]
        for row in np.flatnonzero(~key.domain.holds(values) & ~np.isnan(values)).tolist():
            raise sheet.fault(row, column_key, f"{shown(values[row])} {key.domain.rule}")
        return values

    def _long(self, table: ProductTable, key: ProductKey) -> list[Value]:
        column = self._column(table, key, key.name)
        return [_of_one_product(table, key, own, _merged(table, key.name, column, own)) for own in table.rows]

    def _wide(self, table: ProductTable, key: ProductKey) -> list[Value]:
        sheet, column_keys = table.sheet, table.column_keys(key.name)
        values = np.column_stack([self._column(table, key, each) for each in column_keys])
        has_periods = column_keys != [key.name]
        blank = np.isnan(values)
        if key.name == "demand" and has_periods and blank.any():
            rows = np.flatnonzero(blank.any(axis=1)).tolist()
            blanks = words.count(int(blank.sum()), "blank cell")
            sheet.warn(f"a blank is read as no demand: {blanks}, in {sheet.places(rows)}.")
            values = np.nan_to_num(values)
        products = [rows for (rows,) in table.rows]
        values = np.column_stack([_merged(table, each, values[:, at], products) for at, each in enumerate(column_keys)])
        blank = np.isnan(values)
        is_given = ~blank.all(axis=1) | key.is_required
        for product, period in np.argwhere(blank & is_given[:, None]).tolist():
            raise sheet.fault(products[product][0], column_keys[period], "is empty")
        own = values.tolist() if has_periods or key.needs_a_list else values[:, 0].tolist()
        return [value if given else None for value, given in zip(own, is_given, strict=True)]

    def products(self, table: ProductTable) -> list[dict[str, object]]:
        products: list[dict[str, object]] = [{} for _ in table.names]
        for key in (key for key in table.keys.values() if key.name in table):
            for column_key in table.column_keys(key.name):
                table.sheet.sound_cells(column_key)  # a failed formula is no note
            try:
                values = self._long(table, key) if table.is_long else self._wide(table, key)
            except InputError as error:
                if key.is_required or key.is_by_period:
                    raise
                # A stored table can hold notes under such a name, from before the model had the key.
                table.explained.append(table.sheet.column(key.name))
                table.sheet.release(key.name)
                table.sheet.warn(f"{error}. So {key.name} is left out for all products.")
                continue
            for product, value in zip(products, values, strict=True):
                if value is not None:
                    product[key.name] = value
        return products


def _stock_of_parts(table: ProductTable, stocks: np.ndarray) -> float:
    """Each site may have a stock of its own, or each line may repeat the product's."""
    sheet, column = table.sheet, table.sheet.column("initial_stock")
    if len(set(stocks)) > 1:
        sheet.warn(f"{column} differs between rows whose demand is added up, and is added up too.")
        return float(stocks.sum())
    if stocks[0]:
        sheet.warn(
            f"{column} is the same on rows whose demand is added up, and counts once. "
            "If each has that stock, write the sum on one of them."
        )
    return float(stocks[0])


def _merged(table: ProductTable, column_key: str, column: np.ndarray, groups: list[Lines]) -> np.ndarray:
    """One number for each group of rows. Demand is added up, and in anything else the rows must agree."""
    sheet = table.sheet
    if all(len(rows) == 1 for rows in groups):
        return column[[row for (row,) in groups]]
    is_demand = column_key.partition(".")[0] == "demand"
    merged = []
    for rows in groups:
        given = [row for row in rows if not np.isnan(column[row])]
        if is_demand:
            for row in (row for row in rows if np.isnan(column[row])):
                raise sheet.fault(row, column_key, "is empty")
            merged.append(column[rows].sum())
        elif column_key == "initial_stock" and len(given) > 1:
            merged.append(_stock_of_parts(table, column[given]))
        else:
            for row in (row for row in given if column[row] != column[given[0]]):
                problem = f"differs from {sheet.places(given[:1])}, though the demand of the two is added up"
                raise sheet.fault(row, column_key, problem)
            merged.append(column[given[0]] if given else np.nan)
    return np.array(merged)


def _of_one_product(table: ProductTable, key: ProductKey, by_period: list[Lines], values: np.ndarray) -> Value:
    """A number that holds for all periods may stand on every row, or only once."""
    blank = np.isnan(values)
    given = values[~blank]
    if not given.size and not key.is_required:
        return None
    if not key.needs_a_list and given.size in (1, sum(map(bool, by_period))) and len(set(given)) == 1:
        return float(given[0])
    for rows in (rows for rows, is_blank in zip(by_period, blank, strict=True) if rows and is_blank):
        raise table.sheet.fault(rows[0], key.name, "is empty")
    if not key.is_by_period:
        row, *_ = by_period[int((~blank & (values != given[0])).argmax())]
        raise table.sheet.fault(row, key.name, "must be the same in all periods of a product")
    if blank.any():
        row, *_ = next(filter(None, by_period))
        raise table.sheet.fault(row, key.name, "changes by period, so this product needs a row for every period")
    return values.tolist()
