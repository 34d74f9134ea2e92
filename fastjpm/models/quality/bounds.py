"""Bounds on the profit that hold for every list of levels, for when the lists cannot all be searched.

Each bound for one m holds for every larger m too, since more PMs only add to the least fixed cost.
"""

import numpy as np
from numpy.typing import ArrayLike

from fastjpm.models.milp.budget import Budget
from fastjpm.models.quality.choice import Choice
from fastjpm.models.quality.plant import Options, Plant
from fastjpm.models.quality.pricing import Plan
from fastjpm_kernels.quality.machine import Option


def _least_fixed_cost(plant: Plant, m: int) -> float:
    case = plant.case
    return case.overhaul_cost + case.inspection_cost * (m + 1) + m * min(case.pm_costs)


def plain_bound(plant: Plant, m: int) -> float:
    """Needs no solver: all demand sells at its best price, and all time goes to the bad items that pay best."""
    sales = plant.demand.sum(axis=1) @ plant.price.max(axis=1)
    gain_per_item = np.maximum(plant.bad_share * plant.salvage - plant.production_cost, 0.0)
    bad_sales = plant.case.period_length * (plant.rate * gain_per_item).max(axis=0).sum()
    return float(sales + bad_sales - plant.periods * _least_fixed_cost(plant, m))


def ideal_machine_bound(plant: Plant, m: int, budget: Budget, known: Plan) -> float:
    """No strategy beats a machine that is never down, and is out of control just as much as suits it."""
    numbers: dict[str, ArrayLike] = {
        "available": plant.case.period_length,
        "out_of_control": np.array([0.0, 1.0]),  # the relaxation can mix these two into any share
        "sorted_share": 0.0,
        "fixed_cost": _least_fixed_cost(plant, m),
    }
    ideal = Options(np.zeros((2, m), int), Option.array(numbers, rows=2))
    return Choice(plant, [ideal] * plant.periods, budget, known).relaxed_bound(budget.left_to_finish)
