"""The profile: the least cost rate over tau at one c, near a given tau.

Its moments are integrated afresh, or read from a `Memo` when scenarios differ in costs alone. The memo holds
polynomials in c on a lattice of tau, and fills each stretch of c when it is first needed.
"""

import math

import numpy as np

from fastjpm_kernels.compiling import Floats, Ints, allocating, kernel
from fastjpm_kernels.condition.cost import cost_rates
from fastjpm_kernels.condition.grid import chebyshev_nodes, interpolation_weights
from fastjpm_kernels.condition.lattice import run_times, thresholds
from fastjpm_kernels.condition.layout import GROWTH, LEAST_TAU, MOMENTS, MOST_TAU
from fastjpm_kernels.condition.linear import Workspace
from fastjpm_kernels.condition.moments import moments_at
from fastjpm_kernels.condition.quadrature import FINE

WINDOW = 8  # taus that are priced together
_MEMO_NODES = 8

Memo = tuple[Floats, Floats, Floats, Ints]  # edges in c; taus; [stretch, node, moment, tau]; which stretches are filled


@allocating
def new_memo(plant: Floats, wanted: bool) -> Memo:
    """A memo with no stretches stands for none."""
    edges, taus = thresholds(plant, wanted), run_times(plant, 3 if wanted else 1)
    stretches = edges.size - 1 if wanted and taus.size >= WINDOW else 0
    return edges, taus, np.empty((stretches, _MEMO_NODES, MOMENTS, taus.size)), np.zeros(stretches, np.int64)


@allocating
def _recall(plant: Floats, c: float, log_tau: float, memo: Memo, workspace: Workspace, taus: Floats) -> Floats:
    """The moments at the memo's taus nearest to `log_tau`, which go into `taus`."""
    edges, lattice, table, filled = memo
    stretch, first, tau = 0, 0, math.exp(log_tau)
    while stretch < filled.size - 1 and edges[stretch + 1] < c:
        stretch += 1
    while first + WINDOW < lattice.size and lattice[first + WINDOW // 2] < tau:
        first += 1
    nodes, weights, moments = np.empty(_MEMO_NODES), np.empty(_MEMO_NODES), np.zeros((MOMENTS, WINDOW))
    chebyshev_nodes(edges[stretch], edges[stretch + 1], nodes)
    if not filled[stretch]:
        fresh, stored = moments_at(plant, lattice, nodes, FINE, workspace).ravel(), table[stretch].ravel()
        for i in range(fresh.size):
            stored[i] = fresh[i]
        filled[stretch] = 1
    interpolation_weights(nodes, c, weights)
    for j in range(WINDOW):
        taus[j] = lattice[first + j]
    for node in range(_MEMO_NODES):
        for row in range(MOMENTS):
            for j in range(WINDOW):
                moments[row, j] += weights[node] * table[stretch, node, row, first + j]
    return moments


@kernel
def _lowest_point(xs: Floats, ys: Floats) -> tuple[float, float]:
    """The minimum of the polynomial through the points, next to the lowest of them. `ys` becomes its divided
    differences."""
    best, smooth = 0, True
    for j in range(ys.size):
        smooth &= ys[j] < math.inf
        if ys[j] < ys[best] or math.isnan(ys[best]):
            best = j
    x, value = xs[best], ys[best]
    if not smooth:
        return x, value if value < math.inf else math.inf
    for order in range(1, ys.size):
        for j in range(ys.size - 1, order - 1, -1):
            ys[j] = (ys[j] - ys[j - 1]) / (xs[j] - xs[j - order])
    low, high = xs[max(best - 1, 0)], xs[min(best + 1, xs.size - 1)]
    for _ in range(40):
        value, slope, curve = ys[-1], 0.0, 0.0
        for j in range(ys.size - 2, -1, -1):
            offset = x - xs[j]
            value, slope, curve = value * offset + ys[j], slope * offset + value, curve * offset + 2.0 * slope
        low, high = (low, x) if slope > 0.0 else (x, high)
        newton = x - slope / curve
        if min(abs(newton - x), high - low) < 1e-8 * (xs[-1] - xs[0]) + 1e-15:
            break
        x = newton if low < newton < high else 0.5 * (low + high)
    return x, value


@allocating
def profile(
    plant: Floats, c: float, log_tau: float, reach: float, memo: Memo, recall: bool, workspace: Workspace
) -> tuple[float, float]:
    """(cost rate, log tau). A window of `reach` either side follows the slope until it holds the minimum."""
    least, most, value = math.log(plant[LEAST_TAU]), math.log(plant[MOST_TAU]), math.inf
    size = WINDOW if most - least > 1e-7 else 1
    logs, taus, costs, cs = np.empty(size), np.empty(size), np.empty(size), np.empty(1)
    cs[0] = c
    for _ in range(200):
        if recall:
            moments = _recall(plant, c, log_tau, memo, workspace, taus)
            for j in range(size):
                logs[j] = math.log(taus[j])
        else:
            chebyshev_nodes(max(log_tau - reach, least), min(log_tau + reach, most), logs)
            for j in range(size):
                taus[j] = math.exp(logs[j])
            moments = moments_at(plant, taus, cs, FINE, workspace)[0]
        cost_rates(plant, taus, moments, costs)
        before = value
        log_tau, value = _lowest_point(logs, costs)
        inner = 2 if recall else 0  # evenly spaced nodes interpolate well only near their middle
        at_edge = (log_tau <= logs[inner] and logs[0] > least + 1e-12) or (
            log_tau >= logs[-1 - inner] and logs[-1] < most - 1e-12
        )
        if at_edge and value < before * (1.0 - 1e-12):
            continue
        # With little noise the exponential path has creases in tau. The polynomial's last term shows one.
        unresolved = abs(costs[-1]) * (0.25 * (logs[-1] - logs[0])) ** (size - 1) > 1e-10 * value
        if recall or plant[GROWTH] == 0.0 or not unresolved or reach < 1e-9:
            break
        reach, value = 0.3 * reach, math.inf
    return value, log_tau
