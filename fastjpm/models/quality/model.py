"""The quality model behind the common protocol."""

import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.models.milp.budget import Budget, side_solve
from fastjpm.models.milp.demand import (
    HOW_TO_MEET_DEMAND,
    backlog_warnings,
    check_products,
    naming_warnings,
    unmet_demand,
)
from fastjpm.models.milp.model import MultiPeriodModel
from fastjpm.models.quality import advice, sampling, scheduling
from fastjpm.models.quality.case import PMS, QualityCase, pm_counts
from fastjpm.models.quality.machine import why_no_meaning
from fastjpm.models.quality.plant import QualityPlan, QualityPlant
from fastjpm.models.quality.search.formulation import replanned
from fastjpm.models.quality.search.solver import StrategySearch
from fastjpm.parameters.arrays import number_array
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.protocol import OutputSpec, Policies, Rule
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
_NEIGHBOURS = 3  # a search of one small m gets a default grid of this many m below it, and this many from it on
_LARGEST_WIDENED = 6  # beyond this m, the neighbours would take too long


def _checked_levels(plant: QualityPlant, decision: Choices) -> np.ndarray:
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


def _result(plant: QualityPlant, plan: QualityPlan) -> Result[QualityCase]:
    strategy = plan.strategy
    arrays = {
        "demand": plant.demand.copy(),
        "lots": plan.lots,
        **plan.flows._asdict(),
        "pm_levels": np.array([" ".join(map(str, row + 1)) for row in strategy.levels]),
        "available_time": strategy.available.copy(),
        "run_time": (plan.lots / plant.rate).sum(axis=0),
        "out_of_control_share": strategy.out_of_control.copy(),
        "sorted_share": strategy.sorted_share.copy(),
    }
    decision = {"m": plan.m, "levels": (strategy.levels + 1).tolist()}
    return Result(plant.case, plan.profit, decision, "evaluated", plan.parts, {}, [], arrays)


def _solve(
    plant: QualityPlant,
    work: Callable[[StrategySearch], None],
    scope: str,
    proven_status: str = "evaluated",
    compares: bool = False,
) -> Result[QualityCase]:
    """`scope` says in words what `work` covers. If it `compares`, a neighbourhood search looks beyond that."""

    def can_meet(case: QualityCase, budget: Budget) -> bool | None:
        trial = StrategySearch(QualityPlant(case), budget, any_plan_will_do=True)
        work(trial)
        return True if trial.best is not None else False if trial.is_hopeless else None

    with Budget(plant.case.search) as budget:
        search = StrategySearch(plant, budget)
        work(search)
        plan = search.best
        better = list(advice.better_plans(plant, plan, budget)) if plan and compares and not budget.interrupted else []
    if plan is None:
        raise unmet_demand(plant.case, scope, search.is_hopeless, budget, can_meet)
    result = _result(plant, plan)
    if never_made := backlog_warnings(plant.case.product_names, plan.flows.backlog, plant.demand):
        result.warnings += [*never_made, HOW_TO_MEET_DEMAND]
    result.warnings += [*naming_warnings(plant.case.period_names, plant.periods), *better]
    result.bound = search.bound()
    result.gap = search.gap()
    budget.judge(result, proven_status)
    if search.searched_locally:
        result.status = "feasible"
        result.warnings.append(advice.searched_locally(search.searched_locally))
    return result


@register
class Quality(MultiPeriodModel[QualityCase, QualityPlant]):
    name = "quality"
    case_type = QualityCase
    example = Path(__file__).with_name("example.toml")
    labels = advice.QualityLabels()
    adviser = advice.QualityAdviser()
    scheduler = scheduling
    sampler = staticmethod(sampling.sampler)
    objective = "profit"
    maximises = True
    decisions = (PMS, Decision("levels", "PM levels of each period", "table", required=False))
    text_decisions = ("levels",)
    policies = Policies(
        "inspection", {"periodic": "evenly spaced inspections", "equal_hazard": "inspections at equal risk of a shift"}
    )

    def check(self, case: QualityCase) -> None:
        check_products(case.products, case.meet_demand)
        if len(case.pm_costs) != len(case.pm_times):
            raise InputError(f"pm_times: has {len(case.pm_times)} levels, but pm_costs has {len(case.pm_costs)}")
        if cause := why_no_meaning(case, case.inspection):
            raise InputError(cause)
        super().check(case)

    def rules(self, case: QualityCase) -> Iterator[Rule]:
        first = case.pm_costs[0]
        largest = (first > 0) & (first >= functools.reduce(np.maximum, case.pm_costs))
        text = "the first level is the strongest, so its cost must be positive and the largest"
        yield Rule(largest, "pm_costs", case.pm_costs, text)

    def check_decision(self, case: QualityCase, decision: Choices) -> None:
        if not decision:
            raise InputError("the decision needs levels, or m to have the best levels chosen")
        if "levels" in decision:
            _checked_levels(self.packed(case), decision)

    def pack(self, case: QualityCase) -> QualityPlant:
        return QualityPlant(case)

    def result_at(self, case: QualityCase, decision: Choices) -> Result[QualityCase]:
        plant = self.packed(case)
        self.check_decision(case, decision)
        if "levels" not in decision:
            m = decision["m"]
            return _solve(plant, lambda search: search.run([m]), f"m = {m}")
        strategy = plant.options(_checked_levels(plant, decision))
        for t in np.flatnonzero(np.isnan(strategy.fixed_cost)):
            raise InputError(
                f"levels.{t} = {shown((strategy.levels[t] + 1).tolist())}: these PMs do not fit in the "
                f"period_length of {period_words(case, plant.periods, [int(t)])}; see pm_times"
            )
        return _solve(plant, lambda search: search.evaluate(strategy), "these levels")

    def optimize(self, case: QualityCase) -> Result[QualityCase]:
        return self.optimize_from(case, None, compares=True)

    def proven_optimum(self, case: QualityCase, budget: Budget) -> QualityPlan | None:
        search = StrategySearch(self.packed(case), budget)
        search.run(pm_counts(case))
        return search.best if search.best is not None and search.gap() <= budget.gap else None

    def optimize_from(
        self, case: QualityCase, warm_start: QualityPlan | None, compares: bool = False
    ) -> Result[QualityCase]:
        ms = pm_counts(case)

        def work(search: StrategySearch) -> None:
            if warm_start is not None and warm_start.m in ms and not search.any_plan_will_do:
                search.start_from(warm_start)
            search.run(ms)

        result = _solve(self.packed(case), work, self.labels.searched(case), "optimal", compares)
        m = result.decision["m"]
        if result.status == "optimal" and len(ms) > 1 and (m == ms[-1] or m == ms[0] > 0):
            result.status = "at_bound"
            result.warnings.append(advice.AT_AN_END)
        return result

    def kept_plan(self, case: QualityCase, result: Result[QualityCase]) -> Result[QualityCase] | None:
        plant = self.packed(case)
        levels = _checked_levels(plant, result.decision)
        with side_solve(case.search) as budget:
            plan = replanned(plant, levels, result.lots, result.backlog, budget, budget.left_to_finish)
        return _result(plant, plan) if plan is not None and plan.meets_demand else None

    def output_spec(self, case: QualityCase) -> OutputSpec:
        return OutputSpec((*_PRODUCT_PARTS, *_MACHINE_PARTS), ("bound",))

    def default_axes(self, case: QualityCase) -> Mapping[str, Axis]:
        ms = pm_counts(case)
        if len(ms) > 1 or ms.start > _LARGEST_WIDENED:
            return {"m": ms}
        return {"m": range(max(ms.start - _NEIGHBOURS, 0), ms.start + _NEIGHBOURS)}
