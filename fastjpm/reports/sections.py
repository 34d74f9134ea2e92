"""The order of the report, for any model: what to do, then every risk, then the evidence."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from fastjpm.case import Case
from fastjpm.grids import Grid, allowed_values
from fastjpm.plots import results
from fastjpm.protocol import Outcome, model_of
from fastjpm.protocol.advice import beats, gain_words
from fastjpm.protocol.limits import limit_words, limits_in
from fastjpm.reports.inputs import input_tables
from fastjpm.reports.layout import Figure, Section, doubt_in, gain_over, set_aside
from fastjpm.reports.outcomes import against_today, expectation
from fastjpm.reports.policies import Comparison, change_of_policy, policy_section
from fastjpm.reports.sensitivity import sensitivity
from fastjpm.reports.simulation import simulation
from fastjpm.reports.trade_offs import flatness, limit_prices
from fastjpm.results import Result, tables_of
from fastjpm.text import display

_SHARE_OF_TIME_LIMIT = 0.1  # a longer search narrows the gap far more than it changes the plan
_LEAST_SECONDS = 5.0  # enough to prove a small case
_STATUSES = {
    "optimal": "This is the best decision with {searched}.",
    "at_bound": "This is the best decision with {searched}. It lies at the edge of that range.",
    "feasible": "This is the best decision that was found with {searched}. It is not proven best.",
}


def _improvements(best: Result, grid: Grid) -> list[str]:
    """What does better than the optimum of the search. The report's own grid can reach beyond the search range."""
    model = model_of(best.case)
    found = model.adviser.improvements(best)
    if np.isnan(allowed_values(grid)).all():
        return found
    cell = grid.best()
    is_another = model.place_of(cell) != model.place_of(best)
    if is_another and cell.status != "infeasible" and beats(cell.value, best):
        amount = gain_over(best, cell)
        if amount > doubt_in(best.value, None):
            gain = gain_words(best, Outcome(cell.decision, cell.value), amount)
            advice = f"Another decision does better: {gain}. Use it, or let the case's search table cover it."
            found.append(" ".join([advice, *set_aside(best, cell)]))
    return found


def _without_policy_hints(comparison: Comparison, notes: Iterable[str]) -> list[str]:
    """A warning may propose another policy after a quick look. The report has searched each policy in full."""
    policies = model_of(comparison.best.case).policies
    hints = [f'set {policies.key} = "{name}"' for name in policies.meanings] if policies else []
    caveats = comparison.best.case.caveats
    return [note for note in notes if note in caveats or not any(hint in note.lower() for hint in hints)]


def _lead(comparison: Comparison, can_improve: bool, has_notes: bool) -> Section:
    best = comparison.best
    labels = model_of(best.case).labels
    verdict = _STATUSES[best.status].format(searched=labels.searched(best.case) + limit_words(limits_in(best.case)))
    advice = best.advice
    if not model_of(best.case).adviser.what_to_do(best):
        choice = f"Choose {labels.decision(best.case, best.decision)}."
        advice = [
            f"{choice} The {best.model} model has no further advice, and checks nothing beyond its formula.",
            *advice,
        ]
    if can_improve:
        verdict += " You can improve on it: see the notes below."
    elif has_notes:
        verdict += " Read the notes below before you act."
    return Section("What to do", [*change_of_policy(comparison), *advice, *expectation(best), verdict], style="lead")


def _the_decision(best: Result) -> Iterator[Section]:
    *what_to_make, parts = tables_of(best)
    layout: list[Figure | str] = [Figure("Production and maintenance over time", partial(results.timeline, best))]
    if model_of(best.case).scheduler is None:
        layout = [f"The {best.model} model does not lay its decision out in time, so there is no schedule or totals."]
    if best.plan is not None:
        layout.append(Figure("Lots by period", partial(results.plan, best)))
    yield Section("The schedule", [*layout, *what_to_make])
    yield Section(
        "What it earns and costs" if model_of(best.case).maximises else "What it costs",
        [Figure("The costs, largest first", partial(results.breakdown, best)), parts],
    )


def _each_sentence_once(found: Iterable[Section]) -> Iterator[Section]:
    said: set[str] = set()
    for section in found:
        parts: list[display.Block | Figure] = []
        for part in section.parts:
            if isinstance(part, str):
                if part in said:
                    continue
                said.add(part)
            parts.append(part)
        yield section._replace(parts=parts)


def _hurried(case: Case) -> Case:
    """For the dozens of solves around the recommendation, which could otherwise take the whole time limit each."""
    limit = getattr(vars(case).get("search"), "time_limit", None)
    if limit is None or limit <= _LEAST_SECONDS:
        return case
    return case.replace({"search.time_limit": max(_SHARE_OF_TIME_LIMIT * limit, _LEAST_SECONDS)})


def sections(comparison: Comparison, today: Result | None, seed: int, workers: int | None) -> list[Section]:
    best = comparison.best
    hurried = _hurried(best.case)
    grid = hurried.grid(workers=workers)
    evidence = [
        *([against_today(best, today)] if today is not None else []),
        *([policy_section(comparison)] if comparison.optima else []),
        *_the_decision(best),
        *([limit_prices(best, workers)] if limits_in(best.case) else []),
        flatness(grid),
        sensitivity(best, hurried, workers),
        simulation(best, seed, workers),
        Section("The inputs", input_tables(best.case)),
    ]
    improvements = _without_policy_hints(comparison, _improvements(best, grid))
    risks = [risk for section in reversed(evidence) for risk in section.risks]
    notes = [*_without_policy_hints(comparison, best.warnings), *risks, *improvements]
    top = [_lead(comparison, bool(improvements), bool(notes))]
    if notes:
        top.append(Section("Take note", notes, style="notes"))
    return list(_each_sentence_once([*top, *evidence]))
