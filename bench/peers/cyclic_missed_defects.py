"""The `cycle_end` optimum with several kinds of defect and imperfect inspection, by enumeration in NumPy.

The layers of missed defects depend on n alone, and one cumulative sum carries them to every m. The hazard separates
into a factor for n and one for m. So a cell takes a few multiply-adds, and no transcendental.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from bench.peers.cyclic import constants


def _waiting(delay: dict[str, Any], ages: np.ndarray) -> np.ndarray:
    """The integral of 1 - F."""
    if delay["dist"] == "exponential":
        return -delay["mean"] * np.expm1(-ages / delay["mean"])
    shape, scale = delay["shape"], delay["scale"]
    return scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, (ages / scale) ** shape)


def enumeration(case: dict[str, Any], ns: np.ndarray, most_m: int) -> Callable[[dict[str, Any]], float]:
    """The best profit rate over ns and m from 2 to `most_m`, for cases with the same products as this one."""
    fixed = constants(case)
    cycle, ms = fixed["span"] / ns[:, None], np.arange(2.0, most_m + 1)
    level, ages = fixed["revenue"] - fixed["holding"] * cycle - fixed["setup"] / cycle, cycle * np.arange(most_m + 1)
    per_length = 1 / (ms * cycle)

    def best(case: dict[str, Any]) -> float:
        r, hard = case["detection_probability"], case["hard_failure"]
        depth = min(most_m, int(np.log(1e-12) / np.log1p(-r)) + 1)  # deeper layers are lost in rounding
        slipped = (1 - r) ** np.arange(depth)
        all_fail = found_saves = cleared_saves = 0.0
        for kind in case["defects"]:
            failure_cost = kind.get("failure_cost", case["failure_cost"])
            layers = kind["defect_rate"] * slipped * np.diff(_waiting(kind["delay"], ages[:, : depth + 1]), axis=1)
            all_fail += failure_cost * kind["defect_rate"]
            found_saves = found_saves + r * (failure_cost - case["defect_cost"]) * layers
            cleared_saves = cleared_saves + failure_cost * layers
        at_stop = np.minimum(np.arange(most_m), depth - 1)
        savings = (
            found_saves.cumsum(axis=1)[:, at_stop[:-1]].cumsum(axis=1) + cleared_saves.cumsum(axis=1)[:, at_stop[1:]]
        )
        stops = case["overhaul_cost"] + (ms - 1) * case["inspection_cost"]
        bend = hard["shape"] - 1
        hard_rate = case["hard_failure_cost"] / hard["scale"] * (cycle / hard["scale"]) ** bend * ms**bend
        return float(((savings - stops) * per_length - hard_rate + (level - all_fail)).max())

    return best
