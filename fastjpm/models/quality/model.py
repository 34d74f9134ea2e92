"""The quality model behind the common protocol."""

import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.demand import HOW_TO_MEET_DEMAND, check_backorder_costs, unmet_demand
from fastjpm.models.milp.guiding import can_guide, guiding_budget
from fastjpm.models.milp.lot_sizing import backlog_warnings, check_periods
from fastjpm.models.milp.periods import naming_warnings
from fastjpm.models.quality import advice, sampling, scheduling, scouting
from fastjpm.models.quality.case import PMS, QualityCase, pm_counts
from fastjpm.models.quality.choice import Choice
from fastjpm.models.quality.plant import Plant
from fastjpm.models.quality.pricing import Plan, made_feasible
from fastjpm.models.quality.solver import Search
from fastjpm.parameters.arrays import number_array
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.protocol import OutputSpec, Policies, Rule, SolverModel
from fastjpm.registry import register
from fastjpm.results import Result
from fastjpm.text.periods import period_words

_PRODUCT_PARTS = (
    "conforming_sales",
    "nonconforming_sales",
    "production",
    "separation",
    "holding",
    "backorder",
    "setup",
)
_MACHINE_PARTS = ("inspection", "pm", "restoration", "hard_failure", "overhaul")
_STEEPEST = 50  # the largest shape of a hazard. Higher powers of an age would underflow
_NEIGHBOURS = 3  # a search of one small m gets a default grid of this many m below it, and this many from it on
_LARGEST_WIDENED = 6  # beyond this m, the neighbours would take too long


def _checked_levels(plant: Plant, decision: Choices) -> np.ndarray:
    """A user's levels, counted from 0."""
    given = decision["levels"]
    choices = plant.level_count
    try:
        levels = number_array("levels", given)
    except InputError:
        levels = np.empty(0)
    if (
        levels.ndim != 2
        or len(levels) != plant.periods
        or levels.shape[1] > PMS.high
        or not np.isin(levels, range(1, choices + 1)).all()
    ):
        raise InputError(
            f"levels = {shown(given)}: must be {plant.periods} equally long lists, one per period, of levels from 1 "
            f"to {choices}"
        )
    if decision.get("m", levels.shape[1]) != levels.shape[1]:
        raise InputError(f"m = {decision['m']}: levels has {levels.shape[1]} PMs a period")
    return levels.astype(int) - 1


def _arrays(plant: Plant, plan: Plan) -> dict[str, np.ndarray]:
    strategy = plan.strategy
    return {
        "demand": plant.demand.copy(),
        "lots": plan.lots,
        **plan.flows._asdict(),
        "pm_levels": np.array([" ".join(map(str, row + 1)) for row in strategy.levels]),
        "available_time": strategy.available.copy(),
        "run_time": (plan.lots / plant.rate).sum(axis=0),
        "out_of_control_share": strategy.out_of_control.copy(),
        "sorted_share": strategy.sorted_share.copy(),
    }


def _better_plans(plant: Plant, best: Plan, searched: range, budget: Budget) -> Iterator[str]:
    """Warnings from a quick look beyond the search."""
    try:
        if better := scouting.better_plan_outside(plant, best, searched, budget):
            yield advice.better_m(plant.case, better)
    except scouting.OverBudget:
        yield advice.OTHER_M_LEFT_OUT
    other = "equal_hazard" if plant.case.inspection == "periodic" else "periodic"
    try:
        if better := scouting.better_plan_under(other, plant, best, budget):
            yield advice.better_inspection(other, better)
    except scouting.OverBudget:
        yield advice.inspection_left_out(other)


def _solve(
    plant: Plant, work: Callable[[Search], None], scope: str, proven_status: str, searched: range | None = None
) -> Result[QualityCase]:
    """`scope` says in words what `work` covers. If `searched` is given, what lies beyond those m gets a quick look."""

    def can_meet(case: QualityCase, budget: Budget) -> bool | None:
        trial = Search(Plant(case), budget, any_plan_will_do=True)
        work(trial)
        return True if trial.best is not None else False if trial.is_hopeless else None

    with Budget(plant.case.search) as budget:
        search = Search(plant, budget)
        work(search)
        plan = search.best
        better = []
        if plan is not None and searched is not None and not budget.interrupted:
            better = list(_better_plans(plant, plan, searched, budget))
    if plan is None:
        raise unmet_demand(plant.case, scope, search.is_hopeless, budget, can_meet)
    warnings = backlog_warnings(plant.case.product_names, plan.flows.backlog, plant.demand)
    if warnings:
        warnings.append(HOW_TO_MEET_DEMAND)
    warnings += [*naming_warnings(plant.case.period_names, plant.periods), *better]
    bound = search.bound()
    gap = search.gap()
    decision = {"m": plan.m, "levels": (plan.strategy.levels + 1).tolist()}
    result = Result(plant.case, plan.profit, decision, "", plan.parts, {}, warnings, _arrays(plant, plan), bound, gap)
    budget.judge(result, proven_status)
    if search.searched_locally:
        result.status = "feasible"
        result.warnings.append(advice.searched_locally(search.searched_locally))
    return result


def _marked_if_at_an_end(result: Result[QualityCase], ms: range) -> Result[QualityCase]:
    m = result.decision["m"]
    if result.status == "optimal" and len(ms) > 1 and (m == ms[-1] or m == ms[0] > 0):
        result.status = "at_bound"
        result.warnings.append(advice.AT_AN_END)
    return result


@register
class Quality(SolverModel[QualityCase, Plant]):
    name = "quality"
    case_type = QualityCase
    example = Path(__file__).with_name("example.toml")
    labels = advice.QualityLabels()
    adviser = advice.QualityAdviser()
    scheduler = scheduling
    sampler = staticmethod(sampling.sampler)
    objective = "profit"
    maximises = True
    is_rate = False
    decisions = (PMS, Decision("levels", "PM levels of each period", "table", required=False))
    text_decisions = ("levels",)
    policies = Policies(
        "inspection", {"periodic": "evenly spaced inspections", "equal_hazard": "inspections at equal risk of a shift"}
    )

    def check(self, case: QualityCase) -> None:
        check_periods(case.products)
        check_backorder_costs(case.products, case.meet_demand)
        if len(case.pm_costs) != len(case.pm_times):
            raise InputError(f"pm_times: has {len(case.pm_times)} levels, but pm_costs has {len(case.pm_costs)}")
        for name in ("shift", "hard_failure"):
            if getattr(case, name).dist not in ("weibull", "exponential"):
                raise InputError(
                    f"{name}.dist = '{getattr(case, name).dist}': this model takes weibull or exponential, not "
                    "gamma or lognormal"
                )
        super().check(case)

    def rules(self, case: QualityCase) -> Iterator[Rule]:
        for name in ("shift", "hard_failure"):
            _, shape, _ = getattr(case, name).numbers()
            yield Rule(
                (shape >= 1) & (shape <= _STEEPEST), f"{name}.shape", shape, f"this model takes 1 to {_STEEPEST}"
            )
        first = case.pm_costs[0]
        largest = (first > 0) & (first >= functools.reduce(np.maximum, case.pm_costs))
        yield Rule(
            largest,
            "pm_costs",
            case.pm_costs,
            "the first level is the strongest, so its cost must be positive and the largest",
        )

    def check_decision(self, case: QualityCase, decision: Choices) -> None:
        if not decision:
            raise InputError("the decision needs levels, or m to have the best levels chosen")
        if "levels" in decision:
            _checked_levels(self.packed(case), decision)

    def pack(self, case: QualityCase) -> Plant:
        return Plant(case)

    def result_at(self, case: QualityCase, decision: Choices) -> Result[QualityCase]:
        packed = self.packed(case)
        self.check_decision(case, decision)
        if "levels" not in decision:
            m = decision["m"]
            return _solve(packed, lambda search: search.run([m]), f"m = {m}", "evaluated")
        strategy = packed.options(_checked_levels(packed, decision))
        for t in np.flatnonzero(np.isnan(strategy.fixed_cost)):
            raise InputError(
                f"levels.{t} = {shown((strategy.levels[t] + 1).tolist())}: these PMs do not fit in the "
                f"period_length of {period_words(case, packed.periods, [int(t)])}; see pm_times"
            )
        return _solve(packed, lambda search: search.price(strategy), "these levels", "evaluated")

    def optimize(self, case: QualityCase) -> Result[QualityCase]:
        packed = self.packed(case)
        ms = pm_counts(case)
        result = _solve(packed, lambda search: search.run(ms), self.labels.searched(case), "optimal", searched=ms)
        return _marked_if_at_an_end(result, ms)

    def warm_start(self, case: QualityCase) -> Plan | None:
        plant = self.packed(case)
        if not can_guide(plant.demand):
            return None
        with guiding_budget(case.search) as budget:
            search = Search(plant, budget)
            search.run(pm_counts(case))
        if budget.interrupted:
            raise KeyboardInterrupt
        return search.best if search.best is not None and search.gap() <= budget.gap else None

    def optimize_from(self, case: QualityCase, warm_start: Plan | None) -> Result[QualityCase]:
        ms = pm_counts(case)

        def work(search: Search) -> None:
            if warm_start is not None and warm_start.m in ms and not search.any_plan_will_do:
                search.start_from(warm_start)
            search.run(ms)

        return _marked_if_at_an_end(_solve(self.packed(case), work, self.labels.searched(case), "optimal"), ms)

    def kept_plan(self, case: QualityCase, result: Result[QualityCase]) -> Result[QualityCase] | None:
        plant = self.packed(case)
        strategy = plant.options(_checked_levels(plant, result.decision))
        if not np.isfinite(strategy.fixed_cost).all():
            return None
        same_lots = made_feasible(plant, strategy, result.lots, result.backlog)
        with Budget(case.search) as budget:
            choice = Choice(plant, strategy.as_menus(), budget, same_lots)
            plan = choice.with_setups(result.lots > 0, budget.left_to_finish) or same_lots
        if budget.interrupted:
            raise KeyboardInterrupt
        if not plan.meets_demand:
            return None
        return Result(case, plan.profit, result.decision, "evaluated", plan.parts, {}, [], _arrays(plant, plan))

    def output_spec(self, case: QualityCase) -> OutputSpec:
        return OutputSpec((*_PRODUCT_PARTS, *_MACHINE_PARTS), ("bound",))

    def default_axes(self, case: QualityCase) -> Mapping[str, Axis]:
        ms = pm_counts(case)
        if len(ms) > 1 or ms.start > _LARGEST_WIDENED:
            return {"m": ms}
        return {"m": range(max(ms.start - _NEIGHBOURS, 0), ms.start + _NEIGHBOURS)}
