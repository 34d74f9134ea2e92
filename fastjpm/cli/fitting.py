"""`fastjpm fit`: from records to the keys of a case."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option, Typer

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import Decimal, Delimiter, Encoding, Json, Plot, Seed, Set, SheetName
from fastjpm.cli.terminal import say, show, working
from fastjpm.errors import InputError
from fastjpm.storage.paths import local_path, real_path
from fastjpm.storage.targets import CASE, checked_target, refuse_if_unwritable
from fastjpm.storage.writing import write_csv

if TYPE_CHECKING:
    from fastjpm.case import Case
    from fastjpm.fitting.fit import Fit

Records = Annotated[Path, Argument(metavar="FILE", help="The records, as CSV or a workbook.")]
Column = Annotated[
    list[str] | None,
    Option("--column", metavar="KEY=HEADER", help="Name a column, such as unit, time, event, count or entry."),
]
Label = Annotated[
    list[str] | None,
    Option(
        "--label",
        metavar="KIND=LABEL",
        help="Name an event: failure, hard, soft, inspection, overhaul, start, entry, end or ignore.",
    ),
]
Status = Annotated[
    list[str] | None,
    Option("--label", metavar="KIND=LABEL", help="Name a status: failure, suspension, left, interval or ignore."),
]
Start = Annotated[
    str | None, Option(help="When machines with no start row were new or clean, or first for their first rows.")
]
End = Annotated[str | None, Option(help="When observation ended, for machines with no end row.")]
Dist = Annotated[str | None, Option(help="The law to fit. By default, the best by AIC.")]
LifeDist = Annotated[
    str | None,
    Option(
        help="exponential, weibull, gamma or lognormal; the richer weibull3, competing or mixture; or table, for "
        "Kaplan-Meier. By default the best by AIC, and a richer law only if it is far better."
    ),
]
Detection = Annotated[
    str | None,
    Option(
        metavar="CHANCE|fit", help="The chance that an inspection finds a defect, or fit to estimate it. By default 1."
    ),
]
TimeUnit = Annotated[
    str | None, Option(help="The unit of times whose header names none. With no case, that of the fit.")
]
RunningShare = Annotated[float | None, Option(help="The share of the calendar time in which a machine runs, up to 1.")]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="The order of a date's parts, if it is ambiguous.")]
BaseCase = Annotated[
    str | None, Option("--case", metavar="CASE", help="The case that the fit is for. It gives the unit of time.")
]
NewCase = Annotated[Path | None, Option("--out", metavar="FILE", help="Write that case with the fit, or update it.")]
Bootstrap = Annotated[Path | None, Option(metavar="FILE", help="Write bootstrap draws as a CSV table of scenarios.")]


class _Shared(NamedTuple):
    """The options that every fit ends with."""

    time_unit: TimeUnit = None
    running_share: RunningShare = None
    confidence: Annotated[float, Option(help="The level of the intervals.")] = 0.95
    case: BaseCase = None
    changes: Set = None
    out: NewCase = None
    bootstrap: Bootstrap = None
    draws: Annotated[int, Option(help="How many bootstrap draws.")] = 200
    seed: Seed = 0
    plot: Plot = None
    decimal: Decimal = None
    date_order: DateOrder = None
    delimiter: Delimiter = None
    encoding: Encoding = None
    sheet: SheetName = None
    as_json: Json = False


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


def _write_case(name: str, changes: list[str] | None, base: "Case", fitted: "Case", out: Path) -> None:
    """`base` is the case called `name`, with the `changes` of --set."""
    from fastjpm.examples import example_path
    from fastjpm.files.saving import differences, relinked, write_changed

    given, keys, target = options.assignments("--set", changes), fitted.to_dict(), local_path(out)
    edits = {key: keys.get(key) for key in (path.partition(".")[0] for path in given)} | differences(base, fitted)
    if any(path.startswith("products.") for path in given):
        say(f"warning: --set changes single products, so {out} lists the products, and links to no table.")
    elif isinstance(given.get("products"), str | dict):
        edits["products"] = relinked(given["products"], Path(), target.parent)
    is_own = local_path(name).is_file()  # the comments of a bundled example are about its own numbers
    write_changed(local_path(name) if is_own else example_path(name), target, edits, keep_comments=is_own)


def _run(fit: Callable[..., "Fit"], given: dict[str, Any]) -> None:
    """`given` is a command's arguments. Those that are not about the output go to `fit`."""
    given |= given.pop("shared")._asdict()
    case, changes, out, plot, as_json = map(given.pop, ("case", "changes", "out", "plot", "as_json"))
    bootstrap, draws, seed = map(given.pop, ("bootstrap", "draws", "seed"))
    if case is None and (out or changes):
        raise InputError("--out and --set need --case: the case to start from")
    given["columns"] = options.assignments("--column", given["columns"], str)
    if "labels" in given:
        given["labels"] = _labels(given["labels"])
    with working():
        from fastjpm.fitting.fit import fixed_in_draws

        base = options.open_case(case, changes) if case else None
        options.refuse_shared(out, bootstrap, plot)
        options.check_outputs(bootstrap, plot, [given["path"]])
        # Naming the case twice asks for an update. It is the one input that a command may write to.
        updates = bool(case and out) and real_path(case).is_file() and real_path(case) == real_path(out)
        if updates:
            refuse_if_unwritable(local_path(out))
        elif out:
            checked_target(out, CASE)
        found = fit(**given, case=base)
        # The draws can be refused or interrupted, so they are made before any file changes.
        drawn = found.bootstrap(draws, seed=seed) if bootstrap else {}
        if base is not None and out:
            _write_case(case, changes, base, found.apply(base), out)
        if bootstrap:
            write_csv(bootstrap, {path: [value] * draws for path, value in fixed_in_draws(found).items()} | drawn)
        if plot:
            from fastjpm.plots import canvas

            canvas.save([functools.partial(fastjpm.plots.fit, found)], plot)
    show(found, as_json)
    for written in filter(None, (out, bootstrap, plot)):
        say(f"Wrote {written}")


def hard(
    path: Records,
    columns: Column = None,
    labels: Label = None,
    start: Start = None,
    end: End = None,
    *,
    shared: _Shared,
) -> None:
    """hard_failure, from repair times and overhauls."""
    _run(fastjpm.fit_hard_failures, dict(locals()))


def soft(
    path: Records,
    columns: Column = None,
    labels: Label = None,
    start: Start = None,
    end: End = None,
    dist: Dist = None,
    detection_probability: Detection = None,
    *,
    shared: _Shared,
) -> None:
    """defect_rate and delay, from failures and the defects found at inspections."""
    _run(fastjpm.fit_soft_failures, dict(locals(), detection_probability=_number_or_word(detection_probability)))


def life(
    path: Records,
    columns: Column = None,
    labels: Status = None,
    dist: LifeDist = None,
    end: Annotated[str | None, Option(help="The last date of the items that are still running.")] = None,
    *,
    shared: _Shared,
) -> None:
    """hard_failure, from the lifetimes of items that fail once."""
    _run(fastjpm.fit_lifetimes, dict(locals()))


def wear(
    path: Records,
    columns: Column = None,
    wear_path: Annotated[
        str | None,
        Option(
            "--path",
            metavar="linear|exponential",
            help="How wear grows. By default linear, unless exponential fits far better.",
        ),
    ] = None,
    dist: Dist = None,
    method: Annotated[
        str, Option(metavar="joint|two_stage", help="two_stage fits the law to least-squares slopes.")
    ] = "joint",
    initial_level: Annotated[float | None, Option(help="Fix the reading when new.")] = None,
    failure_level: Annotated[float | None, Option(help="The reading at which a unit breaks.")] = None,
    *,
    shared: _Shared,
) -> None:
    """slope, initial_level and noise_sd, from readings of several units."""
    _run(fastjpm.fit_wear, dict(locals()))


for command in (hard, soft, life, wear):
    app.command()(options.with_groups(command))
