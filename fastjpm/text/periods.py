"""What results call the periods of a plan: their names if the case gives them, and else their numbers from 1."""

from collections import Counter
from collections.abc import Iterable

from fastjpm.text import words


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
