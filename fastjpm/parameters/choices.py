"""The keys of a case that a sweep can vary, and that hold no number: choices, and whole laws."""

from fastjpm.parameters.declarations import LAW, keys_of
from fastjpm.parameters.paths import laws_and_parts
from fastjpm.parameters.schema import Record

DIST = ".dist"
NAME = ".name"  # of a law of SciPy


def choice_paths(case: Record) -> list[str]:
    """With the parts of each law, the `dist` of each law and part, and the `name` of each that has one."""
    found = []
    for key in keys_of(type(case)):
        if key.values == LAW or key.is_choice or key.is_count:
            owner, star, rest = key.path.partition(".*.")
            own = [f"{owner}.{at}.{rest}" for at in range(len(getattr(case, owner) or ()))] if star else [key.path]
            found += own + [path + DIST for path in own if key.values == LAW]
    for path, law in laws_and_parts(case).items():
        found += [] if path in found else [path, path + DIST]
        found += [path + NAME] if law.name else []
    return found


def takes_numbers(case: Record, path: str) -> bool:
    """Whether a choice is among whole numbers, as `max_batches` is."""
    return any(key.path == path and key.is_count for key in keys_of(type(case)))
