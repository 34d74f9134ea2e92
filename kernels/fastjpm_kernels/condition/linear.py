"""The moments of a cycle on the linear path, for many tau and c at once.

S depends on u and c alone, and tau enters only through the scale of u. So each c places its nodes once, and every tau
reweights them.
"""

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.condition.breakdowns import Shortage, add_breakdowns, new_panel
from fastjpm_kernels.condition.completed import add_completed
from fastjpm_kernels.condition.cycle import MOMENTS, by_name
from fastjpm_kernels.condition.plant import ConditionPlant, slope_of
from fastjpm_kernels.condition.scales import scales_at
from fastjpm_kernels.condition.terms import choose_terms, set_first_batch
from fastjpm_kernels.condition.workspace import MomentWorkspace
from fastjpm_kernels.laws.slopes import outline


@allocating
def linear_moments(
    plant: ConditionPlant,
    log_taus: Floats,
    cs: Floats,
    deltas: Floats,
    weights: Floats,
    workspace: MomentWorkspace,
    tables: Floats,
    shortages: Floats,
) -> None:
    """Fill tables[i, :, j] with the moments at cs[i] and log_taus[j], which rise, but for the moment `short`.

    That goes to shortages[i, k], for deltas[k]. `weights` interpolates from the taus to the deltas, as in `Shortage`.
    """
    terms, lists, limit = workspace.terms, workspace.lists[0], plant.limit
    shape, scales = outline(slope_of(plant)), scales_at(slope_of(plant), log_taus)
    panel = new_panel(log_taus.size)

    # The first batch is the same for every c.
    first_table, first_shortage = np.zeros((MOMENTS, log_taus.size)), np.zeros(deltas.size)
    first = by_name(first_table)
    set_first_batch(terms[0], limit)
    add_completed(plant, shape, limit, terms[:1], scales, lists, first.batches, first.worn)
    terms[0].m = 0.0  # a breakdown in it comes after no whole batch
    add_breakdowns(plant, shape, limit, terms[:1], scales, panel, first, Shortage(deltas, weights, first_shortage))

    for i in range(cs.size):
        c, moments = cs[i], by_name(tables[i])
        for moment in range(MOMENTS):
            for j in range(log_taus.size):
                tables[i, moment, j] = first_table[moment, j]
        for k in range(deltas.size):
            shortages[i, k] = first_shortage[k]
        count = choose_terms(plant, c, shape, scales.least, terms)
        if plant.cut_off:
            # The cycles that pass K readings are dropped, with the K batches that they have made.
            count -= 1
            terms[count].complete = limit
            terms[count].wear = -plant.cut_off
            add_completed(plant, shape, c, terms[count : count + 1], scales, lists, moments.dropped, moments.worn)
            for j in range(log_taus.size):
                moments.batches[j] -= plant.cut_off * moments.dropped[j]
        add_completed(plant, shape, c, terms[:count], scales, lists, moments.batches, moments.worn)
        add_breakdowns(plant, shape, c, terms[:count], scales, panel, moments, Shortage(deltas, weights, shortages[i]))
