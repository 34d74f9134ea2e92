"""Times the product and its peers in turns, and keeps the rows for the tables."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import pytest

from bench import page, table

SECONDS = 1.5  # spent on each comparison, after one round to warm up
# A turn repeats its call for this long. That outlasts the threads which BLAS and OpenMP leave spinning after theirs.
_TURN_SECONDS = 0.12
_KEPT = "fastjpm/rows"  # in pytest's cache, so that --last-failed can complete a run


class Peer(NamedTuple):
    call: Callable[[], Any]
    units: float = 1  # of work in one call
    target: float | None = None  # the least speed-up
    kind: str = ""  # table.SKILLED or table.PLAIN, for a peer that counts in the overview


def _turn(call: Callable[[], Any]) -> float:
    times = []
    while sum(times) < _TURN_SECONDS:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(calls: Sequence[Callable[[], Any]], seconds: float = SECONDS, rounds: int = 2) -> list[float]:
    """The calls take turns, so that all meet the same interruptions. A first round warms up and does not count."""
    times: list[list[float]] = [[] for _ in calls]
    end = time.perf_counter() + seconds
    while len(times[0]) <= rounds or time.perf_counter() < end:
        for call, own in zip(calls, times, strict=True):
            own.append(_turn(call))
    return [min(own[1:]) for own in times]


def best_time(call: Callable[[], Any], seconds: float = SECONDS) -> float:
    return best_times([call], seconds)[0]


@pytest.fixture
def race(benchmark: Any) -> Callable[..., None]:
    """race(work, ours, units, peers): `ours` takes turns with each of the peers, which are given by name."""

    def run(work: str, ours: Callable[[], Any], units: int, peers: dict[str, tuple[Any, ...]]) -> None:
        benchmark.pedantic(ours, rounds=3, warmup_rounds=1)
        for name, given in peers.items():
            peer = Peer(*given)
            own, theirs = best_times([ours, peer.call])
            table.add_times(work, own / units, name, theirs / peer.units, peer.target, peer.kind)

    return run


@pytest.fixture(autouse=True)
def _rows_of_this_test(request: pytest.FixtureRequest) -> Iterator[None]:
    table.begin(request.node.nodeid)
    yield


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--write-docs", action="store_true", help="replace the tables and the chart in the manual")


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config, exitstatus: int) -> None:
    terminalreporter.write_line(table.markdown(table.rows_of(table.by_test)))
    if not config.getoption("--write-docs"):
        return
    kept = (config.cache.get(_KEPT, []) if config.getoption("lf") else []) + list(table.by_test.items())
    config.cache.set(_KEPT, kept)
    if exitstatus == 0:
        page.write(table.rows_of(dict(kept)))
