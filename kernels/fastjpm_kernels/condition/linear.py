"""The moments of a cycle on the linear path, for many tau and c at once.

S depends on u and c alone, and tau enters only through the scale of u. So each c places its nodes once, and every tau
reweights them.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating, kernel
from fastjpm_kernels.condition.breakdowns import DENSITY_ROWS, add_breakdowns
from fastjpm_kernels.condition.completed import add_completed
from fastjpm_kernels.condition.layout import BATCHES, CUT_OFF, DROPPED, LIMIT, MOMENTS, NOISE, SLOPE, WORN
from fastjpm_kernels.condition.quadrature import WIDEST
from fastjpm_kernels.condition.slope import outline
from fastjpm_kernels.condition.terms import CERTAIN, COMPLETE, HIGH, LOW, WEAR, WEIGHT, M, choose_terms
from fastjpm_kernels.laws import law_at

Workspace = tuple[Floats, Floats]  # terms, and two lists of nodes


@kernel
def _first_batch(limit: float, term: Floats) -> None:
    """No reading comes before the first batch. It is completed if u < L, which is term m = 1 with x = u."""
    term[M], term[WEIGHT], term[WEAR], term[CERTAIN] = 1.0, 1.0, 1.0, 0.0
    term[LOW] = term[HIGH] = term[COMPLETE] = limit


@allocating
def linear_moments(
    plant: Floats,
    log_taus: Floats,
    cs: Floats,
    deltas: Floats,
    weights: Floats,
    level: int,
    workspace: Workspace,
    moments: Floats,
    shortages: Floats,
) -> None:
    """Fill moments[i, :, j] for cs[i] and log_taus[j], which rise, and shortages[i, k] for deltas[k].

    `weights` interpolates from the taus to the deltas, as in `breakdowns`.
    """
    (terms, nodes), law, limit, cut_off = workspace, outline(law_at(plant, SLOPE)), plant[LIMIT], int(plant[CUT_OFF])
    size = log_taus.size
    shifts, factors, densities = np.empty(size), np.empty(size), np.empty((DENSITY_ROWS, max(size, WIDEST)))
    for j in range(size):
        shifts[j] = log_taus[j] - log_taus[0]
        factors[j] = math.exp(-plant[SLOPE + 1] * shifts[j])
    scales = (plant[SLOPE + 2] * math.exp(log_taus[0]), shifts, factors)
    first, first_shortage = np.zeros((MOMENTS, size)), np.zeros(deltas.size)
    _first_batch(limit, terms[0])
    add_completed(plant, law, limit, terms[:1], scales, level, nodes, first[BATCHES], first[WORN])
    terms[0, M] = 0.0
    add_breakdowns(plant, law, limit, terms[:1], scales, level, densities, first, (deltas, weights, first_shortage))
    for i in range(cs.size):
        c, out, shortage = cs[i], moments[i], shortages[i]
        for row in range(MOMENTS):
            for j in range(size):
                out[row, j] = first[row, j]
        for k in range(deltas.size):
            shortage[k] = first_shortage[k]
        count = choose_terms(limit, c, plant[NOISE], law, scales[0], cut_off, level, terms)
        if cut_off:
            # The cycles that pass K readings are dropped, with the K batches that they have made.
            count -= 1
            terms[count, COMPLETE], terms[count, WEAR] = limit, -float(cut_off)
            add_completed(plant, law, c, terms[count : count + 1], scales, level, nodes, out[DROPPED], out[WORN])
            for j in range(size):
                out[BATCHES, j] -= cut_off * out[DROPPED, j]
        add_completed(plant, law, c, terms[:count], scales, level, nodes, out[BATCHES], out[WORN])
        add_breakdowns(plant, law, c, terms[:count], scales, level, densities, out, (deltas, weights, shortage))
