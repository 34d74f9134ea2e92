"""The linear program of one PM set, in which g_j stands for G(age_j), the expected failures since the last PM.

Each kind of defect has its own g. G enters capacity and cost with either sign, so the problem is not convex. The link
from age to g is left open here: `relaxation` closes it to find a bound, and `successive_lp` to find a feasible plan.
"""

from dataclasses import dataclass

import numpy as np

from fastjpm.models.milp.facility_location import FacilityLocation
from fastjpm.models.milp.lot_sizing import LotCosts, LotRules, StockBalance, previous
from fastjpm.models.milp.program import Program, Term
from fastjpm.models.planning.plant import OVERLOAD_TOLERANCE, PlanningPlant, PmSet

LotForm = StockBalance | FacilityLocation
FINEST_ERROR = 1e-11  # of the largest g. The solver sees no smaller error


@dataclass(frozen=True)
class Variables:
    lots: LotForm
    age: np.ndarray  # by period
    oldest: np.ndarray  # the most that each age can be
    g: np.ndarray  # [kind, period]
    g_sizes: np.ndarray  # about how large each g gets


def age_limits(plant: PlanningPlant, periods: np.ndarray, periods_since_pm: np.ndarray) -> tuple[np.ndarray, ...]:
    """The most that each age can be, about how large it gets, and about how large g gets, as [kind, age].

    No age exceeds the time since the last PM, or the time to make all demand and one least lot: a plan that makes more
    can shrink or drop its last lot, and costs no more.
    """
    elapsed = np.append(0.0, np.cumsum(plant.capacity))
    since_pm = elapsed[periods + 1] - elapsed[periods - periods_since_pm]
    most_running = plant.running(plant.to_make).sum() + plant.running(plant.min_lot)[0]
    oldest = np.minimum(since_pm, most_running)
    age_sizes = np.where(oldest > 0, oldest, plant.capacity[periods])
    most_failures = np.maximum(plant.curve(age_sizes).failures, FINEST_ERROR * (plant.by_kind("rate") * age_sizes))
    g_sizes = np.where(most_failures > 0, most_failures, 1.0)  # a g that is always zero may have any size
    return oldest, age_sizes, g_sizes


def add_lots(plant: PlanningPlant, program: Program, form: type[LotForm], inspecting: np.ndarray) -> LotForm:
    """The lots and their costs. `inspecting` is the time that each period is sure to lose to a PM."""
    room = np.maximum(plant.capacity - plant.setup_time - inspecting, 0.0) / plant.unit_time
    all_demand = plant.to_make.sum(axis=1, keepdims=True)
    least_fits = plant.min_lot <= room + OVERLOAD_TOLERANCE * plant.capacity / plant.unit_time
    most_output = np.maximum(np.minimum(room, all_demand), plant.min_lot) * (least_fits & (all_demand > 0))
    costs = LotCosts(plant.production_cost, plant.setup_cost, plant.holding_cost, plant.backorder_cost)
    program.constant += plant.opening_stock_cost
    return form(program, plant.to_make, most_output, costs, LotRules(plant.may_owe, plant.min_lot))


def production_times(plant: PlanningPlant, lots: LotForm) -> list[Term]:
    """By period, for running and for setting up."""
    return [lots.by_period(plant.unit_time), (plant.setup_time.T, lots.setups.T)]


def build(
    plant: PlanningPlant,
    pm_set: PmSet,
    program: Program,
    form: type[LotForm],
    reserve: np.ndarray | float = 0.0,
) -> Variables:
    """Everything but the link from age to g. `reserve` is time that each period leaves unused."""
    lots = add_lots(plant, program, form, inspecting=plant.case.inspection_time * pm_set.pms)
    return add_machine(plant, pm_set, lots, reserve)


def add_machine(plant: PlanningPlant, pm_set: PmSet, lots: LotForm, reserve: np.ndarray | float = 0.0) -> Variables:
    """The part of `build` that follows the lots: ages, failures, PMs and capacity."""
    program = lots.program
    inspecting = plant.case.inspection_time * pm_set.pms
    program.constant += plant.case.inspection_cost * pm_set.count
    variables = _with_ages(plant, pm_set, lots)

    time_used = production_times(plant, lots)
    if plant.defect_rate:
        carries = pm_set.periods_since_pm > 0  # whether a period inherits the age of the one before
        ageing: list[Term] = [
            (1, variables.age),
            (-1.0 * carries, previous(variables.age)),
            lots.by_period(-plant.unit_time),
        ]
        program.rows(plant.periods, ageing, 0, 0)
        time_used += _repair_times(plant, pm_set, variables)
    program.rows(plant.periods, time_used, upper=plant.capacity - inspecting - reserve)
    return variables


def _with_ages(plant: PlanningPlant, pm_set: PmSet, lots: LotForm) -> Variables:
    """Add age and g. Failures add up to g at the end of each PM interval, and a PM finds rate * age - g defects."""
    pms, rates = pm_set.pms, plant.by_kind("rate")
    oldest, age_sizes, g_sizes = age_limits(plant, np.arange(plant.periods), pm_set.periods_since_pm)

    closes = np.append(pms[:-1], True)  # the horizon ends the last interval
    age_costs = (plant.by_kind("cost_per_find") * rates).sum() * pms
    g_costs = plant.by_kind("cost_per_failure") * closes - plant.by_kind("cost_per_find") * pms
    age = lots.program.amounts(plant.periods, age_sizes, age_costs, upper=oldest if plant.defect_rate else 0)
    g = lots.program.amounts(g_sizes.shape, g_sizes, g_costs, upper=np.where(rates > 0, np.inf, 0))
    return Variables(lots, age, oldest, g, g_sizes)


def _repair_times(plant: PlanningPlant, pm_set: PmSet, variables: Variables) -> list[Term]:
    """The time for a period's failures, which are the rise in g, and for the defects that its PM finds."""
    rates = plant.by_kind("rate")
    # The g of a kind that never arises has no size of its own, so it must stay out of the row.
    per_failure = plant.by_kind("time_per_failure") * (rates > 0)
    per_find = plant.by_kind("time_per_find") * (rates > 0)
    carries = pm_set.periods_since_pm > 0
    return [
        ((per_failure - per_find * pm_set.pms).T, variables.g.T),
        ((-per_failure * carries).T, previous(variables.g).T),
        ((per_find * rates).sum() * pm_set.pms, variables.age),
    ]
