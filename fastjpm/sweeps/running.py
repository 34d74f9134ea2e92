"""`sweep`: in memory or streamed to a folder, on this machine or on a cluster."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, TypeVar

from fastjpm.case import Case, require_case
from fastjpm.errors import InputError, collected_warnings
from fastjpm.parameters.indexes import RowOrder
from fastjpm.parameters.schema import Plain
from fastjpm.runtime import cluster, pools, processes
from fastjpm.runtime.cluster import Scheduler
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.runtime.machine import require_room
from fastjpm.runtime.threads import worker_count
from fastjpm.storage.paths import local_path
from fastjpm.sweeps import folder, store
from fastjpm.sweeps.batch_rows import Advance, solve_in_batches
from fastjpm.sweeps.columns import Column, digest_of, joined_rows
from fastjpm.sweeps.given import At, GivenColumns
from fastjpm.sweeps.scenario_tables import ScenarioColumns
from fastjpm.sweeps.solver_rows import ROWS_PER_BLOCK, solve_one_by_one
from fastjpm.sweeps.sources import GivenScenarios, InMemory, Maker, Source, source_of
from fastjpm.sweeps.study import AT, Study, rows_per_step
from fastjpm.sweeps.table import Origin, Table, with_caveats
from fastjpm.version import __version__

if TYPE_CHECKING:
    import pyarrow
    from distributed import Client

Progress = Callable[[int, int], object] | None
Chunk = TypeVar("Chunk")

# A chunk is the work that goes to one worker, and the most that a broken run loses there.
_TASKS_PER_CHUNK = 8
_SAMPLED_ROWS = 256  # whose choices tell how long a row takes


class Running(TypedDict):
    """The arguments of `sweep` that say where it runs. An analysis hands them to each of its sweeps."""

    workers: int | None
    scheduler: Scheduler
    progress: Progress


def _solve(study: Study, columns: Mapping[str, Column], workers: int, advance: Advance) -> dict[str, Column]:
    """The columns that vary the case, then the results, and last any labels. A bad row never disturbs another."""
    varied = {name: column for name, column in columns.items() if name in study.choices or name in study.numbers}
    labels = {name: column for name, column in columns.items() if name not in varied and not name.startswith(AT)}
    method = solve_in_batches if study.takes_batches else solve_one_by_one
    return {**varied, **method(study, columns, workers, advance), **labels}


def _solve_chunk(study: Study, make: Maker, beside: dict[str, Column], version: str) -> dict[str, Column]:
    """Runs on a worker, with one thread. `beside` holds the chunk's decisions and labels."""
    if version != __version__:
        raise InputError(
            f"a worker has fastjpm {__version__}, and this machine has {version}; install the same on both"
        )
    return _solve(study, make() | beside, 1, lambda _: None)


def _store_chunk(task: Maker, drop: store.Drop | None) -> "pyarrow.Buffer | None":
    """The worker encodes its chunk too. If it can reach the folder it also writes it, and sends nothing back."""
    data = store.encoded(task())
    return None if drop is not None and drop.has_taken(data) else data


class _Sweep:
    def __init__(self, study: Study, source: Source, at: At, per_task: int, workers: int, progress: Progress) -> None:
        self.study = study
        self.source = source
        self.at = at
        self.workers = workers
        self._progress = progress
        self.labels, self.origin = (source.labels, source.origin) if isinstance(source, InMemory) else ({}, Origin())
        self.chunk_rows = _TASKS_PER_CHUNK * per_task if study.takes_batches else ROWS_PER_BLOCK
        self._done, self._lock = 0, threading.Lock()

    def advance(self, rows: int) -> None:
        if self._progress:
            with self._lock:
                self._done += rows
                self._progress(self._done, self.source.rows)

    def _beside(self, start: int, stop: int) -> dict[str, Column]:
        return {name: column[start:stop] for name, column in (self.at.columns | self.labels).items()}

    def _solved(self, stop: int, workers: int) -> dict[str, Column]:
        return _solve(self.study, self.source.maker(0, stop)() | self._beside(0, stop), workers, self.advance)

    def _task(self, start: int, stop: int) -> Maker:
        make, beside = self.source.maker(start, stop), self._beside(start, stop)
        return functools.partial(_solve_chunk, self.study, make, beside, __version__)

    def _results(self, tasks: pools.Tasks[Chunk], client: "Client | None") -> pools.Results[Chunk]:
        if client is not None:
            return cluster.on_cluster(tasks, client)
        if self.study.takes_batches:
            return pools.in_threads(tasks, self.workers)
        return processes.in_processes(tasks, self.workers)

    def in_memory(self, client: "Client | None", caveats: list[str]) -> Table:
        rows = self.source.rows
        require_room(
            f"a sweep of {rows:,} scenarios",
            8 * rows * (len(self.source.names) + len(self.study.results)),
            "Stream it to a folder with out.",
        )
        if client is None or rows == 0:
            return Table(self.study.case, self._solved(rows, self.workers), self.origin, caveats)
        spans = [(start, min(start + self.chunk_rows, rows)) for start in range(0, rows, self.chunk_rows)]
        pieces: list[dict[str, Column]] = [{} for _ in spans]
        with contextlib.closing(self._results((self._task(*span) for span in spans), client)) as results:
            for position, piece in results:
                pieces[position] = piece
                self.advance(len(piece["status"]))
        return Table(self.study.case, joined_rows(pieces), self.origin, caveats)

    def _design(self, path: Path) -> Plain:
        """All that decides the columns is part of it, so that no run takes another's chunks for its own."""
        design = self.source.identity()
        if self.study.outputs:
            design["outputs"] = [output.name for output in self.study.outputs]
        if store.has_design(path, design):  # it was begun without labels, and is finished so
            self.labels = {}
            return design
        if self.labels:
            design["labels"] = {"columns": list(self.labels), "sha256": digest_of(self.labels.values())}
        if self.labels or self.origin.index_columns:
            design["index"] = list(self.origin.index_columns)
        return design

    def to_folder(self, path: Path, client: "Client | None", caveats: list[str]) -> Table:
        identity: Plain = {"case": self.study.case.to_dict(), "design": self._design(path), "at": self.at.identity()}
        identity |= {"warnings": caveats} if caveats else {}
        with store.claimed(path, identity, self.chunk_rows, self._solved(0, 1)) as chunks, chunks.beacon() as beacon:
            stored, started = set(chunks.stored()), []

            def missing() -> Iterator[Callable[[], "pyarrow.Buffer | None"]]:
                for start in chunks.starts:
                    if start not in stored:
                        started.append(start)
                        drop = None if client is None else store.Drop(chunks.file(start), beacon)
                        yield functools.partial(_store_chunk, self._task(start, chunks.stop(start)), drop)

            self.advance(sum(map(chunks.size, stored)))
            with contextlib.closing(self._results(missing(), client)) as results:
                for position, data in results:
                    if data is not None:
                        chunks.write(started[position], data)
                    self.advance(chunks.size(started[position]))
        return with_caveats(folder.read_sweep(path), caveats)  # a folder that was begun earlier has that run's


def sweep(
    case: Case,
    values: GivenScenarios | None = None,
    *,
    factors: GivenColumns | None = None,
    at: Mapping[str, object] | None = None,
    outputs: str | Sequence[str] | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> Table:
    """Optimise each scenario, or price it at a decision. A bad row gets NaN and a reason.

    Args:
        case: The case that the scenarios vary.
        values: Equally long arrays by parameter path, a DataFrame, an Arrow table, a `Design`, or the path of a CSV,
            xlsx or Parquet table. A path may also name a choice, such as `policy`, or a whole law.
        factors: Equally long arrays of multipliers, by parameter path. Here and in `at`, rows that have a pandas index
            are paired by their labels.
        at: For each decision, one value or an array with one for each scenario. Any that is left out is optimised.
        outputs: Further columns: parts of the breakdown, such as "breakdown.holding", and details, such as
            "failure_rate" or "lot_sizes.0". "all" gives every one.
        out: A folder to which the rows stream as Parquet. The same call resumes a broken run.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        scheduler: The address of a Dask scheduler, or a client, to run on a cluster.
        progress: Called with the scenarios done and the scenarios in all.

    >>> table = fastjpm.sweep(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, 22_500]})
    >>> table["S"]
    array([2., 5., 8.])
    """
    with collected_warnings() as warned:
        source = source_of(require_case(case), values, factors)
    read_before = [text for table in (values, factors) if isinstance(table, ScenarioColumns) for text in table.warnings]
    caveats = list(dict.fromkeys([*case.caveats, *read_before, *warned]))
    study = Study(case, source.names)
    decided = At(study.models, at, source.rows, source.order if isinstance(source, InMemory) else RowOrder())
    sampled = study.sampled(source.maker(0, min(source.rows, _SAMPLED_ROWS if study.choices else 0))())
    study.ask(decided.fixed, decided.columns, outputs, sampled)
    run = _Sweep(study, source, decided, min(map(rows_per_step, sampled)), worker_count(workers), progress)
    with stopping_as_a_whole(), cluster.connected(scheduler) as client:
        return run.in_memory(client, caveats) if out is None else run.to_folder(local_path(out), client, caveats)
