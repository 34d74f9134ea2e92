"""The one exception that bad input raises, and the wording that its messages share."""

import difflib
import reprlib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names where it is, the value and the rule that it breaks."""


def shown(value: Any) -> str:
    """A value as a message quotes it, cut short if it is long."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge integer"
    return f"{value:.12g}" if isinstance(value, float) else reprlib.repr(value)


def suggest(name: Any, known: Iterable[str]) -> str:
    """The nearest known name, or the list of them."""
    known = list(known)
    near = difflib.get_close_matches(str(name), known, n=1, cutoff=0.5)
    if near:
        return f"did you mean '{near[0]}'?"
    return "choose from " + ", ".join(known[:24]) + (", ..." if len(known) > 24 else "")


class InputWarning(UserWarning):
    """Input that was read, but on an assumption or with something left out."""
