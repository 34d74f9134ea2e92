"""The one exception that bad input raises, the one warning, and the wording that their messages share."""

import contextlib
import difflib
import re
import reprlib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

_LONGEST_INTEGER = 10**30  # Python refuses to print a very long one
_MOST_NAMES = 24  # a few lines of a message
_LONGEST_NAME = 200
_SHORTEST_MISSPELT = 3  # letters. Any shorter name is one slip from most others
_LONG_ENOUGH_FOR_TWO_SLIPS = 8


class InputError(ValueError):
    """Bad input. The message names where it is, the value and the rule that it breaks.

    >>> try:
    ...     fastjpm.example("cyclic").replace({"overhaul_cost": -1})
    ... except fastjpm.InputError as error:
    ...     print(error)
    overhaul_cost = -1: must be a finite number >= 0
    """


def shown(value: object) -> str:
    """A value as a message quotes it, cut short if it is long."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, int) and abs(value) > _LONGEST_INTEGER:
        return "a huge integer"
    return f"{value:.12g}" if isinstance(value, float) else reprlib.repr(value)


def _is_near_miss(name: str, known: str) -> bool:
    """A slip of a letter or two, or a name that lacks its path or its last word."""
    if min(len(name), len(known)) < _SHORTEST_MISSPELT:
        return name == known or (len(name) > 1 and name in (known[:-1], known[:-2]))
    shared = sum(block.size for block in difflib.SequenceMatcher(None, name, known).get_matching_blocks())
    slips = max(len(name), len(known)) - shared
    own_part = name.rpartition(".")[2]  # two paths can differ in little and still name unlike things
    is_slip = slips <= (1 if len(own_part) < _LONG_ENOUGH_FOR_TWO_SLIPS else 2)
    return is_slip or known.endswith(f".{name}") or known.rpartition("_")[0] == name


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The known name that `name` nearly is."""
    spellings = {re.sub("[ -]", "_", each.casefold()): each for each in known}
    typed = re.sub("[ -]", "_", str(name)[:_LONGEST_NAME].casefold())
    alike = difflib.get_close_matches(typed, spellings, cutoff=0)
    return next((spellings[each] for each in alike if _is_near_miss(typed, each)), None)


def suggest(name: object, known: Iterable[str]) -> str:
    """The known name that `name` nearly is, or else the list of them."""
    known = list(known)
    if near := nearest(name, known):
        return f"did you mean '{near}'?"
    return "choose from " + ", ".join(known[:_MOST_NAMES]) + (", ..." if len(known) > _MOST_NAMES else "")


class InputWarning(UserWarning):
    """Input that was read, but on an assumption or with something left out. To refuse such input:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=fastjpm.InputWarning):
    ...     case = fastjpm.load("docs/data/foundry.toml")
    """


_collections: ContextVar[tuple[list[str], ...]] = ContextVar("input_warnings", default=())


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list of all that `warn_of_input` says within this block, whatever the user's filters do with it."""
    texts: list[str] = []
    token = _collections.set((*_collections.get(), texts))
    try:
        yield texts
    finally:
        _collections.reset(token)


def warn_of_input(text: str, stacklevel: int = 1) -> None:
    for texts in _collections.get():
        texts.append(text)
    warnings.warn(text, InputWarning, stacklevel=stacklevel + 1)
