"""The numbers that the reserve kernels work on, with one vector lane for each plant and n.

Kernels take `plants`, a table with a column for each scenario. Its rows are the fields of `ReservePlant`, and then
those of `ProductLanes` for each product in turn.
"""

from typing import NamedTuple

import numpy as np

from fastjpm_kernels.columns import take_columns
from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.laws.lanes import LANES, PerLane, new_delay_lanes
from fastjpm_kernels.records import Record, Records


class ReservePlant(Record):
    horizon: PerLane
    load: PerLane  # the running time that all demand needs
    overhead: PerLane  # the set-up and inspection time of a cycle
    each_setup: PerLane  # 1 or 0, and the same in all lanes
    setup_cost: PerLane  # the mean over the products
    inspection_cost: PerLane
    shortage_cost: PerLane
    nonconforming_cost_per_failure: PerLane
    most_failures: PerLane  # over the horizon; inf with no limit
    fewest_n: PerLane  # the same in all lanes
    most_n: PerLane
    # The only kind of defect. `steady_state` has a table of kinds in its place.
    defect_rate: PerLane
    repair_time: PerLane
    defect_cost: PerLane
    failure_cost: PerLane
    delay_family: PerLane  # the same in all lanes
    delay_shape: PerLane
    delay_scale: PerLane


class ProductLanes(Record):
    demand: PerLane
    production_rate: PerLane
    holding_cost: PerLane
    surplus_holding_cost: PerLane


class CycleLanes(Record):
    """What each lane works out. In one record, the compiler can see that the fields do not overlap."""

    n: PerLane
    per_scale: PerLane  # 1 / delay_scale
    # For the product at hand.
    slot: PerLane  # the time for its run and its repairs
    run: PerLane
    age: PerLane  # the running time since the last inspection, when the run starts
    failed_before: PerLane  # the integral of F up to age
    failed: PerLane  # the integral of F up to age + run
    moving: PerLane  # 1 until Newton's method has settled
    lot: PerLane
    excess: PerLane  # the lot less the cycle's demand
    dip: PerLane  # the stock when the repairs end
    # Summed over a cycle.
    holding_cost: PerLane
    surplus_cost: PerLane
    short: PerLane
    running: PerLane
    failures: PerLane
    # Over the horizon.
    total: PerLane
    best_total: PerLane
    best_n: PerLane


class ReserveWorkspace(NamedTuple):
    """Only a kernel that was handed the workspace may take records out of it, as `records` explains."""

    table: Floats  # [row of `plants`, lane]
    plant: Records  # one `ReservePlant`: the table's first rows, by name
    products: Records  # each `ProductLanes`: its other rows, by name
    lanes: Records  # one `CycleLanes`
    delay: Records  # one `DelayLanes`


SAME, CONSECUTIVE = 0, 1  # the step from one lane's scenario, or n, to the next lane's
PLANT_KEYS, PRODUCT_KEYS = tuple(ReservePlant.__annotations__), tuple(ProductLanes.__annotations__)
PLANT_ROWS = len(PLANT_KEYS)
_PLANT, _PRODUCT, _LANES = ReservePlant.dtype, ProductLanes.dtype, CycleLanes.dtype


@allocating
def new_workspace(plants: Floats) -> ReserveWorkspace:
    table = np.zeros((plants.shape[0], LANES))
    plant = table[:PLANT_ROWS].reshape(-1).view(_PLANT)
    products = table[PLANT_ROWS:].reshape(-1).view(_PRODUCT)
    return ReserveWorkspace(table, plant, products, np.zeros(1, _LANES), new_delay_lanes())


@kernel
def take_scenarios(plants: Floats, first: int, step: int, count: int, workspace: ReserveWorkspace) -> None:
    """Lane i takes scenario first + step * i."""
    for row in range(plants.shape[0]):
        take_columns(plants[row], first, step, workspace.table[row, :count])
    plant: ReservePlant = workspace.plant[0]
    lane: CycleLanes = workspace.lanes[0]
    for i in range(count):
        lane.per_scale[i] = 1.0 / plant.delay_scale[i]
