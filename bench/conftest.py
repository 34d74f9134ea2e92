"""Times the product with pytest-benchmark and its peers in the same run, and keeps the rows for the table."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import pytest

from bench import table

SECONDS = 2.0  # spent on each timing, after one call to warm up


def best_times(calls: Sequence[Callable[[], Any]], seconds: float = SECONDS, rounds: int = 2) -> list[float]:
    """The calls take turns, so that all meet the same interruptions. A first round warms up and does not count."""
    times: list[list[float]] = [[] for _ in calls]
    end = time.perf_counter() + seconds
    while len(times[0]) <= rounds or time.perf_counter() < end:
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [min(own[1:]) for own in times]


def best_time(call: Callable[[], Any], seconds: float = SECONDS) -> float:
    return best_times([call], seconds)[0]


@pytest.fixture
def race(benchmark: Any) -> Callable[..., float]:
    """race(work, ours, units, peers). `peers` maps a name to (call, units of work in a call, target speed-up
    or None)."""

    def run(
        work: str, ours: Callable[[], Any], units: int, peers: dict[str, tuple[Callable[[], Any], float, float | None]]
    ) -> float:
        ours()
        benchmark(ours)
        own = benchmark.stats.stats.min / units
        for name, (call, size, target) in peers.items():
            table.add_times(work, own, name, best_time(call) / size, target)
        return own

    return run


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--write-docs", action="store_true", help="replace the table in docs/performance.md")


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config, exitstatus: int) -> None:
    terminalreporter.write_line(table.markdown())
    if config.getoption("--write-docs") and exitstatus == 0:
        table.write_docs()
