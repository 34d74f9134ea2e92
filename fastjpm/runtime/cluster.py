"""Runs tasks on a Dask cluster, and says in one line when the cluster fails."""

import contextlib
import math
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent import futures
from typing import TYPE_CHECKING, TypeAlias

from fastjpm.errors import InputError, shown
from fastjpm.runtime import pools
from fastjpm.runtime.extras import require
from fastjpm.runtime.pools import Results, Returned, Tasks

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 30  # Dask's own limit for a connection
_WORKER_SECONDS = 15  # enough for workers that were started with the sweep, or that are being restarted
_COUNT_EVERY = 1.0  # seconds
_TASKS_PER_THREAD = 2  # one runs while the result of the other travels


@contextlib.contextmanager
def connected(scheduler: Scheduler) -> Iterator["Client | None"]:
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
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):  # a lost scheduler has been reported already
                client.close()


class _Monitor:
    """Counts a cluster's threads now and then, and notices when the scheduler or all the workers are gone."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self.address = getattr(client.scheduler, "address", "its address")  # a closed client has none
        self._threads = 0
        self._counted = -math.inf
        self._empty_since: float | None = None

    def lost(self) -> ConnectionError:
        return ConnectionError(f"the Dask scheduler at {self.address} no longer answers. Restart it, and run again")

    def window(self) -> int:
        if self._client.status != "running":
            raise self.lost()
        if time.monotonic() - self._counted > _COUNT_EVERY:
            self._count()
        return _TASKS_PER_THREAD * self._threads + pools.SPARE_TASKS

    def _count(self) -> None:
        try:
            self._threads = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        except OSError as error:
            raise self.lost() from error
        self._counted = time.monotonic()
        if self._threads:
            self._empty_since = None
        else:
            self._wait_for_workers()

    def _wait_for_workers(self) -> None:
        problem = f"the Dask cluster at {self.address} has no workers"
        # A cluster that has asked a batch queue for workers gets them in its own time.
        expects_workers = bool(getattr(self._client.cluster, "plan", None))
        if self._empty_since is None:
            self._empty_since = self._counted
            warnings.warn(f"{problem}; waiting for one.", stacklevel=2)
        elif self._counted - self._empty_since > _WORKER_SECONDS and not expects_workers:
            raise ConnectionError(f"{problem} after {_WORKER_SECONDS} s. Start one with: dask worker {self.address}")


def on_cluster(tasks: Tasks[Returned], client: "Client") -> Results[Returned]:
    """Dask gives the tasks of a dead worker to the others."""
    distributed = require("distributed", "dask")
    monitor = _Monitor(client)
    try:
        yield from pools.through(client.get_executor(pure=False).submit, tasks, monitor.window)
    except distributed.KilledWorker as error:
        raise ChildProcessError(
            "each Dask worker that took one of the chunks died, perhaps for lack of memory. See the workers' logs"
        ) from error
    except (futures.CancelledError, distributed.comm.CommClosedError) as error:
        raise monitor.lost() from error
    except Exception as error:
        # Dask has several errors for a call that the loss of the scheduler cuts short.
        if client.status != "running" and not isinstance(error, ConnectionError):
            raise monitor.lost() from error
        raise
