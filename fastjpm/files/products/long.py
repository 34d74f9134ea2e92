"""Periods one under another: which row holds which period of which product."""

import re

from fastjpm.errors import shown
from fastjpm.files.products import lines
from fastjpm.files.products.keys import SURE_PERIODS
from fastjpm.tables import periods
from fastjpm.tables.headers import Column, plain_name, without_unit
from fastjpm.tables.sheet import Sheet
from fastjpm.text import words

_YEARLY = ("month", "week", "quarter", "number")  # the schemes that count within a year
_MOST_EMPTY = 500_000  # periods of products with no row; far more than any plan that can be solved has
_ADVICE = "give its demand, even if that is 0"


def filled_down(sheet: Sheet, key: str) -> list[str]:
    """A label may stand on the first row of its group only. Without such a column, all are blank."""
    labels = sheet.names(key)
    if key in sheet and "" in labels:
        sheet.refuse([not labels[0]], key, "is empty")
        sheet.note(f"A blank under {sheet.column(key)} repeats the cell above it.")
    return lines.repeating_above(labels)


def _kind_in(column: Column) -> str | None:
    """What the title says that the column counts, such as "month"."""
    kinds = map(periods.kind_named, reversed(periods.tokens_of(without_unit(column.title))))
    return next((kind for kind in kinds if kind and kind != "year"), None)


def holds_periods(sheet: Sheet, column: Column) -> bool:
    """Products may be called `P1` or `M2`, so such labels are periods only under a title that says so."""
    labels = sheet.distinct(column)
    schemes = periods.shared_schemes(list(map(periods.meanings, labels)))
    is_titled = len(periods.tokens_of(column.title)) == 1 and _kind_in(column) is not None
    return bool(schemes) and (is_titled or not ("number" in schemes or all(map(str.isdigit, labels))))


def settle_period_column(sheet: Sheet, is_named_by_user: bool) -> bool:
    """Whether the table is long. A doubtful column, such as `Date`, holds the periods only if the products repeat."""
    names = sheet.names("name")
    do_products_repeat = len(set(names)) < len(names) or "" in names[1:]
    if "period" in sheet:
        is_sure = sheet.column("period").bare_name in map(plain_name, SURE_PERIODS)
        if is_sure or is_named_by_user or do_products_repeat:
            return True
        sheet.release("period")
    if do_products_repeat:
        for column in [*sheet.unread, *([sheet.column("year")] if "year" in sheet else [])]:
            labels = sheet.distinct(column)
            are_periods = column.key == "year" or holds_periods(sheet, column)
            is_shared = 1 < len(labels) < len(sheet) or len(set(names) - {""}) == 1
            is_shared |= "name" not in sheet and are_periods
            is_calendar = are_periods or not all(map(str.isdigit, labels))
            if is_shared and is_calendar and periods.shared_schemes(list(map(periods.meanings, labels))):
                sheet.claim(column, "period")
                return True
    return False


def _meanings(sheet: Sheet, labels: list[tuple[str, str]]) -> list[periods.Meanings]:
    """The title says what bare numbers count, and a column of years completes labels that have none."""
    kind = _kind_in(sheet.column("period"))
    found = []
    for label, year in labels:
        meanings = periods.meanings(label, kind)
        if years := periods.meanings(year, "year").get("year"):
            meanings = {
                scheme: period._replace(year=int(years.number)) if period.year is None and scheme in _YEARLY else period
                for scheme, period in meanings.items()
            }
        found.append(meanings)
    return found


def _calendar(sheet: Sheet, labels: list[tuple[str, str]], rows: list[int]) -> periods.Calendar:
    """`labels` are the different pairs of a period and a year, and `rows` where each first stands."""
    meanings = _meanings(sheet, labels)
    if not periods.shared_schemes(meanings):
        strange = [at for at, each in enumerate(meanings) if not each]
        if 0 < 2 * len(strange) < len(labels) and not re.search(r"\d", labels[strange[0]][0]):
            label, _ = labels[strange[0]]
            sheet.warn(f"{shown(label)} in {sheet.places([rows[strange[0]]])} is unlike the other periods.")
        order = words.listed([shown(label) for label, _ in labels])
        sheet.warn(f"the periods are no calendar's, and keep the order in which they first stand: {order}.")
        return periods.Calendar(list(range(len(labels))), "period", None)
    # `Jan` and `January` are one period.
    scheme, *_ = periods.shared_schemes(meanings)
    distinct = list({each[scheme]: each for each in meanings}.values())
    try:
        calendar = periods.arranged(distinct, sheet.options.date_order)
    except periods.Gap as gap:
        before, after = (" ".join(labels[meanings.index(distinct[at])]).strip() for at in (gap.before, gap.after))
        raise sheet.error(f"has no rows for {gap.missing} between {before} and {after}; {_ADVICE}") from None
    places = {each[scheme]: place for each, place in zip(distinct, calendar.places, strict=True)}
    return calendar._replace(places=[places[each[scheme]] for each in meanings])


def rows_by_product(sheet: Sheet) -> tuple[dict[str, list[lines.Lines]], periods.Calendar]:
    """The rows of each product, in the order of the periods. A table without names is that of one product."""
    texts = sheet.texts("period")
    sheet.refuse([not text for text in texts], "period", "is empty")
    labels = list(zip(texts, filled_down(sheet, "year"), strict=True))
    first_rows: dict[tuple[str, str], int] = {}
    for row, label in enumerate(labels):
        first_rows.setdefault(label, row)
    calendar = _calendar(sheet, list(first_rows), list(first_rows.values()))
    places = dict(zip(first_rows, calendar.places, strict=True))
    shown_as = {place: " ".join(label).strip() for label, place in places.items()}
    period_names = tuple(shown_as[place] for place in range(len(shown_as)))
    names = filled_down(sheet, "name")
    products = len(set(names))
    if products * len(period_names) > len(sheet) + _MOST_EMPTY:
        raise sheet.error(
            f"has {products:,} products and {len(period_names):,} periods, but only {len(sheet):,} "
            f"rows. Check that {sheet.column('period')} holds the periods"
        )
    rows: dict[str, list[lines.Lines]] = {name: [[] for _ in period_names] for name in dict.fromkeys(names)}
    for row, (name, label) in enumerate(zip(names, labels, strict=True)):
        rows[name][places[label]].append(row)
    empty = [(name, period_names[place]) for name, own in rows.items() for place, each in enumerate(own) if not each]
    if empty and not lines.part_columns(sheet):
        name, period = empty[0]
        raise sheet.error(f"{shown(name)} has no row for period {period}; {_ADVICE}")
    if empty:
        gaps = words.listed([f"{shown(name)} in {period}" for name, period in empty])
        sheet.warn(f"a period without a row is read as no demand: {gaps}.")
    sheet.note(f"The periods run from {period_names[0]} to {period_names[-1]}.")
    return rows, calendar._replace(names=period_names)
