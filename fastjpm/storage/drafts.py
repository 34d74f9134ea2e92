"""A file is written as a draft beside its place, and takes that place only when it is whole."""

import contextlib
import os
import stat
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from fastjpm.storage.inputs import note_written
from fastjpm.storage.paths import real_path
from fastjpm.storage.targets import is_stream

DRAFT_PREFIX = ".draft-"
_OWNER_ONLY = 0o600
_ANYONE = 0o666  # the mode of any new file, before the umask

_unfinished: set[Path] = set()
_closing = threading.Event()


def _copy_access(old: Path, new: Path) -> None:
    """The mode, and as far as this user may set them, the group and the owner."""
    status = old.stat()
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with contextlib.suppress(PermissionError):  # some file systems have no modes
        new.chmod(stat.S_IMODE(status.st_mode))


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a draft to write. It replaces `path` only once it is complete and on disk."""
    if is_stream(path):
        yield path
        return
    path = real_path(path)
    draft = path.with_name(f"{DRAFT_PREFIX}{uuid.uuid4().hex}")
    _unfinished.add(draft)
    try:
        if _closing.is_set():
            raise KeyboardInterrupt
        # The file to be replaced may be private, so its draft is too.
        draft.touch(_OWNER_ONLY if path.exists() else _ANYONE)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            _copy_access(path, draft)
        draft.replace(path)
        note_written(path)
    finally:
        draft.unlink(missing_ok=True)
        _unfinished.discard(draft)


def discard_drafts() -> None:
    """For a process that is about to end without running its `finally` clauses. No draft is begun afterwards."""
    _closing.set()
    for draft in list(_unfinished):
        with contextlib.suppress(OSError):
            draft.unlink()
