"""One decision's value, for a user's own compiled code. A decision that the case cannot take gives NaN."""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, entry, kernel
from fastjpm_kernels.cyclic.counts import count_cycle, new_counts
from fastjpm_kernels.cyclic.evaluation import cost_at
from fastjpm_kernels.cyclic.machine import MOST_STOPS, unpack
from fastjpm_kernels.delay_time import Layer
from fastjpm_kernels.reserve import evaluation, steady_state

_LAYER = Layer.dtype


@kernel
def _is_whole(value: float, least: float) -> bool:
    return bool(least <= value <= MOST_STOPS and value == np.floor(value))


@entry
def cyclic_profit_rate(numbers: Floats, n: float, pms: float) -> float:
    if not (_is_whole(n, 1.0) and (_is_whole(pms, 0.0) or pms == math.inf)):
        return math.nan
    machine = unpack(numbers)
    counts, cycle = new_counts(machine), machine.plant.span / n
    count_cycle(machine, cycle, counts)
    return machine.plant.revenue - cost_at(machine, counts, cycle, pms + 1.0)


@entry
def reserve_cost(plant: Floats, n: float) -> float:
    cost = np.full((1, 1), math.nan)
    if _is_whole(n, 1.0):
        evaluation.evaluate_scenarios(plant, np.full(1, n), cost)
    return float(cost[0, 0])


@entry
def reserve_cost_with_kinds(plant: Floats, kinds: Floats, layer_room: int, n: float) -> float:
    cost = np.full((1, 1), math.nan)
    if _is_whole(n, 1.0):
        steady_state.evaluate_scenarios(plant, kinds, np.empty(layer_room, _LAYER), np.full(1, n), cost)
    return float(cost[0, 0])
