"""`fastjpm sensitivity`."""

import enum
import functools
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import CaseName, Csv, Json, Plot, ReadFlags, Set, Workers
from fastjpm.cli.sweeps import ColumnNames, ScenarioFlags, Scheduler, refuse, scenarios_of
from fastjpm.cli.terminal import progress_bar, show, working
from fastjpm.errors import InputError, collected_warnings
from fastjpm.storage.paths import local_path
from fastjpm.storage.writing import write_csv

if TYPE_CHECKING:
    from fastjpm.case import Case
    from fastjpm.plots.canvas import Drawing
    from fastjpm.sweeps.running import Running


class Method(enum.StrEnum):
    ONE_AT_A_TIME = "one-at-a-time"
    SOBOL = "sobol"
    MORRIS = "morris"
    ROBUST = "robust"
    BREAK_EVEN = "break-even"


def _global(
    case: "Case", method: Method, flags: ScenarioFlags, output: list[str] | None, running: "Running"
) -> "fastjpm.Indices":
    refuse({"scenarios": flags.scenarios}, f"does not go with --method {method}, which makes its own sample")
    values, factors = flags.values_and_factors()
    samples, seed = flags.rows, flags.seed
    if flags.design is not None:
        from fastjpm.sweeps.designs import read_design

        refuse(flags._asdict() | {"design": None}, "goes into the design file")
        settings = read_design(local_path(flags.design))
        values, factors = settings["values"], settings["factors"]
        samples, seed = settings.get("rows"), settings.get("seed")
    analyse = fastjpm.sobol_indices if method == Method.SOBOL else fastjpm.morris_screening
    return analyse(case, values, factors=factors, output=output, samples=samples, seed=seed or 0, **running)


def sensitivity(
    case: CaseName,
    method: Annotated[Method, Option(help="The kind of analysis.")] = Method.ONE_AT_A_TIME,
    parameter: Annotated[
        list[str] | None, Option(metavar="PATH", help="one-at-a-time: by default all. break-even: the one to move.")
    ] = None,
    change: Annotated[float | None, Option(help="one-at-a-time: the share down and up. By default 0.5.")] = None,
    output: Annotated[
        list[str] | None, Option(metavar="NAME", help="What to explain, such as failure_rate. By default the value.")
    ] = None,
    *,
    flags: ScenarioFlags,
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
    column: ColumnNames = None,
    reading: ReadFlags,
    as_json: Json = False,
) -> None:
    """What the best decision depends on, and which decision is robust."""
    own: dict[Method, dict[str, Any]] = {
        Method.ONE_AT_A_TIME: {"parameter": parameter, "change": change, "plot": plot, "output": output},
        Method.SOBOL: flags._asdict() | {"plot": plot, "output": output},
        Method.MORRIS: flags._asdict() | {"plot": plot, "output": output},
        Method.ROBUST: flags._asdict() | reading._asdict() | {"column": column, "criterion": criterion, "tail": tail},
        Method.BREAK_EVEN: {"parameter": parameter, "low": low, "high": high, "of": of},
    }
    refuse(
        {name: value for each in own.values() for name, value in each.items() if name not in own[method]},
        f"does not go with --method {method}",
    )
    settings = {"change": change, "criterion": criterion, "tail": tail, "low": low, "high": high, "of": of}
    chosen: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    with working(), progress_bar() as progress:
        opened = options.open_case(case, changes)
        options.check_outputs(out, plot, flags.inputs)
        drawings: list[Drawing] = []
        running: Running = {"workers": workers, "scheduler": scheduler, "progress": progress}
        found: fastjpm.OneAtATime | fastjpm.RobustChoice | fastjpm.BreakEven | fastjpm.Indices
        if method == Method.ONE_AT_A_TIME:
            followed, *others = options.names_in(output) or ["value"]
            if others:
                raise InputError("--method one-at-a-time takes one --output")
            found = fastjpm.one_at_a_time(opened, parameter, output=followed, **chosen, **running)
            drawings = [functools.partial(fastjpm.plots.tornado, found)] if plot else []
        elif method == Method.ROBUST:
            with collected_warnings() as warned:
                futures = scenarios_of(opened, flags, column, reading)
            found = fastjpm.robust_choice(opened, futures, **chosen, **running)
            found.warnings[:] = dict.fromkeys([*warned, *found.warnings])
        elif method == Method.BREAK_EVEN:
            if parameter is None or len(parameter) != 1:
                raise InputError("--method break-even needs exactly one --parameter")
            found = fastjpm.break_even(opened, parameter[0], **chosen, **running)
        else:
            found = _global(opened, method, flags, options.names_in(output), running)
            explained = dict.fromkeys(row["output"] for row in found.rows)
            drawings = [functools.partial(fastjpm.plots.indices, found, name) for name in explained]
        if out:
            from fastjpm.analysis.results import Analysis, columns_of

            write_csv(out, columns_of(cast(Analysis, found)))
        if plot:
            from fastjpm.plots import canvas

            canvas.save(drawings, plot)
    show(found, as_json)
