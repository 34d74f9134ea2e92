"""Which inputs to check, and what the result depends on, with no difference that a solver's gap could explain."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from fastjpm.analysis.elasticities import BASE_ROW, low_and_high_rows
from fastjpm.analysis.one_at_a_time import OneAtATime, Swing, by_swing, regrets, swept_in_turn, swing_of, worst_regret
from fastjpm.analysis.sweep_tables import is_search_unproven, unvaried_warnings
from fastjpm.case import Case
from fastjpm.labels import column_label, money_words, value_noun
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.paths import groups
from fastjpm.plots import analyses
from fastjpm.protocol import SolverModel, model_of
from fastjpm.protocol.limits import limits_in
from fastjpm.reports.layout import Illustration, Section
from fastjpm.reports.outcomes import doubt_in
from fastjpm.results import Result
from fastjpm.sweeps.table import Table
from fastjpm.text import display, words

_CHANGE = 0.2  # a likely error in a plant's figures
_SIDES = (f"{_CHANGE * 100:g} % lower", f"{_CHANGE * 100:g} % higher")
_TITLE = "What the result depends on"
_LEADING = 3  # inputs that the text names


def _cleared_swings(best: Result, case: Case, paths: list[str], table: Table, workers: int | None) -> list[Swing]:
    """A difference from the base, or a regret, counts as none if the solver's gaps can explain it."""
    values, lost = table["value"], regrets(best, table, workers)
    gaps = table["gap"] if "gap" in table.columns else np.zeros(len(table))
    own = np.array(list(map(doubt_in, values.tolist(), gaps.tolist())))
    doubts = np.where(own > own[BASE_ROW], own, own[BASE_ROW])
    values = np.where(np.abs(values - values[BASE_ROW]) <= doubts, values[BASE_ROW], values)
    lost[lost <= doubts] = 0.0
    lost[table["status"] == "infeasible"] = math.inf  # where no decision is possible, neither is the advised one
    return [swing_of(case, table, path, position, _CHANGE, values, lost) for position, path in enumerate(paths)]


def _moves(swing: Swing) -> bool:
    return any(abs(value - swing["base_value"]) > 0 for value in (swing["low_value"], swing["high_value"]))


def _changes_with(status: str, swings: list[Swing], table: Table) -> list[str]:
    return [
        f"the {words.parameter(swing['parameter'])} {side}"
        for position, swing in enumerate(swings)
        for side, row in zip(_SIDES, low_and_high_rows(position), strict=True)
        if table["status"][row] == status
    ]


def _finite_regret(swing: Swing) -> float:
    return max([0.0, *filter(math.isfinite, (swing["low_regret"], swing["high_regret"]))])


def _named(swings: list[Swing]) -> str:
    return words.listed([f"the {words.parameter(swing['parameter'])}" for swing in swings])


def _to_check(best: Result, swings: list[Swing]) -> Iterator[display.Block]:
    """An input that moves the value but not the best decision, such as a margin, is no reason to doubt the advice."""
    case = best.case
    costly = [swing for swing in swings if worst_regret(swing) > 0]
    costly.sort(key=lambda swing: (worst_regret(swing), _finite_regret(swing)), reverse=True)
    if not costly:
        yield display.Headline("In no such trial was a decision found that clearly beats the recommendation.")
        return
    fatal = [swing for swing in costly if math.isinf(worst_regret(swing))]
    dear = costly[len(fatal) :][:_LEADING]
    if fatal:
        fails = "fit or keep to the limits" if limits_in(case) else "fit"
        yield display.Headline(
            f"Check {_named(fatal)} first: with such an error, the recommendation would not {fails}."
        )
    if dear:
        yield display.Headline(
            f"{'Then check' if fatal else 'Check'} {_named(dear)}. With such an error, keeping to the recommendation "
            f"loses up to {money_words(case, worst_regret(dear[0]))} against the best decision."
        )
    if best.plan is not None:
        yield "Keeping to the recommendation means the same PMs and set-ups, with the sizes of the lots adjusted."

    def cell(regret: float) -> str:
        if math.isinf(regret):
            return "does not fit" + " or breaks a limit" * bool(limits_in(case))
        return "-" if math.isnan(regret) else words.amount(regret)

    rows = [(words.parameter(row["parameter"]), cell(row["low_regret"]), cell(row["high_regret"])) for row in costly]
    title = f"The regret: what keeping to the recommendation loses in {column_label(case, 'value')}"
    yield display.Tabular(title, ["input", *_SIDES], rows)


def _table(shown: OneAtATime) -> display.Tabular:
    names = [decision.name for decision in model_of(shown.case).axis_decisions]

    def cells(decision: Choices | None, change: float) -> tuple[str, str]:
        if decision is None or math.isnan(change):
            return "no result", "-"
        if not change:
            return "too small to tell", "-"
        return "+" * (change > 0) + words.amount(change), words.decision({name: decision[name] for name in names})

    rows = [
        (
            words.parameter(swing["parameter"]),
            *cells(swing["low_decision"], swing["low_value"] - swing["base_value"]),
            *cells(swing["high_decision"], swing["high_value"] - swing["base_value"]),
        )
        for swing in by_swing(shown)
    ]
    header = ["input", *(heading for side in _SIDES for heading in (side, "best decision"))]
    return display.Tabular(f"The change in the {column_label(shown.case, 'value')}", header, rows)


def _remarks(swings: list[Swing], table: Table) -> Iterator[str]:
    still = [swing for swing in swings if not _moves(swing) and not worst_regret(swing) > 0]
    if names := [words.parameter(swing["parameter"]) for swing in still if swing["base"] != 0]:
        size = "is too small to tell" if is_search_unproven(table.case) else "is nil"
        if "feasible" in table.status_counts() and isinstance(model_of(table.case), SolverModel):
            size = "is smaller than the solver can tell within its time limit"
        yield f"The effect of these inputs {size}: {words.listed(names)}."
    if invalid := _changes_with("invalid", swings, table):
        yield f"The model does not accept {words.listed(invalid)}, so that was not tried."
    if "at_bound" in table.status_counts():
        yield "Some of these best decisions lie at the edge of the search range, so a wider range could do better."
    yield from [*table.warnings, *unvaried_warnings(table.case)]


def sensitivity(best: Result, case: Case, workers: int | None) -> Section:
    """`case` is that of `best`, perhaps with less time for each solve."""
    if not (paths := groups(case)):
        return Section(_TITLE, [f"The {case.model} model declares no number with a domain, so none was moved."])
    table = swept_in_turn(case, paths, _CHANGE, "value", None, workers=workers)
    swings = _cleared_swings(best, case, paths, table, workers)
    shown = OneAtATime(case, [swing for swing in swings if _moves(swing)], [], _CHANGE)
    parts: list[display.Block | Illustration] = [
        f"Each input was moved {_CHANGE * 100:g} % down and up, and the decision was optimised again.",
        *_to_check(best, swings),
    ]
    if shown.rows:
        parts += [
            f"The {value_noun(case)} itself moves most with {_named(by_swing(shown)[:_LEADING])}. "
            "That matters for a budget, even where the decision stays the same.",
            Illustration("The best value with each input lower and higher", functools.partial(analyses.tornado, shown)),
            _table(shown),
        ]
    parts += _remarks(swings, table)
    risks = []
    if impossible := _changes_with("infeasible", swings, table):
        changes = ", or with ".join(impossible)
        outcome = (
            "the search found no possible decision" if is_search_unproven(case) else "no decision would be possible"
        )
        risks.append(f"There is little room to spare. With {changes}, {outcome}.")
    return Section(_TITLE, parts, risks)
