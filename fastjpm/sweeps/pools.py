"""Runs tasks on threads, on joblib's processes or on a Dask cluster. Each yields (position, result) as tasks finish."""

import contextlib
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any

from fastjpm.errors import InputError, shown
from fastjpm.extras import require

Tasks = Iterable[Callable[[], Any]]
Results = Iterator[tuple[int, Any]]
_CONNECT_SECONDS = 10


def _numbered(position: int, task: Callable[[], Any]) -> tuple[int, Any]:
    return position, task()


def _through(executor: futures.Executor, tasks: Tasks, window: Callable[[], int]) -> Results:
    """Only a window of tasks is under way, so results cannot pile up behind a slow disk."""
    waiting, running = enumerate(tasks), set[futures.Future[Any]]()
    try:
        while True:
            running |= {
                executor.submit(_numbered, *item) for item in itertools.islice(waiting, max(window() - len(running), 0))
            }
            if not running:
                return
            done = futures.wait(running, return_when=futures.FIRST_COMPLETED).done.pop()
            running.remove(done)
            yield done.result()
    finally:
        for future in running:
            future.cancel()


def in_threads(tasks: Tasks, workers: int) -> Results:
    with futures.ThreadPoolExecutor(workers) as executor:
        yield from _through(executor, tasks, lambda: workers + 2)


def in_processes(tasks: Tasks, workers: int) -> Results:
    if workers == 1:
        return (_numbered(*item) for item in enumerate(tasks))
    import joblib

    parallel = joblib.Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)
    return parallel(joblib.delayed(_numbered)(*item) for item in enumerate(tasks))


def on_cluster(tasks: Tasks, client: Any) -> Results:
    """Dask gives the tasks of a dead worker to the others."""
    return _through(client.get_executor(pure=False), tasks, lambda: 2 * sum(client.nthreads().values()) + 2)


@contextlib.contextmanager
def cluster(scheduler: Any) -> Iterator[Any]:
    """The Dask client to use: that of `scheduler`, that of joblib's active backend, or None for this machine."""
    if scheduler is None:
        joblib = sys.modules.get("joblib")
        yield joblib and getattr(joblib.parallel.get_active_backend()[0], "client", None)
    elif hasattr(scheduler, "get_executor"):
        yield scheduler
    else:
        distributed = require("distributed", "dask")
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"scheduler = {shown(scheduler)}: no Dask scheduler answers there: {error}") from None
        with client:
            yield client
