"""Lazy imports of the optional libraries."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional library is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingExtraError(
            f'this needs {library}, which is not installed. In a clone of fastjpm, run: pip install ".[{extra}]"'
        ) from error
