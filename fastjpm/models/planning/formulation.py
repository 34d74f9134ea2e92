"""The linear program of one PM schedule, in which g_j stands for G(age_j), the expected failures since the last PM.

G enters capacity and cost with either sign, so the problem is not convex. The link from age to g is left open here:
`relaxation` closes it so as to find a bound, and `polishing` so as to find a feasible plan.
"""

from dataclasses import dataclass

import numpy as np

from fastjpm.models.milp.lot_sizing import LotCosts, LotSizing, previous
from fastjpm.models.milp.program import Program, Term
from fastjpm.models.milp.shares import Shares
from fastjpm.models.planning.plant import Plant, Schedule

FINEST_ERROR = 1e-11  # of the largest g. The solver sees no smaller error


@dataclass(frozen=True)
class Variables:
    lots: LotSizing | Shares
    age: np.ndarray
    g: np.ndarray
    g_sizes: np.ndarray  # about how large each g gets


def oldest_ages(plant: Plant, schedule: Schedule) -> np.ndarray:
    """No age exceeds the time since the last PM, or the time to make all demand."""
    since_pm = plant.case.period_length * (schedule.periods_since_pm + 1)
    return np.minimum(since_pm, plant.running(plant.demand).sum())


def build(plant: Plant, schedule: Schedule, program: Program, form: type[LotSizing | Shares]) -> Variables:
    """Everything but the link from age to g."""
    inspecting = plant.case.inspection_time * schedule.pms
    room = np.maximum(plant.capacity - plant.setup_time - inspecting, 0.0) / plant.unit_time
    most_output = np.minimum(room, plant.demand.sum(axis=1, keepdims=True))
    costs = LotCosts(plant.production_cost, plant.setup_cost, plant.holding_cost, plant.backorder_cost)
    lots = form.add(program, plant.demand, most_output, costs)
    program.constant += plant.case.inspection_cost * schedule.count
    variables = _with_ages(plant, schedule, lots)

    time_used: list[Term] = [lots.by_period(plant.unit_time), (plant.setup_time.T, lots.setups.T)]
    if plant.defects.rate:
        carries = schedule.periods_since_pm > 0  # whether a period inherits the age of the one before
        ageing: list[Term] = [
            (1, variables.age),
            (-1.0 * carries, previous(variables.age)),
            lots.by_period(-plant.unit_time),
        ]
        program.rows(plant.periods, ageing, 0, 0)
        time_used += _repair_times(plant, schedule, variables)
    program.rows(plant.periods, time_used, upper=plant.capacity - inspecting)
    return variables


def _with_ages(plant: Plant, schedule: Schedule, lots: LotSizing | Shares) -> Variables:
    """Add age and g. Failures add up to g at the end of each PM interval, and a PM finds rate * age - g defects."""
    defects, pms = plant.defects, schedule.pms
    oldest = oldest_ages(plant, schedule)
    age_sizes = np.where(oldest > 0, oldest, plant.capacity)
    most_failures = np.maximum(plant.curve(age_sizes).failures, FINEST_ERROR * (defects.rate * age_sizes))
    g_sizes = np.where(most_failures > 0, most_failures, 1.0)  # a g that is always zero may have any size

    closes = np.append(pms[:-1], True)  # the horizon ends the last interval
    age_costs = defects.cost_per_find * defects.rate * pms
    g_costs = defects.cost_per_failure * closes - defects.cost_per_find * pms
    age = lots.program.amounts(plant.periods, age_sizes, age_costs, upper=oldest if defects.rate else 0)
    g = lots.program.amounts(plant.periods, g_sizes, g_costs, upper=np.inf if defects.rate else 0)
    return Variables(lots, age, g, g_sizes)


def _repair_times(plant: Plant, schedule: Schedule, variables: Variables) -> list[Term]:
    """The time for a period's failures, which are the rise in g, and for the defects that its PM finds."""
    defects, pms = plant.defects, schedule.pms
    carries = schedule.periods_since_pm > 0
    return [
        (defects.time_per_failure - defects.time_per_find * pms, variables.g),
        (-defects.time_per_failure * carries, previous(variables.g)),
        (defects.time_per_find * defects.rate * pms, variables.age),
    ]
