"""Turns set-ups into a good feasible plan, by putting g on the tangent of G at the latest lots, again and again."""

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.lot_sizing import LotSizing
from fastjpm.models.milp.program import Program
from fastjpm.models.planning.formulation import build
from fastjpm.models.planning.plant import Plan, Plant, Schedule

_MOST_STEPS = 5  # each step squares the error, as in Newton's method
_SETTLED = 1e-7  # of the oldest age. A tangent's error goes with the square of a move, so it is then rounding error


def polish(plant: Plant, schedule: Schedule, lots: np.ndarray, setups: np.ndarray, budget: Budget) -> Plan:
    """The best feasible plan that repeated linearisation finds from these lots, with these set-ups."""
    best = plant.made_feasible(schedule, lots * setups)
    latest = plant.price(schedule, lots * setups)
    for _ in range(_MOST_STEPS):
        if best.cost == 0 or budget.abandoned:
            break
        moved = _best_lots_on_tangent(plant, latest, setups, Program(budget, money=best.cost))
        if moved is None:
            break
        best = min(best, plant.made_feasible(schedule, moved), key=lambda plan: plan.cost)
        if not plant.defects.rate:
            break  # the program was exact
        ages = latest.loads["age"]
        latest = plant.price(schedule, moved)
        if np.abs(latest.loads["age"] - ages).max() <= _SETTLED * ages.max():
            break
    return best


def _best_lots_on_tangent(plant: Plant, at: Plan, setups: np.ndarray, program: Program) -> np.ndarray | None:
    variables = build(plant, at.schedule, program, LotSizing)
    program.limit(variables.lots.setups, setups, setups)
    program.limit(variables.g, -np.inf, np.inf)
    slope = at.loads["failure_rate"]
    intercept = at.loads["failures_since_pm"] - slope * at.loads["age"]
    program.rows(plant.periods, [(1, variables.g), (-slope, variables.age)], intercept, intercept)
    values = program.solve_linear(program.budget.left_to_finish).values
    return None if values is None else variables.lots.lots(values) * setups
