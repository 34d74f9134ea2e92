"""Refusing work that cannot fit in memory, before anything is allocated."""

from fastjpm.errors import InputError
from fastjpm.runtime.machine import memory_bytes


def budget() -> int:
    """Half of the memory of this machine, container or job, in bytes."""
    return memory_bytes() // 2


def require_room(what: str, size: int, advice: str) -> None:
    if size > budget():
        raise InputError(
            f"{what} is too large for memory: it needs {size / 2**30:,.1f} GiB, and the limit is "
            f"{budget() / 2**30:,.1f} GiB, half of the memory that this process may use. {advice}"
        )
