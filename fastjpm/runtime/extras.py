"""Lazy imports of the optional libraries."""

import importlib
import threading
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional library is not installed."""


def allow_late_imports() -> None:
    """Lets a thread that outlives the main one import joblib, pandas and the like.

    They import the standard pools, whose import registers an exit hook. Python refuses that once the main thread has
    ended. The hook would never run by then, so it is left out.
    """
    if threading.current_thread() is threading.main_thread():
        return
    for module in ("concurrent.futures.thread", "concurrent.futures.process"):
        try:
            importlib.import_module(module)
        except RuntimeError:
            threading._register_atexit = lambda *_: None  # type: ignore[attr-defined]  # noqa: SLF001 (no public way)
            importlib.import_module(module)


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    allow_late_imports()
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingExtraError(
            f'this needs {library}, which is not installed. In a clone of fastjpm, run: pip install ".[{extra}]"'
        ) from error
