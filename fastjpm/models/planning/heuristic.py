"""Finds good set-ups by annealing, with the time that maintenance takes frozen as it is in a known plan."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.planning.plant import Plan, Plant
from fastjpm_kernels.planning.annealing import anneal
from fastjpm_kernels.planning.flow import Cell, Lot
from fastjpm_kernels.records import Records

_HOT, _COLD = 0.12, 0.015  # temperatures, in mean set-up costs
_WORK_PER_STEP = 20_000  # proposals between two looks at the clock
_USUAL_PERIODS = 24  # over more periods each proposal takes longer, so a step makes fewer
_FEWEST_STEPS = 20  # enough for a fair plan, in a few tenths of a second
_FIRST_COOLING = 0.25  # of a chain, for all periods together. A slower one gains less than reheating does
_REACH = 4  # periods on either side of a moment that are reheated together: a few lots of each product
_DUST = 1e-10  # of a period. Less work than this is rounding error
_LEAST_USE = 0.5  # of a period. The repairs of an emptier one say little about those of a full one
_FORBIDDING = 1e3  # times the mean cost of an hour's work, for backlog that is not allowed: no saving can match it


def _backlog_costs(plant: Plant, start: Plan) -> np.ndarray:
    """By unit of machine time. The flow knows no rules, so a high price stands in for meet_demand."""
    costs = plant.backorder_cost / plant.unit_time
    all_work = plant.running(plant.to_make).sum()
    if not plant.needs.must_be_met or not all_work:
        return costs
    return np.where(plant.needs.may_owe, costs, _FORBIDDING * plant.money_at_stake(start) / all_work)


def _cells(plant: Plant, start: Plan) -> Records:
    """The data of the flow, whose quantities are machine time."""
    data = np.zeros((len(plant.demand), plant.periods + 1), Cell.dtype)
    periods = data[:, :-1]
    periods["demand"] = plant.to_make * plant.unit_time
    periods["unit_cost"] = plant.production_cost / plant.unit_time
    periods["holding_cost"] = plant.holding_cost / plant.unit_time
    periods["backlog_cost"] = _backlog_costs(plant, start)
    periods["setup_cost"] = plant.setup_cost
    periods["setup_time"] = plant.setup_time
    return data


def _as_flow(plant: Plant, plan: Plan) -> Records:
    lots = np.zeros((len(plant.demand), plant.periods + 1), Lot.dtype)
    periods, never_made = lots[:, :-1], lots[:, -1]
    periods["setup"] = plan.setups
    periods["work"] = plan.lots * plant.unit_time
    never_made["setup"] = 1.0
    never_made["work"] = plan.backlog[:, -1] * plant.unit_time[:, -1]
    return lots


def _spare_time(plant: Plant, plan: Plan) -> np.ndarray:
    """Capacity binds only in a full period, so repairs are scaled up to one."""
    used = plan.loads["time_used"]
    inspecting = plant.case.inspection_time * plan.schedule.pms
    repairs = used - plant.running(plan.lots) - plant.setting_up(plan.lots) - inspecting
    growth = plant.capacity / np.maximum(used, _LEAST_USE * plant.capacity)
    return plant.capacity - used - repairs * (growth - 1)


class _State(NamedTuple):
    flow: Records
    cost: float


class _Chain:
    """One stream of random changes. It is spent after `work` proposals, or after `seconds` if they run out first."""

    def __init__(self, plant: Plant, start: Plan, work: float, seconds: float, seed: int, budget: Budget) -> None:
        self.plant = plant
        self.budget = budget
        self.data = _cells(plant, start)
        self.first = _as_flow(plant, start)
        self.room = _spare_time(plant, start) + self._time_taken(self.first)
        self.dust = _DUST * plant.capacity.max()
        self.overtime = 2 * self.data["backlog_cost"].sum(axis=1).max()  # dearer than any backlog
        self.step_work = math.ceil(_WORK_PER_STEP * min(_USUAL_PERIODS / plant.periods, 1) ** 2)
        self.stream = np.array([seed], np.uint64)
        self.steps = 0
        self._work = work
        self._seconds = seconds
        self._began = time.monotonic()

    def _time_taken(self, flow: Records) -> np.ndarray:
        return (flow["work"] + flow["setup"] * self.data["setup_time"])[:, :-1].sum(axis=0)

    @property
    def spent(self) -> float:
        """From 0 to 1, and on."""
        return max(self.steps * self.step_work / self._work, (time.monotonic() - self._began) / self._seconds)

    def cooled(self, flow: Records, window: np.ndarray, progress: Callable[[int], float]) -> _State:
        """The best plan met on the way from hot to cold. `progress` turns the steps made into a share of that way."""
        flow = flow.copy()
        spare = self.room - self._time_taken(flow)
        best, best_cost = flow.copy(), math.inf
        steps = 0
        while (share := progress(steps)) < 1 and not self.budget.interrupted:
            temperature = self.plant.setup_cost.mean() * _HOT * (_COLD / _HOT) ** share
            best_cost = anneal(
                self.data,
                flow,
                spare,
                self.overtime,
                self.dust,
                temperature,
                self.step_work,
                window,
                self.stream,
                best,
                best_cost,
            )
            steps += 1
            self.steps += 1
            self.budget.tick()
        return _State(best, best_cost)


def _windows(periods: int, seed: int) -> Iterator[np.ndarray]:
    """Runs of periods, without end. Some are cut off by the horizon, so that its ends get their turns too."""
    random = np.random.default_rng(seed)
    while True:
        for centre in random.permutation(periods):
            yield np.arange(max(centre - _REACH, 0), min(centre + _REACH, periods))


def annealed_lots(plant: Plant, start: Plan, work: float, seconds: float, seed: int, budget: Budget) -> np.ndarray:
    """It ends after `work` proposals, or after `seconds` if they run out first, but never too soon to be of use.

    One cooling seldom gets every part of a long horizon right. So a few periods at a time are then heated and cooled
    again, and the result is kept if it is better.
    """
    chain = _Chain(plant, start, work, seconds, seed, budget)
    every_period = np.arange(plant.periods)
    best = chain.cooled(
        chain.first, every_period, lambda steps: min(chain.spent / _FIRST_COOLING, steps / _FEWEST_STEPS)
    )
    windows = _windows(plant.periods, seed)
    while chain.spent < 1 and not budget.interrupted:
        again = chain.cooled(best.flow, next(windows), lambda steps: steps / _FEWEST_STEPS)
        best = min(best, again, key=lambda state: state.cost)
    lots = np.maximum(best.flow["work"][:, :-1], 0.0) / plant.unit_time
    return plant.in_least_lots(lots)  # the flow knows no min_lot
