"""Scale one parameter down and up, keep the rest, and optimise again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastjpm.analysis.common import base_size, decision_at, table_warnings
from fastjpm.analysis.reporting import Analysis
from fastjpm.analysis.units import holding_scales, unit_warnings
from fastjpm.case import Case, model_of, require_case
from fastjpm.errors import InputError
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.parameters.paths import FACTOR, groups
from fastjpm.sweeps.running import sweep
from fastjpm.text import display, words

_SIDES = ("low", "base", "high")


@dataclass(frozen=True, repr=False, eq=False)
class OneAtATime(Analysis):
    """Each row has `parameter` and its `base` size; `low_value`, `base_value` and `high_value` with their decisions;
    `difference`, high less low; `change_ratio`, that per unit of the parameter; and `elasticity`."""

    change: float

    def _by_swing(self) -> list[dict[str, Any]]:
        """The rows, those that move the value most first."""
        return sorted(
            self.rows,
            key=lambda row: (
                np.nanmin([row[f"{side}_value"] for side in _SIDES])
                - np.nanmax([row[f"{side}_value"] for side in _SIDES])
            ),
        )

    def _table(self, rows: list[dict[str, Any]], brief: bool) -> display.Table:
        model = model_of(self.case)
        names = [decision.name for decision in model.axis_decisions]

        def cell(decision: dict[str, Any] | None, value: float) -> str:
            return (
                "-"
                if decision is None
                else f"({', '.join(words.number(decision[name]) for name in names)}) {words.amount(value)}"
            )

        body = [
            (
                words.parameter(row["parameter"]) if brief else row["parameter"],
                *(cell(row[f"{side}_decision"], row[f"{side}_value"]) for side in _SIDES),
                cell(row["decision_difference"], row["difference"]),
                row["change_ratio"],
                row["elasticity"],
            )
            for row in rows
        ]
        header = ["parameter", *_SIDES, *(() if brief else ("difference", "change ratio", "elasticity"))]
        title = (
            f"The best ({', '.join(names)}) and its {model.value_label(self.case)}, "
            f"with each parameter {self.change * 100:g} % lower and higher"
        )
        return display.Table(title, header, [row[: len(header)] for row in body])

    def _blocks(self) -> list[display.Block]:
        return [self._table(self.rows, brief=False)]


def one_at_a_time(
    case: Case, parameters: Sequence[str] | None = None, *, change: float = 0.5, **running: Any
) -> OneAtATime:
    """Optimise with each parameter at 1 - change and 1 + change times its value. By default that is every numeric
    parameter, with a product column as a whole. `running` takes `workers`, `scheduler` and `progress` of `sweep`."""
    change = real_number("change", change, Domain(low=0, high=1, above_low=True))
    paths = (
        groups(require_case(case))
        if parameters is None
        else list(dict.fromkeys([parameters] if isinstance(parameters, str) else parameters))
    )
    factors = np.ones((len(paths), 1 + 2 * len(paths)))
    for position in range(len(paths)):
        factors[position, 1 + 2 * position : 3 + 2 * position] = 1 - change, 1 + change
    columns = {f"{FACTOR}{path}": column for path, column in zip(paths, factors, strict=True)}
    table = sweep(*holding_scales(require_case(case), columns), **running)
    values, rows = table["value"].tolist(), []
    if math.isnan(values[0]):
        raise InputError(table["reason"][0])
    warnings = [warning for warning in table_warnings(table) if " failed: " not in warning]
    for position, path in enumerate(paths):
        size, sides = base_size(case, path), {"low": 1 + 2 * position, "base": 0, "high": 2 + 2 * position}
        row: dict[str, Any] = {"parameter": path, "base": size}
        for side, index in sides.items():
            row |= {f"{side}_decision": decision_at(table, index), f"{side}_value": values[index]}
            if math.isnan(values[index]):
                warnings.append(f"{path} has no {side} result: {table['reason'][index]}")
        low, high, difference = row["low_decision"], row["high_decision"], row["high_value"] - row["low_value"]
        names = [decision.name for decision in model_of(case).axis_decisions]
        row["decision_difference"] = (
            low and high and {name: 0 if high[name] == low[name] else high[name] - low[name] for name in names}
        )
        row["difference"] = difference
        row["change_ratio"] = difference / (2 * change * size) if size else math.nan
        row["elasticity"] = difference / (2 * change * abs(values[0])) if size and values[0] else math.nan
        rows.append(row)
    if zeros := [row["parameter"] for row in rows if row["base"] == 0]:
        warnings.append(f"Scaling cannot change a zero, so nothing is learnt about {words.listed(zeros)}.")
    return OneAtATime(case, rows, [*warnings, *unit_warnings(columns)], change)
