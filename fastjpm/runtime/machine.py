"""How many CPUs and how much memory this process may use.

joblib and psutil know each system, CPU affinity and a container's CPU quota. Neither sees a control group below the
root, which is where Slurm and systemd put a job, so those limits are read here. Both are imported on first use.
"""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

from fastjpm.errors import InputError
from fastjpm.runtime.extras import allow_late_imports

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUP_ROOT = Path("/sys/fs/cgroup")
_SLURM_MEMORY_UNIT = 1 << 20


def _group_folders(controller: str) -> Iterator[Path]:
    """This process's control groups and those above them, since a limit on any of them binds."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        # Version 1 has a tree for each controller. Version 2 has one tree, and names none.
        if controllers and controller not in controllers.split(","):
            continue
        tree = _GROUP_ROOT / controller if controllers else _GROUP_ROOT
        own = Path(group.lstrip("/"))
        yield from (tree / folder for folder in (own, *own.parents))


def _numbers_in(*files: Path) -> list[int]:
    """Empty if a file is absent or sets no limit, which is written "max" or -1."""
    try:
        numbers = [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def _slurm_number(variable: str) -> int:
    """0 outside a job."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _slurm_cpus() -> int:
    return _slurm_number("SLURM_CPUS_PER_TASK") or _slurm_number("SLURM_CPUS_ON_NODE")


def _group_cpus() -> Iterator[int]:
    for folder in _group_folders("cpu"):
        version_2 = _numbers_in(folder / "cpu.max")
        version_1 = _numbers_in(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        with contextlib.suppress(ValueError):  # no quota here
            quota, period = version_2 or version_1
            yield math.ceil(quota / period)


@functools.cache
def _allowed_cpus(_affinity: int) -> int:
    allow_late_imports()
    import joblib

    return min(filter(None, [joblib.cpu_count(), _slurm_cpus(), *_group_cpus()]))


def cpu_count() -> int:
    # Reading the limits takes longer than a small grid, so it is done again only when the affinity changes.
    return _allowed_cpus(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0)


@functools.cache
def memory_bytes() -> int:
    import psutil

    limits = [
        psutil.virtual_memory().total,
        _slurm_number("SLURM_MEM_PER_NODE") * _SLURM_MEMORY_UNIT,
        _slurm_number("SLURM_MEM_PER_CPU") * _SLURM_MEMORY_UNIT * _slurm_cpus(),
    ]
    for folder in _group_folders("memory"):
        limits += _numbers_in(folder / "memory.max") + _numbers_in(folder / "memory.limit_in_bytes")
    return min(filter(None, limits))


def require_room(what: str, size: int, advice: str) -> None:
    """Refuse work that cannot fit, before anything is allocated."""
    budget = memory_bytes() // 2
    if size > budget:
        raise InputError(
            f"{what} is too large for memory: it needs {size / 2**30:,.1f} GiB, and the limit is "
            f"{budget / 2**30:,.1f} GiB, half of the memory that this process may use. {advice}"
        )
