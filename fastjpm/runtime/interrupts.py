"""How a long solve and its user interrupt each other: with lines of progress, and with Ctrl-C.

A lone solve of a multi-period model takes the first Ctrl-C as the word to return its best plan so far. It does so only
under Python's default handler. Work that is made of many solves sets another one, so that Ctrl-C stops all of it.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import FrameType

Handler = Callable[[int, FrameType | None], object]


def _stop_everything(_signal: int, _frame: FrameType | None) -> None:
    raise KeyboardInterrupt


@contextlib.contextmanager
def _replacing(old: Handler, new: Handler) -> Iterator[None]:
    """A handler of the caller's own stays, and only the main thread gets signals."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is not old:
        yield
        return
    try:
        signal.signal(signal.SIGINT, new)
        yield
    finally:
        signal.signal(signal.SIGINT, old)


def stopping_as_a_whole() -> contextlib.AbstractContextManager[None]:
    """Inside, Ctrl-C raises KeyboardInterrupt, even during a solve."""
    return _replacing(signal.default_int_handler, _stop_everything)


def keeping_the_best_plan() -> contextlib.AbstractContextManager[None]:
    """Undoes `stopping_as_a_whole` for one solve."""
    return _replacing(_stop_everything, signal.default_int_handler)


def a_solve_is_listening() -> bool:
    """Whether Ctrl-C now goes to a solve that will end in good order."""
    return signal.getsignal(signal.SIGINT) not in (signal.default_int_handler, _stop_everything)


# It is set per thread of control, so that it need not be handed through every call.
listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def reporting_to(new: Callable[[str], None] | None) -> Iterator[None]:
    token = listener.set(new or listener.get())
    try:
        yield
    finally:
        listener.reset(token)
