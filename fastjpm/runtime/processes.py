"""Runs tasks in worker processes, for the models whose solvers need much Python."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import TYPE_CHECKING

from fastjpm.runtime import pools
from fastjpm.runtime.pools import Results, Returned, Tasks

if TYPE_CHECKING:
    from joblib.externals.loky import ProcessPoolExecutor

_IDLE_SECONDS = 300  # workers take seconds to start, so they wait this long for the next sweep
_PARENT_CHECK_SECONDS = 0.25
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_executors: dict[int, "ProcessPoolExecutor"] = {}  # at most one, under its number of workers

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_executors.clear)  # the workers answer to the parent only


def _end_with(parent_id: int) -> None:
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(1)


def _prepare_worker(parent_id: int) -> None:
    """A terminal sends Ctrl-C to the workers too, but it is the parent's to answer. A killed parent cannot."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent_id,), daemon=True).start()


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process started inside inherits the block, which covers it until `_prepare_worker` runs."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its first start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _pool_size() -> int:
    return max(_executors, default=0)


def _executor(workers: int) -> "ProcessPoolExecutor":
    """A pool of at least that size. It is our own, since joblib's takes no initializer in older versions."""
    from joblib.externals import loky

    if _pool_size() < workers:
        _end_workers()
        _executors[workers] = loky.ProcessPoolExecutor(
            workers, timeout=_IDLE_SECONDS, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
    return _executors[_pool_size()]


def _end_workers() -> None:
    while _executors:
        _, executor = _executors.popitem()
        executor.shutdown(kill_workers=True)


def _in_own_processes(tasks: Tasks[Returned], workers: int) -> Results[Returned]:
    def submit(call: Callable[..., object], *args: object) -> futures.Future:
        executor = _executor(workers)
        with _ctrl_c_held_back():
            return executor.submit(call, *args)

    try:
        submit(int)  # any task shows whether the pool still works
    except futures.BrokenExecutor:  # a worker died while it was idle, which harmed no sweep
        _end_workers()
    # In a larger pool that is left from an earlier sweep, spare tasks would not wait.
    window = workers if _pool_size() > workers else workers + pools.SPARE_TASKS
    try:
        yield from pools.through(submit, tasks, lambda: window, abort=_end_workers)
    except futures.BrokenExecutor as error:
        raise ChildProcessError(
            "a worker process died, perhaps for lack of memory. Run it again, with fewer workers if need be"
        ) from error


def in_processes(tasks: Tasks[Returned], workers: int) -> Results[Returned]:
    """On the backend that joblib is set to, or on threads where processes cannot be relied on."""
    if workers == 1:
        return pools.one_by_one(tasks)
    # Python shuts every pool of processes when the main thread ends, and another thread may outlive that one.
    if threading.current_thread() is not threading.main_thread():
        return pools.in_threads(tasks, workers)
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    if backend.effective_n_jobs(workers) == 1:
        return pools.one_by_one(tasks)
    # joblib's "multiprocessing" backend cannot give results as they come, and waits for ever for a dead worker.
    if isinstance(backend, joblib.parallel.LokyBackend) or not backend.supports_return_generator:
        return _in_own_processes(tasks, workers)
    parallel = joblib.Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)
    return parallel(joblib.delayed(pools.numbered)(position, task) for position, task in enumerate(tasks))
