"""A reserve case in the forms that its kernels take."""

from typing import NamedTuple

import numpy as np

from fastjpm.models.packing import stack
from fastjpm.models.reserve.case import ReserveCase, cycles_with_slack, load, overhead
from fastjpm_kernels.reserve import simulation
from fastjpm_kernels.reserve.workspace import PLANT_KEYS, PLANT_ROWS, PRODUCT_KEYS


class Packed(NamedTuple):
    plant: np.ndarray
    under_other_policy: np.ndarray


def packed_of(case: ReserveCase) -> Packed:
    packed: Packed = case.__model__.packed(case)
    return packed


def plants_of(case: ReserveCase) -> np.ndarray:
    """The table that the pricing kernels take, with a column for each scenario."""
    fewest_n, most_n = case.search.n or (1, cycles_with_slack(case))
    delay_kind, delay_shape, delay_scale = case.delay.numbers()
    plant = {
        "horizon": case.horizon,
        "load": load(case),
        "overhead": overhead(case),
        "each_setup": case.policy == "each_setup",
        "defect_rate": case.defect_rate,
        "repair_time": case.repair_time,
        "setup_cost": case.setup_cost,
        "inspection_cost": case.inspection_cost,
        "defect_cost": case.defect_cost,
        "failure_cost": case.failure_cost,
        "shortage_cost": case.shortage_cost,
        "nonconforming_cost_per_failure": case.nonconforming_cost * case.nonconforming_per_failure,
        "fewest_n": fewest_n,
        "most_n": most_n,
        "delay_kind": delay_kind,
        "delay_shape": delay_shape,
        "delay_scale": delay_scale,
    }
    products = [getattr(product, key) for product in case.products for key in PRODUCT_KEYS]
    return stack([plant[key] for key in PLANT_KEYS] + products)


def row_of(plants: np.ndarray, key: str) -> np.ndarray:
    return plants[PLANT_KEYS.index(key)]


def rotations_of(plant: np.ndarray, firsts: range) -> np.ndarray:
    """A scenario for each of `firsts`, in which the cycle starts from the product at that position."""
    plants = np.repeat(plant, len(firsts), axis=1)
    for column, first in enumerate(firsts):
        plants[PLANT_ROWS:, column] = np.roll(plant[PLANT_ROWS:, 0], -first * len(PRODUCT_KEYS))
    return plants


def simulated_machine(case: ReserveCase) -> simulation.Machine:
    return simulation.Machine(
        each_setup=case.policy == "each_setup",
        horizon=case.horizon,
        defect_rate=case.defect_rate,
        setup_time=case.setup_time,
        inspection_time=case.inspection_time,
        repair_time=case.repair_time,
        setup_cost=case.setup_cost,
        inspection_cost=case.inspection_cost,
        defect_cost=case.defect_cost,
        cost_per_failure=case.failure_cost + case.nonconforming_cost * case.nonconforming_per_failure,
        shortage_cost=case.shortage_cost,
    )


def simulated_products(case: ReserveCase) -> np.ndarray:
    columns = {key: [getattr(product, key) for product in case.products] for key in simulation.Product.__annotations__}
    return simulation.Product.array(columns, len(case.products))
