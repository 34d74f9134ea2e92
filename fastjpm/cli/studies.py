"""`fastjpm sweep`."""

import functools
from pathlib import Path
from typing import Annotated

from typer import Option

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import At, CaseName, Decimal, Delimiter, Encoding, Json, Plot, Set, SheetName, Workers
from fastjpm.cli.scenarios import (
    ColumnNames,
    DesignName,
    Factor,
    Rows,
    Scenarios,
    Scheduler,
    Seed,
    Vary,
    scenarios_of,
)
from fastjpm.cli.terminal import print_json, progress_bar, say, show, working
from fastjpm.errors import InputError

_MOST_TEXT_ROWS = 1_048_575  # what a spreadsheet opens


def sweep(
    case: CaseName,
    vary: Vary = None,
    factor: Factor = None,
    design: DesignName = None,
    scenarios: Scenarios = None,
    rows: Rows = None,
    seed: Seed = None,
    at: At = None,
    changes: Set = None,
    out: Annotated[
        Path | None, Option(metavar="DIR|FILE.csv", help="A folder of Parquet files, which resumes; or one CSV.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plot: Plot = None,
    column: ColumnNames = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """Optimise many scenarios, or price them at one decision.

    --plot maps the best decision over two parameters, or draws what one limit costs.
    """
    from fastjpm.analysis.limits import swept_limit
    from fastjpm.sweeps.sources import source_of

    to_csv = out is not None and out.suffix.lower() == ".csv"
    folder = None if to_csv else out
    with working(), progress_bar() as progress:
        opened = options.open_case(case, changes)
        options.protect(scenarios, design)
        options.check_outputs(out if to_csv else None, plot)
        flags = {"vary": vary, "factor": factor, "design": design, "scenarios": scenarios, "rows": rows, "seed": seed}
        reading = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding, "sheet": sheet, "column": column}
        given = scenarios_of(opened, flags, reading)
        source = source_of(opened, given, None)
        if folder is None and source.rows > _MOST_TEXT_ROWS:
            raise InputError(
                f"{source.rows:,} scenarios are past the limit of {_MOST_TEXT_ROWS:,} for CSV or the "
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
        table = fastjpm.sweep(
            opened,
            given,
            at=options.decision_of(at, opened) or None,
            workers=workers,
            out=folder,
            scheduler=scheduler,
            progress=progress,
        )
        if out and to_csv:
            table.to_csv(out)
        if plot:
            from fastjpm.plots import canvas, decision_map, trade_off

            names = ["value"] if at else [*(decision.name for decision in opened.__model__.axis_decisions), "value"]
            maps = [functools.partial(decision_map, table, name) for name in names]
            canvas.save([functools.partial(trade_off, table, None)] if is_trade_off else maps, plot)
    if as_json and out:
        print_json({"model": opened.model, "rows": len(table), "statuses": table.status_counts(), "out": str(out)})
    else:
        show(table, as_json)
    if out:
        say(f"Wrote {out}")
