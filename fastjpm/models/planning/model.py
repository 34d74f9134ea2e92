"""The planning model behind the common protocol."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.gaps import relative_gap
from fastjpm.models.milp.lot_sizing import backlog_warnings, check_periods
from fastjpm.models.planning.case import INTERVAL, Plan, PlanningCase, Plant
from fastjpm.models.planning.solver import best_plan
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.protocol import Rule, Sampler, SolverModel, Span
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm_kernels.planning import loads, simulation


def _intervals(case: PlanningCase) -> range:
    periods = len(case.products[0].demand)
    low, high = case.search.k or (1, periods)
    return range(low, min(high, periods) + 1)


def _checked_lots(plant: Plant, lots: Any) -> np.ndarray:
    try:
        array = np.array(lots, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != plant.demand.shape or not ((array >= 0) & (array <= 1e100)).all():
        products, periods = plant.demand.shape
        raise InputError(
            f"lots = {shown(lots)}: must be {products} lists, one per product, of {periods} finite numbers >= 0"
        )
    return array


def _data_warnings(plant: Plant, plan: Plan) -> list[str]:
    names = plant.case.product_names
    warnings = backlog_warnings(names, plan.backlog, plant.demand)
    for i, name in enumerate(names):
        if plant.demand[i].any() and plant.setup_time[i, 0] >= plant.case.period_length:
            warnings.append(f"{name} cannot be made at all: its setup_time fills the period_length.")
        elif plant.demand[i].any() and plant.backorder_cost[i, -1] < plant.production_cost[i, -1]:
            warnings.append(
                f"For {name}, backorder_cost is below production_cost, "
                "so dropping late demand is cheaper than making it."
            )
    if warnings and plant.running(plant.demand).sum() > plant.periods * plant.case.period_length:
        warnings.append("Demand needs more running time than all the periods hold.")
    return warnings


def _result(plant: Plant, plan: Plan) -> Result[PlanningCase]:
    overloads = plant.overloads(plan)
    arrays = {
        "demand": plant.demand.copy(),
        "lots": plan.lots,
        "stock": plan.stock,
        "backlog": plan.backlog,
        "pm": plant.pms(plan.k),
        "run_time": plant.running(plan.lots),
        "time_used": plan.loads[loads.TIME_USED],
        "overload": overloads,
        "failures": plan.loads[loads.FAILURES],
        "defects_found": plan.loads[loads.FOUND],
    }
    result = Result(
        plant.case, plan.cost, {"k": plan.k}, "evaluated", plan.costs, {}, _data_warnings(plant, plan), arrays
    )
    if overloads.any():
        result.status = "infeasible"
        late = words.listed((np.flatnonzero(overloads) + 1).tolist())
        result.warnings.insert(
            0, f"The plan overloads period {late}, by up to {words.duration(overloads.max(), plant.case.time_unit)}."
        )
    if (plan.stock[:, -1] > 1e-7 * plant.demand.sum(axis=1)).any():
        result.warnings.append("The plan makes more than the total demand.")
    return result


def _solve(plant: Plant, ks: Sequence[int], proven_status: str) -> Result[PlanningCase]:
    with Budget(plant.case.search) as budget:
        plan, bound = best_plan(plant, ks, budget)
        result = _result(plant, plant.price(plan.k, plan.lots))
    result.bound, result.gap = bound, relative_gap(result.value, bound, turnover=result.value)
    budget.judge(result, proven_status)
    return result


class Planning(SolverModel[PlanningCase, Plant]):
    case_type = PlanningCase
    objective, maximises, is_rate = "total_cost", False, False
    decisions = (INTERVAL, Decision("lots", "lots by product and period", "table", required=False))

    def check(self, case: PlanningCase) -> None:
        check_periods(case.products)
        if not _intervals(case):
            raise InputError(f"search.k = {case.search.k}: k cannot exceed the {len(case.products[0].demand)} periods")
        super().check(case)

    def rules(self, case: PlanningCase) -> Iterator[Rule]:
        text = "exceeds period_length, so no period can hold a PM"
        yield Rule(
            case.inspection_time <= case.period_length, "inspection_time", case.inspection_time, text, "infeasible"
        )

    def check_decision(self, case: PlanningCase, decision: Choices) -> None:
        if decision["k"] > len(case.products[0].demand):
            raise InputError(f"k = {decision['k']}: cannot exceed the {len(case.products[0].demand)} periods")

    def pack(self, case: PlanningCase) -> Plant:
        return Plant(case)

    def evaluate(self, case: PlanningCase, packed: Plant, decision: Choices) -> Result[PlanningCase]:
        self.check_decision(case, decision)
        k = decision["k"]
        if "lots" in decision:
            return _result(packed, packed.price(k, _checked_lots(packed, decision["lots"])))
        return _solve(packed, [k], "evaluated")

    def optimize(self, case: PlanningCase, packed: Plant) -> Result[PlanningCase]:
        ks = _intervals(case)
        result = _solve(packed, ks, "optimal")
        k = result.decision["k"]
        if result.status == "optimal" and len(ks) > 1 and (k == ks[-1] < packed.periods or k == ks[0] > 1):
            result.status = "at_bound"
            result.warnings.append("The best k is at an end of search.k; a wider range may do better.")
        return result

    def searched(self, case: PlanningCase) -> str:
        ks = _intervals(case)
        return words.ranges({"k": (ks[0], ks[-1])})

    def default_axes(self, case: PlanningCase) -> Mapping[str, Axis]:
        return {"k": _intervals(case)}

    def sampler(self, result: Result[PlanningCase]) -> Sampler:
        plant = self.packed(result.case)
        case, k, running = plant.case, result.decision["k"], plant.running(result.lots)
        spare = case.period_length * (1 + 1e-12) - running - plant.setting_up(result.lots)
        certain = sum(result.breakdown[part] for part in ("production", "setup", "holding", "backorder"))
        costs = (certain, case.inspection_cost, case.defect_cost, plant.cost_per_failure)

        def fill(*run: Any) -> None:
            simulation.simulate(running, spare, k, case.defect_rate, case.delay.floats(), plant.times, costs, *run)

        tallies = {"failures": 0, "defects_found": 0, "any_overrun": 0, "overrun_probability": plant.periods}
        return Sampler(fill, "the whole plan", plant.periods + 2 * case.defect_rate * running.sum(), tallies)

    def advise(self, result: Result[PlanningCase]) -> list[str]:
        k, periods = result.decision["k"], (np.flatnonzero(result.pm) + 1).tolist()
        return [
            (
                f"Do preventive maintenance (PM) every {words.count(k, 'period')}: "
                f"at the end of period {words.listed(periods)}."
            ),
            f"Make the {words.count(int(np.count_nonzero(result.lots)), 'lot')} of the plan.",
        ]

    def timeline(self, result: Result[PlanningCase]) -> list[Span]:
        plant = self.packed(result.case)
        length, spans = plant.case.period_length, []
        for j in range(plant.periods):
            clock = j * length
            for i in np.flatnonzero(result.lots[:, j]).tolist():
                spans.append(Span(i, clock + plant.setup_time[i, j], plant.unit_time[i, j] * result.lots[i, j]))
                clock = spans[-1].start + spans[-1].length
            if result.pm[j]:
                spans.append(Span("PM", (j + 1) * length))
        return spans
