"""Where long solves report. The listener is set per thread of control, so it need not be handed through every call."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Listener = Callable[[str], None] | None
listener: ContextVar[Listener] = ContextVar("listener", default=None)


@contextlib.contextmanager
def reporting_to(new: Listener) -> Iterator[None]:
    token = listener.set(new or listener.get())
    try:
        yield
    finally:
        listener.reset(token)
