"""Hands a plan to the simulation kernel."""

import numpy as np

from fastjpm.models.planning.case import PlanningCase
from fastjpm.models.planning.plant import OVERLOAD_TOLERANCE, Plant
from fastjpm.models.planning.schedule import Schedule
from fastjpm.protocol import Sampler, model_of
from fastjpm.results import Result
from fastjpm_kernels.planning.simulation import Counts, Replay, simulate

_CERTAIN_COSTS = ("production", "setup", "holding", "backorder")
_DRAWS_PER_DEFECT = 2  # its arrival and its delay


def sampler(result: Result[PlanningCase]) -> Sampler:
    plant: Plant = model_of(result.case).packed(result.case)
    schedule = Schedule.of(result.decision, plant.periods)
    running = plant.running(result.lots)
    plan = Replay(
        pms=schedule.pms,
        ages=plant.price(schedule, result.lots).loads["age"].copy(),
        spare=plant.capacity * (1 + OVERLOAD_TOLERANCE) - running - plant.setting_up(result.lots),
        certain_cost=sum(result.breakdown[part] for part in _CERTAIN_COSTS),
        inspection_cost=plant.case.inspection_cost,
        inspection_time=plant.case.inspection_time,
    )
    singles = dict.fromkeys(Counts.__annotations__, 0)

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        counts = tallies[: len(singles)].view(Counts.dtype)
        overruns = tallies[len(singles) :]
        simulate(plan, plant.defects, seed, first, amounts, counts, overruns)
        lengths.fill(1.0)

    events = plant.periods * plant.defects.size + _DRAWS_PER_DEFECT * plant.defect_rate * running.sum()
    return Sampler(fill, "the whole plan", events, singles | {"overrun_probability": plant.periods})
