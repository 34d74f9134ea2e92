"""The on-disk store of compiled kernels.

Numba's own cache watches only the file that defines a function, so a caller keeps a stale callee from another file,
and its shared index can pair one process's key with another's code. Here the key covers every kernel source, and
each entry is one file, named by its key and written atomically.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from fastjpm_kernels import cache_folders

_DIGEST_BYTES = 32


def _digest(name: str, payload: bytes) -> bytes:
    """It covers the entry's place too, so that a sound entry of another kernel or other sources fails it."""
    return hashlib.sha256(f"{cache_folders.FOLDER_NAME}/{name}".encode() + payload).digest()


class KernelCache(NullCache):
    """Stands in for a dispatcher's cache. What cannot be saved or loaded, for whatever reason, is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode())
        return f"{self._name}-{key.hexdigest()[:20]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            name = self._file_name(tuple(normalize_signature(sig)[0]), target_context.codegen())
            for entry in cache_folders.find(name):
                with contextlib.suppress(OSError):
                    stored = entry.read_bytes()
                    digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
                    if _digest(name, payload) == digest:
                        # Loading needs the runtime only. Numba's full refresh would double the start-up time.
                        rtsys.initialize(target_context)
                        return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            if not cres.library.has_dynamic_globals:
                name = self._file_name(tuple(cres.signature.args), cres.codegen)
                payload = dumps(cres._reduce())
                cache_folders.store(name, _digest(name, payload) + payload)
