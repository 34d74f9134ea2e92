"""Linear programs for one k, in which g_j stands for G(age_j), the expected failures since the last PM.

G enters capacity and cost with either sign, so the problem is not convex. A `Relaxation` holds g between tangents of G
and a broken line through it: the true G lies between them, so its bound is valid whatever the signs. `polish` puts g on
the tangent at a known plan, to find a feasible one.
"""

from dataclasses import dataclass

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.lot_sizing import LotCosts, LotSizing, previous
from fastjpm.models.milp.program import Program, Term
from fastjpm.models.milp.shares import Shares
from fastjpm.models.planning.case import Plan, Plant
from fastjpm_kernels.laws import tabulate_delay
from fastjpm_kernels.planning.loads import AGE, INTEGRAL, SLOPE

_FIRST_TANGENTS = 9
_POLISH_STEPS = 5
_SETTLED = 1e-7  # of the oldest age. A tangent's error goes with the square of a move, so it is then rounding error
_SHORTEST_PIECE = 1e-5  # of the oldest age. A shorter piece of the broken line would upset the solver
_FINEST_ERROR = 1e-11  # of the largest g. The solver sees no smaller error


@dataclass(frozen=True)
class Variables:
    lots: LotSizing | Shares
    age: np.ndarray
    g: np.ndarray
    g_sizes: np.ndarray


def oldest_ages(plant: Plant, k: int) -> np.ndarray:
    """No age exceeds the time since the last PM, or the time to make all demand."""
    return np.minimum(plant.case.period_length * (np.arange(plant.periods) % k + 1), plant.running(plant.demand).sum())


def _age_and_g_sizes(plant: Plant, k: int) -> tuple[np.ndarray, np.ndarray]:
    """About how large each period's age and g get. A g that is always zero may have any size."""
    oldest = oldest_ages(plant, k)
    ages = np.where(oldest > 0, oldest, plant.case.period_length)
    defects = plant.case.defect_rate * ages
    failures = np.maximum(_curve(plant, ages)[0], _FINEST_ERROR * defects)
    return ages, np.where(failures > 0, failures, 1.0)


def build(plant: Plant, k: int, program: Program, form: type[LotSizing | Shares]) -> Variables:
    """Everything but the link from age to g."""
    case, pm = plant.case, plant.pms(k)
    room = np.maximum(case.period_length - plant.setup_time - case.inspection_time * pm, 0.0) / plant.unit_time
    costs = LotCosts(plant.production_cost, plant.setup_cost, plant.holding_cost, plant.backorder_cost)
    lots = form.add(program, plant.demand, np.minimum(room, plant.demand.sum(axis=1, keepdims=True)), costs)
    program.constant += case.inspection_cost * pm.sum()
    # Failures add up to g at the end of each PM interval, and a PM finds defect_rate * age - g defects.
    closes = pm | (np.arange(plant.periods) == plant.periods - 1)
    oldest = oldest_ages(plant, k) if case.defect_rate else 0
    age_sizes, g_sizes = _age_and_g_sizes(plant, k)
    age = program.amounts(plant.periods, age_sizes, case.defect_cost * case.defect_rate * pm, oldest)
    g_costs = plant.cost_per_failure * closes - case.defect_cost * pm
    g = program.amounts(plant.periods, g_sizes, g_costs, np.inf if case.defect_rate else 0)
    carries = np.arange(plant.periods) % k > 0
    if case.defect_rate:
        program.rows(plant.periods, [(1, age), (-1.0 * carries, previous(age)), lots.by_period(-plant.unit_time)], 0, 0)
    time_used: list[Term] = [
        lots.by_period(plant.unit_time),
        (plant.setup_time.T, lots.setups.T),
    ]
    if case.defect_rate:
        time_used += [
            (case.repair_time - case.defect_repair_time * pm, g),
            (-case.repair_time * carries, previous(g)),
            (case.defect_repair_time * case.defect_rate * pm, age),
        ]
    program.rows(plant.periods, time_used, upper=case.period_length - case.inspection_time * pm)
    return Variables(lots, age, g, g_sizes)


def _curve(plant: Plant, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """G and its slope."""
    table = np.empty((3, ages.size))
    tabulate_delay(plant.case.delay.floats(), np.ascontiguousarray(ages), table)
    return plant.case.defect_rate * table[0], plant.case.defect_rate * table[2]


def polish(plant: Plant, k: int, lots: np.ndarray, setups: np.ndarray, budget: Budget) -> Plan:
    """The best feasible plan that repeated linearisation finds from these lots, with these set-ups."""
    best = plant.made_feasible(k, lots * setups)
    latest = plant.price(k, lots * setups)
    for _ in range(_POLISH_STEPS if plant.case.defect_rate else 1):
        if best.cost == 0 or budget.abandoned:
            break
        variables = build(plant, k, Program(budget, money=best.cost), LotSizing)
        program, (age, integral, slope) = variables.lots.program, latest.loads[[AGE, INTEGRAL, SLOPE]]
        program.limit(variables.lots.setups, setups, setups)
        program.limit(variables.g, -np.inf, np.inf)
        program.rows(
            plant.periods, [(1, variables.g), (-slope, variables.age)], integral - slope * age, integral - slope * age
        )
        values = program.solve_linear(budget.left_to_finish).values
        if values is None:
            break
        lots = variables.lots.lots(values) * setups
        best, latest = min(best, plant.made_feasible(k, lots), key=lambda plan: plan.cost), plant.price(k, lots)
        if np.abs(latest.loads[AGE] - age).max() <= _SETTLED * age.max():
            break
    return best


class Relaxation:
    """A MILP whose optimum is a lower bound for one k. It is sharpened where solutions exploit it."""

    def __init__(self, plant: Plant, k: int, program: Program) -> None:
        self.plant, self.k = plant, k
        self.variables = build(plant, k, program, Shares)
        self.program = program
        oldest = oldest_ages(plant, k)
        periods = np.flatnonzero(oldest * plant.case.defect_rate > 0)
        self._knots = {int(j): [0.0, float(oldest[j])] for j in periods}
        shares = program.fractions(periods.size)
        # By period and lower knot.
        self._pieces = {(j, 0.0): int(share) for j, share in zip(self._knots, shares, strict=True)}
        self._splits: list[tuple[int, float]] = []  # the period and age of each knot that has a binary
        self._add_tangents(
            np.repeat(periods, _FIRST_TANGENTS), np.outer(oldest[periods], np.linspace(0, 1, _FIRST_TANGENTS)).ravel()
        )
        # At first the broken line is a single chord.
        chord_rises = _curve(plant, oldest[periods])[0]
        program.rows(periods.size, [(1, self.variables.age[periods]), (-oldest[periods], shares)], 0, 0)
        program.rows(periods.size, [(1, self.variables.g[periods]), (-chord_rises, shares)], upper=0)

    def _add_tangents(self, periods: np.ndarray, ages: np.ndarray) -> None:
        integral, slope = _curve(self.plant, ages)
        terms: list[Term] = [(1, self.variables.g[periods]), (-slope, self.variables.age[periods])]
        self.program.rows(periods.size, terms, integral - slope * ages)

    def _add_ceiling(self, j: int) -> None:
        """g <= the broken line through the knots. Each piece has a variable: the share of it that the age covers."""
        knots = self._knots[j]
        rises, shares = (
            np.diff(_curve(self.plant, np.array(knots))[0]),
            np.array([self._pieces[j, knot] for knot in knots[:-1]]),
        )
        self.program.rows(1, [(1, self.variables.g[[j]]), (-rises[None], shares[None])], upper=0)

    def _add_knot(self, j: int, age: float) -> bool:
        knots = self._knots[j]
        position = int(np.clip(np.searchsorted(knots, age), 1, len(knots) - 1))
        low, high = knots[position - 1 : position + 1]
        if high - low < _SHORTEST_PIECE * knots[-1]:
            return False
        age = min(max(age, low + 1e-4 * (high - low)), high - 1e-4 * (high - low))  # a sliver would upset the solver
        whole, (lower, upper) = self._pieces[j, low], self.program.fractions(2)
        passed = self.program.switches(1)[0]
        self.program.rows(
            1,
            [(np.array([[age - low, high - age, low - high]]) / (high - low), np.array([[lower, upper, whole]]))],
            0,
            0,
        )
        # The upper part may be used only once the lower one is full.
        self.program.rows(2, [(1, np.array([upper, passed])), (-1, np.array([passed, lower]))], upper=0)
        knots.insert(position, age)
        self._pieces[j, low], self._pieces[j, age] = int(lower), int(upper)
        self._splits.append((j, age))
        self._add_ceiling(j)
        return True

    def sharpen(self, values: np.ndarray, tolerance: float) -> bool:
        """Cut off a solution wherever its g is further than `tolerance` from G. Returns whether anything changed."""
        periods = np.array(list(self._knots), int)
        ages = np.maximum(values[self.variables.age[periods]], 0.0)
        error = values[self.variables.g[periods]] - _curve(self.plant, ages)[0]
        allowed = np.maximum(tolerance, _FINEST_ERROR * self.variables.g_sizes[periods])
        low, high = error < -allowed, error > allowed
        self._add_tangents(periods[low], ages[low])
        return bool(
            sum(self._add_knot(int(j), float(age)) for j, age in zip(periods[high], ages[high], strict=True))
            or low.any()
        )

    def binaries_of(self, plan: Plan) -> np.ndarray:
        """A plan as values of this program's binaries, from which the solver can start."""
        return np.append(plan.lots > 0, [plan.loads[AGE, j] > knot for j, knot in self._splits]).astype(float)
