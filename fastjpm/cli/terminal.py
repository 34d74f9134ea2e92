"""What the commands print. Standard output holds the result alone; progress and warnings go to standard error."""

import contextlib
import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Protocol

from fastjpm.cli import stopping
from fastjpm.errors import InputWarning
from fastjpm.runtime.interrupts import reporting_to
from fastjpm.storage import inputs
from fastjpm.text import display

_PLAIN_PROGRESS_EVERY = 5.0  # seconds, where standard error is not a terminal


def say(message: str) -> None:
    print("\n".join(map(display.printable, message.splitlines())), file=sys.stderr, flush=True)


_warned: set[str] = set()  # by this command


def warn(text: str) -> None:
    """Once: what a read warns of comes again with the result."""
    if text not in _warned:
        _warned.add(text)
        say(f"warning: {text}")


def _send_output_to_stderr(stack: contextlib.ExitStack) -> None:
    """Native code and worker processes write to the file descriptor, past `sys.stdout`."""
    sys.stdout.flush()
    saved = os.dup(1)
    stack.callback(os.close, saved)
    stack.callback(os.dup2, saved, 1)
    stack.callback(sys.stdout.flush)
    os.dup2(2, 1)


def _announce_compilation(stack: contextlib.ExitStack) -> None:
    from numba.core import event

    class Announcer(event.Listener):
        said = False
        depth = 0  # one compilation can start another

        def on_start(self, _: object) -> None:
            self.depth += 1
            stopping.compiling.set()
            if not self.said:
                self.said = True
                say("fastjpm is compiling its kernels for this machine. Later runs start at once.")

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if not self.depth:
                stopping.compiling.clear()

    stack.enter_context(event.install_listener("numba:compile", Announcer()))


@contextlib.contextmanager
def working() -> Iterator[None]:
    """The setting in which every command computes."""
    from fastjpm.tables.import_log import import_logs_to

    inputs.forget_all()  # a command answers for its own inputs, whatever ran in this process before
    _warned.clear()
    with (
        contextlib.ExitStack() as stack,
        reporting_to(say),
        import_logs_to(lambda log: say(log.without_warnings())),
        warnings.catch_warnings(),
    ):
        _send_output_to_stderr(stack)
        # Dask and loky log tracebacks for a failure that the command then reports in one line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.CRITICAL)
        with contextlib.suppress(Exception):  # a Numba without these events costs only the notice
            _announce_compilation(stack)
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        yield


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar with the time left; in a log, a line now and then."""
    from rich import console, progress

    columns = (
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,} of {task.total:,} scenarios,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    screen = console.Console(stderr=True)
    bar = progress.Progress(
        *columns, console=screen, transient=True, disable=not screen.is_terminal, redirect_stdout=False
    )
    task, said = bar.add_task("", total=0, visible=False), time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal said
        bar.update(task, completed=done, total=total, visible=True)
        left = bar.tasks[0].time_remaining
        if not screen.is_terminal and left is not None and time.monotonic() - said > _PLAIN_PROGRESS_EVERY:
            said = time.monotonic()
            say(f"{done:,} of {total:,} scenarios, about {left:.0f} s left")

    with bar if screen.is_terminal else contextlib.nullcontext():
        yield show


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


class Shown(Protocol):
    def to_dict(self) -> object: ...


def show(result: Shown, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        assert isinstance(result, display.Displayed)
        display.print_blocks(display.blocks_of(result))
    sys.stdout.flush()
    for warning in getattr(result, "warnings", ()):
        warn(warning)
