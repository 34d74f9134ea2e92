"""The options that describe many scenarios, which `sweep` and `sensitivity` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import fastjpm
from fastjpm.cli import options
from fastjpm.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from fastjpm.case import Case
    from fastjpm.sweeps.sources import GivenScenarios

# Options by name, as Typer has checked them; None for one that is left out.
Given = dict[str, Any]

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
Rows = Annotated[int | None, Option("--rows", "--samples", help="The size of the sample.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same scenarios. By default 0.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def refuse(given: Given, reason: str) -> None:
    """An option that would be ignored is a mistake."""
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name} {reason}")


def _side_by_side(case: "Case", tables: list[Path], reading: Given) -> "dict[str, np.ndarray]":
    """Row i of each table belongs to scenario i."""
    from fastjpm.sweeps.scenario_tables import ScenarioColumns, scenarios_with_labels
    from fastjpm.tables.cells import ReadOptions

    headers = options.assignments("--column", reading["column"], str)
    others = {name: value for name, value in reading.items() if name != "column"}
    joined = ScenarioColumns()
    for table in tables:
        columns = scenarios_with_labels(case, table, ReadOptions(columns=headers, **others))
        for name in columns.keys() & joined.keys():
            raise InputError(f"{table}: an earlier --scenarios has the column {name} too; keep it in one of them")
        joined.update(columns)
        joined.warnings = [*joined.warnings, *columns.warnings]
        if len(lengths := {len(column) for column in joined.values()}) > 1:
            counts = " and ".join(f"{length:,}" for length in sorted(lengths))
            raise InputError(f"{table}: tables of scenarios go side by side, but these have {counts} rows")
    return joined


def scenarios_of(case: "Case", flags: Given, reading: Given) -> "GivenScenarios":
    """A design, columns, or the path of a Parquet table."""
    from fastjpm.sweeps.designs import KINDS, default_kind

    tables, design = flags["scenarios"], flags["design"]
    if tables:
        refuse(flags | {"scenarios": None}, "does not go with --scenarios")
        if not any(table.suffix.lower() == ".parquet" for table in tables):
            return _side_by_side(case, tables, reading)
        if len(tables) > 1:
            raise InputError("--scenarios: a Parquet table must be the only one, since it is read piece by piece")
        refuse({"column": reading["column"]}, "does not go with a Parquet file")
        return Path(tables[0])
    refuse(reading, "goes with --scenarios")
    if design is not None and design not in KINDS and not design.isalpha():
        refuse(flags | {"design": None}, "goes into the design file")
        return fastjpm.Design.load(design)
    values, factors = (options.assignments(f"--{key}", flags[key], options.marginal_of) for key in ("vary", "factor"))
    if not values and not factors:
        raise InputError(
            "give the scenarios: --vary PATH=LOW:HIGH, --factor PATH=LOW:HIGH, --design FILE or --scenarios FILE"
        )
    return fastjpm.Design(
        design or default_kind(values, factors), values, factors=factors, rows=flags["rows"], seed=flags["seed"] or 0
    )
