"""The one decision that does best over a set of scenarios."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastjpm import display, words
from fastjpm.analysis.common import decision_at, table_warnings
from fastjpm.analysis.reporting import Analysis
from fastjpm.analysis.scoring import Candidates, GridCandidates, ListedCandidates, conditional_value_at_risk
from fastjpm.case import Case
from fastjpm.decisions import Decision
from fastjpm.domains import Domain, real_number
from fastjpm.errors import InputError, shown, suggest
from fastjpm.grids import checked_axes
from fastjpm.models import model_of
from fastjpm.protocol import Axes, KernelModel
from fastjpm.sweeps.running import sweep
from fastjpm.sweeps.scenarios import Columns, Variation
from fastjpm.sweeps.table import Table

CRITERIA = {"mean": "best mean", "cvar": "best CVaR", "regret": "least worst regret"}
_WHOLE_POINTS, _REAL_POINTS, _ZOOM_POINTS = 400, 33, 7
_FINEST = 2e-4  # the step at which zooming in on a real decision ends, relative to the decision
Winner = tuple[float, Candidates, int]


@dataclass(frozen=True, repr=False, eq=False)
class RobustChoice(Analysis):
    """`decision` wins under `criterion`. Each row has a `criterion`, its `decision`, and that decision's `mean`, `cvar`
    and `worst_regret`. `value_of_perfect_information` is what knowing the scenario would gain over the best mean."""

    criterion: str
    decision: dict[str, Any]
    value_of_perfect_information: float
    scenarios: int
    tail: float

    def _blocks(self) -> list[display.Block]:
        label = model_of(self.case).value_label(self.case)
        body = [
            (
                CRITERIA[row["criterion"]],
                words.decision(row["decision"]),
                *(words.amount(row[key]) for key in ("mean", "cvar", "worst_regret")),
            )
            for row in self.rows
        ]
        return [
            display.Headline(
                f"Over {self.scenarios:,} scenarios, "
                f"the {CRITERIA[self.criterion]} comes from {words.decision(self.decision)}."
            ),
            (
                "Knowing the scenario beforehand would be worth "
                f"{words.amount(self.value_of_perfect_information)} in {label}."
            ),
            display.Table(
                f"The {label} under each choice",
                ["criterion", "decision", "mean", f"CVaR (worst {self.tail * 100:g} %)", "worst regret"],
                body,
            ),
        ]


def _points(decision: Decision, low: float, high: float, count: int) -> np.ndarray:
    """Whole numbers one by one where they are few enough; otherwise points that thin out as they grow."""
    if decision.kind == "real":
        return np.unique(np.linspace(low, high, count))
    low, high = math.floor(low), math.ceil(high)
    return (
        np.arange(low, high + 1.0)
        if high - low < _WHOLE_POINTS
        else np.unique(np.round(np.geomspace(low + 1, high + 1, _WHOLE_POINTS)) - 1)
    )


def _first_axis(decision: Decision, optima: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The span of the scenarios' own optima, with a margin."""
    finite, never = optima[np.isfinite(optima)], [math.inf] * bool(np.isinf(optima).any())
    if not finite.size:
        return np.array(never)
    margin = 0.1 * np.ptp(finite) + (2 if decision.kind == "integer" else 0.02 * np.abs(finite).max())
    low, high = np.clip([finite.min() - margin, finite.max() + margin], *_widened(limits, finite))
    return np.append(_points(decision, low, min(high, decision.high), _REAL_POINTS), never)


def _widened(limits: tuple[float, float], points: np.ndarray) -> tuple[float, float]:
    """A scenario's own range can differ from the case's."""
    return min(limits[0], points.min()), max(limits[1], points.max())


def _next_axis(
    decision: Decision, axis: np.ndarray, winner: float, limits: tuple[float, float]
) -> tuple[np.ndarray, bool]:
    """Closer around the winner, or further out if it is on an edge; and whether there was anything left to do."""
    finite = axis[np.isfinite(axis)]
    if winner == math.inf or finite.size == 1:
        return axis, False
    at, (least, most) = int(np.searchsorted(finite, winner)), _widened(limits, finite)
    low = finite[at - 1] if at else max(winner - np.ptp(finite), least)
    high = finite[at + 1] if at < finite.size - 1 else min(winner + np.ptp(finite), most, decision.high)
    finest = (
        1.0 if decision.kind == "integer" else _FINEST * max(abs(winner), 1e-3 * (most - least) if winner <= 0 else 0)
    )
    unsettled = low < finite[0] or high > finite[-1] or max(winner - low, high - winner) > finest
    if decision.kind == "integer" and not unsettled:
        return axis, False
    halves = (_points(decision, start, end, _ZOOM_POINTS // 2 + 1) for start, end in ((low, winner), (winner, high)))
    return np.unique(np.concatenate([*halves, axis[np.isinf(axis)]])), unsettled


def _on_grids(
    variation: Variation, columns: Columns, table: Table, kept: np.ndarray, given: Any, tail: float, workers: int | None
) -> dict[str, Winner]:
    model: Any = variation.model
    best, limits = model.loss_sign * table["value"][kept], model.search_limits(variation.case)
    scored: dict[bytes, dict[str, Winner]] = {}

    def score(axes: Axes) -> dict[str, Winner]:
        key = b"|".join(axis.tobytes() for axis in axes.values())
        if key not in scored:
            grid = GridCandidates(variation, columns, axes, best, workers)
            scored[key] = {criterion: (loss, grid, cell) for criterion, (loss, cell) in grid.winners(tail).items()}
        return scored[key]

    if given is not None:
        return score(checked_axes(variation.case, given, 256))
    first, winners = {d.name: _first_axis(d, table[d.name][kept], limits[d.name]) for d in model.decisions}, {}
    for criterion in CRITERIA:
        axes, winner = first, score(first)[criterion]
        for _ in range(40):
            decision = winner[1].decision(winner[2])
            steps = {d.name: _next_axis(d, axes[d.name], decision[d.name], limits[d.name]) for d in model.decisions}
            if winner[0] == math.inf or not any(unsettled for _, unsettled in steps.values()):
                break
            axes = {name: axis for name, (axis, _) in steps.items()}
            winner = score(axes)[criterion]
        winners[criterion] = winner
    return winners


def _among_winners(
    case: Case, columns: Columns, table: Table, kept: np.ndarray, tail: float, running: dict[str, Any]
) -> dict[str, Winner]:
    """The maintenance decision is fixed beforehand, and the lots adapt to each scenario."""
    sign, found = model_of(case).loss_sign, (decision_at(table, row) for row in kept)
    decisions = list({repr(decision): decision for decision in found if decision is not None}.values())
    values = np.column_stack([sweep(case, columns, at=decision, **running)["value"] for decision in decisions])
    listed = ListedCandidates(decisions, values, sign * table["value"][kept], sign)
    return {criterion: (loss, listed, position) for criterion, (loss, position) in listed.winners(tail).items()}


def robust_choice(
    case: Case,
    values: Any = None,
    *,
    factors: Any = None,
    criterion: str = "mean",
    tail: float = 0.05,
    axes: Mapping[str, Any] | None = None,
    **running: Any,
) -> RobustChoice:
    """The decisions with the best mean, the best CVaR and the least worst regret, over equally likely scenarios.

    The scenarios are given as to `sweep`. CVaR is the mean over the worst `tail` share of them. `axes` fixes the
    grid of candidates; by default it spans the scenarios' optima, and is refined. A multi-period model compares the
    maintenance decisions that win in some scenario. `running` takes `workers`, `scheduler` and `progress` of `sweep`.
    """
    if criterion not in CRITERIA:
        raise InputError(f"criterion = {shown(criterion)}: {suggest(criterion, CRITERIA)}")
    tail = real_number("tail", tail, Domain(low=0, high=1, above_low=True))
    if axes is not None and not isinstance(model_of(case), KernelModel):
        raise InputError("axes: this model compares the decisions that win in some scenario, and takes no grid")
    table = sweep(case, values, factors=factors, **running)
    kept, warnings, sign = np.flatnonzero(~np.isnan(table["value"])), table_warnings(table), model_of(case).loss_sign
    if not kept.size:
        raise InputError(f"no scenario has a result. {' '.join(warnings)}")
    names = table.columns[: table.columns.index("value")]
    columns = {name: table[name][kept] for name in names}
    if isinstance(model_of(case), KernelModel):
        winners = _on_grids(Variation(case, names), columns, table, kept, axes, tail, running.get("workers"))
    else:
        winners = _among_winners(case, columns, table, kept, tail, running)
    if winners["mean"][0] == math.inf:
        raise InputError("no candidate decision is feasible in every scenario")
    rows: dict[str, dict[str, Any]] = {}
    best = sign * table["value"][kept]
    for name, (_, candidates, position) in winners.items():
        losses = candidates.losses(position)
        scores = {"mean": sign * float(losses.mean()), "cvar": sign * conditional_value_at_risk(losses, tail)}
        rows[name] = {
            "criterion": name,
            "decision": candidates.decision(position),
            **scores,
            "worst_regret": max(float((losses - best).max()), 0.0),
        }
    information = max(sign * rows["mean"]["mean"] - float(best.mean()), 0.0)
    if kept.size < len(table):
        warnings.append(f"The {len(table) - kept.size:,} failed scenarios are left out of the choice.")
    return RobustChoice(
        case, list(rows.values()), warnings, criterion, rows[criterion]["decision"], information, kept.size, tail
    )
