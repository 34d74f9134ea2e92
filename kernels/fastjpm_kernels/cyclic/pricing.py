"""The profit rate at one decision."""

import math

from fastjpm_kernels.compiling import Floats, inline, kernel
from fastjpm_kernels.laws import Law, delay_integrals, hazard_limit, hazards, law_at

# Slots of `plant`. SPAN is the time to make all demand; HOLDING the holding cost rate per unit of cycle length.
SPAN, REVENUE, HOLDING, SETUP, DEFECT_RATE, INSPECTION, DEFECT, OVERHAUL, FAILURE, HARD_COST, PAPER = range(11)
DELAY, HARD, SLOTS = 11, 14, 17

Parts = tuple[float, float, float, float, float, float, float, float]


@inline
def stop_count(marks: Floats) -> int:
    return marks.shape[0] // 2


@kernel
def stride_of(residue: int, k: int) -> int:
    """gcd(m, k), given m mod k: overhauls follow every stride-th product, each of them stride times."""
    while residue:
        k, residue = residue, k % residue
    return k


@kernel
def soft_failures(plant: Floats, marks: Floats, cycle: float, waiting: Floats) -> tuple[float, float]:
    """Failures and defects found per cycle. `waiting` receives the defects found at each stop."""
    failures = found = 0.0
    for j in range(stop_count(marks)):
        failed, left, _ = delay_integrals(law_at(plant, DELAY), (marks[j + 1] - marks[j]) * cycle)
        waiting[j] = plant[DEFECT_RATE] * left
        failures += plant[DEFECT_RATE] * failed
        found += waiting[j]
    return failures, found


@kernel
def cleared_free(waiting: Floats, stride: int) -> float:
    """The defects that the k overhauls of a combined cycle clear at no charge."""
    total = 0.0
    for j in range(stride - 1, waiting.size, stride):
        total += waiting[j]
    return stride * total


@kernel
def hard_failures(law: Law, marks: Floats, paper: bool, cycle: float, m: float) -> float:
    """Hard failures per combined cycle: the sum of H over the k times between overhauls."""
    k = stop_count(marks)
    if paper:
        return hazards(law, m * cycle)[0]
    whole, residue = int(m) // k, int(m) % k
    stride = stride_of(residue, k)
    total = 0.0
    for start in range(0, k, stride):
        total += hazards(law, (whole + (marks[start + residue] - marks[start])) * cycle)[0]
    return stride * total


@inline
def hard_cost_limit(plant: Floats) -> float:
    """The cost rate of hard failures with no overhauls."""
    return plant[HARD_COST] * hazard_limit(law_at(plant, HARD)) if plant[HARD_COST] > 0.0 else 0.0


@inline
def running_cost(plant: Floats, k: int, cycle: float, failures: float, found: float) -> float:
    """The cost rate if every stop were a PM and nothing failed hard."""
    per_cycle = plant[SETUP] + k * plant[INSPECTION] + plant[DEFECT] * found + plant[FAILURE] * failures
    return plant[HOLDING] * cycle + per_cycle / cycle


@inline
def overhaul_premium(plant: Floats, waiting: Floats, stride: int) -> float:
    """What the k overhauls of a combined cycle cost beyond the PMs that they replace."""
    return waiting.size * (plant[OVERHAUL] - plant[INSPECTION]) - plant[DEFECT] * cleared_free(waiting, stride)


@kernel
def parts_given(
    plant: Floats, marks: Floats, cycle: float, m: float, failures: float, found: float, waiting: Floats
) -> Parts:
    """`parts`, given the soft failures of this cycle length."""
    k = stop_count(marks)
    hard = hard_cost_limit(plant)
    if m < math.inf:
        found -= cleared_free(waiting, stride_of(int(m) % k, k)) / m
        if plant[HARD_COST] > 0.0:
            count = hard_failures(law_at(plant, HARD), marks, plant[PAPER] > 0.0, cycle, m)
            hard = plant[HARD_COST] * count / (m * cycle)
    return (
        plant[REVENUE],
        0.0 - plant[HOLDING] * cycle,
        0.0 - plant[SETUP] / cycle,
        0.0 - plant[INSPECTION] * k * (1.0 - 1.0 / m) / cycle,
        0.0 - plant[DEFECT] * found / cycle,
        0.0 - plant[OVERHAUL] * k / (m * cycle),
        0.0 - plant[FAILURE] * failures / cycle,
        0.0 - hard,
    )


@kernel
def parts(plant: Floats, marks: Floats, n: float, m: float, waiting: Floats) -> Parts:
    """Gross profit, then the cost rates as negative numbers: holding, set-up, inspection, defect, overhaul, failure
    and hard failure. `waiting` is scratch space, one slot a stop."""
    cycle = plant[SPAN] / n
    failures, found = soft_failures(plant, marks, cycle, waiting)
    return parts_given(plant, marks, cycle, m, failures, found, waiting)


@kernel
def price_row(plant: Floats, marks: Floats, n: float, ms: Floats, waiting: Floats, out: Floats) -> None:
    """The profit rate at one n for each m, under any laws."""
    cycle = plant[SPAN] / n
    failures, found = soft_failures(plant, marks, cycle, waiting)
    for j in range(ms.size):
        total = 0.0
        for part in parts_given(plant, marks, cycle, ms[j], failures, found, waiting):
            total += part
        out[j] = total
