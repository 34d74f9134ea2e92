"""What the report says, section by section, for any model."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fastjpm.analysis.limits import limits_table
from fastjpm.analysis.one_at_a_time import by_swing, one_at_a_time, swing_table
from fastjpm.case import Case, model_of
from fastjpm.errors import InputError
from fastjpm.grids import Grid, allowed_values, best_index, through_best
from fastjpm.plots import analyses, grids, results
from fastjpm.plots.canvas import Drawing
from fastjpm.plots.limits import trade_off_of_case
from fastjpm.protocol import Outcome
from fastjpm.protocol.limits import broken_limits, limits_in, price_key
from fastjpm.reports.inputs import input_tables
from fastjpm.results import Result, risks_of, tables_of
from fastjpm.simulation import simulate_result
from fastjpm.text import display, words

_CHANGE = 0.2  # a likely error in a plant's figures
_CHANCE = 4  # standard errors; a sound formula is further off in fewer than one report in 10,000
_ROUNDING = 1e-12  # a gain below this share of the value is none
_STATUSES = {
    "optimal": "This is the best decision with {searched}.",
    "at_bound": "This is the best decision with {searched}. It lies at the edge of that range.",
    "feasible": "This is the best decision that was found with {searched}. It is not proven best.",
}


class Figure(NamedTuple):
    description: str
    draw: Drawing


class Section(NamedTuple):
    title: str
    parts: list[display.Block | Figure]
    style: str = ""


def _outcome(result: Result) -> str:
    return model_of(result.case).value_words(result.case, result.value)


def _improvements(best: Result, grid: Grid) -> list[str]:
    """What does better than the optimum of the search. The report's own grid can reach beyond the search range."""
    model = model_of(best.case)
    found = model.improvements(best)
    if np.isnan(allowed_values(grid)).all():
        return found
    cell = grid.best()
    is_another = model.place_of(cell) != model.place_of(best)
    if is_another and model.beats(cell.value, best):
        gain = model.gain_words(best, Outcome(cell.decision, cell.value))
        found.append(f"Another decision does better: {gain}. Use it, or let the case's search table cover it.")
    return found


def _notes(best: Result, improvements: list[str]) -> list[str]:
    """Each point once. Where a warning and an improvement propose the same policy, the improvement is the exact one."""
    key, names = model_of(best.case).policies or ("", ())
    settings = [f'{key} = "{name}"' for name in names]
    proposed = [setting for setting in settings if any(setting in text for text in improvements)]
    warnings = [text for text in best.warnings if not any(setting in text for setting in proposed)]
    return list(dict.fromkeys([*warnings, *improvements]))


def _lead(best: Result, improvements: list[str]) -> Section:
    verdict = _STATUSES[best.status].format(searched=model_of(best.case).searched(best.case))
    if improvements:
        verdict += " You can improve on it: see the notes below."
    return Section("What to do", [*best.advice, display.Headline(f"Expect a {_outcome(best)}."), verdict], "lead")


def _against_today(best: Result, today: Result) -> Section:
    model = model_of(best.case)
    gain = model.loss_sign * (today.value - best.value)
    share = f" ({gain / abs(today.value):.1%})" if 0 < abs(today.value) < math.inf else ""
    verdict = f"The change improves the {model.value_label(best.case)} by {words.amount(gain)}{share}."
    if gain <= _ROUNDING * abs(best.value):
        verdict = "Today's practice is already as good."
        if today.status == "infeasible":
            verdict = "Today's plan does not fit the capacity, so it cannot be compared."
        elif any(broken_limits(limits_in(best.case), today.details)):
            verdict = (
                "Today's practice breaks a limit. Keeping to the limits worsens the "
                f"{model.value_label(best.case)} by {words.amount(abs(gain))}."
            )
    rows = [
        (
            words.label(name),
            words.amount(today.breakdown[name]),
            words.amount(part),
            words.amount(model.loss_sign * (today.breakdown[name] - part) + 0.0),
        )
        for name, part in best.breakdown.items()
    ]
    return Section(
        "The gain over today's practice",
        [
            display.Headline(verdict),
            f"Today, {words.decision(today.decision)} gives a {_outcome(today)}.",
            *today.warnings,
            display.Table("Part by part", ["part", "today", "recommended", "gain"], rows),
        ],
    )


def _limits(best: Result, workers: int | None) -> Section:
    case, limits = best.case, limits_in(best.case)
    rows = [
        (
            words.label(name),
            best.details[name],
            limits.get(name, "none"),
            words.amount(best.details[price_key(name)]) if name in limits else "-",
        )
        for name in type(limits_table(case)).model_fields
    ]
    figures = [
        Figure(
            f"The best value at each limit on the {words.label(name)}",
            functools.partial(trade_off_of_case, case, name, workers),
        )
        for name in limits
    ]
    return Section(
        "What the limits cost",
        [
            f"The price of a limit is how much better the {model_of(case).value_label(case)} would be without it.",
            display.Table("Limits", ["what can be limited", "at the best decision", "limit", "price"], rows),
            *figures,
        ],
    )


def _flatness(grid: Grid) -> Section:
    model, rows = model_of(grid.case), []
    for (name, axis), at in zip(grid.axes.items(), best_index(grid), strict=True):
        values = through_best(grid, name)
        loss, cells = model.loss_sign * (values - values[at]), []
        for share in (0.001, 0.01):
            far = np.flatnonzero(~(loss <= share * abs(values[at])))
            first, last = far[far < at].max(initial=-1) + 1, far[far > at].min(initial=axis.size) - 1
            stretch = words.number(axis[first]) + (f" to {words.number(axis[last])}" if last > first else " only")
            if axis.size > 1 and first == 0 and last == axis.size - 1:
                stretch += " (all that were tried)"
            cells.append(stretch)
        rows.append((f"{name}, the {next(d.meaning for d in model.decisions if d.name == name)}", axis[at], *cells))
    figures = [Figure("The value around the best decision", draw) for draw in grids.drawings_of(grid)]
    return Section(
        "How exact you need to be",
        [
            "Within these ranges, moving one decision at a time gives up little of the result.",
            display.Table("Room to move", ["decision", "best", "within 0.1 %", "within 1 %"], rows),
            *figures,
            *grid.warnings,
        ],
    )


def _sensitivity(case: Case, workers: int | None) -> Section:
    found = one_at_a_time(case, change=_CHANGE, workers=workers)
    leading = [words.parameter(row["parameter"]) for row in by_swing(found)[:3]]
    return Section(
        "What the result depends on",
        [
            f"Each input was moved {_CHANGE * 100:g} % down and up, and the decision was optimised again. "
            f"The result moves most with {words.listed(leading)}, so those are worth checking first.",
            Figure("The best value with each input lower and higher", functools.partial(analyses.tornado, found)),
            swing_table(found, by_swing(found), brief=True),
            *found.warnings,
        ],
    )


def _simulation(best: Result, seed: int, workers: int | None) -> Section:
    try:
        estimate = simulate_result(best, None, seed, workers)
    except InputError as error:
        return Section("A check by simulation", [f"This decision could not be simulated: {error}"])
    difference = estimate.value - best.value
    agrees = abs(difference) <= _CHANCE * estimate.standard_error + 1e-9 * abs(best.value)
    verdict = (
        "The simulation agrees with the formula."
        if agrees
        else f"The simulation differs from the formula by {words.amount(difference)}, which is more than chance."
    )
    low, high = (words.amount(estimate.percentiles[level]) for level in (5, 95))
    return Section(
        "A check by simulation",
        [
            display.Headline(verdict),
            f"{estimate.runs:,} runs of {estimate.run_is} gave a "
            f"{model_of(best.case).value_words(best.case, estimate.value)}, with a standard "
            f"error of {words.amount(estimate.standard_error)}. Nine runs in ten lay between {low} and {high}.",
            *(warning for warning in estimate.warnings if warning not in best.warnings),
            *risks_of(estimate),
        ],
    )


def sections(case: Case, at: Mapping[str, object] | None, seed: int, workers: int | None) -> Iterator[Section]:
    today = None if at is None else case.evaluate(**at)  # first, so that a bad decision is refused at once
    best = case.optimize()
    grid = case.grid(workers=workers)
    improvements = _improvements(best, grid)
    yield _lead(best, improvements)
    if notes := _notes(best, improvements):
        yield Section("Take note", [*notes], "notes")
    if today is not None:
        yield _against_today(best, today)
    *schedule, parts = tables_of(best)
    timeline, breakdown, *plan = results.drawings_of(best)
    yield Section(
        "The schedule",
        [
            Figure("Production and maintenance over time", timeline),
            *(Figure("Lots by period", draw) for draw in plan),
            *schedule,
        ],
    )
    yield Section(
        "What it earns and costs" if model_of(case).maximises else "What it costs",
        [Figure("The costs, largest first", breakdown), parts],
    )
    if limits_in(case):
        yield _limits(best, workers)
    yield _flatness(grid)
    yield _sensitivity(case, workers)
    yield _simulation(best, seed, workers)
    yield Section("The inputs", [*input_tables(case)])
