"""Order lines: several rows that are parts of one demand, such as one for each site or customer.

Some column must tell such rows apart. Rows that nothing tells apart are duplicates, and are never added up.
"""

import itertools
from collections.abc import Collection, Iterable, Sequence

from fastjpm.errors import shown
from fastjpm.tables.cells import as_text
from fastjpm.tables.headers import Column, plain_name, without_unit, words_of
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unread import is_aside
from fastjpm.text import words

Lines = list[int]  # the rows that give one product's demand, in one period if there are periods

_PLACES = "site location plant depot warehouse store branch dc region country market channel destination"
_BUYERS = "customer client order so po kunde auftrag werk standort lager"
_PARTS = frozenset(f"{_PLACES} {_BUYERS}".split())
_OF_A_LABEL = frozenset(("name", "id", "no", "nr", "num", "number", "code", "sales", "purchase", "line"))
_ALTERNATIVES = frozenset(("scenario", "version", "revision", "case", "measure", "figure", "metric", "variable"))
_ALTERNATIVE_LABELS = frozenset(("actual", "actuals", "budget", "low", "high", "stock", "inventory", "price"))
_WHOLES = frozenset(("total", "subtotal", "grandtotal", "sum", "all", "overall", "gesamt", "summe"))


def repeating_above(texts: Iterable[str]) -> list[str]:
    """Each blank takes the text above it."""
    return list(itertools.accumulate(texts, lambda above, own: own or above, initial=""))[1:]


def part_columns(sheet: Sheet) -> list[Column]:
    """Those that name where a demand comes from, such as `Site` or `Order no`, but not `Order qty`."""
    titles = [(column, set(words_of(without_unit(column.title)))) for column in sheet.unread]
    parts = _PARTS | {"line"} if any("order" in said for _, said in titles) else _PARTS  # else a production line
    return [column for column, said in titles if said & parts and said <= parts | _OF_A_LABEL]


def _is_remark_or_index(column: Column) -> bool:
    """They differ even between duplicates. pandas writes its index under no title, or as `Unnamed: 0`."""
    is_index = words_of(column.title)[:1] in ([], ["unnamed"], ["index"], ["row"]) and column.position == 0
    return is_index or is_aside(column)


class LineLabels:
    """The texts of the unread columns, which may tell rows apart. A blank repeats the cell above it."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._parts = part_columns(sheet)
        self._columns = [column for column in sheet.unread if column in self._parts or not _is_remark_or_index(column)]
        self._texts = {
            column.position: repeating_above(" ".join(as_text(cell).split()) for cell in sheet.cells(column))
            for column in self._columns
        }

    def _varies(self, column: Column, groups: Sequence[Lines]) -> bool:
        return any(len({self._texts[column.position][row] for row in rows}) > 1 for rows in groups)

    def duplicates(self, groups: Sequence[Lines], by_parts_alone: bool = False) -> Lines:
        """The first two rows of a group that are not told apart, if there are any."""
        columns = self._parts if by_parts_alone else self._columns
        for rows in groups:
            seen: dict[tuple[str, ...], int] = {}
            for row in rows:
                first = seen.setdefault(tuple(self._texts[each.position][row].casefold() for each in columns), row)
                if first != row:
                    return [first, row]
        return []

    def _leave_out_totals(self, groups: Sequence[Lines], columns: Collection[Column]) -> None:
        """A row for all sites, beside those of the single ones."""
        left_out = []
        for rows in groups:
            totals = [row for row in rows if any(_is_whole(self._texts[column.position][row]) for column in columns)]
            if len(totals) < len(rows):
                left_out += totals
                rows[:] = [row for row in rows if row not in totals]
        if left_out:
            self._sheet.warn(f"left out {self._sheet.places(sorted(left_out))} as a summary of other rows.")

    def _holds_alternatives(self, column: Column) -> bool:
        """Such as scenarios, or a row of demand and one of stock."""
        labels = set(map(plain_name, set(self._texts[column.position])))
        is_labelled_so = column not in self._parts and labels & _ALTERNATIVE_LABELS
        return bool(is_labelled_so or _ALTERNATIVES & column.title_words)

    def add_up(self, groups: Sequence[Lines]) -> list[Column]:
        """Log the groups that have no duplicates, and take totals out of them. Returns what tells them apart."""
        sheet, varying = self._sheet, [column for column in self._columns if self._varies(column, groups)]
        for column in filter(self._holds_alternatives, varying):
            labels = words.listed([shown(label) for label in dict.fromkeys(self._texts[column.position])])
            raise sheet.error(f"has rows for {labels} under {column}, which cannot be added up. Keep those of one")
        are_parts = not self.duplicates(groups, by_parts_alone=True)
        columns = [column for column in varying if column in self._parts or not are_parts]
        if not are_parts and "name" not in sheet:
            raise sheet.error(
                f"has no column for name, and its periods repeat. If {columns[0]} names the products, "
                "say so: columns = { name = \"HEADER\" }. If its rows are to be added up, head it 'Site'"
            )
        self._leave_out_totals(groups, columns)
        text = f"A product's demand is added up over {words.listed(columns)}, as in {sheet.places(groups[0])}."
        if are_parts:
            sheet.note(text)
        else:
            sheet.warn(f"{text} If such rows are not parts of one demand, keep only one of them.")
        return columns


def _is_whole(label: str) -> bool:
    """Such as `Total`, `All` or `All sites`."""
    first, *rest = words_of(label) or [""]
    return plain_name(label) in _WHOLES or (first in _WHOLES and all(word.rstrip("s") in _PARTS for word in rest))
