"""The commands, gathered into one program. Each imports what it needs when it runs, which keeps start-up short."""

import typer

from fastjpm.cli import fitting, published, sensitivity, single, studies
from fastjpm.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    single.optimize,
    single.evaluate,
    single.grid,
    single.simulate,
    studies.sweep,
    studies.summary,
    sensitivity.sensitivity,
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
