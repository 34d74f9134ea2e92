"""Greedy and rounding heuristics. Their plans stand in when time runs out, and start the MILP; they prove nothing."""

import time

import numpy as np

from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.facility_location import FacilityLocation
from fastjpm.models.milp.lot_sizing import LotCosts, LotRules
from fastjpm.models.milp.program import IN_USE, Program
from fastjpm.models.quality.plant import Options, QualityPlan, QualityPlant, made_feasible
from fastjpm.models.quality.search.formulation import StrategyMilp, backlog_costs, money_at_stake, most_output

_SHARE_FOR_SETUPS = 0.25  # of the time. The options take many linear solves, and the set-ups a few
_MOST_TRIALS = 100  # linear solves spent on choosing options: enough for some fifty periods
# A relaxed set-up is made if it is past one of these. Few are fractional, so a few tries are enough.
_SETUP_THRESHOLDS = (IN_USE, 0.25, 0.5)


def lot_for_lot(plant: QualityPlant, option_sets: list[Options]) -> QualityPlan:
    """Needs no solver. Each period makes what is owed, best payers first, under the option that then earns most.

    If demand must be met, it makes what does not pay too, under the option that leaves least undone.
    """
    lots = np.zeros_like(plant.demand)
    chosen = []
    owed = np.zeros((len(lots), 1))
    for t, options in enumerate(option_sets):
        making = plant.making(options, t)
        rate = plant.rate[:, [t]]
        owed += plant.to_make[:, [t]]
        # Arrays are [product, option] from here on.
        gain_per_time = (plant.sale_worth[:, [t]] * making.good_share - making.net_cost) * rate
        setup_cost = plant.setup_cost[:, [t]]
        time_wanted = owed / making.good_share / rate
        if plant.must_meet_demand:
            time_given = _served_in_order(time_wanted, gain_per_time, options.available)
            gains = gain_per_time * time_given - setup_cost * (time_given > 0)
            time_missing = np.maximum(time_wanted.sum(axis=0) - options.available, 0.0)
        else:
            time_wanted = np.where(gain_per_time * time_wanted > setup_cost, time_wanted, 0.0)
            time_given = _served_in_order(time_wanted, gain_per_time, options.available)
            gains = np.maximum(gain_per_time * time_given - setup_cost, 0.0)
            time_given = np.where(gains > 0, time_given, 0.0)
            time_missing = np.zeros(len(options))
        profits = gains.sum(axis=0) - options.fixed_cost
        best = int(np.where(time_missing == time_missing.min(), profits, -np.inf).argmax())
        lots[:, t] = (rate * time_given)[:, best]
        owed[:, 0] = np.maximum(owed[:, 0] - lots[:, t] * making.good_share[:, best], 0.0)
        chosen.append(options[[best]])
    return made_feasible(plant, Options.joined(chosen), lots, np.zeros_like(lots))


def _served_in_order(wanted: np.ndarray, priority: np.ndarray, available: np.ndarray) -> np.ndarray:
    """Share out each column's available time among its rows, the highest priority first."""
    order = np.argsort(-priority, axis=0, kind="stable")
    queue = np.take_along_axis(wanted, order, axis=0)
    taken_before = np.cumsum(queue, axis=0) - queue
    given = np.empty_like(wanted)
    np.put_along_axis(given, order, np.clip(available - taken_before, 0.0, queue), axis=0)
    return given


def rounded_plan(relaxation: StrategyMilp, known: QualityPlan, seconds: float) -> QualityPlan | None:
    """Round linear relaxations: first to an option for each period, then to set-ups. None if time ran out."""
    plant, budget = relaxation.plant, relaxation.budget
    end = time.monotonic() + seconds
    strategy = _rounded_strategy(relaxation, end - _SHARE_FOR_SETUPS * seconds)
    if strategy is None:
        return None
    milp = StrategyMilp(plant, strategy.as_option_sets(), budget, known)
    # With every set-up made, the lots are free to follow demand, and to go beyond it where that pays.
    plans = [milp.with_setups(np.ones_like(plant.demand), end - time.monotonic())]
    setups = _relaxed_setups(plant, strategy, budget, known, end - time.monotonic())
    if setups is not None:
        plans += [milp.with_setups(setups > threshold, budget.left_to_finish) for threshold in _SETUP_THRESHOLDS]
    return max(filter(None, plans), key=lambda plan: plan.merit, default=None)


def _rounded_strategy(milp: StrategyMilp, end: float) -> Options | None:
    """Period by period, settle on the option that leaves the best relaxation. The program is left as it was."""
    option_sets, program = milp.option_sets, milp.program
    if not milp.has_alternatives:
        return Options.joined(option_sets)
    values = program.solve_linear(end - time.monotonic()).values
    if values is None:
        return None
    chosen = []
    trials = 0
    for options, picks in zip(option_sets, milp.picks, strict=True):
        in_use = np.flatnonzero(values[picks] > IN_USE)
        best = int(values[picks].argmax())
        least_cost = np.inf
        if len(in_use) > 1 and trials < _MOST_TRIALS and time.monotonic() < end:
            for option in in_use:
                program.limit(picks, 0, picks == picks[option])
                trial = program.solve_linear(end - time.monotonic())
                trials += 1
                if trial.values is not None and trial.bound < least_cost:
                    best = int(option)
                    least_cost = trial.bound
                    values = trial.values
        program.limit(picks, 0, picks == picks[best])
        chosen.append(options[[best]])
    program.limit(np.concatenate(milp.picks), 0, 1)
    return Options.joined(chosen)


def _relaxed_setups(
    plant: QualityPlant, strategy: Options, budget: Budget, known: QualityPlan, seconds: float
) -> np.ndarray | None:
    """[product, period], from the facility-location form, whose relaxation leaves few set-ups fractional."""
    option_sets = strategy.as_option_sets()
    good_shares = plant.good_shares(strategy)
    net_costs = np.hstack([plant.making(options, t).net_cost for t, options in enumerate(option_sets)])
    costs = LotCosts(net_costs / good_shares, plant.setup_cost, plant.holding_cost, backlog_costs(plant))
    program = Program(budget, money_at_stake(plant, known))
    lots = FacilityLocation(program, plant.to_make, most_output(plant, option_sets), costs, LotRules(plant.may_owe))
    program.rows(plant.periods, [lots.by_period(1 / (plant.rate * good_shares))], upper=strategy.available)
    values = program.solve_linear(seconds).values
    return None if values is None else values[lots.setups]
