"""One table of products: what its columns and rows are, before any number is read."""

import dataclasses
import difflib
from collections import Counter
from collections.abc import Collection, Sequence

from fastjpm.errors import InputError, shown
from fastjpm.files import periods
from fastjpm.files.cells import is_value
from fastjpm.files.headers import Column, plain_name, without_unit
from fastjpm.files.products import long, wide
from fastjpm.files.products.keys import LABELS, RECIPROCALS, Keys, speed_named
from fastjpm.files.products.settings import Place, Titles
from fastjpm.files.sheet import Sheet
from fastjpm.files.shifts import check_for_shifted_rows
from fastjpm.text import words

_MISSPELT = 0.88  # the likeness of a header to a key from which it passes for a slip: about one letter in nine


def keys_given(columns: Sequence[Column], keys: Keys) -> set[str]:
    own = {column.key for column in columns if column.key}
    return own | {heading.key for heading in wide.headings(columns, keys)}


def _has_products_across(columns: Sequence[Column], keys: Keys) -> bool:
    """A table of demand alone, with the periods down its first column."""
    first = next((column for column in columns if column.title), None)
    is_alone = {column.key for column in columns} == {"period", None}
    return list(keys) == ["demand"] and first is not None and first.key == "period" and is_alone


class ProductTable:
    """`rows` has, for each product, its one row or those of its periods."""

    def __init__(
        self,
        place: Place,
        keys: Keys,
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
        self._settle_names()
        self._settle_speed()
        self.calendar: periods.Calendar | None = None
        self.is_long = keys.have_periods and self._is_long(listed, "period" in single)
        if self.is_long:
            by_product, self.calendar = long.rows_by_product(sheet)
            self.names, self.rows = list(by_product), list(by_product.values())
            self._warn_of_unread_periods()
        else:
            for key in ("period", "year"):
                if key in sheet:
                    sheet.release(key)
            self.calendar = wide.claim_periods(sheet, keys, listed)
            self.names = sheet.names("name") if "name" in sheet else [""] * len(sheet)
            self.rows = [[row] for row in range(len(sheet))]
            self._check_repeats()
        check_for_shifted_rows(sheet)

    def __contains__(self, key: str) -> bool:
        return key in self.sheet or bool(wide.period_keys(self.sheet, key))

    def require(self, key: str) -> None:
        if key not in self:
            self.sheet.require(
                key, f'. Name it in the case: products = {{ file = ..., columns = {{ {key} = "HEADER" }} }}'
            )

    def _settle_names(self) -> None:
        """Without a known title, the names are in the first column, if that holds nothing but words."""
        sheet = self.sheet
        if sheet.is_turned and "period" in sheet and list(self.keys) == ["demand"]:
            sheet.claim(sheet.release("period"), "name")
        if "name" in sheet or not sheet.unread:
            return
        first = sheet.unread[0]
        is_first = all(first.position < sheet.column(key).position for key in sheet.columns)
        cells = [cell for cell in sheet.cells(first) if cell != ""]
        if is_first and cells and not all(map(is_value, cells)):
            sheet.claim(first, "name")

    def _settle_speed(self) -> None:
        """A rate and a time per item often stand side by side. They are no rivals: the model's own is read."""
        sheet = self.sheet
        for key in (key for key in RECIPROCALS if key in sheet):
            columns = [sheet.column(key), *(column for column in sheet.unread if column.rival_for == key)]
            others = [column for column in columns if speed_named(column.title) == RECIPROCALS[key]]
            if own := [column for column in columns if column not in others]:
                sheet.claim(own[0], key)
                for column in others:
                    column.rival_for = None

    def _is_long(self, listed: Titles, is_named_by_user: bool) -> bool:
        sheet = self.sheet
        has_period_columns = bool(listed) or "demand" in keys_given(sheet.unread, self.keys)
        if has_period_columns and "demand" not in sheet:
            if "period" in sheet and len(set(sheet.texts("period"))) > 1 and long.settle_period_column(sheet, False):
                raise InputError(
                    f"{sheet.source}: has both a period column and a column for each period; keep one of the two"
                )
            return False
        return long.settle_period_column(sheet, is_named_by_user)

    def _warn_of_unread_periods(self) -> None:
        if unread := [heading.column for heading in wide.headings(self.sheet.unread, self.keys)]:
            self.sheet.account.warn(
                f"left out {words.listed(unread)}, as the periods are in {self.sheet.column('period')}."
            )

    def _check_repeats(self) -> None:
        """A cycle may visit a product twice. Two tables on one sheet, or periods without their column, look alike."""
        sheet = self.sheet
        for name in (name for name, times in Counter(self.names).items() if name and times > 1):
            rows = [row for row, each in enumerate(self.names) if each == name]
            where = f"{shown(name)} stands in {sheet.places(rows)}"
            if len(set(map(sheet.block_of, rows))) > 1:
                raise InputError(f"{sheet.source}: {where}, under two headers. Keep one table on a sheet")
            if self.keys.have_periods and "demand" in sheet:
                raise InputError(
                    f"{sheet.source}: {where}. If those are its periods, name their column: "
                    'columns = { period = "HEADER" }'
                )
            sheet.account.warn(f"{where}, and each counts as a product of its own.")

    def _warn_of_misspellings(self) -> None:
        """A misspelt header of a required column is an error, but that of an optional one would go unnoticed."""
        absent = {
            plain_name(key.name): key.name for key in self.keys.values() if not key.is_required and key.name not in self
        }
        for column in self.sheet.unread:
            name = plain_name(without_unit(column.title))
            alike = difflib.get_close_matches(name, absent, 1, _MISSPELT)
            if alike and name not in absent:
                self.sheet.account.warn(f"the column {column} is not read. If it is {absent[alike[0]]}, name it so.")

    def finish(self) -> None:
        self._warn_of_misspellings()
        account = self.sheet.account
        account.count(len(self.names), "product")
        if self.calendar:
            account.count(len(set(self.calendar.places)), self.calendar.noun)
        self.sheet.finish()
        account.issue_warnings()
