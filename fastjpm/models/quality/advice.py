"""What the quality model tells a planner: what to do, and what to beware of."""

from collections.abc import Iterator

import numpy as np

from fastjpm.labels import Labels
from fastjpm.models.milp.budget import Budget
from fastjpm.models.milp.model import PlanAdviser
from fastjpm.models.quality.case import DEFAULT_UNIFORM_PMS, QualityCase, pm_counts
from fastjpm.models.quality.plant import QualityPlan, QualityPlant
from fastjpm.models.quality.search.neighbourhood import OverBudget, better_plan_outside, better_plan_under
from fastjpm.models.quality.search.option_sets import MOST_OPTIONS
from fastjpm.results import Result
from fastjpm.text import words
from fastjpm.text.periods import period_words

AT_AN_END = "The best m is at an end of search.m; a wider range may do better. search.uniform = true is quick at any m."
_SPACINGS = {"periodic": "evenly spaced", "equal_hazard": "at equal risk of a shift"}


def _pm_count_words(case: QualityCase) -> str:
    ms = pm_counts(case)
    return words.ranges({"m": (ms[0], ms[-1])})


def _better_m(case: QualityCase, better: QualityPlan) -> str:
    levels = better.strategy.levels
    settings = f"search.m = [{better.m}, {better.m}]"
    if (levels == levels[:, :1]).all() and better.m > 1:
        settings = f"search.uniform = true and search.m = [0, {max(better.m, DEFAULT_UNIFORM_PMS)}]"
    return (
        f"The search covered only {_pm_count_words(case)}. With m = {better.m}, a plan earns at least "
        f"{words.amount(better.profit)}. To find it or a better one, set {settings}."
    )


def better_plans(plant: QualityPlant, best: QualityPlan, budget: Budget) -> Iterator[str]:
    """Warnings from a neighbourhood search beyond `search.m`, and under the other spacing of inspections."""
    try:
        if better := better_plan_outside(plant, best, pm_counts(plant.case), budget):
            yield _better_m(plant.case, better)
    except OverBudget:
        yield "To stay quick, the plan was not compared with any m outside search.m. To try one, widen that range."
    other = "equal_hazard" if plant.case.inspection == "periodic" else "periodic"
    try:
        if better := better_plan_under(other, plant, best, budget):
            yield (
                f"With inspections {_SPACINGS[other]}, a plan earns at least {words.amount(better.profit)} at the same "
                f'm. To find it or a better one, set inspection = "{other}".'
            )
    except OverBudget:
        yield (
            f"To stay quick, the plan was not compared with inspections {_SPACINGS[other]}. To try them, set "
            f'inspection = "{other}".'
        )


def searched_locally(ms: list[int]) -> str:
    return (
        f"At m = {words.listed(ms)}, free levels make more than {MOST_OPTIONS:,} lists, so they were searched locally "
        "from the best uniform strategy."
    )


class QualityLabels(Labels):
    def searched(self, case: QualityCase) -> str:
        levels = "one level throughout each period" if case.search.uniform else "any levels"
        inspection = case.inspection.replace("_", "-")
        return f"{_pm_count_words(case)} with {levels}, under {inspection} inspection"


class QualityAdviser(PlanAdviser):
    def what_to_do(self, result: Result[QualityCase]) -> list[str]:
        m = result.decision["m"]
        spacing = _SPACINGS[result.case.inspection]
        advice = [
            f"Inspect {words.count(m + 1, 'time')} a period, {spacing}, and close each period with a complete repair."
        ]
        if m:
            periods = len(result.pm_levels)
            levels = "; ".join(
                f"{period_words(result.case, periods, [t])}: {text}" for t, text in enumerate(result.pm_levels)
            )
            advice.append(
                "At each inspection but the last, do preventive maintenance (PM) at these levels, where 1 is the "
                f"strongest: {levels}."
            )
        return [*advice, f"Make the {words.count(int(np.count_nonzero(result.lots)), 'lot')} of the plan."]

    def improvements(self, result: Result[QualityCase]) -> list[str]:
        return []  # `optimize` has searched nearby, and the other policy's whole search would double the time
