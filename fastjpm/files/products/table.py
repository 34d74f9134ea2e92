"""One table of products: what its columns and rows are, before any number is read."""

import dataclasses
from collections.abc import Collection, Sequence

from fastjpm.errors import InputError, shown
from fastjpm.files.products import lines, long, wide
from fastjpm.files.products.keys import LABELS, ProductKeys, speed_named
from fastjpm.files.products.settings import Place, Titles
from fastjpm.tables import periods
from fastjpm.tables.cells import is_value
from fastjpm.tables.headers import Column
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.shifts import check_for_shifted_rows
from fastjpm.text import words


def keys_given(columns: Sequence[Column], keys: ProductKeys) -> set[str]:
    own = {column.key for column in columns if column.key}
    return own | {heading.key for heading in wide.headings(columns, keys)}


def _has_products_across(columns: Sequence[Column], keys: ProductKeys) -> bool:
    """A table of demand alone, with the periods down its first column."""
    first = next((column for column in columns if column.title), None)
    is_alone = {column.key for column in columns} == {"period", None}
    return list(keys) == ["demand"] and first is not None and first.key == "period" and is_alone


class ProductTable:
    """`rows` has each product's lines: once, or in a long table once for each period."""

    def __init__(
        self,
        place: Place,
        keys: ProductKeys,
        needed: Collection[str],
        known_names: Collection[str] = (),
        besides_sheet: str | None = None,
    ) -> None:
        source, options, titles = place.source, place.options, place.titles
        self.place = place
        self.keys = keys
        listed = {key: own for key, own in titles.items() if not isinstance(own, str)}
        single = {key: own for key, own in titles.items() if isinstance(own, str)}
        # At one time a model lacked its optional keys, so a stored table may hold anything under their names.
        optional = [key.name for key in keys.values() if not key.is_required and not key.is_by_period]
        self.sheet = sheet = Sheet(
            source,
            keys.recogniser(),
            dataclasses.replace(options, columns=single),
            keys.labels,
            lambda columns: {*needed} - {*listed} <= keys_given(columns, keys) or _has_products_across(columns, keys),
            optional_keys=[*optional, *LABELS],
            known_names=known_names,
            besides_sheet=besides_sheet,
            turn_if=lambda columns: _has_products_across(columns, keys),
        )
        has_title_for_names = "name" in sheet
        is_of_one_product = len(known_names) == 1
        self._settle_names(is_of_one_product)
        self._settle_speed()
        self.explained: list[Column] = []  # unread columns of which the import log already speaks
        self.claimed = wide.Claimed({}, [], [])
        self.is_long = keys.have_periods and self._is_long(listed, "period" in single)
        if self.is_long:
            by_product, self.claimed.calendars[keys.main] = long.rows_by_product(sheet)
            self.names, self.rows = list(by_product), list(by_product.values())
            self._warn_of_unread_periods()
            self._add_up_periods()
        else:
            sheet.release(*set(keys.labels) - {"name"})
            self.claimed = wide.claim_periods(sheet, keys, listed)
            self.names = sheet.names("name")
            self.rows = [[[row]] for row in range(len(sheet))]
            self._settle_repeats(is_of_one_product)
            if self._may_be_long and len(self.names) > 1 and not has_title_for_names:
                sheet.warn(
                    "each row is read as a product with one period. If the rows are the periods of one product, "
                    'name their column: columns = { period = "HEADER" }.'
                )
        check_for_shifted_rows(sheet)

    def __contains__(self, key: str) -> bool:
        return bool(self.column_keys(key))

    def column_keys(self, key: str) -> list[str]:
        """Those of the key's periods, or else its own."""
        return [each for each in self.sheet.columns if each.startswith(f"{key}.")] or [key] * (key in self.sheet)

    @property
    def calendar(self) -> periods.Calendar | None:
        calendars = self.claimed.calendars
        return calendars.get(self.keys.main) or next(iter(calendars.values()), None)

    @property
    def _may_be_long(self) -> bool:
        return self.keys.have_periods and self.keys.main in self.sheet

    def require(self, keys: Sequence[str]) -> None:
        missing = [key for key in keys if key not in self]
        named = ", ".join(f'{key} = "HEADER"' for key in missing)
        them = "them" if len(missing) > 1 else "it"
        self.sheet.require(missing, f". Name {them} in the case: products = {{ file = ..., columns = {{ {named} }} }}")

    def _settle_names(self, is_of_one_product: bool) -> None:
        """Without a known title, the names are in the first column, if that holds nothing but words."""
        sheet = self.sheet
        if sheet.is_turned and "period" in sheet and list(self.keys) == ["demand"]:
            sheet.claim(sheet.column("period"), "name")
        if "name" in sheet or not sheet.unread:
            return
        first = sheet.unread[0]
        is_first = all(first.position < sheet.column(key).position for key in sheet.columns)
        cells = sheet.filled(first)
        if self._may_be_long and "period" not in sheet and long.holds_periods(sheet, first):
            return
        is_part = first in lines.part_columns(sheet)
        if is_first and cells and not all(map(is_value, cells)) and not (is_part and is_of_one_product):
            if is_part:
                sheet.warn(f"{first} names the products. If the rows are of one product, add a column 'Name'.")
            sheet.claim(first, "name")

    def _settle_speed(self) -> None:
        """A rate and a time per item often stand side by side. They are no rivals: the model's own is read."""
        sheet = self.sheet
        for other, key in self.keys.stand_ins.items():
            if key not in sheet:
                continue
            columns = [sheet.column(key), *(column for column in sheet.unread if column.rival_for == key)]
            others = [column for column in columns if speed_named(column.title) == other]
            if own := [column for column in columns if column not in others]:
                if own[0].key is None:
                    sheet.claim(own[0], key)
                for column in others:
                    column.rival_for = None

    def _is_long(self, listed: Titles, is_named_by_user: bool) -> bool:
        sheet = self.sheet
        has_period_columns = bool(listed) or self.keys.main in keys_given(sheet.unread, self.keys)
        if has_period_columns and self.keys.main not in sheet:
            if "period" in sheet and len(set(sheet.texts("period"))) > 1 and long.settle_period_column(sheet, False):
                raise sheet.error("has both a period column and a column for each period; keep one of the two")
            return False
        return long.settle_period_column(sheet, is_named_by_user)

    def _warn_of_unread_periods(self) -> None:
        if unread := [heading.column for heading in wide.headings(self.sheet.unread, self.keys)]:
            self.sheet.warn(f"left out {words.listed(unread)}, as the periods are in {self.sheet.column('period')}.")
            self.explained += unread

    def _add_up_periods(self) -> None:
        sheet = self.sheet
        groups = [rows for own in self.rows for rows in own if len(rows) > 1]
        if not groups:
            return
        labels = lines.LineLabels(sheet)
        if twins := labels.duplicates(groups):
            name = long.filled_down(sheet, "name")[twins[0]]
            period = sheet.texts("period")[twins[0]]
            raise InputError(
                f"{sheet.source}, {sheet.places(twins)}: {shown(name) if name else 'the table'} has the period "
                f"{period} twice. Rows are added up only if a column such as 'Site' or 'Order' tells them apart"
            )
        self.explained += labels.add_up(groups)

    def _agree_in_settings(self, groups: list[lines.Lines]) -> bool:
        """In all that is read, except for what a site has of its own."""
        keys = [key for key in self.sheet.columns if key.partition(".")[0] not in ("name", "demand", "initial_stock")]
        columns = map(self.sheet.texts, keys)
        return all(len({texts[row] for row in rows} - {""}) <= 1 for texts in columns for rows in groups)

    def _settle_repeats(self, is_of_one_product: bool) -> None:
        """A cycle may visit a product twice. Two tables on one sheet, or periods without their column, look alike."""
        sheet = self.sheet
        are_all_one = is_of_one_product and "name" not in sheet and bool(lines.part_columns(sheet))
        by_name: dict[str | int, lines.Lines] = {}
        for row, name in enumerate(self.names):
            by_name.setdefault(name or (0 if are_all_one else row), []).append(row)
        groups = [rows for rows in by_name.values() if len(rows) > 1]
        if not groups:
            return
        wheres = [f"{shown(self.names[rows[0]])} stands in {sheet.places(rows)}" for rows in groups]
        for rows, where in zip(groups, wheres, strict=True):
            if len(set(map(sheet.block_of, rows))) > 1:
                raise sheet.error(f"{where}, under two headers. Keep one table on a sheet")
        may_be_products = list(self.keys) != ["demand"]
        labels = lines.LineLabels(sheet)
        are_told_apart = not labels.duplicates(groups, by_parts_alone=may_be_products)
        if "demand" in self and are_told_apart and self._agree_in_settings(groups) and not self._may_be_long:
            self.explained += labels.add_up(groups)
            self.names = [self.names[rows[0]] for rows in by_name.values()]
            self.rows = [[rows] for rows in by_name.values()]
        elif self._may_be_long:
            raise sheet.error(
                f'{wheres[0]}. If those are its periods, name their column: columns = {{ period = "HEADER" }}'
            )
        else:
            for where in wheres:
                sheet.warn(f"{where}, and each counts as a product of its own.")

    def finish(self) -> None:
        log = self.sheet.import_log
        log.count(len(self.names), "product")
        if self.calendar:
            log.count(len(set(self.calendar.places)), self.calendar.noun)
        self.sheet.finish()
        log.issue_warnings()
