"""What the condition model tells a planner: what to do, and what to beware of."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

from fastjpm.labels import Labels
from fastjpm.models.condition import case as data
from fastjpm.models.condition import searching
from fastjpm.models.condition.case import ConditionCase
from fastjpm.parameters.dimensions import QUANTITY, TIME, Dimension
from fastjpm.protocol.advice import Adviser
from fastjpm.results import Result
from fastjpm.text import words

_WORTH_A_WORD = 1e-3  # a saving, as a share of the cost
_MUCH_DROPPED = 0.01  # of the cycles, by max_batches
_OFTEN_OUT_OF_STOCK = 0.25  # of the time; few plants would accept that, whatever it saves
_EXTRAPOLATED_BELOW = 1.05  # a slope's shape at which noisy cycles outlast the largest batch count that is integrated


def tail_power(case: ConditionCase) -> float:
    """The chance to outlast m batches falls like m to minus this power."""
    heavy = case.path == "linear" and case.max_batches is None
    return case.slope.family.power_at_zero(case.slope.floats().shape) if heavy else math.inf


def decision_warnings(case: ConditionCase, dropped: float, out_of_stock: float) -> Iterator[str]:
    """`dropped` is a share of the cycles, and `out_of_stock` a share of the time."""
    if dropped > _MUCH_DROPPED:
        yield f"max_batches drops {dropped:.1%} of the cycles, so this is not the long-run cost."
    if out_of_stock > _OFTEN_OUT_OF_STOCK:
        yield (
            f"The plant is out of stock {out_of_stock:.0%} of the time, and that demand is lost. Such time costs only "
            "shortage_cost, so long repairs can look cheap. Check repair_time, and raise shortage_cost to all that is "
            "lost per unit of time out of stock, the margin on sales included."
        )
    if tail_power(case) < _EXTRAPOLATED_BELOW and case.noise_sd:
        yield "With noise and a slope shape below 1.05, the far tail is extrapolated: trust about 4 digits."
    if case.nonconforming_fraction + case.nonconforming_per_wear * (case.failure_level - case.initial_level) > 1:
        yield "Near failure_level, nonconforming_per_wear makes the share of bad items exceed 1."


def end_warnings(case: ConditionCase, tau: float, threshold: float) -> Iterator[str]:
    """What it means that the optimum lies on an end of its range."""
    wider = "is at an end of the search range; a wider search.{0} may do better."
    if data.run_time_range(case).ends_at(tau):
        if tau == data.shortest_run(case):
            yield "The best tau is the shortest whose stock covers the PM; a quicker PM would pay."
        else:
            yield "The best tau " + wider.format("tau")
    if data.threshold_range(case).ends_at(threshold):
        if threshold == case.failure_level:
            yield "The best C is failure_level itself: it is about as cheap to run the machine until it breaks."
        elif threshold == data.lowest_threshold(case):
            yield "The best C is the lowest that the model takes, just above initial_level, so readings are of no use."
        else:
            yield "The best C " + wider.format("C")


UNPROVEN = (
    "The slope's law has a kink, or a peak that is very narrow or not the only one. The search is not shown to find "
    "every valley of such a law, so this decision is the best found and is not proven optimal."
)


def pm_after_every_batch(case: ConditionCase, cost_rate: float, tau: float) -> str:
    return (
        f"PM after every batch, whatever the reading, is cheaper: {words.amount(cost_rate)} "
        f"{words.per(case.time_unit)} at tau = {words.number(tau)}. No C gives that, because noise lets even a worn "
        "machine read low. Ignore the readings, or make them more precise."
    )


class ConditionLabels(Labels):
    dimensions: ClassVar[Mapping[str, Dimension]] = {"lot_size": QUANTITY, "cycle_length": TIME}


class ConditionAdviser(Adviser):
    def what_to_do(self, result: Result[ConditionCase]) -> list[str]:
        unit, details = result.case.time_unit, result.details
        return [
            f"Run each batch for {words.duration(result.decision['tau'], unit)}, a lot size of "
            f"{words.quantity(details['lot_size'], result.case.quantity_unit)}. Read the wear after each batch.",
            f"Do preventive maintenance (PM) when a reading reaches {words.number(result.decision['C'])}.",
            f"A cycle lasts {words.duration(details['cycle_length'], unit)} on average, and the chance that it ends in "
            f"a breakdown is {details['breakdown_probability']:.1%}.",
        ]

    def improvements(self, result: Result[ConditionCase]) -> list[str]:
        if not result.case.noise_sd:
            return []
        blind = searching.with_pm_after_every_batch(result.case)
        if not blind.value < result.value * (1 - _WORTH_A_WORD):
            return []
        return [pm_after_every_batch(result.case, blind.value, blind.decision["tau"])]
