"""The command line: how the program starts and ends."""

import sys

from fastjpm.cli import stopping
from fastjpm.errors import InputError
from fastjpm.runtime.extras import MissingExtraError


def _run() -> None:
    # These imports take long enough for a Ctrl-C to fall into them.
    from fastjpm.cli.app import app
    from fastjpm.cli.terminal import say

    try:
        app(prog_name="fastjpm")
    except (InputError, MissingExtraError, OSError, MemoryError) as error:
        if not stopping.pressed.is_set():
            say(f"error: {str(error) or 'out of memory'}")
        sys.exit(2 if isinstance(error, InputError) else 1)


def main() -> None:
    """Exits with 0 on success, 2 on bad input and 1 on anything else."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a product's name may not fit the terminal's encoding
    with stopping.stopping_on_ctrl_c():
        _run()
