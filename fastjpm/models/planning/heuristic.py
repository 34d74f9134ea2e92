"""Finds good set-ups by annealing, with the time that maintenance takes frozen as it is in a known plan."""

import math
import time

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.planning.plant import Plan, Plant
from fastjpm_kernels.planning.annealing import anneal
from fastjpm_kernels.planning.flow import Cell, Lot
from fastjpm_kernels.records import Records

_HOT, _COLD = 0.12, 0.015  # temperatures, in mean set-up costs
_WORK_PER_STEP = 20_000  # proposals between two looks at the clock
_USUAL_PERIODS = 24  # over more periods each proposal takes longer, so a step makes fewer
_FEWEST_STEPS = 20  # enough for a fair plan, in a few tenths of a second
_DUST = 1e-10  # of a period. Less work than this is rounding error
_LEAST_USE = 0.5  # of a period. The repairs of an emptier one say little about those of a full one
_FORBIDDING = 1e3  # times the mean cost of an hour's work, for backlog that is not allowed: no saving can match it


def _backlog_costs(plant: Plant, start: Plan) -> np.ndarray:
    """By unit of machine time. The flow knows no rules, so a high price stands in for meet_demand."""
    costs = plant.backorder_cost / plant.unit_time
    all_work = plant.running(plant.to_make).sum()
    if not plant.needs.must_be_met or not all_work:
        return costs
    return np.where(plant.needs.may_owe, costs, _FORBIDDING * plant.money_at_stake(start) / all_work)


def _cells(plant: Plant, start: Plan) -> Records:
    """The data of the flow, whose quantities are machine time."""
    data = np.zeros((len(plant.demand), plant.periods + 1), Cell.dtype)
    periods = data[:, :-1]
    periods["demand"] = plant.to_make * plant.unit_time
    periods["unit_cost"] = plant.production_cost / plant.unit_time
    periods["holding_cost"] = plant.holding_cost / plant.unit_time
    periods["backlog_cost"] = _backlog_costs(plant, start)
    periods["setup_cost"] = plant.setup_cost
    periods["setup_time"] = plant.setup_time
    return data


def _as_flow(plant: Plant, plan: Plan) -> Records:
    lots = np.zeros((len(plant.demand), plant.periods + 1), Lot.dtype)
    periods, never_made = lots[:, :-1], lots[:, -1]
    periods["setup"] = plan.setups
    periods["work"] = plan.lots * plant.unit_time
    never_made["setup"] = 1.0
    never_made["work"] = plan.backlog[:, -1] * plant.unit_time[:, -1]
    return lots


def _spare_time(plant: Plant, plan: Plan) -> np.ndarray:
    """Capacity binds only in a full period, so repairs are scaled up to one."""
    used = plan.loads["time_used"]
    inspecting = plant.case.inspection_time * plan.schedule.pms
    repairs = used - plant.running(plan.lots) - plant.setting_up(plan.lots) - inspecting
    growth = plant.capacity / np.maximum(used, _LEAST_USE * plant.capacity)
    return plant.capacity - used - repairs * (growth - 1)


def annealed_lots(plant: Plant, start: Plan, work: float, seconds: float, seed: int, budget: Budget) -> np.ndarray:
    """It cools over `work` proposals, or over `seconds` if they run out first, but never too fast to be of use."""
    data = _cells(plant, start)
    plan = _as_flow(plant, start)
    spare = _spare_time(plant, start)
    dust = _DUST * plant.capacity.max()
    overtime = 2 * data["backlog_cost"].sum(axis=1).max()  # dearer than any backlog
    step_work = math.ceil(_WORK_PER_STEP * min(_USUAL_PERIODS / plant.periods, 1) ** 2)
    stream = np.array([seed], np.uint64)

    best, best_cost = plan.copy(), math.inf
    began = time.monotonic()
    steps = 0
    cooled = 0.0  # from 0 to 1
    while cooled < 1 and not budget.interrupted:
        temperature = plant.setup_cost.mean() * _HOT * (_COLD / _HOT) ** cooled
        best_cost = anneal(data, plan, spare, overtime, dust, temperature, step_work, stream, best, best_cost)
        steps += 1
        spent = max(steps * step_work / work, (time.monotonic() - began) / seconds)
        cooled = min(spent, steps / _FEWEST_STEPS)
        budget.tick()
    lots = np.maximum(best["work"][:, :-1], 0.0) / plant.unit_time
    return plant.in_least_lots(lots)  # the flow knows no min_lot
