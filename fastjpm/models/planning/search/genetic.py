"""A genetic algorithm on annealed plans. Its crossover joins the early periods of one to the late periods of another.

Periods that lie far apart have little to do with each other, so a plan that is dear as a whole may still have the best
beginning or the best end.
"""

import threading
import time

import numpy as np

from fastjpm.models.planning.search.annealing import Annealed, Annealer, as_flow
from fastjpm.models.planning.search.subproblem import Subproblem
from fastjpm_kernels.records import Records

_SIZE = 24  # plans. Fewer soon grow alike, and more take too much of a minute to make
_INITIAL_STEPS = 100  # of annealing: a few tenths of a second
_MUTATION_CHANCE = (
    0.2  # that a child has one parent. That is slower than a crossover, but only it brings in new set-ups
)
_ALIKE = 10  # set-ups. Plans that differ in fewer compete for one place, which keeps the others varied


def _with_setups(annealer: Annealer, setups: np.ndarray) -> Records:
    """A flow that makes each demand in the last lot before it, or else in the first, whatever the capacity."""
    flow = annealer.first.copy()
    flow["setup"] = setups
    nodes = np.arange(setups.shape[1])
    for lots, demand in zip(flow, annealer.data["demand"], strict=True):
        made_in = np.flatnonzero(lots["setup"])
        latest = np.maximum(np.searchsorted(made_in, nodes, side="right") - 1, 0)
        lots["work"] = np.bincount(made_in[latest], demand, nodes.size)
    return flow


def _crossover(annealer: Annealer, early: Records, late: Records) -> Annealed:
    """Each product changes over at a set-up that both plans make, the nearest to one random period."""
    period = int(annealer.random.integers(annealer.plant.periods))
    nodes = np.arange(early.shape[1])
    is_shared = (early["setup"] > 0) & (late["setup"] > 0)
    joints = np.where(is_shared, np.abs(nodes - period), np.inf).argmin(axis=1)
    setups = np.where(nodes < joints[:, None], early["setup"], late["setup"])
    return annealer.annealed_near(_with_setups(annealer, setups), period)


class Population:
    """Several threads may evolve it at once, each with its own annealer."""

    def __init__(self, subproblem: Subproblem, initial_lots: list[np.ndarray]) -> None:
        """`initial_lots` are those of good plans. The best child goes to the `subproblem`."""
        self._subproblem = subproblem
        self._start = subproblem.plan
        self._newcomers = [*initial_lots]
        self._members: list[Annealed] = []
        self._lock = threading.Lock()

    def new_annealer(self, seed: int) -> Annealer:
        return Annealer(self._subproblem.plant, self._start, seed, self._subproblem.budget)

    def evolve(self, annealer: Annealer, end: float) -> None:
        """Until the moment `end`. The subproblem's plan joins in, since it may have been improved in another way."""
        subproblem = self._subproblem
        self._newcomers.append(subproblem.plan.lots)
        while time.monotonic() < end and subproblem.budget.left:
            with self._lock:
                lots = self._newcomers.pop() if self._newcomers else None
            child = self._child(annealer) if lots is None else self._adopted(annealer, lots)
            if self._admit(child):
                lots = annealer.lots(child.flow)
                subproblem.consider(lots, lots > 0)

    def _adopted(self, annealer: Annealer, lots: np.ndarray) -> Annealed:
        plant = self._subproblem.plant
        return annealer.annealed_near(as_flow(plant, plant.evaluate(self._start.pm_set, lots)), period=0)

    def _child(self, annealer: Annealer) -> Annealed:
        if len(self._members) < _SIZE:
            return annealer.cooled(annealer.first, lambda steps: steps / _INITIAL_STEPS)
        early, late = (self._members[i].flow for i in annealer.random.choice(_SIZE, 2, replace=False))
        if annealer.random.random() < _MUTATION_CHANCE:
            return annealer.reheated(early)
        return _crossover(annealer, early, late)

    def _admit(self, child: Annealed) -> bool:
        """It replaces a dearer plan: one that is like it, or else the dearest. Returns whether it is the best yet."""
        with self._lock:
            members = self._members
            costs = np.array([member.cost for member in members])
            differences = np.array([(member.flow["setup"] != child.flow["setup"]).sum() for member in members])
            if len(members) < _SIZE:
                members.append(child)
            else:
                rival = differences.argmin() if differences.min() < _ALIKE else costs.argmax()
                if child.cost < costs[rival]:
                    members[rival] = child
            return bool((child.cost < costs).all())
