"""Runs serial, GIL-free kernels side by side.

Numba's own threading layers either die after a fork or abort under concurrent callers. A plain pool does neither.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from fastjpm.domains import whole_number

MOST_WORKERS = 1024
_local = threading.local()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_WORKERS, thread_name_prefix="fastjpm")  # threads start only when needed


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits the pool but not its threads


@functools.cache
def _cpu_quota() -> int:
    """The container's CPU limit, which the affinity mask does not show."""
    try:
        with open("/sys/fs/cgroup/cpu.max") as file:
            quota, period = file.read().split()
        return -(-int(quota) // int(period))
    except (OSError, ValueError):
        return MOST_WORKERS


def _inside_worker() -> bool:
    processes, dask = sys.modules.get("multiprocessing"), sys.modules.get("distributed.worker")
    return bool(
        getattr(_local, "busy", False)
        or (processes and processes.parent_process())
        or (dask and hasattr(dask.thread_state, "execution_state"))
    )


def worker_count(workers: int | None) -> int:
    """By default, the CPUs that this process may use; one inside another pool's worker."""
    if workers is not None:
        return whole_number("workers", workers, 1, MOST_WORKERS)
    if _inside_worker():
        return 1
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cpus, _cpu_quota())


def for_blocks(task: Callable[[int, int], object], size: int, block: int, workers: int | None) -> None:
    """Call task(start, stop) on consecutive blocks of range(size). The calling thread works too."""
    starts = iter(range(0, size, block))
    lock, stop = threading.Lock(), threading.Event()

    def work() -> None:
        was_busy, _local.busy = getattr(_local, "busy", False), True
        try:
            while not stop.is_set():
                with lock:
                    start = next(starts, None)
                if start is None:
                    return
                task(start, min(start + block, size))
        finally:
            stop.set()  # on an error or Ctrl-C, the others end after their current block
            _local.busy = was_busy

    helpers = [_pool().submit(work) for _ in range(min(worker_count(workers), -(-size // block)) - 1)]
    try:
        work()
    finally:
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in filter(None, errors):
        raise error
