"""The planning model behind the common protocol."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.lot_sizing import check_periods
from fastjpm.models.planning import advice, sampling
from fastjpm.models.planning.case import INTERVAL, PlanningCase, intervals, period_count
from fastjpm.models.planning.plant import Plan, Plant, Schedule
from fastjpm.models.planning.solver import best_plan
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.protocol import Rule, Sampler, SolverModel, Span
from fastjpm.results import Result
from fastjpm.text import words

_LARGEST_LOT = 1e100  # no cost of such a lot overflows


def _checked_lots(plant: Plant, lots: object) -> np.ndarray:
    try:
        array = np.array(lots, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != plant.demand.shape or not ((array >= 0) & (array <= _LARGEST_LOT)).all():
        products, periods = plant.demand.shape
        raise InputError(
            f"lots = {shown(lots)}: must be {products} lists, one per product, of {periods} finite numbers >= 0"
        )
    return array


def _result(plant: Plant, plan: Plan) -> Result[PlanningCase]:
    overloads = plant.overloads(plan)
    arrays = {
        "demand": plant.demand.copy(),
        "lots": plan.lots,
        "stock": plan.stock,
        "backlog": plan.backlog,
        "pm": plan.schedule.pms,
        "run_time": plant.running(plan.lots),
        "time_used": plan.loads["time_used"].copy(),
        "overload": overloads,
        "failures": plan.loads["failures"].copy(),
        "defects_found": plan.loads["found"].copy(),
    }
    status = "infeasible" if overloads.any() else "evaluated"
    warnings = list(advice.plan_warnings(plant, plan))
    return Result(plant.case, plan.cost, {"k": plan.schedule.k}, status, plan.costs, {}, warnings, arrays)


def _solve(plant: Plant, ks: Sequence[int], proven_status: str) -> Result[PlanningCase]:
    with Budget(plant.case.search) as budget:
        standing = best_plan(plant, [Schedule.every(k, plant.periods) for k in ks], budget)
        result = _result(plant, standing.plan)
    result.bound = standing.bound
    result.gap = standing.gap
    budget.judge(result, proven_status)
    return result


class Planning(SolverModel[PlanningCase, Plant]):
    case_type = PlanningCase
    objective = "total_cost"
    maximises = False
    is_rate = False
    decisions = (INTERVAL, Decision("lots", "lots by product and period", "table", required=False))

    def check(self, case: PlanningCase) -> None:
        check_periods(case.products)
        if not intervals(case):
            raise InputError(f"search.k = {case.search.k}: k cannot exceed the {period_count(case)} periods")
        super().check(case)

    def rules(self, case: PlanningCase) -> Iterator[Rule]:
        text = "exceeds period_length, so no period can hold a PM"
        yield Rule(
            case.inspection_time <= case.period_length, "inspection_time", case.inspection_time, text, "infeasible"
        )

    def check_decision(self, case: PlanningCase, decision: Choices) -> None:
        if decision["k"] > period_count(case):
            raise InputError(f"k = {decision['k']}: cannot exceed the {period_count(case)} periods")

    def pack(self, case: PlanningCase) -> Plant:
        return Plant(case)

    def evaluate(self, case: PlanningCase, packed: Plant, decision: Choices) -> Result[PlanningCase]:
        self.check_decision(case, decision)
        k = decision["k"]
        if "lots" in decision:
            lots = _checked_lots(packed, decision["lots"])
            return _result(packed, packed.price(Schedule.every(k, packed.periods), lots))
        return _solve(packed, [k], "evaluated")

    def optimize(self, case: PlanningCase, packed: Plant) -> Result[PlanningCase]:
        ks = intervals(case)
        result = _solve(packed, ks, "optimal")
        k = result.decision["k"]
        could_go_higher = k == ks[-1] and k < packed.periods
        could_go_lower = k == ks[0] and k > 1
        if result.status == "optimal" and len(ks) > 1 and (could_go_higher or could_go_lower):
            result.status = "at_bound"
            result.warnings.append(advice.AT_AN_END)
        return result

    def searched(self, case: PlanningCase) -> str:
        ks = intervals(case)
        return words.ranges({"k": (ks[0], ks[-1])})

    def default_axes(self, case: PlanningCase) -> Mapping[str, Axis]:
        return {"k": intervals(case)}

    def sampler(self, result: Result[PlanningCase]) -> Sampler:
        return sampling.sampler(self.packed(result.case), result)

    def advise(self, result: Result[PlanningCase]) -> list[str]:
        return advice.sentences(result)

    def timeline(self, result: Result[PlanningCase]) -> list[Span]:
        return advice.timeline(self.packed(result.case), result)
