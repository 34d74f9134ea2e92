"""The import log of one read: what was found, and what was left out or assumed."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from fastjpm.errors import InputError, shown, warn_of_input
from fastjpm.text import words


class ImportLog:
    """A note only informs. A warning is about something that could change the answer."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.counts: list[str] = []
        self.notes: list[str] = []
        self._concerns: list[str] = []

    def count(self, quantity: int, noun: str) -> None:
        self.counts.append(words.count(quantity, noun))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self._concerns:
            self._concerns.append(text)

    @property
    def warnings(self) -> list[str]:
        """Each names its source, since it may be shown alone."""
        return [text if text.startswith(self.source) else f"{self.source}: {text}" for text in self._concerns]

    def without_warnings(self) -> str:
        return "\n  ".join([f"Read {self.source}: {', '.join(self.counts)}.", *self.notes])

    def __str__(self) -> str:
        return "\n  ".join([self.without_warnings(), *(f"Warning: {text}" for text in self._concerns)])

    def issue_warnings(self) -> None:
        for text in self.warnings:
            warn_of_input(text, stacklevel=3)


Receiver = Callable[[str], object]
Listener = Callable[[ImportLog], object]
_listener: ContextVar[Listener | None] = ContextVar("import_log_listener", default=None)


@contextlib.contextmanager
def import_logs_to(listener: Listener | None) -> Iterator[None]:
    """Hand the log of every read in this block to `listener`."""
    token = _listener.set(listener or _listener.get())
    try:
        yield
    finally:
        _listener.reset(token)


def as_text_to(receiver: Receiver | None) -> contextlib.AbstractContextManager[None]:
    """Serves the public argument `account`, which takes a function such as `print`."""
    if receiver is not None and not callable(receiver):
        raise InputError(f"account = {shown(receiver)}: must be a function such as print")
    return import_logs_to(None if receiver is None else lambda log: receiver(str(log)))


def announce(log: ImportLog) -> None:
    if listener := _listener.get():
        listener(log)
