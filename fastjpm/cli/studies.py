"""`fastjpm sweep` and `fastjpm summary`."""

import functools
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import (
    OUTPUT_HELP,
    At,
    CaseName,
    Json,
    Plot,
    Set,
    Workers,
)
from fastjpm.cli.scenarios import ColumnNames, ReadFlags, ScenarioFlags, Scheduler, scenarios_of
from fastjpm.cli.terminal import print_json, progress_bar, say, show, working
from fastjpm.errors import InputError
from fastjpm.storage.writing import SPREADSHEET_ROWS

Outputs = Annotated[
    list[str] | None,
    Option("--output", "--outputs", metavar="NAME", help=f"Also {OUTPUT_HELP}; or all. It may be repeated."),
]


def sweep(
    case: CaseName,
    *,
    flags: ScenarioFlags,
    at: At = None,
    output: Outputs = None,
    changes: Set = None,
    out: Annotated[
        Path | None, Option(metavar="DIR|FILE.csv", help="A folder of Parquet files, which resumes; or one CSV.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plot: Plot = None,
    column: ColumnNames = None,
    reading: ReadFlags,
    as_json: Json = False,
) -> None:
    """Optimise many scenarios, or price them at a decision. One that --at leaves out is optimised.

    --plot maps the best decision over two parameters, or draws what one limit costs.
    """
    from fastjpm.analysis.limits import swept_limit
    from fastjpm.sweeps.sources import source_of

    to_csv = out is not None and out.suffix.lower() == ".csv"
    folder = None if to_csv else out
    with working(), progress_bar() as progress:
        opened = options.open_case(case, changes)
        options.check_outputs(out if to_csv else None, plot, flags.inputs)
        given = scenarios_of(opened, flags, column, reading)
        source = source_of(opened, given, None)
        if folder is None and source.rows > SPREADSHEET_ROWS:
            raise InputError(
                f"{source.rows:,} scenarios are past the limit of {SPREADSHEET_ROWS:,} for CSV or the "
                "screen; give --out FOLDER"
            )
        is_trade_off = swept_limit(source.names) is not None
        if plot and is_trade_off and at:
            raise InputError("--plot draws the optimum at each limit, so it does not go with --at")
        if plot and not is_trade_off and len(source.names) != 2:
            raise InputError(
                f"--plot maps the best decision over two parameters, and this sweep has {len(source.names)}. "
                "It can also draw a sweep over one limits.NAME"
            )
        held = options.decision_of(at, opened)
        table = fastjpm.sweep(
            opened,
            given,
            at=held or None,
            outputs=options.names_in(output),
            workers=workers,
            out=folder,
            scheduler=scheduler,
            progress=progress,
        )
        if out and to_csv:
            table.to_csv(out)
        if plot:
            from fastjpm.plots import canvas, decision_map, trade_off

            free = [each.name for each in opened.__model__.axis_decisions if each.name not in held]
            maps = [functools.partial(decision_map, table, name) for name in (*free, "value")]
            canvas.save([functools.partial(trade_off, table, None)] if is_trade_off else maps, plot)
    if as_json and out:
        print_json(table.summary().to_dict() | {"out": str(out)})
    elif as_json:
        print_json(table.to_dict() | {"summary": table.summary().to_dict()})
    else:
        show(table, as_json)
    if out:
        say(f"Wrote {out}")


def summary(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that sweep --out wrote.")],
    partial: Annotated[bool, Option("--partial", help="Take the rows that an unfinished sweep has.")] = False,
    as_json: Json = False,
) -> None:
    """Say what a stored sweep found: percentiles, the commonest decisions, and why rows failed."""
    with working():
        found = fastjpm.read_sweep(folder, partial=partial).summary()
    show(found, as_json)
