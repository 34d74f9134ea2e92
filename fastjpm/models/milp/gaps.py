"""How a plan's exact cost compares with a bound. Both measures are ratios, so the unit of money does not matter.

A plan's turnover is the sum of its revenues and its costs, each taken as positive.
"""

import math

# A profit near zero is a difference of large sums, and is known only as well as they are.
_LEAST_SHARE_OF_TURNOVER = 1e-3
# The solver's own feasibility tolerance. A bound that is further past a real cost is wrong, and not just rounded.
_ROUNDING = 1e-9


def relative_gap(cost: float, bound: float, turnover: float) -> float:
    """How far a cost lies above a lower bound, as a share of that cost."""
    if cost <= bound:
        return 0.0
    size = max(abs(cost), _LEAST_SHARE_OF_TURNOVER * turnover)
    return (cost - bound) / size if size else math.inf


def beats(cost: float, rival: float, turnover: float) -> bool:
    """Whether a cost is below a bound, or below another cost, by more than rounding error."""
    return rival - cost > _ROUNDING * max(abs(cost), _LEAST_SHARE_OF_TURNOVER * turnover)
