import itertools
from types import SimpleNamespace

from bench.cases import large_plan
from fastjpm.models.milp.budget import Budget
from fastjpm.models.planning import breeding
from fastjpm.models.planning.candidate import Candidate
from fastjpm.models.planning.plant import Plant, Schedule


def test_children_improve_on_the_founders_and_are_feasible(monkeypatch):
    founders, children = 4, 20
    monkeypatch.setattr(breeding, "_SIZE", founders)
    monkeypatch.setattr(breeding, "_FOUNDING_STEPS", 1)
    plant = Plant(large_plan(0, products=6, periods=16))
    with Budget(plant.case.search) as budget:
        candidate = Candidate(plant, Schedule.every(3, plant.periods), budget)
        candidate.adopt(plant.lot_for_lot())
        population = breeding.Population(candidate, [])
        annealer = population.new_annealer(seed=0)
        costs = []
        for plans in (founders, children):
            # A clock that counts plans, so that the machine's speed does not matter.
            monkeypatch.setattr(breeding, "time", SimpleNamespace(monotonic=itertools.count().__next__))
            population.breed(annealer, end=plans)
            costs.append(candidate.plan.cost)
    assert costs[1] < costs[0]
    assert plant.case.evaluate(k=3, lots=candidate.plan.lots).status == "evaluated"
