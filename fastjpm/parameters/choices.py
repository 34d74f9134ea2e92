"""The keys of a case that a sweep can vary, and that hold no number: choices, and whole laws."""

from fastjpm.parameters.declarations import LAW, keys_of
from fastjpm.parameters.schema import Record

DIST = ".dist"


def choice_paths(case: Record) -> list[str]:
    """With the `dist` of each law."""
    found = []
    for key in keys_of(type(case)):
        if key.values == LAW or key.is_choice or key.is_count:
            owner, star, rest = key.path.partition(".*.")
            own = [f"{owner}.{at}.{rest}" for at in range(len(getattr(case, owner) or ()))] if star else [key.path]
            found += own + [path + DIST for path in own if key.values == LAW]
    return found


def takes_numbers(case: Record, path: str) -> bool:
    """Whether a choice is among whole numbers, as `max_batches` is."""
    return any(key.path == path and key.is_count for key in keys_of(type(case)))
