"""Folds a tile of priced scenarios into running statistics for each decision, so that the tile can be reused."""

import math

from fastjpm_kernels.compiling import Floats, kernel


@kernel
def fold(values: Floats, sign: float, best: Floats, weights: Floats, totals: Floats, regrets: Floats) -> None:
    """Add each row's weighted loss to `totals`, and keep the worst regret. An infeasible decision has infinite loss.

    `values` is [scenario, decision], `sign` turns a value into a loss, and `best` is each scenario's least loss.
    """
    for i in range(values.shape[0]):
        row = values[i]
        weight = weights[i]
        least = best[i]
        for j in range(row.size):
            loss = math.inf if math.isnan(row[j]) else sign * row[j]
            totals[j] += weight * loss
            regrets[j] = max(regrets[j], loss - least)
