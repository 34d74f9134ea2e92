"""The rows that the benchmarks measure."""

import contextlib
import importlib.metadata
import os
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

SKILLED, PLAIN = "skilled", "plain"  # a peer that uses the model's structure, and one that prices every decision


class Row(NamedTuple):
    work: str
    ours: str
    against: str
    theirs: str
    result: str
    target: str
    speed_up: float | None = None
    kind: str = ""


by_test: dict[str, list[Row]] = {}


def begin(test: str) -> None:
    by_test[test] = []


def rows_of(tests: Mapping[str, Sequence[Sequence[Any]]]) -> list[Row]:
    return [Row(*row) for rows in tests.values() for row in rows]


def _keep(row: Row) -> None:
    next(reversed(by_test.values())).append(row)


def seconds(time: float) -> str:
    unit, size = next(
        ((unit, size) for unit, size in (("s", 1), ("ms", 1e-3), ("\u00b5s", 1e-6)) if time >= size), ("ns", 1e-9)
    )
    return f"{time / size:,.0f} {unit}" if time / size >= 100 else f"{time / size:.3g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}\u00d7" if ratio >= 100 else f"{ratio:.3g}\u00d7"


def _verdict(target: str, met: bool) -> str:
    return target and f"{target}: {'met' if met else '**missed**'}"


def add(work: str, ours: str, against: str, theirs: str, result: str, target: str = "", met: bool = True) -> None:
    _keep(Row(work, ours, against, theirs, result, _verdict(target, met)))


def add_times(work: str, ours: float, against: str, theirs: float, target: float | None = None, kind: str = "") -> None:
    """`target` is the least speed-up; below 1, it allows being that much slower."""
    ratio = theirs / ours
    result = f"{times(ratio)} faster" if ratio >= 1 else f"**{times(1 / ratio)} slower**"
    aim = "" if target is None else f"\u2265 {times(target)}" if target >= 1 else f"\u2264 {times(1 / target)} the time"
    verdict = _verdict(aim, target is None or ratio >= target)
    _keep(Row(work, seconds(ours), against, seconds(theirs), result, verdict, ratio, kind))


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):
        details = Path("/proc/cpuinfo").read_text()
        processor = (
            re.findall(r"model name\s*: (.*)", details)[0]
            + " with AVX-512" * ("avx512f" in details)
            + ", virtualised" * ("hypervisor" in details)
        )
    versions = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("numba", "numpy", "scipy", "jax", "highspy")
    )
    return (
        f"Measured on {os.cpu_count()} cores of an {processor}; {platform.system()}, "
        f"Python {platform.python_version()}, {versions}."
    )


def markdown(rows: Sequence[Row]) -> str:
    lines, last = ["| work | fastjpm | against | its figure | result | target |", "|---|--:|---|--:|--:|---|"], ""
    for row in rows:
        cells = (row.work * (row.work != last), row.ours, row.against, row.theirs, row.result, row.target)
        lines.append(f"| {' | '.join(cells)} |")
        last = row.work
    return "\n".join([machine(), "", *lines])
