"""Commands about one case: a user's own, or a bundled one and the figures that its source prints."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from fastjpm.cli import options, stopping
from fastjpm.cli.options import At, CaseName, Csv, Json, Output, Plot, Seed, Set, Workers
from fastjpm.cli.terminal import print_json, say, show, working
from fastjpm.errors import InputError
from fastjpm.models import NAMES
from fastjpm.registry import model_named
from fastjpm.runtime.interrupts import keeping_the_best_plan
from fastjpm.storage.schedules import check_schedule
from fastjpm.storage.writing import json_ready, write_csv
from fastjpm.text import display, words

if TYPE_CHECKING:
    from fastjpm.case import Case
    from fastjpm.results import Result

Runs = Annotated[int | None, Option(help="How many runs to simulate.")]
Axis = Annotated[
    list[str] | None,
    Option("--axis", metavar="NAME=SPAN", help="LOW:HIGH, LOW:HIGH:COUNT or A,B,C. By default, near the optimum."),
]
WorkingShare = Annotated[float, Option(help="For the dates: the share of the calendar that the case's time covers.")]


class _Calendar(NamedTuple):
    schedule: Annotated[Path | None, Option(metavar="FILE", help="Write the runs, PMs and overhauls as CSV.")] = None
    start: Annotated[str | None, Option(metavar="DATE", help="When the schedule begins, as in 2027-01-04 06:00.")] = (
        None
    )
    working_share: WorkingShare = 1.0


def _solved(case: "Case", solve: Callable[[], "Result"], out: Csv, plot: Plot, calendar: _Calendar) -> "Result":
    """The one solve of a command, with its files. It answers Ctrl-C with its best plan so far."""
    from fastjpm.results import scheduler_of

    schedule, start, working_share = calendar
    options.refuse_shared(out, plot, schedule)
    options.check_outputs(out, plot)
    check_schedule(schedule, start, case.time_unit, working_share)
    if schedule:
        scheduler_of(case)  # refuses a model that has none
    with keeping_the_best_plan():
        result = solve()
    if result.details.get("interrupted"):
        stopping.has_plan.set()
    if schedule:  # first, since it can be refused for its size
        result.write_schedule(schedule, start=start, working_share=working_share)
    if out:
        result.to_csv(out)
    if plot:
        from fastjpm.plots import canvas, results

        canvas.save(results.drawings_of(result), plot)
        if case.__model__.scheduler is None:
            say(f"There is no timeline, since the {case.model} model does not lay its decision out in time.")
    return result


def optimize(
    case: CaseName,
    changes: Set = None,
    out: Csv = None,
    plot: Plot = None,
    *,
    calendar: _Calendar,
    as_json: Json = False,
) -> None:
    """Find the best decision."""
    with working():
        opened = options.open_case(case, changes)
        result = _solved(opened, opened.optimize, out, plot, calendar)
    show(result, as_json)


def evaluate(
    case: CaseName,
    at: At = None,
    changes: Set = None,
    out: Csv = None,
    plot: Plot = None,
    *,
    calendar: _Calendar,
    as_json: Json = False,
) -> None:
    """Price the decision that --at gives."""
    with working():
        opened = options.open_case(case, changes)
        result = _solved(opened, lambda: opened.evaluate(**options.decision_of(at, opened)), out, plot, calendar)
    show(result, as_json)


def grid(
    case: CaseName,
    axis: Axis = None,
    output: Output = None,
    changes: Set = None,
    simulated: Annotated[bool, Option("--simulate", help="Simulate each cell, with common random numbers.")] = False,
    runs: Runs = None,
    seed: Seed = 0,
    workers: Workers = None,
    out: Csv = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Price every combination of decisions."""
    from fastjpm.grids import checked_axes, grid_columns
    from fastjpm.parameters.decisions import refuse_unknown
    from fastjpm.protocol import model_of

    with working():
        opened = options.open_case(case, changes)
        options.check_outputs(out, plot)
        texts = options.assignments("--axis", axis, str)
        decisions = model_of(opened).axis_decisions
        refuse_unknown(decisions, texts)
        axes: dict[str, Any] = {
            d.name: options.axis_of(d.name, texts[d.name], d.kind == "integer") for d in decisions if d.name in texts
        }
        if out or as_json:  # text takes far more room than the values themselves
            axes = checked_axes(opened, axes, 200 if as_json else 48)
        if runs is not None and not simulated:
            raise InputError("--runs goes with --simulate")
        if output is not None and simulated:
            raise InputError("--output does not go with --simulate")
        sampling: dict[str, Any] = {"seed": seed} | ({} if runs is None else {"runs": runs})
        found = (
            opened.simulate_grid(workers=workers, **sampling, **axes)
            if simulated
            else opened.grid(workers=workers, output=output, **axes)
        )
        if out:
            write_csv(out, grid_columns(found))
        if plot:
            from fastjpm.plots import canvas, grids

            canvas.save(grids.drawings_of(found), plot)
    show(found, as_json)


def simulate(
    case: CaseName,
    at: At = None,
    changes: Set = None,
    runs: Runs = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Simulate a decision event by event; without --at, the best one."""
    with working():
        opened = options.open_case(case, changes)
        estimate = opened.simulate(runs=runs, seed=seed, workers=workers, **options.decision_of(at, opened))
    show(estimate, as_json)


def report(
    case: CaseName,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    at: At = None,
    changes: Set = None,
    seed: Seed = 0,
    workers: Workers = None,
    *,
    calendar: _Calendar,
    as_json: Json = False,
) -> None:
    """Write one HTML page for a plant manager. --at gives today's practice, and may name its policy."""
    from fastjpm.reports import page

    with working():
        opened = options.open_case(case, changes)
        options.refuse_shared(out, calendar.schedule)
        today = options.assignments("--at", at) or None
        page.report(opened, out, at=today, seed=seed, workers=workers, **calendar._asdict())
    written = {name: str(path) for name, path in {"report": out, "schedule": calendar.schedule}.items() if path}
    if as_json:
        print_json(written)
    else:
        print("\n".join(f"Wrote {path}" for path in written.values()))


def example(
    model: Annotated[str, Argument(metavar="MODEL", help="The name of a model.")], as_json: Json = False
) -> None:
    """Print a model's example, to save and edit."""
    from fastjpm import examples

    if as_json:
        print_json(json_ready(examples.example(model).to_dict()))
    else:
        print(examples.example_text(model), end="")


def _digits(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_digits, value))})"
    return (
        f"{round(value, 5 if abs(value) < 10 else 2) + 0.0:.10g}" if isinstance(value, float) else words.number(value)
    )


def _cells(row: dict[str, Any]) -> list[str]:
    other = f"{row['reading']}: {_digits(row['under_reading'])}" if row["reading"] else ""
    return [row["figure"], _digits(row["printed"]), _digits(row["ours"]), other, row["verdict"]]


def reproduce(
    models: Annotated[list[str] | None, Argument(metavar="[MODEL]...", help="By default all five.")] = None,
    as_json: Json = False,
) -> None:
    """Recompute the figures that the five sources print."""
    for name in models or ():
        if model_named(name).name not in NAMES:
            raise InputError(f"the {name} model is from another package, and has no printed figures here")
    with working():
        found = {
            name: [figure.row() for figure in importlib.import_module(f"fastjpm.published.{name}").figures()]
            for name in models or NAMES
        }
    if as_json:
        print_json(json_ready({"figures": [{"model": name} | row for name, rows in found.items() for row in rows]}))
        return
    for name, rows in found.items():
        verdicts = [row["verdict"] for row in rows]
        counts = ", ".join(f"{verdict}: {verdicts.count(verdict)}" for verdict in dict.fromkeys(verdicts))
        header = ["figure", "printed", "ours", "under another reading", "verdict"]
        display.print_blocks([display.Tabular(f"{name} ({counts})", header, list(map(_cells, rows)))])
