"""`fastjpm fit`: from records to the keys of a case."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import Decimal, Delimiter, Encoding, Json, Plot, Seed, SheetName
from fastjpm.cli.terminal import say, show, working
from fastjpm.errors import InputError
from fastjpm.storage.paths import local_path, real_path
from fastjpm.storage.targets import CASE, checked_target, refuse_if_unwritable
from fastjpm.storage.writing import write_csv

if TYPE_CHECKING:
    from fastjpm.fitting.fit import Fit

Records = Annotated[Path, Argument(metavar="FILE", help="The records, as CSV or xlsx.")]
Column = Annotated[
    list[str] | None,
    Option("--column", metavar="KEY=HEADER", help="Name a column: unit, time, event, defects or reading."),
]
Label = Annotated[
    list[str] | None,
    Option("--label", metavar="KIND=LABEL", help="Name an event: failure, inspection, overhaul, start, end or ignore."),
]
Start = Annotated[str | None, Option(help="When machines with no start row were new or clean.")]
End = Annotated[str | None, Option(help="When observation ended, for machines with no end row.")]
Dist = Annotated[str | None, Option(help="The law to fit. By default, the best by AIC.")]
Detection = Annotated[
    str | None,
    Option(
        metavar="CHANCE|fit", help="The chance that an inspection finds a defect, or fit to estimate it. By default 1."
    ),
]
TimeUnit = Annotated[str, Option(help="What dates are counted in: hour, day, week, month or year.")]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="The order of a date's parts, if it is ambiguous.")]
Confidence = Annotated[float, Option(help="The level of the intervals.")]
BaseCase = Annotated[str | None, Option("--case", metavar="CASE", help="The case to put the fit into; see --out.")]
NewCase = Annotated[Path | None, Option("--out", metavar="FILE", help="Write that case with the fit, or update it.")]
Bootstrap = Annotated[Path | None, Option(metavar="FILE", help="Write bootstrap draws as a CSV table of scenarios.")]
Draws = Annotated[int, Option(help="How many bootstrap draws.")]

app = Typer(help="Fit a case's laws to a plant's records.", no_args_is_help=True, rich_markup_mode=None)


def _labels(items: list[str] | None) -> dict[str, list[str]]:
    labels: dict[str, list[str]] = {}
    for kind, label in options.pairs("--label", items):
        labels.setdefault(kind, []).append(label)
    return labels


def _number_or_word(text: str | None) -> float | str | None:
    """The fit itself says what is wrong with a word that it does not know."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _run(fit: Callable[..., "Fit"], given: dict[str, Any]) -> None:
    """`given` is a command's arguments. Those that are not about the output go to `fit`."""
    case, out, plot, bootstrap, draws, seed, as_json = (
        given.pop(key) for key in ("case", "out", "plot", "bootstrap", "draws", "seed", "as_json")
    )
    if (case is None) != (out is None):
        raise InputError("--case and --out go together: the case to start from, and the new file")
    given["columns"] = options.assignments("--column", given["columns"], str)
    if "labels" in given:
        given["labels"] = _labels(given["labels"])
    with working():
        from fastjpm.files.cases import differences, write_case, write_changed
        from fastjpm.fitting.fit import fixed_in_draws

        base = options.open_case(case, None) if case else None
        options.protect(given["path"])
        options.refuse_shared(out, bootstrap, plot)
        options.check_outputs(bootstrap, plot)
        # Naming the case twice asks for an update. It is the one input that a command may write to.
        updates = base is not None and real_path(case).is_file() and real_path(case) == real_path(out)
        if updates:
            refuse_if_unwritable(local_path(out))
        elif out:
            checked_target(out, CASE)
        found = fit(**given)
        # The draws can be refused or interrupted, so they are made before any file changes.
        drawn = found.bootstrap(draws, seed=seed) if bootstrap else {}
        if base is not None and real_path(case).is_file():
            write_changed(local_path(case), local_path(out), differences(base, found.apply(base)))
        elif base is not None:
            write_case(found.apply(base), out)
        if bootstrap:
            write_csv(bootstrap, {path: [value] * draws for path, value in fixed_in_draws(found).items()} | drawn)
        if plot:
            from fastjpm.plots import canvas

            canvas.save([functools.partial(fastjpm.plots.fit, found)], plot)
    show(found, as_json)
    for written in filter(None, (out, bootstrap, plot)):
        say(f"Wrote {written}")


@app.command()
def hard(
    path: Records,
    columns: Column = None,
    labels: Label = None,
    start: Start = None,
    end: End = None,
    time_unit: TimeUnit = "day",
    confidence: Confidence = 0.95,
    case: BaseCase = None,
    out: NewCase = None,
    bootstrap: Bootstrap = None,
    draws: Draws = 200,
    seed: Seed = 0,
    plot: Plot = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """hard_failure, from repair times and overhauls."""
    _run(fastjpm.fit_hard_failures, dict(locals()))


@app.command()
def soft(
    path: Records,
    columns: Column = None,
    labels: Label = None,
    start: Start = None,
    end: End = None,
    dist: Dist = None,
    detection_probability: Detection = None,
    time_unit: TimeUnit = "day",
    confidence: Confidence = 0.95,
    case: BaseCase = None,
    out: NewCase = None,
    bootstrap: Bootstrap = None,
    draws: Draws = 200,
    seed: Seed = 0,
    plot: Plot = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """defect_rate and delay, from failures and the defects found at inspections."""
    _run(fastjpm.fit_soft_failures, dict(locals(), detection_probability=_number_or_word(detection_probability)))


@app.command()
def wear(
    path: Records,
    columns: Column = None,
    wear_path: Annotated[str, Option("--path", metavar="linear|exponential", help="How wear grows.")] = "linear",
    dist: Dist = None,
    method: Annotated[
        str, Option(metavar="joint|two_stage", help="two_stage fits the law to least-squares slopes.")
    ] = "joint",
    initial_level: Annotated[float | None, Option(help="Fix the wear when new.")] = None,
    failure_level: Annotated[float | None, Option(help="Count the units that reach this.")] = None,
    time_unit: TimeUnit = "day",
    confidence: Confidence = 0.95,
    case: BaseCase = None,
    out: NewCase = None,
    bootstrap: Bootstrap = None,
    draws: Draws = 200,
    seed: Seed = 0,
    plot: Plot = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """slope, initial_level and noise_sd, from readings of several units."""
    _run(fastjpm.fit_wear, dict(locals()))
