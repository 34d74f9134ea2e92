"""`sweep`: in memory or streamed to a folder, on this machine or on a cluster."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, TypeVar

from fastjpm.case import Case, require_case
from fastjpm.errors import InputError
from fastjpm.protocol import KernelModel
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.runtime.memory import require_room
from fastjpm.runtime.threads import worker_count
from fastjpm.storage.paths import local_path
from fastjpm.sweeps import cluster, folder, pools, processes, store
from fastjpm.sweeps.cluster import Scheduler
from fastjpm.sweeps.scenarios import Columns, GivenColumns, Variation
from fastjpm.sweeps.solving import At, checked_at, rows_per_task, solve
from fastjpm.sweeps.sources import GivenScenarios, Source, source_of
from fastjpm.sweeps.table import Column, Table, joined
from fastjpm.version import __version__

if TYPE_CHECKING:
    import pyarrow
    from distributed import Client

Progress = Callable[[int, int], object] | None
Chunk = TypeVar("Chunk")

# A chunk is the work that goes to one worker, and the most that a broken run loses there.
_TASKS_PER_CHUNK = 8
_SOLVED_ROWS_PER_CHUNK = 2
_RESULT_COLUMNS = 5  # the value, two decisions, the status and the reason


class Running(TypedDict):
    """The arguments of `sweep` that say where it runs. An analysis hands them to each of its sweeps."""

    workers: int | None
    scheduler: Scheduler
    progress: Progress


def _solve_chunk(variation: Variation, make: Callable[[], Columns], at: At, version: str) -> dict[str, Column]:
    """Runs on a worker, with one thread."""
    if version != __version__:
        raise InputError(
            f"a worker has fastjpm {__version__}, and this machine has {version}; install the same on both"
        )
    return solve(variation, make(), at, 1)


def _encode_chunk(variation: Variation, make: Callable[[], Columns], at: At, version: str) -> "pyarrow.Buffer":
    """The worker encodes its chunk too, which leaves this machine only the writing."""
    return store.encoded(_solve_chunk(variation, make, at, version))


class _Run:
    def __init__(self, variation: Variation, source: Source, at: At, workers: int, progress: Progress) -> None:
        self.variation = variation
        self.source = source
        self.at = at
        self.workers = workers
        self._progress = progress
        self.in_kernels = isinstance(variation.model, KernelModel)
        self.chunk_rows = _TASKS_PER_CHUNK * rows_per_task(variation) if self.in_kernels else _SOLVED_ROWS_PER_CHUNK
        self._done, self._lock = 0, threading.Lock()

    def advance(self, rows: int) -> None:
        if self._progress:
            with self._lock:
                self._done += rows
                self._progress(self._done, self.source.rows)

    def chunks(
        self, spans: Iterable[tuple[int, int]], work: Callable[..., Chunk], client: "Client | None"
    ) -> pools.Results[Chunk]:
        tasks = (
            functools.partial(work, self.variation, self.source.maker(*span), self.at, __version__) for span in spans
        )
        if client is not None:
            return cluster.on_cluster(tasks, client)
        if self.in_kernels:
            return pools.in_threads(tasks, self.workers)
        return processes.in_processes(tasks, self.workers)

    def in_memory(self, client: "Client | None") -> Table:
        rows = self.source.rows
        require_room(
            f"a sweep of {rows:,} scenarios",
            8 * rows * (len(self.source.names) + _RESULT_COLUMNS),
            "Stream it to a folder with out.",
        )
        if client is None or rows == 0:
            return Table(
                self.variation.case,
                solve(self.variation, self.source.maker(0, rows)(), self.at, self.workers, self.advance),
            )
        spans = [(start, min(start + self.chunk_rows, rows)) for start in range(0, rows, self.chunk_rows)]
        pieces: list[dict[str, Column]] = [{} for _ in spans]
        with contextlib.closing(self.chunks(spans, _solve_chunk, client)) as results:
            for position, piece in results:
                pieces[position] = piece
                self.advance(len(piece["status"]))
        return Table(self.variation.case, {name: joined([piece[name] for piece in pieces]) for name in pieces[0]})

    def to_folder(self, path: Path, client: "Client | None") -> Table:
        identity = {"case": self.variation.case.to_dict(), "design": self.source.identity(), "at": self.at}
        no_rows = solve(self.variation, self.source.maker(0, 0)(), self.at, 1)
        with store.claimed(path, identity, self.chunk_rows, no_rows) as chunks:
            stored, started = set(chunks.stored()), []

            def missing() -> Iterable[tuple[int, int]]:
                for start in chunks.starts:
                    if start not in stored:
                        started.append(start)
                        yield start, chunks.stop(start)

            self.advance(sum(map(chunks.size, stored)))
            with contextlib.closing(self.chunks(missing(), _encode_chunk, client)) as results:
                for position, data in results:
                    chunks.write(started[position], data)
                    self.advance(chunks.size(started[position]))
        return folder.read_sweep(path)


def sweep(
    case: Case,
    values: GivenScenarios | None = None,
    *,
    factors: GivenColumns | None = None,
    at: Mapping[str, object] | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> Table:
    """Optimise each scenario, or price it at one decision. A bad row gets NaN and a reason.

    Args:
        case: The case that the scenarios vary.
        values: Equally long arrays by parameter path, a DataFrame, a `Design`, or the path of a CSV, xlsx or Parquet
            table.
        factors: Equally long arrays of multipliers, by parameter path.
        at: The decision to price. By default, each scenario is optimised.
        out: A folder to which the rows stream as Parquet. The same call resumes a broken run.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        scheduler: The address of a Dask scheduler, or a client, to run on a cluster.
        progress: Called with the scenarios done and the scenarios in all.

    >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, 22_500]})
    >>> table["S"]
    array([2., 5., 8.])
    """
    source = source_of(require_case(case), values, factors)
    variation = Variation(case, source.names)
    run = _Run(variation, source, checked_at(variation, at), worker_count(workers), progress)
    with stopping_as_a_whole(), cluster.connected(scheduler) as client:
        return run.in_memory(client) if out is None else run.to_folder(local_path(out), client)
