"""Hands a plan to the simulation kernel."""

import functools

from fastjpm.models.milp.model import plan_sampler
from fastjpm.models.quality.case import QualityCase, levels_of
from fastjpm.models.quality.plant import Ages, QualityPlant
from fastjpm.protocol import Sampler, model_of
from fastjpm.results import Result
from fastjpm_kernels.quality.simulation import PeriodReplay, QualityReplay, QualityTally, simulate

_OVERRUN_TOLERANCE = 1e-12  # of a period. A smaller overrun is rounding error
_DRAWS_PER_INTERVAL = 2  # the shift, and the breakdown that would come too late


def _replay(plant: QualityPlant, result: Result[QualityCase], ages: Ages) -> QualityReplay:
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
    return QualityReplay(
        start_ages=ages.start,
        end_ages=ages.end,
        periods=PeriodReplay.array(periods, plant.periods),
        certain_profit=result.value - drawn,
        shift=case.shift.floats(),
        last_age_in_control=case.shift.last_age(),
        hard_failure=case.hard_failure.floats(),
        repair_time=case.repair_time,
        restoration_cost=case.restoration_cost,
        hard_failure_cost=case.hard_failure_cost,
    )


def sampler(result: Result[QualityCase]) -> Sampler:
    plant: QualityPlant = model_of(result.case).packed(result.case)
    ages = plant.ages(levels_of(result))
    kernel = functools.partial(simulate, _replay(plant, result, ages))
    events = _DRAWS_PER_INTERVAL * ages.start.size + plant.breakdowns(ages).sum()
    runs = plan_sampler(
        kernel, QualityTally.dtype, ["overrun_probability", "out_of_control_share"], plant.periods, events
    )
    runs.warnings.append("Conforming sales are kept as planned; the cost of a yield that falls short is not simulated.")
    if plant.case.formulation == "paper":
        runs.warnings.append('formulation = "paper" understates the time out of control; the simulation does not.')
    return runs
