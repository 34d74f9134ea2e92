"""The command line: how the program starts and ends. A command imports what it needs when it runs, to start sooner."""

import sys
from typing import TYPE_CHECKING

from fastjpm.cli import stopping
from fastjpm.errors import InputError
from fastjpm.runtime.extras import MissingExtraError
from fastjpm.version import __version__

if TYPE_CHECKING:
    from typer import Typer


def program() -> "Typer":
    # These imports take long enough for a Ctrl-C to fall into them.
    from typer import Exit, Option, Typer

    from fastjpm.cli import fitting, options, sensitivity, single, sweeps

    app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    first = (single.optimize, single.evaluate, single.grid, single.simulate, sweeps.sweep, sweeps.summary)
    for command in (*first, sensitivity.sensitivity, single.report, single.example, single.reproduce):
        app.command()(options.with_groups(command))
    app.add_typer(fitting.app, name="fit")

    def show_version(wanted: bool) -> None:
        if wanted:
            print(f"fastjpm {__version__}")
            raise Exit

    @app.callback()
    def about(
        _: bool = Option(False, "--version", callback=show_version, is_eager=True, help="Print the version."),
    ) -> None:
        """Lot sizes and maintenance as one decision. Start with: fastjpm optimize cyclic"""

    return app


def _run() -> None:
    from fastjpm.cli.terminal import say

    try:
        program()(prog_name="fastjpm")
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
