"""How a decision of the cyclic model is handed to its simulator."""

import math

import numpy as np

from fastjpm.errors import InputError
from fastjpm.models.cyclic.case import CyclicCase, running_time
from fastjpm.models.cyclic.measures import horizon_of
from fastjpm.models.cyclic.packing import NEVER_FAILS
from fastjpm.models.defects import kinds_of
from fastjpm.protocol import Sampler
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm_kernels import laws
from fastjpm_kernels.cyclic.simulation import CyclicDefectRecord, CyclicProductRecord, CyclicTally, Upkeep, simulate
from fastjpm_kernels.records import Records


def _drawn_hard_failures(case: CyclicCase, m: float) -> laws.Law | None:
    """With no overhauls, a memoryless law at the rate that the hazard tends to."""
    if case.hard_failure is None:
        return None
    law = case.hard_failure.floats()
    if m < math.inf:
        return law
    rate = laws.hazard_limit(law)
    return laws.memoryless(1 / rate) if 0 < rate < math.inf else None


def _warnings(case: CyclicCase, m: float) -> list[str]:
    if m == math.inf and case.hard_failure is not None and case.hard_failure_cost:
        return ["With no overhauls, hard failures are drawn at the rate that a very old machine settles to."]
    if case.formulation == "paper" and case.policy == "each_setup":
        return ['The simulation resets the machine at every overhaul; formulation = "paper" does not.']
    return []


def _products(case: CyclicCase, takes_time: float) -> Records:
    by_key = {key: [getattr(product, key) for product in case.products] for key in CyclicProductRecord.__annotations__}
    products = CyclicProductRecord.array(by_key, len(case.products))
    products["setup_time"] *= takes_time
    return products


def _defects(case: CyclicCase, takes_time: float) -> Records:
    rows = [kind._asdict() | kind.kernel_fields() for kind in kinds_of(case)]
    defects = CyclicDefectRecord.array(
        {key: [row[key] for row in rows] for key in CyclicDefectRecord.__annotations__}, len(rows)
    )
    defects["defect_repair_time"] *= takes_time
    defects["repair_time"] *= takes_time
    return defects


def _hard_failures_per_cycle(result: Result[CyclicCase]) -> float:
    """Or a little more, if they are free."""
    price = result.case.hard_failure_cost
    rate = -result.breakdown["hard_failure"] / price if price else result.details["failure_rate"]
    return float(rate * result.details["cycle_length"])


def sampler(result: Result[CyclicCase]) -> Sampler:
    case, n, m = result.case, float(result.decision["n"]), result.decision["S"] + 1.0
    if not math.isfinite(result.value):
        pms = result.decision["S"]
        raise InputError(f"S = {pms}: hard failures grow without limit, so there is nothing to simulate")
    takes_time = 0.0 if case.horizon is None else 1.0
    products, defects, hard = _products(case, takes_time), _defects(case, takes_time), _drawn_hard_failures(case, m)
    fails_hard = hard is not None and bool(case.hard_failure_cost or takes_time * case.hard_repair_time)
    upkeep = Upkeep(
        each_setup=case.policy == "each_setup",
        horizon=horizon_of(case),
        fails_hard=fails_hard,
        hard_failure=hard or NEVER_FAILS,
        inspection_cost=case.inspection_cost,
        overhaul_cost=case.overhaul_cost or 0.0,
        hard_failure_cost=case.hard_failure_cost or 0.0,
        inspection_time=takes_time * case.inspection_time,
        overhaul_time=takes_time * case.overhaul_time,
        hard_repair_time=takes_time * case.hard_repair_time,
    )

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        simulate(products, defects, upkeep, n, m, seed, first, amounts, lengths, tallies.view(CyclicTally.dtype))

    cycles = m if m < math.inf else 1
    # A defect takes a draw at each PM that it meets.
    defect_draws = running_time(case) / n * (defects["defect_rate"] / defects["detection_probability"]).sum()
    hard_failures = _hard_failures_per_cycle(result) if fails_hard else 0.0
    events = cycles * (2 * len(products) + defect_draws + hard_failures)
    tallies = dict.fromkeys(CyclicTally.__annotations__, 0)
    return Sampler(fill, words.count(cycles, "production cycle"), events, tallies, _warnings(case, m))
