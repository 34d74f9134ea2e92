import itertools
from types import SimpleNamespace

from bench.cases import large_plan
from fastjpm.models.milp.budget import Budget
from fastjpm.models.planning.plant import PlanningPlant, PmSet
from fastjpm.models.planning.search import genetic
from fastjpm.models.planning.search.subproblem import Subproblem


def test_children_improve_on_the_founders_and_are_feasible(monkeypatch):
    initial_lots, children = 4, 20
    monkeypatch.setattr(genetic, "_SIZE", initial_lots)
    monkeypatch.setattr(genetic, "_INITIAL_STEPS", 1)
    plant = PlanningPlant(large_plan(0, products=6, periods=16))
    with Budget(plant.case.search) as budget:
        subproblem = Subproblem(plant, PmSet.every(3, plant.periods), budget)
        subproblem.adopt(plant.lot_for_lot())
        population = genetic.Population(subproblem, [])
        annealer = population.new_annealer(seed=0)
        costs = []
        for plans in (initial_lots, children):
            # A clock that counts plans, so that the machine's speed does not matter.
            monkeypatch.setattr(genetic, "time", SimpleNamespace(monotonic=itertools.count().__next__))
            population.evolve(annealer, end=plans)
            costs.append(subproblem.plan.cost)
    assert costs[1] < costs[0]
    assert plant.case.evaluate(k=3, lots=subproblem.plan.lots).status == "evaluated"
