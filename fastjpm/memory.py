"""Refusing work that cannot fit in memory, before anything is allocated."""

import contextlib
import functools
import os

from fastjpm.errors import InputError


@functools.cache
def budget() -> int:
    """Half of the memory of this machine or container, in bytes."""
    total = 16 << 30
    with contextlib.suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as file:
        total = min(total, int(file.read()))
    return total // 2


def require_room(what: str, size: int, advice: str) -> None:
    if size > budget():
        raise InputError(
            f"{what} is too large for memory: it needs {size / 2**30:,.1f} GiB, and the limit is "
            f"{budget() / 2**30:,.1f} GiB, half of this machine's memory. {advice}"
        )
