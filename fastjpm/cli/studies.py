"""Commands about many scenarios."""

import enum
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import At, CaseName, Csv, Decimal, Delimiter, Encoding, Json, Plot, Set, SheetName, Workers
from fastjpm.cli.terminal import print_json, progress_bar, say, show, working
from fastjpm.errors import InputError
from fastjpm.storage.paths import local_path
from fastjpm.storage.writing import write_csv

if TYPE_CHECKING:
    from fastjpm.case import Case

_SPAN = 'LOW:HIGH, LOW:HIGH:COUNT, A,B,C or a law such as {dist="normal",mean=1,sd=0.1}.'
Vary = Annotated[list[str] | None, Option("--vary", metavar="PATH=SPAN", help=f"Values of a parameter: {_SPAN}")]
Factor = Annotated[
    list[str] | None, Option("--factor", metavar="PATH=SPAN", help="Multipliers of a parameter, in the same forms.")
]
DesignName = Annotated[
    str | None, Option("--design", metavar="KIND|FILE", help="factorial, lhs, sobol, random, or a TOML file.")
]
Scenarios = Annotated[Path | None, Option(metavar="FILE", help="Your own table of scenarios: CSV, xlsx or Parquet.")]
Rows = Annotated[int | None, Option("--rows", "--samples", help="The size of the sample.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same scenarios. By default 0.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
_MOST_TEXT_ROWS = 1_048_575  # what a spreadsheet opens


class Method(enum.StrEnum):
    ONE_AT_A_TIME = "one-at-a-time"
    SOBOL = "sobol"
    MORRIS = "morris"
    ROBUST = "robust"
    BREAK_EVEN = "break-even"


def _refuse(given: dict[str, Any], reason: str) -> None:
    """An option that would be ignored is a mistake."""
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name} {reason}")


def _scenarios(case: "Case", flags: dict[str, Any], reading: dict[str, Any]) -> Any:
    """A design, columns, or the path of a Parquet table."""
    from fastjpm.sweeps.designs import KINDS, default_kind

    table, design = flags["scenarios"], flags["design"]
    if table is not None:
        _refuse(flags | {"scenarios": None}, "does not go with --scenarios")
        return table if table.suffix.lower() == ".parquet" else fastjpm.read_scenarios(case, table, **reading)
    _refuse(reading, "goes with --scenarios")
    if design is not None and design not in KINDS and not design.isalpha():
        _refuse(flags | {"design": None}, "goes into the design file")
        return fastjpm.Design.load(design)
    values, factors = (options.assignments(f"--{name}", flags[name], options.spread_of) for name in ("vary", "factor"))
    if not values and not factors:
        raise InputError(
            "give the scenarios: --vary PATH=LOW:HIGH, --factor PATH=LOW:HIGH, --design FILE or --scenarios FILE"
        )
    return fastjpm.Design(
        design or default_kind(values, factors), values, factors=factors, rows=flags["rows"], seed=flags["seed"] or 0
    )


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
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """Optimise many scenarios, or price them at one decision. --plot maps the best decision over two parameters."""
    from fastjpm.sweeps.sources import source_of

    to_csv = out is not None and out.suffix.lower() == ".csv"
    folder = None if to_csv else out
    with working(), progress_bar() as progress:
        opened = options.open_case(case, changes)
        options.protect(scenarios, design)
        options.check_outputs(out if to_csv else None, plot)
        flags = {"vary": vary, "factor": factor, "design": design, "scenarios": scenarios, "rows": rows, "seed": seed}
        given = _scenarios(
            opened, flags, {"decimal": decimal, "delimiter": delimiter, "encoding": encoding, "sheet": sheet}
        )
        source = source_of(opened, given, None)
        if folder is None and source.rows > _MOST_TEXT_ROWS:
            raise InputError(
                f"{source.rows:,} scenarios are past the limit of {_MOST_TEXT_ROWS:,} for CSV or the "
                "screen; give --out FOLDER"
            )
        if plot and len(source._names) != 2:
            raise InputError(
                f"--plot maps the best decision over two parameters, and this sweep has {len(source._names)}"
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
            from fastjpm.plots import canvas, decision_map

            names = ["value"] if at else [*(decision.name for decision in opened.__model__.axis_decisions), "value"]
            canvas.save([functools.partial(decision_map, table, name) for name in names], plot)
    if as_json and out:
        print_json({"model": opened.model, "rows": len(table), "statuses": table.status_counts(), "out": str(out)})
    else:
        show(table, as_json)
    if out:
        say(f"Wrote {out}")


def _global(case: "Case", method: Method, flags: dict[str, Any], running: dict[str, Any]) -> Any:
    _refuse({"scenarios": flags["scenarios"]}, f"does not go with --method {method}, which makes its own sample")
    values, factors = (options.assignments(f"--{name}", flags[name], options.spread_of) for name in ("vary", "factor"))
    samples, seed = flags["rows"], flags["seed"]
    if flags["design"] is not None:
        from fastjpm.sweeps.designs import read_design

        _refuse(flags | {"design": None}, "goes into the design file")
        settings = read_design(local_path(flags["design"]))
        values, factors = settings["values"], settings["factors"]
        samples, seed = settings.get("rows"), settings.get("seed")
    analyse = fastjpm.sobol_indices if method == Method.SOBOL else fastjpm.morris_screening
    return analyse(case, values, factors=factors, samples=samples, seed=seed or 0, **running)


def sensitivity(
    case: CaseName,
    method: Annotated[Method, Option(help="The kind of analysis.")] = Method.ONE_AT_A_TIME,
    parameter: Annotated[
        list[str] | None, Option(metavar="PATH", help="one-at-a-time: by default all. break-even: the one to move.")
    ] = None,
    change: Annotated[float | None, Option(help="one-at-a-time: the share down and up. By default 0.5.")] = None,
    vary: Vary = None,
    factor: Factor = None,
    design: DesignName = None,
    scenarios: Scenarios = None,
    rows: Rows = None,
    seed: Seed = None,
    criterion: Annotated[str | None, Option(metavar="mean|cvar|regret", help="robust: the one to lead with.")] = None,
    tail: Annotated[float | None, Option(help="robust: the worst share, which CVaR averages. By default 0.05.")] = None,
    low: Annotated[float | None, Option(help="break-even: the least value to try.")] = None,
    high: Annotated[float | None, Option(help="break-even: the greatest value to try.")] = None,
    of: Annotated[str | None, Option(metavar="decision|policy", help="break-even: what is to change.")] = None,
    changes: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Csv = None,
    plot: Plot = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """What the best decision depends on, and which decision is robust."""
    flags = {"vary": vary, "factor": factor, "design": design, "scenarios": scenarios, "rows": rows, "seed": seed}
    reading = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding, "sheet": sheet}
    own: dict[Method, dict[str, Any]] = {
        Method.ONE_AT_A_TIME: {"parameter": parameter, "change": change, "plot": plot},
        Method.SOBOL: flags | {"plot": plot},
        Method.MORRIS: flags | {"plot": plot},
        Method.ROBUST: flags | reading | {"criterion": criterion, "tail": tail},
        Method.BREAK_EVEN: {"parameter": parameter, "low": low, "high": high, "of": of},
    }
    _refuse(
        {name: value for each in own.values() for name, value in each.items() if name not in own[method]},
        f"does not go with --method {method}",
    )
    chosen = {
        name: value
        for name, value in own[method].items()
        if value is not None and name in ("change", "criterion", "tail", "low", "high", "of")
    }
    with working(), progress_bar() as progress:
        opened = options.open_case(case, changes)
        options.protect(scenarios, design)
        options.check_outputs(out, plot)
        drawings: list[Any] = []
        running: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
        found: Any
        if method == Method.ONE_AT_A_TIME:
            found = fastjpm.one_at_a_time(opened, parameter, **chosen, **running)
            drawings = [lambda ax: fastjpm.plots.tornado(found, ax)]
        elif method == Method.ROBUST:
            found = fastjpm.robust_choice(opened, _scenarios(opened, flags, reading), **chosen, **running)
        elif method == Method.BREAK_EVEN:
            if parameter is None or len(parameter) != 1:
                raise InputError("--method break-even needs exactly one --parameter")
            found = fastjpm.break_even(opened, parameter[0], **chosen, **running)
        else:
            found = _global(opened, method, flags, running)
            drawings = [
                functools.partial(fastjpm.plots.indices, found, output)
                for output in dict.fromkeys(row["output"] for row in found.rows)
            ]
        if out:
            write_csv(out, found._columns())
        if plot:
            from fastjpm.plots import canvas

            canvas.save(drawings, plot)
    show(found, as_json)
