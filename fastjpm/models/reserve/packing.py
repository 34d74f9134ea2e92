"""A reserve case in the forms that its pricing kernels take, and the choice between those kernels."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from fastjpm.models.defects import DETECTION, Kind, has_one_clean_kind, kinds_of
from fastjpm.models.packing import stack
from fastjpm.models.reserve.case import ReserveCase, cycles_with_slack, load, mean_setup_cost, overhead
from fastjpm.parameters.domains import Numbers
from fastjpm.parameters.laws import Law
from fastjpm.protocol.limits import KERNEL_ALLOWANCE
from fastjpm_kernels import delay_time
from fastjpm_kernels.compiling import for_users
from fastjpm_kernels.reserve import evaluation, search, steady_state
from fastjpm_kernels.reserve.slots import PricedKind
from fastjpm_kernels.reserve.workspace import PLANT_KEYS, PLANT_ROWS, PRODUCT_KEYS

# The same room for every scenario, so that none depends on its neighbours. Only the part in use is ever touched.
_LAYER_ROOM = delay_time.most_layers(DETECTION.low)
_STEADY_EFFORT = 30  # the steady state sums its layers about this often for one run
_LAYERS_PER_MISS = 35  # (1 - r)^l is negligible once l is this many times (1 - r) / r, or sooner


class Plants(NamedTuple):
    """Tables with a column for each scenario."""

    table: np.ndarray
    kinds: np.ndarray | None  # None for one kind of defect that is always found, which the vector lanes price
    delays: tuple[Law, ...]  # the tables may hold addresses that are valid only while these live

    def row(self, key: str) -> np.ndarray:
        return self.table[PLANT_KEYS.index(key)]

    @property
    def kernels(self) -> ModuleType:
        """The two have functions of the same names, whose first arguments are the `tables`."""
        return evaluation if self.kinds is None else steady_state

    @property
    def tables(self) -> tuple[Any, ...]:
        if self.kinds is None:
            return (self.table,)
        return self.table, self.kinds, np.empty(_LAYER_ROOM, delay_time.Layer.dtype)

    def evaluate(self, ns: np.ndarray, out: np.ndarray) -> None:
        """out[s, j] = the cost of scenario s at ns[j]."""
        self.kernels.evaluate_scenarios(*self.tables, ns, out)

    def optimize(self, costs: np.ndarray, ns: np.ndarray) -> None:
        kernel: Callable[..., None] = search.optimize_in_lanes if self.kinds is None else search.optimize_steady_states
        kernel(*self.tables, costs, ns)

    def compiled(self) -> Callable[[float], float]:
        from fastjpm_kernels.objectives import reserve_cost, reserve_cost_with_kinds

        table, kinds = self.table, self.kinds
        if kinds is None:

            def total_cost(n: float) -> float:
                return reserve_cost(table, 1.0 * n)
        else:

            def total_cost(n: float) -> float:
                return reserve_cost_with_kinds(table, kinds, _LAYER_ROOM, 1.0 * n)

        return for_users(total_cost)


class ReserveArrays(NamedTuple):
    plant: Plants
    under_other_policy: Plants  # with no limit


def packed_of(case: ReserveCase) -> ReserveArrays:
    packed: ReserveArrays = case.__model__.packed(case)
    return packed


def effort_per_run(case: ReserveCase) -> Numbers:
    """Roughly the most work that pricing one product's run takes, where one in the vector lanes counts as 1."""
    if has_one_clean_kind(case):
        return 1
    kinds = kinds_of(case)
    misses = sum(1 / kind.detection_probability - 1 for kind in kinds)
    return _STEADY_EFFORT * (len(kinds) + _LAYERS_PER_MISS * misses)


def _defect_numbers(kind: Kind) -> list[Numbers]:
    nested, *prices = PricedKind.in_order(
        kind=delay_time.DefectProcess.in_order(**kind.kernel_fields()),
        repair_time=kind.repair_time,
        defect_cost=kind.defect_cost,
        failure_cost=kind.failure_cost,
    )
    return [*nested, *prices]


def plants_of(case: ReserveCase) -> Plants:
    fewest_n, most_n = case.search.n or (1, cycles_with_slack(case))
    kinds = kinds_of(case)
    first = kinds[0]
    limit = case.limits.failure_rate
    plant = {
        "horizon": case.horizon,
        "load": load(case),
        "overhead": overhead(case),
        "each_setup": case.policy == "each_setup",
        "defect_rate": first.defect_rate,
        "repair_time": first.repair_time,
        "setup_cost": mean_setup_cost(case),
        "inspection_cost": case.inspection_cost,
        "defect_cost": first.defect_cost,
        "failure_cost": first.failure_cost,
        "shortage_cost": case.shortage_cost,
        "nonconforming_cost_per_failure": case.nonconforming_cost * case.nonconforming_per_failure,
        "most_failures": math.inf if limit is None else limit * case.horizon * (1 + KERNEL_ALLOWANCE),
        "fewest_n": fewest_n,
        "most_n": most_n,
        **first.delay.fields("delay"),
    }
    products = [getattr(product, key) for product in case.products for key in PRODUCT_KEYS]
    table = stack([plant[key] for key in PLANT_KEYS] + products)
    delays = tuple(kind.delay for kind in kinds)
    if has_one_clean_kind(case):
        return Plants(table, None, delays)
    return Plants(table, stack(number for kind in kinds for number in _defect_numbers(kind)), delays)


def rotations_of(plant: Plants, firsts: range) -> Plants:
    """A scenario for each of `firsts`, in which the cycle starts from the product at that position."""
    table = np.repeat(plant.table, len(firsts), axis=1)
    for column, first in enumerate(firsts):
        table[PLANT_ROWS:, column] = np.roll(plant.table[PLANT_ROWS:, 0], -first * len(PRODUCT_KEYS))
    return plant._replace(table=table)
