"""`sweep`: in memory or streamed to a folder, on this machine or on a cluster."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from fastjpm.case import Case, require_case
from fastjpm.errors import InputError
from fastjpm.protocol import KernelModel
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.runtime.memory import require_room
from fastjpm.runtime.threads import worker_count
from fastjpm.storage.paths import local_path
from fastjpm.sweeps import cluster, folder, pools, processes, store
from fastjpm.sweeps.scenarios import Columns, Variation
from fastjpm.sweeps.solving import At, checked_at, rows_per_task, solve
from fastjpm.sweeps.sources import Source, source_of
from fastjpm.sweeps.table import Table, joined
from fastjpm.version import __version__

Progress = Callable[[int, int], object] | None
_TASKS_PER_CHUNK, _SOLVED_ROWS_PER_CHUNK = 8, 2


def _solve_chunk(variation: Variation, make: Callable[[], Columns], at: At, encode: bool, version: str) -> Any:
    """Runs on a worker, with one thread."""
    if version != __version__:
        raise InputError(
            f"a worker has fastjpm {__version__}, and this machine has {version}; install the same on both"
        )
    columns = solve(variation, make(), at, 1)
    return store.encoded(columns) if encode else columns


class _Run:
    def __init__(self, variation: Variation, source: Source, at: At, workers: int, progress: Progress) -> None:
        self.variation, self.source, self.at, self.workers, self._progress = variation, source, at, workers, progress
        self.in_kernels = isinstance(variation.model, KernelModel)
        self.chunk_rows = _TASKS_PER_CHUNK * rows_per_task(variation) if self.in_kernels else _SOLVED_ROWS_PER_CHUNK
        self._done, self._lock = 0, threading.Lock()

    def advance(self, rows: int) -> None:
        if self._progress:
            with self._lock:
                self._done += rows
                self._progress(self._done, self.source.rows)

    def chunks(self, spans: Iterable[tuple[int, int]], encode: bool, client: Any) -> pools.Results:
        tasks = (
            functools.partial(_solve_chunk, self.variation, self.source._maker(*span), self.at, encode, __version__)
            for span in spans
        )
        if client is not None:
            return cluster.on_cluster(tasks, client)
        return (pools.in_threads if self.in_kernels else processes.in_processes)(tasks, self.workers)

    def in_memory(self, client: Any) -> Table:
        rows = self.source.rows
        require_room(
            f"a sweep of {rows:,} scenarios",
            8 * rows * (len(self.source._names) + 5),
            "Stream it to a folder with out.",
        )
        if client is None or rows == 0:
            return Table(
                self.variation.case,
                solve(self.variation, self.source._maker(0, rows)(), self.at, self.workers, self.advance),
            )
        spans = [(start, min(start + self.chunk_rows, rows)) for start in range(0, rows, self.chunk_rows)]
        pieces: list[Any] = [None] * len(spans)
        with contextlib.closing(self.chunks(spans, False, client)) as results:
            for position, piece in results:
                pieces[position] = piece
                self.advance(len(piece["status"]))
        return Table(self.variation.case, {name: joined([piece[name] for piece in pieces]) for name in pieces[0]})

    def to_folder(self, path: Path, client: Any) -> Table:
        identity = {"case": self.variation.case.to_dict(), "design": self.source._identity(), "at": self.at}
        no_rows = solve(self.variation, self.source._maker(0, 0)(), self.at, 1)
        with store.claimed(path, identity, self.chunk_rows, no_rows) as chunks:
            stored, started = set(chunks.stored()), []

            def missing() -> Iterable[tuple[int, int]]:
                for start in chunks.starts:
                    if start not in stored:
                        started.append(start)
                        yield start, chunks.stop(start)

            self.advance(sum(map(chunks.size, stored)))
            with contextlib.closing(self.chunks(missing(), True, client)) as results:
                for position, data in results:
                    chunks.write(started[position], data)
                    self.advance(chunks.size(started[position]))
        return folder.read_sweep(path)


def sweep(
    case: Case,
    values: Any = None,
    *,
    factors: Any = None,
    at: Mapping[str, Any] | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Table:
    """Optimise each scenario, or price it at the decision `at`.

    `values` maps parameter paths to equally long arrays, and `factors` to multipliers. `values` may also be a
    DataFrame, a `Design`, or the path of a CSV, xlsx or Parquet table. A bad row gets NaN and a reason.

    With `out`, rows stream to that folder as Parquet, and the same call resumes a broken run. `scheduler` is the
    address of a Dask scheduler, or a client. `progress` is called with the rows done and the rows in all.
    """
    source = source_of(require_case(case), values, factors)
    variation = Variation(case, source._names)
    run = _Run(variation, source, checked_at(variation, at), worker_count(workers), progress)
    with stopping_as_a_whole(), cluster.connected(scheduler) as client:
        return run.in_memory(client) if out is None else run.to_folder(local_path(out), client)
