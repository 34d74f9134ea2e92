"""The table of docs/performance.md."""

import contextlib
import importlib.metadata
import os
import platform
import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
_rows: list[tuple[str, ...]] = []


def seconds(time: float) -> str:
    unit, size = next(
        ((unit, size) for unit, size in (("s", 1), ("ms", 1e-3), ("\u00b5s", 1e-6)) if time >= size), ("ns", 1e-9)
    )
    return f"{time / size:,.0f} {unit}" if time / size >= 100 else f"{time / size:.3g} {unit}"


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}\u00d7" if ratio >= 100 else f"{ratio:.3g}\u00d7"


def add(work: str, ours: str, against: str, theirs: str, result: str, target: str = "", met: bool = True) -> None:
    _rows.append((work, ours, against, theirs, result, target and f"{target}: {'met' if met else '**missed**'}"))


def add_times(work: str, ours: float, against: str, theirs: float, target: float | None = None) -> None:
    """`target` is the least speed-up; below 1, it allows being that much slower."""
    ratio = theirs / ours
    result = f"{_times(ratio)} faster" if ratio >= 1 else f"**{_times(1 / ratio)} slower**"
    aim = (
        "" if target is None else f"\u2265 {_times(target)}" if target >= 1 else f"\u2264 {_times(1 / target)} the time"
    )
    add(work, seconds(ours), against, seconds(theirs), result, aim, target is None or ratio >= target)


def _machine() -> str:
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


def markdown() -> str:
    lines, last = ["| work | fastjpm | against | its figure | result | target |", "|---|--:|---|--:|--:|---|"], ("", "")
    for row in _rows:
        lines.append("| " + " | ".join((*(("", "") if row[:2] == last else row[:2]), *row[2:])) + " |")
        last = row[:2]
    return "\n".join([_machine(), "", *lines])


def write_docs() -> None:
    before, _, rest = PAGE.read_text(encoding="utf-8").partition("<!-- table -->\n")
    PAGE.write_text(f"{before}<!-- table -->\n{markdown()}\n{rest[rest.index('<!-- end -->') :]}", encoding="utf-8")
