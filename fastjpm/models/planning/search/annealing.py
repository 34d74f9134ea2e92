"""Simulated annealing of the set-ups, with the time that maintenance takes frozen as it is in a known plan."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.planning.plant import Plan, PlanningPlant
from fastjpm_kernels.planning.annealing import anneal
from fastjpm_kernels.planning.flow import FlowData, Lot
from fastjpm_kernels.records import Records

_HOT, _WARM, _COLD = 0.12, 0.05, 0.015  # temperatures, in mean set-up costs
_WORK_PER_STEP = 20_000  # proposals between two looks at the clock
_USUAL_PERIODS = 24  # over more periods each proposal takes longer, so a step makes fewer
_FEWEST_STEPS = 20  # enough for a fair plan, in a few tenths of a second
_FIRST_COOLING = 0.25  # of a chain, for all periods together. A slower one gains less than reheating does
_REACHES = (4, 8)  # the least and most periods on either side of a moment that are reheated: a few lots of each product
_STEPS_PER_PERIOD = 3  # that is reheated. Many quick tries gain more than a few slow ones
_LOCAL_STEPS = 6  # a joint between two good plans needs only a few changes
_DUST = 1e-10  # of a period. Less work than this is rounding error
_LEAST_USE = 0.5  # of a period. The repairs of an emptier one say little about those of a full one
_FORBIDDING = 1e3  # times the mean cost of an hour's work, for backlog that is not allowed: no saving can match it


def _backlog_costs(plant: PlanningPlant, start: Plan) -> np.ndarray:
    """By unit of machine time. The flow knows no rules, so a high price stands in for meet_demand."""
    costs = plant.backorder_cost / plant.unit_time
    all_work = plant.running(plant.to_make).sum()
    if not plant.must_meet_demand or not all_work:
        return costs
    return np.where(plant.may_owe, costs, _FORBIDDING * plant.money_at_stake(start) / all_work)


def _cells(plant: PlanningPlant, start: Plan) -> Records:
    """The data of the flow, whose quantities are machine time."""
    data = np.zeros((len(plant.demand), plant.periods + 1), FlowData.dtype)
    periods = data[:, :-1]
    periods["demand"] = plant.to_make * plant.unit_time
    periods["unit_cost"] = plant.production_cost / plant.unit_time
    periods["holding_cost"] = plant.holding_cost / plant.unit_time
    periods["backlog_cost"] = _backlog_costs(plant, start)
    periods["setup_cost"] = plant.setup_cost
    periods["setup_time"] = plant.setup_time
    return data


def as_flow(plant: PlanningPlant, plan: Plan) -> Records:
    lots = np.zeros((len(plant.demand), plant.periods + 1), Lot.dtype)
    periods, never_made = lots[:, :-1], lots[:, -1]
    periods["setup"] = plan.setups
    periods["work"] = plan.lots * plant.unit_time
    never_made["setup"] = 1.0
    never_made["work"] = plan.backlog[:, -1] * plant.unit_time[:, -1]
    return lots


def _spare_time(plant: PlanningPlant, plan: Plan) -> np.ndarray:
    """Capacity binds only in a full period, so repairs are scaled up to one."""
    used = plan.loads["time_used"]
    inspecting = plant.case.inspection_time * plan.pm_set.pms
    repairs = used - plant.running(plan.lots) - plant.setting_up(plan.lots) - inspecting
    growth = plant.capacity / np.maximum(used, _LEAST_USE * plant.capacity)
    return plant.capacity - used - repairs * (growth - 1)


class Annealed(NamedTuple):
    flow: Records  # a `Lot` by [product, node]
    cost: float  # leaving out maintenance


class Annealer:
    """One stream of random changes. All that have the same `start` price a flow alike."""

    def __init__(self, plant: PlanningPlant, start: Plan, seed: int, budget: Budget) -> None:
        self.plant = plant
        self.budget = budget
        self.random = np.random.default_rng(seed)
        self.data = _cells(plant, start)
        self.first = as_flow(plant, start)
        self.work_done = 0  # proposals
        self._room = _spare_time(plant, start) + self._time_taken(self.first)
        self._dust = _DUST * plant.capacity.max()
        self._overtime = 2 * self.data["backlog_cost"].sum(axis=1).max()  # dearer than any backlog
        self._step_work = math.ceil(_WORK_PER_STEP * min(_USUAL_PERIODS / plant.periods, 1) ** 2)
        self._stream = np.array([seed], np.uint64)

    def _time_taken(self, flow: Records) -> np.ndarray:
        return (flow["work"] + flow["setup"] * self.data["setup_time"])[:, :-1].sum(axis=0)

    def cooled(
        self, flow: Records, progress: Callable[[int], float], window: np.ndarray | None = None, hot: float = _HOT
    ) -> Annealed:
        """The best plan met on the way from hot to cold. `progress` turns the steps made into a share of that way."""
        window = np.arange(self.plant.periods) if window is None else window
        flow = flow.copy()
        spare = self._room - self._time_taken(flow)
        best, best_cost = flow.copy(), math.inf
        steps = 0
        while (share := progress(steps)) < 1 and not self.budget.interrupted:
            temperature = self.plant.setup_cost.mean() * hot * (_COLD / hot) ** share
            best_cost = anneal(
                self.data,
                flow,
                spare,
                self._overtime,
                self._dust,
                temperature,
                self._step_work,
                window,
                self._stream,
                best,
                best_cost,
            )
            steps += 1
            self.work_done += self._step_work
            self.budget.tick()
        return Annealed(best, best_cost)

    def reheated(self, flow: Records) -> Annealed:
        """With a random run of periods annealed anew. Some are cut off, so that the horizon's ends get their turns."""
        reach = int(self.random.integers(*_REACHES, endpoint=True))
        window = self._around(int(self.random.integers(self.plant.periods)), reach)
        return self.cooled(flow, lambda steps: steps / (_STEPS_PER_PERIOD * window.size), window)

    def annealed_near(self, flow: Records, period: int) -> Annealed:
        """Briefly annealed near a period, and only so warm that most of the set-ups stay."""
        return self.cooled(flow, lambda steps: steps / _LOCAL_STEPS, self._around(period, _REACHES[0]), _WARM)

    def _around(self, period: int, reach: int) -> np.ndarray:
        return np.arange(max(period - reach, 0), min(period + reach, self.plant.periods))

    def lots(self, flow: Records) -> np.ndarray:
        lots = np.maximum(flow["work"][:, :-1], 0.0) / self.plant.unit_time
        return self.plant.in_least_lots(lots)  # the flow knows no min_lot


def annealed_lots(
    plant: PlanningPlant, start: Plan, work: float, seconds: float, seed: int, budget: Budget
) -> np.ndarray:
    """It ends after `work` proposals, or after `seconds` if they run out first, but never too soon to be of use.

    One cooling seldom gets every part of a long horizon right. So a few periods at a time are then heated and cooled
    again, and the result is kept if it is better.
    """
    annealer = Annealer(plant, start, seed, budget)
    began = time.monotonic()

    def spent() -> float:
        return max(annealer.work_done / work, (time.monotonic() - began) / seconds)

    best = annealer.cooled(annealer.first, lambda steps: min(spent() / _FIRST_COOLING, steps / _FEWEST_STEPS))
    while spent() < 1 and not budget.interrupted:
        best = min(best, annealer.reheated(best.flow), key=lambda annealed: annealed.cost)
    return annealer.lots(best.flow)
