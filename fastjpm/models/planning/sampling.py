"""Hands a plan to the simulation kernel."""

import functools

from fastjpm.models.milp.model import plan_sampler
from fastjpm.models.planning.case import PlanningCase
from fastjpm.models.planning.plant import OVERLOAD_TOLERANCE, PlanningPlant, PmSet
from fastjpm.protocol import Sampler, model_of
from fastjpm.results import Result
from fastjpm_kernels.planning.simulation import PlanningReplay, PlanningTally, simulate

_CERTAIN_COSTS = ("production", "setup", "holding", "backorder")
_DRAWS_PER_DEFECT = 2  # its arrival and its delay


def sampler(result: Result[PlanningCase]) -> Sampler:
    plant: PlanningPlant = model_of(result.case).packed(result.case)
    pm_set = PmSet.of(result.decision, plant.periods)
    running = plant.running(result.lots)
    plan = PlanningReplay(
        pms=pm_set.pms,
        ages=plant.evaluate(pm_set, result.lots).loads["age"].copy(),
        spare=plant.capacity * (1 + OVERLOAD_TOLERANCE) - running - plant.setting_up(result.lots),
        certain_cost=sum(result.breakdown[part] for part in _CERTAIN_COSTS),
        inspection_cost=plant.case.inspection_cost,
        inspection_time=plant.case.inspection_time,
    )
    events = plant.periods * plant.defects.size + _DRAWS_PER_DEFECT * plant.defect_rate * running.sum()
    kernel = functools.partial(simulate, plan, plant.defects)
    return plan_sampler(kernel, PlanningTally.dtype, ["overrun_probability"], plant.periods, events)
