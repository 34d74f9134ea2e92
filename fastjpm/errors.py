"""The one exception that bad input raises, and the wording that its messages share."""

import difflib
import reprlib
from collections.abc import Iterable

_LONGEST_INTEGER = 10**30  # Python refuses to print a very long one
_MOST_NAMES = 24  # a few lines of a message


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


def suggest(name: object, known: Iterable[str]) -> str:
    """The nearest known name, or the list of them."""
    known = list(known)
    near = difflib.get_close_matches(str(name), known, n=1, cutoff=0.5)
    if near:
        return f"did you mean '{near[0]}'?"
    return "choose from " + ", ".join(known[:_MOST_NAMES]) + (", ..." if len(known) > _MOST_NAMES else "")


class InputWarning(UserWarning):
    """Input that was read, but on an assumption or with something left out. To refuse such input:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=fastjpm.InputWarning):
    ...     case = fastjpm.load("docs/data/foundry.toml")
    """
