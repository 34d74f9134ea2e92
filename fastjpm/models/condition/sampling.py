"""How a decision of the condition model is handed to its simulator."""

import numpy as np

from fastjpm.models.condition import advice
from fastjpm.models.condition.case import ConditionCase
from fastjpm.protocol import Sampler
from fastjpm.results import Result
from fastjpm_kernels.condition import simulation


def sampler(result: Result[ConditionCase]) -> Sampler:
    case = result.case
    tau, threshold = result.decision.values()
    machine = simulation.SimulatedConditionPlant._make(
        float(getattr(case, key) or 0) for key in simulation.SimulatedConditionPlant._fields
    )
    slope = case.slope.floats()

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        tally = tallies.view(simulation.ConditionTally.dtype)
        simulation.simulate(tau, threshold, slope, machine, seed, first, amounts, lengths, tally)

    note = "With a slope shape of 2 or less, cycle lengths have no finite variance: do not trust the standard error."
    events = 2 + 2 * result.details["batches_per_cycle"]
    tallies = dict.fromkeys(simulation.ConditionTally.__annotations__, 0)
    return Sampler(
        fill, "one cycle from new to PM or repair", events, tallies, [note] if advice.tail_power(case) <= 2 else []
    )
