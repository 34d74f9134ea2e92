"""The on-disk store of compiled kernels.

Numba's own cache watches only the file that defines a function, so a caller keeps a stale callee from another file,
and its shared index can pair one process's key with another's code. Here the key covers every kernel source, and
each entry is one file, named by its key and written atomically.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, runtime, serialize

_PACKAGE = Path(__file__).parent
_DIGEST_BYTES = 32


def _fingerprint() -> str:
    settings = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, int(numba.config.OPT))
    digest = hashlib.sha256(repr(settings).encode())
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


# Taken at import, so that an edit made while this process runs cannot label old code as new.
_FOLDER_NAME = f"kernels-{sys.implementation.cache_tag}-{_fingerprint()}"


@functools.cache
def _folders() -> list[Path]:
    """Where entries may be, in order of preference."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "fastjpm", _FOLDER_NAME)]
    folders = [_PACKAGE / "__pycache__" / _FOLDER_NAME]
    with contextlib.suppress(RuntimeError):  # an account with no home
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folders.append(Path(user_cache, "fastjpm", _FOLDER_NAME))
    return folders


def _create(folder: Path) -> None:
    """Make the folder. Inside the package, entries of earlier sources can never be used again, so they go."""
    if folder.parent.parent == _PACKAGE and not folder.exists():
        for stale in folder.parent.glob(f"kernels-{sys.implementation.cache_tag}-*"):
            if stale != folder:
                shutil.rmtree(stale, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


class KernelCache(caching.NullCache):
    """Stands in for a dispatcher's cache. With no writable folder, kernels are compiled in every process."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode())
        return f"{self._name}-{key.hexdigest()[:20]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(tuple(numba.core.sigutils.normalize_signature(sig)[0]), target_context.codegen())
        for folder in _folders():
            try:
                stored = (folder / name).read_bytes()
            except OSError:
                continue
            digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(payload).digest() == digest:
                # Loading needs the runtime only. Numba's full refresh would double the start-up time.
                runtime.rtsys.initialize(target_context)
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        name = self._file_name(tuple(cres.signature.args), cres.codegen)
        payload = serialize.dumps(cres._reduce())
        for folder in _folders():
            draft = folder / f".{uuid.uuid4().hex}"
            try:
                _create(folder)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(folder / name)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()
