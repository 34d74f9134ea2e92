"""The options that commands share, and how their text is read."""

import functools
import inspect
import json
import math
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, cast

from typer import Argument, Option

from fastjpm.errors import InputError, shown, suggest
from fastjpm.registry import all_names, known_names
from fastjpm.storage.inputs import note_read
from fastjpm.storage.paths import local_path, real_path
from fastjpm.storage.targets import CSV, checked_target

if TYPE_CHECKING:
    from fastjpm.case import Case
    from fastjpm.parameters.decisions import Axis, Choices
    from fastjpm.parameters.schema import Plain

CaseName = Annotated[
    str, Argument(metavar="CASE", help=f"A TOML or JSON file, or a bundled example: {', '.join(known_names())}.")
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="PATH=VALUE", help="Change the case, as in hard_failure.shape=1.2.")
]
At = Annotated[list[str] | None, Option("--at", metavar="NAME=VALUE", help="A decision, as in --at n=29 --at S=5.")]
_OUTPUT = "a part of the breakdown, such as breakdown.holding, or a detail, such as lot_sizes.0"
Output = Annotated[str | None, Option("--output", metavar="NAME", help=f"In place of the value, {_OUTPUT}.")]
Outputs = Annotated[
    list[str] | None,
    Option("--output", "--outputs", metavar="NAME", help=f"Also {_OUTPUT}; or all. It may be repeated."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result: .png, .svg or .pdf.")]
Csv = Annotated[Path | None, Option("--out", "--csv", metavar="FILE", help="Write the result as CSV.")]
Workers = Annotated[int | None, Option(help="Threads or processes. By default, the CPUs that this process may use.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The table's decimal mark, if it is ambiguous.")]
Delimiter = Annotated[str | None, Option(metavar=",|;|tab", help="The table's delimiter.")]
Encoding = Annotated[str | None, Option(help="The table's encoding, such as cp1250.")]
SheetName = Annotated[str | None, Option(help="The sheet of a workbook.")]

_REAL_AXIS_POINTS = 101  # a hundred even steps


class ReadFlags(NamedTuple):
    """How a table of scenarios is written."""

    decimal: Decimal = None
    delimiter: Delimiter = None
    encoding: Encoding = None
    sheet: SheetName = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Typer knows only flat lists of options. An argument that is a NamedTuple of options stands for all of them."""
    own = inspect.signature(command).parameters
    groups = {name: each.annotation for name, each in own.items() if hasattr(each.annotation, "_fields")}

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        gathered = {name: group(*map(given.pop, group._fields)) for name, group in groups.items()}
        command(**given, **gathered)

    listed: list[inspect.Parameter] = []
    for name, each in own.items():
        listed += inspect.signature(groups[name]).parameters.values() if name in groups else [each]
    vars(flat)["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in listed])
    return flat


def value_of(text: str) -> object:
    """A number, a TOML or JSON value, or else the text itself."""
    for read in (int, float, lambda text: tomllib.loads(f"value = {text}")["value"], json.loads):
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    return text


def pairs(option: str, items: Sequence[str] | None) -> list[tuple[str, str]]:
    split = [item.partition("=") for item in items or ()]
    for name, equals, _ in split:
        if not (equals and name.strip()):
            raise InputError(f"{option} {shown(name + equals)}: must have the form NAME=VALUE")
    return [(name.strip(), text.strip()) for name, _, text in split]


def assignments(option: str, items: Sequence[str] | None, read: Callable[[str], object] = value_of) -> "Plain":
    found = {}
    for name, text in pairs(option, items):
        if name in found:
            raise InputError(f"{option} {name}: is given twice")
        found[name] = read(text)
    return found


def names_in(items: Sequence[str] | None) -> list[str] | None:
    """Each item may list several, with commas between them."""
    return [name.strip() for item in items or () for name in item.split(",")] or None


def decision_of(items: Sequence[str] | None, case: "Case") -> "Choices":
    from fastjpm.parameters.decisions import refuse_unknown
    from fastjpm.protocol import model_of

    decision = assignments("--at", items)
    refuse_unknown(model_of(case).decisions, decision)
    return decision


def marginal_of(text: str) -> object:
    """LOW:HIGH, LOW:HIGH:COUNT, a list A,B,C, or a table such as {dist = "normal", mean = 1, sd = 0.1}."""
    if text.startswith(("{", "[")):
        return value_of(text)
    parts = [value_of(part) for part in map(str.strip, text.split(":" if ":" in text else ","))]
    if all(isinstance(part, str) and part.isidentifier() for part in parts) and ":" not in text:
        return parts
    if any(isinstance(part, str) for part in parts) or (":" in text and len(parts) > 3):
        raise InputError(f"{shown(text)}: must be LOW:HIGH, LOW:HIGH:COUNT or a list A,B,C of numbers or of words")
    return dict(zip(("low", "high", "count"), parts, strict=False)) if ":" in text else parts


def axis_of(name: str, text: str, whole: bool) -> "Axis":
    """LOW:HIGH is every whole number, or 101 points of a real decision."""
    import numpy as np

    from fastjpm.sweeps.marginals import Marginal

    given = marginal_of(text)
    if not isinstance(given, dict):
        return cast("Axis", given)  # the grid checks it
    if whole and "count" not in given and all(isinstance(given.get(end), int) for end in ("low", "high")):
        return range(given["low"], given["high"] + 1)
    levels = cast(np.ndarray, Marginal(name, {"count": _REAL_AXIS_POINTS} | given).levels)
    return np.unique(np.round(levels)) if whole and math.isfinite(levels[-1]) else levels


def open_case(name: str, changes: Sequence[str] | None) -> "Case":
    from fastjpm.examples import example
    from fastjpm.loading import load_with_products

    settings = assignments("--set", changes)
    if not Path(name).is_file() and (name in known_names() or name in all_names()):
        case = example(name)
    elif name.isalpha() and not Path(name).exists():
        raise InputError(f"{shown(name)} is neither a file nor a bundled example; {suggest(name, all_names())}")
    else:
        # Another table of products takes the place of the case's own before that is read.
        table = settings.pop("products") if isinstance(settings.get("products"), str) else None
        case = load_with_products(local_path(name), None if table is None else local_path(table), settings)
    return case.replace(settings) if settings else case


def refuse_shared(*outputs: Path | None) -> None:
    seen = set()
    for path in filter(None, outputs):
        if real_path(path) in seen:
            raise InputError(f"{path}: is named for two outputs, and one would overwrite the other")
        seen.add(real_path(path))


def check_outputs(table: Path | None, plot: Path | None, later_inputs: Sequence[Path | str | None] = ()) -> None:
    """Call this after the case is open, so that its files are known, and before the work, so that none is lost."""
    for path in filter(None, later_inputs):
        note_read(local_path(path))
    refuse_shared(table, plot)
    if table is not None:
        checked_target(table, CSV)
    if plot is not None:
        from fastjpm.plots.canvas import check_plot_target

        check_plot_target(plot)
