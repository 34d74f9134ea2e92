"""Large neighbourhood search, for a subproblem that is too hard to prove at once.

It starts from annealed plans, and takes turns with the genetic algorithm.
"""

import math
import time

import numpy as np

from fastjpm.models.milp.program import IN_USE, switched_on
from fastjpm.models.planning.search.annealing import annealed_lots
from fastjpm.models.planning.search.genetic import Population
from fastjpm.models.planning.search.subproblem import Subproblem
from fastjpm.runtime.threads import worker_count

_ANNEALING_SHARE = 0.25  # of the time left, at most
_ANNEALING_SHARE_IF_LARGE = 0.1  # the other two searches then make better use of the time
_NEIGHBOURHOOD_SHARE = 0.75  # of what is left after that; the rest goes to the bound
_CHAINS = 4  # they end in different plans, which gives the neighbourhoods something to choose from
_WORK_PER_SETUP_SQUARED = 250  # proposals in a chain, so that a small case ends long before its time
_SHORTEST_CHAIN = 1e-3  # seconds; cooling divides by them
_PROVABLE_SETUPS = 250  # beyond this many, a proof is unlikely, and time is better spent on the plan

# One round searches a neighbourhood by a small MILP, which should end within seconds.
_FEWEST_FREE, _MOST_FREE = 35, 85  # set-ups
_ROUND_SECONDS = 3.0
_ROUND_GAP = 1e-5  # it need prove nothing
_CROSSING_CHANCE = 0.6  # that a round heeds another chain's plan as well as the linear relaxation
_EVOLVING_PER_IDLE_SECOND = 2.0  # seconds, for each one that the latest run of rounds has spent with no gain
_PATIENCE = 15  # rounds in a row with no gain
_LEAST_GAIN = 1e-7  # of the cost; less comes from better lots, and not from better set-ups


def run_heuristics(subproblem: Subproblem) -> None:
    """Anneal in independent chains side by side. In a large case, then search near what they found."""
    budget = subproblem.budget
    is_large = subproblem.plan.lots.size > _PROVABLE_SETUPS
    found = _anneal_chains(subproblem, _ANNEALING_SHARE_IF_LARGE if is_large else _ANNEALING_SHARE)
    for lots in found:
        subproblem.consider(lots, lots > 0)
    if is_large and subproblem.plan.is_feasible and budget.left:
        patterns = [lots > 0 for lots in found]
        population = Population(subproblem, found)
        end = time.monotonic() + _NEIGHBOURHOOD_SHARE * budget.left
        searches = min(worker_count(None), _CHAINS)
        budget.for_blocks(
            lambda seed, _: _search_neighbourhoods(subproblem, patterns, population, end, seed), searches, 1
        )


def _anneal_chains(subproblem: Subproblem, share_of_time: float) -> list[np.ndarray]:
    """The lots of each chain, cut to fit."""
    plant, budget = subproblem.plant, subproblem.budget
    start = subproblem.plan
    work = _WORK_PER_SETUP_SQUARED * start.lots.size**2
    turns = math.ceil(_CHAINS / worker_count(None))
    seconds = share_of_time * budget.left / turns + _SHORTEST_CHAIN
    found: dict[int, np.ndarray] = {}

    def chain(seed: int, _: int) -> None:
        if found and not budget.left:
            return  # even the shortest chain takes a few tenths of a second
        lots = annealed_lots(plant, start, work, seconds, seed, budget)
        found[seed] = plant.fitted(subproblem.pm_set, lots).lots

    budget.for_blocks(chain, _CHAINS, 1)
    return [found[seed] for seed in sorted(found)]


def _setups_to_free(
    made: np.ndarray, relaxed: np.ndarray, patterns: list[np.ndarray], random: np.random.Generator
) -> np.ndarray:
    """A few set-ups near a random period, on which a plan differs from the linear relaxation or from another good
    plan. Where they all agree, they are very likely right."""
    disputed = np.abs(made - relaxed) > IN_USE
    if random.random() < _CROSSING_CHANCE:
        disputed |= made != patterns[random.integers(len(patterns))]
    periods = made.shape[1]
    centre = random.uniform(0, periods)
    distance = np.abs(np.arange(periods) - centre) + random.random(made.shape)  # ties fall at random
    distance[~disputed] = np.inf
    count = random.integers(_FEWEST_FREE, _MOST_FREE)
    return distance < np.sort(distance, axis=None)[count]


def _search_neighbourhoods(
    subproblem: Subproblem, patterns: list[np.ndarray], population: Population, end: float, seed: int
) -> None:
    """Solve again and again for a few set-ups, with all others as they are in the best plan.

    The longer that gains nothing, the more of the time goes to the genetic algorithm.
    """
    annealer = population.new_annealer(_CHAINS + seed)  # the chains have had the seeds below
    relaxation = subproblem.new_relaxation()
    program, lots = relaxation.program, relaxation.variables.lots
    random = np.random.default_rng(seed)
    idle_rounds = 0
    idle_seconds = 0.0
    while idle_rounds < _PATIENCE and (left := min(end - time.monotonic(), subproblem.budget.left)) > 0:
        began = time.monotonic()
        plan = subproblem.plan
        free = _setups_to_free(plan.setups, subproblem.root_setups, patterns, random)
        program.limit(lots.setups, plan.setups & ~free, plan.setups | free)
        start = relaxation.binaries_of(plan)
        values = program.solve(min(left, _ROUND_SECONDS), _ROUND_GAP, start=start, effort="searching").values
        if values is not None:
            setups = switched_on(values[lots.setups])
            if (setups != plan.setups).any():
                subproblem.consider(lots.lots(values), setups)
        gained = subproblem.plan.cost_to_beat < plan.cost_to_beat * (1 - _LEAST_GAIN)
        idle_rounds = 0 if gained else idle_rounds + 1
        idle_seconds = 0.0 if gained else idle_seconds + time.monotonic() - began
        if not gained:
            population.evolve(annealer, min(time.monotonic() + _EVOLVING_PER_IDLE_SECOND * idle_seconds, end))
