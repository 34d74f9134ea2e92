"""Which cases are worth solving only to guide the scenarios of their sweep, and for how long."""

import numpy as np

from fastjpm.models.milp.budget import Budget, SolverSearch, within

_MOST_SETUPS = 24  # beyond this many, even a known optimum seldom has a short proof
_LONGEST_SOLVE = 10.0  # seconds. No row gains from them if the proof is not finished


def can_guide(demand: np.ndarray) -> bool:
    return demand.size <= _MOST_SETUPS


def guiding_budget(search: SolverSearch) -> Budget:
    return Budget(within(search, _LONGEST_SOLVE))
