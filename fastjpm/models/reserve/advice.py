"""What a result of the reserve model tells a planner to do, and to beware of."""

import math

import numpy as np

from fastjpm.models.reserve import rivals
from fastjpm.models.reserve.case import Packed, ReserveCase, load, packed_of
from fastjpm.protocol import KernelModel
from fastjpm.results import Result
from fastjpm.text import words

_NOTABLE_SURPLUS = 0.05  # of a product's demand; a plant whose reserve just covers its stops stays well below it
_WHEN = {"each_setup": "with every set-up", "cycle_end": "once a cycle, after the last product"}


def what_to_do(case: ReserveCase, result: Result[ReserveCase]) -> list[str]:
    cycle = words.duration(result.details["cycle_length"], case.time_unit)
    policy, cost = result.details["other_policy"], result.details["other_policy_cost"]
    other = f"Inspecting {_WHEN[policy]} ({policy})"
    if math.isnan(cost):
        comparison = f"{other} does not fit in the time available."
    else:
        difference = f"{words.amount(abs(cost - result.value))} {'more' if cost >= result.value else 'less'}"
        comparison = (
            f"{other} would cost {words.amount(cost)} at n = {result.details['other_policy_n']}, which is {difference}."
        )
    return [
        f"Run {words.count(result.decision['n'], 'production cycle')} of {cycle}. Inspect {_WHEN[case.policy]}.",
        comparison,
    ]


def _searched_ns(model: KernelModel[ReserveCase, Packed], case: ReserveCase) -> np.ndarray:
    low, high = model.search_limits(case)["n"]
    return np.arange(low, high + 1.0)


def other_first_product(
    model: KernelModel[ReserveCase, Packed], case: ReserveCase, result: Result[ReserveCase]
) -> list[str]:
    """Under cycle_end the first product meets the machine just after its inspection."""
    if case.policy != "cycle_end":
        return []
    plant = packed_of(case).plant
    rotation = rivals.best_rotation(case, plant, _searched_ns(model, case), result.decision["n"])
    if rotation is None or not model.beats(rotation.outcome.value, result):
        return []
    name = case.product_names[rotation.first]
    return [
        f"Starting the cycle from {name} does better, because later products meet more failures: "
        f"{model.gain_words(result, rotation.outcome)}. List {name} first, and keep the order of the cycle."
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


def negative_holding(
    model: KernelModel[ReserveCase, Packed], case: ReserveCase, result: Result[ReserveCase]
) -> list[str]:
    """Negative stock earns a credit in the formula, which can make an n win."""
    plant, n = packed_of(case).plant, result.decision["n"]
    if not rivals.has_negative_stock(plant, np.array([float(n)]))[0]:
        return []
    trouble = (
        f"Do not trust this optimum: at n = {n:,} negative stock earns a credit, "
        f"which brings the holding cost to {words.amount(result.breakdown['holding'])}."
    )
    sound = rivals.best_with_stock(plant, _searched_ns(model, case))
    if sound is None:
        return [f"{trouble} Stock turns negative at every n that was searched, so choose n with grid --simulate."]
    return [
        f"{trouble} The best decision with no negative stock is {words.decision(sound.decision)}, "
        f"with a {model.value_words(case, sound.value)}. Use it, or compare the two by simulation."
    ]
