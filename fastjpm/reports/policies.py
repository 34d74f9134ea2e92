"""The best decision under each policy, and which policy to recommend."""

from collections.abc import Mapping
from typing import NamedTuple

from fastjpm.analysis.sweep_tables import is_search_unproven
from fastjpm.case import Case
from fastjpm.errors import InputError
from fastjpm.labels import column_label, money_words
from fastjpm.protocol import model_of
from fastjpm.reports.layout import Section
from fastjpm.reports.outcomes import doubt_in, gain_over, set_aside, totals_of
from fastjpm.results import Result
from fastjpm.text import display, words

_SOLVER_NOISE = 1e-6  # a share of the value by which two solves of the same plan can differ
_WITHIN_THE_HORIZON = (
    "Each policy is shown with its cheapest plan within the horizon. Like for like, one of its plans that ends with "
    "a PM may do as well or better. To compare such a plan, give it as today's practice."
)


class Comparison(NamedTuple):
    optima: dict[str, Result | None]  # by policy, the case's own first. None if it allows no decision
    best: Result


def policy_of(case: Case) -> str:
    """Empty for a model with only one."""
    policies = model_of(case).policies
    return "" if policies is None else str(getattr(case, policies.key))


def todays_result(case: Case, at: Mapping[str, object]) -> Result:
    """`at` may name a policy beside the decision."""
    decision, policies = dict(at), model_of(case).policies
    if policies is not None and policies.key in decision:
        case = case.replace({policies.key: decision.pop(policies.key)})
    return case.evaluate(**decision)


def _is_clearly_better(rival: Result, best: Result) -> bool:
    """Plans are priced exactly, so the better one in hand wins even if neither is proven best."""
    return gain_over(best, rival) > doubt_in(best.value, min(best.gap or 0.0, _SOLVER_NOISE))


def compare(case: Case) -> Comparison:
    """The case's own policy stands unless another is clearly better, or it alone allows no decision."""
    policies, own = model_of(case).policies, policy_of(case)
    if policies is None:
        return Comparison({}, case.optimize())
    optima: dict[str, Result | None] = {}
    best, refusals = None, []
    for name in dict.fromkeys([own, *policies.meanings]):
        try:
            found = (case if name == own else case.replace({policies.key: name})).optimize()
        except InputError as refusal:
            optima[name] = None
            refusals.append(refusal)
            continue
        optima[name] = found
        if best is None or _is_clearly_better(found, best):
            best = found
    if best is None:
        raise refusals[0]
    return Comparison(optima, best)


def change_of_policy(comparison: Comparison) -> list[str]:
    """What to do first, if the case names a worse policy."""
    best = comparison.best
    policies, name = model_of(best.case).policies, policy_of(best.case)
    if policies is None or next(iter(comparison.optima)) == name:
        return []
    return [f'Change the policy to {policies.meanings[name]}. In the case, set {policies.key} = "{name}".']


def _verdict(best: Result, name: str, rival: Result | None) -> str:
    chosen = policy_of(best.case)
    if rival is None:
        return f"The policy {chosen} is recommended, since no decision was found that is possible under {name}."
    gain = gain_over(rival, best)
    if gain > doubt_in(rival.value, rival.gap):
        return f"The policy {chosen} does better than {name}, by {money_words(best.case, gain)}."
    if _is_clearly_better(best, rival):
        return (
            f"The best plan that was found is under the policy {chosen}. Its lead over {name} is smaller than the "
            "solver's gap, so a longer search could reverse it."
        )
    return f"No clear difference was found between the policies {chosen} and {name}, so keep to {chosen}."


def policy_section(comparison: Comparison) -> Section:
    best = comparison.best
    model = model_of(best.case)
    assert model.policies is not None
    verdicts: list[str] = []
    rows = []
    for name, found in comparison.optima.items():
        if found is not best:
            verdicts.append(display.Headline(_verdict(best, name, found)))
            verdicts += [] if found is None else set_aside(found, best)
        cells: tuple[object, ...] = ("none", "-", "-")
        if found is not None:
            place, totals = model_of(found.case).place_of(found), totals_of(found)
            cells = (words.decision(place), words.amount(found.value), totals and totals.failures)
        rows.append((f"{name}: {model.policies.meanings[name]}", *cells))
    if any(found is not None and model.adviser.puts_off_a_pm(found) for found in comparison.optima.values()):
        verdicts.append(_WITHIN_THE_HORIZON)
    if any(found is not None and is_search_unproven(found.case) for found in comparison.optima.values()):
        verdicts.append("This compares the best decisions that a general search found. They are not proven best.")
    header = ["policy", "best decision", column_label(best.case, "value"), "failures in all"]
    return Section("Which policy", [*verdicts, display.Tabular("The best under each policy", header, rows)])
