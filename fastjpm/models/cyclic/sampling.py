"""How a decision of the cyclic model is handed to its simulator."""

import math

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.cyclic.case import CyclicCase
from fastjpm.models.cyclic.packing import NEVER_FAILS
from fastjpm.protocol import Sampler
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm_kernels import laws
from fastjpm_kernels.cyclic.simulation import Product, Tally, Upkeep, simulate


def sampler(result: Result[CyclicCase]) -> Sampler:
    case, n, m = result.case, float(result.decision["n"]), result.decision["S"] + 1.0
    if not math.isfinite(result.value):
        pms = result.decision["S"]
        raise InputError(f"S = {pms}: hard failures grow without limit, so there is nothing to simulate")
    hard, hard_cost, warnings = NEVER_FAILS, 0.0, []
    if case.hard_failure is not None:
        hard, hard_cost = case.hard_failure.floats(), case.hard_failure_cost or 0.0
    if m == math.inf and hard_cost:
        rate = laws.hazard_limit(hard)
        hard, hard_cost = (laws.Law(laws.EXPONENTIAL, 1.0, 1 / rate), hard_cost) if rate else (NEVER_FAILS, 0.0)
        warnings.append("With no overhauls, hard failures are drawn at the rate that a very old machine settles to.")
    elif case.formulation == "paper" and case.policy == "each_setup":
        warnings.append('The simulation resets the machine at every overhaul; formulation = "paper" does not.')
    by_key = {key: [getattr(product, key) for product in case.products] for key in Product.__annotations__}
    products = Product.array(by_key, len(case.products))
    upkeep = Upkeep(
        each_setup=case.policy == "each_setup",
        defect_rate=case.defect_rate,
        delay=case.delay.floats(),
        hard_failure=hard,
        inspection_cost=case.inspection_cost,
        defect_cost=case.defect_cost,
        overhaul_cost=case.overhaul_cost or 0.0,
        failure_cost=case.failure_cost,
        hard_failure_cost=hard_cost,
    )

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        simulate(products, upkeep, n, m, seed, first, amounts, lengths, tallies.view(Tally.dtype))

    cycles = m if m < math.inf else 1
    hard_rate = -result.breakdown["hard_failure"] / hard_cost if hard_cost else 0.0
    events = cycles * (2 * len(products) + (case.defect_rate + hard_rate) * result.details["cycle_length"])
    tallies = dict.fromkeys(Tally.__annotations__, 0)
    return Sampler(fill, words.count(cycles, "production cycle"), events, tallies, warnings)
