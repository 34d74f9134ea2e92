"""The linear program in which the PM schedule is a decision too.

A schedule is a path through a network. A node is a period together with the number of periods since the last PM. Two
arcs leave it: the period ends with a PM, or it carries its age on. Each arc has its own share of the path, its own age
and its own g, and both are zero on an arc that is not taken. So a fraction of a PM clears only that fraction of the
age, which keeps the linear relaxation tight.
"""

from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.program import NO_VARIABLE, Program, Term
from fastjpm.models.milp.shares import Shares
from fastjpm.models.planning.formulation import Variables, add_lots, failure_sizes, oldest_ages, production_times
from fastjpm.models.planning.plant import Plant

# Nodes in a period. The last stands for all longer times since a PM, which saves room and loses no plan.
_MOST_NODES = 12
_TANGENT_SHARES = np.array([0.3, 0.55, 0.75, 0.9, 1.0])  # of an arc's oldest age. Most machines are busy
_CARRY, _PM = 0, 1  # the arcs of a node


class _Arcs(NamedTuple):
    """Variables by [period, node, arc], with `NO_VARIABLE` where no arc exists. `g` has a last axis for the kind."""

    taken: np.ndarray
    age: np.ndarray
    g: np.ndarray


class Network(NamedTuple):
    variables: Variables
    pms: np.ndarray  # a binary for each period


def _from_period_before(variables: np.ndarray) -> np.ndarray:
    return np.concatenate([np.full_like(variables[:1], NO_VARIABLE), variables[:-1]])


def _carried_in(variables: np.ndarray) -> np.ndarray:
    """[period, node, source]: the variables of the arcs that carry an age into each node."""
    carried = _from_period_before(variables[:, :, _CARRY])
    sources = np.full((*carried.shape, 2), NO_VARIABLE)
    sources[:, 1:, 0] = carried[:, :-1]
    sources[:, -1, 1] = carried[:, -1]  # the last node also leads to itself
    return sources


def _add_arcs(plant: Plant, program: Program, may_have_pm: np.ndarray) -> _Arcs:
    """With their costs, and with each g between tangents and the chord of G, scaled by the arc's share."""
    nodes = min(plant.periods, _MOST_NODES)
    exists = np.zeros((plant.periods, nodes, 2), bool)
    exists[:, :, _CARRY] = np.arange(nodes) <= np.arange(plant.periods)[:, None]
    exists[:, :, _PM] = exists[:, :, _CARRY] & may_have_pm[:, None]
    period, node, arc = np.nonzero(exists)
    is_pm = arc == _PM
    closes = is_pm | (period == plant.periods - 1)  # the horizon ends the last interval

    oldest = oldest_ages(plant, period, np.where(node == nodes - 1, period, node))
    age_sizes = np.where(oldest > 0, oldest, plant.capacity[period])
    g_sizes = failure_sizes(plant, age_sizes)
    rates, cost_per_find = plant.by_kind("rate"), plant.by_kind("cost_per_find")
    g_costs = plant.by_kind("cost_per_failure") * closes - cost_per_find * is_pm
    taken = program.fractions(period.size)
    age = program.amounts(period.size, age_sizes, (cost_per_find * rates).sum() * is_pm)
    g = program.amounts(g_sizes.shape, g_sizes, g_costs * (rates > 0))

    program.rows(period.size, [(1, age), (-oldest, taken)], upper=0)
    program.rows(g.shape, [(1, g), (-plant.curve(age_sizes).failures / age_sizes, age)], upper=0)
    for share in _TANGENT_SHARES:
        curve = plant.curve(share * oldest)
        intercept = curve.failures - curve.slope * share * oldest
        program.rows(g.shape, [(1, g), (-curve.slope, age), (-intercept, taken)], lower=0)

    def laid_out(variables: np.ndarray) -> np.ndarray:
        table = np.full(exists.shape + variables.shape[1:], NO_VARIABLE)
        table[exists] = variables
        return table

    return _Arcs(laid_out(taken), laid_out(age), laid_out(g.T))


def _add_path(plant: Plant, program: Program, arcs: _Arcs, pms: np.ndarray) -> None:
    """One path runs through the periods, and each node adds to the age no more than its share of the period."""
    program.rows(plant.periods, [(1, arcs.taken)], 1, 1)
    program.rows(plant.periods, [(1, arcs.taken[:, :, _PM]), (-1, pms)], 0, 0)
    # The first node, which follows a PM, takes what the others leave.
    program.rows(arcs.taken[:, 1:].shape[:2], [(1, arcs.taken[:, 1:]), (-1, _carried_in(arcs.taken)[:, 1:])], 0, 0)
    nodes = arcs.taken.shape[:2]
    running: list[Term] = [(1, arcs.age), (-1, _carried_in(arcs.age))]
    program.rows(nodes, running, lower=0)
    program.rows(nodes, [*running, (-plant.capacity[:, None, None], arcs.taken)], upper=0)


def _repair_times(plant: Plant, arcs: _Arcs) -> list[Term]:
    """The time for a period's failures, which are the rise in g, and for the defects that its PM finds."""
    rates = plant.defects["rate"]
    per_failure = plant.defects["time_per_failure"] * (rates > 0)
    per_find = plant.defects["time_per_find"] * (rates > 0)
    return [
        (per_failure, arcs.g),
        (-per_failure, _from_period_before(arcs.g[:, :, _CARRY])),
        (per_find @ rates, arcs.age[:, :, _PM]),
        (-per_find, arcs.g[:, :, _PM]),
    ]


def build_network(plant: Plant, program: Program, may_have_pm: np.ndarray) -> Network:
    lots = add_lots(plant, program, Shares, inspecting=np.zeros(plant.periods))
    pms = program.switches(plant.periods, plant.case.inspection_cost, allowed=may_have_pm)
    arcs = _add_arcs(plant, program, may_have_pm)
    _add_path(plant, program, arcs, pms)

    # A period's age and g are those of the one arc that is taken.
    periods = np.arange(plant.periods)
    oldest = oldest_ages(plant, periods, periods)
    age_sizes = np.where(oldest > 0, oldest, plant.capacity)
    g_sizes = failure_sizes(plant, age_sizes)
    age = program.amounts(plant.periods, age_sizes)
    g = program.amounts(g_sizes.shape, g_sizes)
    program.rows(plant.periods, [(1, age), (-1, arcs.age)], 0, 0)
    program.rows(g.shape, [(1, g), (-1, np.moveaxis(arcs.g, -1, 0))], 0, 0)

    inherited = _from_period_before(arcs.age[:, :, _CARRY])
    program.rows(plant.periods, [(1, age), (-1, inherited), lots.by_period(-plant.unit_time)], 0, 0)
    inspecting = (plant.case.inspection_time * may_have_pm, pms)
    time_used = [*production_times(plant, lots), inspecting, *_repair_times(plant, arcs)]
    program.rows(plant.periods, time_used, upper=plant.capacity)
    return Network(Variables(lots, age, oldest, g, g_sizes), pms)
