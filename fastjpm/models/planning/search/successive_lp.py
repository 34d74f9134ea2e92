"""Successive linear programming: turns set-ups into a good plan, with g on the tangent of G at the latest lots."""

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.lot_sizing import StockBalance
from fastjpm.models.milp.program import Program
from fastjpm.models.planning.plant import Plan, PlanningPlant, PmSet
from fastjpm.models.planning.search.formulation import build

_MOST_STEPS = 5  # each step squares the error, as in Newton's method
_SETTLED = 1e-7  # of the oldest age. A tangent's error goes with the square of a move, so it is then rounding error
_HAIR = 1e-7  # of a period. The solver cannot see an overload below about a hundredth of this
_RESERVE = 2  # times such an overload, to be safely clear of it


def successive_lp(plant: PlanningPlant, pm_set: PmSet, lots: np.ndarray, setups: np.ndarray, budget: Budget) -> Plan:
    """The best plan that repeated linearisation finds from these lots, with these set-ups."""
    best = plant.fitted(pm_set, lots * setups)
    latest = plant.evaluate(pm_set, lots * setups)
    for _ in range(_MOST_STEPS):
        if best.cost_to_beat == 0 or budget.abandoned:
            return best
        moved = _best_lots_on_tangent(plant, latest, setups, Program(budget, plant.money_at_stake(best)))
        if moved is None:
            return best
        best = min(best, plant.fitted(pm_set, moved), key=lambda plan: plan.rank)
        if not plant.defect_rate:
            return best  # the program was exact
        ages = latest.loads["age"]
        latest = plant.evaluate(pm_set, moved)
        if np.abs(latest.loads["age"] - ages).max() <= _SETTLED * ages.max():
            break

    # Cutting a hair off the lots costs nothing to speak of, unless it leaves demand short that must be met.
    overloads = plant.overloads(latest.loads)
    if plant.must_meet_demand and overloads.any() and (overloads < _HAIR * plant.capacity).all():
        program = Program(budget, plant.money_at_stake(best))
        moved = _best_lots_on_tangent(plant, latest, setups, program, reserve=_RESERVE * overloads)
        if moved is not None:
            best = min(best, plant.fitted(pm_set, moved), key=lambda plan: plan.rank)
    return best


def _best_lots_on_tangent(
    plant: PlanningPlant, at: Plan, setups: np.ndarray, program: Program, reserve: np.ndarray | float = 0.0
) -> np.ndarray | None:
    variables = build(plant, at.pm_set, program, StockBalance, reserve)
    program.limit(variables.lots.setups, setups, setups)
    program.limit(variables.g, -np.inf, np.inf)
    curve = plant.curve(at.loads["age"])
    intercept = curve.failures - curve.slope * at.loads["age"]
    program.rows(intercept.shape, [(1, variables.g), (-curve.slope, variables.age)], intercept, intercept)
    values = program.solve_linear(program.budget.left_to_finish).values
    return None if values is None else variables.lots.lots(values) * setups
