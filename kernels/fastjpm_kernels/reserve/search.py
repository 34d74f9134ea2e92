"""The cheapest n of each scenario, by enumeration: in vector lanes, or one steady state at a time."""

import math

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.laws.lanes import LANES
from fastjpm_kernels.records import Records
from fastjpm_kernels.reserve.evaluation import evaluate_lanes
from fastjpm_kernels.reserve.steady_state import SteadyWorkspace, new_steady_workspace, steady_total, take_plant
from fastjpm_kernels.reserve.workspace import (
    CONSECUTIVE,
    CycleLanes,
    ReservePlant,
    ReserveWorkspace,
    new_workspace,
    take_scenarios,
)


@kernel
def _search_lanes(workspace: ReserveWorkspace, count: int) -> None:
    """Each lane's best total and its n. Every n is priced, since there can be several local minima."""
    plant: ReservePlant = workspace.plant[0]
    lane: CycleLanes = workspace.lanes[0]
    most = 0.0
    for i in range(count):
        lane.best_total[i] = math.inf
        lane.best_n[i] = math.nan
        most = max(most, plant.most_n[i])
    for n in range(int(plant.fewest_n[0]), int(most) + 1):
        for i in range(count):
            lane.n[i] = n
        evaluate_lanes(workspace, count)
        for i in range(count):
            total = lane.total[i]
            best_total = lane.best_total[i]
            best_n = lane.best_n[i]
            better = (total < best_total) & (n <= plant.most_n[i])
            lane.best_total[i] = total if better else best_total
            lane.best_n[i] = n if better else best_n


@kernel
def _optimize(plants: Floats, workspace: ReserveWorkspace, costs: Floats, ns: Floats) -> None:
    lane: CycleLanes = workspace.lanes[0]
    for first in range(0, costs.size, LANES):
        count = min(LANES, costs.size - first)
        take_scenarios(plants, first, CONSECUTIVE, count, workspace)
        _search_lanes(workspace, count)
        for i in range(count):
            costs[first + i] = lane.best_total[i] if lane.best_total[i] < math.inf else math.nan
            ns[first + i] = lane.best_n[i]


@allocating
def optimize_in_lanes(plants: Floats, costs: Floats, ns: Floats) -> None:
    """Fill in each scenario's least cost and its n. Both are NaN where no n has a finite cost."""
    _optimize(plants, new_workspace(plants), costs, ns)


@kernel
def _search_steady_state(workspace: SteadyWorkspace) -> tuple[float, float]:
    """The least total and its n. If some n cannot be priced, no other is proven best, and both are NaN."""
    plant: ReservePlant = workspace.in_lanes.plant[0]
    best_total, best_n = math.inf, math.nan
    for n in range(int(plant.fewest_n[0]), int(plant.most_n[0]) + 1):
        total, is_sure = steady_total(workspace, float(n))
        if not is_sure:
            return math.nan, math.nan
        if total < best_total:
            best_total = total
            best_n = float(n)
    return (best_total if best_total < math.inf else math.nan), best_n


@allocating
def optimize_steady_states(plants: Floats, kinds: Floats, layers: Records, costs: Floats, ns: Floats) -> None:
    workspace = new_steady_workspace(plants, kinds, layers)
    for scenario in range(costs.size):
        take_plant(plants, kinds, scenario, workspace)
        costs[scenario], ns[scenario] = _search_steady_state(workspace)
