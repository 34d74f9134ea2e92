"""What the unread columns of a product or demand table could be, for the one rule in `tables/unread.py`."""

import dataclasses
import difflib
import json
from collections.abc import Collection, Iterator, Mapping, Sequence

from fastjpm.files.products.keys import ProductKey
from fastjpm.files.products.lines import part_columns
from fastjpm.files.products.table import ProductTable
from fastjpm.tables.cells import as_text
from fastjpm.tables.headers import Column, plain_name
from fastjpm.tables.unread import Holds, Use, is_aside, warn_of_unread
from fastjpm.text import words

_MISSPELT = 0.88  # the likeness of a header to a key from which it passes for a slip: about one letter in nine
_HINTS = {
    "initial_stock": "stock inventory hand onhand soh opening available balance bestand lagerbestand anfangsbestand",
    "min_lot": "moq minimum min mindestmenge mindestlos",
    "setup_time": "setup changeover smed rüstzeit",
    "setup_cost": "setup changeover rüstkosten",
    "backorder_cost": "backorder backlog shortage stockout penalty late",
}
_LOOKS = {"min_lot": "the least size of a lot"}
# Numbers under these words are no stock, lot or time.
_IDENTIFIERS = frozenset(("id", "code", "no", "nr", "number", "ean", "gtin", "sku", "index", "unnamed"))
_MONEY = frozenset(("profit", "margin", "value", "revenue"))
_MEASURES = frozenset(("weight", "length", "width", "height", "pallet", "box", "year", "fraction"))
_NAMED_ROWS = Holds.FLAG | Holds.LABELS | Holds.TEXT | Holds.COUNTS


def _without_option(look: str, advice: str, hints: str) -> Use:
    """Numbers that no key of the model takes."""
    return Use(look, lambda _: advice, hints=hints.split(), if_hinted=Holds.NUMBERS, if_constant=True)


_LOSSES = _without_option(
    "a correction to the output",
    "No option reads it: work it into the rate or the demand.",
    "scrap yield oee efficiency cavities cavity",
)
_STOCK_TO_KEEP = _without_option(
    "a stock to keep", "No option reads it: add it to the first period's demand.", "safety buffer reorder target"
)
_LATE_ORDERS = _without_option(
    "orders that are late", "No option reads it: add it to the first period's demand.", "backlog backorders overdue"
)
_LOT_RULE = _without_option(
    "a rule for the size of lots", "This model has no key for it: check the lots against it.", "moq multiple"
)
_SELECTION = Use(
    "a choice among the rows",
    lambda _: "Every row counts: delete those that do not belong in the plan.",
    Holds.FLAG,
    ("status", "active", "obsolete", "discontinued", "machine", "line", "resource", "workcenter", "scenario"),
    _NAMED_ROWS,
)
_UNIT = Use(
    "a unit that changes from row to row",
    lambda _: "No option reads it: give all rows in one unit.",
    hints=("uom", "uo", "unit", "currency"),  # `UoM` has two words
    if_hinted=Holds.TEXT,
)


def _could_hold(column: Column, key: ProductKey) -> bool:
    """Whether the unit in the header, if it has one, is of the key's kind."""
    terms = [term for term in column.terms if term.kind in ("time", "money", "quantity", "percent")]
    above = {term.kind for term in terms if term.power > 0}
    is_rate = any(term.kind == "time" and term.power < 0 for term in terms)
    return all(getattr(key.dimension, kind, 0) > 0 for kind in above) and (key.is_by_period or not is_rate)


def _is_one_per_product(table: ProductTable, column: Column) -> bool:
    cells = table.sheet.cells(column)
    return all(len({as_text(cells[row]) for rows in own for row in rows} - {""}) <= 1 for own in table.rows)


def _advice(table: ProductTable, column: Column, key: ProductKey) -> str:
    option = f"columns = {{ {key.name} = {json.dumps(column.title or 'HEADER', ensure_ascii=False)} }}"
    if key.name in table.keys:
        return f"If it is {key.name}, give the table {option}."
    return f"If it is {key.name}, move it to the table of products, and give that {option}."


def _as_keys(table: ProductTable, column: Column, keys: Sequence[ProductKey], hints: Collection[str]) -> Use:
    look = " or ".join(_LOOKS.get(key.name, f"the {words.label(key.name)}") for key in keys)
    advice = " ".join(_advice(table, column, key) for key in keys)
    names = [plain_name(key.name) for key in keys]
    is_misspelt = bool(difflib.get_close_matches(column.bare_name, names, 1, _MISSPELT))
    return Use(look, lambda _: advice, Holds.NOTHING, hints, Holds.NUMBERS, True, lambda _: is_misspelt)


def _uses(table: ProductTable, column: Column, absent: Collection[ProductKey], by_contents: bool) -> Iterator[Use]:
    """`by_contents` says that numbers are enough, under a header that hints at nothing."""
    said, has_periods = column.title_words, table.keys.have_periods
    if has_periods:
        is_least_stock = bool(said & {"min", "minimum"} and said & {"stock", "inventory"})
        yield dataclasses.replace(_STOCK_TO_KEEP, proof=lambda _: is_least_stock)
        if not any(term.kind == "money" for term in column.terms):
            yield _LATE_ORDERS
    possible = [key for key in absent if _could_hold(column, key)]
    for key in possible:
        hints = _HINTS.get(key.name, "").split()
        is_hinted_cost = key.dimension.money and said & set(hints)
        yield _as_keys(table, column, [key], [*hints, "cost", "costs"] if is_hinted_cost else hints)
    yield from (_LOT_RULE, _LOSSES, _SELECTION, _UNIT)
    # Where there are no periods, an amount such as a stock is of no use, and is no time either.
    is_amount = not has_periods and said & {*_HINTS["initial_stock"].split(), "qty", "quantity", "size"}
    is_something_else = is_amount or said & (_IDENTIFIERS | _MONEY | _MEASURES) or is_aside(column)
    is_time = bool(said & {"time", *_HINTS["setup_time"].split()})
    no_costs = [key for key in possible if not key.dimension.money and (key.dimension.time or not is_time)]
    if by_contents and no_costs and not is_something_else and _is_one_per_product(table, column):
        yield _as_keys(table, column, no_costs, said)


def warn_of_columns(table: ProductTable, absent: Collection[ProductKey], case_keys: Mapping[str, object]) -> None:
    """`absent` are the optional keys that no table gives."""
    sheet, claimed = table.sheet, table.claimed
    if case_keys.get("meet_demand") == "on_time":
        absent = [key for key in absent if key.name != "backorder_cost"]
    # Without a horizon, set-ups take no time.
    by_contents = list(table.keys) != ["demand"] and (table.keys.have_periods or "horizon" in case_keys)
    quiet, beside_periods = [*table.explained, *part_columns(sheet)], [*claimed.summaries, *claimed.doubtful]
    warned = []
    for column in (column for column in sheet.unread if column not in quiet):
        uses = list(_uses(table, column, absent, by_contents and column not in beside_periods))
        warned += warn_of_unread(sheet, uses, [column])
    if summaries := [column for column in claimed.summaries if column not in warned]:
        sheet.note(f"Left out as summaries of the periods: {words.listed(summaries)}.")
    if doubtful := [column for column in claimed.doubtful if column not in [*warned, *quiet]]:
        sheet.warn(
            f"left out {words.listed(doubtful)}, which could be periods. "
            "To choose the columns yourself, list them in order: columns = { demand = [...] }."
        )
