"""Which inputs to check, and what the result depends on, with no difference that a solver's gap could explain."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from fastjpm.analysis.elasticities import BASE_ROW, low_and_high_rows
from fastjpm.analysis.one_at_a_time import OneAtATime, Swing, by_swing, swept_in_turn, swings_of, worst_regret
from fastjpm.analysis.regrets import regrets
from fastjpm.case import Case
from fastjpm.labels import column_label, money_words, value_noun
from fastjpm.parameters.decisions import Choices
from fastjpm.parameters.paths import groups
from fastjpm.plots import analyses
from fastjpm.protocol import model_of
from fastjpm.protocol.limits import limits_in
from fastjpm.reports.layout import Figure, Section, doubt_in
from fastjpm.results import Result
from fastjpm.sweeps.running import Running
from fastjpm.sweeps.table import Table
from fastjpm.text import display, words

_CHANGE = 0.2  # a likely error in a plant's figures
_SIDES = (f"{_CHANGE * 100:g} % lower", f"{_CHANGE * 100:g} % higher")
_LEADING = 3  # inputs that the text names


def _doubt(table: Table, row: int) -> float:
    """What the solver's gaps can explain of a difference between a row and the base."""
    pair = [BASE_ROW, row]
    gaps = table["gap"][pair].tolist() if "gap" in table.columns else [None, None]
    return max(map(doubt_in, table["value"][pair].tolist(), gaps))


def _clear_value(table: Table, row: int) -> float:
    """A row's value, or the base value if the two cannot be told apart."""
    base, value = table["value"][[BASE_ROW, row]].tolist()
    return float(base if abs(value - base) <= _doubt(table, row) else value)


def _clear_regrets(best: Result, table: Table, workers: int | None) -> np.ndarray:
    """Where no decision is possible, neither is the advised one."""
    lost = regrets(best, table, workers)
    lost[lost <= [_doubt(table, row) for row in range(len(table))]] = 0.0
    return np.where(table["status"] == "infeasible", math.inf, lost)


def _cleared(swings: list[Swing], table: Table) -> Iterator[Swing]:
    for position, swing in enumerate(swings):
        cleared = swing.copy()
        cleared["low_value"], cleared["high_value"] = (_clear_value(table, row) for row in low_and_high_rows(position))
        yield cleared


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

    rows = [
        (words.parameter(each["parameter"]), cell(each["low_regret"]), cell(each["high_regret"])) for each in costly
    ]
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
        is_unproven = "feasible" in table.status_counts()
        size = "is smaller than the solver can tell within its time limit" if is_unproven else "is nil"
        yield f"The effect of these inputs {size}: {words.listed(names)}."
    if invalid := _changes_with("invalid", swings, table):
        yield f"The model does not accept {words.listed(invalid)}, so that was not tried."
    if "at_bound" in table.status_counts():
        yield "Some of these best decisions lie at the edge of the search range, so a wider range could do better."
    yield from table.warnings


def sensitivity(best: Result, case: Case, workers: int | None) -> Section:
    """`case` is that of `best`, perhaps with less time for each solve."""
    paths = groups(case)
    table = swept_in_turn(case, paths, _CHANGE, Running(workers=workers, scheduler=None, progress=None))
    lost = _clear_regrets(best, table, workers)
    swings = list(_cleared(swings_of(case, table, paths, _CHANGE, "value", lost), table))
    shown = OneAtATime(case, [swing for swing in swings if _moves(swing)], [], _CHANGE)
    parts: list[display.Block | Figure] = [
        f"Each input was moved {_CHANGE * 100:g} % down and up, and the decision was optimised again.",
        *_to_check(best, swings),
    ]
    if shown.rows:
        parts += [
            f"The {value_noun(case)} itself moves most with {_named(by_swing(shown)[:_LEADING])}. "
            "That matters for a budget, even where the decision stays the same.",
            Figure("The best value with each input lower and higher", functools.partial(analyses.tornado, shown)),
            _table(shown),
        ]
    parts += _remarks(swings, table)
    risks = []
    if impossible := _changes_with("infeasible", swings, table):
        changes = ", or with ".join(impossible)
        risks.append(f"There is little room to spare. With {changes}, no decision would be possible.")
    return Section("What the result depends on", parts, risks)
