"""Feeds tasks to a pool of workers, and yields (position, result) as they finish."""

import itertools
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from typing import TypeAlias, TypeVar

from fastjpm.runtime import threads

Returned = TypeVar("Returned")
Task: TypeAlias = Callable[[], Returned]
Tasks: TypeAlias = Iterable[Task[Returned]]
Results: TypeAlias = Generator[tuple[int, Returned], None, None]
SPARE_TASKS = 2  # waiting beyond one for each worker, so that none idles while a result is being written
_LOOK_EVERY = 0.25  # seconds; on Windows, a wait with no end is deaf to Ctrl-C


def numbered(position: int, task: Task[Returned]) -> tuple[int, Returned]:
    return position, task()


def through(
    submit: Callable[..., futures.Future[tuple[int, Returned]]],
    tasks: Tasks[Returned],
    window: Callable[[], int],
    abort: Callable[[], object] | None = None,
) -> Results[Returned]:
    """Only a window of tasks is under way, so results cannot pile up behind a slow disk.

    `window` is asked for the size several times a second, and may end the run by raising an error. If the run ends
    early, its tasks are cancelled, by `abort` if that is given.
    """
    waiting = enumerate(tasks)
    running: set[futures.Future[tuple[int, Returned]]] = set()
    try:
        while True:
            room = max(window() - len(running), 0)
            for position, task in itertools.islice(waiting, room):
                running.add(submit(numbered, position, task))
            if not running:
                return
            done = futures.wait(running, _LOOK_EVERY, futures.FIRST_COMPLETED).done
            if done:
                finished = done.pop()
                running.remove(finished)
                yield finished.result()
    except BaseException:
        if abort:
            abort()
        else:
            for future in running:
                future.cancel()
        raise


def one_by_one(tasks: Tasks[Returned]) -> Results[Returned]:
    return (numbered(position, task) for position, task in enumerate(tasks))


def in_threads(tasks: Tasks[Returned], workers: int) -> Results[Returned]:
    seats = threading.Semaphore(workers)
    abandoned = threading.Event()

    def when_seated(call: Callable[..., object], *args: object) -> object:
        with seats:
            return None if abandoned.is_set() else call(*args)

    def submit(call: Callable[..., object], *args: object) -> futures.Future:
        return threads.pool().submit(when_seated, call, *args)

    try:
        yield from through(submit, tasks, lambda: workers + SPARE_TASKS)
    finally:
        # No task goes on after the sweep: those under way are waited for, and the rest pass without working.
        abandoned.set()
        for _ in range(workers):
            seats.acquire()
        seats.release(workers)
