"""A production rate and a time per item give each other."""

from fastjpm.files.products.keys import CYCLE_TIME, RECIPROCALS, ProductKey, speed_named
from fastjpm.files.products.table import ProductTable
from fastjpm.tables.headers import plain_name
from fastjpm.tables.unit_words import terms_of


def holds_reciprocal(table: ProductTable, key: ProductKey) -> bool:
    """Whether the key's column is a rate where the model takes a time, or the other way round.

    If the user has chosen the column, its unit decides. Otherwise its title does, and a unit that contradicts the
    title is refused later.
    """
    if key.name not in RECIPROCALS or key.name not in table.sheet:
        return False
    column = table.sheet.column(key.name)
    powers = [term.power for term in terms_of(column.unit) if term.kind == "time"]
    if key.name in table.place.titles and powers:
        return powers == [-key.dimension.time]
    return table.place.reciprocal == key.name or speed_named(column.title) == RECIPROCALS[key.name]


def log_speed(table: ProductTable, key: ProductKey, is_converted: bool) -> None:
    """`Output` may be an amount and no rate, and a cycle may make several items. Only a unit rules that out."""
    if key.name not in RECIPROCALS:
        return
    sheet, column = table.sheet, table.sheet.column(key.name)
    is_reciprocal = holds_reciprocal(table, key)
    if is_reciprocal:
        sheet.note(f"{key.name} is 1 divided by {column}.")
    if key.name in table.place.titles or not is_converted:
        return
    title, kinds = plain_name(column.title), {term.kind for term in terms_of(column.unit)}
    given_as = RECIPROCALS[key.name] if is_reciprocal else key.name
    if title.startswith(plain_name(CYCLE_TIME)) and "quantity" not in kinds:
        sheet.warn(
            f"{column} is taken as the time for one item. If a cycle makes several, give the time per item, "
            "with a unit such as s/pc."
        )
    elif is_reciprocal and "time" not in kinds and not title.startswith(plain_name(given_as)):
        sheet.warn(f"{column} is taken as the {given_as}, in the case's unit of time. If it is that, name it so.")
