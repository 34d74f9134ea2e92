"""A lower bound for one PM set, or for a network of them.

Each g is held between tangents of G and a broken line through it. The true G lies between them, so the bound is valid
whatever the signs with which G enters.
"""

from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.program import Term
from fastjpm.models.planning.plant import Plan, PlanningPlant
from fastjpm.models.planning.search.formulation import FINEST_ERROR, Variables

_FIRST_TANGENTS = 9  # a period, evenly spaced. Rows are cheap, and each later round of them costs a solve
_SHORTEST_PIECE = 1e-5  # of the oldest age. A shorter piece of the broken line would upset the solver
_THINNEST_SLIVER = 1e-4  # of a piece that is split, for the same reason
_STRAIGHT = 1e-5  # once fewer delays than this last longer than an age, G is all but a straight line from there on
_PROBES = 65  # ages at which G is looked at for a straight stretch. A shorter one seldom holds two tangents


class _Knot(NamedTuple):
    """A corner of a period's broken line."""

    period: int
    age: float


class Refinements(NamedTuple):
    """Where a relaxation was refined. Tangents and knots are valid at any age, so another case can copy them."""

    tangents: tuple[_Knot, ...] = ()
    knots: tuple[_Knot, ...] = ()


class Relaxation:
    """A MILP whose optimum is a lower bound. It is refined where solutions exploit it."""

    def __init__(self, plant: PlanningPlant, variables: Variables) -> None:
        self.plant = plant
        self.program = program = variables.lots.program
        self.variables = variables
        periods = np.flatnonzero(variables.oldest * plant.defect_rate > 0)
        oldest = variables.oldest[periods]
        shares = program.fractions(periods.size)
        self._knot_ages = {int(j): [0.0, float(age)] for j, age in zip(periods, oldest, strict=True)}
        # The piece that starts at a knot has a variable: the share of it that the age covers.
        self._pieces = {_Knot(int(j), 0.0): int(share) for j, share in zip(periods, shares, strict=True)}
        self._splits: list[_Knot] = []  # the knots that have a binary, in the order of those
        self._later_tangents: list[_Knot] = []

        tangent_ages = np.outer(oldest, np.linspace(0, 1, _FIRST_TANGENTS))
        self._add_tangents(np.repeat(periods, _FIRST_TANGENTS), tangent_ages.ravel())
        # At first the broken line is a single chord.
        chord_rises = plant.curve(oldest).failures
        program.rows(periods.size, [(1, self.variables.age[periods]), (-oldest, shares)], 0, 0)
        program.rows(chord_rises.shape, [(1, self.variables.g[:, periods]), (-chord_rises, shares)], upper=0)

    def _add_tangents(self, periods: np.ndarray, ages: np.ndarray) -> None:
        curve = self.plant.curve(ages)
        terms: list[Term] = [(1, self.variables.g[:, periods]), (-curve.slope, self.variables.age[periods])]
        self.program.rows(curve.slope.shape, terms, lower=curve.failures - curve.slope * ages)

    def _add_ceiling(self, j: int) -> None:
        """g <= the broken line through the knots, which all kinds of defect share."""
        ages = self._knot_ages[j]
        curve = self.plant.curve(np.array(ages))
        rises = np.diff(curve.failures)
        # Where G is straight, the broken line and the tangents coincide.
        self.program.has_twin_rows |= bool((curve.slope > (1 - _STRAIGHT) * self.plant.by_kind("rate")).any())
        if self.plant.has_tabulated_delay and not self.program.has_twin_rows:
            self.program.has_twin_rows = self._has_plateau(ages[-1])
        shares = np.array([self._pieces[_Knot(j, age)] for age in ages[:-1]])
        self.program.rows(len(rises), [(1, self.variables.g[:, j]), (-rises, shares)], upper=0)

    def _has_plateau(self, oldest: float) -> bool:
        """Whether G is straight somewhere although defects still wait, as between the two peaks of a mixture."""
        slopes = self.plant.curve(np.linspace(0, oldest, _PROBES)).slope
        return bool((np.diff(slopes) < _STRAIGHT * slopes[:, 1:]).any())

    def _add_knot(self, j: int, age: float) -> bool:
        """Split the piece that holds this age, unless it is too short. Returns whether it was split."""
        ages = self._knot_ages[j]
        position = int(np.clip(np.searchsorted(ages, age), 1, len(ages) - 1))
        low, high = ages[position - 1], ages[position]
        if high - low < _SHORTEST_PIECE * ages[-1]:
            return False
        sliver = _THINNEST_SLIVER * (high - low)
        age = min(max(age, low + sliver), high - sliver)

        whole = self._pieces[_Knot(j, low)]
        lower, upper = self.program.fractions(2)
        (passed,) = self.program.switches(1)
        # The two parts together cover what the whole did.
        lengths = np.array([[age - low, high - age, low - high]]) / (high - low)
        self.program.rows(1, [(lengths, np.array([[lower, upper, whole]]))], 0, 0)
        # upper <= passed <= lower: the upper part may be used only once the lower one is full.
        self.program.rows(2, [(1, np.array([upper, passed])), (-1, np.array([passed, lower]))], upper=0)

        ages.insert(position, age)
        self._pieces[_Knot(j, low)] = int(lower)
        self._pieces[_Knot(j, age)] = int(upper)
        self._splits.append(_Knot(j, age))
        self._add_ceiling(j)
        return True

    def refine(self, values: np.ndarray, tolerance: float) -> bool:
        """Cut off a solution wherever its g is further than `tolerance` from G. Returns whether anything changed."""
        periods = np.array(list(self._knot_ages), int)
        ages = np.maximum(values[self.variables.age[periods]], 0.0)
        error = values[self.variables.g[:, periods]] - self.plant.curve(ages).failures
        allowed = np.maximum(tolerance, FINEST_ERROR * self.variables.g_sizes[:, periods])
        too_low = (error < -allowed).any(axis=0)
        too_high = (error > allowed).any(axis=0)
        self._add_tangents(periods[too_low], ages[too_low])
        self._later_tangents += map(_Knot, periods[too_low].tolist(), ages[too_low].tolist())
        changed = bool(too_low.any())
        for j, age in zip(periods[too_high], ages[too_high], strict=True):
            changed |= self._add_knot(int(j), float(age))
        return changed

    @property
    def refinements(self) -> Refinements:
        return Refinements(tuple(self._later_tangents), tuple(self._splits))

    def copy_refinements(self, like: Refinements) -> None:
        """Copy those that fall within this case's ages."""

        def is_within(point: _Knot) -> bool:
            return point.period in self._knot_ages and point.age < self._knot_ages[point.period][-1]

        if tangents := list(filter(is_within, like.tangents)):
            periods, ages = zip(*tangents, strict=True)
            self._add_tangents(np.array(periods), np.array(ages))
        for knot in filter(is_within, like.knots):
            self._add_knot(*knot)

    def binaries_of(self, plan: Plan) -> np.ndarray:
        """A plan as values of this program's binaries, from which the solver can start."""
        ages = plan.loads["age"]
        passed = [ages[knot.period] > knot.age for knot in self._splits]
        return np.append(plan.setups, passed).astype(float)
