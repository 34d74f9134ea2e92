"""Runs serial, GIL-free kernels side by side.

Numba's own threading layers either die after a fork or abort under concurrent callers. A plain pool does neither.
"""

import contextlib
import functools
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

from fastjpm.parameters.domains import whole_number
from fastjpm.runtime.machine import cpu_count

MOST_WORKERS = 1024
Returned = TypeVar("Returned")
_local = threading.local()


class _ThreadPool(Executor):
    """Starts a thread whenever none is idle. Whoever submits a task must wait for it, or cancel it.

    The standard ThreadPoolExecutor refuses work once the main thread has ended, though other threads may go on.
    """

    def __init__(self) -> None:
        self._tasks: queue.SimpleQueue[tuple[Future, Callable[[], object]]] = queue.SimpleQueue()
        self._idle = threading.Semaphore(0)

    def submit(self, task: Callable[..., Returned], /, *args: object, **keywords: object) -> Future[Returned]:
        future: Future[Returned] = Future()
        job = (future, functools.partial(task, *args, **keywords))
        if not self._idle.acquire(blocking=False):
            try:
                threading.Thread(target=self._serve, name="fastjpm", daemon=True).start()
            except RuntimeError:  # the system gives no more threads
                _carry_out(*job)
                return future
        self._tasks.put(job)
        return future

    def _serve(self) -> None:
        while True:
            _carry_out(*self._tasks.get())
            self._idle.release()


def _carry_out(future: Future[Returned], task: Callable[[], Returned]) -> None:
    if not future.set_running_or_notify_cancel():
        return
    try:
        with _as_worker():
            future.set_result(task())
    except BaseException as error:
        future.set_exception(error)


@functools.cache
def pool() -> Executor:
    return _ThreadPool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)  # a child inherits the pool but not its threads


@contextlib.contextmanager
def _as_worker() -> Iterator[None]:
    was_busy = getattr(_local, "busy", False)
    _local.busy = True
    try:
        yield
    finally:
        _local.busy = was_busy


def _inside_worker() -> bool:
    processes = sys.modules.get("multiprocessing")
    dask = sys.modules.get("distributed.worker")
    return bool(
        getattr(_local, "busy", False)
        or (processes and processes.parent_process())
        or (dask and hasattr(dask.thread_state, "execution_state"))
    )


def worker_count(workers: int | None) -> int:
    """By default, the CPUs that this process may use; one inside another pool's worker."""
    if workers is not None:
        return whole_number("workers", workers, 1, MOST_WORKERS)
    return 1 if _inside_worker() else min(cpu_count(), MOST_WORKERS)


def for_blocks(task: Callable[[int, int], object], size: int, block: int, workers: int | None) -> None:
    """Call task(start, stop) on consecutive blocks of range(size). The calling thread works too."""
    blocks = range(0, size, block)
    starts = iter(blocks)
    lock, stop = threading.Lock(), threading.Event()

    def work() -> None:
        try:
            while not stop.is_set():
                with lock:
                    start = next(starts, None)
                if start is None:
                    return
                task(start, min(start + block, size))
        finally:
            stop.set()  # on an error or Ctrl-C, the others end after their current block

    helpers = []
    try:
        for _ in range(min(worker_count(workers), len(blocks)) - 1):
            helpers.append(pool().submit(work))
        with _as_worker():
            work()
    finally:
        stop.set()
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in filter(None, errors):
        raise error
