"""Hands a plan to the simulation kernel."""

import numpy as np

from fastjpm.models.quality.advice import simulation_warnings
from fastjpm.models.quality.case import QualityCase, levels_of
from fastjpm.models.quality.plant import Ages, Plant
from fastjpm.protocol import Sampler, model_of
from fastjpm.results import Result
from fastjpm_kernels.quality.simulation import Counts, Period, Replay, simulate

_OVERRUN_TOLERANCE = 1e-12  # of a period. A smaller overrun is rounding error
_DRAWS_PER_INTERVAL = 2  # the shift, and the breakdown that would come too late


def _replay(plant: Plant, result: Result[QualityCase], ages: Ages) -> Replay:
    case = plant.case
    pm_time = plant.pm_times[levels_of(result)].sum(axis=1)
    periods = {
        "spare": case.period_length * (1 + _OVERRUN_TOLERANCE) - result.run_time - pm_time,
        "sorting_cost": (plant.separation_cost * result.lots).sum(axis=0),
        "salvage": (plant.salvage * plant.bad_share * result.lots).sum(axis=0),
    }
    # The expected values of all that the simulation draws.
    drawn = sum(result.breakdown[part] for part in ("separation", "restoration", "hard_failure"))
    drawn += periods["salvage"] @ result.out_of_control_share
    return Replay(
        start_ages=ages.start,
        end_ages=ages.end,
        periods=Period.array(periods, plant.periods),
        certain_profit=result.value - drawn,
        shift=case.shift.floats(),
        hard_failure=case.hard_failure.floats(),
        repair_time=case.repair_time,
        restoration_cost=case.restoration_cost,
        hard_failure_cost=case.hard_failure_cost,
    )


def sampler(result: Result[QualityCase]) -> Sampler:
    plant: Plant = model_of(result.case).packed(result.case)
    ages = plant.ages(levels_of(result))
    plan = _replay(plant, result, ages)
    singles = dict.fromkeys(Counts.__annotations__, 0)
    by_period = {"overrun_probability": plant.periods, "out_of_control_share": plant.periods}

    def fill(seed: int, first: int, amounts: np.ndarray, lengths: np.ndarray, tallies: np.ndarray) -> None:
        counts = tallies[: len(singles)].view(Counts.dtype)
        overruns, drift_shares = tallies[len(singles) :].reshape(len(by_period), plant.periods)
        simulate(plan, seed, first, amounts, counts, overruns, drift_shares)
        lengths.fill(1.0)

    events = _DRAWS_PER_INTERVAL * ages.start.size + plant.breakdowns(ages).sum()
    return Sampler(fill, "the whole plan", float(events), singles | by_period, list(simulation_warnings(plant.case)))
