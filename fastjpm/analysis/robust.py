"""The one decision that does best over a set of scenarios."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final, TypedDict

import numpy as np

from fastjpm.analysis.batches import Batches, DecisionLosses, losses_of
from fastjpm.analysis.branch_and_bound import bounded_choices
from fastjpm.analysis.grid_refinement import refined_choices
from fastjpm.analysis.limits import safest_decisions
from fastjpm.analysis.results import Analysis
from fastjpm.analysis.scoring import CRITERIA, GridCandidates, conditional_value_at_risk
from fastjpm.analysis.sweep_tables import can_be_listed, cautions, decision_at, failures, scenarios_at, unit_warnings
from fastjpm.case import Case
from fastjpm.errors import InputError, shown, suggest
from fastjpm.grids import checked_axes
from fastjpm.labels import value_label
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.parameters.domains import Domain, real_number
from fastjpm.protocol import Axes, Ranges, SolverModel, model_of
from fastjpm.protocol.limits import limit_words, limits_in
from fastjpm.runtime.cluster import Scheduler
from fastjpm.sweeps.given import GivenColumns
from fastjpm.sweeps.running import Progress, Running, sweep
from fastjpm.sweeps.sources import GivenScenarios
from fastjpm.sweeps.table import Table
from fastjpm.text import display, words

_BYTES_PER_CANDIDATE = 256  # its running scores, in every stripe of the scenarios

Winners = dict[str, DecisionLosses]  # by criterion


class Score(TypedDict):
    """The decision that wins under one criterion, and how it does under all three."""

    criterion: str
    decision: Choices
    mean: float
    cvar: float
    worst_regret: float


@dataclass(frozen=True, repr=False, eq=False)
class RobustChoice(Analysis[Score]):
    """What `robust_choice` returns.

    Attributes:
        rows: For each `criterion`, its `decision`, and that decision's `mean`, `cvar` and `worst_regret`.
        criterion: The one that was asked for.
        decision: The decision that wins under it.
        value_of_perfect_information: What knowing the scenario would gain over the best mean.
        scenarios: How many had a result, and so were counted.
        tail: The worst share of the scenarios, which CVaR averages.
        proven_over: The range, the policy and the limits within which no decision does better. It is None if only
            some candidates were compared.
        case: The case that was analysed.
        warnings: What to know before relying on it.

    >>> found = fastjpm.robust_choice(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, 22_500]})
    >>> [row["criterion"] for row in found.rows]
    ['mean', 'cvar', 'regret']
    """

    criterion: str
    decision: Choices
    value_of_perfect_information: float
    scenarios: int
    tail: float
    proven_over: str | None = None

    def _blocks(self) -> list[display.Block]:
        label, worth = value_label(self.case), words.amount(self.value_of_perfect_information)
        scores: Final = ("mean", "cvar", "worst_regret")
        header = ["criterion", "decision", "mean", f"CVaR (worst {self.tail * 100:g} %)", "worst regret"]
        body = [
            (CRITERIA[row["criterion"]], words.decision(row["decision"]), *(words.amount(row[key]) for key in scores))
            for row in self.rows
        ]
        proof = "Each choice is the best of the candidates that were compared. It is not proven best of all."
        if self.proven_over is not None:
            proof = f"Each choice is the best with {self.proven_over}."
        has_lots = isinstance(model_of(self.case), SolverModel)
        scope = " That is for the choice of PMs alone, since the lots already adapt to each scenario." * has_lots
        return [
            display.Headline(
                f"Over {self.scenarios:,} scenarios, "
                f"the {CRITERIA[self.criterion]} comes from {words.decision(self.decision)}."
            ),
            proof,
            f"Knowing the scenario beforehand would be worth {worth} in {label}.{scope}",
            display.Tabular(f"The {label} under each choice", header, body),
        ]


def _with_safest(batches: Batches, optima: Axes) -> Axes:
    """The optima, and the safest decisions of the scenarios whose optima lie furthest out.

    Where the model knows no safest decision, the ends of the search range stand in.
    """
    rows = sorted({int(find(axis)) for axis in optima.values() for find in (np.argmin, np.argmax)})
    safest = [decision for row in rows for decision in safest_decisions(batches.case_at(row))]
    ranges = batches.model.search_ranges(batches.case)
    return {name: np.append(axis, [each[name] for each in safest] or ranges[name]) for name, axis in optima.items()}


def _searched_words(batches: Batches, ranges: Ranges) -> str:
    """A limit that the scenarios vary has no one number."""
    limits = limits_in(batches.case)
    varied = [name for name in limits if ("limits", name) in batches.varied]
    text = words.ranges(ranges) + batches.model.labels.policy(batches.case)
    text += limit_words({name: limit for name, limit in limits.items() if name not in varied})
    text += "".join(f", and {name} within its limit" for name in varied)
    return f"{text} in every scenario" if limits else text


def _over_the_range(batches: Batches, optima: Axes, best: np.ndarray, tail: float) -> tuple[Winners, str | None]:
    """The winners, and in words the range over which they are all proven best, if they are."""
    model = batches.model
    if all(decision.kind == "integer" for decision in model.decisions):
        ranges = batches.widest_ranges()
        if model.lower_bounds is not None:
            winners, is_proven = bounded_choices(batches, ranges, best, tail)
            return winners, _searched_words(batches, ranges) if is_proven else None
        if can_be_listed(model, ranges):
            axes = {name: np.arange(ranges[name][0], ranges[name][1] + 1) for name in optima}
            return GridCandidates(batches, axes, best).choices(tail), _searched_words(batches, ranges)
    winners = refined_choices(batches, optima, best, tail)
    if not np.isfinite(winners["mean"].losses).all():
        # Each optimum may only just suit its own scenario, so what suits them all can lie far from any.
        winners = refined_choices(batches, _with_safest(batches, optima), best, tail)
    return winners, None


def _among_optima(case: Case, table: Table, kept: np.ndarray, tail: float, running: Running) -> Winners:
    """The maintenance decision is fixed beforehand, and the lots adapt to each scenario."""
    found, columns = (decision_at(table, row) for row in kept), scenarios_at(table, kept)
    decisions = {repr(decision): decision for decision in found if decision is not None}.values()
    tried = [DecisionLosses(at, losses_of(case, sweep(case, columns, at=at, **running)["value"])) for at in decisions]
    best = losses_of(case, table["value"][kept])
    return {
        "mean": min(tried, key=lambda each: each.losses.mean()),
        "cvar": min(tried, key=lambda each: (conditional_value_at_risk(each.losses, tail), each.losses.mean())),
        "regret": min(tried, key=lambda each: max((each.losses - best).max(), 0.0)),
    }


def _row(criterion: str, winner: DecisionLosses, best: np.ndarray, sign: float, tail: float) -> Score:
    return {
        "criterion": criterion,
        "decision": winner.decision,
        "mean": sign * float(winner.losses.mean()),
        "cvar": sign * conditional_value_at_risk(winner.losses, tail),
        "worst_regret": max(float((winner.losses - best).max()), 0.0),
    }


def robust_choice(
    case: Case,
    values: GivenScenarios | None = None,
    *,
    factors: GivenColumns | None = None,
    criterion: str = "mean",
    tail: float = 0.05,
    axes: Mapping[str, Axis] | None = None,
    at: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> RobustChoice:
    """The decisions with the best mean, the best CVaR and the least worst regret, over equally likely scenarios.

    Whole-number decisions of a kernel model are exact over the search range, if it bounds them or they are at most a
    million. Others come from a grid that spans the scenarios' optima, and is refined. A multi-period model compares
    the maintenance decisions that win in some scenario.

    Args:
        case: The case that the scenarios vary.
        values: The scenarios, as `sweep` takes them.
        factors: Multipliers, as `sweep` takes them.
        criterion: The one to lead with: "mean", "cvar" or "regret".
        tail: The worst share of the scenarios, which CVaR averages.
        axes: The values of each decision to compare, in place of the search range. For kernel models only.
        at: A decision against which to measure regret, in place of each scenario's optimum. For kernel models only.
        out: A folder that keeps the scenarios' results, as for `sweep`.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        scheduler: The address of a Dask scheduler, or a client, to run on a cluster.
        progress: Called with the scenarios done and the scenarios in all.

    >>> found = fastjpm.robust_choice(fastjpm.example("cyclic"), {"overhaul_cost": [7_500, 15_000, 22_500]})
    >>> found.decision
    {'n': 29, 'S': 5}
    """
    if criterion not in CRITERIA:
        raise InputError(f"criterion = {shown(criterion)}: {suggest(criterion, CRITERIA)}")
    tail = real_number("tail", tail, Domain(low=0, high=1, above_low=True))
    if axes is not None and isinstance(model_of(case), SolverModel):
        raise InputError("axes: this model compares the decisions that win in some scenario, and takes no grid")
    if at is not None and isinstance(model_of(case), SolverModel):
        raise InputError("at: this model compares the decisions that win in some scenario, so each is optimised")
    running = Running(workers=workers, scheduler=scheduler, progress=progress)
    table = sweep(case, values, factors=factors, at=at, out=out, **running)
    kept = np.flatnonzero(~np.isnan(table["value"]))
    warnings = failures(table)
    if not kept.size:
        raise InputError(f"no scenario has a result. {' '.join(warnings)}")
    columns, model = scenarios_at(table, kept), model_of(case)
    if model.policies is not None and model.policies.key in columns:
        raise InputError(f"{model.policies.key}: is yours to choose, and no scenario; make a robust choice under each")
    sign = model.loss_sign
    best = sign * table["value"][kept]
    proven_over = None
    if isinstance(model, SolverModel):
        winners = _among_optima(case, table, kept, tail, running)
    elif axes is not None:
        given = checked_axes(case, axes, _BYTES_PER_CANDIDATE)
        winners = GridCandidates(Batches(case, columns, workers), given, best).choices(tail)
    else:
        optima = {decision.name: table[decision.name][kept] for decision in model.decisions}
        winners, proven_over = _over_the_range(Batches(case, columns, workers), optima, best, tail)
    if not np.isfinite(winners["mean"].losses).all():
        within = " and within the limits" if limits_in(table.case) else ""
        raise InputError(f"no candidate decision is feasible{within} in every scenario")
    rows = {name: _row(name, winner, best, sign, tail) for name, winner in winners.items()}
    # With `at`, the table holds no optima, and those are what knowing the scenario would bring.
    foreseen = [] if at is None else [sweep(case, columns, **running | {"progress": None})]
    least = sign * foreseen[0]["value"] if foreseen else best
    information = max(sign * rows["mean"]["mean"] - float(least.mean()), 0.0)
    if kept.size < len(table):
        warnings.append(f"The {len(table) - kept.size:,} failed scenarios are left out of the choice.")
    warnings = [*cautions(case, table, *foreseen), *warnings, *unit_warnings(columns)]
    decision = rows[criterion]["decision"]
    return RobustChoice(
        case, list(rows.values()), warnings, criterion, decision, information, kept.size, tail, proven_over
    )
