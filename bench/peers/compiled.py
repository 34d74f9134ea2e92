"""Builds loops.c, and sets JAX to float64."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pytest

# -ffast-math lets GCC call glibc's vector pow and exp.
FLAGS = ("-O3", "-march=native", "-fopenmp", "-ffast-math", "-fPIC")


@functools.cache
def _library() -> ctypes.CDLL:
    compiler = shutil.which("cc") or pytest.skip("no C compiler")
    with tempfile.TemporaryDirectory() as folder:
        # Linked in a step of its own: -ffast-math there would change the whole process's floating-point mode.
        subprocess.run(
            [compiler, *FLAGS, "-c", Path(__file__).with_name("loops.c"), "-o", f"{folder}/loops.o"], check=True
        )
        subprocess.run(
            [compiler, "-shared", "-fopenmp", f"{folder}/loops.o", "-o", f"{folder}/loops.so", "-lm"], check=True
        )
        return ctypes.CDLL(f"{folder}/loops.so")


def c_loop(name: str, *arguments: Any) -> np.ndarray:
    """Call a function of loops.c. Its last argument is the output."""
    arrays = [item if isinstance(item, int) else np.ascontiguousarray(item, float) for item in arguments]
    getattr(_library(), name)(
        *(ctypes.c_long(item) if isinstance(item, int) else ctypes.c_void_p(item.ctypes.data) for item in arrays)
    )
    return arguments[-1]


def jax_in_float64() -> Any:
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    return jax
