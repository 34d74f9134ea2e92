"""A reserve case in the form that its simulator takes."""

import math

import numpy as np

from fastjpm.models.defects import Kind, kinds_of
from fastjpm.models.reserve import advice
from fastjpm.models.reserve.case import ReserveCase, inspections_per_cycle, overhead, setup_time_per_cycle, setups
from fastjpm.protocol import Sampler
from fastjpm.results import Result
from fastjpm_kernels.reserve import simulation

_FORGOTTEN = 1e-6  # the chance that a defect outlasts the warm-up; far below any standard error


def _warm_up(case: ReserveCase, n: int) -> int:
    """The cycles after which a machine that started clean is in its steady state."""
    kinds = kinds_of(case)
    # The machine runs least if every defect fails.
    running = (case.horizon / n - overhead(case)) / (1 + sum(kind.defect_rate * kind.repair_time for kind in kinds))

    def cycles_to_forget(kind: Kind) -> float:
        until_found = math.log(_FORGOTTEN) / math.log1p(-kind.detection_probability) / inspections_per_cycle(case)
        with np.errstate(all="ignore"):
            until_failed = np.divide(kind.delay.quantile(1 - _FORGOTTEN), running)
        return min(until_found, float(until_failed))

    return math.ceil(max((cycles_to_forget(kind) for kind in kinds if kind.detection_probability < 1), default=0))


def _events_per_run(case: ReserveCase, n: int, warm_up: int) -> float:
    """A slot starts and ends. A defect arrives, fails and is repaired, and may be missed several times."""
    most_misses = warm_up * inspections_per_cycle(case)
    per_time: float = sum(
        (3 + min(1 / kind.detection_probability - 1, most_misses)) * kind.defect_rate for kind in kinds_of(case)
    )
    return (2 * n * len(case.products) + per_time * case.horizon) * (1 + warm_up / n)


def _machine(case: ReserveCase) -> simulation.SimulatedReservePlant:
    return simulation.SimulatedReservePlant(
        each_setup=case.policy == "each_setup",
        horizon=case.horizon,
        setup_time_per_cycle=setup_time_per_cycle(case),
        inspection_time=case.inspection_time,
        inspection_cost=case.inspection_cost,
        shortage_cost=case.shortage_cost,
    )


def _defects(case: ReserveCase) -> np.ndarray:
    per_failure = case.nonconforming_cost * case.nonconforming_per_failure
    rows = [
        simulation.ReserveDefectRecord.in_order(
            **kind.kernel_fields(),
            repair_time=kind.repair_time,
            defect_cost=kind.defect_cost,
            cost_per_failure=kind.failure_cost + per_failure,
        )
        for kind in kinds_of(case)
    ]
    return np.array(rows, float).ravel().view(simulation.ReserveDefectRecord.dtype)


def _products(case: ReserveCase) -> np.ndarray:
    columns = {
        key: [getattr(product, key) for product in case.products]
        for key in simulation.ReserveProductRecord.__annotations__
    }
    return simulation.ReserveProductRecord.array(
        columns | {"setup_cost": setups(case, "setup_cost")}, len(case.products)
    )


def sampler(result: Result[ReserveCase]) -> Sampler:
    case, n = result.case, result.decision["n"]
    machine, defects, products = _machine(case), _defects(case), _products(case)
    warm_up = _warm_up(case, n)

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        tally = tallies.view(simulation.ReserveTally.dtype)
        simulation.simulate(n, warm_up, machine, defects, products, seed, first, amounts, lengths, tally)

    tallies = dict.fromkeys(simulation.ReserveTally.__annotations__, 0)
    return Sampler(fill, "the whole horizon", _events_per_run(case, n, warm_up), tallies, advice.random_repairs(case))
