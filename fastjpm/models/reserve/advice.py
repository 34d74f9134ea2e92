"""What a result of the reserve model tells a planner to do, and to beware of."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from fastjpm.labels import Labels, value_words
from fastjpm.models.defects import kinds_of
from fastjpm.models.reserve import alternatives
from fastjpm.models.reserve.case import SETUP_KEYS, ReserveCase, load, other_policy, overhead
from fastjpm.models.reserve.packing import packed_of
from fastjpm.parameters.dimensions import NUMBER, QUANTITY, TIME, Dimension
from fastjpm.protocol import Outcome, model_of
from fastjpm.protocol.advice import Adviser, beats, gain_words
from fastjpm.protocol.limits import limits_in
from fastjpm.results import Result
from fastjpm.text import words

_NOTABLE_SURPLUS = 0.05  # of a product's demand; a plant whose reserve just covers its stops stays well below it
# A slack or a shortage that is 0 on paper comes out as rounding, which earns no warning.
_SLACK_ROUNDING = 1e-11  # of the overhead; wider than the tolerance with which the last n is found
_SHORTAGE_ROUNDING = 1e-9  # of the lot
_WHEN = {"each_setup": "with every set-up", "cycle_end": "once a cycle, after the last product"}


def shortage(case: ReserveCase, slack: float, shortages: Sequence[float], lots: Sequence[float]) -> list[str]:
    if slack < -_SLACK_ROUNDING * overhead(case):
        return [f"The slack is negative ({slack:.4g} a cycle): every product runs short even with no failures."]
    products = zip(case.product_names, shortages, lots, strict=True)
    if missed := [name for name, short, lot in products if short > _SHORTAGE_ROUNDING * lot]:
        return [f"Repairs overdraw the reserve, so there is a shortage of {words.listed(missed)}."]
    return []


def negative_stock(case: ReserveCase, dips: Sequence[float]) -> list[str]:
    """`dips` holds each product's stock when its repairs end."""
    negative = [name for name, dip in zip(case.product_names, dips, strict=True) if dip < 0]
    if not negative:
        return []
    return [
        f"Repairs are so long that the stock of {words.listed(negative)} turns negative in mid-run. The model "
        "counts that as a credit, so it understates the holding cost."
    ]


def unused_setups(case: ReserveCase) -> list[str]:
    """A product table that also serves another model may hold set-up columns that were not meant for this one."""
    unused = [
        key
        for key in SETUP_KEYS
        if getattr(case, key) is not None and all(getattr(product, key) is not None for product in case.products)
    ]
    return [
        f"The case's {key} is not used, because every product has its own. Remove the one that you do not mean."
        for key in unused
    ]


def at_bound(case: ReserveCase) -> str:
    edge = "at an end of search.n" if case.search.n else "the largest that the reserve allows"
    return f"The best n is {edge}. A wider search.n, even into negative slack, may cost less."


def other_policy_meets_limit(policy: str, n: int) -> str:
    return f'Inspecting {_WHEN[policy]} meets it at n = {n:,}. Set policy = "{policy}" to use that.'


def random_repairs(case: ReserveCase) -> list[str]:
    """Why a simulation can differ from the formula."""
    if not any(kind.repair_time * kind.defect_rate for kind in kinds_of(case)):
        return []
    return [
        "The formula gives every run the mean repair time. In the simulation repairs come at random, and the "
        "shortages of unlucky cycles are not offset by the surpluses of lucky ones, so it can cost more."
    ]


def _searched_ns(case: ReserveCase) -> np.ndarray:
    low, high = model_of(case).search_ranges(case)["n"]
    return np.arange(low, high + 1.0)


def _order_matters(case: ReserveCase) -> bool:
    """Under cycle_end the first product meets the machine just after its inspection."""
    return case.policy == "cycle_end" and len(case.products) > 1


def comparisons_left_out(case: ReserveCase, result: Result[ReserveCase]) -> list[str]:
    sentences = []
    if not alternatives.can_search_other_policy(case):
        sentences.append(
            f"The comparison with the policy {other_policy(case)} was left out, because it allows too many n to search "
            f'quickly. Set policy = "{other_policy(case)}" and give search.n to search it.'
        )
    if _order_matters(case):
        ns, others = _searched_ns(case), len(case.products) - 1
        trials = alternatives.rotation_trials(case, ns, result.decision["n"])
        if len(trials.firsts) < others or trials.ns.size < ns.size:
            sentences.append(
                "The comparison with other first products was cut short to keep the answer quick, so it may have "
                f"missed a gain. It tried {len(trials.firsts):,} of {others:,}, "
                f"with {words.ranges({'n': (trials.ns.min(), trials.ns.max())})}."
            )
    return sentences


def other_first_product(case: ReserveCase, result: Result[ReserveCase]) -> list[str]:
    if not _order_matters(case):
        return []
    trials = alternatives.rotation_trials(case, _searched_ns(case), result.decision["n"])
    first, outcome = alternatives.best_rotation(packed_of(case).plant, trials)
    if not beats(outcome.value, result):
        return []
    name = case.product_names[first]
    return [
        f"Starting the cycle from {name} does better, because later products meet more failures: "
        f"{gain_words(result, outcome)}. List {name} first, and keep the order of the cycle."
    ]


def overproduction(case: ReserveCase, result: Result[ReserveCase]) -> list[str]:
    """The model never idles the machine, so a wide reserve turns into output that nobody ordered."""
    shares = np.divide(result.details["surplus"], result.details["nominal_lots"])
    if shares.max() <= _NOTABLE_SURPLUS:
        return []
    # Running time weighs the products alike, whatever units they are counted in.
    spare = result.decision["n"] * sum(
        surplus / product.production_rate
        for surplus, product in zip(result.details["surplus"], case.products, strict=True)
    )
    idle = words.duration(spare, case.time_unit)
    most = f"{shares.max():.0%}"
    overall = f"{spare / load(case):.0%}"
    amount = f"{most} more than the demand"
    if most != overall:
        amount = f"{overall} more than the demand, and {most} more of {case.product_names[shares.argmax()]}"
    return [
        f"This plan makes {amount}, because the model never idles the machine and turns all spare time into surplus. "
        f"If you cannot sell that, make only the nominal lots, and idle for about {idle} in all."
    ]


def negative_holding(case: ReserveCase, result: Result[ReserveCase]) -> list[str]:
    """Negative stock earns a credit in the formula, which can make an n win."""
    plant, n = packed_of(case).plant, result.decision["n"]
    if not alternatives.has_negative_stock(plant, np.array([float(n)]))[0]:
        return []
    trouble = (
        f"Do not trust this optimum: at n = {n:,} negative stock earns a credit, "
        f"which brings the holding cost to {words.amount(result.breakdown['holding'])}."
    )
    ns = _searched_ns(case)
    trials = alternatives.stock_trials(case, ns)
    if trials.size < ns.size:
        trouble += (
            f" To keep the answer quick, only {trials.size:,} of the {ns.size:,} n were searched for a sound one."
        )
    sound = alternatives.best_with_stock(plant, trials)
    if sound is None:
        tried = "that meets the limit" if limits_in(case) else "that was searched"
        return [f"{trouble} Stock turns negative at every n {tried}, so choose n with grid --simulate."]
    return [
        f"{trouble} The best decision with no negative stock is {words.decision(sound.decision)}, "
        f"with a {value_words(case, sound.value)}. Use it, or compare the two by simulation."
    ]


class ReserveLabels(Labels):
    dimensions: ClassVar[Mapping[str, Dimension]] = {
        **dict.fromkeys(("lot_sizes", "nominal_lots", "surplus", "shortage"), QUANTITY),
        **dict.fromkeys(("cycle_length", "run_times", "slack"), TIME),
        "failure_rate": NUMBER / TIME,
    }


class ReserveAdviser(Adviser):
    has_common_cycle = True

    def what_to_do(self, result: Result[ReserveCase]) -> list[str]:
        case = result.case
        cycle = words.duration(result.details["cycle_length"], case.time_unit)
        policy, cost = result.details["other_policy"], result.details["other_policy_cost"]
        other = f"Inspecting {_WHEN[policy]} ({policy})"
        if result.status != "evaluated" and not alternatives.can_search_other_policy(case):
            comparison = f"{other} was not compared."
        elif math.isnan(cost) and limits_in(case) and result.status != "evaluated":
            comparison = f"{other} has no n that fits in the time available and meets the limit."
        elif math.isnan(cost):
            comparison = f"{other} does not fit in the time available."
        else:
            difference = words.money(abs(cost - result.value), case.currency)
            difference += " more" if cost >= result.value else " less"
            comparison = (
                f"{other} would cost {words.money(cost, case.currency)} at n = {result.details['other_policy_n']}, "
                f"which is {difference}."
            )
        return [
            f"Run {words.count(result.decision['n'], 'production cycle')} of {cycle}. Inspect {_WHEN[case.policy]}.",
            comparison,
        ]

    def cautions(self, result: Result[ReserveCase]) -> list[str]:
        case = result.case
        return [
            *negative_holding(case, result),
            *overproduction(case, result),
            *self.improvements(result),
            *comparisons_left_out(case, result),
        ]

    def improvements(self, result: Result[ReserveCase]) -> list[str]:
        return [*super().improvements(result), *other_first_product(result.case, result)]

    def best_under(self, policy: str, result: Result[ReserveCase]) -> Outcome | None:
        """`optimize` has searched the other policy already."""
        n = result.details["other_policy_n"]
        return None if n is None else Outcome({"n": n}, result.details["other_policy_cost"])
