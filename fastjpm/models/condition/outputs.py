"""The breakdown and the details of a condition case, at one decision or at many."""

from collections.abc import Callable

import numpy as np

from fastjpm.models.condition.case import ConditionCase, priceable_runs, shortest_allowed_run
from fastjpm.models.condition.packing import plants
from fastjpm.parameters.domains import Numbers
from fastjpm.protocol import BREAKDOWN, Axes, OutputColumns, OutputSpec
from fastjpm_kernels.compiling import for_users
from fastjpm_kernels.condition import cost, scenarios
from fastjpm_kernels.condition.cycle import MOMENTS, Moments

OUTPUTS = OutputSpec(
    cost.ConditionCosts._fields, ("lot_size", "breakdown_probability", "batches_per_cycle", "cycle_length")
)


def details_of(case: ConditionCase, tau: Numbers, moments: Moments, length: Numbers) -> OutputColumns:
    """They are those of the cycles that the cut-off keeps."""
    kept = 1 - moments.dropped
    return {
        "lot_size": case.production_rate * tau,
        "breakdown_probability": np.clip(moments.broken / kept, 0.0, 1.0),
        "batches_per_cycle": (moments.batches + moments.broken) / kept,
        "cycle_length": length / kept,
    }


def evaluate_rows(batch: ConditionCase, decision: Axes) -> OutputColumns:
    taus, rows = decision["tau"], decision["tau"].size
    costs, moments = np.empty((len(OUTPUTS.parts), rows)), np.empty((MOMENTS, rows))
    found = scenarios.ConditionOutputs(np.empty(rows), np.empty(rows), costs, moments)
    scenarios.evaluate_points(plants(batch, rows), taus, decision["C"] - batch.initial_level, found)
    return {
        "value": found.cost_rates,
        **{BREAKDOWN + name: part / found.lengths for name, part in zip(OUTPUTS.parts, costs, strict=True)},
        **details_of(batch, taus, Moments(*moments), found.lengths),
    }


def compiled(case: ConditionCase) -> Callable[[float, float], float]:
    from fastjpm_kernels.objectives import ConditionRange, condition_cost_rate

    least, most = priceable_runs(case)
    shortest = max(least, shortest_allowed_run(case))
    allowed = ConditionRange(float(shortest), float(most), case.initial_level, case.failure_level)
    plant = plants(case, 1)

    def cost_rate(tau: float, C: float) -> float:
        return condition_cost_rate(plant, allowed, 1.0 * tau, 1.0 * C)

    return for_users(cost_rate)
