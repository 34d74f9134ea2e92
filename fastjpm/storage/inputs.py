"""Remembers which files this process has read, so that no result is written over one of them.

The record is kept here and not on a case or a result, because scenarios and fits travel as plain numbers.
"""

import stat
from pathlib import Path
from typing import NamedTuple

from fastjpm.errors import InputError


class _Version(NamedTuple):
    """One state of one file. It is the same through every spelling, symbolic link and hard link."""

    device: int
    inode: int
    size: int
    modified: int


_read: dict[_Version, Path] = {}
_written: set[_Version] = set()


def _version(path: Path) -> _Version | None:
    """None unless there is an ordinary file, since only that has content to lose."""
    try:
        status = path.stat()
    except OSError:
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return _Version(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)


def note_read(path: Path) -> None:
    if version := _version(path):
        _read[version] = path


def note_written(path: Path) -> None:
    """A program may write a table, read it back and write it again: that file was never the user's own."""
    if version := _version(path):
        _written.add(version)


def forget_all() -> None:
    _read.clear()
    _written.clear()


def refuse_if_input(target: Path) -> None:
    version = _version(target)
    if version in _read and version not in _written:
        source = _read[version]
        role = "is an input" if source == target else f"is the same file as the input {source}"
        raise InputError(f"{target}: {role}, and would be overwritten; choose another name")
