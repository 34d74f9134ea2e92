"""Whether our cache, linker and intrinsics can be trusted with the Numba that is installed.

A release that we have not tested must first pass `probe.py`. That runs in other processes, since internals that have
changed can crash one, and its verdict is kept with the compiled kernels.
"""

import contextlib
import os
import sys
from pathlib import Path

import numba

from fastjpm_kernels import cache_folders

_TESTED = tuple(f"0.{minor}." for minor in range(61, 69))
_PROBING = "_FASTJPM_PROBING"  # set in the probe's processes, which must not start probes of their own
_PROBE_SECONDS = 120  # it takes a few on an idle machine
_PASSED, _FAILED = "probe-passed", "probe-failed"


def _passes_probe() -> bool:
    """Raises OSError if the probe could not run or was stopped, which says nothing of Numba."""
    import signal
    import subprocess
    import tempfile

    if not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError("Python is embedded in another program")
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {_PROBING: "1", "NUMBA_CACHE_DIR": folder, "PYTHONPATH": path}
        for step in ("compile", "load"):
            command = [sys.executable, "-c", f"from fastjpm_kernels import probe; probe.check({step!r})"]
            try:
                status = subprocess.run(
                    command, cwd=folder, env=env, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PROBE_SECONDS
                ).returncode
            except subprocess.TimeoutExpired:
                return False
            if -status in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGKILL", None)):
                raise OSError("the probe was stopped")
            if status:
                return False
    return True


def is_trusted() -> bool:
    if numba.__version__.startswith(_TESTED) or _PROBING in os.environ or cache_folders.find(_PASSED):
        return True
    if not cache_folders.find(_FAILED):
        with contextlib.suppress(OSError):
            passes = _passes_probe()
            cache_folders.store(_PASSED if passes else _FAILED, b"")
            return passes
    return False
