"""The command line. Commands import what they need when they run, which keeps start-up short."""

import sys

import typer

from fastjpm.cli import fitting, published, single, studies
from fastjpm.cli.terminal import say
from fastjpm.errors import InputError
from fastjpm.extras import MissingExtraError
from fastjpm.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    single.optimize,
    single.evaluate,
    single.grid,
    single.simulate,
    studies.sweep,
    studies.sensitivity,
    single.report,
    single.example,
    published.reproduce,
):
    app.command()(command)
app.add_typer(fitting.app, name="fit")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fastjpm {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    """Lot sizes and maintenance as one decision. Start with: fastjpm optimize cyclic"""


def main() -> None:
    """Exits with 0 on success, 2 on bad input and 1 on anything else."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a product's name may not fit the terminal's encoding
    try:
        app(prog_name="fastjpm")
    except (InputError, MissingExtraError, OSError, MemoryError) as error:
        say(f"error: {error or 'out of memory'}")
        sys.exit(2 if isinstance(error, InputError) else 1)
