"""The quality model behind the common protocol."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from fastjpm.errors import InputError, shown
from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.gaps import relative_gap
from fastjpm.models.milp.lot_sizing import backlog_warnings, check_periods
from fastjpm.models.quality.case import PMS, Plan, Plant, QualityCase
from fastjpm.models.quality.menus import MOST_OPTIONS
from fastjpm.models.quality.scouting import better_plan_outside
from fastjpm.models.quality.solver import Search
from fastjpm.parameters.decisions import Axis, Choices, Decision
from fastjpm.protocol import Rule, Sampler, SolverModel, Span
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm_kernels.quality import options, simulation

_DEFAULT_OPTIONS = 1 << 16
_DEFAULT_UNIFORM_PMS = 50


def _pm_counts(case: QualityCase) -> range:
    """By default, as far as free levels stay quick; further with uniform ones."""
    most = (
        _DEFAULT_UNIFORM_PMS
        if case.search.uniform
        else max(m for m in range(13) if len(case.pm_costs) ** m <= _DEFAULT_OPTIONS)
    )
    low, high = case.search.m or (0, most)
    return range(low, high + 1)


def _pm_count_words(case: QualityCase) -> str:
    ms = _pm_counts(case)
    return words.ranges({"m": (ms[0], ms[-1])})


def _checked_levels(plant: Plant, decision: Choices) -> np.ndarray:
    """A user's levels, counted from 0."""
    given, choices = decision["levels"], plant.pms.shape[1]
    try:
        levels = np.array(given, float)
    except (TypeError, ValueError):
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


def _better_m_warning(case: QualityCase, better: Plan) -> str:
    levels = better.strategy.levels
    advice = f"search.m = [{better.m}, {better.m}]"
    if (levels == levels[:, :1]).all() and better.m > 1:
        advice = f"search.uniform = true and search.m = [0, {max(better.m, _DEFAULT_UNIFORM_PMS)}]"
    return (
        f"The search covered only {_pm_count_words(case)}. With m = {better.m}, a plan earns at least "
        f"{words.amount(better.profit)}. To find it or a better one, set {advice}."
    )


def _solve(
    plant: Plant, work: Callable[[Search], None], proven_status: str, searched: range | None = None
) -> Result[QualityCase]:
    """If `searched` is given, the other m get a quick look too."""
    with Budget(plant.case.search) as budget:
        search = Search(plant, budget)
        work(search)
        plan = search.best
        assert plan is not None
        warnings = backlog_warnings(plant.case.product_names, plan.arrays["backlog"], plant.demand)
        if searched is not None and not budget.interrupted:
            better = better_plan_outside(plant, plan, searched, budget)
            if better is not None:
                warnings.append(_better_m_warning(plant.case, better))
    bound = search.bound()
    gap = relative_gap(-plan.profit, -bound, plan.turnover)
    decision = {"m": plan.m, "levels": (plan.strategy.levels + 1).tolist()}
    result = Result(plant.case, plan.profit, decision, "", plan.parts, {}, warnings, plan.arrays, bound, gap)
    budget.judge(result, proven_status)
    if search.searched_locally:
        result.status = "feasible"
        result.warnings.append(
            f"At m = {words.listed(search.searched_locally)}, free levels make more than {MOST_OPTIONS:,} "
            "lists, so they "
            "were searched locally from the best uniform strategy."
        )
    return result


class Quality(SolverModel[QualityCase, Plant]):
    case_type = QualityCase
    objective, maximises, is_rate = "profit", True, False
    decisions = (PMS, Decision("levels", "PM levels of each period", "table", required=False))
    text_decisions = ("levels",)
    policies = ("inspection", ("periodic", "equal_hazard"))

    def check(self, case: QualityCase) -> None:
        check_periods(case.products)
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
            shape = getattr(case, name).numbers()[1]
            yield Rule((shape >= 1) & (shape <= 50), f"{name}.shape", shape, "this model takes 1 to 50")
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

    def pack(self, case: QualityCase) -> Plant:
        return Plant(case)

    def evaluate(self, case: QualityCase, packed: Plant, decision: Choices) -> Result[QualityCase]:
        self.check_decision(case, decision)
        if "levels" not in decision:
            return _solve(packed, lambda search: search.run([decision["m"]]), "evaluated")
        strategy = packed.options(_checked_levels(packed, decision))
        for t in np.flatnonzero(np.isnan(strategy.numbers[:, options.FIXED_COST])):
            raise InputError(
                f"levels.{t} = {shown((strategy.levels[t] + 1).tolist())}: these PMs do not fit in the "
                "period_length; see pm_times"
            )
        return _solve(packed, lambda search: search.price(strategy), "evaluated")

    def optimize(self, case: QualityCase, packed: Plant) -> Result[QualityCase]:
        ms = _pm_counts(case)
        result = _solve(packed, lambda search: search.run(ms), "optimal", searched=ms)
        m = result.decision["m"]
        if result.status == "optimal" and len(ms) > 1 and (m == ms[-1] or m == ms[0] > 0):
            result.status = "at_bound"
            result.warnings.append(
                "The best m is at an end of search.m; a wider range may do better. search.uniform = true is "
                "quick at any m."
            )
        return result

    def searched(self, case: QualityCase) -> str:
        levels = "one level throughout each period" if case.search.uniform else "any levels"
        inspection = case.inspection.replace("_", "-")
        return f"{_pm_count_words(case)} with {levels}, under {inspection} inspection"

    def default_axes(self, case: QualityCase) -> Mapping[str, Axis]:
        ms = _pm_counts(case)
        return {"m": ms if len(ms) > 1 or ms[0] > 6 else range(max(ms[0] - 3, 0), ms[0] + 3)}

    def sampler(self, result: Result[QualityCase]) -> Sampler:
        plant = self.packed(result.case)
        case, lots, levels = plant.case, result.lots, np.array(result.decision["levels"], np.int64) - 1
        ages, parts = plant.ages(levels), result.breakdown
        spare = case.period_length * (1 + 1e-12) - result.run_time - plant.pms[options.TIME][levels].sum(axis=1)
        periods = np.array(
            [spare, (plant.separation_cost * lots).sum(axis=0), (plant.salvage * plant.bad_share * lots).sum(axis=0)]
        )
        # Take out of the plan's profit all that the simulation draws.
        drawn = (
            parts["separation"]
            + parts["restoration"]
            + parts["hard_failure"]
            + periods[simulation.SALVAGE] @ result.out_of_control_share
        )
        costs = (result.value - drawn, case.restoration_cost, case.hard_failure_cost)

        def fill(*run: Any) -> None:
            simulation.simulate(
                ages, periods, case.shift.floats(), case.hard_failure.floats(), case.repair_time, costs, *run
            )

        events = 2 * ages[:, 0].size + plant.breakdowns(ages).sum()
        tallies = {
            "shifts": 0,
            "breakdowns": 0,
            "any_overrun": 0,
            "overrun_probability": plant.periods,
            "out_of_control_share": plant.periods,
        }
        warnings = ["Conforming sales are kept as planned; the cost of a yield that falls short is not simulated."]
        if case.formulation == "paper":
            warnings.append('formulation = "paper" understates the time out of control; the simulation does not.')
        return Sampler(fill, "the whole plan", float(events), tallies, warnings)

    def advise(self, result: Result[QualityCase]) -> list[str]:
        case = result.case
        m, spacing = (
            result.decision["m"],
            "evenly spaced" if case.inspection == "periodic" else "at equal risk of a shift",
        )
        advice = [
            f"Inspect {words.count(m + 1, 'time')} a period, {spacing}, and close each period with a complete repair."
        ]
        if m:
            levels = "; ".join(f"period {t}: {text}" for t, text in enumerate(result.pm_levels, 1))
            advice.append(
                "At each inspection but the last, do preventive maintenance (PM) at these levels, where 1 is the "
                f"strongest: {levels}."
            )
        return [*advice, f"Make the {words.count(int(np.count_nonzero(result.lots)), 'lot')} of the plan."]

    def timeline(self, result: Result[QualityCase]) -> list[Span]:
        plant = self.packed(result.case)
        case, levels = plant.case, np.array(result.decision["levels"], np.int64) - 1
        ages, spans = plant.ages(levels), []
        breakdowns = plant.breakdowns(ages)
        for t, (starts, ends) in enumerate(ages):
            clock, stretch = t * case.period_length, case.period_length / result.available_time[t]
            for i in np.flatnonzero(result.lots[:, t]).tolist():
                spans.append(Span(i, clock, result.lots[i, t] / plant.rate[i, t] * stretch))
                clock += spans[-1].length
            lengths = ends - starts + case.repair_time * breakdowns[t]
            moments = t * case.period_length + np.cumsum(lengths[:-1] + plant.pms[options.TIME][levels[t]])
            spans += [Span(f"PM level {level + 1}", moment) for level, moment in zip(levels[t], moments, strict=True)]
            spans.append(Span("complete repair", (t + 1) * case.period_length))
        return spans
