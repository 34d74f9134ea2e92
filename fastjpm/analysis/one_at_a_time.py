"""Scale one parameter down and up, keep the rest, and optimise again."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final, TypedDict

import numpy as np

from fastjpm.analysis.batches import Batches, cases_of, kept_outputs, losses_of
from fastjpm.analysis.elasticities import BASE_ROW, local_elasticities, low_and_high_rows, moved_in_turn
from fastjpm.analysis.results import Analysis
from fastjpm.analysis.sweep_tables import (
    base_size,
    cautions,
    decision_at,
    holding_scales,
    scenarios_at,
    unit_warnings,
    with_outputs,
)
from fastjpm.case import Case, require_case
from fastjpm.errors import InputError
from fastjpm.labels import output_label
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.paths import FACTOR, groups
from fastjpm.protocol import SolverModel, model_of
from fastjpm.protocol.advice import ROUNDING
from fastjpm.protocol.outputs import one_output
from fastjpm.results import Result
from fastjpm.runtime.cluster import Scheduler
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.sweeps.columns import Column
from fastjpm.sweeps.given import GivenColumns, given_columns
from fastjpm.sweeps.running import Progress, Running, sweep
from fastjpm.sweeps.table import Table
from fastjpm.text import display, words

_STORED_WITH_ARCS = "In this stored analysis, elasticity is the arc elasticity. Run it again for the local one."


class Swing(TypedDict):
    """What one parameter does. A side that failed has None as its decision and NaN as its value."""

    parameter: str
    base: float  # the parameter's own size
    low_decision: Choices | None
    low_value: float
    base_decision: Choices | None
    base_value: float
    high_decision: Choices | None
    high_value: float
    decision_difference: dict[str, float] | None
    difference: float
    change_ratio: float
    elasticity: float
    arc_elasticity: float
    low_regret: float
    high_regret: float


@dataclass(frozen=True, repr=False, eq=False)
class OneAtATime(Analysis[Swing]):
    """What `one_at_a_time` returns.

    Attributes:
        rows: For each `parameter`, its `base` size; `low_value`, `base_value` and `high_value`; `low_decision`,
            `base_decision` and `high_decision`; `difference` and `decision_difference`, which are high less low;
            `change_ratio`, the difference for each unit of the parameter; `elasticity`, the per cent by which the
            value moves for each per cent of a small move; `arc_elasticity`, the same from low to high; and
            `low_regret` and `high_regret`, what keeping the base decision loses there. A regret is infinite if that
            decision does not fit or breaks a limit.
        change: The share by which each parameter was moved.
        output: What the values of the rows are.
        case: The case that was analysed.
        warnings: What to know before relying on it.

    >>> found = fastjpm.one_at_a_time(fastjpm.example("cyclic"), ["overhaul_cost"])
    >>> round(found.rows[0]["difference"])
    -224
    """

    change: float
    output: str = "value"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.1.0 stored no regrets, and only the arc elasticity."""
        vars(self).update(state)
        if any("arc_elasticity" not in row for row in state["rows"]):
            self.warnings.append(_STORED_WITH_ARCS)
            for row in self.rows:
                row.update({"arc_elasticity": row["elasticity"], "low_regret": math.nan, "high_regret": math.nan})

    def _blocks(self) -> list[display.Block]:
        return [_swing_table(self)]


def by_swing(analysis: OneAtATime) -> list[Swing]:
    """The rows, those that move the value most first."""

    def width(row: Swing) -> float:
        values = [row["low_value"], row["base_value"], row["high_value"]]
        return np.nanmax(values) - np.nanmin(values)

    return sorted(analysis.rows, key=lambda row: -width(row))


def worst_regret(row: Swing) -> float:
    return float(np.fmax(row["low_regret"], row["high_regret"]))


def _swing_table(analysis: OneAtATime) -> display.Tabular:
    names = [decision.name for decision in model_of(analysis.case).axis_decisions]

    def cell(decision: Choices | None, value: float) -> str:
        if decision is None:
            return "-"
        return f"({', '.join(words.number(decision[name]) for name in names)}) {words.amount(value)}"

    slopes: Final = ("change_ratio", "elasticity", "arc_elasticity")
    header = ["parameter", "low", "base", "high", "difference", *map(words.label, slopes), "regret"]
    body = [
        (
            row["parameter"],
            cell(row["low_decision"], row["low_value"]),
            cell(row["base_decision"], row["base_value"]),
            cell(row["high_decision"], row["high_value"]),
            cell(row["decision_difference"], row["difference"]),
            *(row[key] for key in slopes),
            worst_regret(row),
        )
        for row in analysis.rows
    ]
    title = (
        f"The best ({', '.join(names)}) and its {output_label(analysis.case, analysis.output)}, "
        f"with each parameter {analysis.change * 100:g} % lower and higher"
    )
    return display.Tabular(title, header, body)


def _decision_difference(case: Case, low: Choices | None, high: Choices | None) -> dict[str, float] | None:
    if low is None or high is None:
        return None
    names = [decision.name for decision in model_of(case).axis_decisions]
    # Between two infinite decisions, subtraction would give NaN.
    return {name: 0 if high[name] == low[name] else high[name] - low[name] for name in names}


def swing_of(
    case: Case, table: Table, path: str, position: int, change: float, values: np.ndarray, lost: np.ndarray
) -> Swing:
    """`values` is the output in each row, and `lost` the regret. The local elasticity is left to the caller."""
    low_row, high_row = low_and_high_rows(position)
    low, base, high = values[[low_row, BASE_ROW, high_row]].tolist()
    low_decision, high_decision = decision_at(table, low_row), decision_at(table, high_row)
    size = base_size(case, path)
    difference = high - low
    return Swing(
        parameter=path,
        base=size,
        low_decision=low_decision,
        low_value=low,
        base_decision=decision_at(table, BASE_ROW),
        base_value=base,
        high_decision=high_decision,
        high_value=high,
        decision_difference=_decision_difference(case, low_decision, high_decision),
        difference=difference,
        change_ratio=difference / (2 * change * size) if size else math.nan,
        elasticity=math.nan,
        arc_elasticity=difference / (2 * change * abs(base)) if size and base else math.nan,
        low_regret=float(lost[low_row]),
        high_regret=float(lost[high_row]),
    )


def one_at_a_time(
    case: Case,
    parameters: Sequence[str] | None = None,
    *,
    change: float = 0.5,
    output: str = "value",
    values: GivenColumns | None = None,
    at: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> OneAtATime:
    """Optimise with each parameter lower and higher, while the others stay as they are.

    Args:
        case: The case to analyse.
        parameters: Their paths. By default every numeric parameter, with a product column as a whole.
        change: Each is tried at 1 - change and 1 + change times its value.
        output: What to follow in place of the value: a decision, or any output of `sweep`.
        values: Further columns for the sweep, whose rows are the base and then each parameter's low and high.
        at: A decision to price in each scenario, in place of optimising.
        out: A folder that keeps the scenarios' results, as for `sweep`.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        scheduler: The address of a Dask scheduler, or a client, to run on a cluster.
        progress: Called with the scenarios done and the scenarios in all.

    >>> found = fastjpm.one_at_a_time(fastjpm.example("cyclic"), ["overhaul_cost"])
    >>> found.rows[0]["low_decision"], found.rows[0]["high_decision"]
    ({'n': 29, 'S': 2}, {'n': 29, 'S': 8})
    """
    running = Running(workers=workers, scheduler=scheduler, progress=progress)
    change = real_number("change", change, Domain(low=0, high=1, above_low=True))
    if parameters is None:
        parameters = groups(require_case(case))
    paths = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    with stopping_as_a_whole():
        table = swept_in_turn(require_case(case), paths, change, output, values, at=at, out=out, **running)
        given = {} if at is None else {name: at[name] for name in getattr(at, "columns", at) if at[name] is not None}
        base = _base_result(table, given)
        # Against a decision that was given, and not optimised, nothing can be called a regret.
        lost = np.full(len(table), math.nan) if given else regrets(base, table, workers)
        slopes = local_elasticities(base, paths, output, given, running | {"progress": None})
    rows = [swing_of(case, table, path, position, change, table[output], lost) for position, path in enumerate(paths)]
    warnings = cautions(case, table)
    for position, (path, swing, sides) in enumerate(zip(paths, rows, slopes, strict=True)):
        for side, row in zip(("low", "high"), low_and_high_rows(position), strict=True):
            if math.isnan(table["value"][row]):
                warnings.append(f"{path} has no {side} result: {table['reason'][row]}")
        if swing["base"]:
            swing["elasticity"] = sides.elasticity
            warnings += sides.warnings(path)
    if zeros := [row["parameter"] for row in rows if row["base"] == 0]:
        warnings.append(f"Scaling cannot change a zero, so nothing is learnt about {words.listed(zeros)}.")
    return OneAtATime(case, rows, [*warnings, *unit_warnings(FACTOR + path for path in paths)], change, output)


def swept_in_turn(
    case: Case, paths: Sequence[str], change: float, output: str, values: GivenColumns | None, **options: Any
) -> Table:
    """The sweep behind `one_at_a_time`. The `options` are those of `sweep`."""
    columns: Mapping[str, Column] = moved_in_turn(case, paths, change)
    if values is not None:
        factors = {name.removeprefix(FACTOR): column for name, column in columns.items()}
        columns = given_columns(case, values, factors).varied
    varied, scenarios = holding_scales(case, columns)
    outputs = with_outputs(case, [output])
    if outputs:
        one_output(output, model_of(case).output_spec(varied), case.product_names)
    table = sweep(varied, scenarios, outputs=outputs, **options)
    if math.isnan(table["value"][BASE_ROW]):
        raise InputError(table["reason"][BASE_ROW])
    return table


def _base_result(table: Table, given: Mapping[str, object]) -> Result[Case]:
    """The base row in full. A table holds no lots, so a solver finds those again unless they are `given`."""
    ((_, case),) = cases_of(table.case, scenarios_at(table, np.array([BASE_ROW])))
    result = model_of(case).evaluate(case, {**given, **(decision_at(table, BASE_ROW) or {})})
    result.status = table["status"][BASE_ROW]
    return result


def regrets(advised: Result[Case], table: Table, workers: int | None) -> np.ndarray:
    """What keeping a decision loses against each row's optimum.

    It is infinite where the decision does not fit or breaks a limit, and NaN where the row has no optimum.
    """
    model, rows = model_of(table.case), np.flatnonzero(~np.isnan(table["value"]))
    columns, best = scenarios_at(table, rows), model.loss_sign * table["value"][rows]
    if isinstance(model, SolverModel):
        losses = losses_of(table.case, kept_outputs(advised, table.case, columns, "value"))
    else:
        losses = Batches(table.case, columns, workers).evaluated(advised.decision.values()).losses
    found = np.full(len(table), math.nan)
    found[rows] = np.where(losses - best > ROUNDING * np.abs(best), losses - best, 0.0)
    return found
