"""`fastjpm sweep` and `fastjpm summary`, and the options for many scenarios, which `sensitivity` takes too."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Option

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import At, CaseName, Json, Outputs, Plot, ReadFlags, Set, Workers
from fastjpm.cli.terminal import print_json, progress_bar, say, show, working
from fastjpm.errors import InputError
from fastjpm.storage.writing import SPREADSHEET_ROWS

if TYPE_CHECKING:
    import numpy as np

    from fastjpm.case import Case
    from fastjpm.parameters.schema import Plain
    from fastjpm.sweeps.sources import GivenScenarios

_SPAN = 'LOW:HIGH, LOW:HIGH:COUNT, A,B,C or a law such as {dist="normal",mean=1,sd=0.1}.'
Vary = Annotated[
    list[str] | None,
    Option("--vary", metavar="PATH=SPAN", help=f"Values of a parameter: {_SPAN} A choice takes a list of words."),
]
Factor = Annotated[
    list[str] | None, Option("--factor", metavar="PATH=SPAN", help="Multipliers of a parameter, in the same forms.")
]
DesignName = Annotated[
    str | None, Option("--design", metavar="KIND|FILE", help="factorial, lhs, sobol, random, or a TOML file.")
]
Scenarios = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Your own table of scenarios: CSV, a workbook or Parquet. Several go side by side."),
]
ColumnNames = Annotated[
    list[str] | None,
    Option("--column", metavar="PATH=HEADER", help="The column of --scenarios that holds a parameter."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


class ScenarioFlags(NamedTuple):
    vary: Vary = None
    factor: Factor = None
    design: DesignName = None
    scenarios: Scenarios = None
    rows: Annotated[int | None, Option("--rows", "--samples", help="The size of the sample.")] = None
    seed: Annotated[int | None, Option(help="The same seed gives the same scenarios. By default 0.")] = None

    @property
    def inputs(self) -> list[Path | str | None]:
        return [*(self.scenarios or ()), self.design]

    def values_and_factors(self) -> "list[Plain]":
        given = {"--vary": self.vary, "--factor": self.factor}
        return [options.assignments(option, items, options.marginal_of) for option, items in given.items()]


def refuse(given: Mapping[str, object], reason: str) -> None:
    """An option that would be ignored is a mistake."""
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name} {reason}")


def _side_by_side(case: "Case", tables: list[Path], headers: "Plain", reading: ReadFlags) -> "dict[str, np.ndarray]":
    """Row i of each table belongs to scenario i."""
    from fastjpm.sweeps.scenario_tables import ScenarioColumns, scenarios_with_labels
    from fastjpm.tables.cells import ReadOptions

    joined = ScenarioColumns()
    for table in tables:
        columns = scenarios_with_labels(case, table, ReadOptions(columns=headers, **reading._asdict()))
        for name in columns.keys() & joined.keys():
            raise InputError(f"{table}: an earlier --scenarios has the column {name} too; keep it in one of them")
        joined.update(columns)
        joined.warnings = [*joined.warnings, *columns.warnings]
        if len(lengths := {len(column) for column in joined.values()}) > 1:
            counts = " and ".join(f"{length:,}" for length in sorted(lengths))
            raise InputError(f"{table}: tables of scenarios go side by side, but these have {counts} rows")
    return joined


def scenarios_of(case: "Case", flags: ScenarioFlags, column: list[str] | None, reading: ReadFlags) -> "GivenScenarios":
    """A design, columns, or the path of a Parquet table."""
    from fastjpm.sweeps.designs import KINDS, default_kind

    tables, design = flags.scenarios, flags.design
    if tables:
        refuse(flags._asdict() | {"scenarios": None}, "does not go with --scenarios")
        if not any(table.suffix.lower() == ".parquet" for table in tables):
            return _side_by_side(case, tables, options.assignments("--column", column, str), reading)
        if len(tables) > 1:
            raise InputError("--scenarios: a Parquet table must be the only one, since it is read piece by piece")
        refuse({"column": column}, "does not go with a Parquet file")
        return Path(tables[0])
    refuse(reading._asdict() | {"column": column}, "goes with --scenarios")
    if design is not None and design not in KINDS and not design.isalpha():
        refuse(flags._asdict() | {"design": None}, "goes into the design file")
        return fastjpm.Design.load(design)
    values, factors = flags.values_and_factors()
    if not values and not factors:
        raise InputError(
            "give the scenarios: --vary PATH=LOW:HIGH, --factor PATH=LOW:HIGH, --design FILE or --scenarios FILE"
        )
    return fastjpm.Design(
        design or default_kind(values, factors), values, factors=factors, rows=flags.rows, seed=flags.seed or 0
    )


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
