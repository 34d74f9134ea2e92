"""The exact optimum of many scenarios at once under a Weibull or exponential hazard, one scenario a vector lane.

Each lane starts near its best n and walks outward. At each n it prices the few m that can win, and bounds all n
further out; it stops when both bounds reach its best cost. A lane that cannot finish its proof is left for `search`.
"""

import numpy as np

from fastjpm_kernels.compiling import Floats, allocating
from fastjpm_kernels.cyclic.pricing import DELAY, PAPER, REVENUE, stop_count
from fastjpm_kernels.cyclic.search import Limits
from fastjpm_kernels.cyclic.walk_bounds import better_guess, bound_and_step, check_window, first_guess, relax
from fastjpm_kernels.cyclic.walk_lanes import FIELDS, load, retire
from fastjpm_kernels.cyclic.walk_prices import price_candidates, price_cycle
from fastjpm_kernels.laws.lanes import LANES, new_delay_lanes, padded

_GUESSES = 2
_MOST_STEPS = 400


@allocating
def optimize_in_lanes(plants: Floats, marks: Floats, limits: Limits, out: Floats) -> None:
    """out[:, i] = the best (profit rate, n, m) of scenario i, where the walk proves it."""
    k = stop_count(marks)
    resets = 1.0 if plants[PAPER, 0] > 0.0 else float(k)
    lane, delay, scratch = np.zeros(FIELDS * LANES), new_delay_lanes(), np.zeros(padded(k))
    stops, premiums, floors = np.zeros((marks.shape[0], LANES)), np.zeros((k, LANES)), np.zeros((2 * k, LANES))
    for first in range(0, out.shape[1], LANES):
        count = min(LANES, out.shape[1] - first)
        load(plants, marks, first, count, lane, stops)
        first_guess(lane, count, limits)
        for step in range(_GUESSES + _MOST_STEPS):
            wide = padded(count)
            price_cycle(plants[DELAY, 0], lane, stops, wide, premiums, delay)
            relax(lane, wide, resets, limits)
            if step < _GUESSES:
                better_guess(lane, wide, resets, limits)
                continue
            price_candidates(lane, stops, premiums, count, resets, limits, floors, scratch)
            check_window(lane, wide, k, resets, limits)
            bound_and_step(lane, wide, k, limits)
            count = retire(lane, stops, count, marks.shape[1] > 1, plants[REVENUE], out)
            if count == 0:
                break
