"""Where compiled kernels are kept: in a folder whose name stands for every kernel source and for the compiler."""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
import numpy as np

_PACKAGE = Path(__file__).parent


def numba_setting(name: str) -> Any:
    """Numba documents its settings only as environment variables, so those serve if `numba.config` lacks one."""
    return getattr(getattr(numba, "config", None), name, os.environ.get(f"NUMBA_{name}"))


def _fingerprint() -> str:
    settings = (sys.version, numba.__version__, np.__version__, numba_setting("BOUNDSCHECK"), numba_setting("OPT"))
    digest = hashlib.sha256(repr(settings).encode())
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


# Taken at import, so that an edit made while this process runs cannot label old code as new.
FOLDER_NAME = f"kernels-{sys.implementation.cache_tag}-{_fingerprint()}"


@functools.cache
def _folders() -> list[Path]:
    """Where entries may be, in order of preference."""
    if chosen := numba_setting("CACHE_DIR"):
        return [Path(chosen, "fastjpm", FOLDER_NAME).absolute()]
    folders = [_PACKAGE / "__pycache__" / FOLDER_NAME]
    with contextlib.suppress(RuntimeError):  # an account with no home
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folders.append(Path(user_cache, "fastjpm", FOLDER_NAME))
    return folders


def _create(folder: Path) -> None:
    """Make the folder. Inside the package, entries of earlier sources can never be used again, so they go."""
    if folder.parent.parent == _PACKAGE and not folder.exists():
        for stale in folder.parent.glob(f"kernels-{sys.implementation.cache_tag}-*"):
            if stale != folder:
                shutil.rmtree(stale, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


def find(name: str) -> list[Path]:
    """The files of that name, in order of preference."""
    return [folder / name for folder in _folders() if os.path.isfile(folder / name)]


def store(name: str, content: bytes) -> Path | None:
    """Write a file atomically, into the first folder that takes it. None if no folder does."""
    for folder in _folders():
        draft = folder / f".{uuid.uuid4().hex}"
        try:
            _create(folder)
            draft.write_bytes(content)
            return draft.replace(folder / name)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
    return None
