"""The report, for any model: what to do, then every risk, then the evidence."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from fastjpm.analysis.sweep_tables import is_search_unproven
from fastjpm.case import Case, require_case
from fastjpm.grids import Grid, allowed_values
from fastjpm.plots.results import breakdown, plan, timeline
from fastjpm.protocol import Outcome, SolverModel, model_of
from fastjpm.protocol.advice import beats, gain_words
from fastjpm.protocol.limits import limit_words, limits_in
from fastjpm.reports.inputs import input_tables
from fastjpm.reports.layout import Illustration, Section, as_page
from fastjpm.reports.outcomes import against_today, doubt_in, expectation, gain_over, set_aside
from fastjpm.reports.policies import Comparison, change_of_policy, compare, policy_section, todays_result
from fastjpm.reports.sensitivity import sensitivity
from fastjpm.reports.simulation import simulation
from fastjpm.reports.trade_offs import flatness, limit_prices
from fastjpm.results import Result, scheduler_of, tables_of
from fastjpm.runtime.extras import require
from fastjpm.runtime.interrupts import stopping_as_a_whole
from fastjpm.storage.schedules import Start, check_schedule
from fastjpm.storage.targets import PAGE, checked_target
from fastjpm.storage.writing import write_text
from fastjpm.text import display

_SHARE_OF_TIME_LIMIT = 0.1  # a longer search narrows the gap far more than it changes the plan
_LEAST_SECONDS = 5.0  # enough to prove a small case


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
            widen = ", or let the case's search table cover it" * ("search" in vars(best.case))
            advice = f"Another decision does better: {gain}. Use it{widen}."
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
    searched = labels.searched(best.case) + limit_words(limits_in(best.case))
    verdict = f"This is the best decision with {searched}."
    if best.status == "feasible" or is_search_unproven(best.case):
        verdict = f"This is the best decision that was found with {searched}. It is not proven best."
    if best.status == "at_bound":
        verdict += " It lies at the edge of that range."
    advice = best.advice
    if not model_of(best.case).adviser.what_to_do(best):
        lack = f"The {best.model} model has no further advice, and checks nothing beyond its formula."
        advice.insert(0, f"Choose {labels.decision(best.case, best.decision)}. {lack}")
    if can_improve:
        verdict += " You can improve on it: see the notes below."
    elif has_notes:
        verdict += " Read the notes below before you act."
    return Section("What to do", [*change_of_policy(comparison), *advice, *expectation(best), verdict], style="lead")


def _the_decision(best: Result) -> Iterator[Section]:
    model, (*what_to_make, parts) = model_of(best.case), tables_of(best)
    layout: list[Illustration | str] = [Illustration("Production and maintenance over time", partial(timeline, best))]
    if model.scheduler is None:
        layout = [f"The {best.model} model does not lay its decision out in time, so there is no schedule or totals."]
    if best.plan is not None:
        layout.append(Illustration("Lots by period", partial(plan, best)))
    yield Section("The schedule", [*layout, *what_to_make])
    costs: list[Illustration | display.Block] = [
        Illustration("The costs, largest first", partial(breakdown, best)),
        parts,
    ]
    if not model.output_spec(best.case).parts:
        costs = [f"The {best.model} model gives its value as a whole, so there is no breakdown."]
    yield Section("What it earns and costs" if model.maximises else "What it costs", costs)


def _each_sentence_once(found: Iterable[Section]) -> Iterator[Section]:
    said: set[str] = set()
    for section in found:
        parts: list[display.Block | Illustration] = []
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
    if not isinstance(model_of(case), SolverModel) or limit is None or limit <= _LEAST_SECONDS:
        return case
    return case.replace({"search.time_limit": max(_SHARE_OF_TIME_LIMIT * limit, _LEAST_SECONDS)})


def _sections(comparison: Comparison, today: Result | None, seed: int, workers: int | None) -> list[Section]:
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


def report(
    case: Case,
    out: str | os.PathLike[str],
    *,
    at: Mapping[str, object] | None = None,
    seed: int = 0,
    workers: int | None = None,
    schedule: str | os.PathLike[str] | None = None,
    start: Start = None,
    working_share: float = 1.0,
) -> None:
    """Write one HTML page for a plant manager. It compares the case's policies, and recommends the better one.

    Args:
        case: The case to report on.
        out: The file to write, which ends in .html.
        at: Today's decision, to be compared with the best. It may name another policy too.
        seed: That of the check by simulation.
        workers: The number of threads or processes. By default, one for each CPU that this process may use.
        schedule: A CSV file for the runs, PMs and overhauls that the page recommends.
        start: When that schedule begins, such as "2027-01-04 06:00". With it, each row has dates too.
        working_share: The share of the calendar that the case's time covers, if the plant is sometimes closed.

    >>> fastjpm.report(fastjpm.example("cyclic"), "report.html", at={"n": 20, "S": 3})
    """
    require("matplotlib", "plot")
    target = checked_target(out, PAGE)
    check_schedule(schedule, start, require_case(case).time_unit, working_share)
    if schedule is not None:
        scheduler_of(case)
    with stopping_as_a_whole():
        today = None if at is None else todays_result(case, at)  # first, so that a bad decision is refused at once
        comparison = compare(case)
        page = as_page(case, _sections(comparison, today, seed, workers))
    write_text(target, page, PAGE)
    if schedule is not None:
        comparison.best.write_schedule(schedule, start=start, working_share=working_share)
