"""Ends a command promptly on Ctrl-C, whatever it is doing.

Python raises KeyboardInterrupt only between two bytecodes, so not inside a kernel or the compiler. The signal's number
reaches a socket at once, though. A thread waits there, and ends the process if the command does not end by itself.
"""

import atexit
import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from typing import NoReturn

from fastjpm.runtime import interrupts
from fastjpm.storage.drafts import discard_drafts

_MESSAGE = "interrupted"
_EXIT_CODE = 1
_TYPER_INTERRUPTED = 130  # the code with which Typer answers a KeyboardInterrupt
_GRACE_SECONDS = 0.5  # to unwind in good order; it leaves the other half of a second for the exit itself
_PLAN_SECONDS = 5.0  # a plan that took minutes to find is worth a longer wait while it is repriced
_FINISHED = b"\0"  # no signal has this number
_CTRL_C = bytes([signal.SIGINT])
_SHOW_CURSOR = "\x1b[?25h"  # a progress bar hides it
_STDERR = 2

pressed = threading.Event()
compiling = threading.Event()
has_plan = threading.Event()  # a solve answered Ctrl-C with its best plan, which the command may write and show
_cut_short = threading.Event()


def _end_process() -> NoReturn:
    try:
        discard_drafts()
        start = f"{_SHOW_CURSOR}\n" if os.isatty(_STDERR) else ""
        os.write(_STDERR, f"{start}{_MESSAGE}\n".encode())  # the main thread may hold the lock of sys.stderr
    finally:
        os._exit(_EXIT_CODE)


def _next_event(receiver: socket.socket) -> bytes | None:
    """Ctrl-C or the command's end; None if the socket's timeout comes first."""
    with contextlib.suppress(TimeoutError):
        while (event := receiver.recv(1)) not in (_CTRL_C, _FINISHED):
            pass
        return event
    return None


def _is_saving_a_plan(waited: float) -> bool:
    is_winding_up = interrupts.a_solve_is_listening() and not compiling.is_set() and waited < _PLAN_SECONDS
    return is_winding_up or has_plan.is_set()


def _watch(receiver: socket.socket) -> None:
    if _next_event(receiver) == _FINISHED:
        return
    pressed.set()
    start = time.monotonic()
    receiver.settimeout(_GRACE_SECONDS)
    while (event := _next_event(receiver)) != _FINISHED:
        if event == _CTRL_C or not _is_saving_a_plan(time.monotonic() - start):
            _end_process()


@atexit.register
def _skip_teardown() -> None:
    """Unloading Numba is slow, and a solver that is still running would abort it. Later hooks have run by now."""
    if _cut_short.is_set():
        os._exit(_EXIT_CODE)


def _limit_exit(exit_code: int) -> None:
    """At exit Python waits for other threads, and an abandoned solver may be slow to notice that it should stop."""

    def end_after_main() -> None:
        threading.main_thread().join()
        time.sleep(_GRACE_SECONDS)
        os._exit(exit_code)

    with contextlib.suppress(OSError):
        sys.stdout.flush()
    threading.Thread(target=end_after_main, daemon=True).start()


@contextlib.contextmanager
def _quiet_in_callbacks() -> Iterator[None]:
    """A KeyboardInterrupt cannot leave a callback of the compiler, so Python prints it. The watcher ends the run."""
    usual = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else usual(lost)
    try:
        yield
    finally:
        sys.unraisablehook = usual


@contextlib.contextmanager
def _watched() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # signals go to that one only
        yield
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(receiver,), name="fastjpm-ctrl-c", daemon=True)
    watcher.start()
    previous = signal.set_wakeup_fd(sender.fileno())
    with receiver, sender:
        try:
            with interrupts.stopping_as_a_whole(), _quiet_in_callbacks():
                yield
        finally:
            signal.set_wakeup_fd(previous)
            sender.send(_FINISHED)
            watcher.join()


@contextlib.contextmanager
def stopping_on_ctrl_c() -> Iterator[None]:
    """The setting of a whole command."""
    for state in (pressed, has_plan, _cut_short):
        state.clear()
    try:
        with _watched():
            yield
    except BaseException as ending:
        # Typer, Numba and the import system each turn a KeyboardInterrupt into an error of their own.
        exit_code = ending.code if isinstance(ending, SystemExit) else _EXIT_CODE
        was_interrupted = pressed.is_set() or exit_code == _TYPER_INTERRUPTED
        if has_plan.is_set() and not exit_code:
            _limit_exit(0)
        if not (exit_code and was_interrupted):
            raise
        print(_MESSAGE, file=sys.stderr, flush=True)
        if pressed.is_set():
            _cut_short.set()
            _limit_exit(_EXIT_CODE)
        sys.exit(_EXIT_CODE)
