"""Rows that sum up other rows. They are told by their labels and by their numbers."""

import functools
import re
from collections.abc import Collection
from typing import Literal

import numpy as np

from fastjpm.tables import numbers
from fastjpm.tables.body import Body
from fastjpm.tables.cells import Marks, SheetRow, as_text, is_value
from fastjpm.tables.import_log import ImportLog
from fastjpm.tables.layout import Layout

_TOTAL = r"(?:grand |sub ?|sub-|zwischen)?(?:totals?|totale|totaal|sum|summe|suma|gesamt|gesamtsumme|\u03c3|∑)"
_MEAN = r"(?:average|avg|mean|mittelwert|durchschnitt|moyenne|ø)"
_ONLY_TOTAL = re.compile(rf"{_TOTAL}[\s.:]*", re.IGNORECASE)
_ONLY_MEAN = re.compile(rf"{_MEAN}[\s.:]*", re.IGNORECASE)
_WITH_TOTAL = re.compile(rf"\b(?:{_TOTAL}|all|overall|ytd)\b", re.IGNORECASE)
_WITH_MEAN = re.compile(rf"\b{_MEAN}\b", re.IGNORECASE)
_OTHER_STATISTIC = re.compile(r"(?:min|max|minimum|maximum|median|count|sd|std|stdev|std dev)[\s.:]*", re.IGNORECASE)
_ANY_SUMMARY = re.compile(f"{_TOTAL}|{_MEAN}|{_WITH_TOTAL.pattern}|{_OTHER_STATISTIC.pattern}", re.IGNORECASE)

_ROUNDING = 5e-3  # a summary is often shown with three digits
_CONVINCING_COLUMNS = 3  # so many unlike columns do not all add up by chance
_MOST_CHECKED = 50_000  # rows. In a longer table, a summary is told by its label or its formula alone
_NEIGHBOURS = 100  # rows, by which a long table is judged before all its numbers are added up


def is_about(value: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return np.abs(value - expected) <= _ROUNDING * np.abs(expected)


class _SummarySearch:
    def __init__(self, layout: Layout, body: Body, text_keys: Collection[str]) -> None:
        self.rows = body.rows
        self._hidden = body.hidden
        self._width = max(len(layout.columns), *(len(row.cells) for row in self.rows))
        named = {column.position for column in layout.columns if column.key in text_keys}
        sample = self.rows[: _CONVINCING_COLUMNS + 1]
        first_filled = min(row.first_position for row in sample)
        wordy = [
            at for at in range(self._width) if any(row.at(at) != "" and not is_value(row.at(at)) for row in sample)
        ]
        self.label_positions = sorted(named or wordy[:1])
        # "Total" is typed into the first column, whatever that holds.
        self._titled_positions = sorted({first_filled, *self.label_positions})
        self.summaries: set[int] = set()

    def suspects(self, marks: Marks) -> list[int]:
        """A summary stands at an end, or has a formula, a telling label or no label."""
        by_formula = marks.summing_rows | marks.adding_rows
        found = {0, len(self.rows) - 1} | {at for at, row in enumerate(self.rows) if row.number in by_formula}
        for position in self._titled_positions:
            cells = [row.at(position) for row in self.rows]
            texts = {cell for cell in cells if isinstance(cell, str) and not cell.replace(".", "").isdigit()}
            telling = {text for text in texts if not text or _ANY_SUMMARY.search(text)}
            found |= {at for at, cell in enumerate(cells) if isinstance(cell, str) and cell in telling}
        return sorted(found)

    def is_too_small_for_sums(self, place: int) -> bool:
        """Whether the first or last row of a long table falls short of its neighbours' sum, in all columns but one."""
        if len(self.rows) <= _NEIGHBOURS or self.summaries:
            return False
        neighbours = self.rows[1 : _NEIGHBOURS + 1] if place == 0 else self.rows[place - _NEIGHBOURS : place]
        for matrix in self._matrices([self.rows[place], *neighbours]):
            own, parts = matrix[0], np.nan_to_num(matrix[1:])
            may_be_sum = (own >= (1 - _ROUNDING) * parts.sum(axis=0)) | (parts < 0).any(axis=0) | (own < 0)
            if (may_be_sum & (own != 0)).sum() > 1:
                return False
        return True

    def labels(self, place: int) -> list[str]:
        cells = (self.rows[place].at(position) for position in self._titled_positions)
        return [cell for cell in cells if isinstance(cell, str) and cell]

    def names(self, place: int) -> list[str]:
        """The labels that speak of a summary, or else the row's first label."""
        labels = [as_text(self.rows[place].at(position)) for position in self.label_positions]
        return [label for label in labels if _WITH_TOTAL.search(label) or _WITH_MEAN.search(label)] or labels[:1]

    def is_unlabelled(self, place: int) -> bool:
        """Where the first or the last row has a label."""

        def has_label(row: SheetRow) -> bool:
            return any(row.at(position) != "" for position in self.label_positions)

        return not has_label(self.rows[place]) and (has_label(self.rows[0]) or has_label(self.rows[-1]))

    def _matrices(self, rows: list[SheetRow]) -> list[np.ndarray]:
        """The numbers under each decimal mark."""
        positions = [at for at in range(self._width) if at not in self.label_positions]
        found = [[numbers.meanings(row.at(at)) for at in positions] for row in rows]
        shape = (len(rows), len(positions))
        return [np.reshape([[each.get(mark, np.nan) for each in row] for row in found], shape) for mark in ".,"]

    @functools.cached_property
    def _numbers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return list(zip(self._matrices(self.rows), self._matrices(self._hidden), strict=True))

    def _groups(self, place: int) -> list[list[int]]:
        """The sets of rows that this one may sum up: those since the last summary, all above, and those below."""
        if len(self.rows) > _MOST_CHECKED:
            return []
        last = max((each for each in self.summaries if each < place), default=-1)
        above = [each for each in range(place) if each not in self.summaries]
        below = [each for each in range(place + 1, len(self.rows)) if each not in self.summaries]
        return [group for group in (list(range(last + 1, place)), above, below if last == place - 1 else []) if group]

    def evidence(self, place: int, least_rows: int, with_means: bool) -> tuple[float, int]:
        """The largest share of the row's numbers that sum up other rows, and how many unlike columns those are."""
        best = (0.0, 0)
        for group in (group for group in self._groups(place) if len(group) >= least_rows):
            for visible, hidden in self._numbers:
                own = visible[place]
                for parts in (visible[group], np.vstack([visible[group], hidden])):
                    parts = np.nan_to_num(parts)
                    total = parts.sum(axis=0)
                    is_sum = is_about(own, total) & (total != 0)
                    is_mean = is_about(own, total / len(parts)) & with_means
                    is_telling = is_sum | (is_mean & (np.ptp(parts, axis=0) > 0) & (total != 0))
                    if is_telling.any():
                        shapes = np.round(parts[:, is_telling] / total[is_telling], 2).T
                        share = (is_sum | is_mean | (own == 0)).sum() / np.isfinite(own).sum()
                        best = max(best, (share, len(np.unique(shapes, axis=0))))
        return best


def _is_at_end(table: _SummarySearch, place: int) -> bool:
    """Only other statistics follow it, or it closes a group like an earlier summary."""
    patterns = (_WITH_TOTAL, _WITH_MEAN, _OTHER_STATISTIC)
    following = range(place + 1, len(table.rows))
    return all(any(each.search(label) for each in patterns for label in table.labels(at)) for at in following)


def _verdict(table: _SummarySearch, place: int, marks: Marks) -> Literal["summary", "doubtful"] | None:
    row, labels = table.rows[place], table.labels(place)
    if row.number in marks.summing_rows or any(map(_ONLY_TOTAL.fullmatch, labels)):
        return "summary"
    follows_summary = place - 1 in table.summaries
    if follows_summary and any(_OTHER_STATISTIC.fullmatch(each) or _ONLY_MEAN.fullmatch(each) for each in labels):
        return "summary"
    is_last = place == len(table.rows) - 1
    if any(map(_WITH_TOTAL.search, labels)):
        share, _ = table.evidence(place, least_rows=1, with_means=False)
        return "summary" if share > 0 else "doubtful" if is_last and place > 1 else None
    if any(map(_WITH_MEAN.search, labels)):
        if not _is_at_end(table, place):  # such as the middle one of low, average and high
            return None
        share, _ = table.evidence(place, least_rows=2, with_means=True)
        return "summary" if share > 0 else "doubtful"
    is_set_apart = is_last and place > 0 and row.number > table.rows[place - 1].number + 1
    if table.is_unlabelled(place) or (is_set_apart and not table.label_positions):
        share, columns = table.evidence(place, least_rows=2, with_means=True)
        return "summary" if share >= 1 / 2 and (table.label_positions or columns > 1) else None
    if (is_last or place == 0) and not table.is_too_small_for_sums(place):
        share, columns = table.evidence(place, least_rows=2, with_means=False)
        if columns >= _CONVINCING_COLUMNS and share >= 1 / 2 and table.label_positions:
            return "summary"
        return "doubtful" if columns > 1 and share == 1 else None
    return None


def without_summaries(
    layout: Layout, body: Body, text_keys: Collection[str], known_names: Collection[str], log: ImportLog
) -> list[SheetRow]:
    """A row that bears one of `known_names` is data, even if it happens to be the sum of others."""
    table, marks = _SummarySearch(layout, body, text_keys), layout.reading.marks
    doubtful = []
    for place in table.suspects(marks):
        row = table.rows[place]
        verdict = _verdict(table, place, marks) or ("doubtful" if row.number in marks.adding_rows else None)
        if verdict is None or any(name in known_names for name in table.names(place)):
            continue
        if verdict == "summary":
            table.summaries.add(place)
        else:
            doubtful.append(row)
    if table.summaries:
        found = layout.labelled_places([table.rows[place] for place in sorted(table.summaries)])
        log.warn(f"left out {found} as a summary of other rows. A row of data needs a name of its own.")
    if doubtful:
        log.warn(f"{layout.labelled_places(doubtful)} is read as data, but may be a summary. If so, delete it.")
    return [row for place, row in enumerate(table.rows) if place not in table.summaries]
