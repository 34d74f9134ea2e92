"""Finds good set-ups by annealing, with the time that maintenance takes frozen as it is in a known plan."""

import math
import time

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.planning.case import Plan, Plant
from fastjpm_kernels.planning import flow
from fastjpm_kernels.planning.annealing import anneal
from fastjpm_kernels.planning.loads import TIME_USED

_HOT, _COLD = 0.12, 0.015  # temperatures, in mean set-up costs
_WORK_PER_STEP = 20_000  # proposals between two looks at the clock
_USUAL_PERIODS = 24  # over more periods each proposal takes longer, so a step makes fewer
_FEWEST_STEPS = 20  # enough for a fair plan, in a few tenths of a second
_DUST = 1e-10  # of a period. Less work than this is rounding error


def annealed_lots(plant: Plant, start: Plan, work: float, seconds: float, seed: int, budget: Budget) -> np.ndarray:
    """It cools over `work` proposals, or over `seconds` if they run out first, but never too fast to be of use."""
    length, unit = plant.case.period_length, plant.unit_time
    data, plan = (
        np.zeros((flow.DATA_FIELDS, len(unit), plant.periods + 1)),
        np.zeros((flow.PLAN_FIELDS, len(unit), plant.periods + 1)),
    )
    data[..., :-1] = (
        plant.demand * unit,
        plant.production_cost / unit,
        plant.holding_cost / unit,
        plant.backorder_cost / unit,
        plant.setup_cost,
        plant.setup_time,
    )
    plan[flow.OPEN, :, :-1], plan[flow.OPEN, :, -1] = start.lots > 0, 1.0
    plan[flow.LOT, :, :-1], plan[flow.LOT, :, -1] = start.lots * unit, start.backlog[:, -1] * unit[:, 0]
    # Capacity binds only in a full period, so repairs are scaled up to one.
    used, inspecting = start.loads[TIME_USED], plant.case.inspection_time * plant.pms(start.k)
    repairs = used - plant.running(start.lots) - plant.setting_up(start.lots) - inspecting
    spare = length - used - repairs * (length / np.maximum(used, 0.5 * length) - 1)
    dust = _DUST * length
    overtime = 2 * data[flow.BACKLOG].sum(axis=1).max()  # dearer than any backlog
    step_work = math.ceil(_WORK_PER_STEP * min(_USUAL_PERIODS / plant.periods, 1) ** 2)
    best, best_cost, stream = plan.copy(), math.inf, np.array([seed], np.uint64)
    began, step, share = time.monotonic(), 0, 0.0
    while share < 1 and not budget.interrupted:
        temperature = plant.setup_cost.mean() * _HOT * (_COLD / _HOT) ** share
        best_cost = anneal(data, plan, spare, overtime, dust, temperature, step_work, stream, best, best_cost)
        step += 1
        share = max(step * step_work / work, (time.monotonic() - began) / seconds)
        share = min(share, step / _FEWEST_STEPS)
        budget.tick()
    return np.maximum(best[flow.LOT, :, :-1], 0.0) / unit
