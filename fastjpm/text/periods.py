"""The periods of a plan: their names if the case gives them, or else their numbers from 1; and tables by period."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from fastjpm.text import display, words

_DIGITS = 10  # of a product's largest quantity; the rest is a solver's noise
_PERIODS_IN_A_TABLE = 6  # with quantities in the millions, more would not fit across a page or a terminal
_WHOLE_FROM = 1_000  # a plan with such quantities needs no decimals


def _rounded(quantities: np.ndarray, demand: np.ndarray) -> np.ndarray:
    largest = np.maximum(demand.max(axis=1), quantities.max(axis=1))
    decimals = _DIGITS - np.ceil(np.log10(np.where(largest > 0, largest, 1.0))).astype(int)
    decimals[largest >= _WHOLE_FROM] = 0
    return np.array([np.round(row, places) for row, places in zip(quantities, decimals, strict=True)])


def _by_periods(title: str, names: list[str], periods: list[str], quantities: np.ndarray) -> Iterator[display.Tabular]:
    for first in range(0, len(periods), _PERIODS_IN_A_TABLE):
        shown = slice(first, first + _PERIODS_IN_A_TABLE)
        rows = [(name, *row[shown]) for name, row in zip(names, quantities, strict=True)]
        yield display.Tabular(title + (", continued" if first else ""), ["product", *periods[shown]], rows)


def plan_tables(
    plan: dict[str, np.ndarray], names: list[str], periods: list[str], quantity_unit: str | None
) -> list[display.Tabular]:
    """The lots first, then each other quantity that is not zero throughout, and last the machine."""
    tables: list[display.Tabular] = []
    for key in dict.fromkeys(["lots", *(key for key, array in plan.items() if array.ndim == 2)]):
        quantities = _rounded(plan[key], plan["demand"])
        if key == "lots" or quantities.any():
            title = "Plan: lots" if key == "lots" else words.label(key).capitalize()
            tables += _by_periods(words.with_unit(f"{title} by period", quantity_unit), names, periods, quantities)
    by_period = {key: array for key, array in plan.items() if array.ndim == 1}
    rows = list(zip(periods, *by_period.values(), strict=True))
    return [*tables, display.Tabular("Machine", ["period", *map(words.label, by_period)], rows)]


def period_names(case: object, count: int) -> list[str] | None:
    """None unless the case has a name for each of its `count` periods."""
    names = getattr(case, "period_names", None) or ()
    return list(names) if len(names) == count else None


def period_labels(case: object, count: int) -> list[str]:
    """No two are alike: a name that comes again, as January does in a second year, gets its number."""
    names = period_names(case, count)
    if names is None:
        return [str(number) for number in range(1, count + 1)]
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name} (period {number})" for number, name in enumerate(names, 1)]


def period_words(case: object, count: int, positions: Iterable[int]) -> str:
    """Such as "period 2 and 4", or "W05 and W07". `positions` count from 0."""
    labels = period_labels(case, count)
    chosen = [labels[position] for position in positions]
    return ("period " if chosen[0].isdecimal() else "") + words.listed(chosen)
