"""The planning model behind the common protocol."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.models.defects import check_defects
from fastjpm.models.milp.budget import Budget, side_solve
from fastjpm.models.milp.demand import check_products, unmet_demand
from fastjpm.models.milp.model import MultiPeriodModel
from fastjpm.models.planning import advice, sampling, scheduling
from fastjpm.models.planning.case import INTERVAL, LOTS, PM_COUNT, PM_PERIODS, PlanningCase, intervals, period_count
from fastjpm.models.planning.plant import Plan, PlanningPlant, PmSet
from fastjpm.models.planning.search.master import possible_pms
from fastjpm.models.planning.search.solver import Incumbent, best_free_plan, best_plan
from fastjpm.models.planning.search.successive_lp import successive_lp
from fastjpm.parameters.arrays import number_array
from fastjpm.parameters.decisions import Axis, Choices
from fastjpm.parameters.domains import is_number
from fastjpm.protocol import OutputSpec, Policies, Rule
from fastjpm.registry import register
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm.text.periods import period_words

_PARTS = ("production", "setup", "holding", "backorder", "failure", "defect", "inspection", "nonconforming")
_LARGEST_LOT = 1e100  # no cost of such a lot overflows

_Solve = Callable[[PlanningPlant, Budget], Incumbent]


def _checked_lots(plant: PlanningPlant, lots: object) -> np.ndarray:
    try:
        array = np.array(number_array("lots", lots), float)
    except InputError:
        array = np.empty(0)
    if array.shape != plant.demand.shape or not ((array >= 0) & (array <= _LARGEST_LOT)).all():
        products, periods = plant.demand.shape
        raise InputError(
            f"lots = {shown(lots)}: must be {products} lists, one per product, of {periods} finite numbers >= 0"
        )
    return array


def _checked_pm_periods(case: PlanningCase, given: object) -> list[int]:
    periods = period_count(case)
    items = given.tolist() if isinstance(given, np.ndarray) else given
    if not (
        isinstance(items, list | tuple | range | set)
        and all(is_number(item) and item in range(1, periods + 1) for item in items)
        and len(set(items)) == len(items)
    ):
        raise InputError(
            f"pm_periods = {shown(given)}: must be a list of different periods from 1 to {periods}, such as [1], "
            "or [] for no PM"
        )
    return sorted(map(int, items))


def _result(plant: PlanningPlant, plan: Plan) -> Result[PlanningCase]:
    overloads = plant.overloads(plan.loads)
    arrays = {
        "demand": plant.demand.copy(),
        "lots": plan.lots,
        "stock": plan.stock,
        "backlog": plan.backlog,
        "pm": plan.pm_set.pms,
        "run_time": plant.running(plan.lots),
        "time_used": plan.loads["time_used"].copy(),
        "overload": overloads,
        "failures": plan.counts["failures"].sum(axis=0),
        "defects_found": plan.counts["found"].sum(axis=0),
    }
    status = "evaluated" if plan.is_feasible else "infeasible"
    warnings = list(advice.plan_warnings(plant, plan))
    result = Result(plant.case, plan.cost, plan.pm_set.decision, status, plan.costs, {}, warnings, arrays)
    if plant.case.policy == "free":
        result.details[PM_COUNT.name] = plan.pm_set.count
    return result


def _solve(plant: PlanningPlant, search: _Solve, scope: str, proven_status: str = "evaluated") -> Result[PlanningCase]:
    """`scope` says in words what `search` covers."""

    def can_meet(case: PlanningCase, budget: Budget) -> bool | None:
        found = search(PlanningPlant(case), budget)
        return True if found.plan.is_feasible else False if found.bound == math.inf else None

    with Budget(plant.case.search) as budget:
        incumbent = search(plant, budget)
        result = _result(plant, incumbent.plan)
    if not incumbent.plan.is_feasible:
        raise unmet_demand(plant.case, scope, incumbent.bound == math.inf, budget, can_meet)
    result.bound = incumbent.bound
    result.gap = incumbent.gap
    budget.judge(result, proven_status)
    return result


def _fitting(plant: PlanningPlant, pm_sets: Sequence[PmSet], scope: str) -> list[PmSet]:
    fitting = plant.possible(pm_sets)
    if not fitting:
        too_short = period_words(plant.case, plant.periods, np.flatnonzero(pm_sets[0].pms & ~plant.holds_pm)[:1])
        raise InputError(f"{scope}: {too_short} cannot hold a PM, since inspection_time exceeds its length")
    return fitting


def _evaluate_pm_set(plant: PlanningPlant, pm_set: PmSet, decision: Choices) -> Result[PlanningCase]:
    if "lots" in decision:
        return _result(plant, plant.evaluate(pm_set, _checked_lots(plant, decision["lots"])))
    scope = advice.decision_words(plant.case, pm_set.decision)
    fitting = _fitting(plant, [pm_set], scope)
    return _solve(plant, lambda own, budget: best_plan(own, fitting, budget), scope)


class _Planning(MultiPeriodModel[PlanningCase, PlanningPlant]):
    """What the two policies share. They decide different things, so each has a subclass."""

    name = "planning"
    case_type = PlanningCase
    example = Path(__file__).with_name("example.toml")
    labels = advice.PlanningLabels()
    adviser = advice.PlanningAdviser()
    scheduler = scheduling
    sampler = staticmethod(sampling.sampler)
    policies = Policies("policy", {"periodic": "PMs at a fixed interval", "free": "PMs in whichever periods suit best"})

    def check(self, case: PlanningCase) -> None:
        check_products(case.products, case.meet_demand)
        check_defects(case)
        periods = period_count(case)
        if isinstance(case.period_length, tuple) and len(case.period_length) != periods:
            raise InputError(
                f"period_length: has {len(case.period_length)} periods, but products.0.demand has {periods}"
            )
        if not intervals(case):
            raise InputError(f"search.k = {case.search.k}: k cannot exceed the {periods} periods")
        super().check(case)

    def evaluate(self, case: PlanningCase, decision: Mapping[str, object]) -> Result[PlanningCase]:
        given = {name: value for name, value in decision.items() if value is not None}
        own = [each.name for each in self.decisions]
        for name, policy in {INTERVAL.name: "periodic", PM_PERIODS.name: "free", PM_COUNT.name: "free"}.items():
            if name in given and name not in own:
                wanted = PM_PERIODS.name if case.policy == "free" else INTERVAL.name
                raise InputError(f'{name} is a decision of policy = "{policy}"; set that, or give {wanted}')
        return super().evaluate(case, given)

    def check_decision(self, case: PlanningCase, decision: Choices) -> None:
        if "lots" in decision:
            _checked_lots(self.packed(case), decision["lots"])

    def pack(self, case: PlanningCase) -> PlanningPlant:
        return PlanningPlant(case)

    @abstractmethod
    def whole_search(self, case: PlanningCase, warm_start: Incumbent | None) -> _Solve:
        """Over all that `optimize` covers."""

    def optimize(self, case: PlanningCase) -> Result[PlanningCase]:
        return self.optimize_from(case, None)

    def proven_optimum(self, case: PlanningCase, budget: Budget) -> Incumbent | None:
        incumbent = self.whole_search(case, None)(self.packed(case), budget)
        return incumbent if incumbent.plan.is_feasible and incumbent.gap <= budget.gap else None

    def kept_plan(self, case: PlanningCase, result: Result[PlanningCase]) -> Result[PlanningCase] | None:
        plant = self.packed(case)
        with side_solve(case.search) as budget:
            plan = successive_lp(plant, PmSet.of(result.decision, plant.periods), result.lots, result.lots > 0, budget)
        return _result(plant, plan) if plan.is_feasible else None

    def output_spec(self, case: PlanningCase) -> OutputSpec:
        return OutputSpec(_PARTS, ("bound",))


@register
class PeriodicPlanning(_Planning):
    decisions = (INTERVAL, LOTS)

    def for_case(self, case: PlanningCase) -> _Planning:
        return _FREE if case.policy == "free" else self

    def rules(self, case: PlanningCase) -> Iterator[Rule]:
        lengths = case.period_length if isinstance(case.period_length, tuple) else (case.period_length,)
        longest = functools.reduce(np.maximum, lengths)
        text = "exceeds period_length, so no period can hold a PM"
        yield Rule(case.inspection_time <= longest, "inspection_time", case.inspection_time, text, "infeasible")

    def check_decision(self, case: PlanningCase, decision: Choices) -> None:
        if decision["k"] > period_count(case):
            raise InputError(f"k = {decision['k']}: cannot exceed the {period_count(case)} periods")
        super().check_decision(case, decision)

    def result_at(self, case: PlanningCase, decision: Choices) -> Result[PlanningCase]:
        self.check_decision(case, decision)
        return _evaluate_pm_set(self.packed(case), PmSet.every(decision["k"], period_count(case)), decision)

    def whole_search(self, case: PlanningCase, warm_start: Incumbent | None) -> _Solve:
        pm_sets = [PmSet.every(k, period_count(case)) for k in intervals(case)]
        fitting = _fitting(self.packed(case), pm_sets, self.labels.searched(case))
        return lambda own, budget: best_plan(own, fitting, budget, warm_start)

    def optimize_from(self, case: PlanningCase, warm_start: Incumbent | None) -> Result[PlanningCase]:
        ks, plant = intervals(case), self.packed(case)
        result = _solve(plant, self.whole_search(case, warm_start), self.labels.searched(case), "optimal")
        k = result.decision["k"]
        could_go_higher = k == ks[-1] and k < plant.periods
        could_go_lower = k == ks[0] and k > 1
        if result.status == "optimal" and len(ks) > 1 and (could_go_higher or could_go_lower):
            result.status = "at_bound"
            result.warnings.append(advice.AT_AN_END)
        return result

    def default_axes(self, case: PlanningCase) -> Mapping[str, Axis]:
        return {"k": intervals(case)}


class FreePlanning(_Planning):
    """PM sets have no order, so grids and plots run over `pm_count`, with the best periods for each count."""

    decisions = (PM_COUNT, PM_PERIODS, LOTS)
    text_decisions = (PM_PERIODS.name,)

    def check_decision(self, case: PlanningCase, decision: Choices) -> None:
        if "pm_periods" in decision:
            count = len(_checked_pm_periods(case, decision["pm_periods"]))
            if decision.get("pm_count", count) != count:
                raise InputError(f"pm_count = {decision['pm_count']}: pm_periods has {words.count(count, 'PM')}")
        elif "lots" in decision:
            raise InputError("the decision needs pm_periods, the periods that end with a PM, to go with lots")
        elif not decision:
            raise InputError("the decision needs pm_periods, or pm_count to have the best periods chosen")
        super().check_decision(case, decision)

    def result_at(self, case: PlanningCase, decision: Choices) -> Result[PlanningCase]:
        plant = self.packed(case)
        self.check_decision(case, decision)
        if "pm_periods" in decision:
            pm_set = PmSet.after(_checked_pm_periods(case, decision["pm_periods"]), plant.periods)
            return _evaluate_pm_set(plant, pm_set, decision)
        count, most = decision["pm_count"], int(possible_pms(plant).sum())
        if count > most:
            raise InputError(f"pm_count = {count}: cannot exceed the {most} periods before the last that can hold a PM")
        return _solve(plant, lambda own, budget: best_free_plan(own, count, budget), f"pm_count = {count}")

    def whole_search(self, case: PlanningCase, warm_start: Incumbent | None) -> _Solve:
        return lambda own, budget: best_free_plan(own, None, budget, warm_start)

    def optimize_from(self, case: PlanningCase, warm_start: Incumbent | None) -> Result[PlanningCase]:
        plant = self.packed(case)
        result = _solve(plant, self.whole_search(case, warm_start), self.labels.searched(case), "optimal")
        if case.search.k not in (None, (1, plant.periods)):
            result.warnings.append(advice.RANGE_IGNORED)
        return result

    def default_axes(self, case: PlanningCase) -> Mapping[str, Axis]:
        return {"pm_count": range(int(possible_pms(self.packed(case)).sum()) + 1)}


_FREE = FreePlanning()
