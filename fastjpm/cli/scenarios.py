"""The options that describe many scenarios, which `sweep` and `sensitivity` share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

import fastjpm
from fastjpm.cli import options
from fastjpm.cli.options import Decimal, Delimiter, Encoding, SheetName
from fastjpm.errors import InputError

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


class ReadFlags(NamedTuple):
    """How a table of scenarios is written."""

    decimal: Decimal = None
    delimiter: Delimiter = None
    encoding: Encoding = None
    sheet: SheetName = None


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
